"""Reading a patch's field from its grid: docs/distant-pairs.md. Lengths and times are in samples.

A direction lies on one face of a cube, at the coordinates u and v. The grid is even in those, and
has four values of the closeness q = 1/r for each direction.
"""

import math
from typing import NamedTuple

import numpy as np

from fsi_dolfinx.tdbem.kernels import blobs
from fsi_dolfinx.tdbem.kernels.blobs import BLUR, LANES, TAPS
from fsi_dolfinx.tdbem.kernels.compiling import inline, kernel
from fsi_dolfinx.tdbem.kernels.elementary import Vector, dot, minus, norm, scaled
from fsi_dolfinx.tdbem.kernels.simd import load, store, widen, zeros_like

SPAN = 16  # samples in one pass
REACH = 2 * SPAN  # of their sums, after the taps
RADII = np.cos(np.pi / 8 * np.array([1, 3, 5, 7]))  # Chebyshev's points
_EVEN = np.arange(-1.0, 3.0)
# The scratch has taps for five products, and then each lane's direction, normal and spread.
_VALUE, _FLUX, _SLIDE, _SLID_FLUX, _PLAIN, _PLACE, CHANNELS = 0, 1, 2, 3, 4, 5, 7
_ROOM = 3 * SPAN  # for a signal with zeros on both sides
SIGNALS = LANES, 3, _ROOM


class Grid(NamedTuple):
    """The listeners about one patch."""

    centre: Vector
    cells: int  # along a face's edge
    closeness: tuple[float, float]  # the middle of q's range, and half its length
    early: int  # by which a sum's place in the future is less than its whole delay
    slots: np.ndarray  # (6, cells + 3, cells + 3): the number of each direction that is used


@inline
def _on_the_cube(e: Vector, cells: int) -> tuple[int, int, int, float, float]:
    """A direction's face, its cell's corner there, and its place in that cell."""
    axis = 0 if abs(e[0]) >= max(abs(e[1]), abs(e[2])) else 1 if abs(e[1]) >= abs(e[2]) else 2
    u, v = (
        (e[(axis + 1) % 3] / e[axis] + 1) * cells / 2,
        (e[(axis + 2) % 3] / e[axis] + 1) * cells / 2,
    )
    i, j = min(int(u), cells - 1), min(int(v), cells - 1)
    return axis + 3 * (e[axis] < 0), i, j, u - i, v - j


@kernel
def mark(offsets: np.ndarray, used: np.ndarray) -> None:
    """Note the directions that some points read, or would if they were rounded otherwise."""
    for x in offsets:
        slack = 1e-4 * np.sqrt(x[0] ** 2 + x[1] ** 2 + x[2] ** 2)
        for k in range(8):
            e = (
                x[0] + slack * (k % 2 - 0.5),
                x[1] + slack * (k // 2 % 2 - 0.5),
                x[2] + slack * (k // 4 - 0.5),
            )
            face, i, j, _, _ = _on_the_cube(e, used.shape[1] - 3)
            for a in range(4):
                for b in range(4):
                    used[face, i + a, j + b] = True


def _lagrange(points: np.ndarray) -> np.ndarray:
    return np.linalg.inv(np.vander(points, increasing=True)).T.astype(np.float32)


_ACROSS, _ALONG = _lagrange(_EVEN), _lagrange(RADII)


@inline
def _weights(powers: np.ndarray, x: float) -> tuple[tuple, tuple]:
    """The weights of four points in a cubic's value, and in its slope."""
    t = np.float32(x)

    def value(k: int) -> float:
        return powers[k, 0] + t * (powers[k, 1] + t * (powers[k, 2] + t * powers[k, 3]))

    def slope(k: int) -> float:
        return powers[k, 1] + t * (np.float32(2) * powers[k, 2] + t * np.float32(3) * powers[k, 3])

    return (value(0), value(1), value(2), value(3)), (slope(0), slope(1), slope(2), slope(3))


@inline
def _interpolate(
    grid: Grid, field: np.ndarray, taps: np.ndarray, lane: int, signals: np.ndarray
) -> None:
    """Write the field at a hat, and its slopes along the hat's normal and its spread."""

    def vector(k: int) -> Vector:
        at = (_PLACE * TAPS + 3 * k) * LANES + lane
        return taps.flat[at], taps.flat[at + LANES], taps.flat[at + 2 * LANES]

    e, q = vector(0), taps.flat[(_PLACE * TAPS + 9) * LANES + lane]
    face, i, j, u, v = _on_the_cube(e, grid.cells)
    (of_u, du), (of_v, dv) = _weights(_ACROSS, u), _weights(_ACROSS, v)
    of_q, dq = _weights(_ALONG, (q - grid.closeness[0]) / grid.closeness[1])
    value = by_u = by_v = by_q = zero = zeros_like(load(field, 0, SPAN))
    for a in range(4):
        line = line_v = line_q = zero
        for b in range(4):
            at = 4 * SPAN * grid.slots[face, i + a, j + b]
            point = point_q = zero
            for c in range(4):
                samples = load(field, at + c * SPAN, SPAN)
                point, point_q = point + of_q[c] * samples, point_q + dq[c] * samples
            line, line_v = line + of_v[b] * point, line_v + dv[b] * point
            line_q += of_v[b] * point_q
        value, by_u = value + of_u[a] * line, by_u + du[a] * line
        by_v, by_q = by_v + of_u[a] * line_v, by_q + of_u[a] * line_q

    axis, first, second = face % 3, (face + 1) % 3, (face + 2) % 3
    turn = q * grid.cells / (2 * e[axis] * e[axis])
    store(signals, 3 * lane * _ROOM + TAPS, value)
    for k in (1, 2):
        d = vector(k)
        slope = turn * (d[first] * e[axis] - d[axis] * e[first]) * by_u
        slope += turn * (d[second] * e[axis] - d[axis] * e[second]) * by_v
        slope -= q * q * dot(d, e) / grid.closeness[1] * by_q
        store(signals, (3 * lane + k) * _ROOM + TAPS, slope)


@inline
def _write_taps(grid: Grid, table: np.ndarray, group: int, taps: np.ndarray) -> None:
    """Those of a source at the patch's centre, and of the first terms for sources beside it."""
    hats = blobs.group_of(table, group)
    offset = minus(hats.centre, grid.centre)
    r = norm(offset)
    q = 1.0 / r
    e = scaled(offset, q)
    x = blobs.sight(hats, e)
    whole = math.floor(r)
    pulse = blobs.pulse(hats.area * q, r - whole - 0.5, x.width - BLUR, x.width * x.width)
    flux = blobs.double(q, x, -1.0, x.width, x.size, dot(hats.normal, x.spread))
    zero = zeros_like(r)
    blobs.write_taps(blobs.single(q, x.width, x.size), pulse, taps, _VALUE)
    blobs.write_taps(flux, pulse, taps, _FLUX)
    blobs.write_taps((zero, zero - 1.0), pulse, taps, _SLIDE)
    blobs.write_taps((zero, zero, x.facing), pulse, taps, _SLID_FLUX)
    blobs.write_taps((zero + 1.0,), pulse, taps, _PLAIN)
    rows = e + hats.normal + x.spread + (q, whole)
    for k in range(len(rows)):
        store(taps, (_PLACE * TAPS + k) * LANES, rows[k])


@kernel
def spread(
    grid: Grid,
    field: np.ndarray,
    unit: float,
    table: np.ndarray,
    groups: np.ndarray,
    scratch: tuple[np.ndarray, np.ndarray],
    future: np.ndarray,
) -> None:
    """Add a patch's `field` (directions, 4, `SPAN`) to the `future` of some groups of hats.

    That is (nodes, 2, samples), with V λ − K φ and then W φ + Kᵀ λ.
    """
    taps, signals = scratch
    room = future.shape[2]
    for group in groups:
        _write_taps(grid, table, group, taps)
        lanes = min(LANES, len(future) - group * LANES)
        for lane in range(lanes):
            _interpolate(grid, field, taps, lane, signals)
        for lane in range(lanes):
            value = flux = zeros_like(load(signals, 0, REACH))
            for tap in range(TAPS):
                own, at = 3 * lane * _ROOM + 1 + tap, tap * LANES + lane
                plain, slid = load(signals, own, REACH), load(signals, own + 2 * _ROOM, REACH)
                value += taps.flat[_VALUE * TAPS * LANES + at] * plain
                value += taps.flat[_SLIDE * TAPS * LANES + at] * slid
                flux += taps.flat[_FLUX * TAPS * LANES + at] * plain
                flux += taps.flat[_SLID_FLUX * TAPS * LANES + at] * slid
                flux += taps.flat[_PLAIN * TAPS * LANES + at] * load(signals, own + _ROOM, REACH)
            whole = int(taps.flat[(_PLACE * TAPS + 10) * LANES + lane])
            to = 2 * (group * LANES + lane) * room + whole - grid.early
            store(future, to, load(future, to, REACH) + unit * widen(value))
            store(future, to + room, load(future, to + room, REACH) + unit * widen(flux))
