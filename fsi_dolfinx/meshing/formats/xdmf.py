"""XDMF. DOLFINx writes a grid for the mesh and one for each set of tags, which meshio refuses."""

import logging
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from fsi_dolfinx.errors import InputError
from fsi_dolfinx.meshing.elements import (
    CORNERS,
    CUT_OFF,
    VOLUMES,
    Block,
    Elements,
    Key,
    by_value,
    concatenated,
)
from fsi_dolfinx.meshing.formats import arrays
from fsi_dolfinx.meshing.formats.hdf5 import h5py
from fsi_dolfinx.runtime.text import read_bytes

_MIXED = {  # by its number, each type's kind and its count of nodes, or 0 if that follows
    **{1: ("", 0), 2: ("", 0), 34: ("", 3), 4: ("triangle", 3), 36: ("triangle", 6)},
    **{code: ("quadrilateral", count) for code, count in {5: 4, 37: 8, 35: 9}.items()},
    **{6: ("tetrahedron", 4), 38: ("tetrahedron", 10), 7: ("pyramid", 5), 39: ("pyramid", 13)},
    **{code: ("prism", count) for code, count in {8: 6, 40: 15, 41: 18}.items()},
    **{code: ("hexahedron", count) for code, count in {9: 8, 48: 20, 49: 24, 50: 27}.items()},
}

logger = logging.getLogger(__name__)


class _Tags(NamedTuple):
    """A whole number for each cell of a block."""

    name: str
    block: Block
    values: np.ndarray
    mesh: Elements


def read_xdmf(path: Path, regions: str | None) -> Elements:
    """All the grids of the first time."""
    content = read_bytes(path)
    if b"<Xdmf" in content and b"</Xdmf>" not in content:
        raise InputError(f"</Xdmf> is missing. {CUT_OFF}")
    root = ElementTree.fromstring(content)
    for old in root.iter("DataStructure"):  # its name in the first version
        old.tag = "DataItem"
    grids = [grid for grid in _grids(root) if grid.find("Topology/DataItem") is not None]
    if not grids:
        raise InputError("It has no grid with a Topology. Export the mesh of the solid.")
    titled = len(grids) == 1 and grids[0].find("Information") is not None
    if titled or any(_type(grid).lower() == "mixed" for grid in grids):  # as meshio writes them
        return arrays.with_regions([_with_arrays(path, grid) for grid in grids], regions)

    meshes: dict[bytes, Elements] = {}
    tags: list[_Tags] = []
    for grid in grids:
        item = grid.find("Geometry/DataItem")
        if item is not None and not item.get("Reference"):
            points = _points(path, grid)
            mesh = meshes.setdefault(points.tobytes(), Elements(points, []))
        else:
            mesh = meshes[next(reversed(meshes))]
        for block, _ in _cells(path, grid):
            mesh.blocks.append(block)
            tags += _tags(path, grid, block, mesh)

    # DOLFINx writes a function as a grid that borrows the first one's cells.
    first = next(iter(meshes.values()))
    marked = any(entry.block.kind in VOLUMES for entry in tags)
    for grid in _grids(root):
        if grid.find("Topology") is None and first.blocks:
            found = _tags(path, grid, first.blocks[0], first)
            tags += [entry for entry in found if entry.name == regions or not marked]

    if regions is not None:
        arrays.check_named(regions, dict.fromkeys(name for name, *_ in tags))
    for solid in (True, False):
        _mark([entry for entry in tags if (entry.block.kind in VOLUMES) == solid], regions)
    return concatenated(list(meshes.values()))


def _grids(parent: Element) -> Iterator[Element]:
    for child in parent:
        if child.tag in ("Domain", "Grid"):
            yield child
            yield from _grids(child)
            if parent.get("CollectionType", "").lower() == "temporal":
                return


def _points(path: Path, grid: Element) -> np.ndarray:
    geometry = grid.findall("Geometry")[0]
    layout = geometry.get("GeometryType", geometry.get("Type", "XYZ")).upper()
    parts = [_array(path, item) for item in geometry.findall("DataItem")]
    if layout in ("XY", "X_Y") or (layout == "XYZ" and parts[0].shape[-1] == 2):
        raise InputError(arrays.PLANE)
    if layout == "XYZ":
        return parts[0].reshape(-1, 3)
    if layout != "X_Y_Z" or len(parts) != 3:
        raise InputError("Its geometry is not XYZ, nor three arrays of X_Y_Z. Export it as XYZ.")
    return np.column_stack([part.ravel() for part in parts])


def _cells(path: Path, grid: Element) -> list[arrays.Cells]:
    """Those of a grid that are not points or lines."""
    topology = grid.findall("Topology")[0]
    listed = _array(path, topology.findall("DataItem")[0]).astype(np.int64)
    base = int(topology.get("BaseOffset", 0))
    if _type(grid).lower() == "mixed":
        return _mixed(listed.ravel().tolist(), base)
    if not (kind := arrays.kind_of(_type(grid))):
        return []
    named = re.search(r"\d+$", _type(grid))
    nodes = (
        listed.reshape(-1, int(named[0]) if named else CORNERS[kind])
        if listed.ndim == 1
        else listed
    )
    return [arrays.Cells(Block(kind, nodes - base), np.arange(len(nodes)))]


def _mixed(listed: list[int], base: int) -> list[arrays.Cells]:
    """Cells that each follow the number of their type, and some that of their nodes too."""
    rows: dict[tuple[str, int], list[list[int]]] = {}  # each cell's place, and its nodes
    start = place = 0
    while start < len(listed):
        if (code := listed[start]) not in _MIXED:
            raise InputError(f"It has cells of the type {code}. Remesh without them.")
        kind, count = _MIXED[code]
        first = start + (1 if count else 2)
        start = first + (count or max(listed[first - 1], 0))
        if start > len(listed):
            raise InputError(f"Its last cell lacks nodes. {CUT_OFF}")
        rows.setdefault((kind, count), []).append([place, *listed[first:start]])
        place += 1
    tables = ((kind, np.array(own)) for (kind, _), own in rows.items() if kind)
    return [arrays.Cells(Block(kind, table[:, 1:] - base), table[:, 0]) for kind, table in tables]


def _with_arrays(path: Path, grid: Element) -> arrays.Grid:
    """A grid with its cell arrays, and the names that meshio keeps for gmsh's groups."""
    values = {
        attribute.get("Name", ""): _array(path, attribute.findall("DataItem")[0])
        for attribute in grid.findall("Attribute[@Center='Cell'][DataItem]")
    }
    notes = (note.text.strip() for note in grid.findall("Information") if note.text)
    titles = {
        (int(entry.attrib["dim"]), int(entry.text or 0)): entry.attrib["key"]
        for note in notes
        if note.startswith("<")
        for entry in ElementTree.fromstring(note).findall("map[@key][@dim]")
    }
    return arrays.Grid(_points(path, grid), _cells(path, grid), values, titles)


def _tags(path: Path, grid: Element, block: Block, mesh: Elements) -> Iterator[_Tags]:
    for attribute in grid.findall("Attribute[@Center='Cell'][DataItem]"):
        values = _array(path, attribute.findall("DataItem")[0])
        if arrays.is_whole(values) and len(values) == len(block.nodes):
            yield _Tags(attribute.get("Name", ""), block, values.ravel(), mesh)


def _type(grid: Element) -> str:
    topology = grid.findall("Topology")[0]
    return topology.get("TopologyType", topology.get("Type", ""))


def _mark(tags: list[_Tags], wanted: str | None) -> None:
    """Add the regions of the cells of one dimension. Separate grids' values are never pooled."""
    if any(name == wanted for name, *_ in tags):
        tags = [entry for entry in tags if entry.name == wanted]
    elif len({id(block) for _, block, *_ in tags}) == 1:
        best = arrays.chosen({name: values for name, _, values, _ in tags}, None)
        tags = [entry for entry in tags if entry.name == best]
    else:
        tags = [entry for entry in tags if not arrays.is_counter(entry.name, entry.values)]
    several = len({name for name, *_ in tags}) > 1
    owners = Counter(
        tag for _, tag in {(t.name, k) for t in tags for k in np.unique(t.values).tolist()}
    )
    for name, block, values, mesh in tags:
        parts = by_value(values)
        mask = len(parts.keys() - {0}) == 1
        for tag, rows in parts.items():
            groups: list[Key] = [tag] if owners[tag] == 1 else []
            if several and (tag or not mask):
                groups.insert(0, name if mask else f"{name}:{tag}")
            mesh.blocks.append(Block(block.kind, block.nodes[rows], groups))
    if several:
        names = ", ".join(dict.fromkeys(repr(name) for name, *_ in tags))
        logger.info("The marker grids %s each give regions under their own name.", names)


def _array(path: Path, item: Element) -> np.ndarray:
    shape = [int(n) for n in item.get("Dimensions", "-1").split()]
    text = (item.text or "").strip()
    storage = item.get("Format", "XML").upper()
    if storage == "XML":
        return np.array(text.split(), dtype=float).reshape(shape)
    name, _, dataset = text.rpartition(":") if storage == "HDF" else (text, "", "")
    if not (path.parent / name).is_file():
        raise InputError(f"Its data are in {name}, which is missing. Keep the two together.")
    if storage == "HDF":
        with h5py().File(path.parent / name) as file:
            return file[dataset][...]
    kind = item.get("NumberType", item.get("DataType", "Float"))[0].lower()
    order = {"Big": ">", "Little": "<"}.get(item.get("Endian", ""), "=")
    dtype = f"{order}{kind}{item.get('Precision', '4')}"
    return np.fromfile(path.parent / name, dtype, offset=int(item.get("Seek", 0))).reshape(shape)
