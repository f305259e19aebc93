"""Nastran's bulk data. gmsh and meshio each misread some of it, and pyNastran needs NumPy 1."""

import logging
import re
from collections import Counter
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

import numpy as np

from fsi_dolfinx.errors import InputError
from fsi_dolfinx.meshing.deck import LACKING, Deck, DeckUnits, Reading, Rigid
from fsi_dolfinx.meshing.elements import (
    ABSENT,
    CORNERS,
    CUT_OFF,
    SURFACES,
    Block,
    Elements,
    Key,
    Numbering,
    by_value,
)
from fsi_dolfinx.meshing.formats import frames
from fsi_dolfinx.meshing.formats.decks import (
    NOT_STRUCTURE,
    ends_in_mid_line,
    note_left_out,
    numbered_nodes,
)
from fsi_dolfinx.meshing.formats.frames import Frame
from fsi_dolfinx.meshing.formats.nastran_cards import Bulk, Card
from fsi_dolfinx.meshing.formats.nastran_properties import Properties
from fsi_dolfinx.meshing.formats.nastran_shells import (
    PROPERTIES,
    Own,
    Section,
    own_section,
    section,
)
from fsi_dolfinx.meshing.formats.nastran_structure import StructureReader, deck_units

_ELEMENTS = {  # each card's kind, and its most nodes
    **dict.fromkeys(("CTETRA", "CTETRA4", "CTETRA10"), ("tetrahedron", 10)),
    **dict.fromkeys(("CPYRAM", "CPYRA", "CPYRAMID"), ("pyramid", 13)),
    **dict.fromkeys(("CPENTA", "CPENTA6", "CPENTA15"), ("prism", 15)),
    **dict.fromkeys(("CHEXA", "CHEXA8", "CHEXA20"), ("hexahedron", 20)),
    **dict.fromkeys(("CTRIA3", "CTRIAR"), ("triangle", 3)),
    **dict.fromkeys(("CQUAD4", "CQUADR", "CSHEAR"), ("quadrilateral", 4)),
    "CTRIA6": ("triangle", 6),
    "CQUAD8": ("quadrilateral", 8),
    "CQUAD": ("quadrilateral", 9),
}
_NOT_SOLID = re.compile(  # elements and constraints that are no part of a solid
    r"C(BAR|BEAM|BEND|ROD|ONROD|TUBE|BUSH|ELAS|DAMP|MASS|ONM|GAP|VISC|WELD|FAST|SEAM|HBDY|HAC|AABSF)"
    r"|RB[EA]|RROD|RSPLINE|RSSCON|RTRPLT|MPC$|BGSET|BCTSET|BCONECT|TIE$|CONTACT"
)
_SHAPING = re.compile(
    r"GRI|EGRID|SPLINE_|=|C(I?HEX|TET|PEN|PYR|WEDGE|QUAD|TRI|GEN|ORD|SUP|PLST)|SE(BULK|LOC)"
)
_NOT_ELEMENTS = (  # though they begin with C
    *("CEND", "CAERO", "CSET", "CSSCHD", "CONV", "CREEP", "CLOAD", "CSCHED", "CONCTL"),
    *("CONTPRM", "CAALOAD", "CDSMETH", "CNTNLSUB", "CAMPBLL", "CMSMETH", "CYJOIN"),
)
_READ = re.compile(r"PARAM|MAT[18]|P(BARL?|BEAML?|ROD|TUBE|ELAS|DAMP|MASS|VISC|BUSH)")
_ANAGRAMS = {"".join(sorted(name)) for name in ("GRID", "CTETRA", "CHEXA", "CPENTA")}

logger = logging.getLogger(__name__)


def read_nastran(path: Path, reading: Reading | None) -> tuple[Elements, Deck | None]:
    """Its mesh, and with a `reading` all else. Regions are properties, by number and by name."""
    bulk = Bulk(path)
    deck = _Deck(reading)
    for card in bulk.cards():
        try:
            deck.read(card)
        except InputError as error:
            if bulk.exhausted and not bulk.ended and bulk.last and ends_in_mid_line(bulk.last.file):
                raise InputError(
                    f"{error} It ends in mid-line, with no ENDDATA. {CUT_OFF}"
                ) from None
            raise
    if not deck.labels:
        raise InputError("It has no GRID card, so it is not Nastran's bulk data. Check its ending.")
    if not bulk.ended:
        if not deck.rows and bulk.last and ends_in_mid_line(bulk.last.file):
            raise InputError(f"It ends in mid-line, before any element. {CUT_OFF}")
        logger.warning("It has no ENDDATA. Check that it should end with: %s.", bulk.last)
    return deck.finished(bulk)


@cache
def _could_shape(name: str) -> bool:
    """Whether a card that is not read may be nodes or elements, or a misspelling of them."""
    misspelt = f"C{name}" in _ELEMENTS or "".join(sorted(name)) in _ANAGRAMS
    element = name.startswith("C") and not name.startswith(_NOT_ELEMENTS)
    return misspelt or element or bool(_SHAPING.match(name))


class _Deck:
    def __init__(self, reading: Reading | None) -> None:
        self._reading = reading
        self._cards: dict[str, list[Card]] = {}  # all that are neither nodes nor cells
        self._ignored: Counter[str] = Counter()
        self._special: list[Card] = []  # the nodes that may have axes of their own, or be held
        self.labels: list[int] = []
        # By card: each element's label, property and nodes, and what it says of its own section.
        self.rows: dict[str, dict[tuple[int, ...], Own]] = {}
        self._systems: list[int] = []  # in which each node is given
        self._points: list[list[float]] = []
        self._default_system = 0
        self._definitions: dict[int, tuple[Card, int]] = {}  # a card, and its first field
        self._frames: dict[int, Frame | None] = {0: frames.GLOBAL}
        self._sections: dict[int, Section] = {}
        self._materials: dict[int, int] = {}  # of each solid property
        self._fluid_properties: set[int] = set()
        self._fluid_materials: set[int] = set()
        self._other: Counter[str] = Counter()
        self._unread: dict[str, None] = {}

    def read(self, card: Card) -> None:
        name = card.name
        if self._reading and name in self._reading.ignore:
            self._ignored[name] += 1
            return
        if name != "GRID" and name not in _ELEMENTS:
            self._cards.setdefault(name, []).append(card)
        if name == "GRID":
            if self._reading and "".join(card.fields[5:7]).strip():
                self._special.append(card)
            label, system = card.wholes(0, 2, ABSENT)
            self.labels.append(label)
            self._systems.append(system)
            self._points.append(card.reals(2, 3))
        elif name in _ELEMENTS:
            kind, most = _ELEMENTS[name]
            has_middles = any(map(str.strip, card.fields[2 + CORNERS[kind] : 2 + most]))
            given = most if has_middles else CORNERS[kind]
            label, *row = card.wholes(0, 2 + given)
            if not all(row[1 : 1 + CORNERS[kind]]):
                raise InputError(f"{card.line}: this element lacks some of its corners.")
            own = own_section(card, CORNERS[kind]) if kind in SURFACES else Own()
            self.rows.setdefault(name, {})[label, row[0] or label, *row[1:]] = own
        elif name == "GRDSET":
            self._default_system = card.wholes(1, 1)[0]
        elif re.fullmatch(r"CORD[123][RCSG]", name):
            for start in (0, 4) if name[4] == "1" else (0,):
                if number := card.wholes(start, 1)[0]:
                    self._definitions[number] = card, start
        elif name == "PSOLID":
            number, material = card.wholes(0, 2)
            self._materials[number] = material
            if any("FLUID" in field for field in card.fields):
                self._fluid_properties.add(number)
        elif name == "MAT10":
            self._fluid_materials.update(card.wholes(0, 1))
        elif name in PROPERTIES:
            self._sections[card.wholes(0, 1)[0]] = section(card, bool(self._reading))
        elif _NOT_SOLID.match(name):
            self._other[name] += 1
        elif _could_shape(name):
            raise InputError(
                f"{card.line}: this card is not understood, and could shape the body. Mend it, or "
                "write it out as GRID cards and solid elements."
            )
        else:
            self._unread[name] = None

    def finished(self, bulk: Bulk) -> tuple[Elements, Deck | None]:
        labels = np.array(self.labels)
        systems = np.array(self._systems)
        systems[systems == ABSENT] = self._default_system
        points = np.array(self._points)
        for system, members in by_value(systems).items():
            points[members] = self._to_basic(system, points[members])
        numbering = numbered_nodes(labels, points)
        if not self._reading:
            blocks = self._blocks(numbering, bulk.names, lambda block, *_: block)
            note_left_out(self._other, NOT_STRUCTURE)
            if self._unread:
                logger.info("Only the mesh is read, and not %s.", ", ".join(self._unread))
            return Elements(points, blocks), None

        units, damping = deck_units(self._cards, self._reading.units)
        places = dict(zip(self.labels, numbering.places(labels).tolist(), strict=True))
        deck = Deck(points * units.length, dict(places.items()), np.zeros(len(points), dtype=int))
        self._own_axes_and_supports(deck, points)
        properties = Properties(self._cards, units, damping)
        describe = partial(self._described, deck, properties, units, points)
        blocks = self._blocks(numbering, bulk.names, describe)
        reader = StructureReader(deck, self._cards, properties, units, self)
        reader.read(bulk.chosen)
        for name in self._other.keys() - reader.taken:
            deck.unread[name] = f"{self._cards[name][0].line}."
        note_left_out(self._ignored, "that was asked for")
        if rest := [x for x in self._unread if x not in reader.taken and not _READ.fullmatch(x)]:
            logger.info(
                "The deck's %s are no part of the structure, and not read.", ", ".join(rest)
            )
        return Elements(points, blocks), deck

    def _own_axes_and_supports(self, deck: Deck, points: np.ndarray) -> None:
        """What the fields CD and PS of each GRID say, or those of GRDSET."""
        given = {card.wholes(0, 1)[0]: card for card in self._special}
        default = self._cards.get("GRDSET", [None])[-1]
        for label in self.labels if default else given:
            node, cards = deck.labels[label], list(filter(None, [given.get(label), default]))
            system, held = (next(filter(None, (x.word(k) for x in cards)), "0") for k in (5, 6))
            with deck.reading("GRID", cards[0].line):
                if cards[0].line.whole(system) > 0:
                    deck.axes[node] = self.axes_at(int(system), points[node])
                if components := [k for k in range(6) if str(k + 1) in held]:
                    deck.rigids.append(Rigid(None, [node], components))

    def _described(
        self,
        deck: Deck,
        properties: Properties,
        units: DeckUnits,
        points: np.ndarray,
        block: Block,
        number: int,
        owns: list[Own],
    ) -> Block:
        """A block in the group of its section, if that can be read."""
        if block.thickness is not None:
            corners = points[block.corners]
            placing = self._sections[number].placing(corners, block.thickness, owns, self.axes_at)
            placing[:, :2] *= units.length, units.mass / units.length**2
            block = block._replace(placing=placing)
        with deck.reading(LACKING, f"The property {number}"):
            section = (properties.layup if block.kind in SURFACES else properties.solid)(number)
            block = block._replace(groups=[*block.groups, deck.group_of(section)])
        return block

    def axes_at(self, system: int, point: np.ndarray) -> np.ndarray:
        """The axes of a coordinate system at a point, as rows."""
        frame = self._frame(system)
        return frames.curvilinear(frame, self._kind(system), point)

    def _kind(self, system: int) -> str:
        return self._definitions[system][0].name[-1] if system else "R"

    def _blocks(
        self, numbering: Numbering, names: dict[int, str], describe: Callable[..., Block]
    ) -> list[Block]:
        fluids = self._fluid_properties | {
            number
            for number, material in self._materials.items()
            if material in self._fluid_materials
        }
        blocks = []
        fluid: Counter[str] = Counter()
        for name, rows in self.rows.items():
            kind = _ELEMENTS[name][0]
            width = max(map(len, rows))
            table = np.array([row + (0,) * (width - len(row)) for row in rows])
            owns = list(rows.values())
            for number, members in by_value(table[:, 1]).items():
                if number in fluids and kind not in SURFACES:
                    fluid[name] += len(members)
                    continue
                nodes = table[members, 2:]
                groups: list[Key] = [names[number], number] if number in names else [number]
                block = Block(kind, numbering.places(np.where(nodes, nodes, ABSENT)), groups)
                own = [owns[k] for k in members] if kind in SURFACES else []
                if kind in SURFACES and number in self._sections:
                    block = self._sections[number].given_to(block, own, bool(self._reading))
                blocks.append(describe(block, number, own))
        note_left_out(fluid, "they are fluid, which is never meshed here")
        return blocks

    def _to_basic(self, system: int, points: np.ndarray) -> np.ndarray:
        frame = self._frame(system)
        kind = self._kind(system)
        if kind == "C":
            points = frames.cylindrical(points)
        elif kind == "S":
            r, polar, azimuth = points.T
            points = frames.spherical(r, azimuth, 90 - polar)
        return frame.to_global(points)

    def _frame(self, system: int) -> Frame:
        """A coordinate system, which may be defined in another, or by nodes that are."""
        if system not in self._frames:
            if system not in self._definitions:
                raise InputError(f"It uses the coordinate system {system}, and does not define it.")
            self._frames[system] = None
            card, start = self._definitions[system]
            if card.name[4] == "2":
                ends = self._to_basic(card.wholes(1, 1)[0], np.reshape(card.reals(2, 9), (3, 3)))
            elif card.name[4] == "1":
                ends = np.array([self._node(label, card) for label in card.wholes(start + 1, 3)])
            else:
                raise InputError(f"{card.line}: this kind of system is not read. Use a CORD2 card.")
            try:
                self._frames[system] = frames.from_z(*ends)
            except InputError as error:
                raise InputError(f"{card.line}: {error}") from None
        if (frame := self._frames[system]) is None:
            raise InputError(
                f"The coordinate system {system} is defined by way of itself. Mend it."
            )
        return frame

    def _node(self, label: int, card: Card) -> np.ndarray:
        if label not in self.labels:
            raise InputError(f"{card.line}: there is no GRID {label}. Add it.")
        k = self.labels.index(label)
        system = self._default_system if self._systems[k] == ABSENT else self._systems[k]
        return self._to_basic(system, np.array([self._points[k]]))[0]
