"""Masses and mounts that a case or a script adds to its bodies."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from fsi_dolfinx.errors import InputError, check_number, check_type, check_vector
from fsi_dolfinx.physics.sources import Point


def _along_each_axis(name: str, given: float | Sequence[float], unit: str) -> Point:
    values = check_vector(name, given if np.ndim(given) else [given] * 3)
    for value in values:
        check_number(name, value, unit, least=0)
    return values


@dataclass(frozen=True)
class Mass:
    """A rigid mass. It is fixed to the solid or the shell at its point, unless mounts carry it.

    Args:
        point: Its centre, in m.
        mass: In kg.
        inertia: Its moments about x, y and z through that centre, in kg·m². With none, the mounts
            that carry it all act at its centre.
        name: By which mounts know it.
    """

    point: Point
    mass: float
    _: KW_ONLY
    inertia: float | Point = 0.0
    name: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "point", check_vector("point", self.point))
        object.__setattr__(self, "inertia", _along_each_axis("inertia", self.inertia, "kg·m²"))
        check_number("mass", self.mass, "kg", low=0)
        check_type("name", self.name, str)


@dataclass(frozen=True)
class Mount:
    """A spring and a damper at a point of a solid or a shell.

    Args:
        point: In m.
        stiffness: In N/m, alike or along x, y and z.
        damping: In N·s/m, likewise.
        carries: The name of the `Mass` at its other end, which is otherwise fixed.
        name: By which a probe of its `force` knows it.
    """

    point: Point
    stiffness: float | Point
    _: KW_ONLY
    damping: float | Point = 0.0
    carries: str | None = None
    name: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "point", check_vector("point", self.point))
        for name, unit in ("stiffness", "N/m"), ("damping", "N·s/m"):
            object.__setattr__(self, name, _along_each_axis(name, getattr(self, name), unit))
        check_type("name", self.name, str)
        if not (np.any(self.stiffness) or np.any(self.damping)):
            raise InputError("A mount needs a stiffness or a damping. Give one.")
