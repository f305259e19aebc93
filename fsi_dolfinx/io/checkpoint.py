"""Checkpoints: nested dicts of arrays, in one NumPy archive with no pickle."""

import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fsi_dolfinx.errors import InputError
from fsi_dolfinx.io.files import replacing

FORMAT_VERSION = 3  # docs/output.md describes it; a new one needs a migration in `load`


def save(path: Path, content: Mapping[str, Any]) -> None:
    """Write a checkpoint. The one before it stays whole until this one is."""
    with replacing(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        for name, value in _flattened({"format_version": FORMAT_VERSION, **content}):
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(value), allow_pickle=False)


def _flattened(content: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in content.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}/")
        else:
            yield prefix + key, value


def load(path: Path) -> dict[str, Any]:
    """What `save` was given, with each value as an array."""
    content: dict[str, Any] = {}
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            for name, value in archive.items():
                *parents, key = name.split("/")
                branch = content
                for parent in parents:
                    branch = branch.setdefault(parent, {})
                branch[key] = value
        version = int(content["format_version"])
    except (zipfile.BadZipFile, ValueError, KeyError, EOFError, TypeError, OSError) as error:
        raise InputError(
            f"{path} is damaged, unreadable or not a checkpoint ({error}). Restore it, or "
            "start again with --overwrite."
        ) from None
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format {version}, and this release reads up to {FORMAT_VERSION}. "
            "Upgrade fsi-dolfinx."
        )
    if version == 1 and "march" in content:
        content = _from_format_1(content)
    if version < 3 and "probes" in content:  # pressure probes near a wall were moved onto it
        content["probes"]["snapped"] = True
    return content


def _from_format_1(content: dict[str, Any]) -> dict[str, Any]:
    """Format 1 had one mode, and kept the solid's unknowns in each level."""
    march = content["march"]
    present, after = march["present"], march["after"]
    # Its schemes read neither the moments of u, nor the pressure of the older level.
    values = np.array([[level["u"], level["w"], level["u"]] for level in (present, after)])
    solid = {"coordinates": march["coordinates"], "values": values.transpose(2, 3, 0, 1)}
    march["body"] = {"solid": solid}
    march["past"] = {"signals": march["history"]}
    for level in (present, after):
        level["pressure"] = (level["phi"] - present["phi"])[None]
        level["lam"] = level["lam"][None]
        level["mean_lam"] = level["mean_lam"][None]
        level["missed"] = np.zeros_like(level["phi"])
    return content
