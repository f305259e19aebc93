"""VTK's XML files. meshio keeps only a file's last piece, and refuses text among its arrays."""

import base64
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from fsi_dolfinx.errors import InputError
from fsi_dolfinx.meshing.elements import CUT_OFF, Elements
from fsi_dolfinx.meshing.formats import vtk_cells
from fsi_dolfinx.meshing.formats.arrays import Grid, titles_in, with_regions
from fsi_dolfinx.meshing.formats.streams import numbers_in
from fsi_dolfinx.meshing.formats.vtk_cells import LINE, POLYGON, STRIP, Lists
from fsi_dolfinx.runtime.text import read_bytes

_POLYDATA = {"Verts": LINE, "Lines": LINE, "Polys": POLYGON, "Strips": STRIP}  # in order
_NUMERIC = re.compile(r"(U?Int|Float)\d+")
_DECOMPRESS: dict[str, Callable[[bytes], bytes]] = {
    "vtkZLibDataCompressor": zlib.decompress,
    "vtkLZMADataCompressor": lzma.decompress,
}


def read_xml(path: Path, regions: str | None) -> Elements:
    """A .vtu or .vtp, the pieces that a parallel file lists, or the first time of a .pvd."""
    grids = list(_grids(path))
    if not grids:
        raise InputError("It has no cells. Export the mesh of the solid.")
    return with_regions(grids, regions)


def _grids(path: Path) -> Iterator[Grid]:
    file = _File(path)
    if file.root.get("type") in ("UnstructuredGrid", "PolyData"):
        for piece in file.root.iter("Piece"):
            if int(piece.get("NumberOfPoints", 0)):
                yield file.grid(piece)
        return
    listed = [*file.root.iterfind(".//Piece[@Source]"), *file.root.iterfind(".//DataSet[@file]")]
    if not listed:
        raise InputError(
            f"It holds {file.root.get('type')}, which is not read. {vtk_cells.CONVERT}"
        )
    for entry in listed:
        if entry.get("timestep") == listed[0].get("timestep"):
            yield from _grids(path.parent / entry.get("Source", entry.get("file", "")))


class _File:
    def __init__(self, path: Path) -> None:
        content = read_bytes(path)
        if b"<VTKFile" not in content[:1000]:
            raise InputError(f"{path.name} does not begin with <VTKFile>. Check its ending.")
        if b"</VTKFile>" not in content[-1000:]:
            raise InputError(f"</VTKFile> is missing from {path.name}. {CUT_OFF}")
        self._appended = memoryview(b"")
        self._raw = False
        if found := re.search(rb"<AppendedData([^>]*)>\s*_", content):  # which is not XML
            self._appended = memoryview(content)[found.end() :]
            self._raw = b"raw" in found[1]
            content = content[: found.start()] + b"</VTKFile>"
        self.root = ElementTree.fromstring(content)
        self._big_endian = self.root.get("byte_order") == "BigEndian"
        self._header = self._dtype(self.root.get("header_type", "UInt32"))
        self._compressor = self.root.get("compressor")

    def grid(self, piece: Element) -> Grid:
        lists = []
        for name in ("Cells", *_POLYDATA):
            own = self._arrays(piece, name)
            if len(own.get("offsets", ())):
                ends = own["offsets"]
                types = own["types"] if name == "Cells" else np.full(len(ends), _POLYDATA[name])
                lists.append(Lists(own["connectivity"], ends, types))
        count = sum(len(own.ends) for own in lists)
        arrays = {n: v for n, v in self._arrays(piece, "CellData").items() if len(v) == count}
        points = self._array(piece.findall("Points/DataArray")[0])
        titles = titles_in(self._arrays(self.root, "*/FieldData"))
        return vtk_cells.grid(points, lists, arrays)._replace(titles=titles)

    def _arrays(self, parent: Element, section: str) -> dict[str, np.ndarray]:
        return {
            item.get("Name", ""): self._array(item)
            for item in parent.iterfind(f"{section}/DataArray")
            if _NUMERIC.fullmatch(item.get("type", ""))
        }

    def _dtype(self, name: str) -> np.dtype:
        return np.dtype(name.lower()).newbyteorder(">" if self._big_endian else "<")

    def _array(self, item: Element) -> np.ndarray:
        storage = item.get("format", "ascii")
        dtype = self._dtype(item.attrib["type"])
        if storage == "ascii":
            return numbers_in(item.text or "")
        if storage == "appended":
            data = self._unpacked(self._appended[int(item.attrib["offset"]) :], self._raw)
        else:
            data = self._unpacked(memoryview("".join((item.text or "").split()).encode()), False)
        return np.frombuffer(data, dtype)

    def _unpacked(self, data: memoryview, raw: bool) -> bytes:
        """An array's bytes follow their count, or else the sizes of their compressed blocks."""
        if not data:
            return b""
        word = self._header.itemsize
        count = int(np.frombuffer(_first_bytes(data, word, raw), self._header)[0])
        if not self._compressor:
            return _first_bytes(data, word + count, raw)[word:]
        if self._compressor not in _DECOMPRESS:
            raise InputError(f"{self._compressor} is not read. Save it with ZLib, or uncompressed.")
        start = (3 + count) * word
        sizes = np.frombuffer(_first_bytes(data, start, raw), self._header)[3:].astype(np.int64)
        packed = _first_bytes(data, start + int(sizes.sum()), raw)
        ends = start + np.cumsum(sizes)
        blocks = (packed[end - size : end] for size, end in zip(sizes, ends, strict=True))
        return b"".join(map(_DECOMPRESS[self._compressor], blocks))


def _first_bytes(data: memoryview, count: int, raw: bool) -> bytes:
    """In base 64, a header may be encoded apart from its data, with padding of its own."""
    if raw:
        return bytes(data[:count])
    found = b""
    while len(found) < count:
        letters = bytes(data[: 4 * -(-(count - len(found)) // 3)])
        if not letters:
            raise InputError(f"An array is shorter than its header says. {CUT_OFF}")
        if b"=" in letters:
            letters = letters[: 4 * (letters.index(b"=") // 4 + 1)]
        found += base64.b64decode(letters)
        data = data[len(letters) :]
    return found[:count]
