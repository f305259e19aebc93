"""Delays: the body must be at rest until t = 0, because the march starts from rest."""

import copy
import decimal
import logging
import math
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from fsi_dolfinx.errors import InputError, warn_accuracy
from fsi_dolfinx.physics.signals import Measured, Signal, TimeFunction, first_above, onset, sample
from fsi_dolfinx.physics.sources import BoundaryData, Source, Wave, rays_of

_TOLERATED = 1e-3  # of its peak, a signal may have reached the body by t = 0
_CHOSEN = 1e-6  # and this little with a delay that we choose
_NOISE = 2e-2  # the same as _TOLERATED for a measured signal, whose lead-in is never silent
_AUDIBLE = 0.1  # of its peak, a signal may have passed a probe by t = 0
_SAMPLES = 20_001  # of a plain callable, whose span is not known

T = TypeVar("T")

logger = logging.getLogger(__name__)


def timed(
    sources: Sequence[Source],
    points: np.ndarray,
    sound_speed: float,
    until: float,
    margin: float = 0.0,
) -> tuple[Source, ...]:
    """The sources with every missing delay filled in, checked against the surface's `points`.

    All missing delays get one value, so those sources keep their timing among themselves. With
    it, nothing reaches the body before the time `margin`.
    """
    driven = {k: s for k, s in enumerate(sources) if not isinstance(s, BoundaryData)}
    travel = {
        k: float(rays_of(s, points).distance.min()) / sound_speed if isinstance(s, Wave) else 0.0
        for k, s in driven.items()
    }
    undecided = {
        k: s.signal
        for k, s in driven.items()
        if isinstance(s.signal, Signal) and s.signal.delay is None
    }
    if undecided:
        needs = (margin - travel[k] - onset(signal, _CHOSEN) for k, signal in undecided.items())
        delay = _rounded_up(max(needs))
        logger.info("No delay was given, so the delay is %r s.", delay)
        for k, signal in undecided.items():
            driven[k] = _changed(driven[k], "signal", _changed(signal, "delay", delay))
    for k, source in driven.items():
        name = f"{type(source).__name__} (source {k + 1})"
        _check_arrival(name, source.signal, travel[k], until)
    return tuple(driven.get(k, source) for k, source in enumerate(sources))


def head_start(sources: Sequence[Source], points: np.ndarray, sound_speed: float) -> float:
    """How long before t = 0 the first of some `timed` waves reaches some points, or 0."""
    arrivals = [
        (s.signal.delay or 0.0)
        + onset(s.signal, _AUDIBLE)
        + rays_of(s, points).distance.min() / sound_speed
        for s in sources
        if isinstance(s, Wave) and isinstance(s.signal, Signal)
    ]
    return -float(min([0.0, *arrivals]))


def delays_of(sources: Sequence[Source]) -> list[float | None]:
    """The delay of each source's signal, or None if that is no `Signal`."""
    signals = (getattr(source, "signal", None) for source in sources)
    return [signal.delay if isinstance(signal, Signal) else None for signal in signals]


def with_delays(sources: Sequence[Any], delays: Sequence[float | None]) -> list[Source]:
    """The sources, with the delays that `delays_of` gave for some like them."""
    return [
        source
        if delay is None
        else _changed(source, "signal", _changed(source.signal, "delay", delay))
        for source, delay in zip(sources, delays, strict=True)
    ]


def _changed(value: T, name: str, new: object) -> T:
    """A copy with one attribute changed. A user's wave or signal need not be a dataclass."""
    changed = copy.copy(value)
    object.__setattr__(changed, name, new)
    return changed


def _check_arrival(name: str, signal: TimeFunction, travel: float, until: float) -> None:
    if isinstance(signal, Signal):
        level = _NOISE if isinstance(signal, Measured) else _TOLERATED
        arrival = (signal.delay or 0.0) + onset(signal, level) + travel
        enough = _rounded_up(-travel - onset(signal, _CHOSEN))
        cure = f"Set its delay to {enough!r} s or more, or leave the delay out."
    else:
        times = np.linspace(-until, until, _SAMPLES)
        values = sample(signal, times - travel)
        arrival = times[first_above(values, _TOLERATED)] if values.any() else math.inf
        cure = "Make the signal zero before some time, and delay it."
        if -until < arrival < 0:
            enough = _rounded_up(-times[max(first_above(values, _CHOSEN) - 1, 0)])
            cure = f"Delay the signal by {enough!r} s or more."
    if arrival < -1e-9 * until:
        raise InputError(
            f"The {name} has reached the body before t = 0, when the body must be at rest. {cure}"
        )
    if arrival >= until:
        message = f"The {name} does not reach the body before the end, {until:g} s."
        cure = "Shorten its delay, check that its times are in seconds, or end later."
        warn_accuracy(f"{message} {cure}")


def _rounded_up(delay: float) -> float:
    """A delay cut to the digits that a message shows, so that typing it gives the same run."""
    return (
        float(decimal.Context(prec=9, rounding=decimal.ROUND_CEILING).create_decimal(delay)) + 0.0
    )
