"""The estimate of memory beside the measured peak, on two ranks."""

import json
import tempfile
from pathlib import Path

from common import header, launch, row

CASE = """
mesh = {{ shape = "sphere", radius = 1, {mesh} }}
fluid = {{ density = 1, sound_speed = 1 }}
{body} density = 7.85, p_wave_speed = 4, s_wave_speed = 2.1 }}
incident = {{ type = "plane", direction = [0, 0, 1], signal = {{ type = "step" }} }}
time = {{ step = {step}, end = {step} }}
solver = {{ {solver} }}
"""
ROWS = {
    "a ball, steps of half an edge": ("size = 0.12", 0.06, ""),
    "the same, iterative": ("size = 0.12", 0.06, "iterative = true"),
    "a ball, steps of 30 edges": ("size = 0.12", 3.6, "degree = 1"),
    "a ball in `energy4`, degree 3": ("size = 0.3", 0.12, 'scheme = "energy4", degree = 3'),
    "a ball with distant pairs": ("size = 0.06, inner_size = 0.3", 0.03, "distant_pairs = true"),
    "shell elements in `energy4`": ("size = 0.1", 0.1, 'scheme = "energy4"'),
    "a shell in `energy4`, degree 4": (
        "size = 0.4, inner_radius = 0.95",
        0.2,
        'scheme = "energy4", degree = 4',
    ),
}

header("case", "estimate, GB", "peak, GB", "ratio")
with tempfile.TemporaryDirectory() as scratch:
    case = Path(scratch, "case.toml")
    for name, (mesh, step, solver) in ROWS.items():
        body = "shell = { thickness = 0.01," if "shell elements" in name else "solid = {"
        case.write_text(CASE.format(body=body, mesh=mesh, step=step, solver=solver))
        launch(2, "-m", "fsi_dolfinx", "run", case, "-o", scratch, "--overwrite")
        summary = json.loads(Path(scratch, "summary.json").read_text())
        estimate, peak = summary["memory_bytes"] / 1e9, summary["peak_bytes"] / 1e9
        row(name, f"{estimate:.2f}", f"{peak:.2f}", f"{estimate / peak:.2f}")
