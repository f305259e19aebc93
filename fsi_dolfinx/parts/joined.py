"""Solids and fluids beside shells, each on a dry mesh of its own.

The shells' mesh has a triangle for each bare face of a solid, through which that is wet.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import dolfinx
import numpy as np
import ufl
from scipy.sparse import coo_array, csr_array
from typing_extensions import override

from fsi_dolfinx.coupling.schemes import Scheme
from fsi_dolfinx.coupling.units import Units
from fsi_dolfinx.meshing.meshes import MeshData
from fsi_dolfinx.parts.attaching import namesakes
from fsi_dolfinx.parts.domain import Conditions, Domain
from fsi_dolfinx.parts.fluid import FluidRegions
from fsi_dolfinx.parts.mesh_needs import MeshNeeds, Surroundings
from fsi_dolfinx.parts.part import Equations, Forcing, Part, Section, Tie
from fsi_dolfinx.parts.solid import Solids
from fsi_dolfinx.physics.sources import Source
from fsi_dolfinx.runtime.linalg import Matrix
from fsi_dolfinx.runtime.parallel import concatenated
from fsi_dolfinx.tdbem.images import Mirror


def _inner(domain: Domain, data: MeshData | None, sections: Mapping[int, Section]) -> Domain:
    assert data is not None
    conditions = Conditions(fluid=None, degree=2, band=domain.conditions.band)
    inner = Domain(data, list(sections.values()), conditions)
    inner.conditions = replace(conditions, fluid=domain.conditions.fluid)  # by which it is planned
    return inner


class JoinedSolids(Solids):
    """Its materials are the sections of solids. Loads and supports reach it through its faces."""

    name = "joined_solid"
    dimensions = ()
    fixed_degree = 2
    driven_by = ()

    def __init__(self, domain: Domain, materials: Mapping[int, Section]) -> None:
        inner = _inner(domain, domain.structure.solids, materials)
        super().__init__(inner, inner.materials[Solids])

    @override
    @classmethod
    def mesh_needs(cls, material: Section, surroundings: Surroundings) -> MeshNeeds:
        return super().mesh_needs(material.material, surroundings)

    @override
    def ties(self, parts: Sequence[Part]) -> Sequence[Tie]:
        shells, owned = parts[0], self.displacement.owned_places
        points = self.displacement.space.tabulate_dof_coordinates()[: len(owned) // 3]
        columns = namesakes(points, shells.unknowns, shells.fields["displacement"]).ravel()
        rows = self.unknowns.global_numbers(owned)[columns >= 0]
        shape = self.unknowns.size_global, shells.unknowns.size_global
        entries = np.ones(len(rows)), (rows, columns[columns >= 0])
        return [Tie(shells.name, coo_array(entries, shape))]

    @override
    def sites(self, mirror: Mirror) -> None:
        """Its cells are not known to be symmetric."""

    @override
    def check(self, sources: Sequence[Source]) -> None:
        """It takes none."""

    @override
    def forcing(self, sources: Sequence[Source], scheme: Scheme, units: Units) -> Forcing:
        return Forcing()

    @override
    def survey(self, frequency: float) -> dict[str, Any]:
        comm = self.unknowns.comm
        return {"tetrahedra": comm.allreduce(len(self.cells))}


class HeldFluid(FluidRegions):
    """A fluid that fills closed shells. Its material is a section."""

    dimensions = ()
    fixed_degree = 2

    def __init__(self, domain: Domain, materials: Mapping[int, Section]) -> None:
        inner = _inner(domain, domain.structure.cavities, materials)
        super().__init__(inner, inner.materials[FluidRegions])

    @override
    def soft_facets(self) -> np.ndarray:
        return np.zeros((0, 2), dtype=np.int32)

    @override
    @classmethod
    def mesh_needs(cls, material: Any, surroundings: Surroundings) -> MeshNeeds:
        return super().mesh_needs(material.material, surroundings)

    @override
    def assemble(self, parts: Sequence[Part], units: Units) -> Equations:
        shells, mesh = parts[0], self.domain.mesh
        space = dolfinx.fem.functionspace(mesh, ("Lagrange", 2, (3,)))
        flow = ufl.dot(ufl.TrialFunction(space), ufl.FacetNormal(mesh))
        form = flow * ufl.TestFunction(self.space) * ufl.ds(mesh, degree=6)
        rows = Matrix.from_form(form, mesh.comm).rows().tocoo()
        points = space.tabulate_dof_coordinates()[: space.dofmap.index_map.size_local]
        numbers = namesakes(points, shells.unknowns, shells.fields["displacement"])
        columns = concatenated(mesh.comm, numbers.ravel())[rows.col]
        entries = rows.data[columns >= 0], (rows.row[columns >= 0], columns[columns >= 0])
        link = csr_array(entries, shape=(rows.shape[0], shells.unknowns.size_global))
        mass, stiffness = self.matrices(self.materials)
        return Equations(mass=mass, stiffness=stiffness, links={shells.name: link})

    @override
    def sites(self, mirror: Mirror) -> None:
        """Its cells are not known to be symmetric."""

    @override
    def forcing(self, sources: Sequence[Source], scheme: Scheme, units: Units) -> Forcing:
        return Forcing()
