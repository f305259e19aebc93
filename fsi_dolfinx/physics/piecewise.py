"""A signal as polynomials on pieces, which can be integrated exactly across its jumps."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial, chebyshev
from scipy.interpolate import PPoly

from fsi_dolfinx.physics.signals import Measured, Signal, TimeFunction, first_above, sample

_DEGREE = 8
_SMOOTH = 1e-7  # of the peak: what a fit on whole steps may miss of a signal that is smooth
_EXACT = 1e-10  # of the peak times a step: what a piece may miss of the impulse
_JUMP = 0.02  # of the peak, is the least change within an instant that counts as a front
_INSTANT = 1e-4  # steps
_QUIET, _RISEN = (
    0.1,
    0.6,
)  # of the peak: a signal that goes from one to the other at once is a front
_ACROSS_A_SPAN = 33  # breaks, so that a pulse cannot hide between the samples of a step
_MOST_PIECES = 1_000_000  # to be halved at once


class Piecewise(NamedTuple):
    """A signal between two times.

    Attributes:
        polynomials: Its fit, or None if it is smooth on every step.
        peak: Its largest size.
        fronts: (jumps, 2): the time of each jump, and its height.
    """

    polynomials: PPoly | None
    peak: float
    fronts: np.ndarray


def piecewise(
    signal: TimeFunction, start: float, end: float, step: float, rise: float
) -> Piecewise:
    """Fit a signal on each step, and halve the pieces about its kinks and its jumps.

    An onset that takes less than the time `rise` counts as a jump.
    """
    breaks = step * np.arange(np.floor(start / step), np.ceil(end / step) + 1)
    if isinstance(signal, Measured):
        return _straight_lines(signal, breaks[0] - step, breaks[-1] + step, rise)
    if isinstance(signal, Signal) and np.ptp(signal.span()) < _ACROSS_A_SPAN * step:
        across = (signal.delay or 0.0) + np.linspace(*signal.span(), _ACROSS_A_SPAN)
    else:
        across = breaks[:1]
    peak = float(np.abs(sample(signal, across)).max())
    starts, lengths = breaks[:-1], np.diff(breaks)
    values = _sampled(signal, starts, lengths)
    seen = float(np.abs(values).max())
    peak = max(peak, seen)
    if seen >= peak / 2 and _misfit(values).max() <= _SMOOTH * peak:
        return Piecewise(None, peak, np.zeros((0, 2)))
    breaks = np.union1d(breaks, across[(breaks[0] < across) & (across < breaks[-1])])
    starts, lengths = breaks[:-1], np.diff(breaks)
    done = []
    while len(starts):
        values = _sampled(signal, starts, lengths)
        rough = _misfit(values) * lengths > _EXACT * peak * step
        rough &= (lengths > 1e3 * np.spacing(np.abs(starts))) & (rough.sum() < _MOST_PIECES)
        done.append(np.column_stack([starts, lengths, values])[~rough])
        starts = np.concatenate([starts[rough], starts[rough] + lengths[rough] / 2])
        lengths = np.tile(lengths[rough] / 2, 2)
    pieces = np.vstack(done)
    starts, lengths, *_ = (pieces := pieces[np.lexsort(pieces[:, 1::-1].T)]).T
    powers = (pieces[:, 2:] @ _fits()[1]) / lengths[:, None] ** np.arange(_DEGREE + 1)
    changes = pieces[:, -1] - pieces[:, 2]
    jumps = (lengths < _INSTANT * step) & (np.abs(changes) > _JUMP * peak)
    fronts = np.column_stack([starts, changes])[jumps]
    times = (starts[:, None] + lengths[:, None] * _nodes()).ravel()
    return Piecewise(
        PPoly(powers.T[::-1], np.append(starts, breaks[-1])),
        peak,
        fronts if len(fronts) else _steep_onset(times, pieces[:, 2:].ravel(), rise),
    )


def _straight_lines(signal: Measured, start: float, end: float, rise: float) -> Piecewise:
    """A recording, which is exact as it is."""
    times = (signal.delay or 0.0) + signal.times
    values = signal.amplitude * signal.values
    slopes = np.pad(np.diff(values) / np.diff(times), 1)
    breaks = [min(start, times[0] - rise), *times, max(end, times[-1] + rise)]
    polynomials = PPoly(np.array([slopes, np.pad(values[:-1], 1)]), breaks)
    return Piecewise(polynomials, float(np.abs(values).max()), _steep_onset(times, values, rise))


def _steep_onset(times: np.ndarray, values: np.ndarray, rise: float) -> np.ndarray:
    """The time and the height of some samples' first rise, as a row, if it is quick enough."""
    if values.any():
        start, risen = (times[first_above(values, level)] for level in (_QUIET, _RISEN))
        if risen - start < rise / 2:
            top = values[(start <= times) & (times <= start + rise)]
            return np.array([[start, top[np.abs(top).argmax()]]])
    return np.zeros((0, 2))


@cache
def _fits() -> tuple[np.ndarray, np.ndarray]:
    """What takes the samples of a piece to its Chebyshev series, and to its powers on [0, 1]."""
    to_series = np.linalg.inv(chebyshev.chebvander(2 * _nodes() - 1, _DEGREE)).T
    to_powers = np.zeros((_DEGREE + 1, _DEGREE + 1))
    for k, row in enumerate(to_powers):
        row[: k + 1] = Chebyshev.basis(k, domain=[0, 1]).convert(kind=Polynomial).coef
    return to_series, to_series @ to_powers


def _nodes() -> np.ndarray:
    """Those of Chebyshev and Lobatto, which take in the ends, so that no jump is passed over."""
    return (1 + chebyshev.chebpts2(_DEGREE + 1)) / 2


def _sampled(signal: TimeFunction, starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    times = starts[:, None] + lengths[:, None] * _nodes()
    return sample(signal, times.ravel()).reshape(times.shape)


def _misfit(values: np.ndarray) -> np.ndarray:
    """The size of the last two terms of each piece's series."""
    return np.abs(values @ _fits()[0][:, -2:]).max(axis=1)
