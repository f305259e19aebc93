"""Bodies that need no volume mesh, as plain arrays: a closed surface, or shells."""

import logging
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from fsi_dolfinx.errors import InputError
from fsi_dolfinx.meshing import curving
from fsi_dolfinx.meshing.elements import (
    ABSENT,
    SURFACES,
    VOLUMES,
    Elements,
    Key,
    by_value,
    distinct_rows,
)
from fsi_dolfinx.meshing.quadrilaterals import as_triangles
from fsi_dolfinx.meshing.skins import welded
from fsi_dolfinx.meshing.tetrahedra import by_group, check_nodes, merged_nodes
from fsi_dolfinx.tdbem.surface import check_areas, measure
from fsi_dolfinx.tdbem.topology import components

_WELDED = 0.05  # of an edge: the farthest that welding moves a node

logger = logging.getLogger(__name__)


class Triangles(NamedTuple):
    """A clean surface, in metres. A body's triangles are in its volume groups, and their own."""

    points: np.ndarray
    cells: np.ndarray
    volumes: dict[Key, np.ndarray]
    surfaces: dict[Key, np.ndarray]  # each group's edges, among shells
    bulges: np.ndarray | None = None
    remeshable: bool = True
    thickness: np.ndarray | None = None  # of each cell, from a deck's sections

    def boundary(self) -> np.ndarray:
        """All the cells."""
        return self.cells

    def measures(self) -> np.ndarray:
        """The area of each cell, as if it were flat."""
        return np.linalg.norm(measure(self.points[self.cells])[0], axis=1) / 2

    def bodies(self) -> np.ndarray:
        """For each cell, the number of the connected wall that it is in."""
        return components(len(self.points), self.cells[:, :2], self.cells[:, 1:])[self.cells[:, 0]]


def closed_surface(elements: Elements, scale: float, curved: bool) -> Triangles:
    """The surface cells, welded into closed walls."""
    check_nodes(elements)
    surface, patches, groups = welded(elements.points * scale, elements.of(*SURFACES))
    cells = np.sort(surface.triangles, axis=1)
    regions = by_group((groups[patch], members) for patch, members in by_value(patches).items())
    if not regions:
        regions = {k + 1: members for k, members in by_value(surface.walls[cells[:, 0]]).items()}
    bulges = None
    if curved:
        gaps, numbers = KDTree(surface.points).query(elements.points * scale)
        numbers[gaps > _WELDED * surface.sizes.min()] = ABSENT
        bulges = curving.given_bulges(elements, scale, numbers, surface.points, cells)
    return Triangles(surface.points, cells, regions, {}, bulges)


def shells(elements: Elements, scale: float, curved: bool) -> Triangles:
    """The surface cells as they are. A group of nodes becomes the edges between them."""
    blocks = elements.of(*SURFACES)
    if elements.of(*VOLUMES) or not blocks:
        raise InputError(
            "It has volume cells. A shell joined to a solid is not supported: export the shells "
            "alone, or give the bodies a solid's material."
            if elements.of(*VOLUMES)
            else "It has no surface cells to be shells. Export their middle surface."
        )
    check_nodes(elements)
    points = np.asarray(elements.points, dtype=float) * scale
    merged = merged_nodes(points, blocks)
    parts = as_triangles(points, [merged[block.corners] for block in blocks])
    parts = [part[(part != np.roll(part, 1, axis=1)).all(axis=1)] for part in parts]
    used, listed = np.unique(np.vstack(parts), return_inverse=True)
    cells, rows = distinct_rows(np.sort(listed.reshape(-1, 3), axis=1))
    check_areas(points[used][cells])
    numbers = np.full(len(points), ABSENT)
    numbers[used] = np.arange(len(used))
    numbers = numbers[merged]

    members = np.split(rows, np.cumsum([len(part) for part in parts]))
    thickness = np.full(len(cells), np.nan)
    for block, own in zip(blocks, members, strict=False):
        if block.thickness is not None:
            thickness[own] = block.thickness * scale
    edges = curving.edges_of(cells)[0]
    marked = by_group(
        (block.groups, np.flatnonzero(np.isin(edges, numbers[block.nodes]).all(axis=1)))
        for block in elements.of("node")
    )
    mesh = Triangles(
        points[used],
        cells,
        by_group(zip((block.groups for block in blocks), members, strict=False)),
        {key: edges[k] for key, k in marked.items()},
        curving.given_bulges(elements, scale, numbers, points[used], cells) if curved else None,
        thickness=thickness,
    )
    dropped = (b for b in blocks if not (curved and b.kind == "triangle"))
    if any(block.nodes.size > block.corners.size for block in dropped):
        logger.warning("Only the corners of some shells are used. Triangles can be `curved`.")
    return mesh
