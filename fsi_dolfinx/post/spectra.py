"""The spectrum of an echo that has not died away: faded out, or continued."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fsi_dolfinx.post import resonances

_QUIET = 0.02  # the echo is faded out after it has last exceeded this part of its peak
_SHORTER = 0.8  # of the echo: what this much of it gives shows how settled the whole is
_FREE = 0.4  # of the echo: what follows is taken to be free ringing
_WINDOWS = 200, 400, 800  # samples, which bound the number of decaying modes that are sought
_NOISE = 1e-6  # of the echo's peak
_SLOWEST = 1 - 1e-6  # the factor a step of a mode that seems not to decay


def faded(echo: np.ndarray) -> np.ndarray:
    """Each column, brought smoothly to zero over its quiet end, or at least its last tenth.

    Cutting off even faint ringing would add a jump, which swamps the weak echo of long waves.
    """
    steps = np.arange(len(echo))[:, None]
    loud = np.abs(echo) > _QUIET * np.abs(echo).max(axis=0)
    start = np.minimum((steps * loud).max(axis=0), 0.9 * steps[-1])
    part = np.clip((steps - start) / (steps[-1] - start), 0, 1)
    return echo * np.cos(np.pi / 2 * part) ** 2


def spectrum(signals: np.ndarray, spacing: float, frequencies: np.ndarray) -> np.ndarray:
    """The Fourier transform of each column, held at its last value for ever.

    An incident step or slow decay has not ended when the march does.
    """
    changes = np.diff(signals, axis=0, prepend=0.0)
    phases = -2j * np.pi * spacing * np.arange(len(signals))
    sums = np.array([np.exp(frequency * phases) @ changes for frequency in frequencies])
    return spacing * sums / (1 - np.exp(-2j * np.pi * spacing * frequencies))[:, None]


class Spectrum(NamedTuple):
    """A spectrum, and the relative L² error that the echo's end may leave in its size."""

    values: np.ndarray
    truncation_error: float
    resonances: np.ndarray = resonances.NONE  # the narrow ones, if the ringing was continued


def continued(
    echo: np.ndarray,
    spacing: float,
    frequencies: np.ndarray,
    weights: np.ndarray,
    driven: float = np.inf,
) -> Spectrum:
    """The `spectrum` times `weights`, with each column continued or else faded out.

    It takes whichever of the two changes less when the echo is cut shorter. After the sample
    `driven`, if not sooner, the echo is free ringing.
    """
    parts = echo, echo[: max(int(_SHORTER * len(echo)), 2)]
    rung = [[_rung_out(x, spacing, frequencies, driven) for x in part.T] for part in parts]
    ways = np.array(
        [
            [spectrum(faded(part), spacing, frequencies) for part in parts],
            [np.transpose([column.values for column in part]) for part in rung],
        ]
    )
    narrow = [
        resonances.lasting(
            *(resonances.narrow_ones(x.rates, x.sizes, frequencies, own) for x in pair)
        )
        for own, *pair in zip(weights.T, *rung, strict=True)
    ]
    whole, shorter = ways.swapaxes(0, 1) * weights
    # The phase counts too, since at a few frequencies the sizes may agree by chance.
    moves = np.maximum(
        np.abs(np.abs(whole) - np.abs(shorter)), np.abs(whole - shorter) / np.sqrt(2)
    )
    changes = np.linalg.norm(moves, axis=1)
    values = np.where(changes[1] < changes[0], whole[1], whole[0])
    error = float(np.linalg.norm(changes.min(axis=0)) / (np.linalg.norm(values) or 1))
    return Spectrum(values, error, resonances.pooled(narrow))


def joined_spectra(parts: Sequence[Spectrum]) -> Spectrum:
    """One spectrum with the columns of several side by side."""
    values = np.hstack([part.values for part in parts])
    error = np.linalg.norm([part.truncation_error * np.linalg.norm(part.values) for part in parts])
    narrow = resonances.pooled([part.resonances for part in parts])
    return Spectrum(values, float(error / (np.linalg.norm(values) or 1)), narrow)


def some_of(frequencies: np.ndarray) -> str:
    """Some of the frequencies that were asked for, as they appear in a message."""
    low = frequencies.min()
    high = frequencies.max()
    if low == high:
        return f"{low:g} Hz"
    return f"{len(frequencies)} of the frequencies, between {low:g} and {high:g} Hz"


def decibels(amplitudes: np.ndarray) -> np.ndarray:
    """Target strengths, of amplitudes in m."""
    with np.errstate(divide="ignore"):
        return 20 * np.log10(np.abs(amplitudes))


class _RungOut(NamedTuple):
    """A transform, and the modes size × exp(rate t) of the signal's tail."""

    values: np.ndarray
    rates: np.ndarray
    sizes: np.ndarray


def _rung_out(
    signal: np.ndarray, spacing: float, frequencies: np.ndarray, driven: float
) -> _RungOut:
    """The transform of a signal that goes on as the decaying modes of its tail, found by ESPRIT."""
    turns = np.exp(-2j * np.pi * spacing * frequencies)
    total = np.polynomial.polynomial.polyval(turns, signal)
    tail = signal[int(min(_FREE * len(signal), driven)) :]
    poles = sizes = np.zeros(0)
    if len(tail) >= 6:
        basis = _modes_in(tail, _NOISE * np.abs(signal).max())
        poles = np.linalg.eigvals(np.linalg.lstsq(basis[:-1], basis[1:], rcond=None)[0])
        poles = poles * np.minimum(1, _SLOWEST / np.maximum(np.abs(poles), 1e-300))
        sizes = np.linalg.lstsq(poles ** np.arange(len(tail))[:, None], tail, rcond=None)[0]
        onward = sizes * poles ** len(tail) / (1 - np.outer(turns, poles))
        total = total + turns ** len(signal) * onward.sum(axis=1)
    return _RungOut(spacing * total, np.log(poles + 1e-300 + 0j) / spacing, sizes)


def _modes_in(tail: np.ndarray, noise: float) -> np.ndarray:
    """A basis, as columns, of a tail's windows. These are widened while its modes crowd them."""
    for widest in _WINDOWS:
        width = min(len(tail) // 2, widest)
        windows = np.lib.stride_tricks.sliding_window_view(tail, width)
        _, strengths, shapes = np.linalg.svd(np.linalg.qr(windows, "r"), full_matrices=False)
        count = (strengths > noise * np.sqrt(windows.size)).sum()
        if count < width // 5 or width < widest:
            break
    return shapes[: min(count, width // 2)].T
