"""XDMF. DOLFINx writes a grid for the mesh and one for each set of tags, which meshio refuses."""

import logging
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

logger = logging.getLogger(__name__)


class _Tags(NamedTuple):
    """A whole number for each cell of a block."""

    name: str
    block: Block
    values: np.ndarray
    mesh: Elements


def read_xdmf(path: Path, regions: str | None) -> Elements:
    """All the grids of the first time."""
    import meshio

    content = read_bytes(path)
    if b"<Xdmf" in content and b"</Xdmf>" not in content:
        raise InputError(f"</Xdmf> is missing. {CUT_OFF}")
    root = ElementTree.fromstring(content)
    grids = [grid for grid in _grids(root) if grid.find("Topology/DataItem") is not None]
    if not grids:
        raise InputError("It has no grid with a Topology. Export the mesh of the solid.")
    titled = len(grids) == 1 and grids[0].find("Information") is not None
    if titled or any(_type(grid).lower() == "mixed" for grid in grids):  # as meshio writes them
        h5py()
        return arrays.from_meshio(meshio.xdmf.read(str(path)), regions)

    meshes: dict[bytes, Elements] = {}
    tags: list[_Tags] = []
    for grid in grids:
        item = grid.find("Geometry/DataItem")
        if item is not None and not item.get("Reference"):
            points = _array(path, item)
            if points.shape[-1] == 2:
                raise InputError(arrays.PLANE)
            mesh = meshes.setdefault(points.tobytes(), Elements(points.reshape(-1, 3), []))
        else:
            mesh = meshes[next(reversed(meshes))]
        if kind := arrays.kind_of(_type(grid)):
            nodes = _array(path, grid.findall("Topology/DataItem")[0]).astype(np.int64)
            block = Block(kind, nodes.reshape(-1, CORNERS[kind]) if nodes.ndim == 1 else nodes)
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
