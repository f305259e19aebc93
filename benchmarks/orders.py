"""The orders of `energy4` on a damped steel ball, in time and in space, with the other held."""

import numpy as np
from common import error, header, row

import fsi_dolfinx as fsi
from fsi_dolfinx.analytic import Sphere

STEEL = fsi.Solid(7.85, p_wave_speed=4, s_wave_speed=2.1, stiffness_damping=0.02)
WATER, WAVE = fsi.Fluid(1, 1), fsi.PlaneWave((0, 0, 1), fsi.Gaussian(delay=5, width=1))
PROBES = {
    "echo": fsi.Probe("far_field", direction=(0, 0, -1)),
    "side": fsi.Probe("scattered_pressure", (-2, 0, 0)),
    **{q: fsi.Probe(q, (0.6, 0, -0.8)) for q in ("pressure", "displacement", "acceleration")},
}


def record(size: float, dt: float) -> tuple[int, dict]:
    ball = fsi.sphere_mesh(1, size=size, inner_size=2 * size, curved=True)
    options = {"solid": STEEL, "fluid": WATER, "degree": 3, "scheme": "energy4"}
    problem = fsi.ScatteringProblem(ball.mesh, dt=dt, **options)
    return len(problem.surface.triangles), fsi.record(problem, WAVE, PROBES, until=12)


def report(title: str, labels: list, lengths: np.ndarray, errors: list) -> None:
    header(title, *PROBES)
    for label, found in zip(labels, errors, strict=True):
        row(label, *(f"{e:.1e}" for e in found))
    row("fitted order", *(f"{p:.1f}" for p in np.polyfit(np.log(lengths), np.log(errors), 1)[0]))
    print()


steps, shortest = [0.8, 0.4, 0.2], 0.05
reference = record(0.7, shortest)[1]
errors = []
for dt in steps:
    found = record(0.7, dt)[1]
    errors.append([error(found[p], reference[p][:: round(dt / shortest)]) for p in PROBES])
report("step, in radii over c", steps, np.array(steps), errors)

counts, errors = [], []
for size in (0.9, 0.55, 0.4, 0.28):
    count, found = record(size, 0.125)
    exact = {
        name: Sphere([(1, STEEL)], WATER).transient(
            WAVE, p.quantity, p.point or p.direction, found["time"]
        )
        for name, p in PROBES.items()
    }
    counts.append(count)
    errors.append([error(found[name], exact[name]) for name in PROBES])
report("triangles", counts, np.array(counts) ** -0.5, errors)
