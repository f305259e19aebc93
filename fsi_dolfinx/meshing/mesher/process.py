"""Running gmsh in a child process.

gmsh keeps its options, its parser's variables and OpenCASCADE's unit for the life of a process,
resets signal handlers, and may exit or crash. In a child, none of that reaches a user's own gmsh
session or the run.
"""

import logging
import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from fsi_dolfinx.errors import InputError

T = TypeVar("T")

# The child must not join the parent's MPI job, by mpi4py or by a gmsh that is linked to MPI.
_START = (
    "import sys; sys.modules['mpi4py.MPI'] = None; sys.path[:] = sys.argv[2:]; "
    "from fsi_dolfinx.meshing.mesher.child import main; main(sys.argv[1])"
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
        (folder / "job").write_bytes(pickle.dumps((job, arguments)))
        with (
            (folder / "log").open("wb") as log,
            subprocess.Popen(
                [sys.executable, "-c", _START, name, *map(str, sys.path)],
                stdin=subprocess.PIPE,  # when it closes, the child ends
                stdout=log,
                stderr=log,
                env=environment,
            ) as child,
        ):
            status = _waited_for(child)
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


def _waited_for(child: subprocess.Popen) -> int:
    waited = 0
    while True:
        try:
            return child.wait(_PATIENCE)
        except subprocess.TimeoutExpired:
            waited += _PATIENCE
            logger.info("gmsh is still meshing, after %d s.", waited, extra={"progress": None})
