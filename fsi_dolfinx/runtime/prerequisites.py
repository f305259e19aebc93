"""MPI and DOLFINx, which a plain install does not bring, and how to get them."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

WORLD: Any = None  # MPI.COMM_WORLD, if there is an MPI library
with suppress(ImportError, RuntimeError):  # mpi4py's wheel raises the second if it finds none
    WORLD = importlib.import_module("mpi4py.MPI").COMM_WORLD

_CURE = (
    "On Linux x86-64 with Python 3.12 or later, install fsi-dolfinx again with its extra [wheels]. "
    "Elsewhere use `conda install -c conda-forge fenics-dolfinx`, "
    "`apt install python3-dolfinx-real`, or the Docker image dolfinx/dolfinx."
)


@contextmanager
def explained() -> Iterator[None]:
    """Say what to install if an import in the block fails for want of MPI or DOLFINx."""
    try:
        yield
    except (ImportError, RuntimeError) as error:
        name = getattr(error, "name", None) or ""
        if name.partition(".")[0] in ("dolfinx", "ufl", "basix", "petsc4py"):
            cause = f"This needs DOLFINx 0.9 or later with petsc4py, and {name} is not installed."
        elif WORLD is None and "mpi" in str(error).lower():
            cause = (
                "There is no MPI library. `pip install mpich` gives one, which is enough for "
                "fsi_dolfinx.tdbem. All else needs DOLFINx, which brings its own."
            )
        else:
            raise
        raise ModuleNotFoundError(f"{cause} {_CURE}") from None
