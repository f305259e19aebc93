"""VTK's files: unstructured grids in XML, whole or in pieces, and the legacy format."""

import logging
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from fsi_dolfinx.errors import InputError
from fsi_dolfinx.meshing.elements import CUT_OFF, Elements, concatenated
from fsi_dolfinx.meshing.formats.arrays import from_meshio
from fsi_dolfinx.runtime.text import read_bytes

_PIECE = re.compile(rb"(?s)<Piece\b[^>]*?(?:/>|>.*?</Piece>)")

logger = logging.getLogger(__name__)


def read_xml(path: Path, regions: str | None) -> Elements:
    """A .vtu, the pieces that a .pvtu lists, or the first time of a .pvd."""
    meshes = [mesh for file in _files(path) for mesh in _pieces(file)]
    if not meshes:
        raise InputError("It has no cells. Export the mesh of the solid.")
    return concatenated(from_meshio(meshes, regions))


def _files(path: Path) -> Iterator[Path]:
    if path.suffix.lower() == ".vtu":
        yield path
        return
    root = ElementTree.fromstring(_complete(path))
    listed = [*root.iter("Piece"), *root.iter("DataSet")]
    for entry in listed:
        if entry.get("timestep") == listed[0].get("timestep"):
            yield from _files(path.parent / entry.get("Source", entry.get("file", "")))


def _complete(path: Path) -> bytes:
    content = read_bytes(path)
    if b"<VTKFile" not in content[:1000]:
        raise InputError(f"{path.name} does not begin with <VTKFile>. Check its ending.")
    if b"</VTKFile>" not in content[-1000:]:
        raise InputError(f"</VTKFile> is missing from {path.name}. {CUT_OFF}")
    return content


def _pieces(path: Path) -> Iterator[Any]:
    """Hand meshio one piece at a time, since it keeps only the last, and as a version it knows."""
    import meshio

    content = re.sub(
        rb'(<VTKFile[^>]*?version=)["\'][^"\']*["\']', rb'\1"1.0"', _complete(path), count=1
    )
    found = list(_PIECE.finditer(content.partition(b"<AppendedData")[0]))
    for piece in found:
        declared = re.search(rb'NumberOfCells\s*=\s*["\']\s*(\d+)', piece[0])
        if declared and int(declared[1]):
            with tempfile.NamedTemporaryFile(suffix=".vtu") as file:
                file.writelines([content[: found[0].start()], piece[0], content[found[-1].end() :]])
                file.flush()
                yield _all_cells(meshio.vtu.read(file.name), int(declared[1]))


def _all_cells(mesh: Any, declared: int) -> Any:
    """Meshio skips the types that it does not know."""
    if missing := declared - sum(len(cells) for cells in mesh.cells):
        raise InputError(
            f"{missing} of its cells are of a type that is not read, such as voxels or strips. "
            "Convert them (in ParaView, with the filter Tetrahedralize)."
        )
    return mesh


def read_legacy(path: Path, regions: str | None) -> Elements:
    """A grid, or the polygons of a surface."""
    import meshio

    content = read_bytes(path)
    if not content.startswith(b"# vtk DataFile"):
        raise InputError("It does not begin with '# vtk DataFile'. Check its ending.")
    if re.search(rb"(?i)DATASET\s+POLYDATA", content[:1000]):
        content = _as_grid(content)
    with tempfile.NamedTemporaryFile(suffix=".vtk") as file:
        file.write(content)
        file.flush()
        mesh = meshio.vtk.read(file.name)
    if declared := re.search(rb"\nCELL_TYPES\s+(\d+)", content):
        _all_cells(mesh, int(declared[1]))
    return from_meshio([mesh], regions)[0]


def _as_grid(content: bytes) -> bytes:
    """The same polygons as an unstructured grid, which is all that meshio reads."""
    polygons = re.search(rb"\nPOLYGONS\s+(\d+)", content)
    if not polygons or re.search(rb"\n(TRIANGLE_STRIPS|LINES|VERTICES)\s+\d", content):
        raise InputError(
            "Its POLYDATA must hold polygons alone. Convert it (in ParaView, with the filter "
            "Triangulate), or save it as STL."
        )
    count = int(polygons[1]) - (b"\nOFFSETS" in content)
    binary = content.split(b"\n", 3)[2].strip().upper() == b"BINARY"
    types = np.full(count, 7, dtype=">i4").tobytes() if binary else b"7\n" * count
    data = re.search(rb"\n(CELL_DATA|POINT_DATA)\s+\d|\Z", content[polygons.end() :])
    end = polygons.end() + (data.start() if data else 0)
    grid = content[:end] + b"\nCELL_TYPES %d\n" % count + types + content[end:] + b"\n"
    grid = re.sub(rb"(?i)(DATASET\s+)POLYDATA", rb"\1UNSTRUCTURED_GRID", grid, count=1)
    return grid.replace(b"\nPOLYGONS", b"\nCELLS", 1)
