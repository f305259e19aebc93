"""One run: a discrete problem with its sources, its probes, its target strength and its end."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fsi_dolfinx.coupling.march import March
from fsi_dolfinx.coupling.signal_moments import SignalMoments
from fsi_dolfinx.errors import InputError
from fsi_dolfinx.physics.charges import Sources
from fsi_dolfinx.physics.planes import check_towards
from fsi_dolfinx.physics.probes import Probe
from fsi_dolfinx.physics.signals import Signal, band_of, duration
from fsi_dolfinx.physics.sources import PlaneWave, Source, Wave, rays_of
from fsi_dolfinx.physics.timing import timed, with_delays
from fsi_dolfinx.post import resonances
from fsi_dolfinx.post.aspects import Skeleton, skeleton
from fsi_dolfinx.post.echo import Echo, EchoRequest, Ending, check_rows, checked_frequencies
from fsi_dolfinx.post.frame import Frame
from fsi_dolfinx.post.sampling import Sampler, off_centre
from fsi_dolfinx.post.spectra import joined_spectra
from fsi_dolfinx.runtime.parallel import on_root, together
from fsi_dolfinx.studies.discretisation import MOST_STEPS, Discretisation
from fsi_dolfinx.studies.resolution import note_front, warn_if_coarse
from fsi_dolfinx.studies.sources import check_sources, listed_sources, signals_of
from fsi_dolfinx.studies.sweep import Sweep, sweep_waves
from fsi_dolfinx.tdbem.images import ITSELF, farthest_move

# Of the bodies by sound after the pulse, before the echo is first looked at. Matter rings.
_CROSSINGS = 3
_CROSSINGS_OF_MATTER = 5
_SETTLING = 1.3  # times its first end, is where an open-ended echo usually settles
_TOLD_APART = 0.6  # of a gas's modes in a hertz, is the time in s that places the strong ones
_INTERPOLATED = 0.02  # of what an echo's end may leave, is left by summing waves for others
_OTHER_MESHES = 0.25  # of an element: a finer mesh may come this much nearer to a wave


class Answers(NamedTuple):
    """What the marches of a run have given."""

    table: np.ndarray  # the probes' rows
    amplitudes: np.ndarray  # complex, in m: (frequencies, directions), or empty
    truncation_error: float  # what the end leaves in them, if the ringing was continued
    resonances: np.ndarray = resonances.NONE  # the narrow ones near their frequencies


class Run:
    """Checked, and ready to march. Collective.

    Args:
        problem: The discrete problem.
        sources: The user's.
        probes: By name.
        until: In s, or None to end when the target strength has settled.
        request: If a target strength is wanted.
        delays: Those of an earlier run of the same sources, which this one is to repeat.

    Attributes:
        problem: The one that was given, or one with the images that this run's end needs.
        sources: With their delays.
        band: The highest frequency of their signals, in Hz.
        sweep: The marches that the aspects need beside that of `sources`.
    """

    def __init__(
        self,
        problem: Discretisation,
        sources: Sources,
        probes: Mapping[str, Probe],
        until: float | None,
        request: EchoRequest | None = None,
        delays: Sequence[float | None] | None = None,
    ) -> None:
        self.problem = problem
        self.probes = probes
        self.request = request
        sources = listed_sources(problem.model, sources)
        if delays is not None:
            sources = with_delays(sources, delays)
        if request:
            if len(sources) != 1 or not isinstance(sources[0], Wave):
                raise InputError("Target strength needs exactly one incident wave, and no load.")
            check_rows(np.size(request.frequencies), np.asarray(request.directions).size // 3)
            towards = np.zeros((0, 3)) if request.sources is None else request.sources
            check_towards(towards, problem.model.port.mirrors)
        end = self._first_end(sources) if until is None else until
        problem.steps(end)
        self.problem = problem = problem.lasting(end)
        self.model = problem.model
        self._reach = problem.reach(end)
        self.sampler = Sampler(self.model, probes, self._reach)
        check_sources(self.model, sources)
        self.sources = self._timed(sources, end)
        self.sampler.check(self.sources, end)
        with together(self.model.comm):
            self.band = band_of(signals_of(self.sources), end)
        if until is None:  # again, so that the end is the same whoever chose the delay
            end = self._first_end(self.sources)
        self._ending = Ending(problem.steps(end), until is None)
        self.echo: Echo | None = None
        self.sweep: Sweep | None = None
        self._echo_counts = True
        self._skeleton: Skeleton | None = None
        if request:
            top = float(checked_frequencies(self.model, request).max())
            ringing = max((part.ringing(top) for part in self.model.body.parts), default=0.0)
            self._ending.ringing = int(_TOLD_APART * ringing / self.model.units.dt)
            self._listen(request)

    def _timed(self, sources: Sequence[Source], until: float) -> tuple[Source, ...]:
        """Fill in each missing delay, with room for the far field's early start."""
        model, lead = self.model, self.sampler.lead
        if self.problem.steps(until) + lead > MOST_STEPS:
            raise InputError(
                f"{off_centre(model)} That takes {lead:,} more steps, and the limit is "
                f"{MOST_STEPS:,}. Centre the mesh (in a case, with `offset`)."
            )
        c = model.units.fluid.sound_speed
        margin = lead * model.units.dt
        if self.problem.scene.tolerance:  # the delays must serve other meshes too
            margin += _OTHER_MESHES * model.port.surface.sizes.max() / c
        with together(model.comm):
            return timed(sources, model.port.positions, c, until, margin)

    def _listen(self, request: EchoRequest) -> None:
        wave = self.sources[0]
        assert isinstance(wave, Wave)
        directions = request.directions
        if request.sources is not None:
            if not isinstance(wave, PlaneWave):
                raise InputError("`aspects` need a plane wave, whose signal they take. Give one.")
            planned = sweep_waves(self.problem, wave, *self._pairs(request, request.sources))
            # A skeleton changes with the frequencies, so a resumed march could not serve it.
            self._echo_counts = self._skeleton is None and np.allclose(
                planned[0].wave.direction, wave.direction, 0, 1e-12
            )
            directions = planned.pop(0).listeners if self._echo_counts else None
            self.sweep = Sweep(self.problem, planned, request, self._ending)
        self.echo = Echo(self.model, [(wave, directions)], request, self._ending)

    def _pairs(self, request: EchoRequest, sources: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The sources and the listeners that must be marched."""
        model = self.model
        if request.monostatic:
            error = _INTERPOLATED * request.settled
            top = 2 * np.pi * checked_frequencies(model, request).max()
            top /= model.units.fluid.sound_speed
            images = ITSELF, *model.exterior.images
            points = np.vstack([image.of(model.port.positions) for image in images])
            self._skeleton = on_root(model.comm, lambda: skeleton(sources, points, top, error))
        if self._skeleton is None:
            return sources, np.asarray(request.directions)
        few = sources[self._skeleton.chosen]
        return np.repeat(few, len(few), axis=0), np.tile(few, (len(few), 1))

    def _first_end(self, sources: Sequence[Source]) -> float:
        wave = sources[0] if len(sources) == 1 else None
        if not (self.request and isinstance(wave, Wave) and isinstance(wave.signal, Signal)):
            raise InputError(
                "Give the time at which to end. It can be left out only for the target strength "
                "of one wave whose signal is a Signal."
            )
        model, signal = self.problem.model, wave.signal
        port, c = model.port, model.units.fluid.sound_speed
        passed = duration(signal)
        if signal.delay is not None:
            nearest = rays_of(wave, port.positions).distance.min()
            passed = max(signal.delay + signal.span()[1] + nearest / c, 0.0)
        crossings = _CROSSINGS_OF_MATTER if model.body.fields() else _CROSSINGS
        span = port.surface.diameter() + farthest_move(model.exterior.images, port.positions)
        return passed + crossings * span / c

    @property
    def top_frequency(self) -> float:
        """The highest frequency of the signals and of the target strength, in Hz."""
        return max(self.band, self.echo.frequencies.max() if self.echo else 0.0)

    def warn_if_coarse(self) -> None:
        """Warn where settings that no tolerance chose cannot carry what is asked for."""
        if self.band and (self.probes or not self.echo):
            warn_if_coarse(self.model, self.band, "The signal")
        if self.echo:
            warn_if_coarse(self.model, self.echo.frequencies.max(), "The target strength")

    @property
    def steps(self) -> int:
        """The last step, which grows while an echo has not settled."""
        return self.echo.steps if self.echo else self._ending.steps

    @property
    def likely_steps(self) -> float:
        """The steps that it will probably take in all."""
        if not self._ending.open:
            return self.steps
        return _SETTLING * self._ending.steps + self._ending.ringing

    @property
    def rings_on(self) -> bool:
        """Whether a gas has kept its echo from settling, for as long as that may take."""
        return bool(self._ending.ringing) and self._ending.open and self.steps >= self._ending.last

    def hurry(self, left: Callable[[], float]) -> None:
        """Let its echoes settle only while a collective function says that seconds are left."""
        self._ending.left = left

    def start(self) -> March:
        """Assemble and factor if need be, and begin the march of `sources` from rest."""
        with self.model.stopwatch.timing("assembly"):
            march = March(self.model, self.sources, self._until, self._reach)
        if march.signals.fronts:
            note_front(march.signals.rise)
        return march

    @property
    def _until(self) -> float:
        return (self.steps + self.sampler.lead) * self.model.units.dt

    def front_rise(self) -> float | None:
        """The time over which the run spreads a front, in s, if its signals have one."""
        model = self.model
        signals = SignalMoments(self.sources, model.port, model.scheme, model.units, self._until)
        return signals.rise if signals.fronts else None

    def frames(self, march: March) -> Iterator[Frame]:
        """The frames that remain. Those past the end only complete the far field."""
        while march.step < self.steps + self.sampler.lead:
            for _ in march.steps(self.steps + self.sampler.lead):
                frame = Frame.of(march)
                if self.echo:
                    self.echo.read([frame])
                yield frame

    def answers(self, table: np.ndarray) -> Answers:
        """End the sweep, once the march has ended with these rows of the probes."""
        if not self.echo:
            return Answers(table, np.zeros((0, 0)), 0.0)
        spectra = [self.echo.amplitudes()] if self._echo_counts else []
        spectra += self.sweep.amplitudes() if self.sweep else []
        amplitudes, truncation_error, narrow = joined_spectra(spectra)
        if self._skeleton:
            amplitudes = self._skeleton.monostatic(amplitudes, self.echo.wavenumbers)
        return Answers(table, amplitudes, truncation_error, narrow)

    def complete(self) -> Answers:
        """March from rest, and keep only the answers."""
        with self.model.stopwatch.timing("output"):
            rows = [self.sampler.read(frame) for frame in self.frames(self.start())]
            return self.answers(np.concatenate(rows))
