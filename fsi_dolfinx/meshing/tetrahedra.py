"""A solid's mesh as plain arrays, and the cleaning that every reader's output goes through."""

import itertools
import logging
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from fsi_dolfinx.errors import InputError, place
from fsi_dolfinx.meshing import curving, cutting
from fsi_dolfinx.meshing.deck import Deck
from fsi_dolfinx.meshing.elements import (
    ABSENT,
    SURFACES,
    VOLUMES,
    Block,
    Elements,
    Key,
    distinct_rows,
    find_rows,
)
from fsi_dolfinx.meshing.quality import check_volumes
from fsi_dolfinx.tdbem.topology import components

_FACES = np.array(list(itertools.combinations(range(4), 3)))
_COINCIDENT = 1e-4  # nodes this close, in lengths of the shortest edge, are one node

logger = logging.getLogger(__name__)


class Tetrahedra(NamedTuple):
    """A clean mesh, in metres. Each cell's nodes are sorted."""

    points: np.ndarray
    cells: np.ndarray
    volumes: dict[Key, np.ndarray]  # each group's cells
    surfaces: dict[Key, np.ndarray]  # each group's triangles, as three nodes
    bulges: np.ndarray | None = None  # of a curved mesh: see `curving`
    remeshable: bool = True  # whether another size would give another mesh
    thickness: np.ndarray | None = None  # only shells have one
    deck: Deck | None = None

    def boundary(self) -> np.ndarray:
        """The faces that only one cell has."""
        faces, counts = faces_of(self.cells)
        return faces[counts == 1]

    def measures(self) -> np.ndarray:
        """The volume of each cell."""
        if self.bulges is not None:
            return curving.volumes(self.points, self.cells, self.bulges)
        corners = self.points[self.cells]
        return np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / 6

    def bodies(self) -> np.ndarray:
        """For each cell, the number of the connected body that it is in."""
        labels = components(len(self.points), self.cells[:, :3], self.cells[:, 1:])
        return labels[self.cells[:, 0]]


def faces_of(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct faces of cells whose nodes are sorted, and how many cells have each."""
    faces, inverse = distinct_rows(cells[:, _FACES].reshape(-1, 3))
    return faces, np.bincount(inverse)


def check_nodes(elements: Elements) -> None:
    """Raise `InputError` unless the nodes that the blocks use are there, and finite."""
    finite = np.isfinite(elements.points).all(axis=1)
    for block in elements.of(*VOLUMES, *SURFACES, "edge", "node"):
        if block.corners.min() < 0 or block.nodes.max() >= len(elements.points):
            raise InputError("Its cells use nodes that it does not hold. Export it again.")
        if not finite[block.corners].all():
            raise InputError("Some of its coordinates are not finite. Export it again.")


def cleaned(elements: Elements, scale: float, curved: bool = False) -> Tetrahedra:
    """Merge coincident nodes, cut the volume cells into tetrahedra, and drop the unused nodes."""
    check_nodes(elements)
    solid = elements.of(*VOLUMES)
    points = np.asarray(elements.points, dtype=float) * scale
    merged = merged_nodes(points, solid)
    points, pieces = _as_tetrahedra(points, solid, merged)
    listed = np.vstack(pieces)
    check_volumes(points[listed])
    used = np.unique(listed)
    numbers = np.full(len(points), ABSENT)
    numbers[used] = np.arange(len(used))
    cells, rows = distinct_rows(np.sort(numbers[listed], axis=1))
    faces, counts = faces_of(cells)
    if counts.max() > 2:
        where = place(points[used][faces[counts.argmax()]].mean(axis=0))
        raise InputError(f"Cells overlap at {where}, where three share a face. Remesh the solid.")

    numbers = numbers[merged]
    members = np.split(rows, np.cumsum([len(piece) for piece in pieces]))
    volumes = by_group(zip((block.groups for block in solid), members, strict=False))
    marked = by_group(_marked_faces(elements, scale, numbers, faces, counts == 1))
    mesh = Tetrahedra(points[used], cells, volumes, {key: faces[k] for key, k in marked.items()})
    if curved:
        bulges = curving.bulges(elements, scale, numbers, mesh.points, cells, faces[counts == 1])
        return mesh._replace(bulges=bulges)
    if any(block.nodes.size > block.corners.size for block in solid):
        logger.warning(
            "The cells are of second or higher order; only their corners are used. For curved "
            "tetrahedra, ask for `curved`."
        )
    return mesh


def merged_nodes(points: np.ndarray, solid: Sequence[Block]) -> np.ndarray:
    """For each node, the one that stands for all the nodes at its place."""
    used = np.unique(np.concatenate([block.corners.ravel() for block in solid]))
    shortest = np.inf
    for block in solid:
        for starts, ends in zip(block.corners.T, np.roll(block.corners.T, 1, axis=0), strict=True):
            lengths = np.linalg.norm(points[starts] - points[ends], axis=1)
            shortest = lengths[lengths > 0].min(initial=shortest)
    reach = _COINCIDENT * shortest if np.isfinite(shortest) else 0.0
    pairs = used[KDTree(points[used]).query_pairs(reach, output_type="ndarray")]
    if len(pairs):
        where = place(points[pairs[0, 0]])
        logger.warning("Merged %d pairs of coincident nodes, one at %s.", len(pairs), where)
    labels = components(len(points), pairs[:, 0], pairs[:, 1])
    return np.unique(labels, return_index=True)[1][labels]


def _as_tetrahedra(
    points: np.ndarray, solid: Sequence[Block], merged: np.ndarray
) -> tuple[np.ndarray, list[np.ndarray]]:
    """The tetrahedra of each block. A cell that is in several blocks is cut once."""
    pieces = [merged[block.corners] for block in solid]
    kinds = sorted({block.kind for block in solid} - {"tetrahedron"})
    sides = [
        piece[:, face]
        for block, piece in zip(solid, pieces, strict=True)
        for face in cutting.FACES[block.kind]
        if kinds and len(face) == 3
    ]
    given = np.sort(np.vstack([np.zeros((0, 3), dtype=int), *sides]), axis=1)
    for kind in kinds:
        alike = [k for k, block in enumerate(solid) if block.kind == kind]
        cells, rows = distinct_rows(np.vstack([pieces[k] for k in alike]))
        points, tetrahedra, origins = cutting.cut(points, kind, cells, given)
        logger.info("Cut %d cells of the kind %s into tetrahedra.", len(cells), kind)
        counts = np.bincount(origins, minlength=len(cells))
        firsts = np.cumsum(counts) - counts
        ends = np.cumsum([len(pieces[k]) for k in alike])
        for k, own in zip(alike, np.split(rows, ends), strict=False):
            starts = firsts[own] - (np.cumsum(counts[own]) - counts[own])
            pieces[k] = tetrahedra[np.repeat(starts, counts[own]) + np.arange(counts[own].sum())]
    return points, pieces


def _marked_faces(
    elements: Elements, scale: float, numbers: np.ndarray, faces: np.ndarray, outer: np.ndarray
) -> Iterator[tuple[Sequence[Key], np.ndarray]]:
    """The faces under each block of surface cells, or among each set of nodes."""
    walls = np.flatnonzero(outer)
    for block in elements.of("node"):
        within = np.zeros(faces.max() + 2, dtype=bool)  # the last stands for `ABSENT`
        within[numbers[block.nodes]] = True
        yield block.groups, walls[within[faces[walls]].all(axis=1)]

    blocks = elements.of(*SURFACES)
    if not blocks:
        return
    tried = [_triangles_of(numbers[block.corners]) for block in blocks]
    found = find_rows(faces, np.sort(np.vstack([part.reshape(-1, 3) for part in tried]), axis=1))
    ends = np.cumsum([part.size // 3 for part in tried])
    left_out = []
    for block, triangles, places in zip(blocks, tried, np.split(found, ends), strict=False):
        places = places.reshape(triangles.shape[:2])
        yield block.groups, places[places != ABSENT]
        lost = block.shell | (places == ABSENT).all(axis=1)
        if lost.any():
            left_out.append(block._replace(nodes=block.nodes[lost]))
    if left_out:
        _note_left_out(left_out, elements.points * scale)


def _triangles_of(corners: np.ndarray) -> np.ndarray:
    """A triangle itself, or the halves of a quadrilateral along both diagonals."""
    if corners.shape[1] == 3:
        return corners[:, None]
    return np.concatenate([cutting.halves(corners), cutting.halves(corners, True)], axis=1)


def _note_left_out(blocks: Sequence[Block], points: np.ndarray) -> None:
    centres = np.vstack([points[block.corners].mean(axis=1) for block in blocks])
    groups = dict.fromkeys(repr(key) for block in blocks for key in block.groups)
    logger.warning(
        "Left out %d shell or surface cell(s)%s, one at %s. Only volume cells are solid: mesh a "
        "fin or a skin with those.",
        len(np.unique(centres, axis=0)),
        f" of {', '.join(list(groups)[:5])}" if groups else "",
        place(centres[0]),
    )


def by_group(parts: Iterable[tuple[Sequence[Key], np.ndarray]]) -> dict[Key, np.ndarray]:
    """Each group's members, from parts that are each in some groups."""
    found: dict[Key, list[np.ndarray]] = {}
    for groups, part in parts:
        for key in groups if len(part) else ():
            found.setdefault(key, []).append(part)
    return {key: np.unique(np.concatenate(arrays)) for key, arrays in found.items()}
