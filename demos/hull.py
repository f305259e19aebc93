r"""A picture of the pressure around a hull.

    mpirun -n 2 python demos/hull.py

Where does a ping's echo go, and where is its shadow? The hull of `meshes/hull.geo` has a fin and
frames, and is dry inside. The water has no mesh. Its scattered potential at any point follows from
that potential $\varphi$ on the wetted surface $\Gamma$, and from its normal derivative $\lambda$,
each taken one travel time earlier:

$$
v(x, t) = \int_\Gamma \partial_{n_y} \frac{\varphi(\cdot, t - r/c)}{4\pi r}
    - \frac{\lambda(y, t - r/c)}{4\pi r} \, dy, \qquad r = |x - y|.
$$

`FluidPressure` evaluates $p = \rho \dot v$ at the nodes of any mesh, here a plane.
"""

from pathlib import Path

from mpi4py import MPI

import numpy as np
from matplotlib.figure import Figure

import fsi_dolfinx as fsi

comm = MPI.COMM_WORLD
GEOMETRY = Path(__file__).parents[1] / "meshes" / "hull.geo"
MOMENTS = (2.4e-3, 3.4e-3, 4.6e-3)


def main(size: float = 0.09, pixels: int = 30, output: Path = Path("results")) -> dict:
    hull = fsi.read_mesh(GEOMETRY, size=size)
    problem = fsi.ScatteringProblem(
        hull.mesh,
        solid={"hull": fsi.Solid.named("steel", stiffness_damping=1e-6)},
        regions=hull.cells,
        fluid=fsi.Fluid.named("sea_water"),
        dt=size / 3000,
    )
    ping = fsi.PlaneWave((0.6, 0, -0.8), fsi.Ricker(amplitude=1000, width=2.2e-4, delay=2.3e-3))

    # The plane y = 0, through the fin. Points inside the hull read NaN.
    plane = fsi.plane_mesh((0, 0, 0.6), (7, 0, 0), (0, 0, 6), cells=(7 * pixels // 2, 3 * pixels))
    field, frames = fsi.FluidPressure(problem, plane), []
    for state in problem.march(ping, until=MOMENTS[-1] + problem.dt):
        field.update(state)
        if state.step in np.round(np.divide(MOMENTS, problem.dt)):
            frames.append(np.concatenate(comm.allgather(field.pressure.x.array)))
    x, _, z = np.concatenate(
        comm.allgather(field.pressure.function_space.tabulate_dof_coordinates())
    ).T

    if comm.rank == 0:
        figure = Figure(figsize=(12, 3.9), layout="constrained")
        panels, surface = figure.subplots(1, 3, sharey=True), problem.surface
        for panel, t, pressure in zip(panels, MOMENTS, frames, strict=True):
            colours = {"cmap": "RdBu_r", "vmin": -1000, "vmax": 1000, "shading": "gouraud"}
            picture = panel.tripcolor(x, z, np.nan_to_num(pressure), **colours)
            outline = *surface.points[:, ::2].T, surface.triangles
            panel.tripcolor(*outline, surface.normals[:, 1] ** 2, cmap="gray", vmin=-0.6, vmax=1.6)
            panel.set(
                title=f"{1e3 * t:.1f} ms", xlabel="x (m)", aspect="equal", xmargin=0, ymargin=0
            )
        panels[0].set(ylabel="z (m)")
        figure.colorbar(picture, ax=panels, label="pressure (Pa)", shrink=0.8)
        output.mkdir(parents=True, exist_ok=True)
        figure.savefig(output / "hull.png", dpi=110)
    return {"x": x, "z": z, "frames": frames, "ping": ping, "problem": problem, "state": state}


if __name__ == "__main__":
    main()
