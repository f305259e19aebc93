"""Abaqus input decks: parts and instances, sets and surfaces.

meshio drops surfaces and instances, and loses the sets of a deck with several element blocks.
"""

import copy
import difflib
import logging
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np

from fsi_dolfinx.errors import InputError, unknown
from fsi_dolfinx.meshing.deck import LACKING, Deck, Reading
from fsi_dolfinx.meshing.elements import (
    CUT_OFF,
    SURFACES,
    VOLUMES,
    Block,
    Elements,
    Key,
    concatenated,
)
from fsi_dolfinx.meshing.formats import abaqus_nodes
from fsi_dolfinx.meshing.formats.abaqus_cards import Card, fields, plain, read_cards, reals
from fsi_dolfinx.meshing.formats.abaqus_materials import Library
from fsi_dolfinx.meshing.formats.abaqus_part import Member, Mesh, Part
from fsi_dolfinx.meshing.formats.abaqus_shells import SECTIONS, Section, counted_section, section
from fsi_dolfinx.meshing.formats.abaqus_structure import StructureReader
from fsi_dolfinx.meshing.formats.decks import NOT_STRUCTURE, Line, ends_in_mid_line, note_left_out

_PARAMETERS = {  # of the keywords that shape the body: any other might change their meaning
    "NODE": {"NSET", "INPUT", "SYSTEM"},
    "ELEMENT": {"TYPE", "ELSET", "INPUT"},
    "SYSTEM": set(),
    "NMAP": {"NSET", "TYPE", "DEFINITION"},
    "INSTANCE": {"NAME", "PART"},
    "PART": {"NAME"},
}
_SHAPING = (  # and those that shape it in ways that are not read
    *("NGEN", "NFILL", "NCOPY", "ELGEN", "ELCOPY"),
    *("IMPERFECTION", "IMPORT", "PARAMETERSHAPEVARIATION"),
    *("SYMMETRICMODELGENERATION", "SUBSTRUCTUREPROPERTY", "CYCLICSYMMETRYMODEL"),
)
_BINDING = (
    *("TIE", "MPC", "EQUATION", "COUPLING", "KINEMATICCOUPLING", "RIGIDBODY", "CONTACT"),
    *("CONTACTPAIR", "EMBEDDEDELEMENT", "SHELLTOSOLIDCOUPLING", "MODELCHANGE", "ADJUST"),
)
_WITH_STIFFNESS = (  # or with mass, or that change what others mean
    *_BINDING,
    *("NONSTRUCTURALMASS", "TRANSFORM", "FOUNDATION", "FASTENER", "REBAR", "REBARLAYER", "NORMAL"),
    *("MATRIXINPUT", "BEAMADDEDINERTIA", "BEAMFLUIDINERTIA", "CENTROID", "BEAMSECTIONOFFSET"),
    *("DISTRIBUTINGCOUPLING", "MASSADJUST", "FLUIDCAVITY"),
)
_IN_THE_LIBRARY = (
    *("MATERIAL", "ELASTIC", "DENSITY", "DAMPING", "ORIENTATION"),
    *("CONNECTORBEHAVIOR", "CONNECTORELASTICITY", "CONNECTORDAMPING"),
)
_SILENT = ("HEADING", "PREPRINT", "ASSEMBLY", "ENDASSEMBLY")
_ALIKE = 0.82  # by difflib's ratio, a keyword that is probably one of ours misspelt

logger = logging.getLogger(__name__)


def read_abaqus(path: Path, reading: Reading | None) -> tuple[Elements, Deck | None]:
    """Its mesh, and with a `reading` all else. Element sets, surfaces and node sets are regions."""
    cards = read_cards(path)
    if not any(card.keyword.startswith(("NODE", "PART", "INSTANCE")) for card in cards):
        raise InputError("It has no *NODE, so it holds no Abaqus mesh. Check its ending.")
    unended = cards[-1].data and ends_in_mid_line(cards[-1].data[-1].file)
    deck = _Deck(cards[-1].data[-1] if unended else None, reading)
    for card in _surfaces_last(cards):
        try:
            deck.read(card)
        except InputError as error:
            if str(error).startswith("Line"):
                raise
            raise InputError(f"{card.line}: {error}") from None
    if deck.current is not deck.root:
        raise InputError(f"The part or instance {deck.current.name!r} has no end. {CUT_OFF}")
    if unended and cards[-1].keyword == "NODE" and not any(c.keyword == "ELEMENT" for c in cards):
        raise InputError(f"It ends in mid-line, before any element. {CUT_OFF}")
    elements, structure = deck.finished(cards)
    if unended and cards[-1].keyword == "ELEMENT":
        if _has_bare_marks(elements):
            raise InputError(f"{deck.last} has no end, and faces lack their cells. {CUT_OFF}")
        logger.warning("%s has no line end. Check that it is the last element.", deck.last)
    return elements, structure


def _has_bare_marks(elements: Elements) -> bool:
    """Whether cells that only mark a solid's faces have nodes that no volume cell has."""
    used = np.zeros(len(elements.points), dtype=bool)
    for block in elements.of(*VOLUMES):
        used[block.corners] = True
    marks = (block for block in elements.of(*SURFACES) if not block.shell)
    return bool(used.any()) and not all(used[block.corners].all() for block in marks)


def _surfaces_last(cards: list[Card]) -> Iterator[Card]:
    """A surface may stand before its sets, so it waits for the end of its part or of the deck."""
    waiting: list[list[Card]] = [[]]  # in the deck, and in the part or instance that is open
    for card in cards:
        if card.keyword == "SURFACE":
            waiting[-1].append(card)
            continue
        if card.keyword in ("PART", "INSTANCE"):
            waiting.append([])
        elif card.keyword in ("ENDPART", "ENDINSTANCE") and len(waiting) > 1:
            yield from waiting.pop()
        yield card
    yield from waiting[0]


class _Deck:
    """Takes the cards in turn. The `root` is the flat deck, or the assembly."""

    def __init__(self, last: Line | None, reading: Reading | None) -> None:
        self._reading = reading
        self._steps = 0
        self.last = last
        self.root = self.current = Part("")
        self._parts: dict[str, Part] = {}
        self._instances: dict[str, Part] = {}
        self._placed: set[str] = set()
        self._placing: Card | None = None
        self._unread: dict[str, Line] = {}

    def read(self, card: Card) -> None:
        part = self.current
        self._steps += card.keyword == "STEP"
        ignored = {card.keyword, card.word("TYPE")} & {
            *(self._reading.ignore if self._reading else ())
        }
        if ignored:
            logger.warning("Left out %s: that was asked for.", card.line)
            part.add("ELSET", card.parameters.get("ELSET"), [])
            return
        for name in card.parameters.keys() - _PARAMETERS.get(card.keyword, card.parameters.keys()):
            raise InputError(f"{name} is not understood, and could shape the body. Remove it.")
        match card.keyword:
            case "NODE":
                part.read_nodes(card)
            case "SYSTEM":
                part.read_system(card)
            case "NMAP":
                part.map_nodes(card, self._find("NSET", card.needed("NSET")))
            case "ELEMENT":
                part.read_elements(card, self.last)
            case "NSET" | "ELSET":
                part.add(card.keyword, card.needed(card.keyword), list(self._members(card)))
            case "SURFACE":
                self._surface(card)
            case keyword if keyword in SECTIONS:
                part.sections.append(card)
            case "NODALTHICKNESS" if not card.parameters:
                for line in card.data:
                    for owner, labels in self._find("NSET", fields(line)[0]):
                        owner.thickness |= dict.fromkeys(labels.tolist(), reals(line, 1, 1)[0])
            case "PART":
                self.current = Part(card.needed("NAME"))
                self._parts[self.current.name.casefold()] = self.current
            case "INSTANCE":
                self._instance(card)
            case "ENDPART" | "ENDINSTANCE":
                if self._placing:
                    part.points = abaqus_nodes.placed(part.points, self._placing)
                    origin, *ends = abaqus_nodes.placed(np.eye(4, 3, -1), self._placing)
                    part.turn = ends - origin
                self._placing = None
                self.current = self.root
            case keyword if keyword not in _SILENT:
                _check_harmless(keyword)
                self._unread.setdefault(keyword, card.line)
                if self._steps <= 1:  # the supports are those of the first
                    part.structure.append(card)

    def _instance(self, card: Card) -> None:
        name = card.needed("PART").casefold()
        if name not in self._parts:
            raise InputError(unknown("part", card.needed("PART"), self._parts))
        self._placed.add(name)
        self._placing = card
        self.current = copy.deepcopy(self._parts[name])
        self.current.name = card.needed("NAME")
        self._instances[self.current.name.casefold()] = self.current

    def _find(self, kind: str, word: str, part: Part | None = None) -> list[Member]:
        """A label or a set's name, perhaps after an instance's name and a dot."""
        part = part or self.current
        if word.isdigit():
            return [Member(part, np.array([int(word)]))]
        if word.casefold() in part.sets[kind]:
            return list(part.sets[kind][word.casefold()])
        for k in (k for k, letter in enumerate(word) if letter == "."):
            if word[:k].casefold() in self._instances:
                return self._find(kind, word[k + 1 :], self._instances[word[:k].casefold()])
        owners = [p for p in self._instances.values() if word.casefold() in p.sets[kind]]
        if len(owners) == 1:
            return self._find(kind, word, owners[0])
        raise InputError(unknown(kind, word, (part.titles[name] for name in part.sets[kind])))

    def _members(self, card: Card) -> Iterator[Member]:
        part = self.current
        if name := card.parameters.get("INSTANCE"):
            if name.casefold() not in self._instances:
                raise InputError(unknown("instance", name, self._instances))
            part = self._instances[name.casefold()]
        if card.keyword == "NSET" and "ELSET" in card.parameters:
            for owner, labels in self._find("ELSET", card.needed("ELSET"), part):
                yield Member(owner, owner.nodes_of(labels))
        numbers: list[int] = []
        for line in card.data:
            words = fields(line)
            if "GENERATE" in card.parameters:
                first, last, stride = (line.whole(word) for word in [*words, "", ""][:3])
                yield Member(part, np.arange(first, max(first, last) + 1, stride or 1))
                continue
            numbers += [int(word) for word in words if word.isdigit()]
            for word in (word for word in words if word and not word.isdigit()):
                yield from self._find(card.keyword, word, part)
        yield Member(part, np.array(numbers, dtype=np.int64))

    def _surface(self, card: Card) -> None:
        name, kind = card.needed("NAME"), card.word("TYPE", "ELEMENT")
        if kind not in ("ELEMENT", "NODE") or card.parameters.keys() & {"COMBINE", "CROP"}:
            logger.warning("%s: a surface of this kind is not read, so it is no region.", card.line)
            return
        for word, side, *_ in ([*fields(line), ""] for line in card.data):
            if kind == "NODE":
                self.current.add("NSET", name, self._find("NSET", word))
            elif word:
                self.current.titles.setdefault(name.casefold(), name)
                found = self._find("ELSET", word)
                self.current.surfaces += [
                    (name.casefold(), member, plain(side)) for member in found
                ]

    def finished(self, cards: list[Card]) -> tuple[Elements, Deck | None]:
        """All the instances, in place. With none, each part stands where it was drawn."""
        parts = [*(self._instances or self._parts).values(), self.root]
        spare = [part.name for name, part in self._parts.items() if name not in self._placed]
        if self._instances and spare:
            logger.warning("Left out the parts that no instance places: %s.", ", ".join(spare))
        note_left_out(
            sum((x.fluid for x in parts), Counter()), "they are fluid, which is never meshed here"
        )
        meshes = {part: part.finished() for part in parts}
        if not self._reading:
            self._note_unread(parts)
            return self._elements(meshes, lambda _, card: section(card), {}, 1.0), None

        units = self._reading.units
        points = np.vstack([part.points for part in parts])
        deck = Deck(points * units.length, _labels(parts), np.zeros(len(points), dtype=int))
        library = Library(cards, units)
        reader = StructureReader(deck, meshes, self._find, library)
        reader.read()
        for keyword, line in self._unread.items():
            if keyword in _WITH_STIFFNESS and not reader.takes(keyword):
                deck.unread[keyword] = f"{line}."
        rest = [
            k
            for k in self._unread
            if not (reader.takes(k) or k in (*_IN_THE_LIBRARY, *deck.unread))
        ]
        if rest:
            logger.info("The deck's *%s are not applied.", ", *".join(rest))

        def describe(part: Part, card: Card) -> Section:
            return counted_section(card, deck, library, part.turn)

        solids = self._solids(meshes, deck, library)
        return self._elements(meshes, describe, solids, units.length), deck

    def _solids(
        self, meshes: dict[Part, Mesh], deck: Deck, library: Library
    ) -> dict[Part, list[Block]]:
        """The volume cells of each part again, in the groups of their sections."""
        found: dict[Part, list[Block]] = {part: [] for part in meshes}
        for owner, card in (
            (x, card) for x in meshes for card in x.structure if card.keyword == "SOLIDSECTION"
        ):
            with deck.reading(LACKING, card.line):
                material = library.material(card.needed("MATERIAL"))
                material.solid()
                groups = [deck.group_of(material)]
                for part, labels in self._find("ELSET", card.needed("ELSET"), owner):
                    blocks = meshes[part].elements(labels)
                    found[part] += [x._replace(groups=groups) for x in blocks if x.kind in VOLUMES]
        return found

    def _elements(
        self,
        meshes: dict[Part, Mesh],
        describe: Callable[[Part, Card], Section],
        more: dict[Part, list[Block]],
        length: float,
    ) -> Elements:
        parts = list(meshes)
        several = len(parts) > 2
        blocks = {
            part: [
                b._replace(groups=[part.name] if several and part.name else []) for b in mesh.blocks
            ]
            for part, mesh in meshes.items()
        }
        titles: dict[str, str] = {}
        marked: dict[tuple[Part, str], list[tuple[Part, Block]]] = {}

        def add(owner: Part, name: str, part: Part, found: Iterable[Block]) -> None:
            groups: list[Key] = [titles.setdefault(name, owner.titles[name])]
            if owner is not self.root and name in self.root.titles:
                groups = []
            if owner is not self.root and (several or not groups):
                groups.append(f"{owner.name}.{owner.titles[name]}")
            for block in found:
                blocks[part].append(block._replace(groups=groups))
                if block.kind in (*SURFACES, "edge"):
                    marked.setdefault((owner, name), []).append((part, block))

        for owner in parts:
            for name, members in owner.sets["ELSET"].items():
                for part, labels in members:
                    add(owner, name, part, meshes[part].elements(labels))
            for card in owner.sections:
                given = describe(owner, card)
                for part, labels in self._find("ELSET", card.needed("ELSET"), owner):
                    meshes[part].assign(labels, given)
            for name, (part, labels), side in owner.surfaces:
                add(owner, name, part, meshes[part].sides(labels, side))
            for name, members in owner.sets["NSET"].items():
                for part in dict.fromkeys(member.part for member in members):
                    labels = np.concatenate([m.labels for m in members if m.part is part])
                    nodes = meshes[part].nodes(labels)
                    if _says_more(nodes, part, marked.get((owner, name), [])):
                        add(owner, name, part, [nodes])
        for part, mesh in meshes.items():
            blocks[part] += [*mesh.sections(part.thickness, length), *more.get(part, ())]
        return concatenated([Elements(part.points, blocks[part]) for part in parts])

    def _note_unread(self, parts: list[Part]) -> None:
        other = sum((part.other for part in parts), Counter())
        note_left_out(other, NOT_STRUCTURE)
        for keyword in (keyword for keyword in self._unread if keyword in _BINDING):
            logger.warning(
                "%s is not applied: parts are bonded only where they share nodes.",
                self._unread[keyword],
            )
        if rest := [
            line.text.partition(",")[0] for k, line in self._unread.items() if k not in _BINDING
        ]:
            logger.info("Only the mesh is read, and not %s.", ", ".join(rest))


def _labels(parts: list[Part]) -> dict[Key, int]:
    """Each node by its instance and its number, and by its number alone if no other has that."""
    named = [(part.name, label) for part in parts for label in part.labels]
    counts = Counter(label for _, label in set(named))
    found: dict[Key, int] = {}
    for place, (name, label) in enumerate(named):
        if name and len(parts) > 2:
            found.setdefault(f"{name}.{label}", place)
        if not name or counts[label] == 1:
            found.setdefault(label, place)
    return found


def _says_more(nodes: Block, part: Part, namesakes: list[tuple[Part, Block]]) -> bool:
    """Whether a node set is a region, beside the surface cells that have its name.

    Abaqus/CAE writes what was picked as its nodes, and as all the shells that touch it.
    """
    if not all(block.shell for _, block in namesakes):
        return False
    theirs = [block.corners.ravel() for owner, block in namesakes if owner is part]
    return not theirs or not np.isin(np.concatenate(theirs), nodes.nodes).all()


def _check_harmless(keyword: str) -> None:
    if keyword in _SHAPING:
        raise InputError(
            "this keyword shapes the body, and is not read. Write the nodes and elements out in "
            "full: Abaqus/CAE does so when it imports the deck and exports it again."
        )
    ours = [*_PARAMETERS, *_SHAPING, "INCLUDE", "ELSET", "NSET"]
    close = difflib.get_close_matches(keyword, ours, 1, _ALIKE)
    close = close or [word for word in ours if len(keyword) > 2 and word.startswith(keyword)]
    if close and keyword != "PARAMETER":
        raise InputError(f"this keyword is not known, and could shape the body. Is it *{close[0]}?")
