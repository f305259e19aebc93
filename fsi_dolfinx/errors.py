"""The exceptions and the warning that the package raises."""

import difflib
import inspect
import math
import numbers
import warnings
from collections.abc import Iterable
from typing import Any

_HUGE = 1e30  # no quantity in SI units is beyond this, and its powers still fit in a double


_MISSPELT = 0.65  # by difflib's ratio: any name that is less alike is another word


class InputError(ValueError):
    """Something that the user gave cannot be used. The message names the cause and the cure."""


class TooLargeError(InputError):
    """The problem would not fit in memory."""


class SolverError(RuntimeError):
    """A linear solve failed, or the march produced energy that no load supplied."""


class AccuracyWarning(UserWarning):
    """The computation goes on, but its result may be poor."""


def warn_accuracy(message: str) -> None:
    """Give an `AccuracyWarning` that points at the line of the user's own program."""
    caller = inspect.currentframe()
    level = 1
    while caller and caller.f_globals.get("__name__", "").startswith("fsi_dolfinx."):
        caller = caller.f_back
        level += 1
    warnings.warn(message, AccuracyWarning, stacklevel=level)


def check_number(
    name: str,
    value: Any,
    unit: str,
    low: float = -math.inf,
    high: float = math.inf,
    least: float = -math.inf,
) -> None:
    """Raise `InputError` unless `value` is a real number, with low < value < high and ≥ least."""
    if _is_real(value) and least <= value and low < value < high:
        if low != 0 or value > 1 / _HUGE:
            return
        low = 1 / _HUGE
    bounds = (("above", low), ("at least", least), ("below", high))
    limits = " and ".join(f"{word} {bound:g}" for word, bound in bounds if math.isfinite(bound))
    wanted = f"a finite number {limits}".strip() + (f", in {unit}" if unit else "")
    raise InputError(f"{name} must be {wanted}; got {value!r}.")


def check_type(name: str, value: Any, kind: type) -> None:
    """Raise `InputError` unless `value` is a `kind`."""
    if not isinstance(value, kind):
        raise InputError(f"{name} must be of the type {kind.__name__}; got {type(value).__name__}.")


def check_vector(name: str, value: Any) -> tuple[float, float, float]:
    """`value` as three finite floats."""
    parts = list(value) if isinstance(value, Iterable) else []
    if len(parts) != 3 or not all(_is_real(x) for x in parts):
        raise InputError(f"{name} must be three finite numbers, [x, y, z]; got {value!r}.")
    return float(parts[0]), float(parts[1]), float(parts[2])


def check_direction(name: str, value: Any) -> tuple[float, float, float]:
    """`value` as a unit vector."""
    x, y, z = check_vector(name, value)
    length = math.hypot(x, y, z)
    if length == 0:
        raise InputError(f"{name} must not be zero: it gives a direction, such as [0, 0, 1].")
    return x / length, y / length, z / length


def unknown(kind: str, name: object, known: Iterable[object]) -> str:
    """The message for a name that does not exist: the nearest one, and all that do."""
    names = [str(option) for option in known]
    typed = str(name).lower()
    nearest = difflib.get_close_matches(typed, names, n=1, cutoff=_MISSPELT)
    nearest += [x for x in names if min(len(x), len(typed)) > 2 and (typed in x or x in typed)]
    guess = f" Did you mean {nearest[0]!r}?" if nearest else ""
    choices = f"Choose from: {', '.join(names)}." if names else "There are none."
    return f"There is no {kind} {name!r}.{guess} {choices}"


def place(point: Iterable[float]) -> str:
    """A point as it appears in a message."""
    return "(" + ", ".join(f"{value + 0.0:.6g}" for value in point) + ")"


def _is_real(value: Any) -> bool:
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return real and -_HUGE < value < _HUGE
