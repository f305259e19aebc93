"""The folder of one run's results. Only rank 0 uses it."""

import fcntl
import json
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from fsi_dolfinx.errors import InputError
from fsi_dolfinx.io import tables
from fsi_dolfinx.io.files import replacing

PROBES = "probes.csv"
ENERGIES = "energies.csv"
TARGET_STRENGTH = "target_strength.csv"
SHOCK_SPECTRUM = "shock_spectrum.csv"
SUMMARY = "summary.json"
CHECKPOINT = "checkpoint.npz"
SWEEP = "sweep.npz"
MAP = "target_strength_map.png"
PEAKS = "surface_pressure.vtu"
FIELDS = "fields"
_SERIES = "solid", "fluid", "surface"
FORMAT_VERSION = 1  # of the files beside summary.json

_AT_THE_END = TARGET_STRENGTH, SHOCK_SPECTRUM, PEAKS
_PLOTS = [f"{Path(name).stem}.png" for name in (PROBES, ENERGIES, *_AT_THE_END)]
_FINAL = [*_AT_THE_END, MAP, *_PLOTS]


def series_in(directory: Path) -> list[str]:
    """The names of the series of frames that a folder may hold, its summary's parts among them."""
    try:
        parts = json.loads((directory / SUMMARY).read_text(encoding="utf-8"))["parts"]
        return list(dict.fromkeys([*_SERIES, *filter(str.isidentifier, parts)]))
    except (OSError, ValueError, KeyError, TypeError):
        return list(_SERIES)


def _final(directory: Path) -> list[str]:
    return [*_FINAL, *(f"{series}.pvd" for series in series_in(directory))]


def frames(directory: Path, series: str) -> dict[int, Path]:
    """The files of one series, by step."""
    found = (directory / FIELDS).glob(f"{series}_{'[0-9]' * 8}.vtu")
    return {int(path.stem[-8:]): path for path in sorted(found)}


def existing(directory: Path) -> list[Path]:
    """The files of an earlier run that are there. Others are never touched."""
    named = [directory / name for name in (PROBES, ENERGIES, SUMMARY, SWEEP, *_final(directory))]
    series = [path for name in series_in(directory) for path in frames(directory, name).values()]
    return [path for path in (*named, *series, directory / CHECKPOINT) if path.exists()]


@contextmanager
def claimed(directory: Path) -> Iterator[None]:
    """Make the folder, and keep other runs out of it."""
    try:
        directory.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(directory, os.O_RDONLY)
    except OSError as error:
        raise InputError(f"Cannot make the folder {directory}: {error.strerror}.") from None
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"Another run is writing to {directory}. Choose another.") from None
        except OSError:
            pass  # some cluster file systems have no locks
        yield
    finally:
        os.close(descriptor)


def check_tables(directory: Path, bookmarks: Mapping[str, Any]) -> None:
    """Refuse to go on if a table is no longer as the checkpoint knew it."""
    for name, mark in bookmarks.items():
        if not tables.holds(directory / name, mark):
            raise InputError(
                f"{directory / name} has lost rows, or was saved by another program, since the "
                "checkpoint was written. Restore it, or start again with --overwrite."
            )


def rewind(
    directory: Path, step: int, bookmarks: Mapping[str, Any], headers: Mapping[str, Sequence[str]]
) -> None:
    """Put the folder as it was after `step`, when the tables had these bookmarks."""
    for name, names in headers.items():
        if name in bookmarks:
            os.truncate(directory / name, int(bookmarks[name]["length"]))
        else:
            tables.create(directory / name, names)
    later = [p for s in series_in(directory) for k, p in frames(directory, s).items() if k > step]
    for path in later + [directory / name for name in _final(directory) + [SWEEP] * (step < 0)]:
        path.unlink(missing_ok=True)


def write_summary(directory: Path, summary: Mapping[str, Any]) -> None:
    """Replace summary.json."""
    text = json.dumps(summary, indent=2, ensure_ascii=False)
    with replacing(directory / SUMMARY) as scratch:
        scratch.write_text(text + "\n", encoding="utf-8")
