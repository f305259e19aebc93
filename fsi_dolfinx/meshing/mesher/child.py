"""The child's side of `process.in_gmsh`."""

import logging.handlers
import os
import pickle
import threading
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
    said = [(record.levelno, record.getMessage()) for record in notices.buffer]
    (folder / "result").write_bytes(pickle.dumps((result, said)))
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
