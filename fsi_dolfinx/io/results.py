"""The folder of one run's results. Only rank 0 uses it."""

import fcntl
import json
import os
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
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
MODES = "modes.csv"
SHAPES = "modes_{}.vtu"  # of each part
ENVELOPE = "envelope_{}.vtu"
PSEUDO_VELOCITY = "pseudo_velocity.png"
FIELDS = "fields"
PENDING = "in_progress"  # the folder of a run that is to replace the results beside it
FORMAT_VERSION = 1  # of the files beside summary.json

_SERIES = "solid", "fluid", "surface"
_AT_THE_END = TARGET_STRENGTH, SHOCK_SPECTRUM, PEAKS, MODES
_PLOTS = [
    MAP,
    PSEUDO_VELOCITY,
    *(f"{Path(name).stem}.png" for name in (PROBES, ENERGIES, *_AT_THE_END)),
]


def summary_in(directory: Path) -> dict[str, Any]:
    """The content of a folder's summary.json, or nothing if that cannot be read."""
    with suppress(OSError, ValueError, TypeError):
        return dict(json.loads((directory / SUMMARY).read_text(encoding="utf-8")))
    return {}


def series_in(directory: Path) -> list[str]:
    """The names of the series of frames that a folder may hold, its summary's parts among them."""
    parts = [str(name) for name in summary_in(directory).get("parts", [])]
    return list(dict.fromkeys([*_SERIES, *filter(str.isidentifier, parts)]))


def _of_each(series: Sequence[str]) -> list[str]:
    """The names of the files that some series have beside their frames."""
    return [form.format(name) for form in ("{}.pvd", SHAPES, ENVELOPE) for name in series]


def frames(directory: Path, series: str) -> dict[int, Path]:
    """The files of one series, by step."""
    found = (directory / FIELDS).glob(f"{series}_{'[0-9]' * 8}.vtu")
    return {int(path.stem[-8:]): path for path in sorted(found)}


def existing(directory: Path) -> list[Path]:
    """The files of a run that are there, the summary last. Others are never touched."""
    series = series_in(directory)
    names = [PROBES, ENERGIES, SWEEP, *_AT_THE_END, *_PLOTS, *_of_each(series)]
    paths = [directory / name for name in names]
    paths += [path for name in series for path in frames(directory, name).values()]
    return [path for path in (*paths, directory / CHECKPOINT, directory / SUMMARY) if path.exists()]


def is_whole(directory: Path) -> bool:
    """Whether a folder holds the answers of a run that came to its end."""
    summary = summary_in(directory)
    at_the_end = (directory / name for name in (TARGET_STRENGTH, SHOCK_SPECTRUM))
    return (
        summary.get("status") == "finished"
        or "error_estimate" in summary
        or any(map(Path.exists, at_the_end))
    )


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
    """Put an unfinished run's folder as it was after `step`, when the tables had these marks."""
    for name, names in headers.items():
        if name in bookmarks:
            os.truncate(directory / name, int(bookmarks[name]["length"]))
        else:
            tables.create(directory / name, names)
    series = series_in(directory)
    later = [path for name in series for k, path in frames(directory, name).items() if k > step]
    made_again = [*_AT_THE_END, *_PLOTS, *_of_each(series)]
    for path in later + [directory / name for name in made_again + [SWEEP] * (step < 0)]:
        path.unlink(missing_ok=True)


def mirror(source: Path, target: Path) -> None:
    """Give a folder the files of the run in another. Each replaces its namesake only when whole."""
    stale = set(existing(target))
    for path in existing(source):
        copy = target / path.relative_to(source)
        stale.discard(copy)
        copy.parent.mkdir(exist_ok=True)
        with replacing(copy) as scratch:
            scratch.unlink(missing_ok=True)
            if path.suffix == ".csv" or not _linked(path, scratch):  # only tables change in place
                shutil.copyfile(path, scratch)
    for path in stale:
        path.unlink()


def _linked(path: Path, link: Path) -> bool:
    with suppress(OSError):  # not every file system has hard links
        os.link(path, link)
        return True
    return False


def discard(directory: Path) -> None:
    """Remove a run's files, its checkpoint first, and then its folders if they are empty."""
    paths = existing(directory)
    for path in sorted(paths, key=lambda path: path.name != CHECKPOINT):
        path.unlink()
    for folder in directory / FIELDS, directory:
        with suppress(OSError):
            folder.rmdir()


def write_summary(directory: Path, summary: Mapping[str, Any]) -> None:
    """Replace summary.json."""
    text = json.dumps(summary, indent=2, ensure_ascii=False)
    with replacing(directory / SUMMARY) as scratch:
        scratch.write_text(text + "\n", encoding="utf-8")
