"""Exodus II. meshio needs netCDF4 for it, and drops the blocks' numbers and the side sets."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import netcdf_file

from fsi_dolfinx.errors import InputError
from fsi_dolfinx.meshing.cutting import FACES
from fsi_dolfinx.meshing.elements import VOLUMES, Block, Elements, Key, by_value, shell_side
from fsi_dolfinx.meshing.formats.hdf5 import h5py

_KINDS = {
    "TET": "tetrahedron",
    "PYR": "pyramid",
    "WED": "prism",
    "HEX": "hexahedron",
    "TRI": "triangle",
    "QUA": "quadrilateral",
    "SHE": "quadrilateral",
}
_LINES = ("BAR", "BEA", "TRU", "EDG", "SPH", "CIR", "NUL")
_SIDES = {  # each of Exodus's sides, as a place in `FACES`
    "tetrahedron": [1, 2, 3, 0],
    "pyramid": [1, 2, 3, 4, 0],
    "prism": [2, 3, 4, 0, 1],
    "hexahedron": [2, 3, 4, 5, 0, 1],
}


def read_exodus(path: Path) -> Elements:
    """Element blocks are volume regions. Side sets and node sets are surface regions."""
    data, types = _variables(path)
    if "coord" not in data and "coordz" not in data:
        raise InputError("It has no nodes with three coordinates. Give a mesh in three dimensions.")
    points = (data["coord"] if "coord" in data else np.array([data[f"coord{x}"] for x in "xyz"])).T
    cells = []
    for k, groups in _sets(data, "eb", "connect"):
        nodes, name = data[f"connect{k}"].astype(np.int64) - 1, types[f"connect{k}"]
        kind = _KINDS.get(name[:3].upper(), "")
        if not kind and not name.upper().startswith(_LINES):
            raise InputError(f"It has cells of the kind {name}. Remesh without them.")
        kind = "triangle" if kind == "quadrilateral" and nodes.shape[1] in (3, 6) else kind
        cells.append(Block(kind, nodes, groups, shell="SHELL" in name.upper()))
    blocks = [block for block in cells if block.kind]
    starts = np.cumsum([0, *(len(block.nodes) for block in cells)])
    taken: set[Key] = set()
    for k, groups in _sets(data, "ss", "elem_ss"):
        taken.update(groups)
        numbers, sides = data[f"elem_ss{k}"] - 1, data[f"side_ss{k}"] - 1
        for owner, rows in by_value(np.searchsorted(starts, numbers, side="right") - 1).items():
            block = cells[owner]
            for side, places in by_value(sides[rows]).items() if block.kind else ():
                chosen = block._replace(nodes=block.nodes[numbers[rows[places]] - starts[owner]])
                blocks.append(_side(chosen, side)._replace(groups=groups))
    for k, groups in _sets(data, "ns", "node_ns"):
        nodes = data[f"node_ns{k}"].astype(np.int64)[:, None] - 1
        blocks.append(Block("node", nodes, [key for key in groups if key not in taken]))
    return Elements(points.astype(float), blocks)


def _side(block: Block, side: int) -> Block:
    """One side of some cells, from 0. A shell's two faces come before its edges."""
    if block.kind in VOLUMES:
        face = FACES[block.kind][_SIDES[block.kind][side]]
        return Block("triangle" if len(face) == 3 else "quadrilateral", block.nodes[:, face])
    faces = 2 * (block.shell or block.kind == "triangle")  # a plain QUAD has only edges
    return shell_side(block, side - faces if side >= faces else None)


def _sets(data: dict[str, np.ndarray], prefix: str, member: str) -> Iterator[tuple[int, list[Key]]]:
    """The place of each set that is not empty, from 1, with its name and number."""
    count = max((int(n.removeprefix(member)) for n in data if n.startswith(member)), default=0)
    numbers = data.get(f"{prefix}_prop1", np.arange(1, count + 1))
    for k in (k for k in range(count) if f"{member}{k + 1}" in data):
        name = _text(data[f"{prefix}_names"][k].tobytes()) if f"{prefix}_names" in data else ""
        yield k + 1, [name, int(numbers[k])] if name else [int(numbers[k])]


def _text(value: Any) -> str:
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    return text.partition("\0")[0].strip()


def _variables(path: Path) -> tuple[dict[str, np.ndarray], dict[str, str]]:
    """The mesh's arrays, and the element type of those that have one."""
    with path.open("rb") as file:
        mark = file.read(4)
    if mark == b"\x89HDF":
        with h5py().File(path) as store:
            found = {
                n: (v[...], v.attrs.get("elem_type", "")) for n, v in store.items() if _used(n)
            }
    elif mark in (b"CDF\x01", b"CDF\x02"):
        with netcdf_file(path, mmap=False) as store:
            variables = store.variables.items()
            found = {n: (v.data, getattr(v, "elem_type", "")) for n, v in variables if _used(n)}
    else:
        raise InputError("It is neither netCDF-3 nor netCDF-4. Export it as one of those.")
    return {n: v for n, (v, _) in found.items()}, {n: _text(t) for n, (_, t) in found.items()}


def _used(name: str) -> bool:
    return name.startswith(
        ("coord", "connect", "eb_", "ss_", "ns_", "elem_ss", "side_ss", "node_ns")
    )
