"""The built-in shapes, centred at the origin, with named surfaces.

Each is meshed at a standard scale and then scaled, so its mesh depends on its proportions alone.
"""

from collections.abc import Callable, Sequence
from typing import Any

from fsi_dolfinx.errors import check_number, check_vector
from fsi_dolfinx.meshing import gmsh_model
from fsi_dolfinx.meshing.tetrahedra import Tetrahedra, cleaned


def sphere(radius: float, inner_radius: float, size: float, memory: float) -> Tetrahedra:
    """A ball or a shell."""
    check_number("radius", radius, "m", low=0)
    check_number("inner_radius", inner_radius, "m", least=0, high=radius)

    def build(occ: Any) -> dict[str, list[int]]:
        outer = occ.addSphere(0, 0, 0, 1)
        if not inner_radius:
            return {"outer": [1]}
        occ.cut([(3, outer)], [(3, occ.addSphere(0, 0, 0, _ratio(inner_radius, radius)))])
        walls = sorted((tag for _, tag in occ.getEntities(2)), key=lambda tag: occ.getMass(2, tag))
        return {"outer": walls[1:], "inner": walls[:1]}

    return _meshed(build, radius, size, memory)


def box(lengths: Sequence[float], size: float, memory: float) -> Tetrahedra:
    """A block with these sides along x, y and z."""
    for length in check_vector("lengths", lengths):
        check_number("Each of lengths", length, "m", low=0)

    def build(occ: Any) -> dict[str, list[int]]:
        sides = [_ratio(length, max(lengths)) for length in lengths]
        occ.addBox(*(-side / 2 for side in sides), *sides)
        names = ("x_min", "x_max", "y_min", "y_max", "z_min", "z_max")
        return {name: [tag] for tag, name in enumerate(names, start=1)}

    return _meshed(build, max(lengths), size, memory)


def cylinder(
    radius: float, length: float, round_ends: bool, size: float, memory: float
) -> Tetrahedra:
    """A rod along z. Round ends are half balls, added to its length."""
    check_number("radius", radius, "m", low=0)
    check_number("length", length, "m", low=0)

    def build(occ: Any) -> dict[str, list[int]]:
        half = _ratio(length, radius) / 2
        rod = occ.addCylinder(0, 0, -half, 0, 0, 2 * half, 1)
        if round_ends:
            caps = occ.addSphere(0, 0, half, 1, angle1=0), occ.addSphere(0, 0, -half, 1, angle2=0)
            occ.fuse([(3, rod)], [(3, cap) for cap in caps])
        walls = [tag for _, tag in occ.getEntities(2)]
        bottom, *side, top = sorted(walls, key=lambda tag: occ.getCenterOfMass(2, tag)[2])
        return {"side": side, "bottom": [bottom], "top": [top]}

    return _meshed(build, radius, size, memory)


def _ratio(a: float, b: float) -> float:
    """A / b without the last digits, which vary with the unit of length and can change a mesh."""
    return float(f"{a / b:.12g}")


def _meshed(
    build: Callable[[Any], dict[str, list[int]]], unit: float, size: float, memory: float
) -> Tetrahedra:
    check_number("size", size, "m", low=0)
    with gmsh_model.scratch_model() as gmsh:
        surfaces = build(gmsh.model.occ)
        gmsh.model.occ.synchronize()
        gmsh.model.addPhysicalGroup(3, [tag for _, tag in gmsh.model.getEntities(3)], 1, "solid")
        for number, (name, tags) in enumerate(surfaces.items(), start=1):
            gmsh.model.addPhysicalGroup(2, tags, number, name)
        gmsh_model.generate(gmsh, _ratio(size, unit), memory)
        mesh = cleaned(*gmsh_model.elements(gmsh), unit)
    gmsh_model.note_cap(size, mesh.points)
    return mesh
