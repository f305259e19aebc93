"""PLY and OFF. meshio refuses the colours and textures that scanners and MeshLab write."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fsi_dolfinx.errors import InputError
from fsi_dolfinx.meshing.elements import CUT_OFF, Elements
from fsi_dolfinx.meshing.formats import arrays
from fsi_dolfinx.meshing.formats.streams import ENDS_EARLY, Stream, numbers_in
from fsi_dolfinx.runtime.text import read_bytes, read_text

_DTYPES = {"char": "int8", "short": "int16", "int": "int32", "float": "float32"}
_DTYPES |= {"uchar": "uint8", "ushort": "uint16", "uint": "uint32", "double": "float64"}
_LOOKS = re.compile(r"red|green|blue|alpha|flags|quality|texnumber|^n[xyz]$")  # are no regions
_RUN = 4096  # rows that are tried at once, in the hope that their lists are of one length


class _Property(NamedTuple):
    name: str
    dtype: np.dtype
    counter: np.dtype | None  # of a list's length


class _Element(NamedTuple):
    name: str
    rows: int
    properties: list[_Property]


def read_ply(path: Path, regions: str | None) -> Elements:
    """Text or binary. The faces' own properties are the cell arrays."""
    stream = Stream(read_bytes(path))
    elements, is_text = _header(stream)
    body = memoryview(numbers_in(stream.rest()).tobytes() if is_text else stream.rest())
    runs: dict[str, list[np.ndarray]] = {"vertex": [], "face": []}
    for element in elements:
        runs[element.name] = list(_runs(element, body))
        body = body[sum(run.nbytes for run in runs[element.name]) :]
    if not runs["vertex"] or not runs["face"]:
        raise InputError("It has no faces: it is a cloud of points, or strips. Export triangles.")
    points = np.vstack([np.column_stack([run[x] for x in "xyz"]) for run in runs["vertex"]])
    points = points.astype(float)
    by_layout: dict[np.dtype, list[np.ndarray]] = {}
    for run in runs["face"]:
        by_layout.setdefault(run.dtype, []).append(run)
    grids = [_grid(points, np.concatenate(alike)) for alike in by_layout.values()]
    return arrays.with_regions(grids, regions)


def _header(stream: Stream) -> tuple[list[_Element], bool]:
    """The elements, and whether they are in text, whose numbers are all taken as doubles."""
    if stream.line().lower() != "ply":
        raise InputError("It does not begin with 'ply'. Check its ending.")
    storage = "ascii"
    elements = []

    def dtype(name: str) -> np.dtype:
        if storage == "ascii":
            return np.dtype(float)
        return np.dtype(_DTYPES.get(name, name)).newbyteorder(">" if "big" in storage else "<")

    while (words := stream.words()) != ["end_header"]:
        match words:
            case []:
                raise InputError(f"`end_header` is missing. {CUT_OFF}")
            case ["format", name, *_]:
                storage = name
            case ["element", name, count]:
                elements.append(_Element(name, int(count), []))
            case ["property", "list", counter, kind, name]:
                elements[-1].properties.append(_Property(name, dtype(kind), dtype(counter)))
            case ["property", kind, name]:
                elements[-1].properties.append(_Property(name, dtype(kind), None))
    return elements, storage == "ascii"


def _runs(element: _Element, body: memoryview) -> Iterator[np.ndarray]:
    """An element's rows, in runs whose lists have the same lengths."""
    due = element.rows if element.properties else 0
    while due:
        layout = _layout(element, body)
        rows = np.frombuffer(body, layout, min(due, _RUN, len(body) // layout.itemsize))
        for own in element.properties:
            if own.counter is not None:
                lengths = rows[f"length of {own.name}"]
                rows = rows[: np.argmax(lengths != lengths[0]) or len(rows)]
        yield rows
        due -= len(rows)
        body = body[rows.nbytes :]


def _layout(element: _Element, body: memoryview) -> np.dtype:
    """The layout of the first row."""
    fields: list[tuple] = []
    size = 0
    for name, dtype, counter in element.properties:
        if counter is None:
            fields.append((name, dtype))
            size += dtype.itemsize
        elif size + counter.itemsize <= len(body):
            length = int(np.frombuffer(body, counter, 1, size)[0])
            fields += [(f"length of {name}", counter), (name, dtype, (length,))]
            size += counter.itemsize + length * dtype.itemsize
        else:
            raise InputError(ENDS_EARLY)
    if size > len(body):
        raise InputError(ENDS_EARLY)
    return np.dtype(fields)


def _grid(points: np.ndarray, faces: np.ndarray) -> arrays.Grid:
    names = [name for name in faces.dtype.names or () if not name.startswith("length of ")]
    lists = [name for name in names if faces[name].ndim > 1]
    corners = next((name for name in lists if name.startswith("vertex_ind")), lists[0])
    nodes = faces[corners].astype(np.int64)
    cells = [arrays.faces(points, nodes, np.arange(len(nodes)))] if nodes.shape[1] > 2 else []
    values = {name: faces[name] for name in names if name not in lists and not _LOOKS.search(name)}
    return arrays.Grid(points, cells, values)


def read_off(path: Path) -> Elements:
    """Colours and normals, which follow the numbers that matter in each line, are passed over."""
    text = re.sub(r"#.*", "", read_text(path))
    mark = re.match(r"\s*(ST)?C?N?OFF(?!\s*BINARY)", text)
    if not mark:
        raise InputError("It does not begin with OFF, or is binary. Export it as OFF in text.")
    counts, *rows = filter(None, map(str.split, text[mark.end() :].split("\n")))
    nodes, faces = map(int, counts[:2])
    if len(rows) < nodes + faces:
        raise InputError(ENDS_EARLY)
    points = np.array([row[:3] for row in rows[:nodes]], dtype=float)
    tables: dict[int, list[list[str]]] = {}
    for count, *corners in rows[nodes : nodes + faces]:
        tables.setdefault(int(count), []).append(corners[: int(count)])
    blocks = [
        arrays.polygons(points, np.array(table, dtype=np.int64))[0]
        for count, table in tables.items()
        if count > 2
    ]
    return Elements(points, blocks)
