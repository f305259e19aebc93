"""What waves and boundary data give to each step."""

from collections.abc import Sequence
from typing import NamedTuple

from mpi4py import MPI

import numpy as np

from fsi_dolfinx.coupling.schemes import Scheme
from fsi_dolfinx.coupling.units import Units
from fsi_dolfinx.physics.signals import checked_values
from fsi_dolfinx.physics.sources import BoundaryData, Source, Wave, pressure_along, rays_of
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

    def __init__(self, port: Port, scheme: Scheme, units: Units, sources: Sequence[Source]) -> None:
        self._port = port
        self._scheme = scheme
        self._units = units
        self._data = [source for source in sources if isinstance(source, BoundaryData)]
        self._waves = []
        with together(port.comm):
            for wave in (s for s in sources if isinstance(s, Wave) and len(port.points)):
                rays = rays_of(wave, port.points)
                incidence = (rays.direction * port.normals).sum(axis=1)
                slope = (rays.gradient * port.normals).sum(axis=1)
                self._waves.append((wave, rays, incidence, slope))

    def moments(self, step: int) -> Data:
        """The data of a step."""
        port, dt = self._port, self._units.dt
        times = (step - 1 + self._scheme.nodes) * dt
        with together(port.comm):
            samples = {k: rows for k, t in enumerate(times.tolist()) if (rows := self._at(t)).size}
        traction = np.zeros((self._scheme.modes, 3, len(port.points)))
        tested = np.zeros((self._scheme.modes, len(port.positions), 3))
        if samples:
            weights = self._scheme.tests[:, list(samples)]
            moments = np.tensordot(weights, np.array(list(samples.values())), axes=1)
            traction, scalars = np.split(moments, [3], axis=1)
            tested = np.array([port.tests @ rows.T for rows in scalars])
        port.comm.Allreduce(MPI.IN_PLACE, tested)
        flux, growth, pressure = tested.transpose(2, 0, 1) / self._units.length**2
        return Data(traction, dt * flux, dt**2 * growth, pressure / self._units.pressure)

    def _at(self, t: float) -> np.ndarray:
        """Three rows of h, then g, the rate of g's near field, and h·n. Silence has none."""
        x, n = self._port.points.T, self._port.normals.T
        fluid = self._units.fluid
        waves = [
            (signal, rays, incidence, slope)
            for wave, rays, incidence, slope in self._waves
            if (signal := pressure_along(wave, rays.distance, t, fluid)).any()
        ]
        if not (waves or self._data):
            return np.zeros(0)
        rows = np.zeros((6, x.shape[1]))
        h, g, g_rate = rows[:3], rows[3], rows[4]
        for signal, rays, incidence, slope in waves:
            p = rays.amplitude * signal
            h += p * n
            g -= p * incidence / (fluid.density * fluid.sound_speed)
            g_rate += signal * slope / fluid.density
        for data in self._data if x.size else ():
            h += checked_values("h", data.h(x, n, t), np.full(h.shape, t))
            g += checked_values("g", data.g(x, n, t), np.full(g.shape, t))
        rows[5] = (h * n).sum(axis=0)
        return rows
