"""Where a run writes, so that nothing is removed before its replacement is whole. Rank 0 alone.

A run writes into the user's folder itself only while that holds nothing worth keeping. Otherwise
it writes into a subfolder, whose files take the place of the old ones when it has ended.
"""

import logging
from pathlib import Path
from typing import Any

from fsi_dolfinx.errors import InputError
from fsi_dolfinx.io import checkpoint, results

logger = logging.getLogger(__name__)


def earlier_run(directory: Path, resume: bool, overwrite: bool) -> dict[str, Any]:
    """The checkpoint to go on from, or nothing for a start from rest."""
    if resume and overwrite:
        raise InputError("Choose one of --resume and --overwrite.")
    for folder in (directory / results.PENDING, directory) if resume else ():
        if (folder / results.CHECKPOINT).exists():
            saved = checkpoint.load(folder / results.CHECKPOINT)
            results.check_tables(folder, saved.get("tables", {}))
            return saved
    if (found := results.existing(directory)) and not overwrite:
        cure = "it has no checkpoint. Use" if resume else "Use --resume to go on with that run,"
        raise InputError(
            f"{directory} holds earlier results ({found[0].name}){', and ' if resume else '. '}"
            f"{cure} --overwrite to replace them, or another folder."
        )
    return {}


def workspace(directory: Path, resuming: bool) -> Path:
    """The folder for a run that starts from rest, or that goes on from `earlier_run`'s."""
    pending = directory / results.PENDING
    if resuming and (pending / results.CHECKPOINT).exists():
        return pending
    if not (results.is_whole(directory) if resuming else results.existing(directory)):
        return directory
    logger.info("The results in %s stay until this run ends. It writes to %s.", directory, pending)
    results.discard(pending)
    pending.mkdir(exist_ok=True)
    if resuming:
        results.mirror(directory, pending)
    return pending


def publish(folder: Path, directory: Path) -> None:
    """Put the files of a run that has ended in the user's folder."""
    if folder != directory:
        results.mirror(folder, directory)
        results.discard(folder)
