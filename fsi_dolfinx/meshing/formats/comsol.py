"""COMSOL's text meshes, .mphtxt: a row of objects, of which meshes and selections are read."""

import re
from pathlib import Path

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
from fsi_dolfinx.meshing.formats.arrays import PLANE
from fsi_dolfinx.meshing.formats.streams import ENDS_EARLY, numbers_in
from fsi_dolfinx.runtime.text import read_text

_KINDS = {  # each one's name here, and its corners, which COMSOL lists by rows and not in a ring
    "edg": ("edge", [0, 1]),
    "tri": ("triangle", [0, 1, 2]),
    "quad": ("quadrilateral", [0, 1, 3, 2]),
    "tet": ("tetrahedron", [0, 1, 2, 3]),
    "pyr": ("pyramid", [0, 1, 3, 2, 4]),
    "prism": ("prism", [0, 1, 2, 3, 4, 5]),
    "hex": ("hexahedron", [0, 1, 3, 2, 4, 5, 7, 6]),
}
_MIDDLES = {"tri2": [3, 5, 4], "tet2": [4, 6, 5, 7, 8, 9]}  # in the order of `EDGES`
_BLANK = r"(?:\s|#.*)*+"
_WITH_PARAMETERS = 2  # the last version that lists each cell's parameters and neighbours

Selections = dict[tuple[int, int], list[Key]]  # the labels, by dimension and entity


def read_comsol(path: Path) -> Elements:
    """Regions are domains and boundaries by the numbers that COMSOL shows, and selections."""
    text = _Text(read_text(path))
    if not text.next_is(r"0\s+1\s"):
        raise InputError("It does not begin with 0 1, as COMSOL's text files do. Export it again.")
    text.numbers(2)
    tags = [text.string() for _ in range(text.count())]
    for _ in range(text.count()):
        text.string()
    meshes = {}
    selections: dict[str, Selections] = {tag: {} for tag in tags}
    for tag in tags:
        text.numbers(3)
        kind, version = text.string(), text.count()
        if kind == "Mesh":
            meshes[tag] = _mesh(text, version)
        elif kind == "Selection":
            label, owner, dimension = text.string(), text.string(), text.count()
            for entity in text.numbers(text.count()).astype(int).tolist():
                selections.setdefault(owner, {}).setdefault((dimension, entity), []).append(label)
        else:
            raise InputError(f"It holds a {kind[:40]!r}. Export the mesh, or the geometry as STEP.")
    if not text.next_is(r"\Z"):
        raise InputError(f"It holds more numbers than it announces. {CUT_OFF}")
    if len(meshes) == 1:  # some writers leave the owner's tag out
        selections = {
            tag: {k: v for s in selections.values() for k, v in s.items()} for tag in tags
        }
    return concatenated([_grouped(*mesh, selections[tag]) for tag, mesh in meshes.items()])


def _mesh(text: "_Text", version: int) -> tuple[np.ndarray, list[tuple[Block, np.ndarray]]]:
    """The nodes, and each block with the entity of each of its cells."""
    if text.count() != 3:
        raise InputError(PLANE)
    count, lowest = text.count(), text.count()
    points = text.numbers(3 * count).reshape(-1, 3)
    blocks = []
    for _ in range(text.count()):
        name, width, count = text.string(), text.count(), text.count()
        nodes = text.numbers(width * count).astype(np.int64).reshape(count, width) - lowest
        if version <= _WITH_PARAMETERS:
            text.count()
            text.skip_lines(text.count())
        entities = text.numbers(text.count()).astype(int)
        if version <= _WITH_PARAMETERS:
            text.numbers(2 * text.count())
        if name == "vtx" or not count:
            continue
        if name.removesuffix("2") not in _KINDS:
            raise InputError(f"It has cells of the kind {name[:40]!r}. Remesh without them.")
        kind, corners = _KINDS[name.removesuffix("2")]
        order = [*corners, *_MIDDLES.get(name, range(len(corners), width))]
        if len(order) != width or len(entities) not in (0, count):
            raise InputError(f"Its cells of the kind {name} contradict their counts. {CUT_OFF}")
        blocks.append((Block(kind, nodes[:, order]), entities))
    return points, blocks


def _grouped(
    points: np.ndarray, tagged: list[tuple[Block, np.ndarray]], selections: Selections
) -> Elements:
    """Domains are counted from 1 in the file, and all else from 0."""
    blocks = [block for block, entities in tagged if not len(entities)]
    for block, entities in tagged:
        dimension = 3 if block.kind in VOLUMES else min(CORNERS[block.kind] - 1, 2)
        for entity, rows in by_value(entities).items():
            groups = [*selections.get((dimension, entity), [])]
            if dimension > 1:  # an edge's number would hide the boundary's among shells
                groups.append(entity + (dimension < 3))
            blocks.append(Block(block.kind, block.nodes[rows], groups))
    return Elements(points, blocks)


class _Text:
    """Numbers, and strings that follow their length, between blanks and comments."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._place = 0

    def _take(self, pattern: str) -> re.Match[str]:
        if not (found := re.compile(pattern).match(self._text, self._place)):
            raise InputError(ENDS_EARLY)
        self._place = found.end()
        return found

    def next_is(self, pattern: str) -> bool:
        return bool(re.compile(_BLANK + pattern).match(self._text, self._place))

    def numbers(self, count: int) -> np.ndarray:
        found = self._take(rf"(?:{_BLANK}[^\s#]++){{{count}}}+")
        return numbers_in(re.sub("#.*", "", found[0]))

    def count(self) -> int:
        (value,) = self.numbers(1)
        if not (value.is_integer() and 0 <= value <= len(self._text)):
            raise InputError(f"It has {value:g} where a count is due. {CUT_OFF}")
        return int(value)

    def string(self) -> str:
        length = self.count()
        return self._take(rf" ?(.{{0,{length}}})")[1].strip()

    def skip_lines(self, count: int) -> None:
        self._take(rf"(?:{_BLANK}.++){{{count}}}+")
