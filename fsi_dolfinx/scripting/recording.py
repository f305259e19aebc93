"""Probes' signals and target strength, from Python."""

from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import ArrayLike

from fsi_dolfinx.errors import InputError, check_number
from fsi_dolfinx.physics.charges import Sources
from fsi_dolfinx.physics.probes import Probe
from fsi_dolfinx.physics.signals import TimeFunction, pulse_for
from fsi_dolfinx.physics.sources import PlaneWave, Wave
from fsi_dolfinx.post.aspects import aspect_directions
from fsi_dolfinx.post.echo import EchoRequest
from fsi_dolfinx.post.frame import Frame
from fsi_dolfinx.post.sampling import Sampler
from fsi_dolfinx.post.spectra import decibels
from fsi_dolfinx.post.state import State, states
from fsi_dolfinx.scripting.problem import ScatteringProblem, model_of, run_of


class Recorder:
    """Records probes during one march, in a time loop of your own. Collective.

    Args:
        problem: The problem.
        probes: The probes, by name.
    """

    def __init__(self, problem: ScatteringProblem, probes: Mapping[str, Probe]) -> None:
        self._problem = problem
        self._sampler = Sampler(model_of(problem), probes)
        self._probes = dict(probes)
        self._rows = [np.zeros((0, self._sampler.width))]
        self._started = False

    @property
    def signals(self) -> dict[str, np.ndarray]:
        """What `record` returns, as far as it is known. With a far field, it lags the march."""
        return self._sampler.by_name(np.concatenate(self._rows))

    def march(self, sources: Sources, *, until: float) -> Iterator[State]:
        """March from rest, and record the probes at each step.

        Args:
            sources: As for `ScatteringProblem.march`.
            until: In s. A far field needs later steps, so the march then goes a little past it.

        Returns:
            The states, one a step.
        """
        if self._started:
            raise InputError("A Recorder follows one march. Make a new one for each.")
        check_number("until", until, "s", low=0)
        run = run_of(self._problem, sources, self._probes, until)
        self._sampler = run.sampler
        frames = run.frames(run.start())
        self._started = True
        return states(map(self._recorded, frames), run.model.body)

    def _recorded(self, frame: Frame) -> Frame:
        self._rows.append(self._sampler.read(frame))
        return frame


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

    Example:
        A wall doubles a pulse that is far shorter than the body, but not one that is far longer.

        >>> import fsi_dolfinx as fsi
        >>> ball = fsi.sphere_mesh(0.1, size=0.05, fill="nothing")
        >>> rigid, water = fsi.Boundary("rigid"), fsi.Fluid.named("water")
        >>> problem = fsi.ScatteringProblem(ball.mesh, boundary=rigid, fluid=water, dt=2e-4)
        >>> wave = fsi.PlaneWave((0, 0, 1), fsi.Gaussian(amplitude=1e3, width=2e-3))
        >>> probes = {"front": fsi.Probe("pressure", (0, 0, -0.1))}
        >>> print(f"{fsi.record(problem, wave, probes, until=0.02)['front'].max() / 1e3:.2f} kPa")
        1.00 kPa
    """
    check_number("until", until, "s", low=0)
    run = run_of(problem, sources, probes, until)
    return run.sampler.by_name(run.complete().table)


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

    Example:
        A soft ball that is small beside the wave has the amplitude of its radius, −20 dB.

        >>> import fsi_dolfinx as fsi
        >>> ball = fsi.sphere_mesh(0.1, size=0.04, curved=True, fill="nothing")
        >>> soft, water = fsi.Boundary("soft"), fsi.Fluid.named("water")
        >>> problem = fsi.ScatteringProblem(ball.mesh, boundary=soft, fluid=water, dt=2e-4)
        >>> wave = fsi.PlaneWave((0, 0, 1), fsi.Gaussian(width=2e-3))
        >>> print(fsi.target_strength(problem, wave, [100]).round(1))
        [-20.]
    """
    request = EchoRequest(frequencies, direction, not until)
    strength = decibels(run_of(problem, wave, {}, until, request).complete().amplitudes)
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
    request = EchoRequest(frequencies, listeners, not until, sources=sources)
    return run_of(problem, wave, {}, until, request).complete().amplitudes
