"""Half a steel ball in a soft plane and on a rigid one, from a tolerance, beside the series."""

import tempfile
from pathlib import Path

from common import CASES, error, header, row, run_case

import fsi_dolfinx as fsi
from fsi_dolfinx.analytic import Sphere

SERIES = Sphere([(0.15, fsi.Solid.named("steel"))], fsi.Fluid(1000, 1500))
PULSE = fsi.Gaussian(amplitude=1000, delay=4.9e-4, width=7e-5)
PROBES = {
    "near": ("scattered_pressure", (-0.135, 0, -0.18)),
    "side": ("scattered_pressure", (0, 0.18, -0.24)),
    "echo": ("far_field", (-0.6, 0, -0.8)),
}

text = (CASES / "floating_half_ball.toml").read_text().replace('file = "', f'file = "{CASES}/')
header("plane", "triangles", "estimate", *PROBES, "seconds")
for plane, held, sign in ("soft", "xy", -1), ("rigid", "z", 1):
    with tempfile.TemporaryDirectory() as folder:
        case = Path(folder, "case.toml")
        case.write_text(text.replace('"soft"', f'"{plane}"').replace('"xy"', f'"{held}"'))
        summary, found = run_case(case, Path(folder, "out"))
    errors = [summary["error_estimate"]]
    for name, probe in PROBES.items():
        direct, image = (
            SERIES.transient(fsi.PlaneWave((3, 0, z), PULSE), *probe, found["time"])
            for z in (4, -4)
        )
        errors.append(error(found[name], direct + sign * image))
    seconds = f"{summary['seconds']['total']:.0f}"
    row(plane, summary["surface_triangles"], *(f"{e:.2%}" for e in errors), seconds)
