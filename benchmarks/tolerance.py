"""From a tolerance alone: the true error, the estimate, and the time on two ranks.

A unit of time is what the first release takes for demos/cases/steel_ball.toml in the same run.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import error, header, launch, row
from scipy.interpolate import CubicSpline

import fsi_dolfinx as fsi
from fsi_dolfinx.analytic import Sphere

ROOT = Path(__file__).parents[1]
CASES = ROOT / "demos" / "cases"
FIRST_RELEASE = "dd8e063"
ROWS = [  # the case, whether it is flooded, and the tolerance
    ("steel_ball", False, 0.005),
    ("steel_ball", False, 0.001),
    ("carbide_band", False, 0.01),
    ("steel_shell", False, 0.01),
    ("steel_shell", True, 0.01),
    ("acrylic_ball", False, 0.02),
]
PROBES = {
    "front": ("scattered_pressure", (0, 0, -0.15)),
    "back": ("scattered_pressure", (0, 0, 0.15)),
    "side": ("scattered_pressure", (-0.3, 0, 0)),
    "echo": ("far_field", (0, 0, -1)),
    "pole_z": ("displacement", (0, 0, -0.15)),
}


def run(case: Path, folder: Path, **options: object) -> float:
    start = time.perf_counter()
    launch(2, "-m", "fsi_dolfinx", "run", case, "-o", folder, "--overwrite", **options)
    return time.perf_counter() - start


def unit(folder: Path) -> float:
    """The best of three, once its kernels are compiled."""
    archive = subprocess.run(
        ["git", "archive", FIRST_RELEASE, "fsi_dolfinx"], cwd=ROOT, capture_output=True, check=True
    )
    subprocess.run(["tar", "x"], input=archive.stdout, cwd=folder, check=True)
    options = {"cwd": folder, "env": os.environ | {"PYTHONPATH": str(folder)}}
    return min(run(CASES / "steel_ball.toml", folder / "unit", **options) for _ in range(3))


def table(path: Path) -> np.ndarray:
    return np.genfromtxt(path, delimiter=",", names=True)


def true_error(name: str, flooded: bool, folder: Path) -> float:
    if name == "carbide_band":
        paths = folder / "target_strength.csv", CASES / f"{name}.csv"
        return error(*(10 ** (table(path)["target_strength"] / 20) for path in paths))
    found, exact = table(folder / "probes.csv"), table(CASES / f"{name}.csv")
    times = exact["time"]
    if flooded:
        layers = [(0.15, fsi.Solid.named("steel"))]
        shell = Sphere(layers, fsi.Fluid(1000, 1500), inner_radius=0.1425, flooded=True)
        wave = fsi.PlaneWave((0, 0, 1), fsi.Gaussian(amplitude=1000, delay=3.5e-4, width=5e-5))
        exact = {
            column: shell.transient(wave, *probe, times).reshape(len(times), -1)[:, -1]
            for column, probe in PROBES.items()
        }
    return max(error(CubicSpline(found["time"], found[c])(times), exact[c]) for c in PROBES)


with tempfile.TemporaryDirectory() as scratch:
    folder = Path(scratch)
    seconds = unit(folder)
    print(f"A unit is {seconds:.1f} s.\n")
    header("case", "tolerance", "true error", "estimate", "units", "triangles", "degree", "steps")
    for name, flooded, tolerance in [ROWS[int(k)] for k in sys.argv[1:]] or ROWS:
        text = re.sub(
            r"(?m)^(size|step|tolerance) =.*\n|\[accuracy\]",
            "",
            (CASES / f"{name}.toml").read_text(),
        )
        text = text.replace("[fluid]", f"[fluid]\nflood_cavities = {json.dumps(flooded)}")
        (folder / "case.toml").write_text(f"{text}\n[accuracy]\ntolerance = {tolerance}\n")
        taken = run(folder / "case.toml", folder / "out")
        summary = json.loads((folder / "out" / "summary.json").read_text())
        errors = tolerance, true_error(name, flooded, folder / "out"), summary["error_estimate"]
        row(
            name + ", flooded" * flooded,
            *(f"{100 * e:.2g}%" for e in errors),
            f"{taken / seconds:.1f}",
            *(summary[key] for key in ("surface_triangles", "degree", "steps")),
        )
