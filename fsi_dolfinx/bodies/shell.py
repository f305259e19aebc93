"""Shells: as elastic solids, with rotations beside the displacement."""

import warnings
from collections.abc import Sequence
from typing import Any

from mpi4py import MPI

import dolfinx
import numpy as np
import ufl
from scipy.sparse import csr_array

from fsi_dolfinx.bodies import shell_law
from fsi_dolfinx.bodies.checks import check_uncracked
from fsi_dolfinx.bodies.forms import ELASTIC, constants_of, integrated
from fsi_dolfinx.bodies.layout import NOTHING, Layout, nodes_of
from fsi_dolfinx.bodies.loads import Loads, check_load
from fsi_dolfinx.bodies.medium import Medium, MediumState, Stored
from fsi_dolfinx.bodies.members import Driven
from fsi_dolfinx.bodies.supports import Imposed, Supports
from fsi_dolfinx.bodies.watch import StillMesh
from fsi_dolfinx.bodies.wetted import Trace
from fsi_dolfinx.coupling.parts import Incidence
from fsi_dolfinx.coupling.readout import Kinematics
from fsi_dolfinx.coupling.schemes import Scheme
from fsi_dolfinx.coupling.units import Units
from fsi_dolfinx.errors import AccuracyWarning, InputError
from fsi_dolfinx.physics.sources import Load, Source, SupportMotion
from fsi_dolfinx.runtime import compat
from fsi_dolfinx.runtime.parallel import together

_THICK = 0.1  # of the bodies' breadth, where shell theory is off by a fifth


class Shells:
    """The shell cells of a layout, with their forms and supports. Collective.

    Attributes:
        numbers: Of their fillings.
        cells: This rank's.
        thickness: Of each owned cell of the mesh.
        space: The displacement's.
        rotation_space: The rotation's.
        mixed: That of both, in which the matrices are.
        places: In that, of the displacement's unknowns and of the rotation's, with their ghosts.
        active: Which of its owned unknowns are theirs.
        supports: Of the displacement and of the rotation.
    """

    shear_crossing = None

    def __init__(
        self,
        layout: Layout,
        numbers: list[int],
        thickness: np.ndarray,
        bcs: Sequence[dolfinx.fem.DirichletBC],
        still: StillMesh,
    ) -> None:
        mesh = layout.mesh
        check_uncracked(mesh)
        self.numbers = numbers
        self.cells = layout.cells(numbers)
        self.still = still
        self.mixed = shell_law.shell_space(mesh)
        parts = shell_law.places_in(self.mixed)
        (self.space, self.rotation_space), self.places = zip(*parts, strict=True)
        self.thickness = thickness
        _check_apart(layout, self.space, self.cells)

        solids = {k: layout.fillings[k].material for k in numbers}
        by_filling = {k: thickness[layout.cells([k])] for k in numbers}
        constants = *constants_of(layout, solids, *ELASTIC), layout.cellwise("t", by_filling)
        self.law = shell_law.Law(mesh, *constants)
        both = ufl.TrialFunction(self.mixed), ufl.TestFunction(self.mixed)
        degrees = shell_law.VALUE_DEGREE, shell_law.STRAIN_DEGREE
        self.forms, self.losses = integrated(
            layout, solids, self.law.inertial(*both), self.law.elastic(*both), degrees
        )
        self.own = [np.repeat(nodes_of(space, self.cells), 3) for space, _ in parts]
        self.active = self.joined(*self.own) > 0
        with together(mesh.comm):
            self.supports = [
                Supports([bc for bc in bcs if self.part_of(bc) == k], space)
                for k, (space, _) in enumerate(parts)
            ]
            self.check(())
        for supports, own in zip(self.supports, self.own, strict=True):
            supports.check_on(own)

    def part_of(self, bc: Any) -> int:
        """1 for a condition on the rotation, and 0 for anything else."""
        sound = isinstance(bc, dolfinx.fem.DirichletBC)
        return int(sound and compat.constrains(bc, self.rotation_space))

    def joined(self, *parts: np.ndarray | None) -> np.ndarray:
        """At the owned unknowns of both, from the displacement's and perhaps the rotation's."""
        given = [(p, part) for p, part in zip(self.places, parts, strict=False) if part is not None]
        rows = np.zeros((*given[0][1].shape[:-1], self.mixed.dofmap.index_map.size_local))
        for places, part in given:
            rows[..., places[: part.shape[-1]]] = part
        return rows

    def check(self, sources: Sequence[Source]) -> None:
        """Raise `InputError`, on this rank, unless a march can start with these sources."""
        for supports in self.supports:
            supports.check_at_rest()
        for source in sources:
            if isinstance(source, Load):
                check_load(source, self.space)
            elif isinstance(source, SupportMotion):
                self.supports[self.part_of(source.bc)].check_motion(source)


def thickness_of(layout: Layout, numbers: list[int]) -> np.ndarray:
    """Of each owned cell, checked. A boundary has none."""
    for cell in np.flatnonzero(layout.choice == NOTHING)[:1]:
        raise layout.unfilled(cell)
    found = np.zeros(len(layout.choice))
    for k in numbers:
        given, cells = layout.fillings[k].thickness, layout.cells([k])
        if np.ndim(given) and (np.ndim(given) > 1 or len(given) < len(found)):
            raise InputError(
                f"thickness must be a number, or have one for each of {len(found)} cells."
            )
        found[cells] = given[cells] if np.ndim(given) else given
        for cell in cells[~(np.isfinite(found[cells]) & (found[cells] > 0))][:1]:
            raise layout.refusal(
                cell, "has no thickness from a plain shell section. Give its region one."
            )
    return found


def warn_if_thick(mesh: dolfinx.mesh.Mesh, thickness: np.ndarray) -> None:
    """Of a wall that is no shell, as when its thickness is in millimetres. Collective."""
    thickest = mesh.comm.allreduce(thickness.max(initial=0.0), op=MPI.MAX)
    x = mesh.geometry.x
    bounds = np.array(mesh.comm.allgather([x.max(0, initial=-np.inf), -x.min(0, initial=np.inf)]))
    breadth = np.median(bounds.max(axis=0).sum(axis=0))
    if thickest > _THICK * breadth:
        warnings.warn(
            f"A shell is {thickest:g} m thick, in bodies that are {breadth:.3g} m across. Give the "
            "thickness in metres, or mesh so thick a wall as a solid.",
            AccuracyWarning,
            stacklevel=4,
        )


def _check_apart(layout: Layout, space: dolfinx.fem.FunctionSpace, cells: np.ndarray) -> None:
    others = np.setdiff1d(np.arange(len(layout.choice)), cells)
    if layout.mesh.comm.allreduce((nodes_of(space, cells) & nodes_of(space, others)).sum()):
        raise InputError(
            "A shell joined to a boundary is not supported. Make that part a shell too, and hold "
            "it with a support."
        )


class ShellMember:
    """M, D, A and C. Collective."""

    sign = 1.0

    def __init__(self, shells: Shells, trace: Trace, scheme: Scheme, units: Units) -> None:
        self.shells = shells
        self.units = units
        labels = shell_law.labels_of((shells.space, shells.rotation_space), shells.places)
        self.medium = Medium(
            shells.forms, 1 / units.force, scheme, units.dt, shells.losses, labels=labels
        )
        self.active = shells.active
        self.held = (shells.joined(*(part.fixed for part in shells.supports)) > 0) & self.active
        pull = (trace.pull / units.length**2).tocoo()
        places = shells.places[0][pull.row], pull.col
        self.pull = csr_array((pull.data, places), shape=(len(self.active), pull.shape[1]))
        self.tests = trace.tests / units.force

    def rows(self) -> csr_array:
        """M Θ + D + A S."""
        return self.medium.rows()

    def start(self, sources: Sequence[Source]) -> "ShellMotion":
        """A new march, at rest."""
        return ShellMotion(self, sources)


class ShellMotion:
    """The shells in one march. Its states have the displacement first, then the rotation."""

    def __init__(self, member: ShellMember, sources: Sequence[Source]) -> None:
        shells, scheme = member.shells, member.medium.scheme
        self._member = member
        self._state = MediumState(member.medium)
        self._order = np.concatenate(shells.places)
        loads = [source for source in sources if isinstance(source, Load)]
        self._loads = Loads(loads, shells.space, shells.still, shells.own[0])
        motions = [source for source in sources if isinstance(source, SupportMotion)]
        self._imposed = [
            Imposed(
                supports,
                [motion for motion in motions if shells.part_of(motion.bc) == k],
                scheme,
                member.units.dt,
                shells.space.mesh.comm,
            )
            for k, supports in enumerate(shells.supports)
        ]

    @property
    def kinematics(self) -> Kinematics:
        """Its state."""
        return self._state.kinematics.at(self._order)

    def begin(self, step: int, incidence: Incidence) -> Driven:
        """The force is F − H."""
        member, state = self._member, self._state
        shells, scheme, u = member.shells, member.medium.scheme, state.kinematics.u
        tested = np.zeros((scheme.modes, len(u)))
        tested[:, shells.places[0]] = [(member.tests @ h.T).ravel() for h in incidence.traction]
        force = -np.array([state.summed(row) for row in tested])
        if self._loads:
            loads = self._loads.at((step - 1 + scheme.nodes) * member.units.dt)
            force += shells.joined(scheme.tests @ loads / member.units.force)
        moved = [
            imposed.velocity(step, u[places[: len(own)]])
            for imposed, places, own in zip(self._imposed, shells.places, shells.own, strict=True)
        ]
        still = all(part is None for part in moved)
        return Driven(force, state.carried(), None if still else shells.joined(*moved))

    def advance(self, velocity: np.ndarray) -> Stored:
        """End the step."""
        return self._state.advance(velocity)

    def snapshot(self, steps: Sequence[Kinematics]) -> dict[str, Any]:
        """Some of its states, whole on rank 0 and free of the partition."""
        return self._state.snapshot([step.at(np.argsort(self._order)) for step in steps])

    def restore(self, saved: dict[str, Any]) -> list[Kinematics]:
        """Those states again. It goes on from the last."""
        return [step.at(self._order) for step in self._state.restore(saved)]
