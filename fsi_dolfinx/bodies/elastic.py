"""An elastic solid at the port: M ü + D u̇ + A u + Cᵀp = F − H."""

from collections.abc import Sequence
from typing import Any

from mpi4py import MPI

import dolfinx
import numpy as np
from scipy.sparse import csr_array, diags_array, kron
from scipy.spatial import KDTree

from fsi_dolfinx.bodies.forms import Forms, bilinear_forms, space_of
from fsi_dolfinx.bodies.loads import Loads, check_load
from fsi_dolfinx.bodies.supports import Imposed, Supports
from fsi_dolfinx.bodies.walls import Walls
from fsi_dolfinx.bodies.watch import StillMesh, watch_forms
from fsi_dolfinx.bodies.wetted import Wetted
from fsi_dolfinx.coupling.parts import Balance, BodyBlocks, Footprint
from fsi_dolfinx.coupling.readout import Kinematics
from fsi_dolfinx.coupling.schemes import Scheme
from fsi_dolfinx.coupling.units import Units
from fsi_dolfinx.errors import InputError
from fsi_dolfinx.physics.sources import Load, Source, SupportMotion
from fsi_dolfinx.runtime import compat
from fsi_dolfinx.runtime.linalg import Matrix
from fsi_dolfinx.runtime.parallel import joined, together

# Bytes a node, by degree, for A, M, the step matrix and its copies.
_MATRICES = {1: 11e3, 2: 20e3, 3: 32e3, 4: 48e3}


class ElasticBody:
    """A solid's forms, supports and walls. Collective.

    Attributes:
        shear_crossing: The time that a shear wave takes over a mean edge, if it is known.
    """

    def __init__(
        self,
        forms: Forms,
        bcs: Sequence[dolfinx.fem.DirichletBC],
        flooded: bool,
        split: int,
        shear_crossing: float | None,
    ) -> None:
        self.forms = forms
        self.space = space_of(forms)
        self.shear_crossing = shear_crossing
        mesh = self.space.mesh
        with together(mesh.comm):
            self.supports = Supports(bcs, self.space)
            self.supports.check_at_rest()
        self.still = StillMesh(mesh)
        self.walls = Walls(mesh)
        self.wetted = Wetted(mesh, self.walls, flooded, split)
        self.port = self.wetted.port

    def check(self, sources: Sequence[Source]) -> None:
        """Raise `InputError`, on this rank, unless a march can start with these sources."""
        self.still.check()
        self.supports.check_at_rest()
        for source in sources:
            if isinstance(source, Load):
                check_load(source, self.space)
            elif isinstance(source, SupportMotion):
                self.supports.check_motion(source)

    def footprint(self) -> Footprint:
        """Its size."""
        mesh, dofmap = self.space.mesh, self.space.dofmap
        nodes = compat.cell_nodes(mesh)
        local = dofmap.list[: len(nodes)]
        return Footprint(
            _MATRICES[self.space.ufl_element().degree] * dofmap.index_map.size_global,
            joined(mesh.comm, dofmap.index_map.local_to_global(local.ravel()).reshape(local.shape)),
            joined(mesh.comm, mesh.geometry.x[nodes].mean(axis=1)),
            components=3,
        )

    def assemble(self, scheme: Scheme, units: Units) -> "ElasticDynamics":
        """Its matrices."""
        with together(self.port.comm):
            self.still.check()
        return ElasticDynamics(self, scheme, units)


class ElasticDynamics:
    """M, D, A and C, in scaled units. Collective."""

    def __init__(self, body: ElasticBody, scheme: Scheme, units: Units) -> None:
        self.body = body
        self.scheme = scheme
        self.units = units
        self.comm = body.port.comm
        forms = bilinear_forms(body.forms)
        self._watch = watch_forms(forms.values())
        times = {"stiffness": 1.0, "damping": units.dt, "mass": units.dt**2}
        matrices = {
            name: Matrix(form, 1 / (units.force * times[name]), self.comm)
            for name, form in forms.items()
        }
        for name, matrix in matrices.items():
            if not matrix.is_symmetric():
                raise InputError(f"The {name} form must be symmetric. Check its tensor's entries.")
        self.stiffness = matrices["stiffness"]
        self.mass = matrices["mass"]
        self.damping = matrices.get("damping")
        trace = body.wetted.trace(body.space)
        self.pull = trace.pull / units.length**2
        self.sweep = self.pull.T.tocsr()
        self.tests = trace.tests / units.force

    def is_current(self) -> bool:
        """Whether the forms' Constants and Functions are still as they were."""
        return not self.comm.allreduce(self._watch.changed(), op=MPI.LOR)

    def blocks(self) -> BodyBlocks:
        """M R + D + A S. The fixed unknowns are cut loose from all others."""
        scheme, space, fixed = self.scheme, self.body.space, self.body.supports.fixed
        terms = [(self.mass, scheme.inertia), (self.stiffness, scheme.integral)]
        if self.damping:
            terms.append((self.damping, np.eye(scheme.modes)))
        own = csr_array(
            sum(kron(m.rows(), scheme.signs[:, None] * factor, format="bsr") for m, factor in terms)
        )
        everywhere = np.repeat(np.concatenate(self.comm.allgather(fixed)), scheme.modes)
        if everywhere.any():
            first = 3 * scheme.modes * space.dofmap.index_map.local_range[0]
            rows = np.repeat(first + np.arange(own.shape[0]), np.diff(own.indptr))
            own.data[(everywhere[rows] | everywhere[own.indices]) & (rows != own.indices)] = 0.0
        x = space.tabulate_dof_coordinates()[: len(fixed) // 3]
        centred = (x - self.body.port.positions.mean(axis=0)) / self.units.length
        return BodyBlocks(own, diags_array(1.0 - fixed) @ self.pull, centred)

    def start(self, sources: Sequence[Source]) -> "ElasticMotion":
        """A new march, at rest."""
        return ElasticMotion(self, sources)


class ElasticMotion:
    """The solid in one march. Collective."""

    def __init__(self, dynamics: ElasticDynamics, sources: Sequence[Source]) -> None:
        body, scheme = dynamics.body, dynamics.scheme
        self._dynamics = dynamics
        self._free = ~body.supports.fixed
        self._owned = slice(len(self._free))
        self._loads = Loads([s for s in sources if isinstance(s, Load)], body.space, body.still)
        motions = [source for source in sources if isinstance(source, SupportMotion)]
        self._imposed = Imposed(body.supports, motions, scheme, dynamics.units.dt, dynamics.comm)
        self._shared = dolfinx.la.vector(body.space.dofmap.index_map, 3)
        rest = np.zeros_like(self._shared.array)
        self._go_on_from(Kinematics(rest, rest, np.zeros((scheme.modes, len(rest)))))

    def _go_on_from(self, kinematics: Kinematics) -> None:
        self.kinematics = kinematics
        self._momentum = self._dynamics.mass @ kinematics.w
        self._elastic = self._dynamics.stiffness @ kinematics.u

    def right_side(
        self, step: int, traction: np.ndarray, phi: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """F − H + M R e wⁿ⁻¹ − e A uⁿ⁻¹ + e Cᵀφⁿ⁻¹, less what the supports' motion takes."""
        dynamics = self._dynamics
        scheme, e = dynamics.scheme, dynamics.scheme.constant
        if not dynamics.is_current():
            raise InputError(
                "A Constant or a Function in the Forms changed during a march, whose matrices are "
                "fixed. Change it between marches."
            )
        loads = self._loads.at((step - 1 + scheme.nodes) * dynamics.units.dt)
        self._force = scheme.tests @ loads / dynamics.units.force - self._tested(traction)
        self._known = self._force + scheme.inertia @ e * self._momentum - e * self._elastic
        rows = self._known + e * (dynamics.pull @ phi)
        self._moved = self._imposed.velocity(step, self.kinematics.u[self._owned])
        if self._moved is None:
            return self._free * rows, np.zeros((scheme.modes, len(phi)))
        return self._free * (rows - self._resistance(self._moved)), self.swept(self._moved)

    def swept(self, velocity: np.ndarray) -> np.ndarray:
        """C v."""
        return self._dynamics.comm.allreduce(self._dynamics.sweep @ velocity.T).T

    def advance(self, velocity: np.ndarray, pressure: np.ndarray) -> Balance:
        """End the step with the free unknowns' velocity."""
        dynamics = self._dynamics
        scheme, e = dynamics.scheme, dynamics.scheme.constant
        work = 0.0
        if self._moved is not None:
            velocity = velocity + self._moved
            reaction = self._resistance(velocity) + (dynamics.pull @ pressure.T).T - self._known
            work = float(np.vdot(self._moved, reaction))
        work += float(np.vdot(velocity, self._force))
        dissipated = 0.0
        if dynamics.damping:
            dissipated = float(np.vdot(velocity, dynamics.damping.on_rows(velocity)))

        u, w, _ = self.kinematics
        v = np.array([self._with_ghosts(mode) for mode in velocity])
        acceleration = scheme.inertia @ (v - e * w)
        self._go_on_from(Kinematics(u + v[0], w + acceleration[0], e * u + scheme.integral @ v))
        kinetic = self.kinematics.w[self._owned] @ self._momentum / 2
        strain = self.kinematics.u[self._owned] @ self._elastic / 2
        return Balance(
            *dynamics.comm.allreduce(np.array([kinetic, strain, dissipated, work])).tolist()
        )

    def _resistance(self, velocity: np.ndarray) -> np.ndarray:
        """(M R + D + A S) v."""
        dynamics, scheme = self._dynamics, self._dynamics.scheme
        total = dynamics.mass.on_rows(scheme.inertia @ velocity)
        total += dynamics.stiffness.on_rows(scheme.integral @ velocity)
        return total + dynamics.damping.on_rows(velocity) if dynamics.damping else total

    def _tested(self, traction: np.ndarray) -> np.ndarray:
        """H."""
        rows = []
        for mode in traction:
            self._shared.array[:] = (self._dynamics.tests @ mode.T).ravel()
            self._shared.scatter_reverse(dolfinx.la.InsertMode.add)
            rows.append(self._shared.array[self._owned].copy())
        return np.array(rows)

    def _with_ghosts(self, owned: np.ndarray) -> np.ndarray:
        self._shared.array[self._owned] = owned
        self._shared.scatter_forward()
        return self._shared.array.copy()

    def snapshot(self, steps: Sequence[Kinematics]) -> dict[str, Any]:
        """The nodes' coordinates, and their `values`: (nodes, 3, steps, u and w and moments)."""
        comm, count = self._dynamics.comm, len(self._free) // 3
        values = np.array([[step.u, step.w, *step.moments] for step in steps])[..., self._owned]
        coordinates = self._dynamics.body.space.tabulate_dof_coordinates()[:count]
        return {
            "coordinates": joined(comm, coordinates),
            "values": joined(comm, np.moveaxis(values, 2, 0).reshape(count, 3, *values.shape[:2])),
        }

    def restore(self, saved: dict[str, Any]) -> list[Kinematics]:
        """Those steps again. It goes on from the last."""
        coordinates = self._dynamics.body.space.tabulate_dof_coordinates()
        values = saved["values"][KDTree(saved["coordinates"]).query(coordinates)[1]]
        values = np.moveaxis(values.reshape(-1, *saved["values"].shape[2:]), 0, 2).copy()
        steps = [Kinematics(rows[0], rows[1], rows[2:]) for rows in values]
        self._go_on_from(steps[-1])
        return steps
