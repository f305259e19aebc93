"""The solid's variational forms: the user's own, or those of isotropic materials."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import dolfinx
import ufl

from fsi_dolfinx.bodies.layout import Layout
from fsi_dolfinx.errors import InputError
from fsi_dolfinx.physics.losses import Relaxation, relaxation
from fsi_dolfinx.physics.materials import Solid
from fsi_dolfinx.runtime import compat

DEGREES = range(1, 5)
ELASTIC = "density", "lame_lambda", "lame_mu"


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
                raise InputError(
                    f"{name} must be a UFL form with a trial and a test function: the form itself, "
                    "not one that dolfinx.fem.form has compiled."
                )
            if ufl.algorithms.extract_type(form, ufl.classes.ComplexValue):
                raise InputError(f"{name} must be real. Give losses as a `damping` form.")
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


class Loss(NamedTuple):
    """A material's relaxations, and its stiffness as its moduli were given."""

    relaxation: Relaxation
    stiffness: ufl.Form


def rule_degrees(space: dolfinx.fem.FunctionSpace) -> tuple[int | None, int | None]:
    """Of the quadrature for products of values, and of gradients.

    On a curved cell UFL would take a far finer rule than the elements' own error calls for.
    """
    degree = space.ufl_element().degree
    curved = compat.cell_nodes(space.mesh).shape[1] > 4
    return (2 * degree + 1, 2 * degree) if curved else (None, None)


def isotropic_forms(
    space: dolfinx.fem.FunctionSpace, layout: Layout, solids: Mapping[int, Solid]
) -> tuple[Forms, list[Loss]]:
    """The forms of the materials that have these numbers in a layout. Collective."""
    density, lame_lambda, lame_mu = constants_of(layout, solids, *ELASTIC)

    def stress(u: Any) -> Any:
        return lame_lambda * ufl.div(u) * ufl.Identity(3) + 2 * lame_mu * ufl.sym(ufl.grad(u))

    u = ufl.TrialFunction(space)
    v = ufl.TestFunction(space)
    integrands = density * ufl.inner(u, v), ufl.inner(stress(u), ufl.grad(v))
    forms, losses = integrated(layout, solids, *integrands, rule_degrees(space))
    return Forms(**forms, stress=stress), losses


def constants_of(layout: Layout, solids: Mapping[int, Solid], *names: str) -> list[Any]:
    """Some of the materials' attributes, cell by cell. Collective."""
    return [
        layout.cellwise(name, {k: getattr(solid, name) for k, solid in solids.items()})
        for name in names
    ]


def integrated(
    layout: Layout,
    solids: Mapping[int, Solid],
    inertial: Any,
    elastic: Any,
    degrees: tuple[int | None, int | None],
) -> tuple[dict[str, ufl.Form], list[Loss]]:
    """The forms by name, with the materials' damping and losses. Collective."""
    measure = layout.measure(layout.cells(list(solids)))
    dx, dx_strain = (measure(degree=degree) for degree in degrees)
    forms = {"stiffness": elastic * dx_strain, "mass": inertial * dx}
    if any(solid.mass_damping or solid.stiffness_damping for solid in solids.values()):
        of_mass, of_stiffness = constants_of(layout, solids, "mass_damping", "stiffness_damping")
        forms["damping"] = of_mass * inertial * dx + of_stiffness * elastic * dx_strain
    relaxations = {k: relaxation(solid) for k, solid in solids.items()}
    losses = [
        Loss(part, elastic * layout.measure(layout.cells([k]), degrees[1]))
        for k, part in relaxations.items()
        if solids[k].loss_factor
    ]
    if losses:
        static = layout.cellwise("static", {k: part.static for k, part in relaxations.items()})
        forms["stiffness"] = static * elastic * dx_strain
    return forms, losses
