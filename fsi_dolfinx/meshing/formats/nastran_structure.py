"""The beams, masses, springs, links and supports of Nastran's bulk data."""

import logging
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Protocol

import numpy as np

from fsi_dolfinx.errors import InputError
from fsi_dolfinx.meshing.deck import (
    Beam,
    Deck,
    DeckUnits,
    PointMass,
    Rigid,
    Spring,
    Terms,
    averaging,
    bush,
    six,
)
from fsi_dolfinx.meshing.formats import frames
from fsi_dolfinx.meshing.formats.nastran_cards import Card
from fsi_dolfinx.meshing.formats.nastran_properties import Properties, blank
from fsi_dolfinx.physics.beam_sections import Section

_BEAMS = {"CBAR": ("PBAR", "PBARL"), "CBEAM": ("PBEAM", "PBEAML")}
_SCALARS = {"CELAS": "stiffness", "CDAMP": "damping", "CMASS": "mass"}
_STRUCTURAL = re.compile(r"NSM|DMIG$|GENEL|SPCAX|SPCOFF|BAROR|BEAMOR|MFLUID")  # but no elements

logger = logging.getLogger(__name__)


class Systems(Protocol):
    """A deck's coordinate systems."""

    def axes_at(self, system: int, point: np.ndarray) -> np.ndarray:
        """The axes of one, as rows, at a point in the deck's own units."""


def deck_units(cards: Mapping[str, Sequence[Card]], units: DeckUnits) -> tuple[DeckUnits, float]:
    """The units with PARAM WTMASS, unless they take weights already; and PARAM G."""
    given = {card.word(0): card for card in cards.get("PARAM", ())}
    factor, damping = (given[k].reals(1, 1)[0] if k in given else 0.0 for k in ("WTMASS", "G"))
    if factor and np.isclose(units.force * units.time**2, units.mass * units.length):
        units = units._replace(mass=factor * units.mass)
    return units, damping


class StructureReader:
    """Fills a deck from the cards that are no nodes and no cells.

    Attributes:
        taken: The names of the cards that it has read.
    """

    def __init__(
        self,
        deck: Deck,
        cards: Mapping[str, Sequence[Card]],
        properties: Properties,
        units: DeckUnits,
        systems: Systems,
    ) -> None:
        self._deck, self._cards, self._properties = deck, cards, properties
        self._units, self._systems = units, systems
        self.taken: set[str] = set()

    def read(self, chosen: Mapping[str, int] | None) -> None:
        """Read them all. The case control has `chosen` the sets of SPC and MPC, if there is one."""
        readers: dict[str, Callable[[Card], None]] = {
            **dict.fromkeys(_BEAMS, self._beam),
            **dict.fromkeys(("CROD", "CTUBE", "CONROD"), self._rod),
            **dict.fromkeys((f"{name}{k}" for name in _SCALARS for k in "12"), self._scalar),
            **{"CONM2": self._mass, "CBUSH": self._bush, "CVISC": self._dashpot},
            **{"RBE2": self._rigid, "RBE3": self._average, "RBAR": self._bar, "RROD": self._strut},
            **{"MPC": self._equation, "SPC": self._held, "SPC1": self._held},
        }
        sets = {kind: self._sets(kind, chosen) for kind in ("SPC", "MPC")}
        self.taken = {*readers, "SPCADD", "MPCADD"}
        for name, listed in self._cards.items():
            for card in listed if name in readers else ():
                with self._deck.reading(name, card.line):
                    if name[:3] not in sets or card.wholes(0, 1)[0] in sets[name[:3]]:
                        readers[name](card)
            if _STRUCTURAL.match(name):
                self._deck.unread[name] = f"{listed[0].line}."

    def _sets(self, kind: str, chosen: Mapping[str, int] | None) -> set[int]:
        cards = [card for name in (kind, f"{kind}1") for card in self._cards.get(name, ())]
        present = {card.wholes(0, 1)[0] for card in cards}
        if chosen is None:
            return present
        wanted = {chosen.get(kind, 0)}
        for card in self._cards.get(f"{kind}ADD", ()):
            if card.wholes(0, 1)[0] == chosen.get(kind):
                wanted.update(card.wholes(1, len(card.fields)))
        if others := sorted(present - wanted):
            logger.info("The first case does not choose the %s sets %s.", kind, others)
        return wanted

    def _node(self, label: int) -> int:
        if label not in self._deck.labels:
            raise InputError(f"There is no GRID {label}.")
        return self._deck.labels[label]

    def _nodes(self, card: Card, start: int, count: int) -> list[int]:
        return list(map(self._node, card.wholes(start, count)))

    def _listed(self, card: Card, start: int, end: int | None = None) -> list[int]:
        """The nodes in some fields, up to the first real number. THRU may span missing ones."""
        labels: list[int] = []
        words = iter(
            [word for k in range(start, end or len(card.fields)) if (word := card.word(k))]
        )
        for word in words:
            if "." in word:
                break
            if word == "THRU" and labels:
                span = range(labels.pop(), card.line.whole(next(words, "")) + 1)
                labels += [label for label in span if label in self._deck.labels]
            else:
                labels.append(card.line.whole(word))
        return list(map(self._node, labels))

    def _own_axes(self, node: int) -> np.ndarray:
        return self._deck.axes.get(node, np.eye(3))

    def _axes(self, system: int, node: int) -> np.ndarray:
        return self._systems.axes_at(system, self._deck.points[node] / self._units.length)

    def _up(self, card: Card, node: int, basic: bool = False) -> np.ndarray:
        """The vector in the fields 4 to 6, or towards the node that stands there."""
        if card.word(4).isdigit() and blank(card, 5) and blank(card, 6):
            return self._deck.points[self._nodes(card, 4, 1)[0]] - self._deck.points[node]
        return card.reals(4, 3) @ (np.eye(3) if basic else self._own_axes(node))

    def _beam(self, card: Card) -> None:
        label, number = card.wholes(0, 2)
        a, b = self._nodes(card, 2, 2)
        kinds = card.word(7) if card.word(7).isalpha() else "GGG"
        up, line = self._up(card, a, kinds[0] == "B"), np.diff(self._deck.points[[a, b]], axis=0)[0]
        own = frames.from_x(np.zeros(3), line, up).axes
        given = self._units.length * np.reshape(card.reals(10, 6), (2, 3))
        offsets = [
            offset @ (own if kind in "OE" else self._own_axes(node))
            for offset, kind, node in zip(given, kinds[1:].ljust(2, "G"), (a, b), strict=False)
        ]
        pins = [6 * end + k for end in (0, 1) for k in _components(card, 8 + end)]
        section, material = self._properties.beam(number or label, *_BEAMS[card.name])
        self._deck.beams.append(Beam(label, (a, b), section, material, up, np.array(offsets), pins))

    def _rod(self, card: Card) -> None:
        label, number = card.wholes(0, 2)
        a, b = self._nodes(card, 1 if card.name == "CONROD" else 2, 2)
        frames.unit(self._deck.points[b] - self._deck.points[a])
        if card.name == "CONROD":
            area, torsion, _, added = card.reals(4, 4)
            section = Section(area, torsion=torsion, added_mass=added).scaled(*self._units[:2])
            material = self._properties.material(card.wholes(3, 1)[0])
        else:
            section, material = self._properties.beam(number or label, "P" + card.name[1:])
        self._deck.beams.append(Beam(label, (a, b), section, material))

    def _mass(self, card: Card) -> None:
        (node,), (system,), units = self._nodes(card, 1, 1), card.wholes(2, 1), self._units
        axes, arm = self._axes(max(system, 0), node), units.length * np.array(card.reals(4, 3))
        arm = arm - self._deck.points[node] if system < 0 else arm @ axes
        xx, xy, yy, xz, yz, zz = card.reals(8, 6)
        inertia = axes.T @ [[xx, -xy, -xz], [-xy, yy, -yz], [-xz, -yz, zz]] @ axes
        mass = units.mass * card.reals(3, 1)[0]
        self._deck.masses.append(PointMass(node, mass, arm, units.mass * units.length**2 * inertia))

    def _shared_card(self, name: str, number: int, stride: int) -> list[float]:
        """The values of a property that may stand beside others on its card."""
        for card in self._cards.get(name, ()):
            for start in range(0, 8, stride):
                if card.wholes(start, 1)[0] == number:
                    return card.reals(start + 1, stride - 1)
        raise InputError(f"There is no {name} {number}.")

    def _scalar(self, card: Card) -> None:
        (label,), kind, units = card.wholes(0, 1), card.name[:5], self._units
        value, loss = card.reals(1, 1)[0], card.reals(6, 1)[0]
        if card.name.endswith("1"):
            stride = 4 if kind == "CELAS" else 2
            value, loss, *_ = *self._shared_card("P" + kind[1:], int(value) or label, stride), 0.0
        pairs = zip((1, -1), (card.wholes(2, 2), card.wholes(4, 2)), strict=True)
        terms = self._terms([(node, k, sign) for sign, (node, k) in pairs if node])
        unit = units.force * units.length * (units.time if kind == "CDAMP" else 1)
        unit = units.mass * units.length**2 if kind == "CMASS" else unit
        scale = np.linalg.norm(terms.vectors, axis=1).max(initial=0.0) or 1.0
        rate = {_SCALARS[kind]: value * unit * scale**2}
        terms = terms._replace(vectors=terms.vectors / scale)
        component = max(card.wholes(3, 1)[0] - 1, 0)
        self._deck.springs.append(
            Spring(label, terms, **rate, loss_factor=loss, component=component)
        )

    def _terms(self, triples: Sequence[tuple[int, int, float]]) -> Terms:
        """A sum in the deck's units, from each node's label, component and factor."""
        nodes = [self._node(label) for label, _, _ in triples]
        vectors = [
            f * self._deck.motion(n, k - 1) for n, (_, k, f) in zip(nodes, triples, strict=True)
        ]
        return Terms(nodes, np.reshape(vectors, (-1, 6)) / self._units.motions)

    def _add_bush(
        self, label: int, nodes: Sequence[int], place: np.ndarray, axes: np.ndarray, rates: Mapping
    ) -> None:
        units = self._units
        unit = units.force * units.length / units.motions**2
        stiffness, damping = (unit * rates.get(kind, np.zeros(6)) for kind in "KB")
        ends = [(node, place - self._deck.points[node]) for node in nodes]
        loss = rates.get("GE", [0.0])[0]
        self._deck.springs.extend(bush(label, ends, axes, stiffness, units.time * damping, loss))

    def _bush(self, card: Card) -> None:
        label, number, *labels = card.wholes(0, 4)
        nodes = [self._node(label) for label in labels if label]
        ends = self._deck.points[nodes][[0, -1]]
        given = self._properties.card(number or label, "PBUSH")
        rates = {given.word(k): given.reals(k + 1, 6) for k in range(1, len(given.fields), 8)}
        if any(rates.get("M", ())):
            raise InputError(f"{given.line}: its mass is not read. Give that as a CONM2.")
        if not blank(card, 7):
            axes = self._axes(card.wholes(7, 1)[0], nodes[0])
        elif blank(card, 4):
            axes = frames.along(ends[1] - ends[0])
        else:
            axes = frames.from_x(np.zeros(3), ends[1] - ends[0], self._up(card, nodes[0])).axes
        place = ends[0] + (0.5 if blank(card, 8) else card.reals(8, 1)[0]) * (ends[1] - ends[0])
        if (system := card.wholes(9, 1, blank=-1)[0]) >= 0:
            place = ends[0] + self._units.length * (
                card.reals(10, 3) @ self._axes(system, nodes[0])
            )
        self._add_bush(label, nodes, place, axes, rates)

    def _dashpot(self, card: Card) -> None:
        (label, number), nodes = card.wholes(0, 2), self._nodes(card, 2, 2)
        along, about, _ = self._shared_card("PVISC", number or label, 4)
        ends = self._deck.points[nodes]
        rates = {"B": [along, 0, 0, about, 0, 0]}
        self._add_bush(label, nodes, ends[0], frames.along(ends[1] - ends[0]), rates)

    def _rigid(self, card: Card) -> None:
        (master,) = self._nodes(card, 1, 1)
        self._deck.rigids.append(Rigid(master, self._listed(card, 3), _components(card, 2)))

    def _bar(self, card: Card) -> None:
        nodes = self._nodes(card, 1, 2)
        free = [_components(card, place) for place in (3, 4)]
        if sorted(map(len, free)) not in ([0, 6], [0, 0]):
            raise InputError("Only a bar with all of 123456 independent at one end is read.")
        other = 0 if free[1] else 1
        components = _components(card, 5 + other) or range(6)
        self._deck.rigids.append(Rigid(nodes[1 - other], [nodes[other]], components))

    def _strut(self, card: Card) -> None:
        nodes = self._nodes(card, 1, 2)
        along = six(frames.unit(np.diff(self._deck.points[nodes], axis=0)[0]))
        self._deck.equations.append(Terms(nodes, np.array([along, -along])))

    def _average(self, card: Card) -> None:
        words = [card.word(k) for k in range(len(card.fields))]
        end = next((k for k, word in enumerate(words) if word in ("UM", "ALPHA")), len(words))
        starts = [k for k in range(4, end) if "." in words[k]]
        weighted = []
        for start, stop in zip(starts, [*starts[1:], end], strict=False):
            at = next((k for k in range(start + 1, stop) if words[k]), start)
            weighted += [
                (node, component, card.reals(start, 1)[0])
                for node in self._listed(card, at + 1, stop)
                for component in _components(card, at)
            ]
        if not weighted:
            raise InputError("It has no nodes to average. Add them.")
        (master,) = self._nodes(card, 2, 1)
        self._deck.equations.extend(averaging(self._deck, master, _components(card, 3), weighted))

    def _equation(self, card: Card) -> None:
        starts = (row + k for row in range(0, len(card.fields), 8) for k in (1, 4))
        triples = [(*card.wholes(k, 2), card.reals(k + 2, 1)[0]) for k in starts if card.word(k)]
        self._deck.equations.append(self._terms(triples))  # type: ignore[arg-type]

    def _held(self, card: Card) -> None:
        self._deck.rigids.extend(self._supports(card))

    def _supports(self, card: Card) -> Iterator[Rigid]:
        if card.name == "SPC1":
            yield Rigid(None, self._listed(card, 2), _components(card, 1))
        for start in (1, 4) if card.name == "SPC" else ():
            if card.reals(start + 2, 1)[0]:
                raise InputError("Its displacement is not zero. Move it by a [[support]] instead.")
            if card.word(start):
                yield Rigid(None, self._nodes(card, start, 1), _components(card, start + 1))


def _components(card: Card, place: int) -> list[int]:
    """The digits of a field, less one."""
    digits = card.word(place).lstrip("0")
    if set(digits) - set("123456"):
        raise InputError(f"{card.line}: {digits!r} must be some of the digits 1 to 6.")
    return [int(digit) - 1 for digit in digits]
