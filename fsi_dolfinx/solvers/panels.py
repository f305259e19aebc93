"""The plan of a sparse LDLᵀ factor: its order, its dense panels, and the rank that has each.

The work is done on nodes, which are sets of unknowns that have the same neighbours.
"""

import heapq

import numpy as np
from petsc4py import PETSc
from scipy.sparse import csr_array

from fsi_dolfinx.solvers.panel_kernels import SHARED, WIDEST, Panels
from fsi_dolfinx.tdbem.kernels.compiling import kernel
from fsi_dolfinx.tdbem.patches import deal

_NARROW = 18  # a panel this wide is worth any zeros
_ZEROS = 0.06  # and a wider one this share of them
_UNEVEN = 1.1  # the most that a rank may hold, over the mean


def can_order() -> bool:
    """Whether this PETSc has METIS."""
    return bool(PETSc.Sys.hasExternalPackage("metis"))


def planned(graph: csr_array, nodes: np.ndarray, ranks: int) -> tuple[np.ndarray, Panels]:
    """The place of each unknown in the factor, and its panels, from the graph of their `nodes`."""
    graph = (graph + graph.T).tocsr()
    order = _dissected(graph)
    parents = _tree(*_pattern(graph, order))
    order = order[_postorder(parents)]
    pattern = _pattern(graph, order)
    parents = _tree(*pattern)
    sizes = np.bincount(nodes)[order]
    bounds = _amalgamated(parents, sizes, _heights(*pattern, parents, sizes), WIDEST)

    columns = np.append(0, np.cumsum(sizes))
    panel = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
    above = np.where(parents[bounds[1:] - 1] < 0, -1, panel[parents[bounds[1:] - 1]])
    first = columns[bounds]
    starts, rows = _rows(*pattern, panel, above, columns, first)
    owner = _owners(above, np.diff(first) * np.diff(starts), ranks)
    places = np.argsort(np.argsort(np.argsort(order)[nodes], kind="stable"))
    return places, Panels(first, starts, rows, owner, np.repeat(panel, sizes))


def _dissected(graph: csr_array) -> np.ndarray:
    pattern = (np.asarray(x, dtype=PETSc.IntType) for x in (graph.indptr, graph.indices))
    matrix = PETSc.Mat().createAIJ(
        graph.shape, csr=(*pattern, np.ones(graph.nnz)), comm=PETSc.COMM_SELF
    )
    return np.array(matrix.getOrdering("metisnd")[0].indices, dtype=np.int64)


def _pattern(graph: csr_array, order: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    ordered = graph[order]
    return ordered.indptr.astype(np.int64), np.argsort(order)[ordered.indices]


@kernel
def _tree(starts: np.ndarray, neighbours: np.ndarray) -> np.ndarray:
    """The parent of each node in the tree of elimination, or −1."""
    parents = np.full(len(starts) - 1, -1)
    shortcuts = parents.copy()
    for i in range(len(parents)):
        for j in neighbours[starts[i] : starts[i + 1]]:
            while 0 <= j < i:
                following, shortcuts[j] = shortcuts[j], i
                if following < 0:
                    parents[j] = i
                j = following
    return parents


@kernel
def _postorder(parents: np.ndarray) -> np.ndarray:
    """An order in which each subtree stands together, and ends with its root."""
    count = len(parents)
    sizes = np.ones(count + 1, dtype=np.int64)  # the last is the roots' own parent
    for i in range(count):
        sizes[parents[i]] += sizes[i]
    ends = np.full(count + 1, count)
    order = np.empty(count, dtype=np.int64)
    for i in range(count - 1, -1, -1):
        ends[i] = ends[parents[i]] - 1
        order[ends[i]] = i
        ends[parents[i]] -= sizes[i]
    return order


@kernel
def _heights(
    starts: np.ndarray, neighbours: np.ndarray, parents: np.ndarray, sizes: np.ndarray
) -> np.ndarray:
    """The rows of the factor below each node. A row reaches up the tree from its entries."""
    heights, seen = np.zeros_like(sizes), np.full(len(sizes), -1)
    for i in range(len(sizes)):
        for j in neighbours[starts[i] : starts[i + 1]]:
            while j < i and seen[j] != i:
                seen[j] = i
                heights[j] += sizes[i]
                j = parents[j]
    return heights


@kernel
def _amalgamated(
    parents: np.ndarray, sizes: np.ndarray, heights: np.ndarray, widest: int
) -> np.ndarray:
    """The first node of each panel. A node joins its child's while that stores few zeros."""
    bounds = [0]
    width = needed = 0
    for i in range(len(sizes)):
        own = sizes[i] * (sizes[i] + heights[i])
        width, needed = width + sizes[i], needed + own + width * sizes[i]
        cheap = width <= _NARROW or needed >= (1 - _ZEROS) * width * (width + heights[i])
        if i and not (parents[i - 1] == i and cheap and width <= widest):
            bounds.append(i)
            width, needed = sizes[i], own
    bounds.append(len(sizes))
    return np.array(bounds)


@kernel
def _rows(
    starts: np.ndarray,
    neighbours: np.ndarray,
    panel: np.ndarray,
    above: np.ndarray,
    columns: np.ndarray,
    first: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """`Panels.starts` and `Panels.rows`. One pass counts them, and the next fills them in."""
    begins = np.zeros(len(first), dtype=np.int64)
    rows = np.zeros(0, dtype=np.int32)
    for _ in range(2):
        ends, seen = begins[:-1].copy(), np.full(len(above), -1)
        for i in range(len(panel)):
            for at in range(starts[i] - 1, starts[i + 1]):
                k = panel[neighbours[at] if at >= starts[i] else i]
                while 0 <= k <= panel[i] and seen[k] != i:
                    seen[k] = i
                    for row in range(columns[i], columns[i + 1]):
                        if len(rows):
                            rows[ends[k]] = row
                        ends[k] += 1
                    k = above[k]
        if not len(rows):
            begins[1:] = np.cumsum(ends)
            rows = np.empty(begins[-1], dtype=np.int32)
    return begins, rows


def _owners(above: np.ndarray, entries: np.ndarray, ranks: int) -> np.ndarray:
    """Share the heaviest subtree's root, until the subtrees can be dealt evenly."""
    weights = entries.tolist()
    children: list[list[int]] = [[] for _ in range(len(above) + 1)]
    for k, parent in enumerate(above.tolist()):
        children[parent].append(k)
        if parent >= 0:
            weights[parent] += weights[k]
    owner = np.zeros(len(above), dtype=np.int64)
    heap = sorted((-weights[k], k) for k in children[-1])
    while heap:
        roots = [k for _, k in sorted(heap)]
        dealt = deal([weights[k] for k in roots], ranks)
        loads = [sum(weights[roots[k]] for k in own) for own in dealt]
        if max(loads) * ranks <= _UNEVEN * sum(loads):
            for rank, own in enumerate(dealt):
                owner[[roots[k] for k in own]] = rank
            break
        _, heaviest = heapq.heappop(heap)
        owner[heaviest] = SHARED
        for k in children[heaviest]:
            heapq.heappush(heap, (-weights[k], k))
    for k in reversed(range(len(above))):
        if above[k] >= 0 and owner[above[k]] != SHARED:
            owner[k] = owner[above[k]]
    return owner
