r"""Your own UFL forms: a bar with fibres, pulled under water.

    python demos/anisotropic_bar.py

What if the material is not isotropic? Then write its forms as in any DOLFINx script. This bar is
resin of modulus $E_r$, with fibres of modulus $E_f$ along the unit vector $a$:

$$\sigma = E_r \varepsilon + E_f \, (a \cdot \varepsilon a) \, a \otimes a.$$

One end is clamped, and the other is pulled by a traction $T$. There is no incident wave. The load
rises slowly, so the tip follows the static answer $T L / (E_r + E_f)$. The water ahead of the tip
feels its acceleration.
"""

from pathlib import Path

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem, mesh
from matplotlib.figure import Figure

import fsi_dolfinx as fsi

RESIN, FIBRES, DENSITY, LENGTH, PULL = 3e9, 40e9, 1800.0, 0.4, 1e6  # Pa, Pa, kg/m³, m, Pa


def main(cells: int = 3, output: Path = Path("results")) -> tuple[float, float]:
    box = [[0, 0, 0], [LENGTH, 0.1, 0.1]]
    bar = mesh.create_box(MPI.COMM_WORLD, box, [4 * cells, cells, cells])
    V = fem.functionspace(bar, ("Lagrange", 2, (3,)))
    u, v, along = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.as_vector([1.0, 0.0, 0.0])

    def stress(u):
        strain, fibre = ufl.sym(ufl.grad(u)), ufl.outer(along, along)
        return RESIN * strain + FIBRES * ufl.inner(strain, fibre) * fibre

    stiffness = ufl.inner(stress(u), ufl.grad(v)) * ufl.dx
    mass = DENSITY * ufl.inner(u, v) * ufl.dx
    solid = fsi.Forms(stiffness=stiffness, mass=mass, damping=2e-5 * stiffness, stress=stress)

    # Supports and loads are written as in any DOLFINx script.
    root, tip = (
        mesh.locate_entities_boundary(bar, 2, lambda x, end=end: np.isclose(x[0], end))
        for end in (0, LENGTH)
    )
    clamp = fem.dirichletbc(np.zeros(3), fem.locate_dofs_topological(V, 2, root), V)
    ds = ufl.Measure("ds", domain=bar, subdomain_data=mesh.meshtags(bar, 2, np.sort(tip), 1))
    pull = fsi.Load(ufl.dot(along, v) * ds(1), fsi.Step(amplitude=PULL, rise_time=2e-3))

    water = fsi.Fluid.named("water")
    problem = fsi.ScatteringProblem(bar, solid=solid, fluid=water, dt=4e-5, bcs=[clamp])
    probes = {
        "tip": fsi.Probe("displacement", (LENGTH, 0.05, 0.05)),
        "ahead": fsi.Probe("pressure", (LENGTH + 0.1, 0.05, 0.05)),
    }
    found = fsi.record(problem, pull, probes, until=5e-3)
    stretch, static = found["tip"][:, 0], PULL * LENGTH / (RESIN + FIBRES)

    if MPI.COMM_WORLD.rank == 0:
        figure = Figure(figsize=(8, 5), layout="constrained")
        tip, ahead = figure.subplots(2, sharex=True)
        tip.axhline(1e6 * static, color="0.7", linewidth=4, label="statics")
        tip.plot(1e3 * found["time"], 1e6 * stretch, label="computed")
        tip.set(ylabel="tip's displacement (µm)")
        tip.legend()
        ahead.plot(1e3 * found["time"], found["ahead"])
        ahead.set(xlabel="time (ms)", ylabel="pressure 0.1 m ahead (Pa)")
        output.mkdir(parents=True, exist_ok=True)
        figure.savefig(output / "anisotropic_bar.png")
    return stretch[-1], static


if __name__ == "__main__":
    computed, static = main()
    if MPI.COMM_WORLD.rank == 0:
        print(f"The tip moves by {computed:.5e} m, and statics gives {static:.5e} m.")
