"""The child's side of `process.in_gmsh`."""

import logging.handlers
import os
import pickle
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from fsi_dolfinx.errors import InputError


def main(name: str) -> None:
    """Do the job that is in a folder, and leave its result there."""
    folder = Path(name)
    threading.Thread(target=_end_with_the_parent, daemon=True).start()
    notices = logging.handlers.BufferingHandler(capacity=10**6)
    logger = logging.getLogger("fsi_dolfinx")
    logger.addHandler(notices)
    logger.setLevel(logging.INFO)
    job, arguments = pickle.loads((folder / "job").read_bytes())
    try:
        result = job(_gmsh(), *arguments)
    except Exception as error:
        result = error
        if type(error) is Exception:  # gmsh raises the bare class
            result = InputError(f"gmsh stopped: {error}. Open the file in gmsh to mend it.")
    _end_with(result, [(record.levelno, record.getMessage()) for record in notices.buffer])


@contextmanager
def time_limit(seconds: float, error: Exception) -> Iterator[None]:
    """End the job with an error if a block takes more of the processor. gmsh has no way to stop."""
    done, end = threading.Event(), time.process_time() + seconds

    def watch() -> None:
        while not done.wait(0.5):
            if time.process_time() > end:
                _end_with(error, [])

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        done.set()


def _end_with(result: Any, said: list[tuple[int, str]]) -> None:
    Path(sys.argv[1], "result").write_bytes(pickle.dumps((result, said)))
    os._exit(0)


def _end_with_the_parent() -> None:
    os.read(0, 1)
    os._exit(1)


def _gmsh() -> Any:
    try:
        import gmsh
    except OSError as error:
        raise ImportError(
            f"gmsh cannot load a system library ({error}). On Debian or Ubuntu: "
            "apt install libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1 libgomp1"
        ) from None
    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.option.setNumber("General.AbortOnError", 2)
    gmsh.option.setNumber("General.NumThreads", 1)  # so that the mesh is the same every time
    gmsh.model.add("fsi_dolfinx")
    return gmsh
