"""Kernels for the potential v at listeners off the surface.

A listener is a row of four: a point or, if `far`, a direction, and then an added delay. Lengths
are in steps. The retarded signals are smooth in the distance and nothing feeds back into the
march, so a Gauss rule serves, subdivided near the listener.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from fsi_dolfinx.tdbem.kernels.compiling import inline, kernel
from fsi_dolfinx.tdbem.kernels.elementary import (
    Vector,
    centroid,
    combination,
    corners_of,
    dot,
    minus,
    norm,
    row,
)
from fsi_dolfinx.tdbem.kernels.simd import Lanes, load, store, widen

GROUP = 4  # runs are padded to whole vectors of this many lags
PARTS = 2 * GROUP  # lanes: φ and λ at each of them
_DELAY = 3  # the column of a listener
_FLUX = 2  # the kind of tap that acts on λ
_CLEARANCE = 2.01  # a piece is split while the target is within this many of its sizes
_DEEPEST = 24  # halvings, which resolves a target 1e-7 sizes from the surface


class Sheet(NamedTuple):
    """The surface, with an entry for each triangle in each array."""

    corners: np.ndarray
    sizes: np.ndarray
    triangles: np.ndarray
    normals: np.ndarray
    areas: np.ndarray


def tabulate(taps: Sequence[Sequence[Sequence[Polynomial]]]) -> np.ndarray:
    """Each mode's polynomials for a value, a rate and a flux: (modes, powers, 3, `PARTS`).

    The highest power comes first. The lanes are as the weights are stored, oldest lag first.
    """
    powers = max(len(tap.coef) for mode in taps for kind in mode for tap in kind)
    table = np.zeros((len(taps), powers, 3, GROUP, 2))
    reach = len(taps[0][0])
    for mode, kind, lag in np.ndindex(len(taps), 3, reach):
        coefficients = taps[mode][kind][lag].coef
        table[mode, : len(coefficients), kind, reach - 1 - lag, int(kind == _FLUX)] = coefficients
    return table[:, ::-1].reshape(len(taps), powers, 3, PARTS).copy()


@inline
def _distance(x: Vector, y: Vector, far: bool) -> float:
    return -dot(x, y) if far else norm(minus(x, y))


@kernel
def find_runs(listeners: np.ndarray, far: bool, sheet: Sheet, reach: int, runs: np.ndarray) -> None:
    """Widen `runs` (listeners, nodes, 2) to each pair's first lag and the one past its last.

    One source point reaches `reach` lags.
    """
    for k in range(len(listeners)):
        x = row(listeners, k)
        delay = listeners[k, _DELAY]
        for t in range(len(sheet.triangles)):
            a, b, c = corners_of(sheet.corners, t)
            spans = _distance(x, a, far), _distance(x, b, far), _distance(x, c, far)
            least = min(spans)
            if not far:  # no point of a triangle is more than size / √3 from every corner
                least = math.sqrt(max(least * least - sheet.sizes[t] ** 2 / 3, 0.0))
            margin = 1e-12 * (abs(least) + sheet.sizes[t])  # rounding must not leave the run
            first = math.floor(least + delay - margin)
            end = math.floor(max(spans) + delay + margin) + reach
            for corner in range(3):
                node = sheet.triangles[t, corner]
                runs[k, node, 0] = min(runs[k, node, 0], first if far else max(first, 0))
                runs[k, node, 1] = max(runs[k, node, 1], end)
        for node in range(runs.shape[1]):
            runs[k, node, 1] += (runs[k, node, 0] - runs[k, node, 1]) % GROUP


@inline
def _source(x: Vector, y: Vector, normal: Vector, far: bool) -> tuple[float, Vector]:
    """The distance to a source at y, and 4π times its factors on φ, φ̇ and λ."""
    r = _distance(x, y, far)
    if far:
        return r, (0.0, dot(normal, x), -1.0)
    spread = 1.0 / r
    rate = dot(normal, minus(x, y)) * spread * spread
    return r, (rate * spread, rate, -spread)


@inline
def _tapped(taps: np.ndarray, mode: int, f: float, factors: Vector) -> Lanes:
    """A source's weights on one mode of φ and λ, at the lags that it reaches."""
    total = 0.0 * load(taps, 0, PARTS)
    for power in range(taps.shape[1]):
        total = total * f
        for kind in range(3):
            at = ((mode * taps.shape[1] + power) * 3 + kind) * PARTS
            total += factors[kind] * load(taps, at, PARTS)
    return total


@inline
def _split(pieces: np.ndarray, top: int) -> None:
    """Replace the piece at `top` by its four quarters: three corners each, then the scale."""
    for k in range(3):
        for j in range(3):
            for c in range(3):
                pieces[top + 1 + k, j, c] = 0.5 * (pieces[top, k, c] + pieces[top, j, c])
        pieces[top + 1 + k, 3, 0] = 0.5 * pieces[top, 3, 0]
    for k in range(3):
        for c in range(3):
            pieces[top, k, c] = pieces[top + 1 + k, (k + 1) % 3, c]
    pieces[top, 3, 0] *= 0.5


@inline
def _whole(pieces: np.ndarray) -> None:
    """Make the first piece the whole triangle."""
    for j in range(3):
        for c in range(3):
            pieces[0, j, c] = j == c
    pieces[0, 3, 0] = 1.0


@kernel
def integrate(
    listeners: np.ndarray,
    far: bool,
    sheet: Sheet,
    rule: np.ndarray,
    taps: np.ndarray,
    ends: np.ndarray,
    weights: np.ndarray,
    pieces: np.ndarray,
) -> None:
    """Add up `weights` (modes, all lags of all runs and `GROUP` more, 2), oldest lag first.

    The oldest lag that a source at the delay l + f reaches is the row `ends` − l.
    """
    for k in range(len(listeners)):
        x = row(listeners, k)
        for t in range(len(sheet.triangles)):
            triangle = corners_of(sheet.corners, t)
            _whole(pieces)
            top = 0
            while top >= 0:
                piece = corners_of(pieces, top)
                scale = pieces[top, 3, 0]
                gap = norm(minus(x, combination(centroid(piece), triangle)))
                if not far and gap < _CLEARANCE * scale * sheet.sizes[t] and scale > 0.5**_DEEPEST:
                    _split(pieces, top)
                    top += 3
                    continue
                top -= 1
                for q in range(len(rule)):
                    hats = combination(row(rule, q), piece)
                    y = combination(hats, triangle)
                    r, factors = _source(x, y, row(sheet.normals, t), far)
                    delay = r + listeners[k, _DELAY]
                    lag = math.floor(delay)
                    share = rule[q, 3] * sheet.areas[t] * scale * scale / (4 * math.pi)
                    for mode in range(len(taps)):
                        tapped = share * _tapped(taps, mode, delay - lag, factors)
                        for corner in range(3):
                            oldest = ends[k, sheet.triangles[t, corner]] - lag
                            at = 2 * (mode * weights.shape[1] + oldest)
                            store(weights, at, load(weights, at, PARTS) + hats[corner] * tapped)


def stack() -> np.ndarray:
    """Room for the `pieces` that wait their turn in `integrate`."""
    return np.zeros((3 * _DEEPEST + 4, 4, 3))


@kernel
def evaluate(
    nodes: np.ndarray,
    runs: np.ndarray,
    weights: np.ndarray,
    past: np.ndarray,
    end: int,
    out: np.ndarray,
) -> None:
    """Apply the weights to φ and λ at some `nodes`. Each target's sum is left in `PARTS` parts."""
    room = past.shape[1]
    at = 0
    for k in range(len(runs)):
        total = load(out, k * PARTS, PARTS)
        for j, node in enumerate(nodes):
            for lag in range(runs[k, j, 1], runs[k, j, 0], -GROUP):
                source = 2 * (node * room + end - lag)
                total += widen(load(weights, at, PARTS)) * load(past, source, PARTS)
                at += PARTS
        store(out, k * PARTS, total)
