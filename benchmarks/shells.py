"""The thin steel sphere to 4%, in shell elements and in tetrahedra, on two ranks.

Each side climbs ladders of sizes, with a step of 0.9 sizes. A rung counts if it is within 4% of the
solid shell's series in each probe, and so is the next. Times run from meshing to the last step.
"""

import time

from mpi4py import MPI

import numpy as np
from common import CASES, error, header, launch, row
from scipy.interpolate import CubicSpline

import fsi_dolfinx as fsi

STEEL, WATER = fsi.Solid.named("steel"), fsi.Fluid(1000, 1500)
WAVE = fsi.PlaneWave((0, 0, 1), fsi.Gaussian(amplitude=1000, delay=0.00466667, width=0.000666667))
PROBES = {
    "near": fsi.Probe("scattered_pressure", (0, 0, -1.5)),
    "side": fsi.Probe("scattered_pressure", (0, 1.2, -1.6)),
    "echo": fsi.Probe("far_field", direction=(0, 0, -1)),
}
SERIES = np.genfromtxt(CASES / "thin_shell.csv", delimiter=",", names=True)
SIZES = 0.7, 0.6, 0.5, 0.45, 0.4, 0.35, 0.3
LADDERS = [("shell", 2, 1), ("shell", 2, 2), ("solid", 2, 1), ("solid", 2, 2), ("solid", 3, 2)]


def run(kind: str, degree: int, split: int, size: float) -> tuple[float, float, int]:
    """The seconds, the worst error and the wetted triangles."""
    start = time.perf_counter()
    if kind == "shell":
        data = fsi.read_mesh(CASES / "thin_shell.geo", size=size, curved=True, fill="shells")
    else:
        data = fsi.sphere_mesh(1.005, inner_radius=0.995, size=size, curved=True)
    body = {kind: fsi.Shell(STEEL, 0.01) if kind == "shell" else STEEL}
    options = {"dt": 0.9 * size / 1500, "degree": degree, "split": split, "scheme": "energy4"}
    problem = fsi.ScatteringProblem(data.mesh, fluid=WATER, **body, **options)
    found = fsi.record(problem, WAVE, PROBES, until=SERIES["time"][-1])
    spent = time.perf_counter() - start
    errors = (
        error(CubicSpline(found["time"], found[p])(SERIES["time"]), SERIES[p]) for p in PROBES
    )
    return spent, max(errors), len(problem.surface.triangles)


if MPI.COMM_WORLD.size == 1:
    header("elements", "degree", "split", "size", "triangles", "error", "seconds")
    print(launch(2, __file__))
else:
    best = {"shell": np.inf, "solid": np.inf}
    for ladder in LADDERS:
        run(*ladder, SIZES[0])  # which compiles
        passed = None
        for size in SIZES:
            spent, worst, triangles = MPI.COMM_WORLD.bcast(run(*ladder, size))
            if MPI.COMM_WORLD.rank == 0:
                row(*ladder, size, triangles, f"{worst:.1%}", f"{spent:.2f}")
            if worst <= 0.04 and passed:
                best[ladder[0]] = min(best[ladder[0]], passed)
                break
            passed = spent if worst <= 0.04 else None
            if spent > best[ladder[0]]:
                break
    if MPI.COMM_WORLD.rank == 0:
        row("ratio", *[""] * 5, f"{best['solid'] / best['shell']:.1f}")
