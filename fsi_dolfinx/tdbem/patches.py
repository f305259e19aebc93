"""Compact patches of nodes, and the dealing of pairs of patches to ranks and threads."""

import heapq
import math
from collections.abc import Callable, Iterable, Sequence

from mpi4py import MPI

import numpy as np
from scipy.sparse import coo_array
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from fsi_dolfinx.tdbem.images import Image
from fsi_dolfinx.tdbem.kernels.pairs import Patch
from fsi_dolfinx.tdbem.surface import Surface

# Triangles on a patch's rim are integrated again for its neighbours, which favours large
# patches. The scratch for a pair of patches should stay in cache, which favours small ones.
_LARGEST = 320
_TILES_PER_WORKER = 16  # enough for shares that are equal to within a few per cent


def triangles_around(surface: Surface) -> Callable[[np.ndarray], np.ndarray]:
    """A function that gives the triangles at some nodes, each once, in the order of the nodes."""
    flat = surface.triangles.ravel()
    incidence = coo_array((flat + 1, (flat, np.arange(len(flat)) // 3))).tocsr()

    def around(nodes: np.ndarray) -> np.ndarray:
        touching = incidence[nodes].indices
        return touching[np.sort(np.unique(touching, return_index=True)[1])]

    return around


def patches_of(surface: Surface, step: float, groups: Iterable[np.ndarray]) -> list[Patch]:
    """The patch of each group of nodes."""
    around = triangles_around(surface)
    origin = surface.points.mean(axis=0)
    places = np.full(len(surface.points), -1)
    found = []
    for members in groups:
        chosen = around(members)
        nodes = surface.triangles[chosen]
        places[members] = np.arange(len(members))
        corners = (surface.points[nodes] - origin) / step
        found.append(Patch(members, corners, surface.sizes[chosen] / step, places[nodes]))
        places[members] = -1
    return found


def moved(patch: Patch, image: Image, surface: Surface, step: float) -> Patch:
    """The image of a patch, which faces the fluid's image."""
    origin = surface.points.mean(axis=0)
    corners = image.turned(patch.corners) + (image.of(origin) - origin) / step
    order = [0, 1, 2] if np.linalg.det(image.matrix) > 0 else [0, 2, 1]
    corners, nodes = (np.ascontiguousarray(part[:, order]) for part in (corners, patch.nodes))
    return patch._replace(corners=corners, nodes=nodes)


def patch_count(nodes: int, workers: int) -> int:
    """The fewest patches that are small enough, and whose pairs the workers can share evenly."""
    even = math.ceil(math.sqrt(2 * _TILES_PER_WORKER * workers))
    return min(max(math.ceil(nodes / _LARGEST), even), nodes)


def split(surface: Surface, step: float, workers: int) -> list[Patch]:
    """Patches of equal size that cover the surface, each with its nodes in a compact order."""
    total = len(surface.points)
    groups = _bisect(surface.points, np.arange(total), patch_count(total, workers))
    ordered = (_bisect(surface.points, group, math.ceil(len(group) / 8)) for group in groups)
    return patches_of(surface, step, map(np.concatenate, ordered))


def _bisect(points: np.ndarray, members: np.ndarray, count: int) -> list[np.ndarray]:
    if count == 1:
        return [members]
    axis = np.ptp(points[members], axis=0).argmax()
    members = members[np.argsort(points[members, axis], kind="stable")]
    half = count // 2
    cut = len(members) * half // count
    return _bisect(points, members[:cut], half) + _bisect(points, members[cut:], count - half)


def compact_order(points: np.ndarray, sizes: Sequence[int]) -> np.ndarray:
    """An order in which each run of each size, largest first, lies close together."""

    def arranged(members: np.ndarray) -> np.ndarray:
        size = next((size for size in sizes if size < len(members)), None)
        if size is None:
            return members
        axis = np.ptp(points[members], axis=0).argmax()
        members = members[np.argsort(points[members, axis], kind="stable")]
        cut = math.ceil(len(members) / size) // 2 * size
        return np.concatenate([arranged(members[:cut]), arranged(members[cut:])])

    return arranged(np.arange(len(points)))


def share(
    patches: Sequence[Patch], points: np.ndarray, image: Image, reach: float, comm: MPI.Comm
) -> list[tuple[Patch, Patch]]:
    """This rank's pairs of patches: an equal part of the memory, and of the dear near pairs.

    Only pairs of one of the `points` and another's `image` within `reach` count.
    """
    trees = [KDTree(points[patch.members]) for patch in patches]
    others = [KDTree(image.of(tree.data)) for tree in trees]
    centres = np.array([tree.data.mean(axis=0) for tree in trees])
    radius = max(np.linalg.norm(tree.maxes - tree.mins) for tree in trees)
    gaps = cdist(centres, image.of(centres))
    i, j = np.nonzero(np.tril(gaps <= reach + 2 * radius))
    order = np.lexsort((j, i, gaps[i, j]))
    i = i[order]
    j = j[order]
    counts = [trees[a].count_neighbors(others[b], reach) for a, b in zip(i, j, strict=True)]
    sizes = np.array([patch.sizes.mean() for patch in patches])
    weights = counts * (3 + 1.5 * (sizes[i] + sizes[j])) / (1 + (i == j))
    mine = deal(weights.tolist(), comm.size)[comm.rank]
    return [(patches[i[k]], patches[j[k]]) for k in mine if counts[k]]


def deal(weights: Sequence[float], workers: int) -> list[list[int]]:
    """Give each item in turn to the worker that holds the least weight."""
    dealt: list[list[int]] = [[] for _ in range(workers)]
    loads = [(0.0, worker) for worker in range(workers)]
    for item, weight in enumerate(weights):
        load, worker = loads[0]
        dealt[worker].append(item)
        heapq.heapreplace(loads, (load + weight, worker))
    return dealt
