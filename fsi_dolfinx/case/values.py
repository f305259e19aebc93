"""The kinds of value in a case file, each checked as it was typed."""

import dataclasses
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, ValidationInfo

from fsi_dolfinx.errors import InputError, check_direction, check_number, check_vector, unknown
from fsi_dolfinx.physics import signals
from fsi_dolfinx.runtime.text import folded

SIGNALS: dict[str, Any] = {
    "gaussian": signals.Gaussian,
    "ricker": signals.Ricker,
    "tone_burst": signals.ToneBurst,
    "chirp": signals.Chirp,
    "step": signals.Step,
    "exponential": signals.Exponential,
    "file": signals.Measured,
}
_MOST_VALUES = 100_000  # in a range of frequencies or aspects


def checked(check: Any) -> Any:
    """Run `check(key, value)` on a value as it was typed."""

    def validate(value: Any, info: ValidationInfo) -> Any:
        check(info.field_name, value)
        return value

    return BeforeValidator(validate)


def positive(unit: str) -> Any:
    """A number above zero, in this unit."""
    return checked(lambda key, value: check_number(key, value, unit, low=0))


def word(value: Any) -> Any:
    """A value as we spell our own words, however it is capitalised or spaced."""
    return folded(value).replace(" ", "_").replace("-", "_") if isinstance(value, str) else value


def one_of(*options: Any) -> Any:
    """A validator that takes only one of some words or numbers."""

    def validate(value: Any, info: ValidationInfo) -> Any:
        if word(value) not in options or isinstance(value, bool):
            raise InputError(unknown(str(info.field_name), value, options))
        return word(value)

    return BeforeValidator(validate)


def _check_region(key: str, value: Any) -> None:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise InputError(f"{key} must be a group's name or number; got {value!r}.")


def check_files(key: str, value: Any) -> None:
    """Refuse all but a name, or a list of names."""
    if not all(
        isinstance(name, str) for name in (value if value and type(value) is list else [value])
    ):
        raise InputError(
            f"{key} must be a file's name in quotes, or a list of those; got {value!r}."
        )


def _check_steps(key: str, value: Any) -> None:
    if type(value) is not int or value < 0:
        raise InputError(f"{key} must be a whole number of steps, or 0 for none; got {value!r}.")


def check_keys(given: Any, needed: list[str], optional: list[str], owner: str) -> None:
    """Refuse missing keys, and keys that `owner` does not take."""
    for key in given:
        if key not in needed + optional:
            raise InputError(unknown(f"{owner} key".strip(), key, needed + optional))
    if missing := [key for key in needed if key not in given]:
        raise InputError(f"{' and '.join(missing)} must be given{owner and ' for a ' + owner}.")


def check_fields(kind: Any, given: Any, owner: str) -> None:
    """Refuse missing and unknown keys, where the keys are the fields of a dataclass."""
    fields = dataclasses.fields(kind)
    needed = [f.name for f in fields if f.default is dataclasses.MISSING]
    check_keys(given, needed, [f.name for f in fields if f.name not in needed], owner)


def signal_table(table: Any) -> dict[str, Any]:
    """A signal's table, with its type as we spell it."""
    if not isinstance(table, dict) or "type" not in table:
        raise InputError('signal must be a table such as { type = "gaussian", width = 1e-4 }.')
    kind = word(table["type"])
    table = table | {"type": kind}
    values = {key: table[key] for key in table if key != "type"}
    if not isinstance(kind, str) or kind not in SIGNALS:
        raise InputError(unknown("signal type", kind, SIGNALS))
    if kind == "file":
        check_keys(
            values,
            ["path"],
            ["column", "sensitivity", "sensitivity_db", "amplitude", "delay"],
            "file signal",
        )
        if not isinstance(values["path"], str):
            raise InputError(f"path must be a file's name in quotes; got {values['path']!r}.")
        if type(values.get("column", 2)) not in (str, int):
            raise InputError(f"column must be a heading or a number; got {values['column']!r}.")
        return table
    check_fields(SIGNALS[kind], values, f"{kind} signal")
    SIGNALS[kind](**values)
    return table


Length = Annotated[float | None, positive("m")]
Vector = Annotated[list[float] | None, checked(check_vector)]
Direction = Annotated[list[float] | None, checked(check_direction)]
Region = Annotated[str | int, checked(_check_region)]
MaybeRegion = Annotated[str | int | None, checked(_check_region)]
SignalTable = Annotated[dict[str, Any], BeforeValidator(signal_table)]
Steps = Annotated[int | None, checked(_check_steps)]


def axes_of(given: Any) -> list[str]:
    """The axes among x, y and z that a value lists, as letters or numbers."""
    axes = list(given) if isinstance(given, str | list) else []
    axes = ["xyz"[a] if type(a) is int and 0 <= a < 3 else word(a) for a in axes]
    if not axes or any(axis not in ("x", "y", "z") for axis in axes):
        raise InputError(
            f'components must list some of "x", "y" and "z", as must rotations; got {given!r}.'
        )
    return sorted(set(axes))


def axes_or_none(given: Any) -> list[str]:
    """The axes that a value lists, which may be none at all."""
    return [] if given in ([], "") else axes_of(given)


def _range(
    given: Any, name: str, owner: str, unit: str, low: float, spaced: Any = np.linspace
) -> list[float]:
    """One value, a list, or a range that is `spaced`."""
    if isinstance(given, dict):
        check_keys(given, ["start", "stop", "count"], [], owner)
        check_number("start", given["start"], unit, low=low)
        check_number("stop", given["stop"], unit, low=given["start"])
        check_number("count", given["count"], "", least=2, high=_MOST_VALUES)
        if given["count"] % 1:
            raise InputError(f"count must be a whole number; got {given['count']!r}.")
        return spaced(given["start"], given["stop"], int(given["count"])).tolist()
    listed = given if isinstance(given, list) and given else [given]
    for value in listed:
        check_number(f"Each of {name}", value, unit, low=low)
    return listed


def frequency_list(given: Any) -> list[float]:
    """Frequencies in Hz, from one value, a list or an even range."""
    return _range(given, "frequencies", "frequency band", "Hz", low=0)


def octave_list(given: Any) -> list[float]:
    """Frequencies in Hz, from one value, a list or a range that rises in equal ratios."""
    return _range(given, "frequencies", "frequency band", "Hz", low=0, spaced=np.geomspace)


def aspect_list(given: Any) -> list[float]:
    """Aspects in degrees, from one value, a list or an even range."""
    return _range(given, "aspects", "range of aspects", "degrees", low=-np.inf)
