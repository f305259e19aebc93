"""The wet facets as flat triangles between the port's nodes. Every rank holds all of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from fsi_dolfinx.errors import InputError, place
from fsi_dolfinx.physics.planes import describe
from fsi_dolfinx.tdbem.images import Mirror
from fsi_dolfinx.tdbem.immersed import Immersed
from fsi_dolfinx.tdbem.topology import lattice_numbers
from fsi_dolfinx.wetting.walls import Walls
from fsi_dolfinx.wetting.waterline import Pieces, clipped, heights_over


class Division(NamedTuple):
    """Some of the walls' facets, divided.

    Attributes:
        pieces: In the order of their facets.
        points: Of the nodes, on the bodies themselves.
        whole: Which of the pieces are triangles of the port. The rest are slivers at a waterline.
        waterlines: For each plane, which nodes are on it.
    """

    pieces: Pieces
    points: np.ndarray
    whole: np.ndarray
    waterlines: list[np.ndarray]

    def cut_by(self, mirrors: Sequence[Mirror], points: np.ndarray) -> Immersed:
        """The port's surface between these points, which are first kept in the fluid."""
        for mirror, on in zip(mirrors, self.waterlines, strict=True):
            points = mirror.raised(points)
            points[on] -= mirror.heights(points[on])[:, None] * mirror.normal
        return Immersed(points, self.pieces.nodes[self.whole], mirrors)


def regular(split: int) -> tuple[np.ndarray, np.ndarray]:
    """A facet in split² pieces: its barycentric lattice times `split`, and each piece's rows."""
    places = [(i, j) for j in range(split + 1) for i in range(split + 1 - j)]
    upright = [((i, j), (i + 1, j), (i, j + 1)) for i, j in places if i + j < split]
    inverted = [((i + 1, j), (i + 1, j + 1), (i, j + 1)) for i, j in places if i + j < split - 1]
    lattice = np.array([(split - i - j, i, j) for i, j in places])
    return lattice, np.array([list(map(places.index, piece)) for piece in upright + inverted])


def wet_division(walls: Walls, flooded: bool, split: int, mirrors: Sequence[Mirror]) -> Division:
    """Outer walls are wet on the fluid's side of the planes. So are cavities, if flooded."""
    wet = (walls.depths == 0) | flooded
    for mirror in mirrors:
        _check_place(walls, mirror)
    division = _divided(walls, np.flatnonzero(wet), split, mirrors)
    if not mirrors:
        return division
    # A plane closes an open hull, and makes a cavity of its inside.
    surface = division.cut_by(mirrors, division.points)
    enclosed = surface.depths[surface.walls] > 0
    if len(faulty := np.flatnonzero(flooded & enclosed & np.any(surface.waterlines, axis=0))):
        node = faulty[0]
        raise InputError(
            f"A flooded cavity meets a plane at {place(surface.points[node])}. Leave the cavities "
            "empty, or mesh the fluid in them as a region."
        )
    if flooded or not enclosed.any():
        return division
    outer = division.pieces.facets[~enclosed[division.pieces.nodes[:, 0]]]
    return _divided(walls, np.unique(outer), split, mirrors)


def _check_place(walls: Walls, mirror: Mirror) -> None:
    flat = walls.flat
    heights = heights_over(mirror, flat.points, flat.triangles)
    for wall in np.flatnonzero(flat.depths == 0):
        if heights[flat.walls == wall].max() <= 0:
            raise InputError(
                f"The body at {place(flat.points[flat.walls == wall].mean(axis=0))} is wholly "
                f"beyond {describe(mirror)}. Move one of them, or reverse the normal. A face "
                "that is flush with a plane is dry: let it stand out by a hundredth of an element."
            )
    corners = heights[flat.triangles]
    dry = (corners.min(axis=1) < 0) | (corners.max(axis=1) == 0)
    if dry.any() and not (mirror.soft or mirror.rigid):
        raise InputError(
            f"A body lies on or crosses {describe(mirror)}, at "
            f"{place(flat.points[flat.triangles[dry][0]].mean(axis=0))}. Only a soft or a rigid "
            "plane allows that. Make it one of those, or lift the body clear."
        )


def _divided(
    walls: Walls, triangles: np.ndarray, split: int, mirrors: Sequence[Mirror]
) -> Division:
    lattice, rows = regular(split)
    numbers = lattice_numbers(walls.flat.triangles[triangles], lattice)
    points = np.empty((numbers.max() + 1, 3))
    points[numbers] = walls.positions(triangles, lattice / split)
    corners = np.tile(lattice[rows] / split, (len(triangles), 1, 1))
    pieces = Pieces(np.repeat(triangles, len(rows)), corners, numbers[:, rows].reshape(-1, 3))
    waterlines = []
    for mirror in mirrors:
        pieces, points, on_the_plane = clipped(pieces, points, mirror)
        waterlines.append(on_the_plane)
    waterlines = [np.pad(on, (0, len(points) - len(on))) for on in waterlines]
    pieces = pieces.where(np.argsort(pieces.facets, kind="stable"))
    whole = (pieces.nodes != np.roll(pieces.nodes, 1, axis=1)).all(axis=1)
    for on in waterlines:
        whole &= ~on[pieces.nodes].all(axis=1)
    if not whole.any():
        raise InputError("The bodies hardly reach into the fluid. Use smaller elements there.")

    used = np.unique(pieces.nodes[whole])
    numbers = np.searchsorted(used, np.arange(len(points)))
    if len(lost := np.setdiff1d(pieces.nodes, used)):  # a sliver's node joins the nearest
        numbers[lost] = KDTree(points[used]).query(points[lost])[1]
    pieces = pieces._replace(nodes=numbers[pieces.nodes])
    return Division(pieces, points[used], whole, [on[used] for on in waterlines])
