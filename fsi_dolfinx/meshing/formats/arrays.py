"""Meshes whose regions are the values of a cell array, as meshio returns them."""

import logging
import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from fsi_dolfinx.errors import InputError, place, unknown
from fsi_dolfinx.meshing.elements import VOLUMES, Block, Elements, by_value

_KINDS = {
    "tetra": "tetrahedron",
    "pyramid": "pyramid",
    "wedge": "prism",
    "hexahedron": "hexahedron",
    "triangle": "triangle",
    "quad": "quadrilateral",
}
_LINES = re.compile(r"vertex|line|edge|curve", re.IGNORECASE)
_COUNTERS = re.compile(
    r"^vtk|ghost|partition|rank|proc|(global|original|element|cell|pedigree).{0,8}?(id|index|num)",
    re.IGNORECASE,
)
_LIKELY = (
    "physical",
    "mat",
    "region",
    "domain",
    "marker",
    "tag",
    "entity",
    "block",
    "ref",
    "label",
)

logger = logging.getLogger(__name__)


def kind_of(cell_type: str) -> str:
    """Our name for a type of VTK, XDMF or meshio, or nothing for points and lines."""
    for part, kind in _KINDS.items():
        if part in cell_type.lower():
            return kind
    if _LINES.search(cell_type):
        return ""
    raise InputError(f"It has cells of the kind {cell_type}. Remesh without them.")


def is_whole(values: np.ndarray) -> bool:
    """Whether an array has one whole number for each cell."""
    return len(values) == values.size and bool((values == np.round(values)).all())


def is_counter(name: str, values: np.ndarray) -> bool:
    """Whether an array only numbers the cells or their ranks."""
    if any(word in name.lower() for word in _LIKELY):
        return False
    return bool(_COUNTERS.search(name)) or len(np.unique(values)) == len(values) > 100


def chosen(arrays: Mapping[str, np.ndarray], wanted: str | None) -> str | None:
    """The name of the array that holds the regions: the user's, or the likeliest."""
    whole = [name for name, values in arrays.items() if is_whole(values)]
    if wanted is not None:
        check_named(wanted, whole)
        return wanted

    def rank(name: str) -> tuple[int, bool]:
        likely = (k for k, word in enumerate(_LIKELY) if word in name.lower())
        return next(likely, len(_LIKELY)), "geometrical" in name

    names = sorted((name for name in whole if not is_counter(name, arrays[name])), key=rank)
    if names:
        others = [repr(name) for name in whole if name != names[0] and not name.startswith("vtk")]
        logger.log(
            logging.WARNING if len(names) > 1 else logging.INFO,
            "The regions are the values of the cell array %r.%s",
            names[0],
            f" To take {' or '.join(others)}, name it with `regions`." * bool(others),
        )
    return names[0] if names else None


def check_named(wanted: str, whole: Collection[str]) -> None:
    """Raise `InputError` unless the user's array is among those of whole numbers."""
    if wanted not in whole:
        raise InputError(unknown("whole-numbered cell array", wanted, whole))


def from_meshio(meshes: list[Any], wanted: str | None) -> list[Elements]:
    """The pieces of one file."""
    arrays = {
        name: np.concatenate([part for mesh in meshes for part in mesh.cell_data[name]])
        for name in meshes[0].cell_data
        if all(name in mesh.cell_data for mesh in meshes)
    }
    name = chosen(arrays, wanted)
    return [_piece(mesh, name) for mesh in meshes]


def _piece(mesh: Any, name: str | None) -> Elements:
    if mesh.points.shape[1] != 3:
        raise InputError("Its nodes have two coordinates. Give a mesh in three dimensions.")
    blocks = []
    for k, cells in enumerate(mesh.cells):
        origins = np.arange(len(cells))
        if cells.type.startswith("polygon"):
            block, origins = polygons(mesh.points, np.asarray(cells.data, dtype=int))
        elif kind := kind_of(cells.type):
            block = Block(kind, np.asarray(cells.data, dtype=int))
        else:
            continue
        if name is None:
            blocks.append(block)
            continue
        dimension = 3 if block.kind in VOLUMES else 2
        titles = {
            int(entry[0]): title
            for title, entry in mesh.field_data.items()
            if np.shape(entry) == (2,) and entry[1] == dimension
        }
        for tag, rows in by_value(mesh.cell_data[name][k].ravel()[origins]).items():
            groups = [titles[tag], tag] if tag in titles else [tag]
            blocks.append(Block(block.kind, block.nodes[rows], groups))
    return Elements(mesh.points, blocks)


def polygons(points: np.ndarray, nodes: np.ndarray) -> tuple[Block, np.ndarray]:
    """Faces with one number of corners as a block, and the face that each of its cells is from."""
    count = nodes.shape[1]
    if count <= 4:
        return Block("triangle" if count == 3 else "quadrilateral", nodes), np.arange(len(nodes))
    if nodes.min() < 0 or nodes.max() >= len(points):
        raise InputError("Its cells use nodes that it does not hold. Export it again.")
    triangles = [triangle for face in nodes.tolist() for triangle in _ears(points, face)]
    return Block("triangle", np.array(triangles)), np.repeat(np.arange(len(nodes)), count - 2)


def _ears(points: np.ndarray, face: list[int]) -> list[list[int]]:
    """Cut off, again and again, the sharpest corner whose triangle holds no other."""
    x = points[face] - points[face].mean(axis=0)
    normal = np.cross(x, np.roll(x, -1, axis=0)).sum(axis=0)
    triangles = []
    while len(face) > 3:
        x = points[face]
        before, after = np.roll(x, 1, axis=0), np.roll(x, -1, axis=0)
        lengths = np.linalg.norm(after - before, axis=1)
        turns = np.cross(x - before, after - x) @ normal / np.maximum(lengths, 1e-300) ** 2
        for k in np.argsort(-turns, kind="stable")[: (turns > 0).sum()].tolist():
            ear = np.array([before[k], x[k], after[k]])
            rest = np.roll(x, -k - 2, axis=0)[:-3, None]
            sides = np.cross(np.roll(ear, -1, axis=0) - ear, rest - ear) @ normal
            if not (sides >= 0).all(axis=1).any():
                triangles.append([face[k - 1], face[k], face[(k + 1) % len(face)]])
                del face[k]
                break
        else:
            raise InputError(f"The face at {place(x[0])} crosses itself. Export it as triangles.")
    return [*triangles, face]
