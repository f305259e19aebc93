"""What is asked of a problem: probes, target strengths, and when its marches end."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fsi_dolfinx.bodies.target import Target
from fsi_dolfinx.coupling.march import March
from fsi_dolfinx.coupling.model import Model
from fsi_dolfinx.coupling.reading import Reading
from fsi_dolfinx.errors import InputError
from fsi_dolfinx.physics.charges import Sources
from fsi_dolfinx.physics.planes import check_towards
from fsi_dolfinx.physics.signals import Signal, duration
from fsi_dolfinx.physics.sources import PlaneWave, Source, Wave, rays_of
from fsi_dolfinx.post.aspects import Skeleton, skeleton
from fsi_dolfinx.post.echo import Echo, Ending, Listening, checked_frequencies
from fsi_dolfinx.post.probes import Probe
from fsi_dolfinx.post.sampling import Sampler
from fsi_dolfinx.post.spectra import joined_spectra
from fsi_dolfinx.post.sweep import Sweep, looks
from fsi_dolfinx.runtime.parallel import on_root
from fsi_dolfinx.tdbem.images import ITSELF, farthest_move

# Of the bodies by sound after the pulse, before the echo is first looked at. Matter rings.
_CROSSINGS = 3
_CROSSINGS_OF_MATTER = 5
_INTERPOLATED = 0.02  # of what an echo's end may leave, is left by summing waves for others


class Answers(NamedTuple):
    """What the marches have given."""

    table: np.ndarray  # the probes' rows
    amplitudes: np.ndarray  # complex, in m: (frequencies, directions), or empty
    doubt: float  # what the end leaves in them, if the ringing was continued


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
        sweep: The marches that the aspects need beside that of `sources`.
    """

    def __init__(
        self,
        model: Model[Target],
        sources: Sources,
        probes: Mapping[str, Probe],
        until: float | None,
        listening: Listening | None,
    ) -> None:
        self.model = model
        sources = model.listed(sources)
        if listening:
            if len(sources) != 1 or not isinstance(sources[0], Wave):
                raise InputError("Target strength needs exactly one incident wave, and no load.")
            towards = np.zeros((0, 3)) if listening.sources is None else listening.sources
            check_towards(towards, model.port.mirrors)
        end = self._first_end(sources, listening) if until is None else until
        model.steps(end)
        self.sampler = Sampler(model, probes)
        self.sources = self.sampler.timed(sources, end)
        if until is None:  # again, so that the end is the same whoever chose the delay
            end = self._first_end(self.sources, listening)
        self._ending = Ending(model.steps(end), until is None)
        self.echo: Echo | None = None
        self.sweep: Sweep | None = None
        self._echo_counts = True
        self._skeleton: Skeleton | None = None
        if listening:
            self._listen(listening)

    def _listen(self, listening: Listening) -> None:
        wave = self.sources[0]
        assert isinstance(wave, Wave)
        directions = listening.directions
        if listening.sources is not None:
            if not isinstance(wave, PlaneWave):
                raise InputError("`aspects` need a plane wave, whose signal they take. Give one.")
            planned = looks(self.model, wave, *self._pairs(listening, listening.sources))
            # A skeleton changes with the frequencies, so a resumed march could not serve it.
            self._echo_counts = self._skeleton is None and np.allclose(
                planned[0].wave.direction, wave.direction, 0, 1e-12
            )
            directions = planned.pop(0).listeners if self._echo_counts else None
            self.sweep = Sweep(self.model, planned, listening, self._ending)
        self.echo = Echo(self.model, [(wave, directions)], listening, self._ending)

    def _pairs(self, listening: Listening, sources: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The sources and the listeners that must be marched."""
        model = self.model
        if listening.monostatic:
            error = _INTERPOLATED * listening.settled
            top = 2 * np.pi * checked_frequencies(model, listening).max()
            top /= model.units.fluid.sound_speed
            points = np.vstack([x.of(model.port.positions) for x in (ITSELF, *model.images)])
            self._skeleton = on_root(model.comm, lambda: skeleton(sources, points, top, error))
        if self._skeleton is None:
            return sources, np.asarray(listening.directions)
        few = sources[self._skeleton.chosen]
        return np.repeat(few, len(few), axis=0), np.tile(few, (len(few), 1))

    def _first_end(self, sources: Sequence[Source], listening: Listening | None) -> float:
        wave = sources[0] if len(sources) == 1 else None
        if not (listening and isinstance(wave, Wave) and isinstance(wave.signal, Signal)):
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
        crossings = _CROSSINGS_OF_MATTER if self.model.body.spaces() else _CROSSINGS
        span = port.surface.diameter() + farthest_move(self.model.images, port.positions)
        return passed + crossings * span / c

    @property
    def steps(self) -> int:
        """The last step, which grows while an echo has not settled."""
        return self.echo.steps if self.echo else self._ending.steps

    def readings(self, march: March) -> Iterator[Reading]:
        """Those that remain. Those past the end only complete the far field."""
        while march.step < self.steps + self.sampler.lead:
            for reading in march.readings(self.steps + self.sampler.lead):
                if self.echo:
                    self.echo.read([reading])
                yield reading

    def answers(self, table: np.ndarray) -> Answers:
        """Once the march has ended, with the rows that the sampler gave. It ends the sweep."""
        if not self.echo:
            return Answers(table, np.zeros((0, 0)), 0.0)
        parts = [self.echo.amplitudes()] if self._echo_counts else []
        amplitudes, doubt = joined_spectra(parts + (self.sweep.amplitudes() if self.sweep else []))
        if self._skeleton:
            amplitudes = self._skeleton.monostatic(amplitudes, self.echo.wavenumbers)
        return Answers(table, amplitudes, doubt)

    def run(self) -> Answers:
        """March from rest, and keep only the answers."""
        readings = self.readings(self.model.start(self.sources))
        return self.answers(np.concatenate([self.sampler.read(reading) for reading in readings]))
