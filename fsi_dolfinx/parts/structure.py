"""What solids, shells and users' forms share: M ü + D u̇ + A u + Cᵀp = F − H, from UFL forms."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

from mpi4py import MPI

import numpy as np
import ufl
from scipy.sparse import coo_array, csr_array
from typing_extensions import override

from fsi_dolfinx.coupling.body import Incidence
from fsi_dolfinx.coupling.schemes import Scheme
from fsi_dolfinx.coupling.units import Units
from fsi_dolfinx.errors import InputError
from fsi_dolfinx.meshing.locating import Located
from fsi_dolfinx.meshing.vtk_grid import Grid, VtkGrid
from fsi_dolfinx.parts.attaching import located_in, motions_at
from fsi_dolfinx.parts.changes import ChangeDetector, form_changes
from fsi_dolfinx.parts.footprint import Footprint
from fsi_dolfinx.parts.integrals import Loss
from fsi_dolfinx.parts.layout import nodes_of
from fsi_dolfinx.parts.loads import Loads, field_of_load
from fsi_dolfinx.parts.part import Equations, Forcing, Part
from fsi_dolfinx.parts.supports import PrescribedMotion, Supports
from fsi_dolfinx.parts.unknowns import Field, Sites, fields_of, sites_of
from fsi_dolfinx.physics.sources import Load, Source, SupportMotion
from fsi_dolfinx.runtime.notices import quietly
from fsi_dolfinx.runtime.parallel import together
from fsi_dolfinx.tdbem.images import Mirror

_LOSSES = 0.25  # what a lossy material's matrix and strains add to the bytes of the others


class Structure(Part):
    """A part in the domain's cells whose first field is the displacement.

    Its space covers the whole mesh, so that users' conditions and loads need no submesh.

    Attributes:
        cells: This rank's cells of the part.
        forms: ``"stiffness"``, ``"mass"`` and perhaps ``"damping"``.
        spaces: Those that loads and supports may be written on: each field's, and that of all.
    """

    name = "solid"
    driven_by: ClassVar[tuple[type, ...]] = Load, SupportMotion

    def set_forms(
        self,
        forms: Mapping[str, ufl.Form],
        further_fields: Sequence[str] = (),
        losses: Sequence[Loss] = (),
    ) -> None:
        """Take the unknowns of some forms, in the part's cells. Then call `set_supports`."""
        space = forms["mass"].arguments()[0].ufl_function_space()
        self.forms = forms
        self.losses = losses
        self.cells = self.domain.layout.cells(list(self.materials))
        self.set_space(space, fields_of(space, ["displacement", *further_fields]))
        self.displacement = self.fields["displacement"]
        self.spaces = [*self.fields.values(), Field.whole(space)]
        for field in self.fields.values():
            inside = nodes_of(field.space, self.cells)
            self.active[field.owned_places] = np.repeat(inside, field.space.dofmap.index_map_bs)

    def set_supports(self) -> None:
        """Take the domain's Dirichlet conditions, once the active unknowns are known."""
        with together(self.unknowns.comm):
            self.supports = Supports(self.domain.conditions.bcs, self.spaces, self.unknowns.owned)
            self.supports.check_at_rest()
        self.supports.check_on(self.active, self.unknowns.comm)
        self.supported = self.supports.fixed & self.active

    def dashpots(self) -> list[ufl.Form]:
        """Further terms of D, each on facets of its own."""
        return []

    @override
    def assemble(self, parts: Sequence[Part], units: Units) -> Equations:
        domain, comm = self.domain, self.unknowns.comm
        self._changes = changes = form_changes(self.forms.values())
        matrices = {name: domain.matrix(form) for name, form in self.forms.items()}
        dampings = [domain.matrix(form) for form in self.dashpots()]
        return Equations(
            mass=matrices.pop("mass"),
            stiffness=matrices.pop("stiffness"),
            dampings=[*dampings, *matrices.values()],
            losses=[(loss.relaxation, domain.matrix(loss.stiffness)) for loss in self.losses],
            coupling=self._coupling() if domain.is_wet else None,
            is_current=lambda: not comm.allreduce(changes.changed(), op=MPI.LOR),
        )

    def _coupling(self) -> csr_array:
        domain = self.domain
        self.trace = domain.wetted.trace(
            self.displacement.space, domain.wet_facets_of(self.materials)
        )
        coupling = self.trace.coupling.tocoo()
        places = self.displacement.places[coupling.row], coupling.col
        return csr_array((coupling.data, places), (self.unknowns.owned, coupling.shape[1]))

    @abstractmethod
    def locate(self, point: Any) -> tuple[Located, float]:
        """The cells at a point, or at the nearest one of a wall; and how far away that is."""

    @override
    def attachment(self, points: np.ndarray) -> tuple[coo_array, np.ndarray]:
        return motions_at(
            self.unknowns,
            self.fields,
            *located_in(self.displacement, self.cells, points, self.locate),
        )

    @override
    def deformed(self) -> Callable[[np.ndarray], Grid]:
        field = self.displacement
        grid = VtkGrid(field.space, self.cells)
        return lambda values: grid.showing({"displacement": grid.at_points(values[field.places])})

    @override
    def check(self, sources: Sequence[Source]) -> None:
        self.supports.check_at_rest()
        for source in sources:
            if isinstance(source, Load):
                field_of_load(source, self.spaces)
            elif isinstance(source, SupportMotion):
                self.supports.check_motion(source)

    @override
    def forcing(self, sources: Sequence[Source], scheme: Scheme, units: Units) -> Forcing:
        return _StructureForcing(self, self._changes, sources, scheme, units.dt)

    @override
    def sites(self, mirror: Mirror) -> Sites | None:
        return sites_of(self.fields, self.unknowns.owned, mirror.normal)

    @override
    def drives(self, sources: Sequence[Source]) -> list[np.ndarray]:
        loads = [source for source in sources if isinstance(source, Load)]
        with quietly():
            forces = Loads(loads, self.spaces, self.domain.fixed_mesh, self.active).vectors
        return [
            *forces,
            *(self.supports.values(x.bc) for x in sources if isinstance(x, SupportMotion)),
        ]

    def cell_footprint(self, each: float, node_bytes: float) -> Footprint:
        """The footprint with `each` unknowns at a node, where three take `node_bytes`."""
        node_bytes *= 1 + _LOSSES * bool(self.losses)
        return Footprint.of_cells(self.displacement.space, self.cells, each, node_bytes)

    @override
    def survey(self, frequency: float) -> dict[str, Any]:
        return {"solid_unknowns": self.unknowns.comm.allreduce(int(self.active.sum()))}


class _StructureForcing(Forcing):
    """The force F − H, and the supports' motion."""

    def __init__(
        self,
        part: Structure,
        changes: ChangeDetector,
        sources: Sequence[Source],
        scheme: Scheme,
        dt: float,
    ) -> None:
        self._part = part
        self._changes = changes
        self._scheme = scheme
        loads = [source for source in sources if isinstance(source, Load)]
        self._loads = Loads(loads, part.spaces, part.domain.fixed_mesh, part.active)
        motions = [source for source in sources if isinstance(source, SupportMotion)]
        self._motion = PrescribedMotion(part.supports, motions, scheme, dt, part.unknowns.comm)

    @override
    def forces(self, incidence: Incidence) -> Mapping[str, np.ndarray]:
        part, scheme = self._part, self._scheme
        if part.unknowns.comm.allreduce(self._changes.changed(), op=MPI.LOR):
            raise InputError(
                "A Constant or a Function in the Forms changed during a march, whose matrices are "
                "fixed. Change it between marches."
            )
        tested = np.zeros((scheme.modes, part.unknowns.size))
        if incidence.traction.any():
            at_points = incidence.traction.reshape(3 * scheme.modes, -1).T
            at_nodes = (part.trace.tests @ at_points).reshape(-1, scheme.modes, 3)
            tested[:, part.displacement.places] = at_nodes.swapaxes(0, 1).reshape(scheme.modes, -1)
        force = -np.array([part.unknowns.summed(row) for row in tested])
        if self._loads:
            force += self._loads.moments(incidence)
        return {part.name: force}

    @override
    def prescribed(self, step: int, u: np.ndarray) -> np.ndarray | None:
        return self._motion.velocity(step, u)
