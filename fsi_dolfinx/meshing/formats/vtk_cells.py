"""VTK's types of cell, which its XML and legacy files share."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fsi_dolfinx.errors import InputError
from fsi_dolfinx.meshing.elements import Block, by_value
from fsi_dolfinx.meshing.formats.arrays import Cells, Grid, faces

LINE, STRIP, POLYGON = 4, 6, 7
CONVERT = "Convert it (in ParaView, with the filter Tetrahedralize)."

_TYPES = {  # linear, quadratic and Lagrange
    "triangle": (5, 22, 34, 69),
    "quadrilateral": (8, 9, 23, 28, 30, 70),
    "tetrahedron": (10, 24, 71),
    "hexahedron": (11, 12, 25, 29, 33, 72),
    "prism": (13, 26, 31, 32, 73),
    "pyramid": (14, 27, 37, 74),
}
_KINDS = {number: kind for kind, numbers in _TYPES.items() for number in numbers}
_POINTS_AND_LINES = (0, 1, 2, 3, 4, 21, 35, 68, 75)
_ORDERS = {8: [0, 1, 3, 2], 11: [0, 1, 3, 2, 4, 5, 7, 6]}  # pixels and voxels go row by row
_POLYHEDRON = 42


class Lists(NamedTuple):
    """Cells, as one list of nodes."""

    nodes: np.ndarray
    ends: np.ndarray  # of each cell in that list
    types: np.ndarray


def grid(points: np.ndarray, lists: Sequence[Lists], arrays: Mapping[str, np.ndarray]) -> Grid:
    """The cell arrays run through all the lists in turn."""
    points = points.reshape(-1, 3).astype(float)
    cells = []
    first = 0
    for own in lists:
        cells += [Cells(block, first + places) for block, places in _cells(points, own)]
        first += len(own.ends)
    return Grid(points, cells, arrays)


def _cells(points: np.ndarray, lists: Lists) -> Iterator[Cells]:
    nodes, ends = lists.nodes.astype(np.int64), lists.ends.astype(np.int64)
    if len(lists.types) != len(ends):
        raise InputError(f"It has {len(ends)} cells, and types for {len(lists.types)}. Mend it.")
    counts = np.diff(ends, prepend=0)
    for number, alike in by_value(lists.types).items():
        if number in _POINTS_AND_LINES:
            continue
        for count, rows in by_value(counts[alike]).items():
            places = alike[rows]
            table = nodes[ends[places, None] + np.arange(-count, 0)]
            if number in _KINDS:
                order = _ORDERS.get(number, slice(None))
                yield Cells(Block(_KINDS[number], table[:, order]), places)
            elif number not in (POLYGON, STRIP):
                name = "polyhedra" if number == _POLYHEDRON else f"cells of VTK's type {number}"
                raise InputError(f"It has {name}, which are not read. {CONVERT}")
            elif count > 2 and number == POLYGON:
                yield faces(points, table, places)
            elif count > 2:
                triangles = table[:, np.arange(count - 2)[:, None] + np.arange(3)].reshape(-1, 3)
                yield Cells(Block("triangle", triangles), np.repeat(places, count - 2))
