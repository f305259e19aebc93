"""Shock response spectra, by the ramp-invariant filter of ISO 18431-4."""

import math

import numpy as np
from numpy.typing import ArrayLike

from fsi_dolfinx.errors import InputError, check_number, warn_accuracy
from fsi_dolfinx.post.spectra import some_of

QUALITY = 10.0
_SAMPLES_A_PERIOD = 40  # with which a peak is missed by 0.3% at most
_FINEST = 100  # samples that are put in the place of one
_RESOLVED = 0.1  # of the sampling rate, above which straight lines between samples lose over 3%
_CUTS = 0.8, 0.9, 0.95  # parts of a record, whose spectra show whether its end matters
_MOVED = 0.1  # by this much of the spectrum
_FAINT = 0.05  # of the largest column, below which a column is not judged
_LONGEST = 1e7  # samples in half a period


def shock_spectrum(
    time: ArrayLike, acceleration: ArrayLike, frequencies: ArrayLike, *, quality: float = QUALITY
) -> np.ndarray:
    """The largest absolute acceleration of a damped mass on a spring whose base moves so.

    The ringing after the record's end counts too. It warns where the record is too coarse, or
    where the spectrum depends on its end, as it does if the base is still being accelerated.

    Args:
        time: Evenly spaced, in s.
        acceleration: A row for each time, as `record` gives it.
        frequencies: The natural ones, in Hz.
        quality: Q, which is 1/2ζ.

    Returns:
        A row for each frequency, in the acceleration's unit.
    """
    times, values = np.asarray(time, dtype=float), np.asarray(acceleration, dtype=float)
    if times.ndim != 1 or len(times) < 2 or values.shape[:1] != times.shape:
        raise InputError("acceleration must have a row for each of two or more times.")
    spacing = (times[-1] - times[0]) / (len(times) - 1)
    if not (spacing > 0 and np.allclose(np.diff(times), spacing, 1e-3, 0)):
        raise InputError("The times must increase in even steps. Interpolate the record first.")
    if not np.isfinite(values).all():
        raise InputError("acceleration must be finite.")
    listed = np.ravel(frequencies).tolist()
    check_request(listed, quality, spacing)
    peaks = peak_responses(values, spacing, listed, quality)
    warn_if_cut_short("The shock spectrum", values, spacing, listed, quality)
    return peaks


def peak_responses(
    values: np.ndarray, spacing: float, frequencies: list[float], quality: float
) -> np.ndarray:
    """The shock spectrum of a checked record."""
    return np.array([_peak(values, frequency * spacing, quality) for frequency in frequencies])


def warn_if_cut_short(
    subject: str, values: np.ndarray, spacing: float, frequencies: list[float], quality: float
) -> None:
    """Warn of the frequencies at which a slightly shorter record has another spectrum.

    A record is taken to end in a jump to zero. That is a false pulse if the body is still being
    accelerated, and it leaves a false velocity if the body is still swinging.
    """
    values = values.reshape(len(values), -1)
    whole, *shorter = (
        peak_responses(values[: math.ceil(cut * len(values))], spacing, frequencies, quality)
        for cut in (1.0, *_CUTS)
    )
    scale = np.maximum(whole, _FAINT * whole.max(axis=1, keepdims=True))
    moved = (np.abs(np.array(shorter) - whole) > _MOVED * scale).any(axis=(0, 2))
    if moved.any():
        warn_accuracy(
            f"{subject} is not to be trusted at {some_of(np.array(frequencies)[moved])}: the "
            "record ends while the body still moves, and a slightly earlier end changes the "
            f"spectrum there by over {_MOVED:.0%}. End later."
        )


def check_request(frequencies: list[float], quality: float, spacing: float) -> None:
    """Refuse what makes no spectrum, and warn of what a record with this `spacing` cannot hold."""
    check_number("quality", quality, "", low=0.5)
    for frequency in frequencies or [math.nan]:
        check_number("Each of frequencies", frequency, "Hz", low=0.5 / (_LONGEST * spacing))
    if _RESOLVED < max(frequencies) * spacing <= 0.5:
        warn_accuracy(
            f"Above {_RESOLVED / spacing:.4g} Hz, a tenth of the record's sampling rate, the shock "
            "spectrum reads too low. Take a shorter step."
        )
    elif max(frequencies) * spacing > 0.5:
        warn_accuracy(
            f"The record holds nothing above {0.5 / spacing:.4g} Hz, so the shock spectrum there "
            "is only about the peak acceleration. Take a shorter step."
        )


def _peak(values: np.ndarray, cycles: float, quality: float) -> np.ndarray:
    """The peak response of an oscillator that makes so many `cycles` between two samples."""
    from scipy.signal import lfilter  # it would add a fifth to every run's start-up

    parts = min(math.ceil(_SAMPLES_A_PERIOD * cycles), _FINEST)
    rest = np.zeros((1 + math.ceil(0.5 / cycles), *values.shape[1:]))
    slopes = np.diff(np.concatenate([values, rest]), axis=0, prepend=0.0) / parts
    base = np.cumsum(np.repeat(slopes, parts, axis=0), axis=0)

    turn = 2 * math.pi * cycles / parts
    decay = math.exp(-turn / (2 * quality))
    turn *= math.sqrt(1 - 1 / (2 * quality) ** 2)
    even, odd = decay * math.cos(turn), decay * math.sin(turn) / turn
    response = lfilter(
        [1 - odd, 2 * (odd - even), decay**2 - odd], [1, -2 * even, decay**2], base, 0
    )
    return np.abs(response).max(axis=0)
