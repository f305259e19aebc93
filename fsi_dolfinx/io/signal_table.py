"""A table of times and values, as people, spreadsheets and instruments save it."""

import logging
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fsi_dolfinx.errors import InputError
from fsi_dolfinx.io import instruments
from fsi_dolfinx.io.headings import (
    COUNTER,
    PASCALS,
    SECONDS,
    VOLTS,
    check_units,
    choose,
    is_units,
    unit_of,
)
from fsi_dolfinx.io.instruments import NUMBER, TIME, Row, Settings, Table
from fsi_dolfinx.io.table_text import is_data, read_rows

_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_CHANNEL = re.compile(r"ch(annel)?\s*\d", re.IGNORECASE)
_IN_SECONDS = re.compile(r"\b(s|sec|seconds?)\b", re.IGNORECASE)
_NO_READING = (9.9e37, 9.91e37)  # SCPI's infinity, and its "not a number"

logger = logging.getLogger(__name__)


class Samples(NamedTuple):
    """A recording."""

    times: np.ndarray  # in s
    values: np.ndarray
    unit: str  # of the values: "Pa", "V", or nothing if the file does not say


def read_table(path: Path, column: str | int | None = None) -> Samples:
    """`column` picks the values, by heading or counting from 1."""
    return _samples(instruments.separated(read_rows(path)), column)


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
    if any(TIME.match(cell) or COUNTER.fullmatch(cell) for cell in headings):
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
    if sum(is_data(cells) for _, cells in rows) < 2:
        raise InputError("It needs two or more rows, each with a time and a value.")
    start = next(k for k, (_, cells) in enumerate(rows) if is_data(cells))
    while start and _is_damaged(rows[:start]):
        start -= 1
    data = rows[start:]
    width = max(k + 1 for _, cells in data for k, cell in enumerate(cells) if cell)
    above = [cells for _, cells in rows[:start] if len(cells) >= width][-3:]  # names, units, notes
    headings = [[cells[k] for cells in above] for k in range(width)]
    names = [cells[:width] for cells in above if any(map(TIME.match, cells))] or above[-1:]
    if len(above) > 1 and above[-1][0].lower() in ("second", "sequence"):  # units, under names
        names = above[-2:]
    elif len(above) > 1 and is_units(above[-1][:width]):  # a name's brackets are then no unit
        names = above[-2:]
        headings = [[unit] if unit else own for unit, own in zip(above[-1], headings, strict=False)]
    shown = [k + 1 for k in places] if table.beside or numbered else range(1, width + 1)
    time, value = choose(names[0][:width] if names else [""] * width, headings, list(shown), column)

    if len(above) > 1 and any(is_units([cell]) for cell in above[-1]):
        check_units([above[-1][k] for k in (time, value)])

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
    unit = unit_of(headings[value], PASCALS | VOLTS) or _set_unit(settings, places[value])
    kind = "V" if unit in VOLTS else "Pa" * bool(unit)
    values = values * (PASCALS | VOLTS).get(unit, 1.0)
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
    counter = numbered or any(map(COUNTER.fullmatch, headings))
    if settings.increment and (counter or (steady and not timed)):
        start = instruments.seconds(settings.start, "start")
        return start + times * instruments.seconds(settings.increment, "increment")
    if counter and steady:
        raise InputError(
            "Its first column counts the samples, and it does not say how far apart they are. "
            "Give it a column of times."
        )
    unit = unit_of(headings, SECONDS)
    if not unit and not any(_IN_SECONDS.search(heading) for heading in headings):
        if settings.time_unit.lower() == "hz":
            raise InputError("It is a spectrum, in Hz. Export the record in time.")
        unit = unit_of([settings.time_unit], SECONDS)
    return times * SECONDS.get(unit, 1.0)


def _set_unit(settings: Settings, column: int) -> str:
    """The unit that the instrument's settings give to a column of values."""
    given = settings.units.get(column, settings.units.get(0, ""))
    unit = unit_of([given], PASCALS | VOLTS)
    if given and not unit:
        logger.warning("The values' unit, %r, is not known. They are taken as they are.", given)
    return unit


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
