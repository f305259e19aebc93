"""From a tolerance alone: the whole command on two ranks, beside that of the release 91f0797.

Each side's time is the better of two runs, so neither pays for compiling.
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
from common import CASES, error, header, launch, row
from scipy.interpolate import CubicSpline

import fsi_dolfinx as fsi
from fsi_dolfinx.analytic import Sphere

RELEASE = "91f0797"
WATER, STEEL = fsi.Fluid(1000, 1500), fsi.Solid.named("steel")
WAVE = fsi.PlaneWave((0, 0, 1), fsi.Gaussian(amplitude=1000, delay=3.5e-4, width=5e-5))
PROBES = {
    "front": ("scattered_pressure", (0, 0, -0.15)),
    "back": ("scattered_pressure", (0, 0, 0.15)),
    "side": ("scattered_pressure", (-0.3, 0, 0)),
    "echo": ("far_field", (0, 0, -1)),
}
OIL = (
    r"(?s)\[\[solid.*?3195(.*)\[\[probe\]\]\nname = \"pole.*",
    (r"[fluid_region]\ndensity = 800\nsound_speed = 1250\1"),
)
FLOOD = r"\[fluid\]", r"[fluid]\nflood_cavities = true"
ROWS = {  # the case, a change to it with the sphere that it then is, and the tolerance
    "steel ball": ("steel_ball", None, None, 0.01),
    "steel ball, finely": ("steel_ball", None, None, 0.002),
    "acrylic ball": ("acrylic_ball", None, None, 0.02),
    "carbide band": ("carbide_band", None, None, 0.01),
    "empty shell": ("steel_shell", None, None, 0.01),
    "flooded shell": (
        "steel_shell",
        FLOOD,
        Sphere([(0.15, STEEL)], WATER, inner_radius=0.1425, flooded=True),
        0.01,
    ),
    "shell elements": ("thin_shell", None, None, 0.02),
    "oil drop": ("steel_ball", OIL, Sphere([(0.15, fsi.Fluid(800, 1250))], WATER), 0.01),
    "half ball afloat": ("floating_half_ball", None, None, 0.01),
}
ROUNDS = int(os.environ.get("ROUNDS", 2))


def seconds(case: Path, out: Path, **options: object) -> float:
    times = []
    for _ in range(ROUNDS):
        start = time.perf_counter()
        launch(2, "-m", "fsi_dolfinx", "run", case, "-o", out, "--overwrite", **options)
        times.append(time.perf_counter() - start)
    return min(times)


def table(path: Path) -> np.ndarray:
    return np.genfromtxt(path, delimiter=",", names=True)


def true_error(name: str, sphere: Sphere | None, out: Path) -> float:
    exact = table(CASES / f"{name}.csv")
    if "target_strength" in exact.dtype.names:
        both = table(out / "target_strength.csv"), exact
        return error(*(10 ** (x["target_strength"] / 20) for x in both))
    found, times = table(out / "probes.csv"), exact["time"]
    columns = {column: exact[column] for column in exact.dtype.names[1:]}
    if sphere:
        columns = {column: sphere.transient(WAVE, *p, times) for column, p in PROBES.items()}
    return max(error(CubicSpline(found["time"], found[c])(times), x) for c, x in columns.items())


def main(folder: Path, released: Path) -> None:
    columns = "true error", "estimate", "untimed", "seconds", RELEASE, "ratio"
    header("case", "tolerance", *columns)
    ratios = []
    for label in sys.argv[1:] or ROWS:
        name, change, sphere, tolerance = ROWS[label]
        text = (CASES / f"{name}.toml").read_text()
        text = re.sub(r"(?m)^(size|step|tolerance) =.*\n|\[accuracy\]", "", text)
        text = re.sub(*change, text) if change else text
        case = folder / "case.toml"
        text = text.replace('file = "', f'file = "{CASES}/')
        case.write_text(f"{text}\n[accuracy]\ntolerance = {tolerance}\n")
        old = {"cwd": released, "env": os.environ | {"PYTHONPATH": str(released)}}
        theirs, ours = seconds(case, folder / "old", **old), seconds(case, folder / "out")
        summary = json.loads((folder / "out" / "summary.json").read_text())
        untimed = 2 - sum(summary["seconds"].values()) / summary["seconds"]["total"]
        errors = tolerance, true_error(name, sphere, folder / "out"), summary["error_estimate"]
        ratios.append(theirs / ours)
        parts = (f"{100 * x:.2f}%" for x in (*errors, untimed))
        row(label, *parts, *(f"{x:.1f}" for x in (ours, theirs, ratios[-1])))
    row("geometric mean", *[""] * 6, f"{np.exp(np.log(ratios).mean()):.1f}")


with tempfile.TemporaryDirectory() as scratch:
    kept = Path(__file__).parents[1] / "build" / RELEASE  # with the kernels that it has compiled
    if not kept.exists():
        kept.mkdir(parents=True)
        command = ["git", "archive", RELEASE, "fsi_dolfinx"]
        archive = subprocess.run(command, cwd=kept.parents[1], capture_output=True, check=True)
        subprocess.run(["tar", "x"], input=archive.stdout, cwd=kept, check=True)
    main(Path(scratch), kept)
