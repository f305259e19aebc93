"""A mesh that one rank holds whole: of the bodies' volume, or of their surface alone."""

from typing import TypeAlias

from fsi_dolfinx.meshing.cavities import with_cavities
from fsi_dolfinx.meshing.elements import VOLUMES, Elements
from fsi_dolfinx.meshing.sizing import Sizing
from fsi_dolfinx.meshing.tetrahedra import Tetrahedra, cleaned
from fsi_dolfinx.meshing.triangles import Triangles, shells, surface_alone

SerialMesh: TypeAlias = Tetrahedra | Triangles


def finished(elements: Elements, scale: float, sizing: Sizing) -> SerialMesh:
    """Clean what a reader or the mesher gave, with `scale` metres to each of its units."""
    if sizing.fill == "shells":
        return shells(elements, scale, sizing.curved)
    if not elements.of(*VOLUMES):
        return surface_alone(elements, scale, sizing.curved)
    return with_cavities(cleaned(elements, scale, sizing.curved), sizing)
