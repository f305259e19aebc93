r"""The echo of a rod, from all sides.

    mpirun -n 2 python demos/polar_sweep.py

How much louder is a rod from the side than from its end? Far off, the echo of a wave
$e^{ik \cdot x}$ is $f e^{ikr} / r$, and the target strength is

$$\mathrm{TS} = 20 \log_{10} \frac{|f|}{1\,\mathrm{m}}.$$

One pulse gives $f$ at every frequency that it holds. `scattering_amplitude` assembles once, and
marches the waves of all the aspects together.
"""

from pathlib import Path

from mpi4py import MPI

import numpy as np
from matplotlib.figure import Figure

import fsi_dolfinx as fsi

FREQUENCIES = [2000.0, 4000.0]


def main(size: float = 0.05, angles: int = 37, output: Path = Path("results")) -> np.ndarray:
    rod = fsi.cylinder_mesh(0.1, 0.5, size=size, round_ends=True)
    rod.mesh.geometry.x[:] = np.roll(rod.mesh.geometry.x, 1, axis=1)  # along x, the aspect 0°

    # Bare steel would ring in bending for far longer than these marches, so it is damped heavily.
    steel, water = fsi.Solid.named("steel", stiffness_damping=3e-5), fsi.Fluid.named("water")
    problem = fsi.ScatteringProblem(rod.mesh, solid=steel, fluid=water, dt=size / 3000)

    theta, pulse = np.linspace(0, np.pi, angles), fsi.Ricker(width=1e-4)
    f = fsi.scattering_amplitude(problem, FREQUENCIES, np.degrees(theta), signal=pulse, until=3e-3)
    strength = 20 * np.log10(np.abs(f.T))

    if MPI.COMM_WORLD.rank == 0:
        figure = Figure(layout="constrained")
        panel = figure.add_subplot(projection="polar", theta_offset=np.pi / 2)
        for frequency, values in zip(FREQUENCIES, strength.T, strict=True):
            around = np.concatenate([theta, 2 * np.pi - theta[::-1]])
            panel.plot(around, np.concatenate([values, values[::-1]]), label=f"{frequency:g} Hz")
        panel.set(title="Target strength (dB re 1 m²) against the angle from the axis")
        figure.legend(loc="lower right")
        output.mkdir(parents=True, exist_ok=True)
        figure.savefig(output / "polar_sweep.png")
    return strength


if __name__ == "__main__":
    main()
