"""Formats that meshio reads well as they are."""

import importlib
from pathlib import Path

from fsi_dolfinx.meshing.elements import Elements
from fsi_dolfinx.meshing.formats.arrays import from_meshio

MODULES = {".mesh": "medit", ".meshb": "medit", ".vol": "netgen", ".ply": "ply", ".off": "off"}


def read_other(path: Path, regions: str | None) -> Elements:
    """Medit, Netgen, PLY or OFF."""
    module = MODULES.get(path.suffix.lower(), "netgen")  # which may end in .gz
    return from_meshio([importlib.import_module(f"meshio.{module}").read(str(path))], regions)[0]
