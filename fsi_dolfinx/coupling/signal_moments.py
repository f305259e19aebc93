"""The moments of the sources' signals over each step.

Gauss points serve a signal that is smooth on every step. Across a jump they would give each point
of the surface another impulse, and so the body a momentum that nothing takes back. Any other
signal is therefore fitted on pieces, and the fit is integrated exactly.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PPoly

from fsi_dolfinx.coupling.schemes import Scheme
from fsi_dolfinx.coupling.units import Units
from fsi_dolfinx.physics.piecewise import Piecewise, piecewise
from fsi_dolfinx.physics.signals import TimeFunction, sample
from fsi_dolfinx.physics.sources import Load, Source, Wave, rays_of
from fsi_dolfinx.runtime.parallel import together
from fsi_dolfinx.wetting.port import Port

_STEPS_AHEAD = 4  # of the end, that a march takes


class Front(NamedTuple):
    """A jump in a source's signal."""

    source: Wave | Load
    time: float  # in s, before any travel
    height: float


class SignalMoments:
    """The signals of one march's waves and loads, up to the time `until`. Collective.

    Attributes:
        fronts: Their jumps, and the onsets that are as steep as jumps to this mesh and this step.
        rise: The time over which the mesh and the step spread a front, in s.
    """

    def __init__(
        self, sources: Sequence[Source], port: Port, scheme: Scheme, units: Units, until: float
    ) -> None:
        self._scheme = scheme
        self._dt = dt = units.dt
        c = units.fluid.sound_speed
        driven = [source for source in sources if isinstance(source, Wave | Load)]
        slack = _STEPS_AHEAD * dt + port.surface.sizes.max() / c
        self.rise = max(2 * dt / scheme.modes, float(np.median(port.surface.sizes)) / c)
        self._fits: dict[int, Piecewise] = {}
        with together(port.comm):
            travel: dict[int, list[float]] = {}  # the least and the most of each signal's sources
            for source in driven:
                times = np.zeros(1)
                if isinstance(source, Wave):
                    times = rays_of(source, port.positions).distance / c
                travel.setdefault(id(source.signal), []).extend([times.min(), times.max()])
            for signal in {id(source.signal): source.signal for source in driven}.values():
                times = np.array(travel[id(signal)])
                start, end = -times.max() - slack, until - times.min() + slack
                self._fits[id(signal)] = piecewise(signal, start, end, dt, self.rise)
        self.fronts = [
            Front(source, *front)
            for source in driven
            for front in self._fits[id(source.signal)].fronts.tolist()
        ]

    def peak(self, signal: TimeFunction) -> float:
        """The largest size of one of the signals."""
        return self._fits[id(signal)].peak

    def over(self, step: int, signal: TimeFunction, travel: np.ndarray) -> np.ndarray:
        """The moments (modes, points) of a signal over a step, after some times of `travel`."""
        starts = (step - 1) * self._dt - travel
        fit = self._fits[id(signal)].polynomials if self._scheme.exact_data else None
        if fit is None or not len(starts):
            return self._by_quadrature(signal, starts)
        outside = (starts < fit.x[0]) | (starts + self._dt > fit.x[-1])
        if not outside.any():
            return self._exactly(fit, starts)
        moments = np.empty((self._scheme.modes, len(starts)))
        moments[:, outside] = self._by_quadrature(signal, starts[outside])
        if not outside.all():
            moments[:, ~outside] = self._exactly(fit, starts[~outside])
        return moments

    def _by_quadrature(self, signal: TimeFunction, starts: np.ndarray) -> np.ndarray:
        samples = [sample(signal, starts + node * self._dt) for node in self._scheme.nodes]
        return self._scheme.tests @ np.array(samples)

    def _exactly(self, fit: PPoly, starts: np.ndarray) -> np.ndarray:
        """By parts, with integrals that start just before this step, so as to lose no digits."""
        dt = self._dt
        first = np.searchsorted(fit.x, starts.min(), side="right") - 1
        last = np.searchsorted(fit.x, starts.max() + dt)
        if not fit.c[:, first:last].any():
            return np.zeros((self._scheme.modes, len(starts)))
        once = PPoly(fit.c[:, first:last], fit.x[first : last + 1]).antiderivative()
        before, after = once(starts), once(starts + dt)
        moments = [(after - before) / dt]
        if self._scheme.modes > 1:
            twice = once.antiderivative()
            mean = (twice(starts + dt) - twice(starts)) / dt
            moments.append(math.sqrt(3) * (before + after - 2 * mean) / dt)
        return np.array(moments)
