"""The estimate on bodies with edges, beside the difference from a run that is twice as fine."""

from functools import partial

from mpi4py import MPI

from common import error, header, launch, row
from scipy.interpolate import CubicSpline

import fsi_dolfinx as fsi

STEEL, WATER = fsi.Solid(7.85, p_wave_speed=4, s_wave_speed=2.1), fsi.Fluid(1, 1)
WAVE = fsi.PlaneWave((1, 2, 3), fsi.Gaussian(delay=5, width=0.9))
PROBES = {
    "face": fsi.Probe("scattered_pressure", (0.1, 0.2, 0.6)),
    "side": fsi.Probe("scattered_pressure", (-2, 0, 0)),
    "echo": fsi.Probe("far_field", direction=(-1, -2, -3)),
    "motion": fsi.Probe("velocity", (0.1, 0.2, 0.6)),
}
BODIES = {
    "a block": partial(fsi.box_mesh, (2, 1.5, 1.2)),
    "a flat-ended rod": partial(fsi.cylinder_mesh, 0.7, 1.2),
}
END, TOLERANCE = 11.0, 0.03

if MPI.COMM_WORLD.size == 1:
    header("body", "tolerance", "estimate", "difference", "triangles", "those of the finer run")
    print(launch(2, __file__))
else:
    for name, mesh in BODIES.items():
        question = {"solid": STEEL, "fluid": WATER, "sources": WAVE, "probes": PROBES}
        found = fsi.solve(mesh, until=END, tolerance=TOLERANCE, **question)
        plan = found.settings
        finer = fsi.ScatteringProblem(
            mesh(
                size=plan["size"] / 2,
                inner_size=plan["size"],
                curved=True,
                per_turn=2 * plan["per_turn"],
            ).mesh,
            solid=STEEL,
            fluid=WATER,
            dt=plan["step"] / 2,
            **{key: plan[key] for key in ("scheme", "degree", "split")},
        )
        wanted = fsi.record(finer, WAVE, PROBES, until=END + 1)
        times = found.signals["time"]
        true = max(
            error(found.signals[p], CubicSpline(wanted["time"], wanted[p])(times)) for p in PROBES
        )
        if MPI.COMM_WORLD.rank == 0:
            sizes = (len(problem.surface.triangles) for problem in (found.problem, finer))
            row(name, *(f"{e:.2%}" for e in (TOLERANCE, found.error_estimate, true)), *sizes)
