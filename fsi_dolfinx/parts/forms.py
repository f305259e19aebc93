"""A solid given by the user's own variational forms."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import basix.ufl
import dolfinx
import ufl

from fsi_dolfinx.errors import InputError
from fsi_dolfinx.parts.solid import DEGREES


@dataclass(frozen=True, kw_only=True)
class Forms:
    """A linear solid given by its own symmetric bilinear UFL forms, in SI units.

    All share one space on the problem's mesh: vector Lagrange of degree 1 to 4, or a mixed space
    that has such a displacement first.

    Args:
        stiffness: Twice the strain energy, in J.
        mass: Twice the kinetic energy, as a form in the velocity. A further field may have none.
        damping: Acts on the velocity.
        stress: Maps a Function in the forms' space to the UFL stress tensor, in Pa. Only
            ``von_mises`` probes need it.
        fields: For a mixed space, the names of the fields after the displacement. `Probe` and
            `State.field` read them by these names.
    """

    stiffness: ufl.Form
    mass: ufl.Form
    damping: ufl.Form | None = None
    stress: Callable[[Any], Any] | None = None
    fields: Sequence[str] = ()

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
        first, *further = elements_of(self)
        if (
            not _is_lagrange(first)
            or first.reference_value_shape != (3,)
            or first.degree not in DEGREES
        ):
            raise InputError(
                'The forms must use the space ("Lagrange", 1 to 4, (3,)), alone or as the first '
                "of a mixed space."
            )
        if any(element.is_mixed or element.family_name != "P" for element in further):
            raise InputError("The further fields of the forms must be Lagrange or DG, not mixed.")
        names = (self.fields,) if isinstance(self.fields, str) else tuple(self.fields)
        object.__setattr__(self, "fields", names)
        if len(names) != len(further) or len({"displacement", "inner_pressure", *names}) < 2 + len(
            names
        ):
            raise InputError(
                f"The forms have {len(further)} field(s) after the displacement. Give each a name "
                f'of its own, as in fields=["voltage"]; got {names!r}.'
            )


def bilinear_forms(forms: Forms) -> dict[str, ufl.Form]:
    """The forms that are given, by name."""
    damping = {} if forms.damping is None else {"damping": forms.damping}
    return {"stiffness": forms.stiffness, "mass": forms.mass, **damping}


def space_of(forms: Forms) -> dolfinx.fem.FunctionSpace:
    """The space of all the forms' fields."""
    return forms.stiffness.arguments()[0].ufl_function_space()


def elements_of(forms: Forms) -> list[Any]:
    """The element of each field, the displacement's first."""
    element = space_of(forms).ufl_element()
    return list(element.sub_elements) if element.is_mixed else [element]


def _is_lagrange(element: Any) -> bool:
    return not element.is_mixed and element.family_name == "P" and not element.discontinuous


def with_degree(forms: Forms, degree: int) -> Forms:
    """The same forms with a displacement of this degree. Further fields keep their distance."""
    elements = elements_of(forms)
    change = degree - elements[0].degree
    if not change:
        return forms
    given = bilinear_forms(forms)
    if any(x.metadata().get("quadrature_degree") for f in given.values() for x in f.integrals()):
        raise InputError(
            "The Forms fix their quadrature, so their degree cannot be chosen. Give `solid` as a "
            "function of the MeshData and the space, which returns the Forms for that space."
        )
    changed = [
        basix.ufl.element(
            "DG" if element.discontinuous else "Lagrange",
            "tetrahedron",
            max(element.degree + change, 0 if element.discontinuous else 1),
            shape=element.reference_value_shape or None,
        )
        for element in elements
    ]
    element = basix.ufl.mixed_element(changed) if forms.fields else changed[0]
    space = dolfinx.fem.functionspace(space_of(forms).mesh, element)
    arguments = ufl.TestFunction(space), ufl.TrialFunction(space)
    replaced: dict[str, Any] = {
        name: ufl.replace(form, dict(zip(form.arguments(), arguments, strict=True)))
        for name, form in given.items()
    }
    return replace(forms, **replaced)
