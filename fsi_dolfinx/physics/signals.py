"""Functions of time that drive waves and loads."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from typing_extensions import override

from fsi_dolfinx.errors import InputError, check_number

TimeFunction = Callable[[Any], Any]

_SAMPLES = 2**15  # across a signal's span, for its onset and its spectrum
_MOST_SAMPLES = 2**23  # for a long recording
_SAMPLES_OF_A_FUNCTION = 20_001  # whose span is not known
_BAND_EDGE = 0.1  # the band ends where the spectrum falls to this part of its peak


@dataclass(frozen=True, kw_only=True)
class Signal(ABC):
    """A shape in time, scaled by `amplitude` and moved later by `delay`. Call it with times in s.

    For a signal of your own, derive a class that has `shape` and `span`.

    Args:
        amplitude: In Pa for a wave; a plain factor for a load.
        delay: In s. If it is left out, a march takes the least that keeps the body at rest until
            t = 0. That depends on its other sources and on its probes, so give one to compare
            marches. `State.sources` shows the choice.
    """

    amplitude: float = 1.0
    delay: float | None = None

    def __post_init__(self) -> None:
        check_number("amplitude", self.amplitude, "Pa")
        if self.delay is not None:
            check_number("delay", self.delay, "s")

    def __call__(self, t: ArrayLike) -> np.ndarray:
        """The values at the times `t`."""
        if self.delay is None:
            raise InputError("This signal has no delay, so it has no place in time. Give it one.")
        return self.amplitude * self.shape(np.asarray(t, dtype=float) - self.delay)

    @abstractmethod
    def shape(self, t: np.ndarray) -> np.ndarray:
        """The values at an array of times in s, with an amplitude of 1 and no delay."""

    @abstractmethod
    def span(self) -> tuple[float, float]:
        """The times between which the shape changes. It must be zero before the first."""

    def _onset(self, level: float) -> float:
        start, end = self.span()
        times = np.linspace(start, end, _SAMPLES)
        return float(times[max(first_above(self.shape(times), level) - 1, 0)])

    def _highest_frequency(self) -> float:
        times, spacing = np.linspace(*self.span(), self._samples(), retstep=True)
        padded = max(8 * _SAMPLES, 2 * len(times))
        spectrum = np.abs(np.fft.rfft(self.shape(times), padded))
        edge = len(spectrum) - 1 - first_above(spectrum[::-1], _BAND_EDGE)
        return float(edge / (padded * spacing)) if spectrum.any() else 0.0

    def _samples(self) -> int:
        """How many even samples across the span resolve the shape."""
        return _SAMPLES


def onset(signal: Signal, level: float) -> float:
    """The last time, with no delay, before a signal first exceeds `level` times its peak."""
    return signal._onset(level)


def highest_frequency(signal: Signal) -> float:
    """The upper edge of a signal's band, in Hz."""
    return signal._highest_frequency()


def duration(signal: Signal) -> float:
    """The time over which a signal changes, in s."""
    start, end = signal.span()
    return end - start


def first_above(values: np.ndarray, level: float) -> int:
    """The index of the first value that exceeds `level` times the peak."""
    return int(np.argmax(np.abs(values) > level * np.abs(values).max()))


def _ramp(t: np.ndarray, rise_time: float) -> np.ndarray:
    """A smooth rise from 0 at t = 0 to 1 at `rise_time`."""
    return np.sin(np.pi / 2 * np.clip(t / rise_time, 0, 1)) ** 2 if rise_time else 1.0 * (t > 0)


@dataclass(frozen=True, kw_only=True)
class _Bell(Signal):
    width: float

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("width", self.width, "s", low=0)

    @override
    def shape(self, t: np.ndarray) -> np.ndarray:
        # The cap keeps subnormal numbers, which are slow, out of the march.
        return np.exp(-np.minimum((t / self.width) ** 2, 200.0)) - math.exp(-200.0)

    @override
    def span(self) -> tuple[float, float]:
        return -6 * self.width, 6 * self.width


@dataclass(frozen=True, kw_only=True)
class Gaussian(_Bell):
    """A bell: amplitude · exp(−s²), with s = (t − delay) / width.

    Args:
        width: In s. The band reaches about 0.48 / width Hz.
        amplitude: In Pa for a wave; a plain factor for a load.
        delay: In s. By default a march chooses it, as `Signal` says.
    """


@dataclass(frozen=True, kw_only=True)
class Ricker(_Bell):
    """A pulse of zero mean: amplitude · (1 − 2s²) exp(−s²), with s = (t − delay) / width.

    Args:
        width: In s. The band reaches about 0.70 / width Hz.
        amplitude: In Pa for a wave; a plain factor for a load.
        delay: In s. By default a march chooses it, as `Signal` says.
    """

    @override
    def shape(self, t: np.ndarray) -> np.ndarray:
        return (1 - 2 * (t / self.width) ** 2) * super().shape(t)


@dataclass(frozen=True, kw_only=True)
class ToneBurst(Signal):
    """Some periods of a sine under a Hann window, from `delay` on.

    Args:
        frequency: Of the sine, in Hz.
        cycles: The number of its periods.
        amplitude: In Pa for a wave; a plain factor for a load.
        delay: In s. By default a march chooses it, as `Signal` says.
    """

    frequency: float
    cycles: float

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("frequency", self.frequency, "Hz", low=0)
        check_number("cycles", self.cycles, "", low=0)

    @override
    def shape(self, t: np.ndarray) -> np.ndarray:
        duration = self.cycles / self.frequency
        window = _ramp(np.minimum(t, duration - t), duration / 2)
        return window * np.sin(2 * np.pi * self.frequency * t)

    @override
    def span(self) -> tuple[float, float]:
        return 0.0, self.cycles / self.frequency


@dataclass(frozen=True, kw_only=True)
class Chirp(Signal):
    """A linear sweep from `delay` on, whose first and last tenths are tapered.

    Args:
        start_frequency: In Hz.
        end_frequency: In Hz.
        duration: In s.
        amplitude: In Pa for a wave; a plain factor for a load.
        delay: In s. By default a march chooses it, as `Signal` says.
    """

    start_frequency: float
    end_frequency: float
    duration: float

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("start_frequency", self.start_frequency, "Hz", least=0)
        check_number("end_frequency", self.end_frequency, "Hz", least=0)
        check_number("duration", self.duration, "s", low=0)

    @override
    def shape(self, t: np.ndarray) -> np.ndarray:
        rate = (self.end_frequency - self.start_frequency) / self.duration
        window = _ramp(np.minimum(t, self.duration - t), self.duration / 10)
        return window * np.sin(2 * np.pi * t * (self.start_frequency + rate * t / 2))

    @override
    def span(self) -> tuple[float, float]:
        return 0.0, self.duration


@dataclass(frozen=True, kw_only=True)
class Step(Signal):
    """A rise to `amplitude` that starts at `delay`.

    Args:
        rise_time: In s. With zero it is a jump.
        amplitude: In Pa for a wave; a plain factor for a load.
        delay: In s. By default a march chooses it, as `Signal` says.
    """

    rise_time: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("rise_time", self.rise_time, "s", least=0)

    @override
    def shape(self, t: np.ndarray) -> np.ndarray:
        return _ramp(t, self.rise_time)

    @override
    def span(self) -> tuple[float, float]:
        return 0.0, self.rise_time

    def _highest_frequency(self) -> float:
        return 0.5 / self.rise_time if self.rise_time else 0.0


@dataclass(frozen=True, kw_only=True)
class Exponential(Signal):
    """A shock front at `delay`: amplitude · exp(−(t − delay) / decay).

    Args:
        decay: In s.
        amplitude: In Pa for a wave; a plain factor for a load.
        delay: In s. By default a march chooses it, as `Signal` says.
    """

    decay: float

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("decay", self.decay, "s", low=0)

    @override
    def shape(self, t: np.ndarray) -> np.ndarray:
        return (t > 0) * np.exp(-np.clip(t / self.decay, 0, 200.0))

    @override
    def span(self) -> tuple[float, float]:
        return 0.0, 20 * self.decay


@dataclass(frozen=True, kw_only=True, eq=False)
class Measured(Signal):
    """Straight lines between samples, and zero outside them.

    Args:
        times: Increasing, in s.
        values: At those times, in Pa for a wave.
        amplitude: In Pa for a wave; a plain factor for a load.
        delay: In s. By default a march chooses it, as `Signal` says.
    """

    times: np.ndarray
    values: np.ndarray

    def __post_init__(self) -> None:
        super().__post_init__()
        times, values = np.array(self.times, dtype=float), np.array(self.values, dtype=float)
        if times.ndim != 1 or times.shape != values.shape or len(times) < 2:
            raise InputError("times and values must be two equally long lists of two or more.")
        if not (np.isfinite([times, values]).all() and (np.diff(times) > 0).all()):
            raise InputError("times must increase, and times and values must be finite.")
        object.__setattr__(self, "times", times)
        object.__setattr__(self, "values", values)

    @override
    def shape(self, t: np.ndarray) -> np.ndarray:
        return np.interp(t, self.times, self.values, left=0.0, right=0.0)

    @override
    def span(self) -> tuple[float, float]:
        return float(self.times[0]), float(self.times[-1])

    def _onset(self, level: float) -> float:
        return float(self.times[max(first_above(self.values, level) - 1, 0)])

    def _samples(self) -> int:
        count = 2 * np.ptp(self.times) / np.median(np.diff(self.times))
        return 2 ** math.ceil(math.log2(np.clip(count, _SAMPLES, _MOST_SAMPLES)))


def sample(signal: TimeFunction, t: np.ndarray) -> np.ndarray:
    """The values of a signal, or of any callable on arrays or on single times, checked."""
    values: Any = None
    with suppress(TypeError, ValueError):  # it may use `math` or `if`, on one time at a time
        values = signal(t)
    if np.ndim(values) == 0:
        values = np.array([signal(time) for time in t.ravel().tolist()])
        values = values.reshape(t.shape + values.shape[1:])
    return checked_values("The signal", values, t)


def checked_values(what: str, values: Any, t: np.ndarray) -> np.ndarray:
    """What a user's callable returned for the times `t`, as finite reals of the same shape."""
    values = np.asarray(values)
    if values.shape != t.shape or values.dtype.kind not in "biuf":
        raise InputError(
            f"{what} returned {values.dtype} of shape {values.shape}. It must return real "
            f"numbers of shape {t.shape}: one for each time or point that it is given."
        )
    if not np.isfinite(values).all():
        raise InputError(
            f"{what} returned NaN or infinity at t = {t[~np.isfinite(values)].flat[0]:.6g} s. "
            "It must be finite at all times, negative ones too."
        )
    return values.astype(float, copy=False)


def band_of(signals: Sequence[TimeFunction], until: float | None) -> float:
    """The highest frequency of some signals in Hz, or 0. Plain functions count up to `until`."""
    times = np.linspace(0, until or 1, _SAMPLES_OF_A_FUNCTION)
    shapes = (
        s if isinstance(s, Signal) else Measured(times=times, values=sample(s, times))
        for s in signals
    )
    return max(map(highest_frequency, shapes), default=0.0)


def pulse_for(frequencies: ArrayLike) -> Gaussian:
    """A pulse whose spectrum has fallen to a tenth at the highest of some frequencies."""
    listed = np.ravel(frequencies).tolist()
    for frequency in listed or [None]:
        check_number("Each of frequencies", frequency, "Hz", low=0)
    return Gaussian(width=float(f"{math.sqrt(math.log(10)) / (math.pi * max(listed)):.3g}"))
