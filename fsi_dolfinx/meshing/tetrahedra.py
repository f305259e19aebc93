"""A mesh as plain arrays, and the cleaning that every reader's output goes through."""

import itertools
import logging
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from fsi_dolfinx.errors import InputError, place
from fsi_dolfinx.meshing.quality import check_volumes
from fsi_dolfinx.tdbem.topology import components

Key = str | int  # a group's name or number

_FACES = np.array(list(itertools.combinations(range(4), 3)))
_COINCIDENT = 1e-4  # nodes this close, in lengths of the shortest edge, are one node

logger = logging.getLogger(__name__)


class Block(NamedTuple):
    """Elements of one kind that share their groups. An element may be in several blocks."""

    kind: str  # "tetrahedron", "triangle", "node", or the name of a volume cell we cannot use
    nodes: np.ndarray  # a row for each element, corners first
    groups: Sequence[Key] = ()


class Tetrahedra(NamedTuple):
    """A clean mesh, in metres."""

    points: np.ndarray
    cells: np.ndarray
    volumes: dict[Key, np.ndarray]  # each group's cells
    surfaces: dict[Key, np.ndarray]  # each group's triangles, as three nodes


def faces_of(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct faces of cells whose nodes are sorted, and how many cells have each."""
    return np.unique(cells[:, _FACES].reshape(-1, 3), axis=0, return_counts=True)


def renumbered(labels: np.ndarray, wanted: np.ndarray, what: str = "node") -> np.ndarray:
    """The places of the `wanted` labels among a file's `labels`, which may have gaps."""
    missing = wanted[~np.isin(wanted, labels)]
    if missing.size:
        raise InputError(
            f"It uses the {what} {missing[0]}, which it does not define. The file is cut off or "
            "damaged: export it again."
        )
    order = np.argsort(labels)
    return order[np.searchsorted(labels[order], wanted)]


def cleaned(points: np.ndarray, blocks: Sequence[Block], scale: float) -> Tetrahedra:
    """Keep the tetrahedra and the groups, merge coincident nodes, and drop the unused ones."""
    blocks = [block for block in blocks if len(block.nodes)]
    solid = _solid_blocks(points, blocks)
    listed = np.vstack([block.nodes[:, :4] for block in solid])
    points = np.asarray(points, dtype=float) * scale
    check_volumes(points[listed])
    merged = _merged(points, listed)
    used = np.unique(merged[listed])
    numbers = np.full(len(points), -1)
    numbers[used] = np.arange(len(used))
    numbers = numbers[merged]
    cells, rows = np.unique(np.sort(numbers[listed], axis=1), axis=0, return_inverse=True)
    faces, counts = faces_of(cells)
    if counts.max() > 2:
        where = place(points[used][faces[counts.argmax()]].mean(axis=0))
        raise InputError(f"Cells overlap at {where}, where three share a face. Remesh the solid.")

    ends = np.cumsum([len(block.nodes) for block in solid])
    volumes = [
        (b.groups, part) for b, part in zip(solid, np.split(rows.ravel(), ends), strict=False)
    ]
    surfaces = [(b.groups, numbers[b.nodes[:, :3]]) for b in blocks if b.kind == "triangle"]
    for block in (b for b in blocks if b.kind == "node"):
        within = np.isin(faces, numbers[block.nodes]).all(axis=1) & (counts == 1)
        surfaces.append((block.groups, faces[within]))
    surfaces = [(groups, part[(part >= 0).all(axis=1)]) for groups, part in surfaces]
    return Tetrahedra(points[used], cells, _by_group(volumes), _by_group(surfaces))


def _solid_blocks(points: np.ndarray, blocks: list[Block]) -> list[Block]:
    for block in blocks:
        if block.nodes.min() < 0 or block.nodes.max() >= len(points):
            raise InputError("Its cells use nodes that it does not hold. Export it again.")
        if not np.isfinite(points[block.nodes]).all():
            raise InputError("Some of its coordinates are not finite. Export it again.")
        if block.kind not in ("tetrahedron", "triangle", "node"):
            raise InputError(
                f"It has cells of the kind {block.kind}, one at "
                f"{place(points[block.nodes[0]].mean(axis=0))}. Remesh with tetrahedra alone."
            )
    solid = [block for block in blocks if block.kind == "tetrahedron"]
    if not solid:
        raise InputError(
            "It has no volume cells. Mesh the volume with tetrahedra (gmsh -3), and if the file "
            "has physical groups, put the volume in one. A closed surface can be given as STL."
        )
    if any(block.nodes.shape[1] > 4 for block in solid):
        logger.warning("The tetrahedra are of second or higher order; only their corners are used.")
    return solid


def _merged(points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """For each node, the one that stands for all the nodes at its place."""
    used = np.unique(cells)
    shortest = np.linalg.norm(points[cells] - points[np.roll(cells, 1, axis=1)], axis=2).min()
    pairs = used[KDTree(points[used]).query_pairs(_COINCIDENT * shortest, output_type="ndarray")]
    if len(pairs):
        where = place(points[pairs[0, 0]])
        logger.warning("Merged %d pairs of coincident nodes, one at %s.", len(pairs), where)
    labels = components(len(points), pairs[:, 0], pairs[:, 1])
    return np.unique(labels, return_index=True)[1][labels]


def _by_group(parts: list[tuple[Sequence[Key], np.ndarray]]) -> dict[Key, np.ndarray]:
    found: dict[Key, list[np.ndarray]] = {}
    for groups, part in parts:
        for key in groups if len(part) else ():
            found.setdefault(key, []).append(part)
    return {key: np.unique(np.concatenate(arrays), axis=0) for key, arrays in found.items()}
