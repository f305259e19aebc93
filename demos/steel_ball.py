r"""A pulse on a steel ball, beside the exact series.

    mpirun -n 2 python demos/steel_ball.py

What does a ball of 15 cm radius feel, and what does it send back, when a short pulse passes it?
The steel's displacement $u$ and the scattered pressure $p$ obey

$$\rho_s \ddot u = \operatorname{div} \sigma(u), \qquad \ddot p = c^2 \Delta p,$$

and on the ball's surface the two have the same traction and normal velocity. Only the ball is
meshed. The case file `cases/steel_ball.toml` does the work, and this script compares each probe
with the sum of partial waves that `fsi_dolfinx.analytic` gives for a sphere. The first echo is the
front's reflection; what follows it is the steel's ringing.
"""

import logging
from pathlib import Path

from mpi4py import MPI

import numpy as np
from matplotlib.figure import Figure

import fsi_dolfinx as fsi
from fsi_dolfinx.analytic import Sphere

CASE = Path(__file__).parent / "cases" / "steel_ball.toml"


def main(case: Path = CASE, output: Path = Path("results/steel_ball")) -> dict[str, float]:
    settings = fsi.run_case(case, output, overwrite=True)["settings"]
    if MPI.COMM_WORLD.rank > 0:
        return {}

    # The same ball and the same wave, for the series.
    steel = fsi.Solid(7850, p_wave_speed=5985, s_wave_speed=3195)
    ball = Sphere([(0.15, steel)], fsi.Fluid(1000, 1500))
    wave = fsi.PlaneWave((0, 0, 1), fsi.Gaussian(amplitude=1000, delay=3.5e-4, width=5e-5))

    table = np.genfromtxt(output / "probes.csv", delimiter=",", names=True)
    figure, errors = Figure(figsize=(8, 9), layout="constrained"), {}
    panels = figure.subplots(len(settings["probe"]), sharex=True)
    for panel, probe in zip(panels, settings["probe"], strict=True):
        name, quantity = probe["name"], probe["quantity"]
        exact = ball.transient(
            wave, quantity, probe.get("point") or probe["direction"], table["time"]
        )
        if quantity == "displacement":
            name, exact = f"{name}_z", exact[:, 2]
        errors[name] = np.linalg.norm(table[name] - exact) / np.linalg.norm(exact)
        print(f"{name:>8}: {errors[name]:.1%} from the series")
        panel.plot(1e3 * table["time"], exact, color="0.7", linewidth=4, label="series")
        panel.plot(1e3 * table["time"], table[name], label="computed")
        unit = {"far_field": "Pa·m", "displacement": "m"}.get(quantity, "Pa")
        panel.set(ylabel=f"{name} ({unit})")
    panels[0].legend()
    panels[-1].set(xlabel="time (ms)")
    figure.savefig(output / "comparison.png")
    print("The plot is", output / "comparison.png")
    return errors


if __name__ == "__main__":
    logging.basicConfig(format="%(message)s", level="ERROR" if MPI.COMM_WORLD.rank else "INFO")
    main()
