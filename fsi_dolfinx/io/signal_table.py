"""A table of times and values, as people, spreadsheets and instruments save it."""

import csv
import logging
import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fsi_dolfinx.errors import InputError, unknown
from fsi_dolfinx.io import instruments
from fsi_dolfinx.io.instruments import NUMBER, TIME, Row, Table
from fsi_dolfinx.runtime.text import folded, read_text

_DELIMITERS = ";\t|, "  # a comma comes late, because it may be a decimal mark
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])")  # but not a spreadsheet's #DIV/0! and its kin
_BRACKETED = re.compile(r"[(\[]\s*([^()\[\]]*?)\s*[)\]]")
_LAST_WORD = re.compile(r"([^\s(\[/_)\]]+)\s*[)\]]?$")
_LIKE_A_UNIT = re.compile(
    r"[kmghuμn](pa|s|secs?|bar)|bars?|psi[ag]?|atm|torr|db"
    r"|(kilo|mega|milli|micro|nano)(sec|second|pa|pascal|bar)s?",
    re.IGNORECASE,
)
_SECONDS = {"ms": 1e-3, "us": 1e-6, "μs": 1e-6, "\ufffds": 1e-6, "ns": 1e-9}
_PASCALS = {
    "kPa": 1e3,
    "MPa": 1e6,
    "GPa": 1e9,
    "hPa": 1e2,
    "mPa": 1e-3,
    "bar": 1e5,
    "psi": 6894.757,
}
_PASCALS |= dict.fromkeys(("uPa", "μPa", "\ufffdPa"), 1e-6)
_PASCALS |= dict.fromkeys(("Pa", "pa", "pascal", "Pascal"), 1.0)
_VOLTS = dict.fromkeys(("V", "v", "Volt", "volt", "Volts", "volts", "VOLT"), 1.0)
_VOLTS |= {"kV": 1e3, "mV": 1e-3, "uV": 1e-6, "μV": 1e-6, "\ufffdV": 1e-6}
_PLAIN = ("s", "sec", "second", "seconds", "pa", "pascal", "t", "-")  # these mean no factor
_COUNTER = re.compile(r"sequence|index|samples?|points?|nr?\.?", re.IGNORECASE)
_GLANCE = 300  # lines at each end, from which the delimiter is found

logger = logging.getLogger(__name__)


class Samples(NamedTuple):
    """A recording."""

    times: np.ndarray  # in s
    values: np.ndarray
    unit: str  # of the values: "Pa", "V", or nothing if the file does not say


def read_table(path: Path, column: str | int | None = None) -> Samples:
    """`column` picks the values, by heading or counting from 1."""
    text = unicodedata.normalize("NFKC", read_text(path)).replace("\N{MINUS SIGN}", "-")
    lines = _uncommented([(n, line.strip(" ")) for n, line in enumerate(text.split("\n"), start=1)])
    ends = lines[:_GLANCE] + lines[_GLANCE:][-_GLANCE:]
    try:
        fits = {delimiter: _fit(_cells(ends, delimiter)) for delimiter in _DELIMITERS}
        delimiter = max(fits, key=fits.__getitem__)
        if fits[delimiter][0] < len(ends) / 4:  # values alone, under settings that give the times
            headed = (
                d for d in _DELIMITERS if instruments.separated(_cells(ends, d)).settings.increment
            )
            delimiter = next(headed, delimiter)
        return _samples(instruments.separated(_cells(lines, delimiter)), column)
    except csv.Error as error:
        raise InputError(str(error)) from None


def _uncommented(lines: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """Comments above the data may be its heading, as NumPy writes it. Later ones are dropped."""
    start = next((n for n, line in lines if NUMBER.match(line.lstrip('"'))), 0)
    comments = {n for n, line in lines if _COMMENT.match(line)}
    dropped = {n for n in comments if n > start or not TIME.match(lines[n - 1][1].lstrip("# "))}
    return [
        (n, line.lstrip("# ") if n in comments else line) for n, line in lines if n not in dropped
    ]


def _fit(rows: list[Row]) -> tuple[int, int]:
    """How well a delimiter serves: the rows of data, and then the fewest cells of text in them."""
    data = [cells for _, cells in rows if _is_data(cells)]
    return len(data), -sum(not NUMBER.fullmatch(cell) for cells in data for cell in cells)


def _cells(lines: list[tuple[int, str]], delimiter: str) -> list[Row]:
    """The rows that are not empty."""
    if delimiter == " ":  # a unit in brackets stays with its name
        lines = [(n, re.sub(r"(?<=\w) +(?=[(\[])", "", line)) for n, line in lines]
    split = (
        next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) for _, line in lines
    )
    rows = [
        (n, [cell.strip() for cell in cells]) for (n, _), cells in zip(lines, split, strict=True)
    ]
    return [(n, cells) for n, cells in rows if any(cells)]


def _without_empty_columns(rows: list[Row]) -> tuple[list[Row], list[int]]:
    """The rows, and the places that their cells had."""
    used = {k for _, cells in rows for k, cell in enumerate(cells) if cell}
    return [(n, [c for k, c in enumerate(cells) if k in used]) for n, cells in rows], sorted(used)


def _with_counter(rows: list[Row]) -> list[Row]:
    """Put a column of sample numbers before a lone column of values."""
    first = next((k for k, (_, cells) in enumerate(rows) if NUMBER.fullmatch(cells[0])), 0)
    if any(cell for _, cells in rows[first:] for cell in cells[1:]):
        return rows
    counts = ["sequence"] * first + [str(k) for k in range(len(rows) - first)]
    return [(n, [count, cells[0]]) for count, (n, cells) in zip(counts, rows, strict=True)]


def _is_data(cells: list[str]) -> bool:
    return sum(bool(NUMBER.fullmatch(cell)) for cell in cells) >= 2


def _is_damaged(above: list[Row]) -> bool:
    """Whether the last of the rows above the data is no heading, but data with a bad cell."""
    numbers = [bool(NUMBER.fullmatch(cell)) for cell in above[-1][1]]
    headed = any(TIME.match(cell) for _, cells in above[:-1] for cell in cells)
    return len(numbers) > 1 and (numbers[0] or (headed and any(numbers)))


def _samples(table: Table, column: str | int | None) -> Samples:
    rows, places = _without_empty_columns(table.rows)
    settings = table.settings
    if settings.increment:
        rows = _with_counter(rows)
    if sum(_is_data(cells) for _, cells in rows) < 2:
        raise InputError("It needs two or more rows, each with a time and a value.")
    start = next(k for k, (_, cells) in enumerate(rows) if _is_data(cells))
    while start and _is_damaged(rows[:start]):
        start -= 1
    data = rows[start:]
    width = max(k + 1 for _, cells in data for k, cell in enumerate(cells) if cell)
    above = [cells for _, cells in rows[:start] if len(cells) >= width][-3:]  # names, units, notes
    headings = [[cells[k] for cells in above] for k in range(width)]
    names = [cells[:width] for cells in above if any(map(TIME.match, cells))] or above[-1:]
    if len(above) > 1 and above[-1][0].lower() in ("second", "sequence"):  # units, under names
        names = above[-2:]
    shown = [k + 1 for k in places] if table.beside else range(1, width + 1)
    time, value = _choose(names[0][:width] if names else [""] * width, list(shown), column)

    numbers = _numbers(
        [(n, [(cells + [""] * width)[k] for k in (time, value)]) for n, cells in data]
    )
    for k in np.flatnonzero(np.diff(numbers[:, 0]) <= 0)[:1]:
        raise InputError(
            f"On line {data[k + 1][0]} the time, {numbers[k + 1, 0]:g}, does not increase. Sort "
            "the rows by time, drop repeated ones, and save the times with enough digits."
        )
    times, values = numbers.T
    counted = any(map(_COUNTER.fullmatch, headings[time])) and (np.diff(times) == 1).all()
    if counted and not settings.increment:
        raise InputError(
            "Its first column counts the samples, and it does not say how far apart they are. "
            "Give it a column of times."
        )
    if counted or (settings.increment and (np.diff(times) == 1).all()):
        times = times * instruments.seconds(settings.increment, "increment")
        times += instruments.seconds(settings.start, "start")
    else:
        times = times * _SECONDS.get(_unit([*headings[time], settings.time_unit], _SECONDS), 1.0)
    unit = _unit([*headings[value], settings.unit], _PASCALS | _VOLTS)
    kind = "V" if unit in _VOLTS else "Pa" * bool(unit)
    return Samples(times, values * (_PASCALS | _VOLTS).get(unit, 1.0), kind)


def _choose(names: list[str], numbers: list[int], column: str | int | None) -> tuple[int, int]:
    """The places of the times and of the values."""
    time = next((k for k, name in enumerate(names) if TIME.match(name)), 0)
    others: dict[str | int, int] = {numbers[k]: k for k in range(len(names)) if k != time}
    known = others | {names[k]: k for k in others.values() if names[k]}
    if column is None and len(others) > 1:
        raise InputError(
            f"It has {len(names)} columns. Say which holds the values, with `column`. If the "
            "commas are decimal marks, separate the columns with semicolons."
        )
    if isinstance(column, str) and column not in known:
        column = next(
            (name for name in known if isinstance(name, str) and folded(name) == folded(column)),
            column,
        )
    if column is not None and column not in known:
        raise InputError(unknown("column of values", column, known))
    return time, known[column] if column is not None else next(iter(others.values()))


def _numbers(rows: list[Row]) -> np.ndarray:
    cells = [(n, cell) for n, row in rows for cell in row]
    commas = [(n, cell) for n, cell in cells if "," in cell]
    doubtful = all(_THOUSANDS.fullmatch(cell) for _, cell in commas)
    if commas and (doubtful or any("." in cell for _, cell in cells)):
        raise InputError(
            f"On line {commas[0][0]} the comma in {commas[0][1]!r} may or may not be a decimal "
            "mark. Save the numbers with decimal points and no thousands separators."
        )
    numbers = []
    for n, cell in cells:
        plain = cell.replace(",", ".")
        if not NUMBER.fullmatch(cell) or plain.count(".") > 1 or not np.isfinite(float(plain)):
            raise InputError(f"On line {n}, {cell!r} is not a number. Mend or remove that row.")
        numbers.append(float(plain))
    return np.reshape(numbers, (-1, 2))


def _unit(headings: list[str], factors: dict[str, float]) -> str:
    """The unit of a column headed, say, ``time (ms)`` or ``p_kPa``."""
    for heading in headings:
        units = [*_LAST_WORD.findall(heading), *_BRACKETED.findall(heading)]
        units = [re.sub(r"^CH\d(?=[mu]?V$)", "", unit) for unit in units]
        if heading.endswith((")", "]")):  # the whole bracket, and not its last word
            units = units[1:] or units
        for unit in filter(factors.__contains__, units):
            if factors[unit] != 1:
                logger.info("The column %r is taken to be in %s.", heading, unit)
            return unit
        bracketed = heading.endswith((")", "]")) and "".join(units[-1:]).lower() not in _PLAIN
        if bracketed or any(map(_LIKE_A_UNIT.fullmatch, units)):
            raise InputError(
                f"The unit in the heading {heading!r} is not known. Use s or one of "
                f"{', '.join(filter(str.isascii, factors))}; or drop it and scale by `amplitude`."
            )
    return ""
