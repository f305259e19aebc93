"""The layouts of oscilloscopes' tables, with their settings above the data or beside it."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from fsi_dolfinx.errors import InputError

Row = tuple[int, list[str]]  # a line's number, and its cells

NUMBER = re.compile(r"[-+]?([0-9](?:[0-9.,]*[0-9.])?|[.,][0-9]+)([eE][-+]?[0-9]+)?")
TIME = re.compile(r"(t|time|times|seconds?|x-axis)(?![a-z0-9]*[a-z]|\d*\s*=)", re.IGNORECASE)

_SETTINGS = {  # each one's names, in lower case and with letters and digits alone
    "start": ("t0", "xorg", "xorigin", "xzero", "xstart", "start"),
    "increment": ("increment", "tinc", "xinc", "xincrement", "sampleinterval", "samplingperiod"),
    "time_unit": ("horizontalunits", "xunits", "xunit"),
}
_UNITS = ("verticalunits", "yunits", "yunit")
_TIME_UNIT = re.compile(r"[mμunp]?s", re.IGNORECASE)
_BESIDE = 3  # columns that Tektronix's settings take, to the left of each channel's two


class Settings(NamedTuple):
    """What an instrument says of its record. A text is empty if it does not."""

    start: str = ""
    increment: str = ""
    time_unit: str = ""
    units: Mapping[int, str] = {}  # of the values, by column of the file from 0


class Table(NamedTuple):
    """Headings and data, with the settings taken out."""

    rows: list[Row]
    settings: Settings
    beside: bool = False  # whether settings stood beside the data, in columns that still count


def separated(rows: list[Row]) -> Table:
    """A table with no settings comes back as it is."""
    if rows and _label(rows[0][1][0]) == "recordlength" and _has_data_beside(rows[0][1]):
        return _from_beside(rows)
    first = next((k for k, (_, cells) in enumerate(rows) if _leads_with_number(cells)), 0)
    above = rows[:first]
    pairs = [_pair(cells) for _, cells in above if len(cells) > 1]
    inline = (re.match(r"(.+?)[=:][\s,]*(.+)", cell) for _, cells in above for cell in cells)
    pairs += [(found[1], found[2]) for found in inline if found]
    for k, (_, names) in enumerate(above[:-1]):  # Rigol has their names over their values
        labels = list(map(_label, names))
        if "increment" in labels and "start" in labels[1:]:
            cut = labels.index("start")
            pairs = list(zip(names[cut:], above[k + 1][1][cut:], strict=False))
            return Table([(n, cells[:cut]) for n, cells in rows[k:]], _settings(pairs))
    settings = _settings(pairs)._replace(units=_units(above, pairs))
    for k, (n, cells) in enumerate(above):
        if cells[0].lower() == "x-axis":  # Keysight names its channels by bare numbers
            above[k] = n, [f"{cell} " if cell.isdigit() else cell for cell in cells]
    heading = max((k for k, (_, cells) in enumerate(above) if _is_heading(cells)), default=None)
    if heading is not None:  # only other headings stay above it
        above = [row for row in above[:heading] if not _is_setting(row[1])] + above[heading:]
    if any(settings):
        above = [
            (n, [cell for cell in cells if "=" not in cell])
            for n, cells in above
            if (_is_heading(cells) and ":" not in cells[0]) or "=" in "".join(cells[1:])
        ]
    return Table(above + rows[first:], settings)


def _label(cell: str) -> str:
    return re.sub(r"\(.*\)|[^a-z0-9]", "", cell.lower())


def _pair(cells: list[str]) -> tuple[str, str]:
    """A setting's name and value. A unit of time may follow either."""
    units = [*re.findall(r"\((.*)\)", cells[0]), *cells[2:3]] if NUMBER.fullmatch(cells[1]) else []
    return cells[0], cells[1] + next(filter(_TIME_UNIT.fullmatch, units), "")


def _units(rows: list[Row], pairs: list[tuple[str, str]]) -> dict[int, str]:
    """The unit of each column. The first one given serves the columns that have none."""
    units = dict(enumerate([value for name, value in pairs if _label(name) in _UNITS][:1]))
    for _, cells in rows:
        if _label(cells[0]) in _UNITS:
            units |= {
                k: cell for k, cell in enumerate(cells) if cell and _label(cell) not in _UNITS
            }
    return {k: unit.rpartition(":")[2].strip() for k, unit in units.items()}


def _settings(pairs: list[tuple[str, str]]) -> Settings:
    values = {_label(name): value.strip() for name, value in reversed(pairs)}
    start, increment, time_unit = (
        next((values[name] for name in names if name in values), "") for names in _SETTINGS.values()
    )
    return Settings(start, increment, time_unit)


def _leads_with_number(cells: list[str]) -> bool:
    return bool(NUMBER.fullmatch(next((cell for cell in cells if cell), "")))


def _is_heading(cells: list[str]) -> bool:
    """Whether a row names a column of times, and is no setting such as the time of day."""
    if cells[0].lower() == "x-axis":
        return True
    figures = any(re.match(r"[-+.]?\d", cell) for cell in cells)
    return not figures and not cells[0].endswith(":") and any(map(TIME.match, cells))


def _is_setting(cells: list[str]) -> bool:
    return not _is_heading(cells) and any(map(NUMBER.fullmatch, cells))


def _has_data_beside(cells: list[str]) -> bool:
    pair = cells[_BESIDE : _BESIDE + 2]
    return len(pair) == 2 and all(map(NUMBER.fullmatch, pair)) and not NUMBER.fullmatch(cells[2])


def _from_beside(rows: list[Row]) -> Table:
    starts = [k for k, cell in enumerate(rows[0][1]) if _label(cell) == "recordlength"]
    hidden = {start + k for start in starts for k in range(_BESIDE)}
    hidden |= {start + _BESIDE for start in starts[1:]}  # the later channels' times
    settings = _settings([(cells[0], cells[1]) for _, cells in rows[:50] if len(cells) > 1])
    units = {
        start + _BESIDE + 1: cells[start + 1]
        for _, cells in rows[:50]
        for start in starts
        if len(cells) > start + 1 and _label(cells[start]) in _UNITS
    }
    data = [(n, ["" if k in hidden else c for k, c in enumerate(cells)]) for n, cells in rows]
    return Table(
        [row for row in data if any(row[1])], settings._replace(increment="", units=units), True
    )


def seconds(setting: str, name: str) -> float:
    """A setting that is a time, perhaps with its unit."""
    found = re.fullmatch(rf"({NUMBER.pattern})\s*([mμunp]?)[sS]?", setting or "0")
    if not found:
        raise InputError(f"Its {name}, {setting!r}, is not a time. Mend it.")
    factor = {"": 1.0, "m": 1e-3, "μ": 1e-6, "u": 1e-6, "n": 1e-9, "p": 1e-12}[found[4]]
    return float(found[1].replace(",", ".")) * factor
