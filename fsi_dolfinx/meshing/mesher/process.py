"""Running gmsh in a child process.

gmsh keeps its options, its parser's variables and OpenCASCADE's unit for the life of a process,
resets signal handlers, and may exit or crash. In a child, none of that reaches a user's own gmsh
session or the run. Loading gmsh takes longer than most meshes, so each child is a fork of one
server that has loaded it.
"""

import atexit
import logging
import os
import pickle
import select
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from fsi_dolfinx.errors import InputError

T = TypeVar("T")

# The child must not join the parent's MPI job, by mpi4py or by a gmsh that is linked to MPI.
_START = (
    "import sys; sys.modules['mpi4py.MPI'] = None; sys.path[:] = sys.argv[1:]; "
    "from fsi_dolfinx.meshing.mesher.child import serve; serve()"
)
_OF_THE_JOB = ("PMI_", "PMIX_", "OMPI_", "ORTE_", "HYDI_", "HYDRA_", "MPIR_", "SLURM_")
_OF_THE_USER = ("OMPI_ALLOW_", "OMPI_MCA_btl")
_PATIENCE = 10  # seconds between two notices that the child is still at work

logger = logging.getLogger(__name__)


class MeshingError(InputError):
    """gmsh could not mesh a geometry that it had read. Other settings may succeed."""


class FaceError(MeshingError):
    """gmsh could not put triangles on a face, or not in its time."""


def in_gmsh(job: Callable[..., T], *arguments: Any) -> T:
    """``job(gmsh, *arguments)`` on an empty model. Its result, notices and errors come back."""
    environment = {
        key: value
        for key, value in os.environ.items()
        if key.startswith(_OF_THE_USER) or not key.startswith(_OF_THE_JOB)
    }
    with tempfile.TemporaryDirectory(prefix="fsi_dolfinx_") as name:
        folder = Path(name)
        (folder / "setting").write_bytes(pickle.dumps((Path.cwd(), environment, sys.path)))
        (folder / "job").write_bytes(pickle.dumps((job, arguments)))
        (folder / "log").touch()
        status = _SERVER.run(folder, environment)
        if not (folder / "result").exists():
            if status == 0:
                raise InputError("It makes gmsh exit. Remove `Exit;` from the script.")
            last = (folder / "log").read_text(errors="replace").strip().rpartition("\n")[2]
            raise MeshingError(f"gmsh crashed, with the status {status}. {last}".strip())
        result, notices = pickle.loads((folder / "result").read_bytes())
    if isinstance(result, Exception):
        raise result
    for level, message in notices:
        logger.log(level, "%s", message)
    return result


class _Server:
    """The process that forks the children. It ends when its input closes, or stays silent."""

    def __init__(self) -> None:
        self._process: Any = None
        self._lock = threading.Lock()
        atexit.register(self.close)

    def run(self, folder: Path, environment: dict[str, str]) -> int:
        """Have the job in a folder done, and return the child's status."""
        with self._lock:
            try:
                status = self._asked(folder) if self._process else None
                if status is None:
                    self.close()
                    self._start(folder, environment)
                    status = self._asked(folder)
                return self._process.wait() if status is None else status
            except BaseException:
                self.close()
                raise

    def _start(self, folder: Path, environment: dict[str, str]) -> None:
        # We hold the pipe's other end too, since PETSc takes a broken one for a crash.
        self._pipe = os.pipe()
        with (folder / "log").open("ab") as log:
            self._process = subprocess.Popen(
                [sys.executable, "-c", _START, *map(str, sys.path)],
                bufsize=0,
                stdin=self._pipe[0],
                stdout=subprocess.PIPE,
                stderr=log,
                env=environment | {"OPENBLAS_NUM_THREADS": "1"},  # threads and forks do not mix
            )

    def _asked(self, folder: Path) -> int | None:
        """The child's status, or None if the server has ended."""
        os.write(self._pipe[1], os.fsencode(folder) + b"\0")
        waited = 0
        while not select.select([self._process.stdout], [], [], _PATIENCE)[0]:
            waited += _PATIENCE
            logger.info("gmsh is still meshing, after %d s.", waited, extra={"progress": None})
        answer = self._process.stdout.readline()
        return int(answer) if answer else None

    def close(self) -> None:
        """End the server, and with it any child."""
        if process := self._process:
            self._process = None
            for end in self._pipe:
                os.close(end)
            process.stdout.close()
            process.wait()


_SERVER = _Server()


def release_gmsh() -> None:
    """Give the server's memory back. A later job starts another."""
    _SERVER.close()
