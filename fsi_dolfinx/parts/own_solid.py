"""The part that a user's `Forms` make."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

from mpi4py import MPI

import dolfinx
import numpy as np
import ufl
from typing_extensions import override

from fsi_dolfinx.coupling.units import Units
from fsi_dolfinx.errors import InputError
from fsi_dolfinx.parts.coverage import note_empty_tags, note_gaps
from fsi_dolfinx.parts.forms import Forms, bilinear_forms, space_of
from fsi_dolfinx.parts.layout import nodes_of
from fsi_dolfinx.parts.mesh_needs import MeshNeeds, Surroundings
from fsi_dolfinx.parts.part import Equations, Part
from fsi_dolfinx.parts.solid import Solids
from fsi_dolfinx.parts.unknowns import fields_of
from fsi_dolfinx.physics.materials import Solid
from fsi_dolfinx.runtime.jit import compiled_form
from fsi_dolfinx.tdbem.images import Mirror

_LEAST_MODULUS = 1e-9  # of a cell's largest: a strain that is softer costs no energy at all


class OwnSolid(Solids):
    """A solid with any linear law, and perhaps with further fields."""

    @override
    def write_forms(self) -> None:
        (forms,) = self.materials.values()
        if space_of(forms).mesh is not self.domain.mesh:
            raise InputError("The forms belong to another mesh. Write them on this one.")
        self.set_forms(bilinear_forms(forms), forms.fields)
        self.stress_law = forms.stress
        self.isotropic = {}

    @override
    @classmethod
    def mesh_needs(cls, material: Forms, surroundings: Surroundings) -> MeshNeeds:
        return super().mesh_needs(slowest_equivalent(material), surroundings)

    @override
    @classmethod
    def front_impedance(cls, material: Forms) -> float:
        return super().front_impedance(slowest_equivalent(material))

    @override
    def sites(self, mirror: Mirror) -> None:
        """Nothing is known of a user's law."""

    @override
    def assemble(self, parts: Sequence[Part], units: Units) -> Equations:
        equations = super().assemble(parts, units)
        field, comm = self.displacement, self.unknowns.comm
        assert equations.mass and equations.stiffness
        outside = np.zeros(self.unknowns.owned)
        outside[field.places_at(np.flatnonzero(~nodes_of(field.space, self.cells)))] = 1.0
        if comm.allreduce((equations.mass @ outside).any(), op=MPI.LOR):
            raise InputError(
                "The Forms reach into the cells of a fluid region or a boundary. Integrate them "
                "over the solid's cells alone."
            )
        for name, form in self.forms.items():
            note_empty_tags(form, f"The {name} form", comm)
        for name, matrix in ("mass", equations.mass), ("stiffness", equations.stiffness):
            empty = self.active & (matrix.diagonal() == 0)
            note_gaps(name, field.space, empty[field.owned_places])
        return equations


def slowest_equivalent(forms: Forms) -> Solid:
    """The isotropic material whose shear waves are as slow as any in the forms. Collective.

    Each cell's elastic tensor is measured by the energy of uniform strains.
    """
    comm = space_of(forms).mesh.comm
    units = np.eye(3)
    strains = [
        (np.outer(units[i], units[j]) + np.outer(units[j], units[i])) / (2 if i == j else 2**0.5)
        for i, j in itertools.combinations_with_replacement(range(3), 2)
    ]
    energy, inertia = (_CellEnergy(forms, form) for form in (forms.stiffness, forms.mass))
    density = inertia.between(*[lambda x: np.outer(units[0], np.ones(x.shape[1]))] * 2)
    tensors = np.array([[energy.between(a.dot, b.dot) for a in strains] for b in strains])
    moduli = np.linalg.eigvalsh(np.moveaxis(tensors, -1, 0))
    softest, stiffest = moduli[:, 0], moduli[:, -1]
    sound = (density > 0) & (softest > _LEAST_MODULUS * stiffest)
    cells = np.column_stack([density, softest, stiffest])[sound]
    slowest = sorted(cells.tolist(), key=_speed_squared)[:1]
    found = [cell for cells in comm.allgather(slowest) for cell in cells]
    if not found:
        raise InputError(
            "The Forms resist no uniform shear in any cell, so their wave speeds are not known. "
            "Make a ScatteringProblem on each of two meshes, and compare their answers."
        )
    rho, twice_mu, thrice_bulk = min(found, key=_speed_squared)
    return Solid(rho, lame_lambda=(thrice_bulk - twice_mu) / 3, lame_mu=twice_mu / 2)


def _speed_squared(cell: Sequence[float]) -> float:
    density, twice_mu, _ = cell
    return twice_mu / (2 * density)


class _CellEnergy:
    """A bilinear form's value in each owned cell, over the cell's volume. Collective."""

    def __init__(self, forms: Forms, form: ufl.Form) -> None:
        space = space_of(forms)
        self._field = fields_of(space, ["displacement", *forms.fields])["displacement"]
        self._functions = [dolfinx.fem.Function(space) for _ in range(2)]
        cellwise = dolfinx.fem.functionspace(space.mesh, ("DG", 0))
        self._owned = slice(cellwise.dofmap.index_map.size_local)
        weight = ufl.TestFunction(cellwise)
        given = ufl.replace(form, dict(zip(form.arguments(), self._functions, strict=True)))
        integrals = [x.reconstruct(weight * x.integrand()) for x in given.integrals_by_type("cell")]
        self._form = compiled_form(ufl.Form(integrals), space.mesh.comm)
        volumes = dolfinx.fem.assemble_vector(compiled_form(weight * ufl.dx, space.mesh.comm))
        self._volumes = volumes.array[self._owned]

    def between(self, *displacements: Callable[[np.ndarray], Any]) -> np.ndarray:
        """The values for two displacements, each a function of points (3, n)."""
        points = self._field.space.tabulate_dof_coordinates().T
        for function, displacement in zip(self._functions, displacements, strict=True):
            function.x.array[self._field.places] = displacement(points).T.ravel()
        return dolfinx.fem.assemble_vector(self._form).array[self._owned] / self._volumes
