"""From a file to a clean mesh. The file's ending chooses its reader."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from fsi_dolfinx.errors import InputError, check_number
from fsi_dolfinx.meshing import skins
from fsi_dolfinx.meshing.deck import Deck, Reading
from fsi_dolfinx.meshing.elements import SURFACES, VOLUMES, Elements, concatenated
from fsi_dolfinx.meshing.formats import (
    cad,
    comsol,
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
from fsi_dolfinx.meshing.formats.units import note_unit
from fsi_dolfinx.meshing.mesher.attempts import note_cap
from fsi_dolfinx.meshing.sizing import Sizing
from fsi_dolfinx.meshing.tetrahedra import check_nodes
from fsi_dolfinx.meshing.welding import welded
from fsi_dolfinx.meshing.whole import SerialMesh, finished
from fsi_dolfinx.runtime.text import check_readable
from fsi_dolfinx.tdbem.topology import is_open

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
    ".mphtxt": comsol.read_comsol,
    ".med": gmsh_meshes.read_med,
    **dict.fromkeys((".e", ".exo", ".ex2", ".g", ".gen"), exodus.read_exodus),
    ".stl": stl.read_stl,
    ".obj": wavefront.read_obj,
    ".off": polygon_files.read_off,
}
_DECKS: dict[str, Callable[[Path, Reading | None], tuple[Elements, Deck | None]]] = {
    ".inp": read_abaqus,
    **dict.fromkeys((".bdf", ".nas", ".dat", ".fem", ".blk"), read_nastran),
}

logger = logging.getLogger(__name__)


def is_a_deck(files: object) -> bool:
    """Whether some files are one Abaqus or Nastran deck."""
    return isinstance(files, str | Path) and Path(files).suffix.lower() in _DECKS


def read_whole(
    files: Path | list[Path], sizing: Sizing, scale: float, regions: str | None
) -> SerialMesh:
    """Read or mesh a file, or several closed surfaces. `regions` names the regions' cell array."""
    check_number("scale", scale, "metres for each unit of the file", low=0)
    own_units = sizing.in_units(scale)
    paths = files if isinstance(files, list) else [files]
    parts, deck = [], None
    for path in paths:
        check_readable(path)
        with _blaming(path):
            elements, deck = _elements(path, own_units, scale, regions)
        parts.append(elements)
    label = ", ".join(map(str, paths))
    geometry = paths[0].suffix.lower() in _MESHERS
    names = [path.stem for path in paths] if isinstance(files, list) else []
    with _blaming(Path(label)):
        elements = _nested(paths, parts) if names else parts[0]
        solid = bool(elements.of(*VOLUMES))
        # New triangles would lie on the corners' facets, and lose the curvature of second order.
        kept = solid or geometry or any(b.nodes.size > b.corners.size for b in elements.blocks)
        if not solid:
            check_nodes(elements)
        thin = sizing.fill in ("shells", "structure") or (not elements.blocks and bool(deck))
        if thin or (sizing.fill == "nothing" and _is_open(elements)):
            kept = True
        elif not solid:
            deck = None
            if sizing.fill != "nothing":
                logger.info("%s: a surface alone, which is taken to enclose the body.", label)
            elements = skins.filled(
                elements, replace(own_units, size=None) if kept else own_units, names
            )
        keep = sizing.fill == "shells" and not (geometry or sizing.reading)
        mesh = finished(elements, scale, sizing, deck, keep)
    if geometry or not kept:
        if sizing.per_turn and not (sizing.size or geometry):
            logger.warning("%s keeps its own triangles, so `per_turn` needs a `size`.", label)
        note_cap(sizing, mesh.points)
        return mesh
    sizes = sizing.size, solid and sizing.inner_size, sizing.per_turn, sizing.detail
    if any(sizes) or sizing.edge_size:
        logger.warning("%s is a finished mesh, so `size` has no effect on it.", label)
    return mesh._replace(remeshable=False)


def _is_open(elements: Elements) -> bool:
    """Whether it is a surface with a hole, which has no inside to be remeshed about."""
    blocks = elements.of(*SURFACES)
    if elements.of(*VOLUMES) or not blocks:
        return False
    return is_open(welded(elements.points, blocks).triangles)


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None
    except ImportError:
        raise
    except MemoryError:
        raise InputError(
            f"{path}: It announces more than the memory holds. Export it again if it is damaged, "
            "and otherwise more coarsely."
        ) from None
    except Exception as error:  # the libraries' parsers raise whatever they happen to meet
        raise InputError(
            f"{path}: Its content is not understood as {path.suffix} ({type(error).__name__}: "
            f"{error}). Check its ending, or export it in another format."
        ) from None


def _elements(
    path: Path, sizing: Sizing, scale: float, regions: str | None
) -> tuple[Elements, Deck | None]:
    ending = ".vol" if path.name.lower().endswith(".vol.gz") else path.suffix.lower()
    endings = sorted({*_MESHERS, *_WITH_ARRAYS, *_WITH_GROUPS, *_DECKS})
    if ending not in endings:
        known = ", ".join(endings)
        raise InputError(f"Its format is not known. Use one of {known}.")
    if regions is not None and ending not in _WITH_ARRAYS:
        raise InputError("Its format has groups of its own, and no arrays. Leave `regions` out.")
    if ending in _MESHERS:
        return _MESHERS[ending](path, sizing, scale), None
    if ending in _WITH_ARRAYS:
        return _WITH_ARRAYS[ending](path, regions), None
    if ending in _DECKS:
        return _DECKS[ending](path, sizing.reading)
    elements = _WITH_GROUPS[ending](path)
    if ending == ".unv" and (unit := gmsh_meshes.unit_of_unv(path)):
        note_unit(path, unit, scale)
    return elements, None


def _nested(paths: Sequence[Path], parts: Sequence[Elements]) -> Elements:
    """Several files' surfaces as one, each in a group that has its file's name."""
    if len({path.stem for path in paths}) < len(paths):
        raise InputError("Two files have the same name, which names their region. Rename one.")
    named = []
    for path, part in zip(paths, parts, strict=True):
        if path.suffix.lower() in _MESHERS or part.of(*VOLUMES) or not part.of(*SURFACES):
            raise InputError(
                f"Each file of a list must be the mesh of a closed surface, and {path} is not. "
                "Export it as STL, or put all the bodies in one file."
            )
        blocks = [b._replace(groups=[path.stem, *b.groups]) for b in part.of(*SURFACES)]
        named.append(Elements(part.points, blocks))
    return concatenated(named)
