"""From loose surface cells to triangles that share their nodes, with CAD's gaps closed."""

import logging
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from fsi_dolfinx.errors import place
from fsi_dolfinx.meshing.elements import Block, Key, by_value, distinct_rows
from fsi_dolfinx.meshing.quadrilaterals import as_triangles
from fsi_dolfinx.tdbem.surface import measure
from fsi_dolfinx.tdbem.topology import components

_ROUNDING = 2e-5  # of the largest coordinate: what six printed digits can leave between two nodes
_NEEDLE = 1e-7  # twice the area over the longest edge squared, below which a triangle is a line
_PASSES = 10  # over the needles, of which neighbours wait for the next

logger = logging.getLogger(__name__)


class Welded(NamedTuple):
    """A surface, which may be open."""

    points: np.ndarray
    triangles: np.ndarray
    patches: np.ndarray  # of each triangle
    groups: list[list[Key]]  # of each patch


def welded(points: np.ndarray, blocks: list[Block]) -> Welded:
    """Join surface cells where their corners meet."""
    points, numbers = np.unique(np.asarray(points, dtype=float), axis=0, return_inverse=True)
    parts = as_triangles(points, [numbers.ravel()[block.corners] for block in blocks])
    listed = np.vstack(parts)
    listed = _seams_closed(points, listed)
    whole = (listed != np.roll(listed, 1, axis=1)).all(axis=1)  # CAD leaves lines at poles
    owners = np.repeat(np.arange(len(parts)), [len(part) for part in parts])[whole]
    listed = listed[whole]
    _, first, same = np.unique(
        distinct_rows(np.sort(listed, axis=1))[1], return_index=True, return_inverse=True
    )
    patches = np.zeros(len(first), dtype=np.int64)
    groups: list[list[Key]] = [[]]
    for owner, members in by_value(owners).items():
        for patch, places in (
            by_value(patches[same[members]]).items() if blocks[owner].groups else ()
        ):
            patches[same[members[places]]] = len(groups)
            groups.append([*groups[patch], *blocks[owner].groups])
    order = np.argsort(first)
    used, triangles = np.unique(_without_needles(points, listed[first[order]]), return_inverse=True)
    return Welded(points[used], triangles.reshape(-1, 3), patches[order], groups)


def opposite_edges(triangles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct edges, and the one that is opposite each corner."""
    ends = np.sort(np.stack([np.roll(triangles, k, axis=1) for k in (1, 2)], axis=2), axis=2)
    edges, inverse = distinct_rows(ends.reshape(-1, 2))
    return edges, inverse.reshape(-1, 3)


def _seams_closed(points: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """Merge the nodes of open edges that differ only by rounding."""
    edges, own = opposite_edges(triangles)
    rims = edges[(np.bincount(own.ravel()) == 1) & (edges[:, 0] != edges[:, 1])]
    if not len(rims):
        return triangles
    lengths = np.linalg.norm(points[rims[:, 0]] - points[rims[:, 1]], axis=1)
    reach = min(_ROUNDING * np.abs(points[rims]).max(), 0.05 * float(np.percentile(lengths, 75)))
    loose = np.unique(rims)
    pairs = loose[KDTree(points[loose]).query_pairs(reach, output_type="ndarray")]
    if len(pairs):
        logger.info("Closed seams that differ by rounding, one at %s.", place(points[pairs[0, 0]]))
    labels = components(len(points), pairs[:, 0], pairs[:, 1])
    return np.unique(labels, return_index=True)[1][labels][triangles]


def _without_needles(points: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """Turn the long edge of each triangle whose corners are in line, with which CAD closes gaps."""
    triangles = triangles.copy()
    for _ in range(_PASSES):
        doubled, sizes = measure(points[triangles])
        needles = np.flatnonzero(np.linalg.norm(doubled, axis=1) <= _NEEDLE * sizes**2)
        if not len(needles):
            break
        edges, own = opposite_edges(triangles)
        lengths = np.linalg.norm(points[edges[:, 0]] - points[edges[:, 1]], axis=1)
        sums = np.bincount(own.ravel(), np.arange(own.size)).astype(int)
        paired = np.bincount(own.ravel()) == 2
        changed: set[int] = set()
        for needle in needles.tolist():
            corner = lengths[own[needle]].argmax()
            edge = own[needle, corner]
            other, opposite = divmod(sums[edge] - 3 * needle - corner, 3)
            if paired[edge] and changed.isdisjoint((needle, other)):
                across = triangles[needle, corner], triangles[other, opposite]
                triangles[[needle, other]] = [[end, *across] for end in edges[edge]]
                changed |= {needle, other}
    return triangles
