"""From a file to a clean mesh. The file's ending chooses its reader."""

import logging
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from fsi_dolfinx.errors import InputError, check_number
from fsi_dolfinx.meshing import skins
from fsi_dolfinx.meshing.elements import VOLUMES, Elements
from fsi_dolfinx.meshing.formats import (
    cad,
    exodus,
    gmsh_meshes,
    medit,
    netgen,
    polygon_files,
    stl,
    vtk_legacy,
    vtk_xml,
    wavefront,
    xdmf,
)
from fsi_dolfinx.meshing.formats.abaqus import read_abaqus
from fsi_dolfinx.meshing.formats.nastran import read_nastran
from fsi_dolfinx.meshing.mesher.attempts import note_cap
from fsi_dolfinx.meshing.sizing import Sizing
from fsi_dolfinx.meshing.tetrahedra import Tetrahedra, check_nodes, cleaned
from fsi_dolfinx.runtime.text import check_readable

# Geometry, which is meshed.
_MESHERS: dict[str, Callable[[Path, Sizing, float], Elements]] = {
    ".geo": cad.mesh_geo,
    **dict.fromkeys((".step", ".stp"), cad.mesh_step),
    **dict.fromkeys((".iges", ".igs"), cad.mesh_iges),
    **dict.fromkeys((".brep", ".brp"), cad.mesh_brep),
}
# Meshes whose regions are the values of a cell array, which the user may name.
_WITH_ARRAYS: dict[str, Callable[[Path, str | None], Elements]] = {
    **dict.fromkeys((".vtu", ".pvtu", ".vtp", ".pvtp", ".pvd"), vtk_xml.read_xml),
    ".vtk": vtk_legacy.read_legacy,
    **dict.fromkeys((".xdmf", ".xmf"), xdmf.read_xdmf),
    ".mesh": medit.read_text_mesh,
    ".meshb": medit.read_binary_mesh,
    ".vol": netgen.read_netgen,
    ".ply": polygon_files.read_ply,
}
_WITH_GROUPS: dict[str, Callable[[Path], Elements]] = {
    ".msh": gmsh_meshes.read_msh,
    ".unv": gmsh_meshes.read_unv,
    ".med": gmsh_meshes.read_med,
    ".inp": read_abaqus,
    **dict.fromkeys((".bdf", ".nas", ".dat", ".fem", ".blk"), read_nastran),
    **dict.fromkeys((".e", ".exo", ".ex2", ".g", ".gen"), exodus.read_exodus),
    ".stl": stl.read_stl,
    ".obj": wavefront.read_obj,
    ".off": polygon_files.read_off,
}

logger = logging.getLogger(__name__)


def read_tetrahedra(path: Path, sizing: Sizing, scale: float, regions: str | None) -> Tetrahedra:
    """Read or mesh a file. `regions` names the cell array that holds the regions."""
    check_number("scale", scale, "metres for each unit of the file", low=0)
    check_readable(path)
    try:
        return _read(path, sizing, scale, regions)
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None
    except (ImportError, MemoryError):
        raise
    except Exception as error:  # the libraries' parsers raise whatever they happen to meet
        raise InputError(
            f"{path}: Its content is not understood as {path.suffix} ({type(error).__name__}: "
            f"{error}). Check its ending, or export it in another format."
        ) from None


def _read(path: Path, sizing: Sizing, scale: float, regions: str | None) -> Tetrahedra:
    ending = ".vol" if path.name.lower().endswith(".vol.gz") else path.suffix.lower()
    own_units = sizing.in_units(scale)
    if ending not in _MESHERS | _WITH_ARRAYS | _WITH_GROUPS:
        known = ", ".join(sorted(_MESHERS | _WITH_ARRAYS | _WITH_GROUPS))
        raise InputError(f"Its format is not known. Use one of {known}.")
    if regions is not None and ending not in _WITH_ARRAYS:
        raise InputError("Its format has groups of its own, and no arrays. Leave `regions` out.")
    if ending in _MESHERS:
        elements = _MESHERS[ending](path, own_units, scale)
        own_units = replace(own_units, size=None)  # faces that have been meshed are kept
    elif ending in _WITH_ARRAYS:
        elements = _WITH_ARRAYS[ending](path, regions)
    else:
        elements = _WITH_GROUPS[ending](path)

    finished = bool(elements.of(*VOLUMES))
    if not finished:
        check_nodes(elements)
        logger.info("%s holds a surface alone, which is taken to enclose the solid.", path)
        elements = skins.filled(elements, own_units)
    mesh = cleaned(elements, scale, sizing.curved)
    if ending in _MESHERS or not finished:
        note_cap(sizing, mesh.points)
        return mesh
    if sizing.size or sizing.inner_size or sizing.per_turn:
        logger.warning("%s is a finished mesh, so `size` has no effect on it.", path)
    return mesh._replace(remeshable=False)
