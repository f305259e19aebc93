"""The beams, masses, springs, links and supports of an Abaqus deck."""

import itertools
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fsi_dolfinx.errors import InputError
from fsi_dolfinx.meshing.cutting import halves
from fsi_dolfinx.meshing.deck import (
    Beam,
    Deck,
    Glue,
    PointMass,
    Rigid,
    Spring,
    Terms,
    averaging,
    bush,
    six,
)
from fsi_dolfinx.meshing.elements import SURFACES, Key
from fsi_dolfinx.meshing.formats import frames
from fsi_dolfinx.meshing.formats.abaqus_cards import Card, fields, plain, reals
from fsi_dolfinx.meshing.formats.abaqus_materials import Library, number
from fsi_dolfinx.meshing.formats.abaqus_part import Member, Mesh, Part

_NAMED_SUPPORTS = {
    **{"ENCASTRE": "123456", "PINNED": "123", "XSYMM": "156", "YSYMM": "246", "ZSYMM": "345"},
    **{"XASYMM": "234", "YASYMM": "135", "ZASYMM": "126"},
}
_RELEASES = {"M1": [4], "M2": [5], "T": [3], "M1-M2": [4, 5], "M1-T": [3, 4], "M2-T": [3, 5]}
_RELEASES["ALLM"] = [3, 4, 5]
_LINKS = {"BEAM": range(6), "TIE": range(6), "PIN": range(3)}
_TURNS = {"ELEMENT": -1, "TRANSFORM": -1, "RELEASE": 1, "NONSTRUCTURALMASS": 1}
_BEAM = re.compile(r"(B3[123]|PIPE3[12]|T3D[23])[HR]?")
_CONNECTIONS = {"CARTESIAN", "CARDAN", "ROTATION", "BUSHING", "AXIAL"}  # which hold nothing rigidly

Find = Callable[[str, str, Part], list[Member]]


class _Element(NamedTuple):
    label: Key
    type: str
    nodes: list[int]


class StructureReader:
    """Fills a deck from the cards of each part.

    Args:
        deck: With the nodes of all the parts, one after the other.
        meshes: Of each part.
        find: Returns the members of a set, or a label, as a part names it.
        library: The materials.
    """

    def __init__(
        self, deck: Deck, meshes: Mapping[Part, Mesh], find: Find, library: Library
    ) -> None:
        self._deck, self._meshes, self._find, self._library = deck, meshes, find, library
        self._units = library.units
        firsts = np.cumsum([0, *(len(part.points) for part in meshes)]).tolist()
        self._firsts = dict(zip(meshes, firsts, strict=False))
        self._elements: dict[tuple[Part, int], _Element] = {}  # which have no section yet
        self._coupling: tuple[int, list[int]] | None = None
        self._readers: dict[str, Callable[[Part, Card], None]] = {
            **dict.fromkeys(("BEAMSECTION", "BEAMGENERALSECTION", "SOLIDSECTION"), self._beams),
            **dict.fromkeys(("MASS", "ROTARYINERTIA"), self._masses),
            **dict.fromkeys(("SPRING", "DASHPOT"), self._springs),
            **dict.fromkeys(("KINEMATIC", "DISTRIBUTING"), self._coupled),
            **{"CONNECTORSECTION": self._connectors, "RELEASE": self._releases},
            **{"BOUNDARY": self._supports, "EQUATION": self._equations, "MPC": self._links},
            **{"COUPLING": self._couple, "KINEMATICCOUPLING": self._kinematic},
            **{"RIGIDBODY": self._rigid_body, "TIE": self._ties},
            **{"ELEMENT": self._read_elements, "TRANSFORM": self._transform},
            "NONSTRUCTURALMASS": self._added_mass,
        }

    def takes(self, keyword: str) -> bool:
        """Whether it reads a keyword."""
        return keyword in self._readers

    def read(self) -> None:
        """Read all the parts' cards, each after those that it may refer to."""
        cards = [(part, card) for part in self._meshes for card in part.structure]
        for part, card in sorted(cards, key=lambda x: _TURNS.get(x[1].keyword, 0)):
            if read := self._readers.get(card.keyword):
                with self._deck.reading(
                    card.word("TYPE") if card.keyword == "ELEMENT" else card.keyword, card.line
                ):
                    read(part, card)
        for label, name, _ in self._elements.values():
            self._deck.unread.setdefault(name, f"The element {label} has no section that is read.")

    def _nodes(self, part: Part, word: str) -> list[int]:
        found = []
        for owner, labels in self._find("NSET", word, part):
            found += (self._firsts[owner] + self._meshes[owner].nodes(labels).nodes[:, 0]).tolist()
        if not found:
            raise InputError(f"There is no node {word}.")
        return list(dict.fromkeys(found))

    def _read_elements(self, part: Part, card: Card) -> None:
        for line in card.data:
            label, *words = fields(line)
            nodes = [self._nodes(part, word)[0] for word in words if word]
            name: Key = (
                f"{part.name}.{label}" if len(self._meshes) > 2 and part.name else line.whole(label)
            )
            self._elements[part, line.whole(label)] = _Element(name, card.word("TYPE"), nodes)

    def _claimed(self, part: Part, card: Card, types: str) -> Iterator[_Element]:
        """The elements of a card's set that are of some types, each of which it describes."""
        for owner, labels in (
            self._find("ELSET", card.needed("ELSET"), part) if self._elements else ()
        ):
            for key in ((owner, label) for label in labels.tolist()):
                if key in self._elements and re.fullmatch(types, self._elements[key].type):
                    yield self._elements.pop(key)

    def _beams(self, part: Part, card: Card) -> None:
        if not (elements := list(self._claimed(part, card, _BEAM.pattern))):
            return
        section, material, up = self._library.beam(card)
        points = self._deck.points
        for label, name, nodes in elements:
            count = 3 if name.startswith(("B32", "PIPE32", "T3D3")) else 2
            own = points[nodes[count]] - points[nodes[0]] if len(nodes) > count else up @ part.turn
            for a, b in itertools.pairwise(nodes[:count]):
                if any(section.moments):
                    frames.from_x(np.zeros(3), points[b] - points[a], own)
                own_section = (
                    section._replace(shear_factors=(0, 0)) if name.startswith("B33") else section
                )
                self._deck.beams.append(Beam(label, (a, b), own_section, material, own))

    def _releases(self, part: Part, card: Card) -> None:
        beams = self._deck.beams
        places = {(beam.label, *beam.nodes): k for k, beam in enumerate(beams)}
        for word, end, kind, *_ in (map(plain, [*fields(line), "", ""]) for line in card.data):
            if end not in ("S1", "S2") or kind not in _RELEASES:
                raise InputError("It must name an end, S1 or S2, and a moment. Mend it.")
            for owner, labels in self._find("ELSET", word, part):
                names = {*labels.tolist(), *(f"{owner.name}.{label}" for label in labels)}
                own: dict[Key, list[int]] = {}
                for (label, *_), k in places.items():
                    if label in names:
                        own.setdefault(label, []).append(k)
                for k in (pieces[0 if end == "S1" else -1] for pieces in own.values()):
                    pins = (pin + 6 * (end == "S2") for pin in _RELEASES[kind])
                    beams[k] = beams[k]._replace(pins=[*beams[k].pins, *pins])

    def _transform(self, part: Part, card: Card) -> None:
        kind, (a, b) = card.word("TYPE", "R"), np.reshape(card.reals(0, 6), (2, 3))
        if kind not in ("R", "C") or part.name:
            raise InputError("Only a TYPE of R or C is read, outside any part.")
        for node in self._nodes(part, card.needed("NSET")):
            point = self._deck.points[node] / self._units.length
            frame = frames.from_z(a, b, point) if kind == "C" else frames.from_x(np.zeros(3), a, b)
            self._deck.axes[node] = frame.axes

    def _added_mass(self, part: Part, card: Card) -> None:
        kind, units, beams = card.word("UNITS"), self._units, self._deck.beams
        per_length = card.reals(0, 1)[0] * units.mass / units.length
        for owner, labels in self._find("ELSET", card.needed("ELSET"), part):
            kinds = {block.kind for block in self._meshes[owner].elements(labels)}
            names = {*labels.tolist(), *(f"{owner.name}.{label}" for label in labels)}
            own = [k for k, beam in enumerate(beams) if beam.label in names]
            if kind == "MASSPERAREA" and kinds <= {*SURFACES} and not own:
                self._meshes[owner].add_mass(labels, per_length / units.length)
            elif kind == "MASSPERLENGTH" and not kinds:
                for k in own:
                    added = beams[k].section.added_mass + per_length
                    beams[k] = beams[k]._replace(
                        section=beams[k].section._replace(added_mass=added)
                    )
            else:
                raise InputError("Only MASS PER AREA on shells, or PER LENGTH on beams, is read.")

    def _masses(self, part: Part, card: Card) -> None:
        if card.word("TYPE", "ISO")[:3] != "ISO":
            raise InputError("A mass that differs by direction is not read.")
        xx, yy, zz, xy, xz, yz = card.reals(0, 6)
        axes = self._library.axes(card) @ part.turn
        tensor = axes.T @ [[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]] @ axes
        for _, _, (node, *_) in self._claimed(
            part, card, "MASS" if card.keyword == "MASS" else "ROTARYI"
        ):
            inertia = self._units.mass * self._units.length**2 * tensor
            own = PointMass(node, 0.0, inertia=inertia)
            self._deck.masses.append(
                PointMass(node, self._units.mass * xx) if card.keyword == "MASS" else own
            )

    def _rate(self, value: float, rotation: bool, damper: bool) -> float:
        units = self._units
        return (
            value
            * units.force
            * (units.length if rotation else 1 / units.length)
            * units.time**damper
        )

    def _springs(self, part: Part, card: Card) -> None:
        if "NONLINEAR" in card.parameters or not card.data:
            raise InputError("Only a linear one, with its constant, is read.")
        axes, damper = self._library.axes(card) @ part.turn, card.keyword == "DASHPOT"
        for label, name, nodes in self._claimed(part, card, card.keyword + "[A12]"):
            if name.endswith("A"):  # its first line is blank, and so is gone
                first = 0
                vectors = [six(frames.unit(np.diff(self._deck.points[nodes], axis=0)[0]))] * 2
            else:
                first, *_ = motions = [int(k) - 1 for k in card.reals(0, len(nodes))]
                vectors = [six(axes[k % 3], k >= 3) for k in motions]
                if "ORIENTATION" not in card.parameters:  # they act along the nodes' own axes
                    vectors = list(map(self._deck.motion, nodes, motions))
            terms = Terms(nodes, np.array(vectors) * [[-1], [1]][-len(nodes) :])
            rate = self._rate(card.reals(not name.endswith("A"), 1)[0], first >= 3, damper)
            self._deck.springs.append(
                Spring(label, terms, rate * (not damper), rate * damper, component=first)
            )

    def _connectors(self, part: Part, card: Card) -> None:
        kinds = set(map(plain, fields(card.data[0]))) if card.data else set()
        if not kinds or not (kinds <= _CONNECTIONS or kinds in ({"BEAM"}, {"WELD"})):
            raise InputError(f"Only BEAM, WELD and {', '.join(sorted(_CONNECTIONS))} are read.")
        rates = np.zeros((2, 6))
        behaviour = card.parameters.get("BEHAVIOR")
        for option in self._library.named("CONNECTORBEHAVIOR", behaviour)[1:] if behaviour else ():
            k, damper = int(number(option, "COMPONENT")) - 1, option.keyword == "CONNECTORDAMPING"
            if option.keyword != "CONNECTORSECTION":
                if (
                    option.keyword not in ("CONNECTORELASTICITY", "CONNECTORDAMPING")
                    or k not in range(6)
                    or option.parameters.keys() & {"NONLINEAR", "RIGID"}
                ):
                    raise InputError(f"{option.line}: only a linear COMPONENT is read.")
                rates[int(damper), k] = self._rate(option.reals(0, 1)[0], k >= 3, damper)
        orientation = fields(card.data[1])[0] if len(card.data) > 1 else None
        axes = self._library.axes(card, orientation) @ part.turn
        for label, _, nodes in self._claimed(part, card, "CONN3D2"):
            ends = self._deck.points[nodes]
            if not kinds <= _CONNECTIONS:
                self._deck.rigids.append(Rigid(nodes[0], nodes[1:], range(6)))
                continue
            own = frames.along(ends[-1] - ends[0]) if "AXIAL" in kinds else axes
            self._deck.springs.extend(
                bush(label, list(zip(nodes, ends[-1] - ends, strict=True)), own, rates[0], rates[1])
            )

    def _supports(self, part: Part, card: Card) -> None:
        for line in card.data:
            word, first, last, *_ = *fields(line), "", ""
            if reals(line, 3, 1)[0]:
                raise InputError(f"{line}: it moves. Move it by a [[support]] instead.")
            named = [int(digit) - 1 for digit in _NAMED_SUPPORTS.get(plain(first), "")]
            components = named or _span(line.whole(first), line.whole(last))
            self._deck.rigids.append(Rigid(None, self._nodes(part, word), components))

    def _equations(self, part: Part, card: Card) -> None:
        words = (word for line in card.data for word in fields(line))
        for count in words:
            terms = [[next(words, "") for _ in range(3)] for _ in range(card.line.whole(count))]
            sets = [self._nodes(part, word) for word, _, _ in terms]
            if any(len(own) not in (1, len(sets[0])) for own in sets):
                raise InputError("Its sets differ in length. Mend them.")
            for nodes in zip(*np.broadcast_arrays(*sets), strict=True):
                vectors = [
                    card.line.real(f) * self._deck.motion(node, card.line.whole(k) - 1)
                    for node, (_, k, f) in zip(nodes, terms, strict=True)
                ]
                self._deck.equations.append(
                    Terms(list(map(int, nodes)), np.array(vectors) / self._units.motions)
                )

    def _links(self, part: Part, card: Card) -> None:
        for kind, first, second, *_ in ([*fields(line), "", ""] for line in card.data):
            pairs = zip(
                *np.broadcast_arrays(self._nodes(part, first), self._nodes(part, second)),
                strict=True,
            )
            by_master: dict[int, list[int]] = {}
            for node, master in pairs:
                by_master.setdefault(int(master), []).append(int(node))
            for master, nodes in by_master.items():
                self._link(plain(kind), master, nodes)

    def _link(self, kind: str, master: int, nodes: list[int]) -> None:
        deck = self._deck
        if kind == "BEAM":
            deck.rigids.append(Rigid(master, nodes, range(6)))
            return
        for node in nodes:
            if kind == "LINK":
                vectors = [six(frames.unit(deck.points[node] - deck.points[master]))]
            elif kind in _LINKS:
                vectors = list(np.eye(6)[_LINKS[kind]])
            else:
                raise InputError(f"The kind {kind} is not read.")
            deck.equations.extend(Terms([node, master], np.array([x, -x])) for x in vectors)

    def _surface(self, part: Part, name: str) -> tuple[list[int], np.ndarray]:
        """The nodes of a surface, and its triangles if it has any."""
        owner, _, name = name.casefold().rpartition(".")
        part = (
            next((x for x in self._meshes if x.name.casefold() == owner), part) if owner else part
        )
        blocks = [
            block._replace(nodes=block.corners + self._firsts[member.part])
            for own, member, side in part.surfaces
            if own == name
            for block in self._meshes[member.part].sides(member.labels, side)
        ]
        if not blocks:
            return self._nodes(part, name), np.zeros((0, 3), dtype=int)
        faces = [
            x.nodes if x.kind == "triangle" else halves(x.nodes)
            for x in blocks
            if x.kind in SURFACES
        ]
        triangles = np.vstack([np.zeros((0, 3), dtype=int), *(x.reshape(-1, 3) for x in faces)])
        return np.unique(np.concatenate([x.nodes.ravel() for x in blocks])).tolist(), triangles

    def _master(self, part: Part, card: Card) -> int:
        if card.parameters.keys() & {"ORIENTATION", "INFLUENCERADIUS"}:
            raise InputError("Its orientation or its radius is not read.")
        return self._nodes(part, card.needed("REFNODE"))[0]

    def _couple(self, part: Part, card: Card) -> None:
        self._coupling = None
        self._coupling = self._master(part, card), self._surface(part, card.needed("SURFACE"))[0]

    def _coupled(self, part: Part, card: Card) -> None:
        if self._coupling is None:
            raise InputError("It follows no *COUPLING that is read.")
        master, nodes = self._coupling
        spans = [_span(*map(int, reals(line, 0, 2))) for line in card.data] or [range(6)]
        components = [k for span in spans for k in span]
        if card.keyword == "KINEMATIC":
            self._deck.rigids.append(Rigid(master, nodes, components))
        else:
            weighted = [(node, k, 1.0) for node in nodes for k in range(3)]
            self._deck.equations.extend(
                averaging(self._deck, master, sorted({0, 1, 2, *components}), weighted)
            )

    def _kinematic(self, part: Part, card: Card) -> None:
        for line in card.data:
            first, last = map(int, reals(line, 1, 2))
            components = _span(first, last) if first else range(6)
            self._deck.rigids.append(
                Rigid(self._master(part, card), self._nodes(part, fields(line)[0]), components)
            )

    def _rigid_body(self, part: Part, card: Card) -> None:
        master = self._master(part, card)
        for parameter, count in ("TIENSET", 6), ("PINNSET", 3), ("NSET", 3):
            if parameter in card.parameters:
                nodes = self._nodes(part, card.needed(parameter))
                self._deck.rigids.append(Rigid(master, nodes, range(count)))
        for owner, labels in (
            self._find("ELSET", card.needed("ELSET"), part) if "ELSET" in card.parameters else ()
        ):
            own = self._meshes[owner].nodes(owner.nodes_of(labels)).nodes[:, 0]
            self._deck.rigids.append(Rigid(master, (self._firsts[owner] + own).tolist(), range(6)))

    def _ties(self, part: Part, card: Card) -> None:
        reach = self._units.length * number(card, "POSITIONTOLERANCE")
        for slave, master, *_ in ([*fields(line), ""] for line in card.data):
            triangles = self._surface(part, master)[1]
            if not len(triangles):
                raise InputError("Its second surface must be one of faces.")
            self._deck.glues.append(Glue(np.array(self._surface(part, slave)[0]), triangles, reach))


def _span(first: int, last: int) -> Sequence[int]:
    """The motions from one to another, counted from 0. Others, such as a temperature, are none."""
    return range(max(first, 1) - 1, min(max(first, last), 6))
