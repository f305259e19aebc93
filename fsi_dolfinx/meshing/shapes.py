"""The built-in shapes, centred at the origin, with named surfaces.

Each is meshed at a standard scale and then scaled, so its mesh depends on its proportions alone.
"""

from collections.abc import Callable, Sequence
from typing import Any

from fsi_dolfinx.errors import check_number, check_vector
from fsi_dolfinx.meshing.mesher import primitives
from fsi_dolfinx.meshing.mesher.attempts import meshed, note_cap
from fsi_dolfinx.meshing.sizing import Sizing, ratio
from fsi_dolfinx.meshing.whole import SerialMesh, finished


def sphere(radius: float, inner_radius: float, sizing: Sizing) -> SerialMesh:
    """A ball or a shell."""
    check_number("radius", radius, "m", low=0)
    check_number("inner_radius", inner_radius, "m", least=0, high=radius)
    return _meshed(sizing, radius, primitives.sphere, ratio(inner_radius, radius))


def box(lengths: Sequence[float], sizing: Sizing) -> SerialMesh:
    """A block with these sides along x, y and z."""
    for length in check_vector("lengths", lengths):
        check_number("Each of lengths", length, "m", low=0)
    sides = [ratio(length, max(lengths)) for length in lengths]
    return _meshed(sizing, max(lengths), primitives.box, sides)


def cylinder(radius: float, length: float, round_ends: bool, sizing: Sizing) -> SerialMesh:
    """A rod along z. Round ends are half balls, added to its length."""
    check_number("radius", radius, "m", low=0)
    check_number("length", length, "m", low=0)
    return _meshed(sizing, radius, primitives.cylinder, ratio(length, radius), bool(round_ends))


def _meshed(sizing: Sizing, unit: float, build: Callable[..., Any], *arguments: Any) -> SerialMesh:
    check_number("size", sizing.size, "m", low=0)
    elements = meshed(primitives.shape, sizing.in_units(unit), build, *arguments)
    mesh = finished(elements, unit, sizing)
    note_cap(sizing, mesh.points)
    return mesh
