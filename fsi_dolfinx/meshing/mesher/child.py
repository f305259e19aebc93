"""The child's side of `process.in_gmsh`."""

import logging.handlers
import os
import pickle
import select
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from fsi_dolfinx.errors import InputError

_IDLE_SECONDS = 60.0  # after which the server gives its memory back


def serve() -> None:
    """Fork for each folder that is named on the input, and answer with the child's status."""
    answers = os.dup(1)
    os.dup2(2, 1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides
    while select.select([0], [], [], _IDLE_SECONDS)[0] and (name := os.read(0, 2**16)):
        folder = Path(os.fsdecode(name.rstrip(b"\0")))
        directory, environment, sys.path[:] = pickle.loads((folder / "setting").read_bytes())
        with suppress(Exception):  # what is imported here serves later children too
            pickle.loads((folder / "job").read_bytes())
            import gmsh  # noqa: F401
        if child := os.fork():
            status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
            os.write(answers, b"%d\n" % status)
            continue
        os.close(answers)
        for stream in (1, 2):
            os.dup2(os.open(folder / "log", os.O_WRONLY | os.O_APPEND), stream)
        os.chdir(directory)
        os.environ.clear()
        os.environ.update(environment)
        sys.argv[1:] = [str(folder)]
        _do(folder)
    os._exit(0)


def _do(folder: Path) -> None:
    """Do the job that is in a folder, and leave its result there."""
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
    select.select([0], [], [])  # nothing is sent during a job, so this is the input's end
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
