"""What Abaqus and Nastran decks share: numbered lines, Fortran's numbers, and included files."""

import logging
import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fsi_dolfinx.errors import InputError
from fsi_dolfinx.meshing.elements import Numbering
from fsi_dolfinx.runtime.text import read_text

NOT_STRUCTURE = "only solids and shells are read, unless the deck's `units` are given"

_BARE_EXPONENT = re.compile(r"(?<=[\d.])(?=[-+]\d+$)")  # as in 1.5-3
_TWO_NUMBERS = re.compile(r"[\d.]\s+[\d.]")
_COMMA = re.compile(r',(?=(?:[^"]*"[^"]*")*[^"]*$)')

logger = logging.getLogger(__name__)


class Line(NamedTuple):
    """A line of a deck."""

    text: str
    number: int
    file: Path

    def __str__(self) -> str:
        return f"Line {self.number} of {self.file.name}, {self.text.strip()[:60]!r}"

    def real(self, field: str) -> float:
        """A field's number, which is zero if it is blank."""
        text = field if _TWO_NUMBERS.search(field) else "".join(field.split())
        text = text.upper().replace("D", "E")
        try:
            return float(_BARE_EXPONENT.sub("E", text) or 0)
        except ValueError:
            raise InputError(f"{self}: {field.strip()!r} is not a number. Mend it.") from None

    def whole(self, field: str, blank: int = 0) -> int:
        """A field's whole number."""
        try:
            return int(field)
        except ValueError:
            if not field.strip():
                return blank
        raise InputError(f"{self}: {field.strip()!r} is not a whole number. Mend it.")


def ends_in_mid_line(path: Path) -> bool:
    """Whether a file's last line has no line end."""
    return not read_text(path).rstrip(" ").endswith("\n")


def split_outside_quotes(text: str) -> list[str]:
    """Split a line at the commas that are outside quotes."""
    return _COMMA.split(text) if '"' in text else text.split(",")


def included(name: str, line: Line, chain: tuple[Path, ...]) -> Path:
    """The file that a line names: beside its own, or beside the main deck, in any letter case."""
    relative = Path(name.replace("\\", "/"))
    folders = line.file.parent, chain[0].parent
    exact = [folder / relative for folder in folders]
    alike = (
        file
        for folder in (*(path.parent for path in exact), *folders)
        if folder.is_dir()
        for file in sorted(folder.iterdir())
        if file.name.lower() == relative.name.lower()
    )
    found = next((path for path in exact if path.is_file()), None)
    if found is None and (found := next(alike, None)):
        logger.warning("%s: that file is not there, so %s is taken.", line, found)
    if found is None:
        raise InputError(f"{line}: the file {name} is missing. Put it beside the deck.")
    if found.resolve() in chain:
        raise InputError(f"{line}: {name} includes itself. Remove that line.")
    return found


def numbered_nodes(labels: np.ndarray, points: np.ndarray) -> Numbering:
    """A node may stand twice, but only at one place."""
    numbering = Numbering(labels, "node")
    first, again = numbering.repeated()
    if len(faulty := labels[first[(points[first] != points[again]).any(axis=1)]]):
        label = faulty[0]
        raise InputError(f"It puts the node {label} at two places. Give each node its own number.")
    return numbering


def note_left_out(counts: Counter[str], why: str) -> None:
    """Say how many elements of each type are not part of the body."""
    if counts:
        listed = ", ".join(f"{count} {name}" for name, count in counts.items())
        logger.warning("Left out %s: %s.", listed, why)
