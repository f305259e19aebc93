"""The pressure at points in any fluid or on the wetted surface, and the far field."""

from typing import Any

import dolfinx
import numpy as np
from scipy.sparse import csr_array

from fsi_dolfinx.bodies.target import Target
from fsi_dolfinx.bodies.watch import Watch
from fsi_dolfinx.coupling.model import Model
from fsi_dolfinx.coupling.reading import Reading
from fsi_dolfinx.coupling.state import State, reading_of
from fsi_dolfinx.errors import InputError, check_type
from fsi_dolfinx.physics.planes import check_towards
from fsi_dolfinx.physics.sources import incident_pressure
from fsi_dolfinx.post.locating import SNAP, locate
from fsi_dolfinx.problem import ScatteringProblem, model_of
from fsi_dolfinx.runtime.parallel import together
from fsi_dolfinx.tdbem.distant_radiation import radiation_of
from fsi_dolfinx.tdbem.images import images_within
from fsi_dolfinx.tdbem.radiation import Targets, points_off

PRESENT = (0.0,)  # a reading's own time alone


class RadiatedPressure:
    """p = ρ v̇ off the surface, at some `times` before each reading, in steps. Collective.

    Attributes:
        lead: Each result belongs to this many steps before its reading.
    """

    def __init__(self, model: Model, targets: Targets, times: tuple[float, ...] = PRESENT) -> None:
        units, readout = model.units, model.scheme.readout
        if targets.far:
            check_towards(targets.places, model.port.mirrors)
        self._model = model
        self._targets = targets
        self._times = times
        self._form: Any = None
        self._keep_up()
        self._factor = units.fluid.density / units.dt
        self._potentials = readout.potentials
        self._mean: Any = 0.0  # of v over the last step, if that is what radiates
        self.lead = self._radiation.lead

    def _keep_up(self) -> None:
        """With the model, whose images are known only when a march has its end."""
        model = self._model
        images = images_within(model.port.mirrors, model.reach)
        if self._form == (len(images), model.horizon):
            return
        self._form = len(images), model.horizon
        self._weights = np.array([1.0, *(image.weight for image in images)])
        self._radiation = radiation_of(
            model.port.surface,
            self._targets.with_images(images),
            model.units.length,
            model.comm,
            model.horizon,
            model.scheme.readout.taps,
            self._times,
        )

    def __call__(self, reading: Reading) -> np.ndarray:
        """(times, targets). Give it each reading in turn."""
        if reading.step == 0:
            self._keep_up()
        radiated = self._radiation.push(*reading.radiating)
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
        self._keep_up()
        self._mean = saved["mean"]
        self._radiation.restore(saved["potential"])


class PointPressure:
    """The scattered pressure at `points`, which are the same on every rank. Collective.

    Attributes:
        points: The points, those close to the surface moved onto it.
        gaps: How far each was from the wetted surface, in m.
        dry: Which of them are in no fluid. They read NaN.
        radiated: What serves the points off the surface, if there are any.
    """

    def __init__(
        self, model: Model[Target], points: np.ndarray, times: tuple[float, ...] = PRESENT
    ) -> None:
        surface, walls = model.port.surface, model.body.walls
        self._times = times
        triangles, weights, self.gaps = surface.nearest(points)
        close = np.flatnonzero(self.gaps <= SNAP * surface.sizes[triangles])
        self._on = np.zeros(len(points), dtype=bool)
        self.points = np.array(points, dtype=float)
        if len(close):
            foot = walls.foot(self.points[close])
            wet = model.body.wetted.wet[foot.triangles]  # a thin wall's dry side may be nearer
            for mirror in model.port.mirrors:
                wet &= mirror.heights(foot.points) > -SNAP * surface.sizes[triangles[close]]
            self._on[close[wet]] = True
            self.points[close[wet]] = foot.points[wet]
        nodes = surface.triangles[triangles[self._on]]
        csr = weights[self._on].ravel(), nodes.ravel(), 3 * np.arange(len(nodes) + 1)
        self._trace = csr_array(csr, shape=(len(nodes), len(surface.points)))
        if model.scheme.recovers and len(nodes):
            self._trace = model.port.recovery.at(triangles[self._on], weights[self._on])
        self.dry = ~self._on & surface.encloses(points)
        self._off = ~self._on & ~self.dry
        self._inside = np.flatnonzero(self.dry) if model.body.fluids else np.zeros(0, dtype=int)
        if (fluids := model.body.fluids) and len(self._inside):
            located = locate(fluids.space.mesh, self.points[self._inside], fluids.cells)
            self._nodes, self._reader = located.reader(fluids.space)
            self.dry[self._inside] = located.counts == 0
        self.radiated = None
        if self._off.any():
            self.radiated = RadiatedPressure(model, points_off(surface, points[self._off]), times)

    def __call__(self, reading: Reading) -> np.ndarray:
        """(times, points). Give it each reading in turn."""
        values = np.full((len(self._times), len(self.points)), np.nan)
        values[:, self._on] = [self._trace @ reading.hat_pressure(t) for t in self._times]
        if self.radiated:
            values[:, self._off] = self.radiated(reading)
        if len(self._inside):
            values[:, self._inside] = self._in_the_regions(reading)
            values[:, self.dry] = np.nan
        return values

    def _in_the_regions(self, reading: Reading) -> np.ndarray:
        """Their total pressure, less what the waves would give with no body there."""
        comm, units, points = reading.port.comm, reading.units, self.points[self._inside]
        parts = [self._reader @ reading.inner_pressure(t, self._nodes) for t in self._times]
        with together(comm):
            times = (reading.t - earlier * units.dt for earlier in self._times)
            incident = [incident_pressure(reading.sources, points, t, units.fluid) for t in times]
        return comm.allreduce(np.array(parts)) - incident


class FluidPressure:
    """The pressure on any DOLFINx mesh in the fluid, for pictures. Collective.

    It follows one march. Points of the mesh that are in no fluid hold NaN.

    Args:
        problem: The problem.
        mesh: Of any cell type, in three dimensions, on the problem's ranks. See `plane_mesh`.

    Attributes:
        pressure: Incident plus scattered, in Pa, linear on the mesh.
        scattered_pressure: In Pa.
    """

    def __init__(self, problem: ScatteringProblem, mesh: dolfinx.mesh.Mesh) -> None:
        check_type("mesh", mesh, dolfinx.mesh.Mesh)
        if mesh.geometry.dim != 3:
            raise InputError("The mesh must lie in three dimensions. For a plane, use plane_mesh.")
        space = dolfinx.fem.functionspace(mesh, ("Lagrange", 1))
        self.pressure = dolfinx.fem.Function(space, name="pressure")
        self.scattered_pressure = dolfinx.fem.Function(space, name="scattered_pressure")
        self._model = model_of(problem)
        self._step = 0
        self._still = Watch(lambda: [mesh.geometry.x])
        comm = self._model.comm
        parts = comm.allgather(
            space.tabulate_dof_coordinates()[: space.dofmap.index_map.size_local]
        )
        start = sum(map(len, parts[: comm.rank]))
        self._mine = slice(start, start + len(parts[comm.rank]))
        self._sampler = PointPressure(self._model, np.concatenate(parts))

    def update(self, state: State) -> None:
        """Fill both Functions for the time of `state`. Give it every state of the march in turn."""
        reading = reading_of(state)
        if reading.port is not self._model.port:
            raise InputError("The state is of another problem. Make a FluidPressure for that one.")
        if state.step != self._step:
            raise InputError(
                f"The pressure in the fluid depends on all earlier steps, but step {state.step} "
                f"came in place of {self._step}. Update at every step, and make a new "
                "FluidPressure for each march."
            )
        self._step += 1
        scattered = self._sampler(reading)[0, self._mine]
        points = self._sampler.points[self._mine]
        with together(self._model.comm):
            if self._still.changed():
                raise InputError("The mesh has moved. Make a new FluidPressure for each place.")
            total = scattered + incident_pressure(
                reading.sources, points, state.t, reading.units.fluid
            )
        for function, values in (self.scattered_pressure, scattered), (self.pressure, total):
            function.x.array[: len(values)] = values
            function.x.scatter_forward()
