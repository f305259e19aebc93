"""The solid's variational forms: the user's own, or those of isotropic materials."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import dolfinx
import numpy as np
import ufl

from fsi_dolfinx.errors import InputError, place, unknown
from fsi_dolfinx.physics.materials import Solid
from fsi_dolfinx.runtime import compat
from fsi_dolfinx.runtime.parallel import together

DEGREES = range(1, 5)
_ON_THIS_MESH = "Give those of this one; for a submesh, carry them over by its map of cells."

Regions: TypeAlias = dolfinx.mesh.MeshTags | Mapping[Any, np.ndarray]


@dataclass(frozen=True, kw_only=True)
class Forms:
    """A linear solid given by its own symmetric bilinear UFL forms, in SI units.

    All share one space: vector Lagrange of degree 1 to 4 on the problem's mesh.

    Args:
        stiffness: Twice the strain energy.
        mass: Twice the kinetic energy.
        damping: Acts on the velocity.
        stress: Maps a displacement to the UFL stress tensor. Only ``von_mises`` probes need it.
    """

    stiffness: ufl.Form
    mass: ufl.Form
    damping: ufl.Form | None = None
    stress: Callable[[Any], Any] | None = None

    def __post_init__(self) -> None:
        for name, form in bilinear_forms(self).items():
            if not isinstance(form, ufl.Form) or len(form.arguments()) != 2:
                raise InputError(f"{name} must be a UFL form with a trial and a test function.")
            if any(a.ufl_function_space() != space_of(self) for a in form.arguments()):
                raise InputError(f"The arguments of {name} must be of the stiffness's space.")
        element = space_of(self).ufl_element()
        lagrange = element.family_name == "P" and not element.discontinuous
        if not lagrange or element.reference_value_shape != (3,) or element.degree not in DEGREES:
            raise InputError('The forms must use the space ("Lagrange", 1 to 4, (3,)).')


def bilinear_forms(forms: Forms) -> dict[str, ufl.Form]:
    """Those that are given, by name."""
    damping = {} if forms.damping is None else {"damping": forms.damping}
    return {"stiffness": forms.stiffness, "mass": forms.mass, **damping}


def space_of(forms: Forms) -> dolfinx.fem.FunctionSpace:
    """The displacement's."""
    return forms.stiffness.arguments()[0].ufl_function_space()


def isotropic_forms(
    space: dolfinx.fem.FunctionSpace, solid: Solid | Mapping[Any, Solid], regions: Regions | None
) -> tuple[Forms, float]:
    """The forms of one material, or of one for each region. Collective.

    The constants are functions of the cell, so one compiled form serves every case. The second
    result is the time that a shear wave takes over a mean edge, in the material where it is most.
    """
    mesh = space.mesh
    with together(mesh.comm):
        materials = list(solid.values()) if isinstance(solid, Mapping) else [solid]
        if not materials or not all(isinstance(material, Solid) for material in materials):
            raise InputError("solid must be a Solid, a dict from regions to Solids, or Forms.")
    choice = np.zeros(len(compat.cell_nodes(mesh)), dtype=int)
    if isinstance(solid, Mapping):
        choice = _choose(mesh, solid, regions)
    cellwise = dolfinx.fem.functionspace(mesh, ("DG", 0))
    dofs = cellwise.dofmap.list[: len(choice), 0]

    def constant(name: str) -> dolfinx.fem.Function:
        function = dolfinx.fem.Function(cellwise, name=name)
        function.x.array[dofs] = np.array([getattr(m, name) for m in materials])[choice]
        function.x.scatter_forward()
        return function

    density, lame_lambda, lame_mu = map(constant, ("density", "lame_lambda", "lame_mu"))

    def stress(u: Any) -> Any:
        return lame_lambda * ufl.div(u) * ufl.Identity(3) + 2 * lame_mu * ufl.sym(ufl.grad(u))

    u = ufl.TrialFunction(space)
    v = ufl.TestFunction(space)
    elastic = ufl.inner(stress(u), ufl.grad(v))
    inertial = density * ufl.inner(u, v)
    # On a curved cell UFL would take a far finer rule than the elements' own error calls for.
    degree = space.ufl_element().degree
    curved = compat.cell_nodes(mesh).shape[1] > 4
    dx = ufl.dx(degree=2 * degree + 1) if curved else ufl.dx
    dx_strain = ufl.dx(degree=2 * degree) if curved else ufl.dx
    damping = None
    if any(m.mass_damping or m.stiffness_damping for m in materials):
        alpha, beta = constant("mass_damping"), constant("stiffness_damping")
        damping = alpha * inertial * dx + beta * elastic * dx_strain
    forms = Forms(stiffness=elastic * dx_strain, mass=inertial * dx, damping=damping, stress=stress)
    return forms, _shear_crossing(mesh, materials, choice)


def _shear_crossing(mesh: dolfinx.mesh.Mesh, materials: list[Solid], choice: np.ndarray) -> float:
    corners = mesh.geometry.x[compat.cell_nodes(mesh)[:, :4]]
    edges = np.linalg.norm(corners[:, :, None] - corners[:, None], axis=3).sum(axis=(1, 2)) / 12
    sums = np.array([np.bincount(choice, weights, len(materials)) for weights in (edges, None)])
    lengths, counts = mesh.comm.allreduce(sums)
    return float(np.max(lengths / np.maximum(counts, 1) / [m.s_wave_speed for m in materials]))


def _choose(
    mesh: dolfinx.mesh.Mesh, solids: Mapping[Any, Solid], regions: Regions | None
) -> np.ndarray:
    """For each owned cell, the place of its material in `solids`. Collective."""
    if isinstance(regions, dolfinx.mesh.MeshTags) and regions.dim == 3:
        with together(mesh.comm):
            corners = (owner.topology.connectivity(3, 0) for owner in (regions, mesh))
            if regions.topology.dim != 3 or not np.array_equal(*(c.array for c in corners)):
                raise InputError(f"The tags in `regions` are of another mesh. {_ON_THIS_MESH}")
        tags = np.unique(np.concatenate(mesh.comm.allgather(np.unique(regions.values))))
        regions = {tag: regions.find(tag) for tag in tags.tolist()}
    with together(mesh.comm):
        if not isinstance(regions, Mapping):
            raise InputError(
                "Materials by region need regions=: the cells' MeshTags, or a dict of cell indices."
            )
        nodes = compat.cell_nodes(mesh)
        with_ghosts = len(nodes) + mesh.topology.index_map(3).num_ghosts
        choice = np.full(len(nodes), -1)

        def refuse(cell: int, problem: str) -> InputError:
            where = place(mesh.geometry.x[nodes[cell]].mean(axis=0))
            return InputError(f"The cell at {where} {problem}")

        for k, key in enumerate(solids):
            if key not in regions:
                raise InputError(unknown("volume region", key, regions))
            cells = np.asarray(regions[key], dtype=np.int64)
            for cell in cells[(cells < 0) | (cells >= with_ghosts)][:1]:
                raise InputError(
                    f"The region {key!r} has the cell {cell}, but this rank has {with_ghosts} "
                    f"cells, so it is of another mesh. {_ON_THIS_MESH}"
                )
            cells = cells[cells < len(nodes)]
            for cell in cells[choice[cells] >= 0][:1]:
                other = list(solids)[choice[cell]]
                raise refuse(cell, f"is in {other!r} and in {key!r}. Give it one material.")
            choice[cells] = k
        for cell in np.flatnonzero(choice < 0)[:1]:
            inside = ", ".join(repr(key) for key, cells in regions.items() if cell in cells)
            raise refuse(cell, f"has no material. Give one to its region ({inside or 'none yet'}).")
    return choice
