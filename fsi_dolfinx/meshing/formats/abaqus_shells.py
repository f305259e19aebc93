"""The sections of an Abaqus deck's shells."""

import logging
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fsi_dolfinx.errors import InputError
from fsi_dolfinx.meshing.deck import LACKING, Deck
from fsi_dolfinx.meshing.formats.abaqus_cards import Card
from fsi_dolfinx.meshing.formats.abaqus_materials import Library, number

SECTIONS = ("SHELLSECTION", "SHELLGENERALSECTION", "MEMBRANESECTION")

_UNLIKE = {  # the parameters that make a section other than plain
    "COMPOSITE": "layered shells",
    "MEMBRANEONLY": "membranes",
    "BENDINGONLY": "plates that only bend",
}

logger = logging.getLogger(__name__)


class Section(NamedTuple):
    """Its thickness is NaN if it gives none, and None if the nodes give it."""

    thickness: float | None
    unlike: str
    groups: Sequence[str] = ()  # that of its layup
    placing: Sequence[float] = ()  # its offset in thicknesses, its added mass, and its axis 1


def counted_section(card: Card, deck: Deck, library: Library, turn: np.ndarray) -> Section:
    """One of `SECTIONS` with its material, in a part whose rows of points `turn` has multiplied."""
    known = ("COMPOSITE", "OFFSET", "DENSITY")
    plain = replace(card, parameters={k: x for k, x in card.parameters.items() if k not in known})
    found = section(plain)
    with deck.reading(LACKING, card.line):
        if "COMPOSITE" in card.parameters:
            total = sum(card.reals(row, 1)[0] for row in range(len(card.data)))
            found = Section(total * (1 + ("SYMMETRIC" in card.parameters)), "")
        face = {"SPOS": 0.5, "SNEG": -0.5}.get(card.word("OFFSET")) or number(card, "OFFSET")
        added = number(card, "DENSITY") * library.units.mass / library.units.length**2
        axis = library.axes(card)[0] @ turn if "ORIENTATION" in card.parameters else (1, 0, 0)
        found = found._replace(placing=(-face, added, *axis))
        found = found._replace(groups=[deck.group_of(library.layup(card))])
    return found


def section(card: Card) -> Section:
    """One of `SECTIONS`, as a plain shell."""
    given = card.parameters.keys()
    unlike = [name for parameter, name in _UNLIKE.items() if parameter in given]
    if card.word("OFFSET", "0").strip("-+0."):
        unlike.append("shells with an OFFSET")
    if card.word("DENSITY", "0").strip("0."):
        logger.warning("%s: DENSITY is not applied. Give the deck's `units`.", card.line)
    thickness: float | None = math.nan
    if card.keyword == "SHELLGENERALSECTION" and not given & {"MATERIAL", "COMPOSITE"}:
        unlike.append("shells whose section is a matrix of stiffness")
    elif "NODALTHICKNESS" in given and "COMPOSITE" not in given:
        thickness = None
    elif not given & {"COMPOSITE", "SHELLTHICKNESS", "MEMBRANETHICKNESS"}:
        with suppress(InputError):  # it may be a parameter's name
            thickness = card.reals(0, 1)[0] or math.nan
    return Section(thickness, " and ".join(unlike))
