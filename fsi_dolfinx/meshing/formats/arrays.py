"""Meshes whose regions are the values of a cell array."""

import logging
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fsi_dolfinx.errors import InputError, place, unknown
from fsi_dolfinx.meshing.elements import VOLUMES, Block, Elements, by_value, concatenated

PLANE = "Its nodes have two coordinates. Give a mesh in three dimensions."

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


class Cells(NamedTuple):
    """A block, and the place of each of its cells in the cell arrays."""

    block: Block
    places: np.ndarray


class Grid(NamedTuple):
    """A file's nodes, cells and cell arrays."""

    points: np.ndarray
    cells: list[Cells]
    arrays: Mapping[str, np.ndarray]
    titles: Mapping[tuple[int, int], str] = {}  # of the regions, by dimension and value


def kind_of(cell_type: str) -> str:
    """Our name for a type of XDMF or meshio, or nothing for points and lines."""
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


def with_regions(grids: Sequence[Grid], wanted: str | None) -> Elements:
    """The pieces of one file, with the values of one array as their groups."""
    arrays = {
        name: np.concatenate([grid.arrays[name] for grid in grids])
        for name in grids[0].arrays
        if all(name in grid.arrays for grid in grids)
    }
    name = chosen(arrays, wanted)
    return concatenated([Elements(grid.points, list(_blocks(grid, name))) for grid in grids])


def _blocks(grid: Grid, name: str | None) -> Iterator[Block]:
    for block, places in grid.cells:
        if name is None:
            yield block
            continue
        dimension = 3 if block.kind in VOLUMES else 2
        for tag, rows in by_value(grid.arrays[name].ravel()[places]).items():
            title = grid.titles.get((dimension, tag))
            yield Block(block.kind, block.nodes[rows], [title, tag] if title else [tag])


def from_meshio(mesh: Any, wanted: str | None) -> Elements:
    """What meshio has read."""
    if mesh.points.shape[1] != 3:
        raise InputError(PLANE)
    cells = []
    start = 0
    for own in mesh.cells:
        if kind := kind_of(own.type):
            block = Block(kind, np.asarray(own.data, dtype=np.int64))
            cells.append(Cells(block, start + np.arange(len(own))))
        start += len(own)
    arrays = {name: np.concatenate(parts) for name, parts in mesh.cell_data.items()}
    return with_regions([Grid(mesh.points, cells, arrays, titles_in(mesh.field_data))], wanted)


def titles_in(fields: Mapping[str, np.ndarray]) -> dict[tuple[int, int], str]:
    """The names of gmsh's groups, which meshio keeps as fields of a number and a dimension."""
    return {(int(v[1]), int(v[0])): title for title, v in fields.items() if np.shape(v) == (2,)}


def from_references(
    points: np.ndarray,
    tagged: Sequence[tuple[Block, np.ndarray]],
    name: str,
    titles: Mapping[tuple[int, int], str],
) -> Grid:
    """Blocks in which each cell has a number, which make one array of this name."""
    starts = np.cumsum([0, *(len(tags) for _, tags in tagged)])
    cells = [Cells(block, np.arange(*starts[k : k + 2])) for k, (block, _) in enumerate(tagged)]
    values = np.concatenate([np.zeros(0), *(tags for _, tags in tagged)])
    return Grid(points, cells, {name: values}, titles)


def faces(points: np.ndarray, nodes: np.ndarray, places: np.ndarray) -> Cells:
    """Polygons with one number of corners, which stand at these places in their file."""
    block, origins = polygons(points, nodes)
    return Cells(block, places[origins])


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
