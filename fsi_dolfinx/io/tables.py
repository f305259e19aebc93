"""CSV tables of numbers that grow a row at a time."""

import csv
import io
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fsi_dolfinx.errors import InputError

# What a spreadsheet would run as a formula, or turn into a number, a date or a truth value.
_NOT_TEXT = re.compile(r"\s*([-=+@'].*|[\d.,:/%\s-]+(e[-+]?\d+)?|true|false)", re.IGNORECASE)
_REMEMBERED = 256  # bytes at a bookmark: enough to see that a spreadsheet has saved the table


def heading(name: str) -> str:
    """A column's name, behind an apostrophe if a spreadsheet would not keep it as text."""
    return "'" + name if _NOT_TEXT.fullmatch(name) else name


def create(path: Path, names: Sequence[str]) -> None:
    """Start a table with its header row."""
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(map(heading, names))
    path.write_text(line.getvalue(), encoding="utf-8")


def append(path: Path, rows: Iterable[Iterable[float]]) -> None:
    """Add rows. They are visible at once, and a failed write leaves no part of one."""
    text = "".join(",".join(f"{value:.11e}" for value in row) + "\n" for row in rows)
    length = path.stat().st_size
    try:
        with path.open("a", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        os.truncate(path, length)
        raise OSError(error.errno, error.strerror, str(path)) from None


def bookmark(path: Path) -> dict[str, Any]:
    """The table's length and its last bytes, once they are on the disk."""
    with path.open("rb") as file:
        os.fsync(file.fileno())
        length = file.seek(0, os.SEEK_END)
        file.seek(max(length - _REMEMBERED, 0))
        return {"length": length, "last": np.frombuffer(file.read(), dtype=np.uint8)}


def holds(path: Path, mark: Mapping[str, Any]) -> bool:
    """Whether the table still has what it had at a `bookmark`."""
    if not path.exists():
        return False
    with path.open("rb") as file:
        file.seek(int(mark["length"]) - len(mark["last"]))
        return file.read(len(mark["last"])) == mark["last"].tobytes()


def numbers(path: Path) -> np.ndarray:
    """The rows of a table that is whole."""
    return np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2, encoding="utf-8")


def read(path: Path) -> dict[str, np.ndarray]:
    """Each column by its name. A last row that is still being written is left out."""
    try:
        names, *rows = csv.reader(path.read_text(encoding="utf-8-sig").split("\n")[:-1])
        values = np.array(rows, dtype=float).reshape(-1, len(names))
    except ValueError as error:
        raise InputError(f"{path} is not as the run wrote it ({error}). Run again.") from None
    return {name.removeprefix("'"): column for name, column in zip(names, values.T, strict=True)}
