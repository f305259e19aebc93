"""The jobs that build the built-in shapes, at a standard scale, with named surfaces."""

from collections.abc import Callable, Sequence
from typing import Any

from fsi_dolfinx.meshing.elements import Elements
from fsi_dolfinx.meshing.mesher import model
from fsi_dolfinx.meshing.mesher.attempts import Attempt
from fsi_dolfinx.meshing.sizing import Sizing

Named = dict[str, list[int]]


def sphere(occ: Any, inner_radius: float) -> Named:
    """Mesh a ball or a shell of radius 1."""
    outer = occ.addSphere(0, 0, 0, 1)
    if not inner_radius:
        return {"outer": [1]}
    occ.cut([(3, outer)], [(3, occ.addSphere(0, 0, 0, inner_radius))])
    walls = sorted((tag for _, tag in occ.getEntities(2)), key=lambda tag: occ.getMass(2, tag))
    return {"outer": walls[1:], "inner": walls[:1]}


def box(occ: Any, sides: Sequence[float]) -> Named:
    """Mesh a block with these sides."""
    occ.addBox(*(-side / 2 for side in sides), *sides)
    names = ("x_min", "x_max", "y_min", "y_max", "z_min", "z_max")
    return {name: [tag] for tag, name in enumerate(names, start=1)}


def cylinder(occ: Any, length: float, round_ends: bool) -> Named:
    """Mesh a rod of radius 1."""
    half = length / 2
    rod = occ.addCylinder(0, 0, -half, 0, 0, 2 * half, 1)
    if round_ends:
        caps = occ.addSphere(0, 0, half, 1, angle1=0), occ.addSphere(0, 0, -half, 1, angle2=0)
        occ.fuse([(3, rod)], [(3, cap) for cap in caps])
    walls = [tag for _, tag in occ.getEntities(2)]
    bottom, *side, top = sorted(walls, key=lambda tag: occ.getCenterOfMass(2, tag)[2])
    return {"side": side, "bottom": [bottom], "top": [top]}


def shape(
    gmsh: Any, sizing: Sizing, attempt: Attempt, build: Callable[..., Named], *arguments: Any
) -> Elements:
    """Mesh what one of those builds."""
    surfaces = build(gmsh.model.occ, *arguments)
    gmsh.model.occ.synchronize()
    gmsh.model.addPhysicalGroup(3, [tag for _, tag in gmsh.model.getEntities(3)], 1, "solid")
    for number, (name, tags) in enumerate(surfaces.items(), start=1):
        gmsh.model.addPhysicalGroup(2, tags, number, name)
    return model.generate(gmsh, sizing, attempt)
