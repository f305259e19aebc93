"""The entries of distant pairs, from a few moments of each hat: docs/distant-pairs.md.

Lengths and times are in samples. An entry is a delay times a series in ∂ₜ, which `write_taps`
turns into a short filter. Each lane is one pair.
"""

import math
from typing import NamedTuple

import numpy as np

from fsi_dolfinx.tdbem.kernels.compiling import inline
from fsi_dolfinx.tdbem.kernels.elementary import Vector, dot
from fsi_dolfinx.tdbem.kernels.simd import Lanes, load, store

LANES = 8  # pairs at a time
TAPS = 8
EARLIEST = TAPS // 2 - 1  # a pair's first tap is this many samples before its whole delay
BLUR = 0.3  # a variance in time that every entry gets, and the resampling takes away again

# The rows of a table of blobs. A symmetric tensor has xx, yy, zz, yz, zx and xy.
AREA, CENTRE, NORMAL, SPREAD, BEND, ROWS = 0, 1, 4, 7, 13, 19

_KURTOSIS = 0.025  # a hat's fourth cumulant over 4! is minus this, times its variance squared

Tensor = tuple[Lanes, Lanes, Lanes, Lanes, Lanes, Lanes]
Series = tuple[Lanes, ...]  # the coefficients of 1, ∂ₜ, ∂ₜ², …


class Blob(NamedTuple):
    """A hat from afar. Means are weighted by the hat, and y runs from its centre."""

    area: Lanes
    centre: Vector
    normal: Vector  # the mean of n
    spread: Tensor  # Ξ, the mean of y y
    bend: Tensor  # Λ, the symmetric part of the mean of n y


class Sight(NamedTuple):
    """A blob along a direction r̂."""

    facing: Lanes  # n·r̂
    spread: Vector  # Ξ r̂
    width: Lanes  # r̂·Ξ r̂
    size: Lanes  # tr Ξ
    bend: Vector  # Λ r̂
    tilt: Lanes  # r̂·Λ r̂
    curvature: Lanes  # tr Λ


@inline
def _lanes(table: np.ndarray, at: int) -> Vector:
    return (
        load(table, at, LANES),
        load(table, at + LANES, LANES),
        load(table, at + 2 * LANES, LANES),
    )


@inline
def group_of(table: np.ndarray, group: int) -> Blob:
    """Some blobs of a table (groups, `ROWS`, `LANES`), one in each lane."""
    at = group * ROWS * LANES
    return Blob(
        load(table, at + AREA * LANES, LANES),
        _lanes(table, at + CENTRE * LANES),
        _lanes(table, at + NORMAL * LANES),
        _lanes(table, at + SPREAD * LANES) + _lanes(table, at + (SPREAD + 3) * LANES),
        _lanes(table, at + BEND * LANES) + _lanes(table, at + (BEND + 3) * LANES),
    )


@inline
def _three(table: np.ndarray, node: int, row: int) -> Vector:
    group, lane = node // LANES, node % LANES
    return table[group, row, lane], table[group, row + 1, lane], table[group, row + 2, lane]


@inline
def one_of(table: np.ndarray, node: int) -> Blob:
    """One blob of the table, in plain numbers."""
    return Blob(
        table[node // LANES, AREA, node % LANES],
        _three(table, node, CENTRE),
        _three(table, node, NORMAL),
        _three(table, node, SPREAD) + _three(table, node, SPREAD + 3),
        _three(table, node, BEND) + _three(table, node, BEND + 3),
    )


@inline
def _applied(tensor: Tensor, a: Vector) -> Vector:
    xx, yy, zz, yz, zx, xy = tensor
    return dot((xx, xy, zx), a), dot((xy, yy, yz), a), dot((zx, yz, zz), a)


@inline
def sight(blob: Blob, along: Vector) -> Sight:
    """How a blob looks along r̂."""
    spread = _applied(blob.spread, along)
    bend = _applied(blob.bend, along)
    return Sight(
        dot(blob.normal, along),
        spread,
        dot(spread, along),
        blob.spread[0] + blob.spread[1] + blob.spread[2],
        bend,
        dot(bend, along),
        blob.bend[0] + blob.bend[1] + blob.bend[2],
    )


@inline
def share(r: Lanes, blend: tuple[float, float]) -> Lanes:
    """The part of a pair that is distant. It rises smoothly from 0 to 1 between two distances."""
    x = min(max((r - blend[0]) * (1.0 / (blend[1] - blend[0])), 0.0), 1.0)
    return x * x * (3.0 - 2.0 * x)


@inline
def pulse(amplitude: Lanes, late: Lanes, width: Lanes, squares: Lanes) -> Series:
    """Amplitude · exp(−late ∂ₜ + (width + `BLUR`) ∂ₜ²/2 − `_KURTOSIS` squares ∂ₜ⁴), as a series.

    `late` is the delay past the middle of the taps, and `squares` the sum of each hat's width².
    """
    a, b, c = -late, width + BLUR, -4 * _KURTOSIS * squares
    c0 = amplitude
    c1 = a * c0
    c2 = (a * c1 + b * c0) * (1 / 2)
    c3 = (a * c2 + b * c1) * (1 / 3)
    c4 = (a * c3 + b * c2 + c * c0) * (1 / 4)
    c5 = (a * c4 + b * c3 + c * c1) * (1 / 5)
    c6 = (a * c5 + b * c4 + c * c2) * (1 / 6)
    c7 = (a * c6 + b * c5 + c * c3) * (1 / 7)
    return c0, c1, c2, c3, c4, c5, c6, c7


@inline
def single(q: Lanes, width: Lanes, size: Lanes) -> Series:
    """V over the `pulse`, at the distance 1/q. `width` and `size` are the two hats' together."""
    a = q * (1.5 * width - 0.5 * size)
    return 1.0 + a * q, a


@inline
def double(q: Lanes, y: Sight, sign: float, width: Lanes, size: Lanes, across: Lanes) -> Series:
    """K over the `pulse`, from the hat y, which sign · r̂ leaves. `across` is its n·Ξ r̂."""
    a1 = sign * y.facing - q * y.curvature
    a2 = y.tilt + sign * q * ((2.5 * width - 0.5 * size) * y.facing - across)
    return q * (a1 + 3.0 * q * a2), a1 + 3.0 * q * a2, a2


@inline
def hypersingular(
    q: Lanes, one: Blob, other: Blob, x: Sight, y: Sight, across: tuple[Lanes, Lanes]
) -> Series:
    """W over the `pulse`, where r̂ runs from the other hat, y, to the one, x."""
    width, size = x.width + y.width, x.size + y.size
    normals, facing = dot(one.normal, other.normal), x.facing * y.facing
    bends = x.curvature * y.facing - y.curvature * x.facing
    bends += 2.0 * (dot(other.normal, x.bend) - dot(one.normal, y.bend))
    spreads = dot(_applied(one.spread, one.normal), other.normal)
    spreads += dot(_applied(other.spread, other.normal), one.normal)
    a2 = facing + q * (bends + q * (normals * (0.5 * size - 2.5 * width) + spreads))
    a3 = facing * (3.5 * width - 0.5 * size) - x.facing * across[1] - y.facing * across[0]
    a3 = y.tilt * x.facing - x.tilt * y.facing + q * a3
    first = q * (3.0 * a2 + 15.0 * q * a3 - normals)
    return q * first, first, a2 + 6.0 * q * a3, a3, -x.tilt * y.tilt


def _taps_of_powers() -> np.ndarray:
    """M, such that the taps M c have a response whose series in ∂ₜ begins with c."""
    places = np.arange(TAPS) - (TAPS - 1) / 2
    series = [(-places) ** n / math.factorial(n) for n in range(TAPS)]
    return np.linalg.inv(series).astype(np.float32)


_TAPS_OF_POWERS = _taps_of_powers()


@inline
def _term(factor: Series, series: Series, n: int) -> Lanes:
    total = factor[0] * series[n]
    for m in range(1, min(len(factor), n + 1)):
        total += factor[m] * series[n - m]
    return total


@inline
def _weighed(terms: Series, tap: int, first: int) -> Lanes:
    total = _TAPS_OF_POWERS[tap, first] * terms[0]
    for n in range(1, TAPS // 2):
        total += _TAPS_OF_POWERS[tap, first + 2 * n] * terms[n]
    return total


@inline
def write_taps(a: Series, b: Series, taps: np.ndarray, channel: int) -> None:
    """Write a product of two series into `taps` (channels, `TAPS`, `LANES`), latest first."""
    even = _term(a, b, 0), _term(a, b, 2), _term(a, b, 4), _term(a, b, 6)
    odd = _term(a, b, 1), _term(a, b, 3), _term(a, b, 5), _term(a, b, 7)
    for tap in range(TAPS // 2):
        alike, opposed = _weighed(even, tap, 0), _weighed(odd, tap, 1)
        store(taps, (channel * TAPS + tap) * LANES, alike - opposed)
        store(taps, ((channel + 1) * TAPS - 1 - tap) * LANES, alike + opposed)
