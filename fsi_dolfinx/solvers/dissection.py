"""The size of a sparse factor, by nested dissection with planes."""

from typing import NamedTuple

import numpy as np

_LEAF = 40  # nodes at which the dissection of a part stops


class Cliques(NamedTuple):
    """Sets of nodes that are all coupled, such as the cells of a mesh."""

    clique: np.ndarray  # an entry for each membership
    member: np.ndarray
    centres: np.ndarray  # of each clique


def factor_entries(cliques: Cliques, unknowns: np.ndarray) -> float:
    """The entries of a Cholesky factor, given the `unknowns` at each node. A level at a time."""
    clique, member, centres = cliques
    part = np.zeros(len(centres), dtype=np.int64)
    eliminated = np.bincount(member, minlength=len(unknowns)) == 0
    entries = 0.0
    while not eliminated.all():
        sizes = np.bincount(part)
        half = _halves(part, sizes, centres)
        keys = np.unique(member * (2 * len(sizes)) + half[clique])
        keys, sides = np.unique(keys // 2, return_counts=True)
        node, owner = np.divmod(keys, len(sizes))
        leaf = (np.bincount(owner, ~eliminated[node], len(sizes)) <= _LEAF) | (sizes == 1)
        separating = ~eliminated[node] & ((sides == 2) | leaf[owner])
        separator = np.bincount(owner, separating * unknowns[node])
        border = np.bincount(owner, eliminated[node] * unknowns[node])
        entries += float(separator @ (separator / 2 + border))
        eliminated[node[separating]] = True
        part = np.unique(half, return_inverse=True)[1]
    return entries


def _halves(part: np.ndarray, sizes: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """Cut each part across its longest axis, into 2 · part and 2 · part + 1."""
    spreads = [np.bincount(part, x * x) - np.bincount(part, x) ** 2 / sizes for x in centres.T]
    along = centres[np.arange(len(part)), np.argmax(spreads, axis=0)[part]]
    ranks = np.argsort(np.lexsort((along, part))) - (np.cumsum(sizes) - sizes)[part]
    return 2 * part + (2 * ranks >= sizes[part])
