"""The forms of isotropic materials, from their energies in a unit volume or area."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import dolfinx
import ufl

from fsi_dolfinx.errors import warn_accuracy
from fsi_dolfinx.parts.layout import Layout
from fsi_dolfinx.physics.losses import Relaxation, relaxation
from fsi_dolfinx.physics.materials import Solid
from fsi_dolfinx.runtime import compat

ELASTIC = "density", "lame_lambda", "lame_mu"
_FASTEST_SHEAR = 13e3  # m/s, in diamond


class Loss(NamedTuple):
    """A material's relaxations, and its stiffness as its moduli were given."""

    relaxation: Relaxation
    stiffness: ufl.Form


def rule_degrees(space: dolfinx.fem.FunctionSpace) -> tuple[int | None, int | None]:
    """The degrees of the quadrature for products of values, and for products of gradients.

    On a curved cell UFL would take a far finer rule than the elements' own error calls for.
    """
    degree = space.ufl_element().degree
    curved = compat.cell_nodes(space.mesh).shape[1] > 4
    return (2 * degree + 1, 2 * degree) if curved else (None, None)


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
    for solid in set(solids.values()):
        _warn_if_implausible(solid)
    measure = layout.measure(layout.cells(list(solids)))
    dx, dx_strain = (measure(1, degree=degree) for degree in degrees)
    forms = {"stiffness": elastic * dx_strain, "mass": inertial * dx}
    if any(solid.mass_damping or solid.stiffness_damping for solid in solids.values()):
        of_mass, of_stiffness = constants_of(layout, solids, "mass_damping", "stiffness_damping")
        forms["damping"] = of_mass * inertial * dx + of_stiffness * elastic * dx_strain
    relaxations = {k: relaxation(solid) for k, solid in solids.items()}
    sharing: dict[Any, list[int]] = {}  # a deck's many sections may have one loss factor
    for k, solid in solids.items():
        if solid.loss_factor:
            sharing.setdefault(solid.loss_factor if k in layout.of_the_deck else (k,), []).append(k)
    losses = [
        Loss(relaxations[own[0]], elastic * layout.measure(layout.cells(own), degrees[1]))
        for own in sharing.values()
    ]
    if losses:
        static = layout.cellwise("static", {k: part.static for k, part in relaxations.items()})
        forms["stiffness"] = static * elastic * dx_strain
    return forms, losses


def _warn_if_implausible(solid: Solid) -> None:
    if solid.s_wave_speed > _FASTEST_SHEAR:
        warn_accuracy(
            f"A solid of density {solid.density:g} kg/m³ has shear waves of "
            f"{solid.s_wave_speed:,.0f} m/s, faster than diamond's. Check that its values are "
            "in SI units."
        )
