"""Files that hold a finished mesh, and the choice of a reader by a file's ending."""

import importlib
import logging
import os
import re
import sys
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from fsi_dolfinx.errors import InputError, check_number
from fsi_dolfinx.io.text import read_bytes, read_text
from fsi_dolfinx.meshing import cad, gmsh_model
from fsi_dolfinx.meshing.abaqus import read_abaqus
from fsi_dolfinx.meshing.tetrahedra import Block, Key, Tetrahedra, cleaned

Elements = tuple[np.ndarray, list[Block]]

_CUT_OFF = "The file is cut off or damaged: export it again."
_KINDS = {"tetra": "tetrahedron", "triangle": "triangle", "hexahedron": "hexahedron"}
_KINDS |= {"wedge": "prism", "pyramid": "pyramid", "polyhedron": "polyhedron"}
_PROPERTY_NAME = re.compile(
    r'(?m)^\$(?:HMNAME PROP\s+(\d+)\s*"|ANSA_NAME_COMMENT;(\d+);P\w+;|.*Property (\d+) : )'
    r'([^";\n]+)'
)

logger = logging.getLogger(__name__)


def read_tetrahedra(path: Path, size: float | None, scale: float, memory: float) -> Tetrahedra:
    """Read or mesh a file. `size` is in metres, and `memory` is the bytes that a run may use."""
    check_number("scale", scale, "metres for each unit of the file", low=0)
    if size is not None:
        check_number("size", size, "m", low=0)
    read_bytes(path)
    ending = path.suffix.lower()
    try:
        if ending in _MESHERS:
            mesh = cleaned(*_MESHERS[ending](path, size and size / scale, memory), scale)
            gmsh_model.note_cap(size, mesh.points)
            return mesh
        if ending in _READERS:
            if size is not None:
                logger.warning("%s is a finished mesh, so `size` has no effect on it.", path)
            return cleaned(*_READERS[ending](path), scale)
        raise InputError(f"Its format is not known. Use one of {', '.join(_READERS | _MESHERS)}.")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ImportError, MemoryError):
        raise
    except Exception as error:  # the parsers raise whatever they happen to meet
        raise InputError(f"{path}: {_CUT_OFF} ({type(error).__name__}: {error})") from None


def _through_gmsh(path: Path) -> Elements:
    with gmsh_model.scratch_model() as gmsh:
        gmsh.merge(str(path))
        return gmsh_model.elements(gmsh)


def _read_msh(path: Path) -> Elements:
    content = read_bytes(path)
    if not content.startswith((b"$MeshFormat", b"$Comments")):  # gmsh would run it as a script
        raise InputError("It does not begin with $MeshFormat. Save it from gmsh as MSH 2.2 or 4.1.")
    for end in (b"$EndNodes", b"$EndElements"):
        if end not in content and (b"$EndParametricNodes" not in content or end != b"$EndNodes"):
            raise InputError(f"{end.decode()} is missing. {_CUT_OFF}")
    return _through_gmsh(path)


def _read_nastran(path: Path) -> Elements:
    """Regions are property numbers, and the names that HyperMesh, ANSA or Femap gave them."""
    text = read_text(path)
    if not re.search(r"(?im)^\s*ENDDATA", text):
        raise InputError(f"ENDDATA is missing. {_CUT_OFF}")
    if re.search(r"(?im)^(CORD[12][RCS]|INCLUDE)", text):
        raise InputError(
            "It has INCLUDE or coordinate system cards, which are not read. Export it as one file "
            "in the basic system."
        )
    names = {int("".join(found[:3])): found[3].strip() for found in _PROPERTY_NAME.findall(text)}
    points, blocks = _through_gmsh(path)
    return points, [
        block._replace(groups=[*(names[k] for k in names if k in block.groups), *block.groups])
        for block in blocks
    ]


def _read_vtu(path: Path) -> Elements:
    import meshio

    return _from_meshio(meshio.vtu.read(str(path)))


def _read_xdmf(path: Path) -> Elements:
    """One grid is meshio's business. DOLFINx writes a grid for the mesh and one for each tags."""
    import meshio

    _load_h5py()
    grids = [g for g in ElementTree.parse(path).iter("Grid") if g.find("Topology") is not None]
    if len(grids) == 1:
        return _from_meshio(meshio.xdmf.read(str(path)))
    blocks = []
    for grid in grids:
        kind = _kind(next(grid.iter("Topology")).attrib["TopologyType"])
        nodes = _xdmf_array(path, grid.find("Topology/DataItem")).astype(int)
        tags = grid.find("Attribute[@Center='Cell']/DataItem")
        blocks += _tagged(kind, nodes, None if tags is None else _xdmf_array(path, tags), {})
    return _xdmf_array(path, grids[0].find("Geometry/DataItem")), blocks


def _load_h5py() -> None:
    """Import h5py bound to its own HDF5. PETSc makes another global, which would break it."""
    flags = sys.getdlopenflags()
    sys.setdlopenflags(flags | getattr(os, "RTLD_DEEPBIND", 0))
    try:
        importlib.import_module("h5py")
    finally:
        sys.setdlopenflags(flags)


def _xdmf_array(path: Path, item: Any) -> np.ndarray:
    if item.get("Format") != "HDF":
        shape = [int(n) for n in item.get("Dimensions").split()]
        return np.array(item.text.split(), dtype=float).reshape(shape)
    import h5py

    name, _, dataset = item.text.strip().rpartition(":")
    with h5py.File(path.parent / name) as file:
        return file[dataset][...]


def _from_meshio(mesh: Any) -> Elements:
    """The regions are the values of a whole-numbered cell array, gmsh's if it is there."""
    arrays = {
        name: parts
        for name, parts in mesh.cell_data.items()
        if all(len(p) == p.size and (p == np.round(p)).all() for p in parts)
        and not name.startswith("vtk")
    }
    names = sorted(arrays, key=lambda name: ("physical" not in name, "geometrical" in name))
    tags = arrays[names[0]] if names else [None] * len(mesh.cells)
    blocks = []
    for cells, values in zip(mesh.cells, tags, strict=True):
        known = {k: int(v[0]) for k, v in mesh.field_data.items() if list(v[1:]) == [cells.dim]}
        blocks += _tagged(_kind(cells.type), np.asarray(cells.data, dtype=int), values, known)
    return mesh.points, blocks


def _kind(cell_type: str) -> str:
    return next((kind for part, kind in _KINDS.items() if part in cell_type.lower()), "")


def _tagged(
    kind: str, nodes: np.ndarray, tags: np.ndarray | None, names: dict[str, int]
) -> list[Block]:
    if not kind or tags is None:
        return [Block(kind, nodes)] if kind else []
    blocks = []
    for tag in np.unique(tags).astype(int).tolist():
        groups: list[Key] = [*(name for name, number in names.items() if number == tag), tag]
        blocks.append(Block(kind, nodes[tags.ravel() == tag], groups))
    return blocks


_READERS = {".msh": _read_msh, ".xdmf": _read_xdmf, ".xmf": _read_xdmf, ".vtu": _read_vtu}
_READERS |= {".inp": read_abaqus, ".bdf": _read_nastran, ".nas": _read_nastran}
_MESHERS = {
    ".geo": cad.mesh_geo,
    ".step": cad.mesh_step,
    ".stp": cad.mesh_step,
    ".stl": cad.mesh_stl,
}
