"""Matrix entries, as differences of the `moments` over the radius: docs/retarded-matrices.md.

Each function takes the moments' row for a lag, and one pair of hats, `k`. It writes their
channels to `out` from the column `at` on, in groups whose lanes stand side by side.
"""

import math
from typing import NamedTuple

import numpy as np

from fsi_dolfinx.tdbem.kernels.compiling import inline
from fsi_dolfinx.tdbem.kernels.moments import (
    Q2,
    Q3,
    Q4,
    X0,
    X1,
    X2,
    Y1,
    Y1_BACK,
    Y2,
    Y2_BACK,
    Y3,
    Y3_BACK,
    get,
    put,
)
from fsi_dolfinx.tdbem.kernels.simd import Lanes, interleave, where

# What a pair of nodes (i, j) stores for each lag: W[i, j], V[i, j], K[i, j] and K[j, i]. The
# `paper` scheme's adjoint is the transpose of another K, stored after.
HYPERSINGULAR, SINGLE, DOUBLE, DOUBLE_BACK, ADJOINT = range(5)
GROUP = 4  # channels

_ROOT_3 = math.sqrt(3)


def adjoint_channels(channels: int) -> tuple[int, int]:
    """Where Kᵀ[i, j] and Kᵀ[j, i] are. With four channels, they are K's own."""
    return channels - 1, channels - 2


class Pair(NamedTuple):
    """The factors of a pair of hats."""

    scale: Lanes  # the outer area, over 4π
    curls: Lanes  # κ
    normals: Lanes  # ν
    swapped: Lanes
    twinned: Lanes


@inline
def _first(table: np.ndarray, row: int, column: int) -> Lanes:
    return get(table, row + 1, column) - get(table, row, column)


@inline
def _second(table: np.ndarray, row: int, column: int) -> Lanes:
    return _first(table, row, column) - _first(table, row - 1, column)


@inline
def _third(table: np.ndarray, row: int, column: int) -> Lanes:
    return _second(table, row, column) - _second(table, row - 1, column)


@inline
def _central(table: np.ndarray, row: int, column: int) -> Lanes:
    return get(table, row + 1, column) - get(table, row - 1, column)


@inline
def _psi_01(table: np.ndarray, row: int, low: int, high: int) -> Lanes:
    """ψ₀₁ as a sum of the truncated powers of degree 1 and 2, which stand in these columns."""
    return _ROOT_3 * (2.0 * _second(table, row, high) - _central(table, row, low))


@inline
def _psi_11(table: np.ndarray, row: int, low: int, middle: int, high: int) -> Lanes:
    """ψ₁₁ as a sum of those of degree 1, 2 and 3."""
    kinks = _second(table, row, low) + 4.0 * get(table, row, low)
    return 12.0 * (_central(table, row, middle) - _second(table, row, high)) - 3.0 * kinks


@inline
def _both_ways(pair: Pair, direct: Lanes, back: Lanes) -> Lanes:
    """K[i, j] and K[j, i] side by side. Each twin gives only the one that it has directly."""
    direct = pair.scale * direct
    back = where(pair.twinned, 0.0, pair.scale * back)
    return interleave(where(pair.swapped, back, direct), where(pair.swapped, direct, back), 1)


@inline
def _group(pair: Pair, hypersingular: Lanes, single: Lanes, direct: Lanes, back: Lanes) -> Lanes:
    shared = where(pair.twinned, 0.5 * pair.scale, pair.scale)
    symmetric = interleave(shared * hypersingular, shared * single, 1)
    return interleave(symmetric, _both_ways(pair, direct, back), 2)


@inline
def _lowest(table: np.ndarray, row: int, k: int, pair: Pair, single: Lanes) -> Lanes:
    """The group that every basis has, in which W and K act on a φ that is linear on each step."""
    hypersingular = pair.curls * _third(table, row, Q2) + pair.normals * _third(table, row, X0 + k)
    direct = _second(table, row, Y1 + k)
    return _group(pair, hypersingular, single, direct, _second(table, row, Y1_BACK + k))


@inline
def energy(table: np.ndarray, row: int, k: int, pair: Pair, out: np.ndarray, at: int) -> None:
    """The entries of the scheme `energy`, which has one group."""
    put(out, 0, at, _lowest(table, row, k, pair, _first(table, row, X0 + k)))


@inline
def paper(table: np.ndarray, row: int, k: int, pair: Pair, out: np.ndarray, at: int) -> None:
    """The entries of the scheme `paper`: one group, and two channels for its own adjoint."""
    put(out, 0, at, _lowest(table, row, k, pair, _second(table, row, X1 + k)))
    direct = _third(table, row, Y2 + k)
    put(out, 0, at + ADJOINT, _both_ways(pair, direct, _third(table, row, Y2_BACK + k)))


@inline
def energy4(table: np.ndarray, row: int, k: int, pair: Pair, out: np.ndarray, at: int) -> None:
    """The groups of ψ₀₀, ψ₀₁ and ψ₁₁."""
    energy(table, row, k, pair, out, at)

    single = _psi_01(table, row, X0 + k, X1 + k)
    hypersingular = pair.curls * _psi_01(table, row, Q2, Q3) + pair.normals * single
    direct = _psi_01(table, row, Y1 + k, Y2 + k)
    back = _psi_01(table, row, Y1_BACK + k, Y2_BACK + k)
    put(out, 0, at + GROUP, _group(pair, hypersingular, single, direct, back))

    single = _psi_11(table, row, X0 + k, X1 + k, X2 + k)
    hypersingular = pair.curls * _psi_11(table, row, Q2, Q3, Q4) + pair.normals * single
    direct = _psi_11(table, row, Y1 + k, Y2 + k, Y3 + k)
    back = _psi_11(table, row, Y1_BACK + k, Y2_BACK + k, Y3_BACK + k)
    put(out, 0, at + 2 * GROUP, _group(pair, hypersingular, single, direct, back))
