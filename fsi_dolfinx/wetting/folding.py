"""Mirror symmetry: a solution that has it is known from one sector. docs/method.md has more."""

import itertools
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from fsi_dolfinx.tdbem import Surface
from fsi_dolfinx.tdbem.images import ITSELF, Image, Mirror

_SAME_PLACE = 1e-7  # of the points' extent


class Twins(NamedTuple):
    """A mirror's action on some unknowns: the value at each is `signs` times its twin's."""

    places: np.ndarray
    signs: np.ndarray

    def of(self, values: np.ndarray) -> np.ndarray:
        """The mirror image of some values, along their last axis."""
        return self.signs * values[..., self.places]


def twin_points(
    points: np.ndarray, mirror: Mirror, kinds: np.ndarray | None = None
) -> np.ndarray | None:
    """The place of each point's image among those of its kind, or None unless all are there."""
    extent = float(np.ptp(points, axis=0).max())
    marks = np.zeros(len(points)) if kinds is None else extent * kinds
    tree = KDTree(np.column_stack([points, marks]))
    gaps, places = tree.query(np.column_stack([mirror.image.of(points), marks]))
    mutual = np.array_equal(places[places], np.arange(len(places)))
    return places if mutual and gaps.max() < _SAME_PLACE * extent else None


def can_fold(surface: Surface, mirror: Mirror) -> bool:
    """Whether a surface's nodes are symmetric in a plane, which none of its triangles crosses."""
    places = twin_points(surface.points, mirror)
    if places is None:
        return False
    heights = (mirror.heights(surface.points) * (places != np.arange(len(places))))[
        surface.triangles
    ]
    above, below = heights.max(axis=1) > 0, heights.min(axis=1) < 0
    return bool((above != below).all() and above.sum() == below.sum())


class Sector(Surface):
    """The triangles of a symmetric surface that are above some planes. It is open at those."""

    def __init__(self, whole: Surface, mirrors: Sequence[Mirror]) -> None:
        centres = whole.points[whole.triangles].mean(axis=1)
        chosen = np.all([mirror.heights(centres) > 0 for mirror in mirrors], axis=0)
        self.nodes, triangles = np.unique(whole.triangles[chosen], return_inverse=True)
        self.triangles = triangles.reshape(-1, 3)
        self.points = whole.points[self.nodes]
        slack = _SAME_PLACE * np.ptp(whole.points, axis=0).max()
        for mirror in mirrors:
            heights = mirror.heights(self.points)
            self.points -= np.outer(heights * (heights < slack), mirror.normal)
        self.sizes, self.areas = whole.sizes[chosen], whole.areas[chosen]
        self.normals = whole.normals[chosen]
        present, self.walls = np.unique(whole.walls[self.nodes], return_inverse=True)
        self.depths = whole.depths[present]
        self._whole = whole

    def diameter(self) -> float:
        """That of the whole surface, which its images fill."""
        return self._whole.diameter()


class Folding:
    """The fields on a surface that are even in some perpendicular planes, or all if none is given.

    Attributes:
        copies: The number of sectors.
        nodes: Those of the surface that stand for the others.
        orbits: For each node of the surface, the place among those of the one that stands for it.
        sharing: For each of `nodes`, the number of sectors that it lies in.
    """

    def __init__(self, surface: Surface, mirrors: Sequence[Mirror]) -> None:
        self.mirrors = mirrors
        self.copies = 2 ** len(mirrors)
        self.sector = surface
        self.nodes = self.orbits = np.arange(len(surface.points))
        if mirrors:
            self.sector = sector = Sector(surface, mirrors)
            self.nodes, points = sector.nodes, surface.points
            for mirror in mirrors:
                points = 2 * mirror.raised(points) - points
            self.orbits = KDTree(sector.points).query(points)[1]
        self.sharing = self.copies / np.bincount(self.orbits)

    @cached_property
    def matrix(self) -> csr_array:
        """T, which takes the values at `nodes` to those at all."""
        count = len(self.orbits)
        return csr_array((np.ones(count), self.orbits, np.arange(count + 1)))

    def tested(self, rows: np.ndarray) -> np.ndarray:
        """Tᵀ r for each of some rows r."""
        return np.array([np.bincount(self.orbits, row) for row in rows]) if self.mirrors else rows

    def spread(self, tested: np.ndarray) -> np.ndarray:
        """Integrals against the whole hats, from those against the sector's. Nodes run last."""
        return (tested * self.sharing)[..., self.orbits]

    def images(self, others: Sequence[Image]) -> list[Image]:
        """The sector's images that make up the surface, and the surface's `others`."""
        own = [ITSELF]
        for mirror in self.mirrors:
            own += [image.then(mirror.image) for image in own]
        return [a.then(b) for b, a in itertools.product([ITSELF, *others], own)][1:]
