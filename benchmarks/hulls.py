"""Two bodies that only distant pairs can hold, on two ranks.

    python hulls.py ball
    python hulls.py betssi TABLE

The table is BeTSSi's model 3 from the ASIGA project, with a row for each degree of aspect and the
columns `bistatic_500_Hz` and `bistatic_1000_Hz`.
"""

import json
import sys
from pathlib import Path

import numpy as np
from common import CASES, header, launch, row

import fsi_dolfinx as fsi
from fsi_dolfinx.analytic import Sphere

OUTPUT = Path("results/hulls")
BALL = """
mesh = { shape = "sphere", radius = 1, size = 0.069, symmetry = "xy" }
fluid = { density = 1, sound_speed = 1 }
boundary = { type = "rigid" }
solver = { scheme = "energy4", split = 4 }
time = { step = 0.014 }
target_strength = { frequencies = { start = 7.6, stop = 8.3, count = 29 } }
"""


def report(case: Path, name: str) -> np.ndarray:
    """Run it, print its cost, and return its target strengths."""
    folder = OUTPUT / name
    launch(2, "-m", "fsi_dolfinx", "run", case, "-o", folder, "--overwrite")
    summary = json.loads((folder / "summary.json").read_text())
    header("triangles", "steps", "minutes", "peak, GB", "estimate, GB", "error estimate")
    row(
        summary["surface_triangles"],
        summary["steps"],
        f"{summary['seconds']['total'] / 60:.1f}",
        *(f"{summary[key] / 1e9:.1f}" for key in ("peak_bytes", "memory_bytes")),
        summary.get("error_estimate", ""),
    )
    return np.genfromtxt(folder / "target_strength.csv", delimiter=",", names=True)


def compare(name: str, ours: np.ndarray, theirs: np.ndarray) -> None:
    gaps = np.abs(ours - theirs)
    print(f"{name}: median {np.median(gaps):.3f} dB, mean {gaps.mean():.3f}, most {gaps.max():.3f}")


OUTPUT.mkdir(parents=True, exist_ok=True)
if sys.argv[1] == "ball":
    (OUTPUT / "ball.toml").write_text(BALL)
    found = report(OUTPUT / "ball.toml", "ball")
    series = Sphere([(1.0, fsi.Boundary("rigid"))], fsi.Fluid(1, 1))
    compare(
        "ka from 48 to 52", found["target_strength"], series.target_strength(found["frequency"])
    )
else:
    table = np.genfromtxt(sys.argv[2], delimiter=",", names=True)
    found = report(CASES / "betssi_m3.toml", "betssi")
    for hertz in (500, 1000):
        ours = found["target_strength"][found["frequency"] == hertz]
        compare(f"{hertz} Hz", ours, table[f"bistatic_{hertz}_Hz"][: len(ours)])
