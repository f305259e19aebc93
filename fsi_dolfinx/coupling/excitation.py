"""What waves and boundary data give to each step."""

from collections.abc import Sequence
from typing import NamedTuple

from mpi4py import MPI

import numpy as np

from fsi_dolfinx.coupling.schemes import Scheme
from fsi_dolfinx.coupling.signal_moments import SignalMoments
from fsi_dolfinx.coupling.units import Units
from fsi_dolfinx.physics.signals import checked_values
from fsi_dolfinx.physics.sources import BoundaryData, Source, Wave, rays_of
from fsi_dolfinx.runtime.parallel import together
from fsi_dolfinx.wetting.port import Port


class Data(NamedTuple):
    """Moments over a step, a row for each mode."""

    traction: np.ndarray  # h at this rank's points of the port, in Pa: (modes, 3, points)
    flux: np.ndarray  # G at every node, in scaled units, without its near field
    growth: np.ndarray  # the rate of that near field, which is the incident pressure's integral
    pressure: np.ndarray  # ∫ ξ h·n at every node, in scaled units


class Excitation:
    """The sum of some sources. Collective, and an error in a user's function reaches all ranks."""

    def __init__(
        self,
        port: Port,
        scheme: Scheme,
        units: Units,
        sources: Sequence[Source],
        signals: SignalMoments,
    ) -> None:
        self.signals = signals
        self._port = port
        self._scheme = scheme
        self._units = units
        self._data = [source for source in sources if isinstance(source, BoundaryData)]
        self._waves = []
        fluid = units.fluid
        with together(port.comm):
            for wave in (s for s in sources if isinstance(s, Wave) and len(port.points)):
                rays = rays_of(wave, port.points)
                incidence = (rays.direction * port.normals).sum(axis=1)
                factors = [
                    -rays.amplitude * incidence / (fluid.density * fluid.sound_speed),
                    (rays.gradient * port.normals).sum(axis=1) / fluid.density,
                    rays.amplitude,
                ]
                travel = rays.distance / fluid.sound_speed
                self._waves.append((wave.signal, travel, np.array(factors)))

    def moments(self, step: int) -> Data:
        """The data of a step."""
        port, dt, modes = self._port, self._units.dt, self._scheme.modes
        scalars = np.zeros((modes, 3, len(port.points)))  # g, the rate of its near field, and h·n
        silent = True
        with together(port.comm):
            for signal, travel, factors in self._waves:
                if (moments := self.signals.over(step, signal, travel)).any():
                    scalars += moments[:, None] * factors
                    silent = False
            traction = scalars[:, 2:] * port.normals.T
            for data in self._data if len(port.points) else ():
                h, g = self._sampled(data, step)
                traction += h
                scalars[:, 0] += g
                scalars[:, 2] += (h * port.normals.T).sum(axis=1)
                silent = False
        tested = np.zeros((modes, len(port.positions), 3))
        if not silent:
            tested = np.array([port.tests @ rows.T for rows in scalars])
        port.comm.Allreduce(MPI.IN_PLACE, tested)
        flux, growth, pressure = tested.transpose(2, 0, 1) / self._units.length**2
        return Data(traction, dt * flux, dt**2 * growth, pressure / self._units.pressure)

    def _sampled(self, data: BoundaryData, step: int) -> tuple[np.ndarray, np.ndarray]:
        """The moments of a user's h and g, from their values at the scheme's nodes."""
        x, n = self._port.points.T, self._port.normals.T
        times = ((step - 1 + self._scheme.nodes) * self._units.dt).tolist()
        h = [checked_values("h", data.h(x, n, t), np.full(x.shape, t)) for t in times]
        g = [checked_values("g", data.g(x, n, t), np.full(x.shape[1], t)) for t in times]
        return np.tensordot(self._scheme.tests, h, 1), self._scheme.tests @ np.array(g)
