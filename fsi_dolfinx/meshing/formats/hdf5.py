"""h5py beside PETSc."""

import importlib
import os
import sys
from typing import Any


def h5py() -> Any:
    """The module, bound to its own HDF5. PETSc makes another global, which would break it."""
    flags = sys.getdlopenflags()
    sys.setdlopenflags(flags | getattr(os, "RTLD_DEEPBIND", 0))
    try:
        return importlib.import_module("h5py")
    finally:
        sys.setdlopenflags(flags)
