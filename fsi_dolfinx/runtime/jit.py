"""Compiling UFL so that no interruption can spoil a later run.

FFCx marks a compilation by an empty C file, and others wait on that mark until they time out. A
process that is killed leaves it for good. So we compile in a folder of our own, under a lock that
the system frees when its holder dies. A mark that is found there under the lock is stale.
"""

import fcntl
import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from mpi4py import MPI

import dolfinx
import numpy as np
import ufl

from fsi_dolfinx.runtime.parallel import on_root

_ABANDONED_SECONDS = 60.0  # where there are no locks, a mark this old is taken to be stale


def compiled_form(form: ufl.Form, comm: MPI.Comm) -> dolfinx.fem.Form:
    """``dolfinx.fem.form``. Collective."""
    with _compiling(comm) as options:
        return dolfinx.fem.form(form, jit_options=options)


def compiled_expression(formula: Any, points: np.ndarray, comm: MPI.Comm) -> dolfinx.fem.Expression:
    """``dolfinx.fem.Expression``. Collective."""
    with _compiling(comm) as options:
        return dolfinx.fem.Expression(formula, points, comm=comm, jit_options=options)


@contextmanager
def _compiling(comm: MPI.Comm) -> Iterator[dict[str, Any]]:
    comm.Barrier()  # whoever holds the lock must not wait for a rank that is busy elsewhere
    with ExitStack() as stack:
        yield {"cache_dir": on_root(comm, lambda: stack.enter_context(_claimed(_folder())))}


@contextmanager
def _claimed(folder: Path) -> Iterator[Path]:
    with (folder / "lock").open("a") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX)
            stale_after = 0.0
        except OSError:
            stale_after = _ABANDONED_SECONDS
        for mark in folder.glob("*.c"):
            finished = mark.with_suffix(".c.cached").exists()
            if not finished and abs(time.time() - mark.stat().st_mtime) >= stale_after:
                for part in folder.glob(f"{mark.stem}.*"):
                    part.unlink(missing_ok=True)
        yield folder


def _folder() -> Path:
    folder = Path(dolfinx.jit.get_options()["cache_dir"]) / "fsi_dolfinx"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        writable = os.access(folder, os.W_OK)
    except OSError:
        writable = False
    return folder if writable else Path(_scratch().name)


@cache
def _scratch() -> tempfile.TemporaryDirectory:
    """A folder that lasts as long as the process."""
    return tempfile.TemporaryDirectory(prefix="fsi_dolfinx_")
