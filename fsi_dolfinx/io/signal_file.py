"""A measured signal from a file: a table, WAV, or LeCroy's trace."""

import logging
import os
import struct
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.io import wavfile

from fsi_dolfinx.errors import InputError, check_number, unknown
from fsi_dolfinx.io import lecroy
from fsi_dolfinx.io.signal_table import Samples, read_table
from fsi_dolfinx.physics.signals import Measured
from fsi_dolfinx.runtime.text import read_bytes

_MICROPASCALS = 1e6  # in a pascal

logger = logging.getLogger(__name__)


def read_signal(
    path: str | os.PathLike,
    *,
    column: str | int | None = None,
    sensitivity: float | None = None,
    sensitivity_db: float | None = None,
    amplitude: float = 1.0,
    delay: float | None = None,
) -> Measured:
    """Read a table of times and values, an oscilloscope's export, or a WAV file.

    Args:
        path: The file. docs/case-file.md lists the layouts and the units.
        column: That of the values, by its heading or counting from 1. In WAV it is the channel,
            and in LeCroy's sequences the segment.
        sensitivity: Of the sensor, in V/Pa, if the values are volts. WAV's full scale is 1 V.
        sensitivity_db: The same in dB re 1 V/µPa, as a hydrophone's data sheet gives it.
        amplitude: A further factor.
        delay: In s, as for any signal.

    Returns:
        The signal, with its times in s and its values in Pa.
    """
    path = Path(path)
    if sensitivity_db is not None:
        if sensitivity is not None:
            raise InputError("Give one of sensitivity and sensitivity_db.")
        check_number("sensitivity_db", sensitivity_db, "dB re 1 V/µPa", low=-400, high=0)
        sensitivity = 10 ** (sensitivity_db / 20) * _MICROPASCALS
    if sensitivity is not None:
        check_number("sensitivity", sensitivity, "V/Pa (for decibels, use sensitivity_db)", low=0)
    read = _reader(read_bytes(path, lecroy.LONGEST_PREFIX))
    try:
        times, values, unit = read(path, column)
        if unit == "Pa" and sensitivity is not None:
            raise InputError("Its values are pressures already. Leave the sensitivity out.")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if unit == "V" and sensitivity is None:
        logger.log(
            logging.WARNING if amplitude == 1 else logging.INFO,
            "%s is in volts, and has no `sensitivity`. So `amplitude` makes %s Pa of a volt.",
            *(path, amplitude),
        )
    values = values / (sensitivity or 1.0)
    return Measured(times=times, values=values, amplitude=amplitude, delay=delay)


def _reader(start: bytes) -> Callable[[Path, str | int | None], Samples]:
    """A file's first bytes tell its format, whatever its ending."""
    if start.startswith((b"RIFF", b"RIFX", b"RF64")):
        return _read_wav
    return lecroy.read_lecroy if lecroy.MARK in start else read_table


def _read_wav(path: Path, channel: str | int | None) -> Samples:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Chunk .* not understood")  # such as its title
            warnings.filterwarnings("error", "Reached EOF prematurely")
            rate, data = wavfile.read(path)
    except (wavfile.WavFileWarning, struct.error, EOFError):
        raise InputError("It is shorter than its header says: cut off. Export it again.") from None
    except (ValueError, UnboundLocalError, ZeroDivisionError) as error:
        raise InputError(f"This WAV is not read ({error}). Save it as PCM or as floats.") from None
    channels = dict(enumerate(data.reshape(len(data), -1).T if data.size else [data], start=1))
    if channel is None and len(channels) > 1:
        raise InputError(f"It has {len(channels)} channels. Say which to take, with `column`.")
    if channel is not None and channel not in channels:
        raise InputError(unknown("channel", channel, channels))
    values = channels[int(channel or 1)].astype(float)
    if data.dtype.kind in "iu":
        half = 2.0 ** (8 * data.dtype.itemsize - 1)
        values = values / half - (data.dtype.kind == "u")
    return Samples(np.arange(len(values)) / rate, values, "V")
