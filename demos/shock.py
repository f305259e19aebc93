r"""A shock front on an empty steel shell, beside the exact series.

    mpirun -n 2 python demos/shock.py

How fast is a thin wall thrown when a front strikes it? The shell has a radius of 1 m and is 20 mm
thick. The source is 4 m from its centre, and its wave is

$$p(r, t) = \frac{P}{r} \, e^{-(t - r/c) / \theta} \quad \text{for } t > r/c,$$

with 1 MPa where it first meets the shell. The wall is shell elements on its middle surface. No mesh
resolves a jump, so the burst of short bending waves that circles the shell, and meets at each pole,
comes out as a ripple. It leaves about a tenth in the velocity, which falls slowly and unevenly with
the size. The run warns that the water would cavitate: the series is linear too, but a real shell
would part from both at that time.
"""

from pathlib import Path

from mpi4py import MPI

import numpy as np
from matplotlib.figure import Figure

import fsi_dolfinx as fsi
from fsi_dolfinx.analytic import Sphere

POLES = {"near": (0, 0, -1), "far": (0, 0, 1)}


def main(size: float = 0.08, output: Path = Path("results")) -> dict[str, float]:
    steel, water = fsi.Solid.named("steel"), fsi.Fluid(1000, 1500)
    middle = fsi.sphere_mesh(0.99, size=size, curved=True, fill="shells")
    problem = fsi.ScatteringProblem(
        middle.mesh, shell=fsi.Shell(steel, 0.02), fluid=water, dt=size / 3000, scheme="energy4"
    )

    # A point source's amplitude is its pressure at 1 m, and the near pole is 3 m away. The
    # negative delay skips the 2 ms that the front spends on the way.
    front = fsi.Exponential(amplitude=3 * 1e6, decay=0.685e-3, delay=-1.9e-3)
    blast = fsi.PointSource((0, 0, -4), front)
    probes = {name: fsi.Probe("velocity", point) for name, point in POLES.items()}
    found = fsi.record(problem, blast, probes, until=4e-3)
    if MPI.COMM_WORLD.rank > 0:
        return {}

    series = Sphere([(1.0, steel)], water, inner_radius=0.98)
    figure, errors = Figure(figsize=(8, 6), layout="constrained"), {}
    for panel, (name, point) in zip(figure.subplots(2, sharex=True), POLES.items(), strict=True):
        exact = series.transient(blast, "velocity", point, found["time"])[:, 2]
        errors[name] = np.linalg.norm(found[name][:, 2] - exact) / np.linalg.norm(exact)
        print(f"{name} pole: {errors[name]:.1%} from the series")
        panel.plot(1e3 * found["time"], exact, color="0.7", linewidth=4, label="series")
        panel.plot(1e3 * found["time"], found[name][:, 2], label="computed")
        panel.set(ylabel=f"{name} pole's velocity along z (m/s)")
    panel.set(xlabel="time (ms)")
    panel.legend()
    output.mkdir(parents=True, exist_ok=True)
    figure.savefig(output / "shock.png")
    return errors


if __name__ == "__main__":
    main()
