"""The benchmark of Jech et al. (2015), from a tolerance alone, beside its published tables.

    mpirun -n 2 python published.py FOLDER [ROW ...]

The folder holds the `Benchmark_*` and `Figure_*` tables of the echoSMs project. Each row's answers
are kept in results/published, and the picture shows all that are there.
"""

import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from mpi4py import MPI

import numpy as np
from common import CASES, header, row
from matplotlib.figure import Figure

import fsi_dolfinx as fsi

SEA = fsi.Fluid.named("sea_water")
RIGID, SOFT = fsi.Boundary("rigid"), fsi.Boundary("soft")
GAS, WEAK = fsi.Fluid(1.24, 345), fsi.Fluid(1028.9, 1480.3)
SPHERE = "Sphere(1) = {0, 0, 0, 0.01};"
SHELL = "Sphere(1) = {0, 0, 0, 0.009}; Sphere(2) = {0, 0, 0, 0.01}; Coherence;"
CYLINDER = "Cylinder(1) = {-0.035, 0, 0, 0.07, 0, 0, 0.01};"
SPHEROID = (CASES / "spheroid.geo").read_text()
BAND, ANGLES = "Benchmark_Frequency_TS", "Benchmark_Angle_TS"
OUTPUT = Path("results/published")


class Row(NamedTuple):
    """A target, with what fills its volumes from the inside out."""

    name: str
    script: str
    materials: list
    tolerance: float
    table: str
    column: str
    top: float = 90  # in kHz, or in degrees


def figure_of(number: str, body: str) -> tuple[str, str]:
    return f"Figure_{number}_{body}_angle-038kHz", "Francis_BEM_TS"


STIFF, CORE = fsi.Fluid(1070, 1570), fsi.Fluid(1031.0, 1483.3)
ROWS = [
    Row("rigid sphere", SPHERE, [RIGID], 0.005, BAND, "Sphere_Rigid", 400),
    Row("soft sphere", SPHERE, [SOFT], 0.005, BAND, "Sphere_PressureRelease", 400),
    Row("gas sphere", SPHERE, [GAS], 0.01, BAND, "Sphere_Gas", 120),
    Row("shell, soft core", SHELL, [SOFT, WEAK], 0.01, BAND, "ShellSphere_PressureRelease", 120),
    Row("shell, gas", SHELL, [GAS, STIFF], 0.01, BAND, "ShellSphere_Gas", 120),
    Row("weak sphere", SPHERE, [WEAK], 0.01, BAND, "Sphere_WeaklyScattering", 200),
    Row("weak shell", SHELL, [CORE, WEAK], 0.01, BAND, "ShellSphere_WeaklyScattering", 200),
    Row("soft spheroid", SPHEROID, [SOFT], 0.005, ANGLES, "ProlateSpheroid_PressureRelease"),
    Row("rigid spheroid", SPHEROID, [RIGID], 0.005, ANGLES, "ProlateSpheroid_Rigid"),
    Row("weak spheroid", SPHEROID, [WEAK], 0.003, ANGLES, "ProlateSpheroid_WeaklyScattering"),
    Row("rigid cylinder", CYLINDER, [RIGID], 0.02, *figure_of("07-08", "Rigid-Cylinder")),
    Row("soft cylinder", CYLINDER, [SOFT], 0.02, *figure_of("07-08", "PressRel-Cylinder")),
    Row("gas spheroid", SPHEROID, [GAS], 0.02, *figure_of("05", "Gas-Pspheroid")),
]


def solved(target: Row, places: np.ndarray) -> fsi.Solution:
    bodies = {
        name: {k: x for k, x in enumerate(target.materials, 1) if isinstance(x, kind)} or None
        for name, kind in (("boundary", fsi.Boundary), ("fluid_region", fsi.Fluid))
    }
    question = {"frequencies": 1e3 * places}
    if target.table != BAND:
        question = {"frequencies": [38e3], "aspects": places}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "body.geo")
        path.write_text(f'SetFactory("OpenCASCADE");\n{target.script}\n')
        fill = "bodies" if bodies["fluid_region"] else "nothing"
        return fsi.solve(
            lambda **sizes: fsi.read_mesh(path, fill=fill, **sizes),
            fluid=SEA,
            tolerance=target.tolerance,
            **bodies,
            **question,
        )


def draw() -> None:
    figure = Figure(figsize=(12, 9), layout="constrained")
    kept = [(t, path) for t in ROWS if (path := OUTPUT / f"{t.name}.txt").exists()]
    for k, (target, path) in enumerate(kept, start=1):
        places, published, ours = np.loadtxt(path)
        panel = figure.add_subplot(4, 4, k, title=target.name, ylabel="dB re 1 m²")
        panel.plot(places, published, "o", markersize=3, color="0.6", label="published")
        panel.plot(places, ours, linewidth=1, label="fsi-dolfinx")
        panel.set_xlabel("kHz" if target.table == BAND else "degrees from end-on")
    figure.legend(*panel.get_legend_handles_labels(), loc="lower right")
    figure.savefig(OUTPUT / "published.png", dpi=80)


first = MPI.COMM_WORLD.rank == 0
if first:
    OUTPUT.mkdir(parents=True, exist_ok=True)
    header("target", "tolerance", "estimate", "triangles", "mean, dB", "median, dB", "seconds")
for target in [ROWS[int(k)] for k in sys.argv[2:]] or ROWS:
    table = np.genfromtxt(Path(sys.argv[1], f"{target.table}.csv"), delimiter=",", names=True)
    places, published = table[table.dtype.names[0]], table[target.column]
    wanted = (places <= target.top) & np.isfinite(published)
    start = time.perf_counter()
    found = solved(target, places[wanted])
    if first:
        ours = found.target_strength.ravel()
        distances = np.abs(ours - published[wanted])
        row(
            target.name,
            *(f"{100 * e:.2g}%" for e in (target.tolerance, found.error_estimate)),
            len(found.problem.surface.triangles),
            *(f"{average(distances):.3f}" for average in (np.mean, np.median)),
            f"{time.perf_counter() - start:.0f}",
        )
        np.savetxt(OUTPUT / f"{target.name}.txt", [places[wanted], published[wanted], ours])
        draw()
    del found
