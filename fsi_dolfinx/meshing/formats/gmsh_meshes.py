"""Meshes that gmsh reads: its own, I-DEAS universal files, and MED."""

import re
from pathlib import Path

from fsi_dolfinx.errors import InputError
from fsi_dolfinx.meshing.elements import CUT_OFF, Elements
from fsi_dolfinx.meshing.mesher.geometry import finished_mesh
from fsi_dolfinx.meshing.mesher.process import in_gmsh
from fsi_dolfinx.runtime.text import read_bytes

_UNV_UNITS = re.compile(rb"(?m)^ *-1\s+1(?:64|56) *\r?\n.*\n *(\d*\.\d+(?:[DEde][-+]?\d+)?)")


def read_msh(path: Path) -> Elements:
    """Versions 2.2 and 4.1, text or binary."""
    content = read_bytes(path)
    if not content.startswith((b"$MeshFormat", b"$Comments")):  # gmsh would run it as a script
        raise InputError("It does not begin with $MeshFormat. Save it from gmsh as MSH 2.2 or 4.1.")
    if b"$Elements" not in content and content[-100:].split()[-1].startswith(b"$End"):
        raise InputError("It has no $Elements. Mesh the model in gmsh before you save it.")
    for end in (b"$EndNodes", b"$EndElements"):
        if end not in content and (b"$EndParametricNodes" not in content or end != b"$EndNodes"):
            raise InputError(f"{end.decode()} is missing. {CUT_OFF}")
    return in_gmsh(finished_mesh, path)


def read_unv(path: Path) -> Elements:
    """Read an I-DEAS universal file, in which each data set stands between two lines of -1."""
    words = read_bytes(path).split()
    if words[:1] != [b"-1"]:
        raise InputError("It does not begin with -1, so it is no universal file. Export it again.")
    if words[-1] != b"-1":
        raise InputError(f"Its last data set has no end. {CUT_OFF}")
    return in_gmsh(finished_mesh, path)


def unit_of_unv(path: Path) -> float | None:
    """The unit of length, in metres, if the data set 164 or its forerunner 156 declares one."""
    found = _UNV_UNITS.search(read_bytes(path))
    in_a_metre = float(found[1].upper().replace(b"D", b"E")) if found else 0.0
    return 1 / in_a_metre if in_a_metre else None


def read_med(path: Path) -> Elements:
    """Read a MED file, as Salome and Code_Aster write it."""
    if not read_bytes(path).startswith(b"\x89HDF"):
        raise InputError("It is not HDF5, so it is not MED. Export it again.")
    return in_gmsh(finished_mesh, path)
