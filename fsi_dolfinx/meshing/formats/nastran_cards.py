"""The syntax of Nastran's bulk data: small, large and free fields, continuations and includes."""

import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from fsi_dolfinx.errors import InputError
from fsi_dolfinx.meshing.formats.decks import Line, included
from fsi_dolfinx.runtime.text import read_text

_PROPERTY_NAMES = [  # in the comments of HyperMesh, ANSA, Femap and Patran
    re.compile(r'\$HMNAME PROP\s+(?P<number>\d+)\s*"(?P<name>[^";]+)'),
    re.compile(r'\$ANSA_NAME_COMMENT;(?P<number>\d+);P\w+;(?P<name>[^";]+)'),
    re.compile(r'\$.*Property (?P<number>\d+) : (?P<name>[^";]+)'),
    re.compile(r'\$ Pset: "(?P<name>[^"]+)" will be imported as: "\w+\.(?P<number>\d+)"'),
]
_MESH_CARD = re.compile(r"\s*(GRID|CTETRA|CHEXA|CPENTA|CPYRAM?)\*?[\s,]+\d", re.IGNORECASE)
_SMALL = [slice(k, k + 8) for k in range(8, 72, 8)]
_LARGE = [slice(k, k + 16) for k in range(8, 72, 16)]

logger = logging.getLogger(__name__)


class Card(NamedTuple):
    """An entry, with the fields of all its lines."""

    name: str
    fields: list[str]
    line: Line

    def word(self, place: int) -> str:
        """The text of a field."""
        return self.fields[place].strip() if place < len(self.fields) else ""

    def wholes(self, start: int, count: int, blank: int = 0) -> list[int]:
        """Some fields, counted from 0 after the name."""
        texts = self.fields[start : start + count]
        try:
            numbers = list(map(int, texts))
        except ValueError:
            numbers = [self.line.whole(text, blank) for text in texts]
        return numbers + [blank] * (count - len(texts))

    def reals(self, start: int, count: int) -> list[float]:
        """Some fields. Blank ones are zero."""
        texts = (self.fields + [""] * (start + count))[start : start + count]
        try:
            return [float(text) for text in texts]
        except ValueError:
            return [self.line.real(text) for text in texts]


class Bulk:
    """A deck's bulk data, which is read as its cards are taken.

    Attributes:
        names: Those that HyperMesh, ANSA, Femap or Patran gave the properties, in comments.
        ended: Whether ENDDATA was met.
        exhausted: Whether all its lines have been read.
        last: The last line of the last card.
        chosen: The first SPC and MPC sets that the case control names, or None if it has none.
    """

    def __init__(self, path: Path) -> None:
        self.names: dict[int, str] = {}
        self.ended = self.exhausted = False
        self.last: Line | None = None
        self.chosen: dict[str, int] | None = None
        self._path = path

    def cards(self) -> Iterator[Card]:
        """Yield each card, once its continuations are known."""
        waiting: dict[str, Card] = {}  # by the mark of a continuation that stands apart
        card, mark = None, ""
        for line in self._bulk_lines():
            self.last = line
            head, fields, tail = _split(line)
            if head and head[0] not in "+*":
                if card and mark:
                    waiting[mark] = card
                elif card:
                    yield card
                card = Card(head.rstrip("* "), fields, line)
            elif head[1:] in waiting and head[1:] != mark:
                earlier = waiting.pop(head[1:])
                earlier.fields.extend(fields)
                if tail[1:]:
                    waiting[tail[1:]] = earlier
                else:
                    yield earlier
                continue
            elif card:
                card.fields.extend(fields)
            mark = tail[1:] if tail[1:] not in waiting else ""
        yield from waiting.values()
        self.exhausted = True
        yield from [card] if card else []

    def _bulk_lines(self) -> Iterator[Line]:
        lines = list(self._lines(self._path, (self._path.resolve(),)))
        begins = [k for k, line in enumerate(lines) if line.text.lstrip()[:5].upper() == "BEGIN"]
        for k in begins:
            if "".join(lines[k].text.upper().split()) != "BEGINBULK":
                raise InputError(
                    f"{lines[k]}: superelements and modules are not read. Export one bulk section."
                )
        first = begins[0] if begins else 0
        if any(_MESH_CARD.match(line.text) for line in lines[:first]):  # an included file begins
            first = 0
        control = "\n".join(line.text.upper() for line in lines[: begins[0] if begins else 0])
        if re.search(r"(?m)^\s*CEND", control):
            named = re.findall(r"(?m)^\s*([SM]PC)\s*=\s*(\d+)", control)
            self.chosen = {kind: int(number) for kind, number in reversed(named)}
        for k in range(first, len(lines)):
            if lines[k].text.lstrip()[:7].upper() == "ENDDATA":
                self.ended = True
                if k + 1 < len(lines):
                    logger.warning(
                        "%s and all after it follow ENDDATA, and are left out.", lines[k + 1]
                    )
                return
            if k not in begins:
                yield lines[k]

    def _lines(self, path: Path, chain: tuple[Path, ...]) -> Iterator[Line]:
        """The lines without comments, and with includes in their place."""
        texts = enumerate(read_text(path).split("\n"), start=1)
        for number, text in texts:
            if "$" in text:
                for named in filter(None, (form.match(text) for form in _PROPERTY_NAMES)):
                    self.names[int(named["number"])] = named["name"].strip()
                text = text.partition("$")[0]
            start = text.lstrip()[:7].upper()
            if start == "INCLUDE":
                name = text.strip()[7:].strip()
                while name.count("'") == 1 and (more := next(texts, None)):
                    name += more[1].strip()
                file = included(name.strip("'\""), Line(text, number, path), chain)
                yield from self._lines(file, (*chain, file.resolve()))
            elif start and not start.startswith(("#", "//")):
                yield Line(text, number, path)


def _split(line: Line) -> tuple[str, list[str], str]:
    """A line's first field, its fields of data, and the mark of its continuation."""
    text = line.text.upper()
    if "," in text and len(text.partition(",")[0].replace("*", "").split()) < 2:
        head, *fields = (field.strip() for field in text.split(","))
        count = 4 if "*" in head else 8
        last = fields[-1]
        marked = last[:1] in ("+", "*") and not re.match(r".[\d.]", last)
        tenth = len(fields) == count + 1 and not re.match(r"[-\d.]", last)
        tail = fields.pop() if marked or tenth else ""
        return head, fields + [""] * (-len(fields) % count if fields else count), tail
    text = text.expandtabs(8)
    head = text[:8].strip()
    return head, [text[place] for place in (_LARGE if "*" in head else _SMALL)], text[72:80].strip()
