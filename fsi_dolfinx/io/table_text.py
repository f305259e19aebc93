"""From the text of a table to its rows of cells, whatever its delimiter and its comments."""

import csv
import re
import unicodedata
from pathlib import Path

from fsi_dolfinx.errors import InputError
from fsi_dolfinx.io import instruments
from fsi_dolfinx.io.headings import is_timed
from fsi_dolfinx.io.instruments import NUMBER, TIME, Row
from fsi_dolfinx.runtime.text import read_text

Line = tuple[int, str]  # its number, and its text

_DELIMITERS = ";\t|, "  # a comma comes late, because it may be a decimal mark
# A spreadsheet's #DIV/0! and its kin are no comments, nor is a row whose first cell is empty.
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])|%|;(?=[A-Z][A-Za-z ]+:?[,\t])")
_MARKS = "#%; "
_GAPS = (  # between headings of several words, from the surest to the least sure
    re.compile(r"\s{2,}"),
    re.compile(r"\s{2,}|(?<=[)\]]) (?=\w)|(?<=: \d) |(?<=: \d\d) |(?<=: \d\d\d) "),
)
_GLANCE = 300  # lines at each end, from which the delimiter is found


def read_rows(path: Path) -> list[Row]:
    """The rows that are not empty. Of the comments, only a heading stays."""
    text = unicodedata.normalize("NFKC", read_text(path)).replace("\N{MINUS SIGN}", "-")
    every = [(n, line.strip(" ")) for n, line in enumerate(text.split("\n"), start=1)]
    lines, last_comment = _uncommented(every)
    try:
        delimiter = _delimiter(lines[:_GLANCE] + lines[_GLANCE:][-_GLANCE:])
        rows = _cells(lines, delimiter)
        data = (k for k, (_, cells) in enumerate(rows) if is_data(cells))
        start = next((k for k in data if not TIME.match(rows[k][1][0])), None)
        if start is None:
            return rows
        width = len(rows[start][1])
        above = [(n, _headings(dict(lines[:n])[n], delimiter, width)) for n, _ in rows[:start]]
        if last_comment:
            cells = _headings(last_comment[1], delimiter, width)
            fits = len(cells) == width or "(" in last_comment[1]
            if fits and any(TIME.match(cell) or is_timed(cell) for cell in cells):
                above.append((last_comment[0], cells))
    except csv.Error as error:
        raise InputError(str(error)) from None
    if above and delimiter == " ":
        _check_told_apart(above[-1], width)
    return above + rows[start:]


def is_data(cells: list[str]) -> bool:
    """Whether a row could hold a time and a value."""
    return sum(bool(NUMBER.fullmatch(cell)) for cell in cells) >= 2


def _uncommented(lines: list[Line]) -> tuple[list[Line], Line | None]:
    """The lines without comments, and a comment that stands just above the data, if one does.

    A comment above the data that begins with the time is a heading, as NumPy writes it, and stays.
    """
    start = next((n for n, line in lines if NUMBER.match(line.lstrip('"'))), 0)
    comments = {n: line.lstrip(_MARKS) for n, line in lines if _COMMENT.match(line)}
    dropped = {n for n, text in comments.items() if n > start or not TIME.match(text)}
    last = max((n for n, line in lines[: max(start - 1, 0)] if line.strip(_MARKS)), default=0)
    kept = [(n, comments.get(n, line)) for n, line in lines if n not in dropped]
    return kept, (last, comments[last]) if last in dropped else None


def _delimiter(lines: list[Line]) -> str:
    fits = {delimiter: _fit(_cells(lines, delimiter)) for delimiter in _DELIMITERS}
    best = max(fits, key=fits.__getitem__)
    if fits[best][0] >= 2:
        return best
    # Values alone, under settings that give the times.
    headed = (d for d in _DELIMITERS if instruments.separated(_cells(lines, d)).settings.increment)
    return next(headed, best)


def _fit(rows: list[Row]) -> tuple[int, int]:
    """How well a delimiter serves: the rows of data, and then the fewest cells of text in them."""
    data = [cells for _, cells in rows if is_data(cells)]
    return len(data), -sum(not NUMBER.fullmatch(cell) for cells in data for cell in cells)


def _cells(lines: list[Line], delimiter: str) -> list[Row]:
    rows = [(n, _split(line, delimiter)) for n, line in lines]
    return [(n, cells) for n, cells in rows if any(cells)]


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":  # a unit in brackets stays with its name
        line = re.sub(r"(?<=\w) +(?=[(\[])", "", line)
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _headings(line: str, delimiter: str, width: int) -> list[str]:
    """A line's cells, so that there are `width` of them if headings hold the delimiter."""
    cells = _split(line, delimiter)
    if len(cells) <= width or (delimiter != " " and "(" not in line):
        return cells
    if delimiter == " ":
        ways = [gap.split(line) for gap in _GAPS]
    else:
        outside_brackets = rf"{re.escape(delimiter)}(?![^()]*\))"
        ways = [re.split(outside_brackets, line), re.split(rf"{outside_brackets}(?! )", line)]
    return next(([c.strip(' "') for c in way] for way in ways if len(way) == width), cells)


def _check_told_apart(heading: Row, width: int) -> None:
    """Refuse headings that cannot be matched with the columns, unless the time's comes first."""
    line, cells = heading
    timed = [TIME.match(cell) or is_timed(cell) for cell in cells]
    if len(cells) > width and any(timed) and not timed[0]:
        raise InputError(
            f"The headings on line {line} cannot be matched with the {width} columns, so the times "
            "are not found. Put two blanks or more between them, or save the table with commas."
        )
