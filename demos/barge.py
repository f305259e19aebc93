r"""A floating barge over a distant charge.

    mpirun -n 2 python demos/barge.py

What must equipment on the deck withstand? The case is `cases/barge.toml`. The hull, the deck, two
bulkheads, nine floors and a girder are all shell elements. Only the hull below the waterline is
wet, so the deck is shaken through the bulkheads and the sides. A machine of natural frequency
$\omega$ on a deck that moves by $y$ obeys

$$\ddot x + \frac{\omega}{Q} (\dot x - \dot y) + \omega^2 (x - y) = 0,$$

and the shock spectrum is the largest $|\ddot x|$ for each $\omega$. Bring the charge nearer, and
the run says when and where the water would cavitate.
"""

from pathlib import Path

from mpi4py import MPI

import meshio
import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

import fsi_dolfinx as fsi

CASE = Path(__file__).with_name("cases") / "barge.toml"


def main(case: Path = CASE, output: Path = Path("results/barge")) -> dict:
    summary = fsi.run_case(case, output, overwrite=True)
    if MPI.COMM_WORLD.rank > 0:
        return summary

    figure = Figure(figsize=(11, 7.5), layout="constrained")
    panels = figure.subplot_mosaic("AA;BC", height_ratios=(3, 4))

    # The near half is cut away to show the frames, and the rest is drawn from the back forwards.
    frame = meshio.read(sorted((output / "fields").glob("solid_*.vtu"))[1])
    corners = frame.points[frame.cells[0].data[:, :3]]
    depth = corners[..., 1].mean(axis=1)
    shown = np.argsort(-depth)[: (depth > -1e-6).sum()]
    oblique = corners[shown] @ [[1, 0], [0.35, 0.3], [0, 1]]
    stress = frame.cell_data["von_mises"][0][shown] / 1e6
    plates = PolyCollection(list(oblique), array=stress, edgecolor="0.2", linewidth=0.2)
    panels["A"].add_collection(plates)
    panels["A"].axhline(0, color="C0", zorder=0)
    panels["A"].set(xlim=(-6.5, 7), ylim=(-1.2, 1.8), aspect=1, xlabel="x (m)", ylabel="z (m)")
    figure.colorbar(plates, label="von Mises stress (MPa)", shrink=0.8)

    probes, spectra = (
        np.genfromtxt(output / name, delimiter=",", names=True)
        for name in ("probes.csv", "shock_spectrum.csv")
    )
    for name in ("keel", "deck over a bulkhead", "deck amidships"):
        upwards = probes[f"{name.replace(' ', '_')}_z"]
        panels["B"].plot(1e3 * probes["time"], 1e3 * upwards, label=name)
    panels["B"].set(xlabel="time (ms)", ylabel="velocity upwards (mm/s)")
    for name, colour in ("bulkhead", "C1"), ("amidships", "C2"):
        panels["C"].loglog(spectra["frequency"], spectra[f"{name}_z"], ".-", color=colour)
    panels["C"].set(xlabel="natural frequency (Hz)", ylabel="deck's shock spectrum (m/s²)")
    panels["B"].legend()
    figure.savefig(output / "barge.png", dpi=90)
    return summary


if __name__ == "__main__":
    main()
