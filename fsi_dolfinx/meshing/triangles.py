"""Bodies that need no volume mesh, as plain arrays: their surface, or shells."""

import logging
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from fsi_dolfinx.errors import InputError, place
from fsi_dolfinx.meshing import curving
from fsi_dolfinx.meshing.deck import NORMAL, Deck
from fsi_dolfinx.meshing.elements import (
    ABSENT,
    SURFACES,
    VOLUMES,
    Block,
    Elements,
    Key,
    by_value,
    distinct_rows,
    find_rows,
)
from fsi_dolfinx.meshing.quadrilaterals import as_triangles
from fsi_dolfinx.meshing.tetrahedra import Tetrahedra, by_group, check_nodes, merged_nodes
from fsi_dolfinx.meshing.welding import welded
from fsi_dolfinx.tdbem.surface import Surface, check_areas, measure
from fsi_dolfinx.tdbem.topology import components, is_open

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
    deck: Deck | None = None
    placing: np.ndarray | None = None  # of each cell, in the columns that `deck` lists
    solids: Tetrahedra | None = None  # that are joined to the shells
    cavities: Tetrahedra | None = None  # inside them

    def boundary(self) -> np.ndarray:
        """All the cells."""
        return self.cells

    def measures(self) -> np.ndarray:
        """The area of each cell, as if it were flat."""
        return np.linalg.norm(measure(self.points[self.cells])[0], axis=1) / 2

    def bodies(self) -> np.ndarray:
        """For each cell, the number of the connected wall that it is in."""
        return components(len(self.points), self.cells[:, :2], self.cells[:, 1:])[self.cells[:, 0]]


def surface_alone(elements: Elements, scale: float, curved: bool) -> Triangles:
    """The surface cells, welded into walls. A hole is left for a plane to close."""
    check_nodes(elements)
    points, cells, patches, groups = welded(elements.points * scale, elements.of(*SURFACES))
    if is_open(cells):
        check_areas(points[cells])
    else:
        Surface(points, cells)  # which refuses walls that are pinched, or touch
    mesh = Triangles(points, np.sort(cells, axis=1), {}, {})
    regions = by_group((groups[patch], members) for patch, members in by_value(patches).items())
    if not regions:
        regions = {k + 1: members for k, members in by_value(mesh.bodies()).items()}
    bulges = None
    if curved:
        gaps, numbers = KDTree(points).query(elements.points * scale)
        numbers[gaps > _WELDED * measure(points[cells])[1].min()] = ABSENT
        bulges = curving.given_bulges(elements, scale, numbers, points, mesh.cells)
    return mesh._replace(volumes=regions, bulges=bulges)


def shells(elements: Elements, scale: float, curved: bool) -> Triangles:
    """The surface cells as they are. A group of nodes becomes the edges between them."""
    blocks = elements.of(*SURFACES)
    if elements.of(*VOLUMES) or not blocks:
        raise InputError(
            "It has volume cells. For a shell joined to a solid, give both a material; from "
            'Python, read it with fill="structure".'
            if elements.of(*VOLUMES)
            else "It has no surface cells to be shells. Export their middle surface."
        )
    check_nodes(elements)
    points = np.asarray(elements.points, dtype=float) * scale
    merged = merged_nodes(points, blocks)
    parts = as_triangles(points, [merged[block.corners] for block in blocks])
    whole = [(part != np.roll(part, 1, axis=1)).all(axis=1) for part in parts]
    parts = [part[kept] for part, kept in zip(parts, whole, strict=True)]
    used, listed = np.unique(np.vstack(parts), return_inverse=True)
    cells, rows = distinct_rows(np.sort(listed.reshape(-1, 3), axis=1))
    check_areas(points[used][cells])
    numbers = np.full(len(points), ABSENT)
    numbers[used] = np.arange(len(used))
    numbers = numbers[merged]

    members = np.split(rows, np.cumsum([len(part) for part in parts]))
    layers = [
        (own, np.repeat(block.thickness, len(kept) // len(block.nodes))[kept] * scale)
        for block, own, kept in zip(blocks, members, whole, strict=False)
        if block.thickness is not None
    ]
    placing = np.zeros((len(cells), NORMAL.stop))
    for block, part, own, kept in zip(blocks, parts, members, whole, strict=False):
        if block.placing is not None:
            rows = np.repeat(block.placing, len(kept) // len(block.nodes), axis=0)[kept]
            placing[own] = np.hstack([rows, measure(points[part])[0]])
    _note_unlike(blocks, points)
    mesh = Triangles(
        points[used],
        cells,
        by_group(zip((block.groups for block in blocks), members, strict=False)),
        _marked_edges(elements, numbers, cells),
        curving.given_bulges(elements, scale, numbers, points[used], cells) if curved else None,
        thickness=_stacked(layers, points[used][cells]),
        placing=placing if placing.any() else None,
    )
    dropped = (b for b in blocks if not (curved and b.kind == "triangle"))
    if any(block.nodes.size > block.corners.size for block in dropped):
        logger.warning("Only the corners of some shells are used. Triangles can be `curved`.")
    return mesh


def _marked_edges(
    elements: Elements, numbers: np.ndarray, cells: np.ndarray
) -> dict[Key, np.ndarray]:
    """The edges that each group names, or that join its nodes."""
    edges = curving.edges_of(cells)[0]
    parts = [
        (block.groups, np.flatnonzero(np.isin(edges, numbers[block.nodes]).all(axis=1)))
        for block in elements.of("node")
    ]
    for block in elements.of("edge"):
        found = find_rows(edges, np.sort(numbers[block.corners], axis=1))
        parts.append((block.groups, found[found != ABSENT]))
    marked = {key: edges[k] for key, k in by_group(parts).items()}
    # Lone nodes that have the name of some faces must not pass for those faces.
    faces = {key for block in elements.of(*SURFACES) for key in block.groups}
    return {key: edges[:0] for groups, _ in parts for key in groups if key in faces} | marked


def _stacked(layers: list[tuple[np.ndarray, np.ndarray]], corners: np.ndarray) -> np.ndarray:
    """Each cell's thickness, from some cells and theirs. Layers on the same nodes add up."""
    total, counts = np.zeros(len(corners)), np.zeros(len(corners), dtype=int)
    for cells, thickness in layers:
        np.add.at(total, cells, thickness)
        np.add.at(counts, cells, 1)
    if counts.max() > 1:
        logger.warning(
            "Shells lie on each other, as at %s. They are taken as one plate of their summed "
            "thickness, which bends less than loose layers would. Remove any that are duplicates.",
            place(corners[counts.argmax()].mean(axis=0)),
        )
    return np.where(counts > 0, total, np.nan)


def _note_unlike(blocks: list[Block], points: np.ndarray) -> None:
    for unlike, block in {block.unlike: block for block in blocks if block.unlike}.items():
        logger.warning(
            "It has %s, as at %s. They are taken for plain shells, which stretch and bend about "
            "their nodes. Remove them if that is wrong for them.",
            unlike,
            place(points[block.corners[0]].mean(axis=0)),
        )
