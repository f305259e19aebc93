"""The pressure at points in any fluid or on the wetted surface, and the far field."""

from typing import Any

import numpy as np

from fsi_dolfinx.coupling.model import Model
from fsi_dolfinx.meshing.locating import locate
from fsi_dolfinx.parts.target import Target
from fsi_dolfinx.physics.planes import check_towards
from fsi_dolfinx.physics.sources import incident_pressure
from fsi_dolfinx.post.frame import Frame
from fsi_dolfinx.post.placing import placed
from fsi_dolfinx.post.reconstruction import reconstruction_of
from fsi_dolfinx.runtime.parallel import together
from fsi_dolfinx.tdbem.distant_radiation import radiation_of
from fsi_dolfinx.tdbem.images import images_within
from fsi_dolfinx.tdbem.radiation import Targets, points_off

PRESENT = (0.0,)  # a frame's own time alone


class RadiatedPressure:
    """p = ρ v̇ off the surface, in one march. Collective.

    Args:
        model: The problem.
        targets: The points, or the directions of the far field.
        times: How long before each frame the pressure is read, in steps.
        reach: The march's, in m, which decides the images between two planes.

    Attributes:
        lead: Each result belongs to this many steps before its frame.
    """

    def __init__(
        self, model: Model, targets: Targets, times: tuple[float, ...] = PRESENT, reach: float = 0.0
    ) -> None:
        units, reconstruction = model.units, reconstruction_of(model.scheme)
        if targets.far:
            check_towards(targets.places, model.port.mirrors)
        images = images_within(model.port.mirrors, reach)
        self._weights = np.array([1.0, *(image.weight for image in images)])
        self._radiation = radiation_of(
            model.port.surface,
            targets.with_images(images),
            units.length,
            model.comm,
            model.exterior.near_zone,
            reconstruction.taps,
            times,
        )
        self._factor = units.fluid.density / units.dt
        self._potentials = reconstruction.potentials
        self._mean: Any = 0.0  # of v over the last step, if that is what radiates
        self.lead = self._radiation.lead

    def __call__(self, frame: Frame) -> np.ndarray:
        """The pressure as (times, targets). Give it each frame in turn."""
        radiated = self._radiation.push(*frame.radiating)
        radiated = self._weights @ radiated.reshape(len(radiated), len(self._weights), -1)
        pressure = self._factor * (radiated - self._mean)
        if self._potentials:
            self._mean = radiated
        return pressure

    def snapshot(self) -> dict[str, Any]:
        """All that `restore` needs."""
        return {"mean": self._mean, "potential": self._radiation.snapshot()}

    def restore(self, saved: dict[str, Any]) -> None:
        """Go on from a snapshot."""
        self._mean = saved["mean"]
        self._radiation.restore(saved["potential"])


class PointPressure:
    """The scattered pressure at some points in one march. Collective.

    Args:
        model: The problem.
        points: The same on every rank.
        times: How long before each frame the pressure is read, in steps.
        reach: The march's, in m.
        snapped: Whether every point near the surface reads the nearest point on it.

    Attributes:
        places: Where each point is, and how it is read.
        dry: Which of them are in no fluid. They read NaN.
        radiated: What serves the points off the surface, if there are any.
    """

    def __init__(
        self,
        model: Model[Target],
        points: np.ndarray,
        times: tuple[float, ...] = PRESENT,
        reach: float = 0.0,
        snapped: bool = False,
    ) -> None:
        self._times = times
        self.places = places = placed(model, points, snapped)
        self.dry = places.enclosed.copy()
        self._inside = np.zeros(0, dtype=int)
        if self.dry.any() and "inner_pressure" in model.body.fields():
            self._part, self._field = model.body.fields()["inner_pressure"]
            self._inside = np.flatnonzero(self.dry)
            domain = self._part.domain
            cells = domain.layout.cells(list(self._part.materials))
            located = locate(domain.mesh, places.points[self._inside], cells)
            self._nodes, self._reader = located.reader(self._field.space)
            self.dry[self._inside] = located.counts == 0
        self.radiated = None
        if len(places.targets):
            targets = points_off(model.port.surface, places.targets)
            self.radiated = RadiatedPressure(model, targets, times, reach)

    def __call__(self, frame: Frame) -> np.ndarray:
        """The pressure as (times, points). Give it each frame in turn."""
        values = np.array([self.places.of_hats @ frame.hat_pressure(t) for t in self._times])
        if self.radiated:
            values += (self.places.of_targets @ self.radiated(frame).T).T
        if len(self._inside):
            values[:, self._inside] = self._in_the_regions(frame)
        values[:, self.dry] = np.nan
        return values

    def _in_the_regions(self, frame: Frame) -> np.ndarray:
        """The fluid regions' total pressure, less what the waves would give with no body there."""
        comm, units, points = frame.port.comm, frame.units, self.places.points[self._inside]
        at = self._field.derivative, self._field.places_at(self._nodes)
        parts = [self._reader @ frame.values(self._part, t)(*at) for t in self._times]
        with together(comm):
            times = (frame.t - earlier * units.dt for earlier in self._times)
            incident = [incident_pressure(frame.sources, points, t, units.fluid) for t in times]
        return comm.allreduce(np.array(parts)) - incident
