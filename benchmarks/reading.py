"""Time and peak memory of reading a block of tetrahedra, at two sizes, each in a fresh process."""

import sys
import tempfile
from pathlib import Path

import meshio
import numpy as np
from common import header, launch, row

from fsi_dolfinx.analytic import cube

DIVISIONS = 28, 55  # of each side: 131,712 and 998,250 tetrahedra

# The kernel's high-water mark starts anew in each program, unlike `ru_maxrss`.
READ = """
import re, sys, time
from pathlib import Path
from fsi_dolfinx.meshing.files import read_whole
from fsi_dolfinx.meshing.sizing import Sizing

def peak():
    return 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", Path("/proc/self/status").read_text())[1])

before, start = peak(), time.perf_counter()
mesh = read_whole(Path(sys.argv[1]), Sizing(None, 1e12), 1.0, None)
print(len(mesh.cells), time.perf_counter() - start, peak() - before)
"""


def write(path: Path, points: np.ndarray, cells: np.ndarray) -> None:
    if path.suffix == ".vtu":
        meshio.write_points_cells(path, points, [("tetra", cells)])
        return
    sections = {
        ".inp": ("*NODE", "%d, %.9f, %.9f, %.9f", "*ELEMENT, TYPE=C3D4", "%d, %d, %d, %d, %d", ""),
        ".bdf": (
            "BEGIN BULK",
            "GRID    %8d        %8.5f%8.5f%8.5f",
            "$",
            "CTETRA  %8d       1%8d%8d%8d%8d",
            "ENDDATA",
        ),
        ".msh": (
            f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{len(points)}",
            "%d %.9f %.9f %.9f",
            f"$EndNodes\n$Elements\n{len(cells)}",
            "%d 4 2 1 1 %d %d %d %d",
            "$EndElements",
        ),
    }
    start, node, middle, cell, end = sections[path.suffix]
    with path.open("w") as file:
        for title, form, table in (start, node, points), (middle, cell, cells + 1):
            numbered = np.column_stack([np.arange(1, len(table) + 1), table])
            np.savetxt(file, numbered, form, header=title, comments="")
        print(end, file=file)


def cost(path: Path, divisions: int) -> tuple[float, float, float]:
    """Seconds in all, then seconds and bytes for each cell. gmsh's own memory is left out."""
    write(path, *cube.tetrahedra(divisions))
    cells, time, memory = map(float, launch(0, "-c", READ, path).split())
    return time, time / cells, memory / cells


header("format", "s, small", "s, large", "time a cell, ratio", "bytes a cell", "their ratio")
with tempfile.TemporaryDirectory() as folder:
    for ending in sys.argv[1:] or (".inp", ".bdf", ".msh", ".vtu"):
        small, large = (cost(Path(folder, f"block{ending}"), n) for n in DIVISIONS)
        times = f"{small[0]:.1f}", f"{large[0]:.1f}", f"{large[1] / small[1]:.2f}"
        row(f"`{ending}`", *times, f"{large[2]:.0f}", f"{large[2] / small[2]:.2f}")
