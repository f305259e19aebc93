"""The syntax of an Abaqus deck: keyword lines, their parameters, and their data lines."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from fsi_dolfinx.errors import InputError
from fsi_dolfinx.meshing.formats.decks import Line, included, split_outside_quotes
from fsi_dolfinx.runtime.text import read_text

_WITH_INPUT = ("NODE", "ELEMENT", "NSET", "ELSET")


@dataclass
class Card:
    """A keyword, in capitals and with no blanks, as are its parameters' names."""

    keyword: str
    parameters: dict[str, str]
    line: Line
    data: list[Line] = field(default_factory=list)

    def needed(self, name: str) -> str:
        """A parameter that must be there."""
        if not self.parameters.get(name):
            raise InputError(f"{self.line}: it needs {name}=. Add that.")
        return self.parameters[name]

    def word(self, name: str, default: str = "") -> str:
        """A parameter that is one of Abaqus's own words."""
        return plain(self.parameters.get(name, default))

    def reals(self, row: int, count: int) -> list[float]:
        """Those of one data line. Blank and missing ones are zero, and so is a missing line."""
        return reals(self.data[row], 0, count) if row < len(self.data) else [0.0] * count


def plain(word: str) -> str:
    """A keyword as Abaqus sees it."""
    return "".join(word.split()).upper()


def fields(line: Line) -> list[str]:
    """A data line's, blank ones included, but for those at its end."""
    parts = split_outside_quotes(line.text.rstrip(", \t"))
    return [part.strip().replace('"', "") for part in parts]


def reals(line: Line, start: int, count: int) -> list[float]:
    """Some of a line's fields, as numbers."""
    texts = (line.text.split(",") + [""] * (start + count))[start : start + count]
    try:
        return [float(text) for text in texts]
    except ValueError:
        return [line.real(text) for text in texts]


def read_cards(path: Path) -> list[Card]:
    """The cards of a deck and of all that it includes."""
    cards: list[Card] = []
    for line in _lines(path, (path.resolve(),)):
        if line.text.startswith("*"):
            cards.append(_card(line))
            if cards[-1].keyword in _WITH_INPUT and "INPUT" in cards[-1].parameters:
                file = included(cards[-1].needed("INPUT"), line, (path.resolve(),))
                cards[-1].data += _lines(file, (path.resolve(), file.resolve()))
        elif cards:
            cards[-1].data.append(line)
    return cards


def _card(line: Line) -> Card:
    keyword, *options = split_outside_quotes(line.text[1:])
    pairs = (option.partition("=") for option in options if option.strip())
    parameters = {plain(name): value.strip().strip('"') for name, _, value in pairs}
    return Card(plain(keyword), parameters, line)


def _lines(path: Path, chain: tuple[Path, ...]) -> Iterator[Line]:
    """The lines without comments or blanks, with keywords whole and includes in their place."""
    texts = (text.strip() for text in read_text(path).split("\n"))
    lines = (Line(t, n, path) for n, t in enumerate(texts, 1) if t and not t.startswith("**"))
    waiting = next(lines, None)
    while (line := waiting) is not None:
        waiting = next(lines, None)
        if line.text[0] == "*":
            while line.text.endswith(",") and waiting and _continues(line, waiting):
                line = line._replace(text=line.text + waiting.text)
                waiting = next(lines, None)
            if (card := _card(line)).keyword == "INCLUDE":
                file = included(card.needed("INPUT"), line, chain)
                yield from _lines(file, (*chain, file.resolve()))
                continue
        yield line


def _continues(line: Line, following: Line) -> bool:
    """Some programs end a keyword line with a comma, and then go on with data."""
    first = plain(following.text.partition(",")[0])
    return not first.startswith("*") and (
        "=" in first or first in ("GENERATE", "INTERNAL", "UNSORTED")
    )
