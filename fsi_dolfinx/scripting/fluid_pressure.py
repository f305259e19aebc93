"""The pressure on a mesh in the fluid, for pictures."""

import dolfinx
import numpy as np

from fsi_dolfinx.errors import InputError, check_type
from fsi_dolfinx.parts.changes import ChangeDetector
from fsi_dolfinx.physics.sources import incident_pressure
from fsi_dolfinx.post.fluid_pressure import PointPressure
from fsi_dolfinx.post.state import State, frame_of
from fsi_dolfinx.runtime.parallel import together
from fsi_dolfinx.scripting.problem import ScatteringProblem, model_of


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
        self._problem = problem
        self._port = model_of(problem).port
        self._step = 0
        self._moved = ChangeDetector(lambda: [mesh.geometry.x])
        comm = self._port.comm
        owned = space.tabulate_dof_coordinates()[: space.dofmap.index_map.size_local]
        by_rank = comm.allgather(owned)
        start = sum(map(len, by_rank[: comm.rank]))
        self._mine = slice(start, start + len(owned))
        self._points = np.concatenate(by_rank)
        self._sampler = PointPressure(model_of(problem), self._points)

    def update(self, state: State) -> None:
        """Fill both Functions for the time of `state`. Give it every state of the march in turn."""
        frame = frame_of(state)
        if frame.port is not self._port:
            raise InputError("The state is of another problem. Make a FluidPressure for that one.")
        if state.step != self._step:
            raise InputError(
                f"The pressure in the fluid depends on all earlier steps, but step {state.step} "
                f"came in place of {self._step}. Update at every step, and make a new "
                "FluidPressure for each march."
            )
        if state.step == 0 and frame.reach:  # the images are known only now
            self._sampler = PointPressure(model_of(self._problem), self._points, reach=frame.reach)
        self._step += 1
        scattered = self._sampler(frame)[0, self._mine]
        points = self._sampler.places.points[self._mine]
        with together(self._port.comm):
            if self._moved.changed():
                raise InputError("The mesh has moved. Make a new FluidPressure for each place.")
            incident = incident_pressure(frame.sources, points, state.t, frame.units.fluid)
        total = scattered + incident
        for function, values in (self.scattered_pressure, scattered), (self.pressure, total):
            function.x.array[: len(values)] = values
            function.x.scatter_forward()
