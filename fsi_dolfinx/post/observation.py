"""What is asked of one march: probes, a target strength, and when it ends."""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fsi_dolfinx.bodies.elastic import ElasticBody
from fsi_dolfinx.coupling.march import March
from fsi_dolfinx.coupling.model import Model
from fsi_dolfinx.coupling.reading import Reading
from fsi_dolfinx.errors import AccuracyWarning, InputError
from fsi_dolfinx.physics.signals import Signal, duration
from fsi_dolfinx.physics.sources import Source, Wave, rays_of
from fsi_dolfinx.post.echo import Echo
from fsi_dolfinx.post.probes import Probe
from fsi_dolfinx.post.sampling import Sampler
from fsi_dolfinx.runtime.parallel import on_root

_CROSSINGS = 5  # of the bodies by sound after the pulse, before the echo is first looked at
_LONGER = 1.25  # each time that it has not settled
_LONGEST = 100  # times the first end


class Listening(NamedTuple):
    """A request for target strength."""

    frequencies: ArrayLike
    directions: ArrayLike | None
    continued: bool  # whether the ringing that is left at the end is continued, or faded out
    settled: float = 2e-3  # the relative L² error that the end may leave in the amplitudes


class Answers(NamedTuple):
    """What a march has given."""

    table: np.ndarray  # the probes' rows
    strength: np.ndarray  # in dB: (frequencies, directions), or empty
    doubt: float  # what the end leaves in its amplitudes, if the ringing was continued


class Observation:
    """Checked, and ready to follow a march. Collective.

    Args:
        model: The problem's.
        sources: The user's.
        probes: By name.
        until: In s, or None to end when the target strength has settled.
        listening: If a target strength is wanted.

    Attributes:
        sources: With their delays.
        steps: The last step, which grows while an echo has not settled.
    """

    def __init__(
        self,
        model: Model[ElasticBody],
        sources: Source | Sequence[Source],
        probes: Mapping[str, Probe],
        until: float | None,
        listening: Listening | None,
    ) -> None:
        self.model = model
        self._listening = listening
        self._open_ended = until is None
        if until is None:
            until = self._first_end(sources if isinstance(sources, Sequence) else [sources])
        self.steps = self._first_steps = model.steps(until)
        self.sampler = Sampler(model, probes)
        self.sources = self.sampler.timed(sources, until)
        self.echo = None
        if listening:
            self.echo = Echo(model, self.sources, listening.frequencies, listening.directions)
            self._incident = self.echo.incident(self.steps)

    def _first_end(self, sources: Sequence[Source]) -> float:
        wave = sources[0] if len(sources) == 1 else None
        if not (self._listening and isinstance(wave, Wave) and isinstance(wave.signal, Signal)):
            raise InputError(
                "Give the time at which to end. It can be left out only for the target strength "
                "of one wave whose signal is a Signal."
            )
        port, signal = self.model.port, wave.signal
        c = self.model.units.fluid.sound_speed
        passed = duration(signal)
        if signal.delay is not None:
            nearest = rays_of(wave, port.positions).distance.min()
            passed = max(signal.delay + signal.span()[1] + nearest / c, 0.0)
        return passed + _CROSSINGS * port.surface.diameter() / c

    def readings(self, march: March, reached: int = -1) -> Iterator[Reading]:
        """Those after the step `reached`. Those past the end only complete the far field."""
        while self._open_ended and self.steps < reached:
            self.steps = math.ceil(_LONGER * self.steps)
        if reached == self.steps:
            self._look_at_the_echo()
        while reached < self.steps + self.sampler.lead:
            for reading in march.readings(self.steps + self.sampler.lead):
                reached = reading.step
                if self.echo and reached <= self.steps:
                    self.echo.read(reading)
                if reached == self.steps:
                    self._look_at_the_echo()
                yield reading

    def _look_at_the_echo(self) -> None:
        echo, listening = self.echo, self._listening
        if self._open_ended and echo and listening and self.steps < _LONGEST * self._first_steps:
            doubt = on_root(self.model.comm, lambda: echo.continued(self._incident).doubt)
            if doubt > listening.settled:
                self.steps = math.ceil(_LONGER * self.steps)

    def answers(self, table: np.ndarray) -> Answers:
        """Once the march has ended, with the rows that the sampler gave."""
        if not (self.echo and self._listening):
            return Answers(table, np.zeros((0, 0)), 0.0)
        if not self._listening.continued:
            return Answers(table, self.echo.strength(self._incident), 0.0)
        echo = self.echo
        amplitudes, doubt = on_root(self.model.comm, lambda: echo.continued(self._incident))
        if doubt > self._listening.settled:
            warnings.warn(
                f"The echo has not died away, and its end leaves about {doubt:.2%} in the target "
                "strength. End later, or damp the solid; a case goes on with --resume.",
                AccuracyWarning,
                stacklevel=4,
            )
        with np.errstate(divide="ignore"):
            return Answers(table, 20 * np.log10(amplitudes), doubt)

    def run(self) -> Answers:
        """March from rest, and keep only the answers."""
        readings = self.readings(self.model.start(self.sources))
        return self.answers(np.concatenate([self.sampler.read(reading) for reading in readings]))
