"""The step's factorisation and solve on one core, beside that core's limits and beside MUMPS.

The matrix is that of a steel ball of degree 4 in `energy4`, with no symmetry used.
"""

import numpy as np
from common import header, row, seconds
from threadpoolctl import threadpool_limits

import fsi_dolfinx as fsi
from fsi_dolfinx.coupling.system import StepSystem
from fsi_dolfinx.scripting.problem import model_of
from fsi_dolfinx.solvers.linear import SolverOptions


def best(work, rounds: int = 3) -> float:
    return min(seconds(work) for _ in range(rounds))


ball = fsi.sphere_mesh(1.0, size=0.4, inner_size=0.7, curved=True)
steel = fsi.Solid(7.85, p_wave_speed=4, s_wave_speed=2.1)
settings = {"dt": 0.08, "degree": 4, "split": 3, "scheme": "energy4"}
model = model_of(fsi.ScatteringProblem(ball.mesh, solid=steel, fluid=fsi.Fluid(1, 1), **settings))
dynamics, system = model.factored()
plan = system.solver.factor.panels
del system

with threadpool_limits(1):
    square, stream = np.ones((2500, 2500)), np.ones(int(plan.entries.sum()))
    product = 2 * len(square) ** 3 / best(lambda: square @ square.T.copy())
    reading = stream.nbytes / best(lambda: stream @ stream, 7)
    print(
        f"The core multiplies at {product / 1e9:.0f} Gflop/s, and reads {reading / 1e9:.0f} GB/s."
    )
    print(f"The factor has {len(stream):,} entries, from {plan.operations / 1e9:.0f} Gflop.\n")
    header("solver", "factorisation, s", "of the product's speed", "solve, ms", "of the memory's")
    for name, petsc_alone in ("panels", False), ("MUMPS", True):
        arguments = model.port, model.surface_mass, model.scheme, model.fluid_terms
        system = StepSystem(*arguments, dynamics.blocks())
        options = SolverOptions({}, "benchmark_", petsc_alone)
        factoring = seconds(lambda system=system, options=options: system.factor(options))
        solution, right = system.solver.ksp.getOperators()[0].createVecs()
        right.setRandom()
        solving = best(lambda ksp=system.solver.ksp, x=solution, b=right: ksp.solve(b, x), 7)
        shares = plan.operations / factoring / product, 2 * stream.nbytes / solving / reading
        row(
            name, f"{factoring:.1f}", f"{shares[0]:.0%}", f"{1e3 * solving:.0f}", f"{shares[1]:.0%}"
        )
