"""VTK's legacy format. meshio refuses polygons, and the normals and notes that ParaView adds."""

from pathlib import Path
from urllib.parse import unquote

import numpy as np

from fsi_dolfinx.errors import InputError
from fsi_dolfinx.meshing.elements import CUT_OFF, Elements
from fsi_dolfinx.meshing.formats import vtk_cells
from fsi_dolfinx.meshing.formats.arrays import with_regions
from fsi_dolfinx.meshing.formats.streams import Stream
from fsi_dolfinx.meshing.formats.vtk_cells import LINE, POLYGON, STRIP, Lists
from fsi_dolfinx.runtime.text import read_bytes

_LISTS = {
    "CELLS": 0,
    "VERTICES": LINE,
    "LINES": LINE,
    "POLYGONS": POLYGON,
    "TRIANGLE_STRIPS": STRIP,
}
_COMPONENTS = {"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "TENSORS6": 6}
_COMPONENTS |= dict.fromkeys(("GLOBAL_IDS", "PEDIGREE_IDS", "EDGE_FLAGS"), 1)
_DTYPES = {"float": "f4", "double": "f8", "vtkidtype": "i4", "signed_char": "i1"}
for _name, _bytes in {"char": 1, "short": 2, "int": 4, "long": 8}.items():
    _DTYPES |= dict.fromkeys((_name, f"vtktypeint{8 * _bytes}"), f"i{_bytes}")
    _DTYPES |= dict.fromkeys((f"unsigned_{_name}", f"vtktypeuint{8 * _bytes}"), f"u{_bytes}")


def read_legacy(path: Path, regions: str | None) -> Elements:
    """A grid, or the polygons of a surface."""
    file = _File(Stream(read_bytes(path)))
    while words := file.stream.words():
        file.read(words)
    if "CELLS" in file.lists and not file.lists["CELLS"].types.any():
        raise InputError(f"CELL_TYPES is missing. {CUT_OFF}")
    lists = [file.lists[name] for name in _LISTS if name in file.lists]
    return with_regions([vtk_cells.grid(file.points, lists, file.arrays)], regions)


class _File:
    def __init__(self, stream: Stream) -> None:
        if not stream.line().lstrip("\ufeff").lower().startswith("# vtk datafile"):
            raise InputError("It does not begin with '# vtk DataFile'. Check its ending.")
        stream.line()  # the title
        self.stream = stream
        self.points = np.zeros((0, 3))
        self.lists: dict[str, Lists] = {}
        self.arrays: dict[str, np.ndarray] = {}
        self._binary = "".join(stream.words()).upper() == "BINARY"
        self._on_cells = False
        self._count = 0  # of the cells or points that the arrays are on

    def read(self, words: list[str]) -> None:
        """Read one section."""
        keyword = words[0].upper()
        match [keyword, *words[1:]]:
            case ["DATASET", kind]:
                if kind.upper() not in ("UNSTRUCTURED_GRID", "POLYDATA"):
                    raise InputError(f"It holds {kind}, which is not read. {vtk_cells.CONVERT}")
            case ["POINTS", count, dtype]:
                self.points = self._values(int(count), 3, dtype)
            case [_, count, size] if keyword in _LISTS:
                nodes, ends = self._cells(int(count), int(size))
                self.lists[keyword] = Lists(nodes, ends, np.full(len(ends), _LISTS[keyword]))
            case ["CELL_TYPES", count]:
                types = self._values(int(count), 1, "int")
                self.lists["CELLS"] = self.lists["CELLS"]._replace(types=types)
            case ["CELL_DATA" | "POINT_DATA", count]:
                self._on_cells = keyword == "CELL_DATA"
                self._count = int(count)
            case ["FIELD", _, count]:
                for _ in range(int(count)):
                    name, *shape = self.stream.words()
                    if shape:
                        self._keep(name, self._values(int(shape[1]), int(shape[0]), shape[2]))
            case ["SCALARS", name, dtype, *components]:
                self.stream.skip(b"LOOKUP_TABLE")
                self._keep(name, self._values(self._count, int([*components, "1"][0]), dtype))
            case ["COLOR_SCALARS", _, components]:
                self._values(self._count, int(components), "unsigned_char")
            case ["LOOKUP_TABLE", _, count]:
                self._values(int(count), 4, "unsigned_char")
            case ["TEXTURE_COORDINATES", _, components, dtype]:
                self._values(self._count, int(components), dtype)
            case [_, _, dtype] if keyword in _COMPONENTS:
                self._values(self._count, _COMPONENTS[keyword], dtype)
            case _:
                raise InputError(f"The line {' '.join(words)[:60]!r} is not understood. Mend it.")

    def _keep(self, name: str, values: np.ndarray) -> None:
        if self._on_cells and len(values) == self._count:
            self.arrays[unquote(name)] = values

    def _cells(self, count: int, size: int) -> tuple[np.ndarray, np.ndarray]:
        """The nodes of all, and where each one's end. Before version 5, each has its length."""
        if self.stream.next_is(b"OFFSETS"):
            ends = self._values(count, 1, self.stream.words()[1])[1:]
            return self._values(size, 1, self.stream.words()[1]), ends
        listed = self._values(size, 1, "int").astype(np.int64)
        heads = [0]
        for _ in range(count):
            heads.append(heads[-1] + 1 + listed.item(heads[-1]))
        return np.delete(listed, heads[:-1]), np.array(heads[1:]) - np.arange(1, count + 1)

    def _values(self, count: int, components: int, dtype: str) -> np.ndarray:
        """An array, which is empty if it is not of numbers, and the notes that follow it."""
        total = count * components
        dtype = dtype.lower()
        values = np.zeros(0)
        if dtype.endswith("string"):
            for _ in range(total):
                self._skip_string()
        elif not self._binary:
            values = self.stream.text(total)
        elif dtype == "bit":
            self.stream.binary((total + 7) // 8, "u1")
        elif dtype in _DTYPES:
            values = self.stream.binary(total, ">" + _DTYPES[dtype])
        else:
            raise InputError(f"Its arrays of the type {dtype} are not read. Save it as .vtu.")
        if self.stream.skip(b"METADATA"):
            if self.stream.skip(b"COMPONENT_NAMES"):
                for _ in range(components):
                    self.stream.line()
            while self.stream.line():
                pass
        return values

    def _skip_string(self) -> None:
        """In binary, the first two bits of its length say how many bytes that length takes."""
        if not self._binary:
            self.stream.line()
            return
        width, first = divmod(int(self.stream.binary(1, "u1")[0]), 64)
        others = self.stream.binary((7, 3, 1, 0)[width], "u1").tobytes()
        self.stream.binary(int.from_bytes(bytes([first]) + others), "u1")
