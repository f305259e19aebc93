"""What a table's headings say: which column holds the times, and each column's unit."""

import logging
import re

from fsi_dolfinx.errors import InputError, unknown
from fsi_dolfinx.io.instruments import TIME
from fsi_dolfinx.runtime.text import folded

COUNTER = re.compile(r"sequence|index|samples?|points?|nr?\.?", re.IGNORECASE)
_BRACKETED = re.compile(r"[(\[]\s*([^()\[\]]*?)\s*[)\]]")
_LAST_WORD = re.compile(r"([^\s(\[/_)\]]+)\s*[)\]]?$")
_LIKE_A_UNIT = re.compile(
    r"[kmghuμn](pa|s|secs?|bar)|bars?|psi[ag]?|atm|torr|db"
    r"|(kilo|mega|milli|micro|nano)(sec|second|pa|pascal|bar|volt)s?|[kmuμ]v|amperes?",
    re.IGNORECASE,
)
SECONDS = {"ms": 1e-3, "us": 1e-6, "μs": 1e-6, "\ufffds": 1e-6, "ns": 1e-9, "ps": 1e-12}
SECONDS |= {"\u0441": 1.0, "м\u0441": 1e-3, "мк\u0441": 1e-6, "н\u0441": 1e-9}  # in Cyrillic
PASCALS = {
    "kPa": 1e3,
    "MPa": 1e6,
    "GPa": 1e9,
    "hPa": 1e2,
    "mPa": 1e-3,
    "bar": 1e5,
    "psi": 6894.757,
}
PASCALS |= dict.fromkeys(("uPa", "μPa", "\ufffdPa"), 1e-6)
PASCALS |= dict.fromkeys(("Pa", "pa", "pascal", "Pascal"), 1.0)
VOLTS = dict.fromkeys(("V", "v", "Volt", "volt", "Volts", "volts", "VOLT"), 1.0)
VOLTS |= {"kV": 1e3, "mV": 1e-3, "uV": 1e-6, "μV": 1e-6, "\ufffdV": 1e-6}
VOLTS |= {"\u0412": 1.0, "м\u0412": 1e-3, "мк\u0412": 1e-6}  # in Cyrillic
_PLAIN = (
    "s",
    "sec",
    "second",
    "seconds",
    "pa",
    "pascal",
    "t",
    "-",
    "",
    "?",
)  # these mean no factor
_BRACKETED_CHANNEL = re.compile(r"\s*\(ch(annel)?\s*\d\)", re.IGNORECASE)
_PLACE = re.compile(r"(?<=\)), [A-Za-z].*")  # as in COMSOL's "p (Pa), Point: 3"

logger = logging.getLogger(__name__)


def is_units(cells: list[str]) -> bool:
    """Whether a row holds units alone, each in brackets."""
    return any(cells) and all(_BRACKETED.fullmatch(cell) for cell in cells if cell)


def check_units(cells: list[str]) -> None:
    """Refuse any cell in a row of bracketed units that holds something else."""
    for cell in cells:
        if cell and not is_units([cell]) and cell not in {"s", *SECONDS, *PASCALS, *VOLTS}:
            raise InputError(f"Its row of units has {cell!r}, which is no unit. Mend it.")


def is_timed(heading: str) -> bool:
    """Whether a heading has a unit of time in brackets, whatever its language."""
    return any(unit in SECONDS or unit == "s" for unit in _BRACKETED.findall(heading))


def choose(
    names: list[str], headings: list[list[str]], numbers: list[int], column: str | int | None
) -> tuple[int, int]:
    """The places of the times and of the values, among columns that the user knows by `numbers`."""

    def likelihood(k: int) -> tuple[bool, bool]:
        timed = any(map(is_timed, headings[k]))
        otherwise = not timed and _BRACKETED.search(names[k]) and "time" not in names[k].lower()
        return bool(TIME.match(names[k]) and not otherwise), timed

    time = max(range(len(names)), key=likelihood)
    others: dict[str | int, int] = {numbers[k]: k for k in range(len(names)) if k != time}
    if column is None:
        values = [k for k in others.values() if not COUNTER.fullmatch(names[k])]
        if len(values := values or list(others.values())) == 1:
            return time, values[0]
        count = sum(number > 0 for number in numbers)  # a counter of our own has none
        raise InputError(
            f"It has {count} columns. Say which holds the values, with `column`. If the commas "
            "are decimal marks, separate the columns with semicolons."
        )
    known = others | {names[k]: k for k in others.values() if names[k]}
    for form in (str, folded, _without_unit):
        found = [k for k in others.values() if form(names[k]) == form(column)]
        if isinstance(column, str) and len(found) > 1:
            raise InputError(f"Several columns are named {column!r}. Give `column` as a number.")
        if isinstance(column, str) and found:
            return time, found[0]
    if column not in known:
        raise InputError(unknown("column of values", column, known))
    return time, known[column]


def _without_unit(name: object) -> str:
    return folded(re.sub(rf"\s+{_BRACKETED.pattern}$|\([mk]?V\)$", "", str(name)))


def unit_of(headings: list[str], factors: dict[str, float]) -> str:
    """The unit of a column headed, say, ``time (ms)`` or ``p_kPa``."""
    for heading in headings:
        heading = _PLACE.sub("", _BRACKETED_CHANNEL.sub("", heading))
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
