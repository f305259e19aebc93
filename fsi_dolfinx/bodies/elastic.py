"""Elastic solids: M ü + D u̇ + A u + Cᵀp = F − H."""

from collections.abc import Sequence

from mpi4py import MPI

import dolfinx
import numpy as np
import ufl
from scipy.sparse import csr_array

from fsi_dolfinx.bodies.coverage import note_empty_tags, note_gaps
from fsi_dolfinx.bodies.forms import (
    Forms,
    Loss,
    bilinear_forms,
    isotropic_forms,
    rule_degrees,
    space_of,
)
from fsi_dolfinx.bodies.layout import Layout, nodes_of
from fsi_dolfinx.bodies.loads import Loads, check_load
from fsi_dolfinx.bodies.medium import Medium, MediumState
from fsi_dolfinx.bodies.members import Driven
from fsi_dolfinx.bodies.supports import Imposed, Supports
from fsi_dolfinx.bodies.watch import StillMesh, watch_forms
from fsi_dolfinx.bodies.wetted import Trace
from fsi_dolfinx.coupling.parts import Incidence
from fsi_dolfinx.coupling.schemes import Scheme
from fsi_dolfinx.coupling.units import Units
from fsi_dolfinx.errors import InputError
from fsi_dolfinx.physics.materials import Boundary
from fsi_dolfinx.physics.sources import Load, Source, SupportMotion
from fsi_dolfinx.runtime.parallel import together


class Solids:
    """The solid cells of a layout, with their forms and supports. Collective.

    The space covers the whole mesh, so that users' conditions and loads need no submesh.

    Attributes:
        numbers: Of their fillings.
        cells: This rank's.
        active: Which owned unknowns are theirs, and not bonded to a rigid body.
        shear_crossing: The time that a shear wave takes over a mean edge, if it is known.
    """

    def __init__(
        self,
        layout: Layout,
        numbers: list[int],
        degree: int,
        bcs: Sequence[dolfinx.fem.DirichletBC],
        still: StillMesh,
    ) -> None:
        mesh = layout.mesh
        self.numbers = numbers
        self.cells = layout.cells(numbers)
        self.still = still
        self.forms = layout.fillings[numbers[0]]
        self.losses: list[Loss] = []
        self.shear_crossing = None
        if not isinstance(self.forms, Forms):
            space = dolfinx.fem.functionspace(mesh, ("Lagrange", degree, (3,)))
            solids = {k: layout.fillings[k] for k in numbers}
            self.forms, self.losses = isotropic_forms(space, layout, solids)
            self.shear_crossing = layout.crossing({k: s.s_wave_speed for k, s in solids.items()})
        self.space = space_of(self.forms)
        self.outside = np.repeat(~nodes_of(self.space, self.cells), 3)
        rigid = layout.facing(numbers, layout.numbers(lambda x: x == Boundary("rigid")))
        self.active = ~self.outside & np.repeat(~nodes_of(self.space, rigid), 3)
        self.dashpots = _dashpots(layout, numbers, self.space)
        with together(mesh.comm):
            self.supports = Supports(bcs, self.space)
            self.supports.check_at_rest()
        self.supports.check_on(self.active)

    def check(self, sources: Sequence[Source]) -> None:
        """Raise `InputError`, on this rank, unless a march can start with these sources."""
        self.supports.check_at_rest()
        for source in sources:
            if isinstance(source, Load):
                check_load(source, self.space)
            elif isinstance(source, SupportMotion):
                self.supports.check_motion(source)


def _dashpots(
    layout: Layout, numbers: list[int], space: dolfinx.fem.FunctionSpace
) -> list[ufl.Form]:
    """What each impedance that a solid may touch adds to its damping."""
    n = ufl.FacetNormal(layout.mesh)
    normal = ufl.dot(ufl.TrialFunction(space), n) * ufl.dot(ufl.TestFunction(space), n)
    return [
        dolfinx.fem.Constant(layout.mesh, float(layout.fillings[k].impedance))
        * normal
        * layout.measure(layout.facing(numbers, [k]), rule_degrees(space)[0])
        for k in layout.numbers(lambda x: isinstance(x, Boundary) and bool(x.impedance))
    ]


class ElasticMember:
    """M, D, A and C. Collective."""

    sign = 1.0

    def __init__(self, solids: Solids, trace: Trace, scheme: Scheme, units: Units) -> None:
        self.solids = solids
        self.units = units
        self.comm = solids.space.mesh.comm
        forms = bilinear_forms(solids.forms)
        self._watch = watch_forms(forms.values())
        self.medium = Medium(
            forms, 1 / units.force, scheme, units.dt, solids.losses, solids.dashpots
        )
        if self.comm.allreduce((self.medium.mass @ solids.outside).any(), op=MPI.LOR):
            raise InputError(
                "The Forms reach into the cells of a fluid region or a boundary. Integrate them "
                "over the solid's cells alone."
            )
        for name, form in forms.items():
            note_empty_tags(form, f"The {name} form", self.comm)
        note_gaps(self.medium.mass, "mass", solids.space, solids.active)
        note_gaps(self.medium.stiffness, "stiffness", solids.space, solids.active)
        self.active = solids.active
        self.held = solids.supports.fixed & solids.active
        self.pull = trace.pull / units.length**2
        self.tests = trace.tests / units.force

    def is_current(self) -> bool:
        """Whether the forms' Constants and Functions are still as they were."""
        return not self.comm.allreduce(self._watch.changed(), op=MPI.LOR)

    def rows(self) -> csr_array:
        """M Θ + D + A S."""
        return self.medium.rows()

    def start(self, sources: Sequence[Source]) -> "ElasticMotion":
        """A new march, at rest."""
        return ElasticMotion(self, sources)


class ElasticMotion(MediumState):
    """The solids in one march. Collective."""

    def __init__(self, member: ElasticMember, sources: Sequence[Source]) -> None:
        super().__init__(member.medium)
        solids = member.solids
        self._member = member
        self._scheme = scheme = member.medium.scheme
        loads = [source for source in sources if isinstance(source, Load)]
        self._loads = Loads(loads, solids.space, solids.still, solids.active)
        motions = [source for source in sources if isinstance(source, SupportMotion)]
        self._imposed = Imposed(solids.supports, motions, scheme, member.units.dt, member.comm)

    def begin(self, step: int, incidence: Incidence) -> Driven:
        """The force is F − H."""
        member, scheme = self._member, self._scheme
        if not member.is_current():
            raise InputError(
                "A Constant or a Function in the Forms changed during a march, whose matrices are "
                "fixed. Change it between marches."
            )
        force = -np.array([self.summed(member.tests @ h.T) for h in incidence.traction])
        if self._loads:
            loads = self._loads.at((step - 1 + scheme.nodes) * member.units.dt)
            force += scheme.tests @ loads / member.units.force
        moved = self._imposed.velocity(step, self.kinematics.u[self.owned])
        return Driven(force, self.carried(), moved)
