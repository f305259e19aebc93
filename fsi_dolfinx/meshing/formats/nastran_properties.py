"""Nastran's materials, and the properties of its shells, solids and beams, in SI units."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import cache

import numpy as np

from fsi_dolfinx.errors import InputError
from fsi_dolfinx.meshing.deck import DeckUnits
from fsi_dolfinx.meshing.formats.nastran_cards import Card
from fsi_dolfinx.physics import beam_sections as shapes
from fsi_dolfinx.physics.beam_sections import Rectangle, Section
from fsi_dolfinx.physics.laminates import SHEAR_FACTOR, Damping, Layup, Material, Ply


def _channel(width: float, height: float, web: float, flange: float) -> list[Rectangle]:
    return [*shapes.angle(height, width, web, flange), (height - flange, height, web, width)]


def _zed(overhang: float, web: float, inside: float, height: float) -> list[Rectangle]:
    flange = (height - inside) / 2
    return [
        *shapes.angle(height, overhang + web, web, flange),
        (height - flange, height, -overhang, 0),
    ]


def _hat(height: float, wall: float, width: float, brim: float) -> list[Rectangle]:
    sides = [(0, height, z, z + wall) for z in (0, width - wall)]
    brims = [(0, wall, z, z + brim) for z in (-brim, width)]
    return [*sides, *brims, (height - wall, height, wall, width - wall)]


# For each of the library's sections: how many dimensions it has, and what they give.
_LIBRARY: dict[str, tuple[int, Callable[..., Section | list[Rectangle]]]] = {
    "ROD": (1, shapes.tube),
    "TUBE": (2, shapes.tube),
    "TUBE2": (2, lambda r, t: shapes.tube(r, r - t)),
    "BAR": (2, lambda w, h: [(0, h, 0, w)]),
    "BOX": (4, lambda w, h, a, b: shapes.box(h, w, (a, a, b, b))),
    "I": (6, lambda h, a, b, web, s, t: shapes.girder(h, web, (a, s), (b, t))),
    "I1": (4, lambda w, web, a, h: shapes.girder(h, web, *[(w + web, (h - a) / 2)] * 2)),
    "H": (4, lambda w, t, h, web: shapes.swapped(shapes.girder(w + t, web, *[(h, t / 2)] * 2))),
    "T": (4, lambda w, h, t, web: shapes.girder(h, web, (0, 0), (w, t))),
    "T1": (4, lambda h, w, t, web: shapes.swapped(shapes.girder(w + t, web, (0, 0), (h, t)))),
    "T2": (4, lambda w, h, t, web: shapes.girder(h, web, (w, t), (0, 0))),
    "L": (4, lambda w, h, foot, upright: shapes.angle(h, w, upright, foot)),
    "CHAN": (4, _channel),
    "CHAN1": (4, lambda w, web, a, h: _channel(w + web, h, web, (h - a) / 2)),
    "CHAN2": (4, lambda leg, base, h, w: shapes.swapped(_channel(h, w, base, leg))),
    "Z": (4, _zed),
    "HAT": (4, _hat),
}
_NUMBERED = re.compile(r"MAT(\d+|HE|HP|ORT)|P(?!ARAM|LOAD|LOT|OINT|ELAS|DAMP|MASS|VISC|BUSHT)\w+")
_STATIONS = "YES", "YESA", "NO"


def blank(card: Card, place: int) -> bool:
    """Whether a field is empty."""
    return not card.word(place)


class Properties:
    """What the cards of each number say. Each method raises `InputError` if it cannot."""

    def __init__(
        self, cards: Mapping[str, Sequence[Card]], units: DeckUnits, damping: float
    ) -> None:
        self._units = units
        self._damping = damping
        self._by_number: dict[tuple[str, str], Card] = {}
        for name, listed in cards.items():
            for card in listed if _NUMBERED.fullmatch(name) else ():
                self._by_number[name[0], card.word(0).lstrip("+0")] = card
        self.material = cache(self._material)
        self.beam = cache(self._beam)

    def card(self, number: int, *kinds: str) -> Card:
        """The card of a material or a property, which must be one of some kinds."""
        card = self._by_number.get((kinds[0][0], str(number)))
        if card is None:
            raise InputError(f"There is no {' or '.join(kinds)} {number}.")
        if card.name not in kinds:
            raise InputError(f"{card.line}: only {' or '.join(kinds)} is read here.")
        return card

    def _material(self, number: int, plies: bool = False) -> Material:
        card, units = self.card(number, "MAT1", *["MAT8"] * plies), self._units
        if card.name == "MAT8":
            first, second, poisson, *shear, density = card.reals(1, 7)
            g12, g13, g23 = (units.pressure * (x or shear[0]) for x in shear)
            young = first * units.pressure, second * units.pressure
            damping = Damping(card.reals(16, 1)[0] + self._damping)
            return Material(density * units.density, young, poisson, (g12, g13, g23), damping)
        e, g, poisson, density, _, _, loss = card.reals(1, 7)
        if blank(card, 3) and e and g:
            poisson = min(e / (2 * g) - 1, 0.5)
        e, g = (units.pressure * x for x in (e or 2 * g * (1 + poisson), g))
        material = Material.isotropic(density * units.density, e, poisson, g)
        return material._replace(damping=Damping(loss + self._damping))

    def solid(self, number: int) -> Material:
        """That of a PSOLID."""
        material = self.material(self.card(number, "PSOLID").wholes(1, 1)[0])
        material.solid()
        return material

    def layup(self, number: int) -> Layup:
        """That of a shell's property."""
        card = self.card(number, "PSHELL", "PCOMP", "PCOMPG")
        if card.name != "PSHELL":
            if card.word(7) not in ("", "SYM"):
                raise InputError(f"{card.line}: only a LAM that is blank or SYM is read.")
            return Layup.of([Ply(self.material(k, True), *rest) for k, *rest in plies_of(card)])
        numbers = [card.wholes(place, 1)[0] for place in (1, 3, 5, 10)]
        if numbers[3] or max(numbers[:2]) <= 0:
            raise InputError(f"{card.line}: it needs a MID1 or a MID2, and no MID4.")
        stretch = numbers[0] or numbers[1]
        bend = numbers[1] if numbers[1] > 0 else stretch
        own, bending, shearing = (
            Layup.of([Ply(self.material(k, True), 1.0)])
            for k in (stretch, bend, numbers[2] or bend)
        )
        inertia, _, share = card.reals(4, 3)
        stiffness = np.array([*own.stiffness[:2], (inertia or 1) * bending.stiffness[2]])
        shear = shearing.shear * ((share or SHEAR_FACTOR) / SHEAR_FACTOR if numbers[2] else 1)
        return own._replace(stiffness=stiffness, shear=shear)

    def _beam(self, number: int, *kinds: str) -> tuple[Section, Material]:
        card = self.card(number, *kinds)
        if card.name == "PROD":
            area, torsion, _, added = card.reals(2, 4)
            section = Section(area, torsion=torsion, added_mass=added)
        elif card.name == "PTUBE":
            diameter, wall, added, other = card.reals(2, 4)
            outer = (diameter + (other or diameter)) / 4
            section = shapes.tube(outer, outer - wall if wall else 0.0)
            section = section._replace(moments=(0, 0, 0), added_mass=added)
        elif card.name == "PBAR":
            area, yy, zz, torsion, added = card.reals(2, 5)
            first, second, yz = card.reals(16, 3)
            section = Section(area, (yy, zz, yz), torsion, (first, second), added_mass=added)
        else:
            section = _general_beam(card) if card.name == "PBEAM" else _from_the_library(card)
        material = self.material(card.wholes(1, 1)[0])
        return section.scaled(self._units.length, self._units.mass), material


def plies_of(card: Card) -> list[tuple[int, float, float]]:
    """The material, thickness and angle of each ply of a PCOMP or a PCOMPG."""
    plies: list[tuple[int, float, float]] = []
    stride, skip = (4, 0) if card.name == "PCOMP" else (8, 1)
    for start in range(8 + skip, len(card.fields), stride):
        if any(card.word(start + k) for k in range(4)):
            material, thickness, _ = plies[-1] if plies else (0, 0.0, 0.0)
            own, angle = card.reals(start + 1, 2)
            plies.append((card.wholes(start, 1)[0] or material, own or thickness, angle))
    return plies + plies[::-1] if card.word(7) == "SYM" else plies


def _mean(places: Sequence[float], rows: Sequence[Sequence[float]]) -> np.ndarray:
    """The mean along a beam of values at some stations, between which they are linear."""
    order = np.argsort(places, kind="stable")
    values = np.array(rows)[order]
    x = np.append(np.array(places)[order], 1.0)
    return np.diff(x) @ (values + np.vstack([values[1:], values[-1:]])) / 2


def _general_beam(card: Card) -> Section:
    """A PBEAM. A tapered one has the mean of its stations."""
    places, rows = [0.0], [card.reals(2, 6)]
    at = 8 if card.word(8) in _STATIONS else 16
    while card.word(at) in _STATIONS:
        places.append(card.reals(at + 1, 1)[0] or 1.0)
        given = card.reals(at + 2, 6)
        rows.append([np.nan if blank(card, at + 2 + k) else x for k, x in enumerate(given)])
        at += 16 if card.word(at) == "YES" else 8
    table = np.array(rows)
    last = np.where(np.isnan(table[np.argmax(places)]), table[0], table[np.argmax(places)])
    table = np.where(np.isnan(table), table[0] + np.outer(places, last - table[0]), table)
    area, yy, zz, yz, torsion, added = _mean(places, table.tolist())
    first, second = (1.0 if blank(card, at + k) else card.reals(at + k, 1)[0] for k in (0, 1))
    ends = np.reshape(card.reals(at + 12, 4), (2, 2))
    y, z = ends[0] if blank(card, at + 14) and blank(card, at + 15) else ends.mean(axis=0)
    return Section(area, (yy, zz, yz), torsion, (first, second), (y, z), added)


def _from_the_library(card: Card) -> Section:
    """A PBARL, whose ends are at its centroid; or a PBEAML, whose ends are at its shear centre."""
    if card.word(3) not in _LIBRARY or card.word(2) not in ("", "MSCBML0"):
        raise InputError(f"{card.line}: this shape is not read. Give it as a PBAR or a PBEAM.")
    count, shape = _LIBRARY[card.word(3)]
    places, rows = [0.0], [card.reals(8, count + 1)]
    for at in range(9 + count, len(card.fields), count + 3) if card.name == "PBEAML" else ():
        if any(card.word(at + k) for k in range(count + 3)):
            places.append(card.reals(at + 1, 1)[0] or 1.0)
            given = card.reals(at + 2, count + 1)
            rows.append([rows[0][k] if blank(card, at + 2 + k) else x for k, x in enumerate(given)])

    def section(dimensions: Sequence[float]) -> Section:
        found = shape(*dimensions)
        return found if isinstance(found, Section) else shapes.of_plates(found, True)

    *dimensions, added = _mean(places, rows)
    area = _mean(places, [[section(row[:-1]).area] for row in rows])[0]
    found = section(dimensions)._replace(area=area, added_mass=added)
    return found if card.name == "PBEAML" else found._replace(centroid=(0.0, 0.0))
