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
from fsi_dolfinx.io.instruments import NUMBER, TIME, Row, Settings, Table
from fsi_dolfinx.runtime.text import folded, read_text

_DELIMITERS = ";\t|, "  # a comma comes late, because it may be a decimal mark
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])")  # but not a spreadsheet's #DIV/0! and its kin
_BRACKETED = re.compile(r"[(\[]\s*([^()\[\]]*?)\s*[)\]]")
_LAST_WORD = re.compile(r"([^\s(\[/_)\]]+)\s*[)\]]?$")
_LIKE_A_UNIT = re.compile(
    r"[kmghuμn](pa|s|secs?|bar)|bars?|psi[ag]?|atm|torr|db"
    r"|(kilo|mega|milli|micro|nano)(sec|second|pa|pascal|bar|volt)s?|[kmuμ]v|amperes?",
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
_CHANNEL = re.compile(r"ch(annel)?\s*\d", re.IGNORECASE)
_BRACKETED_CHANNEL = re.compile(r"\s*\(ch(annel)?\s*\d\)", re.IGNORECASE)
_IN_SECONDS = re.compile(r"\b(s|sec|seconds?)\b", re.IGNORECASE)
_NO_READING = (9.9e37, 9.91e37)  # SCPI's infinity, and its "not a number"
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
        if fits[delimiter][0] < 2:  # values alone, under settings that give the times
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


def _lacks_times(rows: list[Row]) -> bool:
    """Whether all the columns are channels, so that only the settings give the times."""
    first = next((k for k, (_, cells) in enumerate(rows) if NUMBER.fullmatch(cells[0])), 0)
    if not any(cell for _, cells in rows[first:] for cell in cells[1:]):
        return True
    headings = [cell for _, cells in rows[:first] for cell in cells]
    if any(TIME.match(cell) or _COUNTER.fullmatch(cell) for cell in headings):
        return False
    leading = [cells[0].replace(",", ".") for _, cells in rows[first:]]
    try:
        rising = bool((np.diff(np.array(leading, dtype=float)) > 0).all())
    except ValueError:
        return False
    return not rising or any(_CHANNEL.match(cells[0]) for _, cells in rows[:first])


def _with_counter(rows: list[Row]) -> list[Row]:
    """Put a column of sample numbers before the others."""
    first = next((k for k, (_, cells) in enumerate(rows) if NUMBER.fullmatch(cells[0])), 0)
    counts = ["sequence"] * first + [str(k) for k in range(len(rows) - first)]
    return [(n, [count, *cells]) for count, (n, cells) in zip(counts, rows, strict=True)]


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
    numbered = bool(settings.increment) and _lacks_times(rows)
    if numbered:
        rows = _with_counter(rows)
        places = [-1, *places]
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
    shown = [k + 1 for k in places] if table.beside or numbered else range(1, width + 1)
    time, value = _choose(names[0][:width] if names else [""] * width, list(shown), column)

    pairs = [(n, [(cells + [""] * width)[k] for k in (time, value)]) for n, cells in data]
    if names and names[0][0].lower() == "x-axis":
        pairs = _without_blank_ends(pairs)
    times, values = _numbers(pairs).T
    if len(faulty := np.flatnonzero(np.diff(times) <= 0)):
        k = faulty[0]
        raise InputError(
            f"On line {pairs[k + 1][0]} the time, {times[k + 1]:g}, does not increase. Sort "
            "the rows by time, drop repeated ones, and save the times with enough digits."
        )
    if len(faulty := np.flatnonzero(np.isin(np.abs(values), _NO_READING))):
        k = faulty[0]
        raise InputError(
            f"On line {pairs[k][0]}, {values[k]:g} is an instrument's mark for no reading. Record "
            "it again in a wider range, or remove that row."
        )
    unit = _unit(headings[value], _PASCALS | _VOLTS) or _set_unit(settings, places[value])
    kind = "V" if unit in _VOLTS else "Pa" * bool(unit)
    values = values * (_PASCALS | _VOLTS).get(unit, 1.0)
    return Samples(_in_seconds(times, headings[time], settings, numbered), values, kind)


def _without_blank_ends(pairs: list[Row]) -> list[Row]:
    """Keysight lists the times of the whole screen, with no value where nothing was recorded."""
    filled = [k for k, (_, (_, value)) in enumerate(pairs) if value]
    if len(filled) < 2:
        return pairs
    kept = pairs[filled[0] : filled[-1] + 1]
    if len(kept) < len(pairs):
        logger.info("Left out %d rows with no value at the ends.", len(pairs) - len(kept))
    return kept


def _in_seconds(
    times: np.ndarray, headings: list[str], settings: Settings, numbered: bool
) -> np.ndarray:
    """A column of times, or of sample numbers."""
    timed = any(map(TIME.match, headings))
    steady = bool((np.diff(times) == 1).all())
    counter = numbered or any(map(_COUNTER.fullmatch, headings))
    if settings.increment and (counter or (steady and not timed)):
        start = instruments.seconds(settings.start, "start")
        return start + times * instruments.seconds(settings.increment, "increment")
    if counter and steady:
        raise InputError(
            "Its first column counts the samples, and it does not say how far apart they are. "
            "Give it a column of times."
        )
    unit = _unit(headings, _SECONDS)
    if not unit and not any(_IN_SECONDS.search(heading) for heading in headings):
        if settings.time_unit.lower() == "hz":
            raise InputError("It is a spectrum, in Hz. Export the record in time.")
        unit = _unit([settings.time_unit], _SECONDS)
    return times * _SECONDS.get(unit, 1.0)


def _set_unit(settings: Settings, column: int) -> str:
    """The unit that the instrument's settings give to a column of values."""
    given = settings.units.get(column, settings.units.get(0, ""))
    unit = _unit([given], _PASCALS | _VOLTS)
    if given and not unit:
        logger.warning("The values' unit, %r, is not known. They are taken as they are.", given)
    return unit


def _choose(names: list[str], numbers: list[int], column: str | int | None) -> tuple[int, int]:
    """The places of the times and of the values."""
    time = next((k for k, name in enumerate(names) if TIME.match(name)), 0)
    others: dict[str | int, int] = {numbers[k]: k for k in range(len(names)) if k != time}
    known = others | {names[k]: k for k in others.values() if names[k]}
    if column is None and len(others) > 1:
        count = sum(number > 0 for number in numbers)  # a counter of our own has none
        raise InputError(
            f"It has {count} columns. Say which holds the values, with `column`. If the commas "
            "are decimal marks, separate the columns with semicolons."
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
        heading = _BRACKETED_CHANNEL.sub("", heading)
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
