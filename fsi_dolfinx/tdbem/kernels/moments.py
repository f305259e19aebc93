"""The double integrals of a pair of triangles at each whole radius, eight pairs at a time.

Xk, Yk and Qk are those of docs/retarded-matrices.md: the kernels of V, of K, and of V with no hat,
under (R − r)ᵏ/k!. A basis in time needs them up to its degree, so each degree has a function
that adds an outer point, and one that goes on beyond the last radius. A table is an array
(rows, `COLUMNS`, lanes), with a row for each radius.
"""

from typing import NamedTuple

import numpy as np

from fsi_dolfinx.tdbem.kernels import cubics, integrals
from fsi_dolfinx.tdbem.kernels.compiling import inline
from fsi_dolfinx.tdbem.kernels.elementary import Vector
from fsi_dolfinx.tdbem.kernels.integrals import Cut, Triangle, View
from fsi_dolfinx.tdbem.kernels.simd import WIDTH, Lanes, load, store

# Xk and Yk are blocks of 3 × 3, outer hat by inner hat. Each Yk is followed by its twin.
Q1, Q2 = 0, 1
X0, Y1, Y1_BACK, X1, Y2, Y2_BACK, X2, Y3, Y3_BACK, Q3 = range(2, 84, 9)
Q4 = Q3 + 1
LINEAR, QUADRATIC, CUBIC = X1, X2, Q4 + 1  # the columns that each degree uses
COLUMNS = 109  # room for 3 × 3 × 12 entries of a matrix too; odd, to spread over the cache


class Sample(NamedTuple):
    """An outer point's view of the inner triangle, at one radius."""

    weight: float
    hats: Vector  # the outer ones, times the weight
    normal: Vector  # n_x
    inner: Triangle
    sight: View
    part: Cut
    distant: bool


@inline
def get(table: np.ndarray, row: int, column: int) -> Lanes:
    """One cell of a table."""
    return load(table, (row * COLUMNS + column) * WIDTH, WIDTH)


@inline
def put(table: np.ndarray, row: int, column: int, value: Lanes) -> None:
    """Write a cell, or as many as `value` has lanes for."""
    store(table, (row * COLUMNS + column) * WIDTH, value)


@inline
def _add(table: np.ndarray, row: int, column: int, value: Lanes) -> None:
    put(table, row, column, get(table, row, column) + value)


@inline
def _add_block(table: np.ndarray, row: int, block: int, outer: Vector, inner: Vector) -> None:
    for a in range(3):
        for b in range(3):
            _add(table, row, block + 3 * a + b, outer[a] * inner[b])


@inline
def add_linear(table: np.ndarray, row: int, s: Sample) -> None:
    """Add a sample to X0, Y1, Q1 and Q2."""
    _add(table, row, Q2, s.weight * s.part.quadratic)
    _add(table, row, Q1, s.weight * (s.part.radius * s.part.inverse - s.part.area))
    _add_block(table, row, X0, s.hats, integrals.single_step(s.inner, s.sight, s.part))
    direct, back = integrals.double_ramp(s.inner, s.sight, s.part, s.normal)
    _add_block(table, row, Y1, s.hats, direct)
    _add_block(table, row, Y1_BACK, s.hats, back)


@inline
def add_quadratic(table: np.ndarray, row: int, s: Sample) -> None:
    """Add a sample to those, and to X1 and Y2."""
    add_linear(table, row, s)
    _add_block(table, row, X1, s.hats, integrals.single_ramp(s.inner, s.sight, s.part))
    direct, back = integrals.double_parabola(s.inner, s.sight, s.part, s.normal)
    _add_block(table, row, Y2, s.hats, direct)
    _add_block(table, row, Y2_BACK, s.hats, back)


@inline
def add_cubic(table: np.ndarray, row: int, s: Sample) -> None:
    """Add a sample to those, and to X2, Y3, Q3 and Q4."""
    add_quadratic(table, row, s)
    found = cubics.distant(s.inner, s.sight, s.part) if s.distant else cubics.near(s.sight, s.part)
    _add(table, row, Q2, s.weight * (found.second - s.part.quadratic))  # to match Q3 and Q4
    _add(table, row, Q3, s.weight * found.third)
    _add(table, row, Q4, s.weight * found.fourth)
    _add_block(table, row, X2, s.hats, cubics.single_parabola(s.inner, s.sight, found))
    direct, back = cubics.double_cubic(s.inner, s.sight, s.part, found, s.normal)
    _add_block(table, row, Y3, s.hats, direct)
    _add_block(table, row, Y3_BACK, s.hats, back)


# Once the ball holds the whole pair, each moment is a polynomial in R whose derivative is the
# moment below it, and Y0 = Y1/R. So row `last` + n is the Taylor series about row `last`.


@inline
def _q0(table: np.ndarray, row: int) -> Lanes:
    total = get(table, row, X0)
    for k in range(1, 9):
        total += get(table, row, X0 + k)
    return total


@inline
def extend_linear(table: np.ndarray, last: int, radius: Lanes, n: int) -> None:
    """Fill X0, Y1 and Q2 at the radius of row `last`, plus n."""
    growth = n * get(table, last, Q1) + 0.5 * n * n * _q0(table, last)
    put(table, last + n, Q2, get(table, last, Q2) + growth)
    for k in range(9):
        put(table, last + n, X0 + k, get(table, last, X0 + k))
    factor = 1.0 + n / radius
    for k in range(18):
        put(table, last + n, Y1 + k, get(table, last, Y1 + k) * factor)


@inline
def extend_quadratic(table: np.ndarray, last: int, radius: Lanes, n: int) -> None:
    """Fill those, and X1 and Y2."""
    extend_linear(table, last, radius, n)
    for k in range(9):
        put(table, last + n, X1 + k, get(table, last, X1 + k) + n * get(table, last, X0 + k))
    factor = n + 0.5 * n * n / radius
    for k in range(18):
        put(table, last + n, Y2 + k, get(table, last, Y2 + k) + get(table, last, Y1 + k) * factor)


@inline
def extend_cubic(table: np.ndarray, last: int, radius: Lanes, n: int) -> None:
    """Fill those, and X2, Y3, Q3 and Q4."""
    extend_quadratic(table, last, radius, n)
    q0 = _q0(table, last)
    q1, q2, q3 = get(table, last, Q1), get(table, last, Q2), get(table, last, Q3)
    put(table, last + n, Q3, q3 + n * (q2 + n / 2 * (q1 + n / 3 * q0)))
    growth = n * (q3 + n / 2 * (q2 + n / 3 * (q1 + n / 4 * q0)))
    put(table, last + n, Q4, get(table, last, Q4) + growth)
    for k in range(9):
        growth = n * (get(table, last, X1 + k) + n / 2 * get(table, last, X0 + k))
        put(table, last + n, X2 + k, get(table, last, X2 + k) + growth)
    factor = n * n / 2 * (1.0 + n / 3 / radius)
    for k in range(18):
        growth = n * get(table, last, Y2 + k) + get(table, last, Y1 + k) * factor
        put(table, last + n, Y3 + k, get(table, last, Y3 + k) + growth)
