"""Probes' signals and target strength, from Python."""

from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import ArrayLike

from fsi_dolfinx.coupling.reading import Reading
from fsi_dolfinx.coupling.state import State, states
from fsi_dolfinx.errors import InputError
from fsi_dolfinx.physics.charges import Sources
from fsi_dolfinx.physics.signals import TimeFunction, pulse_for
from fsi_dolfinx.physics.sources import PlaneWave, Wave
from fsi_dolfinx.post.aspects import aspect_directions
from fsi_dolfinx.post.echo import Listening
from fsi_dolfinx.post.observation import Observation
from fsi_dolfinx.post.probes import Probe
from fsi_dolfinx.post.resolution import warn_if_coarse
from fsi_dolfinx.post.sampling import Sampler
from fsi_dolfinx.post.spectra import decibels
from fsi_dolfinx.problem import ScatteringProblem, model_of


class Recorder:
    """Records probes during one march, in a time loop of your own. Collective.

    Args:
        problem: The problem.
        probes: The probes, by name.
    """

    def __init__(self, problem: ScatteringProblem, probes: Mapping[str, Probe]) -> None:
        self._model = model_of(problem)
        self._sampler = Sampler(self._model, probes)
        self._rows = [np.zeros((0, self._sampler.width))]
        self._started = False

    @property
    def signals(self) -> dict[str, np.ndarray]:
        """What `record` returns, as far as it is known. With a far field, it lags the march."""
        table = np.concatenate(self._rows)
        columns = {"time": 0, **self._sampler.columns}
        return {name: table[:, column] for name, column in columns.items()}

    def march(self, sources: Sources, *, until: float) -> Iterator[State]:
        """As `ScatteringProblem.march`. A far field needs later steps, so it goes past `until`."""
        if self._started:
            raise InputError("A Recorder follows one march. Make a new one for each.")
        model, sampler = self._model, self._sampler
        last = model.steps(until) + sampler.lead
        readings = model.start(sampler.timed(sources, until)).readings(last)
        self._started = True
        return states(map(self._recorded, readings), model.body.spaces(), model.port.space)

    def _recorded(self, reading: Reading) -> Reading:
        self._rows.append(self._sampler.read(reading))
        return reading


def record(
    problem: ScatteringProblem,
    sources: Sources,
    probes: Mapping[str, Probe],
    *,
    until: float,
) -> dict[str, np.ndarray]:
    """March from rest, and return each probe's signal on every rank. Collective.

    Args:
        problem: The problem.
        sources: As for `ScatteringProblem.march`.
        probes: The probes, by name.
        until: In s.

    Returns:
        ``"time"``, and an array for each name: (times,), or (times, 3) for a vector. There is one
        time a step, or four in the scheme ``energy4``.
    """
    recorder = Recorder(problem, probes)
    for _ in recorder.march(sources, until=until):
        pass
    return recorder.signals


def target_strength(
    problem: ScatteringProblem,
    wave: Wave,
    frequencies: ArrayLike,
    *,
    until: float | None = None,
    direction: ArrayLike | None = None,
) -> np.ndarray:
    """March one pulse, and return the target strength in dB re 1 m², on every rank. Collective.

    It warns where the pulse has no energy, the mesh is too coarse or the echo has not died away.

    Args:
        problem: The problem.
        wave: A pulse whose band covers the frequencies.
        frequencies: In Hz.
        until: In s. By default the march ends once the answer has settled, and the ringing that is
            left is continued.
        direction: Towards the listener, or several as rows. By default, back towards the source.

    Returns:
        (frequencies,), or (frequencies, directions) for several directions.
    """
    strength = decibels(
        _amplitudes(problem, wave, until, Listening(frequencies, direction, not until))
    )
    return strength if direction is not None and np.ndim(direction) == 2 else strength[:, 0]


def scattering_amplitude(
    problem: ScatteringProblem,
    frequencies: ArrayLike,
    aspects: ArrayLike,
    *,
    elevation: float = 0.0,
    source_aspect: float | None = None,
    signal: TimeFunction | None = None,
    until: float | None = None,
) -> np.ndarray:
    """March plane waves together, and return the complex amplitudes f, on every rank. Collective.

    The wave exp(i k·x − iωt) has the echo f exp(ikr − iωt) / r, and the target strength is
    20 log₁₀ abs(f). It warns as `target_strength` does.

    Args:
        problem: The problem.
        frequencies: In Hz.
        aspects: α, in degrees. The listener lies towards (cos β cos α, cos β sin α, sin β).
        elevation: β, in degrees.
        source_aspect: That of the source. By default the source is with the listener.
        signal: The pulse. By default, a Gaussian whose band covers the frequencies.
        until: As for `target_strength`.

    Returns:
        (frequencies, aspects), in m.
    """
    listeners, sources = aspect_directions(aspects, elevation, source_aspect)
    wave = PlaneWave(-sources[0], signal or pulse_for(frequencies))
    listening = Listening(frequencies, listeners, not until, sources=sources)
    return _amplitudes(problem, wave, until, listening)


def _amplitudes(
    problem: ScatteringProblem, wave: Wave, until: float | None, listening: Listening
) -> np.ndarray:
    model = model_of(problem)
    observation = Observation(model, wave, {}, until, listening)
    highest = float(np.max(np.asarray(listening.frequencies, dtype=float)))
    warn_if_coarse(model, highest, "The target strength")
    return observation.run().amplitudes
