"""The sections of an Abaqus deck's shells."""

import logging
import math
from contextlib import suppress
from typing import NamedTuple

from fsi_dolfinx.errors import InputError
from fsi_dolfinx.meshing.formats.abaqus_cards import Card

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


def section(card: Card) -> Section:
    """One of `SECTIONS`."""
    given = card.parameters.keys()
    unlike = [name for parameter, name in _UNLIKE.items() if parameter in given]
    if card.word("OFFSET", "0").strip("-+0."):
        unlike.append("shells with an OFFSET")
    if card.word("DENSITY", "0").strip("0."):
        logger.warning("%s: DENSITY is not applied. Raise that region's density.", card.line)
    thickness: float | None = math.nan
    if card.keyword == "SHELLGENERALSECTION" and not given & {"MATERIAL", "COMPOSITE"}:
        unlike.append("shells whose section is a matrix of stiffness")
    elif "NODALTHICKNESS" in given and "COMPOSITE" not in given:
        thickness = None
    elif not given & {"COMPOSITE", "SHELLTHICKNESS", "MEMBRANETHICKNESS"}:
        with suppress(InputError):  # it may be a parameter's name
            thickness = card.reals(0, 1)[0] or math.nan
    return Section(thickness, " and ".join(unlike))
