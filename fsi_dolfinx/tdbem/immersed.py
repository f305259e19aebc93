"""A surface that planes have cut open: the part of the bodies' walls that is in the fluid."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from typing_extensions import override

from fsi_dolfinx.tdbem.images import Mirror
from fsi_dolfinx.tdbem.surface import Surface, as_points, encloses, measure

_ON_THE_PLANE = 1e-6  # of the smallest triangle


class Immersed(Surface):
    """A surface whose triangles face the fluid as given, and whose only holes are in planes.

    Attributes:
        mirrors: The planes.
        waterlines: For each, which points are on it.
        rims: For each, the edges of the holes in it.
    """

    def __init__(self, points: np.ndarray, triangles: np.ndarray, mirrors: Sequence[Mirror]):
        self.mirrors = mirrors
        self._slack = _ON_THE_PLANE * measure(points[triangles])[1].min()
        self.waterlines = [mirror.heights(points) < self._slack for mirror in mirrors]
        edges = np.stack([triangles, np.roll(triangles, -1, axis=1)], axis=2).reshape(-1, 2)
        keys = np.array([len(points), 1])
        loose = edges[~np.isin(edges @ keys, edges @ keys[::-1])]
        self.rims = [loose[on[loose].all(axis=1)] for on in self.waterlines]
        super().__init__(points, triangles)

    @override
    def _alike(self, triangles: np.ndarray) -> np.ndarray:
        return triangles

    @override
    def _face_the_fluid(self) -> np.ndarray:
        heights = np.min([mirror.heights(self.points) for mirror in self.mirrors], axis=0)
        order = np.argsort(-heights, kind="stable")
        samples = self.points[order[np.unique(self.walls[order], return_index=True)[1]]]
        around = np.array(
            [encloses(self._closed(self.walls == wall), samples) for wall in range(len(samples))]
        )
        np.fill_diagonal(around, False)
        return around.sum(axis=0)

    def _closed(self, chosen: np.ndarray) -> np.ndarray:
        """The corners of the triangles at some points, and of a fan over each of their holes."""
        parts = [self.points[self.triangles[chosen[self.triangles[:, 0]]]]]
        for rim in self.rims:
            ends = self.points[rim[chosen[rim[:, 0]], ::-1]]
            parts += [np.insert(ends, 0, apex, axis=1) for apex in ends[:1, 0]]
        return np.concatenate(parts)

    def beyond(self, points: np.ndarray) -> np.ndarray:
        """Whether each point is on the dry side of a plane."""
        return np.any([mirror.heights(points) < -self._slack for mirror in self.mirrors], axis=0)

    @override
    def encloses(self, points: ArrayLike) -> np.ndarray:
        """Whether each point is in a body, or beyond a plane."""
        raised = points = as_points("points", points)
        for mirror in self.mirrors:
            raised = mirror.raised(raised, 2 * self._slack)
        everywhere = np.ones(len(self.points), dtype=bool)
        return self.beyond(points) | encloses(self._closed(everywhere), raised)


def waterlines(surface: Surface) -> list[tuple[Mirror, np.ndarray]]:
    """Each of a surface's planes, if it has any, and which points are on it."""
    if isinstance(surface, Immersed):
        return list(zip(surface.mirrors, surface.waterlines, strict=True))
    return []
