"""Closed walls of triangles, and the edits that change their sizes but not their topology.

Each edit is made at once at as many places as do not touch each other.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array

from fsi_dolfinx.tdbem.surface import measure

SMOOTH, ON_A_CREASE, CORNER = range(3)
GRADING = 0.3  # the most that the size grows, over a distance

_LONG, _SHORT, _TINY = 1.4, 0.75, 0.2  # of the size; a tiny edge goes even between corners
_UPRIGHT = 0.4  # the least cosine between a triangle's normals before an edit and after it
_SLIVER = 0.02  # twice the area over the longest edge squared
_IDLE = 8  # passes in a row that do next to nothing, after which the collapses are done
_MOST_PASSES = 400


class Net:
    """Triangles that face one way on each wall. Side 3t + k runs from corner k of triangle t.

    Attributes:
        points: The vertices.
        triangles: Their corners.
        sizes: The length that is wanted at each vertex.
        ranks: Of each vertex: `SMOOTH`, `ON_A_CREASE` or `CORNER`.
        creases: The ends of the edges that are kept.
    """

    def __init__(
        self,
        points: np.ndarray,
        triangles: np.ndarray,
        sizes: np.ndarray,
        ranks: np.ndarray,
        creases: np.ndarray,
    ) -> None:
        self.points = points.copy()
        self.triangles = triangles.copy()
        self.sizes = sizes
        self.ranks = ranks
        self.creases = creases
        self._chance = np.random.default_rng(0)

    def sides(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each side's start, its end, and the third corner of its triangle."""
        start, end, third = (np.roll(self.triangles, -k, axis=1).ravel() for k in range(3))
        return start, end, third

    def twins(self) -> np.ndarray:
        """The two sides of each edge, (2, edges)."""
        return np.argsort(self._keys(*self.sides()[:2]), kind="stable").reshape(-1, 2).T

    def _keys(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        return np.minimum(start, end) * len(self.points) + np.maximum(start, end)

    def is_crease(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """Whether each edge is kept."""
        return np.isin(self._keys(start, end), self._keys(*self.creases.T))

    def _lengths(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """In the sizes that are wanted there."""
        lengths = np.linalg.norm(self.points[start] - self.points[end], axis=1)
        return 2 * lengths / (self.sizes[start] + self.sizes[end])

    def split(self, ceilings: np.ndarray | None = None) -> None:
        """Halve the long edges, the longest of each triangle first.

        With `ceilings` for the triangles, sizes grow towards those away from the old vertices.
        """
        for _ in range(_MOST_PASSES):
            one, other = self.twins()
            start, end, third = self.sides()
            long = self._lengths(start[one], end[one]) > _LONG
            if not long.any():
                return
            one, other = one[long], other[long]
            lengths = np.linalg.norm(self.points[start[one]] - self.points[end[one]], axis=1)
            free = _winners(np.column_stack([one, other]) // 3, -lengths)
            one, other = one[free], other[free]
            ends = np.column_stack([start[one], end[one]])
            creased = self.is_crease(*ends.T)
            whole = ~np.isin(self._keys(*self.creases.T), self._keys(*ends.T))
            new = len(self.points) + np.arange(len(one))
            halves = [np.column_stack([end_, new])[creased] for end_ in ends.T]
            self.creases = np.vstack([self.creases[whole], *halves])
            self.points = np.vstack([self.points, self.points[ends].mean(axis=1)])
            sizes = self.sizes[ends].mean(axis=1)
            if ceilings is not None:
                grown = self.sizes[ends].min(axis=1) + GRADING * lengths[free] / 2
                most = np.minimum(ceilings[one // 3], ceilings[other // 3])
                sizes = np.maximum(sizes, np.minimum(grown, most))
                ceilings = np.concatenate([ceilings, ceilings[one // 3], ceilings[other // 3]])
            self.sizes = np.concatenate([self.sizes, sizes])
            self.ranks = np.concatenate([self.ranks, np.where(creased, ON_A_CREASE, SMOOTH)])
            both, new = np.concatenate([one, other]), np.tile(new, 2)
            self.triangles[both // 3] = np.column_stack([start[both], new, third[both]])
            added = np.column_stack([new, end[both], third[both]])
            self.triangles = np.vstack([self.triangles, added])

    def collapse(self) -> None:
        """Move one end of each short edge onto the other, with flips to keep the triangles even."""
        idle = 0
        for count in range(_MOST_PASSES):
            before = len(self.points)
            if not self._collapse_some() or idle == _IDLE:
                return
            idle = idle + 1 if len(self.points) > 0.999 * before else 0
            if count % 4 == 3:
                self._flip_some()

    def _collapse_some(self) -> bool:
        """Make one pass, and say whether there was any edge to try."""
        start, end, third = self.sides()
        count, lengths = len(self.points), self._lengths(start, end)
        along = (self.ranks[start] == ON_A_CREASE) & self.is_crease(start, end)
        may_go = (self.ranks[start] == SMOOTH) | along
        may_go |= (lengths < _TINY) & (self.ranks[start] <= self.ranks[end])
        tried = np.flatnonzero(may_go & (lengths < _SHORT))
        if not len(tried):
            return False
        # Chance has a share, or an edge that cannot go would block its neighbours for ever.
        order = (lengths[tried] + 0.1) * self._chance.uniform(0.1, 1, len(tried))
        tried = tried[np.argsort(order)]
        tried = tried[np.sort(np.unique(start[tried], return_index=True)[1])]
        around = csr_array((np.arange(len(start)) + 1, (start, end)), shape=(count, count))
        rings = around[start[tried]].tocoo()
        best = np.full(count, len(tried))
        np.minimum.at(best, rings.col, rings.row)
        best[start[tried]] = np.minimum(best[start[tried]], np.arange(len(tried)))
        fit = best[start[tried]] == np.arange(len(tried))
        fit[rings.row[best[rings.col] != rings.row]] = False
        tried = tried[fit]

        gone, kept = start[tried], end[tried]
        rings = around[gone].tocoo()
        sides, target = rings.data - 1, kept[rings.row]
        shared = around[gone].multiply(around[kept]).tocoo()
        fit = np.bincount(shared.row, minlength=len(tried)) == 2
        fit[shared.row[np.diff(around.indptr)[shared.col] <= 3]] = False
        stays = (end[sides] != target) & (third[sides] != target)
        old = self.points[self.triangles[sides // 3]]
        new = self.points[np.column_stack([target, end[sides], third[sides]])]
        bad = ~_is_sound(old, new) | (self._lengths(target, end[sides]) > _LONG)
        fit[rings.row[stays & bad]] = False
        self._merge(gone[fit], kept[fit])
        return True

    def _merge(self, gone: np.ndarray, kept: np.ndarray) -> None:
        left = np.ones(len(self.points), dtype=bool)
        left[gone] = False
        numbers = np.cumsum(left) - 1
        numbers[gone] = numbers[kept]
        triangles, creases = numbers[self.triangles], numbers[self.creases]
        self.triangles = triangles[(triangles != np.roll(triangles, 1, axis=1)).all(axis=1)]
        self.creases = creases[creases[:, 0] != creases[:, 1]]
        self.points, self.sizes, self.ranks = self.points[left], self.sizes[left], self.ranks[left]

    def flip(self) -> None:
        """Turn the edges whose opposite angles sum to more than half a turn."""
        for _ in range(_MOST_PASSES // 10):
            if not self._flip_some():
                return

    def _flip_some(self) -> bool:
        one, other = self.twins()
        start, end, third = self.sides()
        arms = self.points[np.array([start, end])] - self.points[third]
        angles = np.arctan2(np.linalg.norm(np.cross(*arms), axis=1), arms.prod(axis=0).sum(axis=1))
        excess = angles[one] + angles[other] - math.pi
        tried = (excess > 0.05) & ~self.is_crease(start[one], end[one])
        one, other, excess = one[tried], other[tried], excess[tried]
        quads = np.column_stack([start[one], third[other], end[one], third[one]])
        halves = quads[:, [0, 1, 3]], quads[:, [1, 2, 3]]
        old = np.add(*(measure(self.points[self.triangles[side // 3]])[0] for side in (one, other)))
        fit = ~np.isin(self._keys(quads[:, 1], quads[:, 3]), self._keys(start, end))
        fit &= (np.bincount(start)[quads[:, ::2]] > 3).all(axis=1)
        for half in halves:
            fit &= _cosines(old, measure(self.points[half])[0]) > 2 * _UPRIGHT
        fit[fit] = _winners(quads[fit], -excess[fit])
        self.triangles[one[fit] // 3], self.triangles[other[fit] // 3] = (x[fit] for x in halves)
        return bool(fit.any())

    def normals(self) -> np.ndarray:
        """The unit normal at each vertex."""
        sums = np.zeros_like(self.points)
        np.add.at(sums, self.triangles, measure(self.points[self.triangles])[0][:, None])
        return sums / np.maximum(np.linalg.norm(sums, axis=1, keepdims=True), 1e-300)

    def relax(self, project: Callable[["Net", np.ndarray], np.ndarray]) -> None:
        """Move each vertex towards the middle of its neighbours, and `project` it."""
        start, end, _ = self.sides()
        pulls = (self.ranks[start] == SMOOTH) | self.is_crease(start, end)
        weights = pulls / (self.sizes[start] + self.sizes[end])
        moves = np.zeros_like(self.points)
        np.add.at(moves, start, weights[:, None] * (self.points[end] - self.points[start]))
        moves /= np.maximum(np.bincount(start, weights), 1e-300)[:, None]
        normals = self.normals() * (self.ranks == SMOOTH)[:, None]
        moves -= (moves * normals).sum(axis=1, keepdims=True) * normals
        moves[self.ranks == CORNER] = 0.0
        self.move(project(self, self.points + 0.7 * moves))

    def move(self, places: np.ndarray) -> None:
        """Take new places, but for the corners of triangles that they would spoil."""
        old = self.points[self.triangles]
        while (bad := ~_is_sound(old, places[self.triangles])).any():
            back = self.triangles[bad]
            if (places[back] == self.points[back]).all():
                break
            places[back] = self.points[back]
        self.points = places


def _winners(claims: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Which rows come first in `order` among all that claim any of the same numbers."""
    places = np.argsort(np.argsort(order, kind="stable"))
    best = np.full(claims.max(initial=0) + 1, len(order))
    np.minimum.at(best, claims, places[:, None])
    return (best[claims] == places[:, None]).all(axis=1)


def _cosines(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    lengths = np.linalg.norm(one, axis=1) * np.linalg.norm(other, axis=1)
    return (one * other).sum(axis=1) / np.maximum(lengths, 1e-300)


def _is_sound(old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """Whether triangles (n, 3, 3) still face as they did, and have not become slivers."""
    (before, longest), (after, now_longest) = measure(old), measure(new)
    was = np.linalg.norm(before, axis=1) / longest**2
    now = np.linalg.norm(after, axis=1) / np.maximum(now_longest, 1e-150) ** 2
    return (_cosines(before, after) > _UPRIGHT) & (now >= np.minimum(_SLIVER, was / 2))
