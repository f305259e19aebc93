"""An Abaqus deck's materials and orientations, and the sections that its cells get from them."""

from collections.abc import Mapping, Sequence

import numpy as np

from fsi_dolfinx.errors import InputError
from fsi_dolfinx.meshing.deck import DeckUnits
from fsi_dolfinx.meshing.formats import frames
from fsi_dolfinx.meshing.formats.abaqus_cards import Card, fields, reals
from fsi_dolfinx.physics import beam_sections as shapes
from fsi_dolfinx.physics.beam_sections import Section
from fsi_dolfinx.physics.laminates import Damping, Layup, Material, Ply

# The keywords that belong to the *MATERIAL or the *CONNECTOR BEHAVIOR before them.
OPTIONS = (
    *("ELASTIC", "DENSITY", "DAMPING", "PLASTIC", "RATEDEPENDENT", "EXPANSION", "CONDUCTIVITY"),
    *("SPECIFICHEAT", "HYPERELASTIC", "VISCOELASTIC", "USERMATERIAL", "DEPVAR", "PIEZOELECTRIC"),
)
_UNREAD = "HYPERELASTIC", "VISCOELASTIC", "USERMATERIAL", "PIEZOELECTRIC"


class Library:
    """The named things of a deck. Each method raises `InputError` if it cannot give one."""

    def __init__(self, cards: Sequence[Card], units: DeckUnits) -> None:
        self.units = units
        self._named: dict[tuple[str, str], list[Card]] = {}
        options: list[Card] = []
        for card in cards:
            if card.keyword in ("MATERIAL", "ORIENTATION", "CONNECTORBEHAVIOR"):
                options = self._named[card.keyword, card.word("NAME")] = [card]
            elif card.keyword in OPTIONS or card.keyword.startswith("CONNECTOR"):
                options.append(card)

    def named(self, keyword: str, name: str) -> list[Card]:
        """The card that has a name, and the options that follow it."""
        if (found := self._named.get((keyword, "".join(name.split()).upper()))) is None:
            raise InputError(f"There is no *{keyword} {name!r}.")
        return found

    def material(self, name: str, plies: bool = False) -> Material:
        """An isotropic one, or one for `plies`."""
        options: Mapping[str, Card] = {card.keyword: card for card in self.named("MATERIAL", name)}
        if "ELASTIC" not in options or options.keys() & _UNREAD:
            raise InputError(f"The material {name!r} is not plainly *ELASTIC.")
        elastic, units = options["ELASTIC"], self.units
        density = units.density * (options["DENSITY"].reals(0, 1)[0] if "DENSITY" in options else 0)
        kind, values = elastic.word("TYPE", "ISO"), [*elastic.reals(0, 8), *elastic.reals(1, 1)]
        moduli = [units.pressure * x for x in values]
        if kind.startswith("ISO"):
            material = Material.isotropic(density, moduli[0], values[1])
        elif plies and kind in ("LAMINA", "ENGINEERINGCONSTANTS"):
            poisson, first = (2, 3) if kind == "LAMINA" else (3, 6)
            g12, g13, g23 = (x or moduli[first] for x in moduli[first : first + 3])
            material = Material(density, (moduli[0], moduli[1]), values[poisson], (g12, g13, g23))
        else:
            raise InputError(f"{elastic.line}: this TYPE is not read for these elements.")
        if damping := options.get("DAMPING"):
            loss, alpha, beta = (number(damping, x) for x in ("STRUCTURAL", "ALPHA", "BETA"))
            return material._replace(damping=Damping(loss, alpha / units.time, beta * units.time))
        return material

    def axes(self, card: Card, name: str | None = None) -> np.ndarray:
        """Those of the orientation that a card names, as rows, or the global ones."""
        if not (name := name or card.parameters.get("ORIENTATION")):
            return np.eye(3)
        given = self.named("ORIENTATION", name)[0]
        if given.word("SYSTEM", "R")[0] != "R" or given.word("DEFINITION", "C")[0] != "C":
            raise InputError(f"{given.line}: only a rectangular one from coordinates is read.")
        a, b, origin = np.reshape(given.reals(0, 9), (3, 3))
        axes = frames.from_x(origin, a, b).axes
        about, angle = given.reals(1, 2)
        return frames.turned(axes, np.zeros(3), axes[int(about or 1) - 1], angle)

    def layup(self, card: Card) -> Layup:
        """That of a shell's section."""
        if "COMPOSITE" not in card.parameters:
            return Layup.of([Ply(self.material(card.needed("MATERIAL"), True), 1.0)])
        plies = [
            Ply(
                self.material([*fields(line), "", ""][2], True),
                reals(line, 0, 1)[0],
                reals(line, 3, 1)[0],
            )
            for line in card.data
        ]
        return Layup.of(plies + plies[::-1] if "SYMMETRIC" in card.parameters else plies)

    def beam(self, card: Card) -> tuple[Section, Material, np.ndarray]:
        """A beam's section, its material and its direction n₁, which is its y."""
        if card.keyword == "SOLIDSECTION":
            section = Section(card.reals(0, 1)[0] or 1.0)
        else:
            section = _shape(card)
        if card.keyword == "BEAMGENERALSECTION" and "MATERIAL" not in card.parameters:
            young, shear = (self.units.pressure * x for x in card.reals(2, 2))
            density = self.units.density * number(card, "DENSITY")
            material = Material.isotropic(density, young, 0.3, shear)
        else:
            material = self.material(card.needed("MATERIAL"))
        up = np.array(card.reals(1, 3))
        return section.scaled(*self.units[:2]), material, up if up.any() else np.array([0, 0, -1.0])


def number(card: Card, parameter: str) -> float:
    """A parameter's value, or zero."""
    return card.line.real(card.parameters.get(parameter, ""))


def _shape(card: Card) -> Section:
    values = card.reals(0, 7)
    a, b, *walls = values
    if card.parameters.keys() & {"OFFSET1", "OFFSET2", "TAPER"}:
        raise InputError("Its offsets or its taper are not read. Move its nodes instead.")
    match card.word("SECTION", "GENERAL"):
        case "CIRC":
            return shapes.tube(a)
        case "PIPE" | "THICKPIPE":
            return shapes.tube(a, a - b)
        case "RECT":
            return shapes.of_plates([(-a / 2, a / 2, -b / 2, b / 2)])
        case "BOX":
            return shapes.box(a, b, (walls[2], walls[0], walls[3], walls[1]))
        case "L":
            return shapes.of_plates(shapes.angle(a, b, walls[0], walls[1]))
        case "I":
            below, height, lower, upper, first, second, web = values
            plates = shapes.girder(height, web, (lower, first), (upper, second))
            section = shapes.of_plates(shapes.swapped(plates))
            return section._replace(centroid=(0.0, section.centroid[1] - below))
        case "GENERAL":
            return Section(a, (walls[1], b, walls[0]), walls[2], (1.0, 1.0))
    raise InputError("This SECTION is not read. Give it as a GENERAL one.")
