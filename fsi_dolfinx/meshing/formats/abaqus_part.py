"""The nodes, elements and sets of one Abaqus part, or of a flat deck."""

import logging
import re
from collections import Counter
from collections.abc import Iterator
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from fsi_dolfinx.errors import InputError
from fsi_dolfinx.meshing.cutting import FACES
from fsi_dolfinx.meshing.elements import (
    ABSENT,
    CORNERS,
    CUT_OFF,
    SURFACES,
    VOLUMES,
    Block,
    Numbering,
    by_value,
    distinct_rows,
    shell_side,
)
from fsi_dolfinx.meshing.formats import abaqus_nodes, frames
from fsi_dolfinx.meshing.formats.abaqus_cards import Card
from fsi_dolfinx.meshing.formats.abaqus_shells import Section
from fsi_dolfinx.meshing.formats.decks import Line, numbered_nodes

_FLUID = re.compile(r"(AC3D|ACIN|ASI|EC3D|FC3D|EMC3D|F3D)")
_SOLID = re.compile(r"(?:[A-Z]*C3D|Q3D|SC|CSS|COH3D|GK3D)(\d+)")
_SURFACE = re.compile(r"(STRI|DS|S|M3D|R3D|SFM3D|CPS|CPE|CAX)([34689])")
_OF_NODES = {4: "tetrahedron", 10: "tetrahedron", 5: "pyramid", 13: "pyramid", 6: "prism"}
_OF_NODES |= {15: "prism", 8: "hexahedron", 20: "hexahedron", 27: "hexahedron"}
_MOST_FIELDS = 16  # in a line
_MARKS = ("CPS", "CPE", "CAX", "SFM3D")  # with which meshers mark a solid's faces
_UNLIKE = {"M3D": "membranes", "R3D": "rigid elements", "SFM3D": "surface elements"}
_FACES = ("", "SPOS", "SNEG", "S1", "S2")  # of a shell; CalculiX goes on with S3 for its edges

logger = logging.getLogger(__name__)


class Member(NamedTuple):
    """The part of a set that is in one part or instance."""

    part: "Part"
    labels: np.ndarray


class Part:
    """The nodes, elements and sets of an Abaqus part, whose labels are its own.

    Attributes:
        sets: For ``NSET`` and ``ELSET``, each set by its name in lower case.
        titles: Each such name as it was first written.
        thickness: That of the shells at some nodes, by label.
        fluid: The elements that are fluid, by type.
        other: The elements that are neither that nor solid nor surface.
        structure: The cards of those, and all others that do not shape its cells.
        turn: By which its rows of points were multiplied to place it.
    """

    def __init__(self, name: str) -> None:
        self.name = name
        self.points = np.zeros((0, 3))
        self.sets: dict[str, dict[str, list[Member]]] = {"NSET": {}, "ELSET": {}}
        self.titles: dict[str, str] = {}
        self.surfaces: list[tuple[str, Member, str]] = []  # a name, elements, and their side
        self.sections: list[Card] = []  # of shells
        self.thickness: dict[int, float] = {}
        self.fluid: Counter[str] = Counter()
        self.other: Counter[str] = Counter()
        self.structure: list[Card] = []
        self.turn = np.eye(3)
        self._frame = frames.GLOBAL
        self._labels = np.zeros(0, dtype=np.int64)
        self._elements: list[tuple[np.ndarray, Block]] = []  # labels, and nodes by label

    @property
    def labels(self) -> list[int]:
        """Those of its nodes."""
        return self._labels.tolist()

    def add(self, kind: str, name: str | None, members: list[Member]) -> None:
        """Put more in a set, if it has a name."""
        if name:
            self.titles.setdefault(name.casefold(), name)
            self.sets[kind].setdefault(name.casefold(), []).extend(members)

    def read_nodes(self, card: Card) -> None:
        """*NODE."""
        labels, points = abaqus_nodes.nodes(card, self._frame)
        self._labels = np.concatenate([self._labels, labels])
        self.points = np.vstack([self.points, points])
        self.add("NSET", card.parameters.get("NSET"), [Member(self, labels)])

    def read_system(self, card: Card) -> None:
        """*SYSTEM."""
        self._frame = abaqus_nodes.system(card)

    def map_nodes(self, card: Card, members: list[Member]) -> None:
        """*NMAP."""
        numbering = Numbering(self._labels, "node")
        chosen = np.isin(self._labels, np.concatenate([member.labels for member in members]))
        self.points[chosen] = abaqus_nodes.mapped(
            self.points[chosen], card, lambda n: self.points[numbering.places(np.array([n]))[0]]
        )

    def read_elements(self, card: Card, last: Line | None) -> None:
        """*ELEMENT. The deck's `last` line is known if it has no end."""
        name = card.needed("TYPE").upper()
        kind, count, shell, unlike = "", 0, False, ""
        if solid := _SOLID.match(name):
            count = int(solid[1])
            if count not in _OF_NODES:
                raise InputError(f"{card.line}: this TYPE is not read. Remesh with C3D elements.")
            kind = "" if _FLUID.match(name) else _OF_NODES[count]
        elif surface := _SURFACE.match(name):
            count = int(surface[2])
            kind = "triangle" if count in (3, 6) else "quadrilateral"
            shell = surface[1] not in _MARKS
            unlike = f"{_UNLIKE[surface[1]]}, {name}" if surface[1] in _UNLIKE else ""
        rows = list(_rows(card, count, CORNERS.get(kind, 0), last))
        width = max(map(len, rows), default=1)
        table = np.array([row + [0] * (width - len(row)) for row in rows], dtype=np.int64)
        labels, nodes = np.split(table.reshape(-1, width), [1], axis=1)
        if not kind and not _FLUID.match(name):
            self.structure.append(card)
        if not kind:
            (self.fluid if _FLUID.match(name) else self.other)[name] += len(rows)
        nodes = np.where(nodes == 0, ABSENT, nodes)
        self._elements.append((labels[:, 0], Block(kind, nodes, shell=shell, unlike=unlike)))
        self.add("ELSET", card.parameters.get("ELSET"), [Member(self, labels[:, 0])])

    def nodes_of(self, labels: np.ndarray) -> np.ndarray:
        """The labels of the nodes of some elements."""
        parts = [block.nodes[np.isin(own, labels)].ravel() for own, block in self._elements]
        return np.unique(np.concatenate([np.zeros(0, dtype=np.int64), *parts]))

    def finished(self) -> "Mesh":
        """The part's elements, once all are known."""
        return Mesh(numbered_nodes(self._labels, self.points), self._elements)


class Mesh:
    """A part's elements, with their nodes by place.

    Attributes:
        blocks: All of them.
    """

    def __init__(self, nodes: Numbering, elements: list[tuple[np.ndarray, Block]]) -> None:
        elements = [(labels, block) for labels, block in elements if block.kind and len(labels)]
        self._nodes = nodes
        self.blocks = [block._replace(nodes=nodes.places(block.nodes)) for _, block in elements]
        self._starts = np.cumsum([0, *(len(labels) for labels, _ in elements)])
        labels = np.concatenate([np.zeros(0, dtype=np.int64), *(labels for labels, _ in elements)])
        self._numbering = Numbering(labels, "element")
        self._sections: list[Section] = []
        self._assigned = np.full(len(labels), ABSENT)  # each element's place among those
        self._added = np.zeros(len(labels))  # to each one's mass, for each unit of area
        self._ambiguous = [
            labels[one]
            for one, other in zip(*self._numbering.repeated(), strict=True)
            if self._nodes_at(one) != self._nodes_at(other)
        ]

    def _nodes_at(self, place: int) -> set[int]:
        k = np.searchsorted(self._starts, place, side="right") - 1
        return set(self.blocks[k].nodes[place - self._starts[k]].tolist())

    def assign(self, labels: np.ndarray, section: Section) -> None:
        """Give some shells a section, in place of any that they had."""
        self._assigned[self._places(labels)] = len(self._sections)
        self._sections.append(section)

    def add_mass(self, labels: np.ndarray, per_area: float) -> None:
        """Spread a mass over some shells, in kg/m²."""
        self._added[self._places(labels)] += per_area

    def sections(self, nodal: dict[int, float], length: float = 1.0) -> Iterator[Block]:
        """The shells that have a section, with its thickness or the mean of their corners'."""
        at_nodes = np.full(len(self._nodes) + 1, np.nan)  # the last stands for `ABSENT`
        at_nodes[self._nodes.find(np.array(list(nodal)))] = list(nodal.values())
        for k, places in by_value(self._assigned).items():
            for block, own in self._by_block(places) if k != ABSENT else ():
                given, unlike, groups, placing = self._sections[k]
                means = at_nodes[block.corners].mean(axis=1)
                thickness = means if given is None else np.full(len(means), given)
                if placing:
                    rows = np.tile(np.array(placing, dtype=float), (len(means), 1))
                    rows[:, 0] *= length * np.nan_to_num(thickness)
                    rows[:, 1] += self._added[own]
                    block = block._replace(placing=rows)
                if block.shell:
                    yield block._replace(thickness=thickness, unlike=unlike, groups=groups)

    def elements(self, labels: np.ndarray) -> Iterator[Block]:
        """The elements that exist among some labels: a generated set may run over gaps."""
        return (block for block, _ in self._by_block(self._places(labels)))

    def _places(self, labels: np.ndarray) -> np.ndarray:
        if len(faulty := labels[np.isin(labels, self._ambiguous)]):
            label = faulty[0]
            raise InputError(
                f"Two elements have the number {label}, which a set uses. Renumber them."
            )
        places = self._numbering.find(labels)
        return places[places != ABSENT]

    def _by_block(self, places: np.ndarray) -> Iterator[tuple[Block, np.ndarray]]:
        for k, rows in by_value(np.searchsorted(self._starts, places, side="right") - 1).items():
            block = self.blocks[k]
            yield block._replace(nodes=block.nodes[places[rows] - self._starts[k]]), places[rows]

    def nodes(self, labels: np.ndarray) -> Block:
        """The nodes that exist among some labels."""
        places = self._nodes.find(labels)
        return Block("node", places[places != ABSENT, None])

    def sides(self, labels: np.ndarray, side: str) -> Iterator[Block]:
        """One side of some elements, such as S1 or E2; or with none, their free sides."""
        for block in self.elements(labels):
            if block.kind in SURFACES:
                yield self._shell_side(block, side)
            elif not side:
                yield from self._free(block)
            elif side in (faces := {f"S{k}": f for k, f in enumerate(FACES[block.kind], start=1)}):
                yield _face_block(block.nodes[:, faces[side]])
            else:
                logger.warning(
                    "A surface has the side %s of a %s, which has none such.", side, block.kind
                )

    def _shell_side(self, block: Block, side: str) -> Block:
        if side in _FACES:
            return shell_side(block, None)
        if numbered := re.fullmatch(r"([ES])(\d)", side):
            return shell_side(block, int(numbered[2]) - (1 if numbered[1] == "E" else 3))
        if side != "EDGE":
            raise InputError(f"A surface has the side {side} of a shell, which has none such.")
        own, everyone = (
            np.vstack([shell_side(b, k).nodes for b in blocks for k in range(CORNERS[b.kind])])
            for blocks in ([block], [b for b in self.blocks if b.kind in SURFACES])
        )
        return Block("edge", _unshared(own, everyone))

    def _free(self, block: Block) -> Iterator[Block]:
        for count in (3, 4):
            own, everyone = (
                [b.nodes[:, f] for b in blocks for f in FACES[b.kind] if len(f) == count]
                for blocks in ([block], [b for b in self.blocks if b.kind in VOLUMES])
            )
            if own:
                yield _face_block(_unshared(np.vstack(own), np.vstack(everyone)))


def _unshared(sides: np.ndarray, everyone: np.ndarray) -> np.ndarray:
    """Those of some sides that stand only once among all."""
    same = distinct_rows(np.sort(np.vstack([sides, everyone]), axis=1))[1]
    return sides[np.bincount(same[len(sides) :])[same[: len(sides)]] == 1]


def _face_block(nodes: np.ndarray) -> Block:
    return Block("triangle" if nodes.shape[1] == 3 else "quadrilateral", nodes)


def _rows(card: Card, count: int, corners: int, last: Line | None) -> Iterator[list[int]]:
    """Each element's label and nodes, of which there are `count` if its type is known."""
    row: list[int] = []
    for line, following in zip_longest(card.data, card.data[1:]):
        texts = line.text.removesuffix(",").split(",")
        try:
            row += [int(text) for text in texts]
        except ValueError:
            row += [line.whole(text) for text in (texts if count else texts[:1])]
        if len(row) != count + 1 and following and _goes_on(line, following, count, corners, row):
            continue
        short = len(row) <= count and line == last
        if len(row) <= corners or 0 in row[1 : corners + 1] or short:
            cure = CUT_OFF if line == last else "Mend it."
            raise InputError(f"{line}: this element lacks some of its {count} nodes. {cure}")
        if count and any(row[count + 1 :]):
            raise InputError(f"{line}: its TYPE has only {count} nodes. Mend one or the other.")
        yield row[: count + 1] if count else row
        row = []


def _goes_on(line: Line, following: Line, count: int, corners: int, row: list[int]) -> bool:
    """A comma at the end says so, but some programs put one on every line, and some on none."""
    if not count:
        return line.text.endswith(",") and line.text.count(",") >= _MOST_FIELDS
    fits = len(row) + following.text.rstrip(", ").count(",") <= count
    return fits and (line.text.endswith(",") or len(row) > corners + 1)
