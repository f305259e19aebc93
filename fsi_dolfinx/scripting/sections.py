"""The arguments that say what the bodies are, as sections."""

from collections.abc import Iterable, Mapping
from typing import Any

from fsi_dolfinx.errors import InputError, check_type
from fsi_dolfinx.meshing.meshes import MeshData
from fsi_dolfinx.parts.completion import completed
from fsi_dolfinx.parts.compliant_walls import CompliantWalls
from fsi_dolfinx.parts.fluid import FluidRegions
from fsi_dolfinx.parts.forms import Forms
from fsi_dolfinx.parts.frame import Frame
from fsi_dolfinx.parts.own_solid import OwnSolid
from fsi_dolfinx.parts.part import Part, Section
from fsi_dolfinx.parts.shell import Shells
from fsi_dolfinx.parts.solid import Solids
from fsi_dolfinx.physics.fittings import Mass, Mount
from fsi_dolfinx.physics.materials import Boundary, Fluid, Shell, Solid

# For each argument: the type of its materials, the kind of part, and what else it may be.
_ARGUMENTS: dict[str, tuple[type, type[Part], str]] = {
    "solid": (Solid, Solids, "a dict from regions to Solids, or Forms"),
    "shell": (Shell, Shells, "or a dict from regions to Shells"),
    "fluid_region": (Fluid, FluidRegions, "or a dict from regions to Fluids"),
    "boundary": (Boundary, CompliantWalls, "or a dict from regions to those"),
}


def sections_of(
    data: MeshData, masses: Any = (), mounts: Any = (), **arguments: Any
) -> list[Section]:
    """Check `solid`, `shell`, `fluid_region` and `boundary`, and list all that is on a mesh."""
    sections = []
    for name, given in arguments.items():
        material_type, kind, alternatives = _ARGUMENTS[name]
        by_region = given if isinstance(given, Mapping) else {None: given}
        if name == "solid" and isinstance(given, Forms):
            sections.append(Section(OwnSolid, given))
        elif by_region and all(isinstance(x, material_type) for x in by_region.values()):
            sections += [Section(kind, material, key) for key, material in by_region.items()]
        elif given is not None:
            raise InputError(f"{name} must be a {material_type.__name__}, {alternatives}.")
    for name, given, fitting in ("masses", masses, Mass), ("mounts", mounts, Mount):
        for one in given if isinstance(given, Iterable) else [given]:
            check_type(f"Each of {name}", one, fitting)
            sections.append(Section(Frame, one))
    return completed(data, sections)
