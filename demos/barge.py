"""A charge goes off far below a floating barge: its deck's velocities, spectra and stresses.

    mpirun -n 2 python demos/barge.py

The case is cases/barge.toml. The hull, the deck, two bulkheads, nine floors and a girder are all
shell elements. Only the hull below the waterline is wet, so the deck is shaken through the
bulkheads and the sides. The charge is far enough off for the answer to be nearly linear; the run
says where the water would first cavitate.
"""

from pathlib import Path

from mpi4py import MPI

import meshio
import numpy as np
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

import fsi_dolfinx as fsi

CASE = Path(__file__).with_name("cases") / "barge.toml"


def main(case: Path = CASE, output: Path = Path("results/barge")) -> dict:
    summary = fsi.run_case(case, output, overwrite=True)
    if MPI.COMM_WORLD.rank > 0:
        return summary

    figure = Figure(figsize=(11, 7.5), layout="constrained")
    panels = figure.subplot_mosaic("AA;BC", per_subplot_kw={"A": {"projection": "3d"}})

    # The near half is cut away, to show the frames.
    frame = meshio.read(sorted((output / "fields").glob("solid_*.vtu"))[1])
    corners = frame.points[frame.cells[0].data[:, :3]]
    shown = corners[..., 1].mean(axis=1) > -1e-6
    stress = frame.cell_data["von_mises"][0][shown] / 1e6
    plates = Poly3DCollection(corners[shown], array=stress, edgecolor="0.3", linewidth=0.1)
    panels["A"].add_collection3d(plates)
    panels["A"].set(xlim=(-6, 6), ylim=(0, 2), zlim=(-1, 1), proj_type="ortho")
    panels["A"].view_init(elev=14, azim=-72)
    panels["A"].set_box_aspect((6, 1, 1), zoom=2.6)
    panels["A"].set_axis_off()
    plates.set_clip_on(False)
    figure.colorbar(plates, label="von Mises stress in the first frame (MPa)", shrink=0.8)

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
