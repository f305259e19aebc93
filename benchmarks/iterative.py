"""The iterative preset under refinement, beside the direct solver."""

import numpy as np
from common import error, header, row

import fsi_dolfinx as fsi
from fsi_dolfinx.scripting.problem import model_of

header("size / radius", "unknowns", "iterations a step", "s a step", "direct", "difference")
steel, water = fsi.Solid.named("steel"), fsi.Fluid(1000, 1500)
for size in (0.4, 0.28, 0.2, 0.14, 0.1):
    mesh, dt = fsi.sphere_mesh(1.0, size=size).mesh, size / 3000
    wave, found = fsi.PlaneWave((0, 0, 1), fsi.Gaussian(width=2 * dt)), []
    for options in (None, fsi.ITERATIVE):
        problem = fsi.ScatteringProblem(
            mesh, solid=steel, fluid=water, dt=dt, petsc_options=options
        )
        counts = []
        for state in problem.march(wave, until=11 * dt):
            counts.append(problem.solver.getIterationNumber())
            pressure = state.pressure.x.array.copy()
        found.append(
            (f"{model_of(problem).stopwatch.seconds['solve'] / len(counts):.3f}", pressure)
        )
    (direct, exact), (iterative, computed) = found
    unknowns = 3 * problem.space.dofmap.index_map.size_global
    row(
        size, unknowns, f"{np.mean(counts):.0f}", iterative, direct, f"{error(computed, exact):.0e}"
    )
