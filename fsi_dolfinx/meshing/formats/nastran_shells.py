"""The sections of Nastran's shells: what their properties say, and what each element adds."""

import logging
import math
from typing import NamedTuple

import numpy as np

from fsi_dolfinx.meshing.elements import Block
from fsi_dolfinx.meshing.formats.nastran_cards import Card

PROPERTIES = ("PSHELL", "PCOMP", "PCOMPG", "PSHEAR")

_FIELDS = {  # the places of ZOFFS, TFLAG and T1 on each card
    **dict.fromkeys(("CTRIA3", "CTRIAR"), (6, 9, 10)),
    **dict.fromkeys(("CQUAD4", "CQUADR"), (7, 9, 10)),
    "CTRIA6": (9, 13, 10),
    "CQUAD8": (15, 16, 10),
}

logger = logging.getLogger(__name__)


class Own(NamedTuple):
    """An element's mean thickness is `added`, plus a `share` of its property's."""

    share: float = 1.0
    added: float = 0.0
    offset: bool = False


class Section(NamedTuple):
    """A property of shells. Its thickness is NaN if it gives none."""

    thickness: float
    unlike: str = ""

    def given_to(self, block: Block, owns: list[Own]) -> Block:
        """The block as shells of this section."""
        share, added, offset = np.array(owns, dtype=float).T
        unlike = [self.unlike, "shells with an offset, ZOFFS" * bool(offset.any())]
        return block._replace(
            shell=True,
            thickness=added + np.where(share, share * self.thickness, 0),
            unlike=" and ".join(filter(None, unlike)),
        )


def section(card: Card) -> Section:
    """One of `PROPERTIES`."""
    if card.name == "PSHEAR":
        return Section(math.nan, "shear panels, PSHEAR")
    if card.name != "PSHELL":
        return Section(math.nan, f"layered shells, {card.name}")
    thickness, _, inertia, _, _, extra_mass = card.reals(2, 6)
    if inertia not in (0, 1) or extra_mass:
        logger.warning(
            "%s: its NSM and 12I/T**3 are not applied. For such a mass, raise that region's "
            "density.",
            card.line,
        )
    stretching, bending, coupling = (card.wholes(place, 1)[0] for place in (1, 3, 10))
    unlike = {
        "membranes, whose PSHELL has no MID2": bending <= 0,
        "plates that only bend, whose PSHELL has no MID1": not stretching,
        "sandwiches, whose PSHELL has a MID2 or a MID4 of its own": (
            coupling or bending != stretching
        ),
    }
    return Section(thickness or math.nan, next((name for name, so in unlike.items() if so), ""))


def own_section(card: Card, corners: int) -> Own:
    """A blank corner has its property's thickness. With TFLAG the others are fractions of it."""
    if card.name not in _FIELDS:
        return Own()
    offset, flag, first = _FIELDS[card.name]
    if not "".join(card.fields[min(offset, first) :]).strip():
        return Own()
    given = card.reals(first, corners)
    blank, mean = given.count(0) / corners, sum(given) / corners
    shifted = bool("".join(card.fields[offset : offset + 1]).strip(" 0."))
    return Own(blank + mean, 0, shifted) if card.wholes(flag, 1)[0] else Own(blank, mean, shifted)
