"""Compact patches of nodes, and the dealing of pairs of patches to ranks and threads."""

import heapq
import math
from collections.abc import Sequence

import numpy as np

from fsi_dolfinx.tdbem.kernels.pairs import Patch
from fsi_dolfinx.tdbem.surface import Surface

# Triangles on a patch's rim are integrated again for its neighbours, which favours large
# patches. The scratch for a pair of patches should stay in cache, which favours small ones.
_LARGEST = 320
_TILES_PER_WORKER = 16  # enough for shares that are equal to within a few per cent


def patch(surface: Surface, step: float, members: np.ndarray) -> Patch:
    """The patch of these nodes."""
    places = np.full(len(surface.points), -1)
    places[members] = np.arange(len(members))
    nodes = places[surface.triangles]
    lowest = np.where(nodes < 0, len(members), nodes).min(axis=1)
    chosen = np.argsort(lowest, kind="stable")[: (lowest < len(members)).sum()]
    corners = (surface.points[surface.triangles[chosen]] - surface.points.mean(axis=0)) / step
    return Patch(members, corners, surface.sizes[chosen] / step, nodes[chosen], lowest[chosen])


def patch_count(nodes: int, workers: int) -> int:
    """The fewest patches that are small enough, and whose pairs the workers can share evenly."""
    even = math.ceil(math.sqrt(2 * _TILES_PER_WORKER * workers))
    return min(max(math.ceil(nodes / _LARGEST), even), nodes)


def split(surface: Surface, step: float, workers: int) -> list[Patch]:
    """Patches of equal size that cover the surface, each with its nodes in a compact order."""
    total = len(surface.points)
    groups = _bisect(surface.points, np.arange(total), patch_count(total, workers))
    ordered = (_bisect(surface.points, group, math.ceil(len(group) / 8)) for group in groups)
    return [patch(surface, step, np.concatenate(pieces)) for pieces in ordered]


def _bisect(points: np.ndarray, members: np.ndarray, count: int) -> list[np.ndarray]:
    if count == 1:
        return [members]
    axis = np.ptp(points[members], axis=0).argmax()
    members = members[np.argsort(points[members, axis], kind="stable")]
    half = count // 2
    cut = len(members) * half // count
    return _bisect(points, members[:cut], half) + _bisect(points, members[cut:], count - half)


def share(patches: Sequence[Patch], rank: int, ranks: int) -> list[tuple[Patch, Patch]]:
    """This rank's pairs of patches: an equal part of the memory, and of the dear near pairs."""
    centres = np.array([p.corners.mean(axis=(0, 1)) for p in patches])
    counts = np.array([len(p.members) for p in patches])
    sizes = np.array([p.sizes.mean() for p in patches])
    i, j = np.tril_indices(len(patches))
    order = np.argsort(np.linalg.norm(centres[i] - centres[j], axis=1), kind="stable")
    i = i[order]
    j = j[order]
    lags = 3 + 1.5 * (sizes[i] + sizes[j])
    weights = counts[i] * counts[j] * lags / (1 + (i == j))
    return [(patches[i[k]], patches[j[k]]) for k in deal(weights.tolist(), ranks)[rank]]


def deal(weights: Sequence[float], hands: int) -> list[list[int]]:
    """Give each item in turn to the hand that holds the least weight."""
    dealt: list[list[int]] = [[] for _ in range(hands)]
    loads = [(0.0, hand) for hand in range(hands)]
    for item, weight in enumerate(weights):
        load, hand = loads[0]
        dealt[hand].append(item)
        heapq.heapreplace(loads, (load + weight, hand))
    return dealt
