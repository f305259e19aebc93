"""The sections of Nastran's shells: what their properties say, and what each element adds."""

import logging
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fsi_dolfinx.meshing.elements import Block
from fsi_dolfinx.meshing.formats.nastran_cards import Card
from fsi_dolfinx.meshing.formats.nastran_properties import blank, plies_of

PROPERTIES = ("PSHELL", "PCOMP", "PCOMPG", "PSHEAR")
_FIELDS = {  # the places of ZOFFS, TFLAG and T1 on each card. THETA stands before ZOFFS
    **dict.fromkeys(("CTRIA3", "CTRIAR"), (6, 9, 10)),
    **dict.fromkeys(("CQUAD4", "CQUADR"), (7, 9, 10)),
    "CTRIA6": (9, 13, 10),
    "CQUAD8": (15, 16, 10),
}
_FACES = {"TOP": -0.5, "BOTTOM": 0.5}  # OptiStruct's offsets, in thicknesses

logger = logging.getLogger(__name__)


class Own(NamedTuple):
    """An element's mean thickness is `added`, plus a `share` of its property's."""

    share: float = 1.0
    added: float = 0.0
    offset: float = 0.0
    lift: float = 0.0  # a further offset, in thicknesses
    angle: float = 0.0  # of its material's axis from its first side, in degrees
    system: int = -1  # or the coordinate system whose x gives that axis


class Section(NamedTuple):
    """A property of shells. Its thickness is NaN if it gives none."""

    thickness: float
    unlike: str = ""
    offset: float = 0.0
    added_mass: float = 0.0

    def given_to(self, block: Block, owns: list[Own], counted: bool) -> Block:
        """The block as shells of this section, whose offsets may be `counted`."""
        share, added, offset, lift, *_ = np.array(owns, dtype=float).T
        shifted = not counted and bool(offset.any() or lift.any())
        unlike = [self.unlike, "shells with an offset, ZOFFS" * shifted]
        return block._replace(
            shell=True,
            thickness=added + np.where(share, share * self.thickness, 0),
            unlike=" and ".join(filter(None, unlike)),
        )

    def placing(
        self,
        corners: np.ndarray,
        thickness: np.ndarray,
        owns: list[Own],
        axes_at: Callable[[int, np.ndarray], np.ndarray],
    ) -> np.ndarray:
        """`Block.placing` for some elements, in the deck's own units."""
        *_, offset, lift, angle, system = np.array(owns, dtype=float).T
        side = corners[:, 1] - corners[:, 0]
        normal = np.cross(corners[:, 2] - corners[:, 0], corners[:, -1] - corners[:, 1])
        normal /= np.maximum(np.linalg.norm(normal, axis=1, keepdims=True), 1e-300)
        turn = np.radians(angle)[:, None]
        axis = np.cos(turn) * side + np.sin(turn) * np.cross(normal, side)
        for k in np.flatnonzero(system >= 0):
            axis[k] = axes_at(int(system[k]), corners[k].mean(axis=0))[0]
        offset = offset + self.offset + lift * np.nan_to_num(thickness)
        return np.column_stack([offset, np.full(len(axis), self.added_mass), axis])


def section(card: Card, counted: bool) -> Section:
    """One of `PROPERTIES`. Unless all of it is `counted`, it gives a plain shell's thickness."""
    if card.name == "PSHEAR":
        return Section(math.nan, "shear panels, PSHEAR")
    if card.name != "PSHELL" and not counted:
        return Section(math.nan, f"layered shells, {card.name}")
    if card.name != "PSHELL":
        thickness = sum(own for _, own, _ in plies_of(card))
        offset = _FACES.get(card.word(1), 0.0) * thickness
        if not blank(card, 1) and not offset:
            offset = card.reals(1, 1)[0] + thickness / 2
        return Section(thickness, "", offset, card.reals(2, 1)[0])
    thickness, _, inertia, _, _, extra_mass = card.reals(2, 6)
    if not counted and (inertia not in (0, 1) or extra_mass):
        logger.warning(
            "%s: its NSM and 12I/T**3 are not applied. Give the deck's `units` to count them.",
            card.line,
        )
    stretching, bending, coupling = (card.wholes(place, 1)[0] for place in (1, 3, 10))
    unlike = {
        "membranes, whose PSHELL has no MID2": bending <= 0,
        "plates that only bend, whose PSHELL has no MID1": not stretching,
        "sandwiches, whose PSHELL has a MID2 or a MID4 of its own": (
            not counted and (coupling or bending != stretching)
        ),
    }
    name = next((name for name, so in unlike.items() if so), "")
    return Section(thickness or math.nan, name, added_mass=extra_mass)


def own_section(card: Card, corners: int) -> Own:
    """A blank corner has its property's thickness. With TFLAG the others are fractions of it."""
    if card.name not in _FIELDS:
        return Own()
    offset, flag, first = _FIELDS[card.name]
    if not "".join(card.fields[min(offset - 1, first) :]).strip():
        return Own()
    given = card.reals(first, corners)
    share, mean = given.count(0) / corners, sum(given) / corners
    own = Own(share + mean) if card.wholes(flag, 1)[0] else Own(share, mean)
    if card.word(offset) in _FACES:
        own = own._replace(lift=_FACES[card.word(offset)])
    else:
        own = own._replace(offset=card.reals(offset, 1)[0])
    if card.word(offset - 1).isdigit():
        return own._replace(system=int(card.word(offset - 1)))
    return own._replace(angle=card.reals(offset - 1, 1)[0])
