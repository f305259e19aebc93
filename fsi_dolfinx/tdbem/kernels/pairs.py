"""The plan for each pair of triangles: its lags, which one is outer, and the outer rule.

Lengths are in steps (cΔt = 1). Every choice depends on the pair's shape alone, so the matrices
do not change with the numbering, the orientation in space, or the number of ranks.
"""

import math
from typing import NamedTuple

import numpy as np

from fsi_dolfinx.tdbem.kernels.compiling import inline, kernel
from fsi_dolfinx.tdbem.kernels.elementary import (
    Vector,
    centroid,
    corners_of,
    dot,
    dots,
    minus,
    norm,
    scaled,
)
from fsi_dolfinx.tdbem.kernels.rules import FINEST


class Patch(NamedTuple):
    """Some nodes, and the triangles that touch them. Lengths are in steps."""

    members: np.ndarray  # the nodes' numbers in the surface
    corners: np.ndarray  # (triangles, 3, 3)
    sizes: np.ndarray
    nodes: np.ndarray  # (triangles, 3): places in `members`, or −1


JOB = np.dtype(
    [
        ("row", np.int32),  # the triangle on the test side
        ("column", np.int32),  # the triangle on the trial side
        ("first", np.int32),  # no two points are nearer than this
        ("radii", np.int16),  # and none are as far as first + radii
        ("level", np.int8),  # of the outer rule
        ("mode", np.int8),
    ],
    align=True,
)
SWAPPED = 1  # in `mode`: the column's triangle is the outer one
TWINNED = 2  # in `mode`: another job takes the same pair the other way round
DISTANT = 4  # in `mode`: the pair is far enough apart for `cubics.distant`

TAIL = 2  # a third difference in time reaches this many lags past the last radius

# The outer rule must follow two things. The static kernel varies over the gap between the pair,
# which asks for _CLOSENESS · size / gap levels, up to _TOUCHING. The wave fronts lie one step
# apart, which asks for a level for every _FRONTS_FAR of them that cross the outer triangle, or
# every _FRONTS_NEAR when the pair touches. Fewer points let the body's interior modes grow.
_CLOSENESS = 2.3
_TOUCHING = 5.0
_FRONTS_FAR = 2.8
_FRONTS_NEAR = 1.0
_DISTANT_STEPS = 16.0  # nearer than this, powers of the radius do not cancel much
_DISTANT_SIZES = 4.0  # and nearer than this, a Gauss rule along the edges would not serve
_TIE = 1e-6  # demands closer than this are equal but for rounding


@inline
def _demand(size: float, extent: float, gap: float) -> float:
    """The level, as a real number, that a triangle asks for as the outer one."""
    closeness = min(_CLOSENESS * size / max(gap, _TIE * size), _TOUCHING)
    near = closeness / _TOUCHING
    fronts = extent + (size - extent) * near
    return max(closeness, fronts * ((1.0 - near) / _FRONTS_FAR + near / _FRONTS_NEAR))


@inline
def _level(demand: float) -> int:
    return 0 if demand < 0.5 + _TIE else min(math.ceil(demand - _TIE), FINEST)


@inline
def _farthest_squared(x: Vector, triangle: tuple[Vector, Vector, Vector]) -> float:
    a, b, c = minus(triangle[0], x), minus(triangle[1], x), minus(triangle[2], x)
    return max(dot(a, a), dot(b, b), dot(c, c))


@inline
def _put(job: np.void, pair: tuple[int, int, int, int], demand: float, mode: int) -> None:
    job["row"], job["column"], job["first"], job["radii"] = pair
    job["level"] = _level(demand)
    job["mode"] = mode


@kernel
def plan(
    rows: Patch, columns: Patch, wanted: np.ndarray, jobs: np.ndarray, runs: np.ndarray
) -> int:
    """Fill `jobs` for the triangles of two patches, and return how many there are.

    `runs` (row nodes, column nodes, 2) is widened to the first lag, and one past the last, of
    each pair of nodes that is `wanted`. That mask has a last row and column of False, for −1.
    """
    count = 0
    for s in range(len(rows.sizes)):
        x = corners_of(rows.corners, s)
        met = wanted[rows.nodes[s, 0]] | wanted[rows.nodes[s, 1]] | wanted[rows.nodes[s, 2]]
        for t in range(len(columns.sizes)):
            if not met[columns.nodes[t, 0]] | met[columns.nodes[t, 1]] | met[columns.nodes[t, 2]]:
                continue
            y = corners_of(columns.corners, t)
            axis = minus(centroid(y), centroid(x))
            axis = scaled(axis, 1.0 / max(norm(axis), _TIE * rows.sizes[s]))
            along_x, along_y = dots(x, axis), dots(y, axis)
            gap = max(min(along_y) - max(along_x), 0.0)
            far = max(
                _farthest_squared(x[0], y), _farthest_squared(x[1], y), _farthest_squared(x[2], y)
            )
            first = int(gap)
            end = int(math.sqrt(far)) + 1
            for a in range(3):
                for b in range(3):
                    i = rows.nodes[s, a]
                    j = columns.nodes[t, b]
                    if wanted[i, j]:
                        runs[i, j, 0] = min(runs[i, j, 0], first)
                        runs[i, j, 1] = max(runs[i, j, 1], end + TAIL)

            pair = s, t, first, end - first
            straight = _demand(rows.sizes[s], max(along_x) - min(along_x), gap)
            swapped = _demand(columns.sizes[t], max(along_y) - min(along_y), gap)
            close = gap * _TOUCHING < _CLOSENESS * min(rows.sizes[s], columns.sizes[t])
            reach = _DISTANT_SIZES * max(rows.sizes[s], columns.sizes[t])
            mode = DISTANT * (gap > max(reach, _DISTANT_STEPS))
            if close or abs(straight - swapped) < _TIE:
                _put(jobs[count], pair, straight, mode | TWINNED)
                count += 1
                _put(jobs[count], pair, swapped, mode | TWINNED | SWAPPED)
            else:
                mode |= SWAPPED * (swapped < straight)
                _put(jobs[count], pair, min(straight, swapped), mode)
            count += 1
    return count
