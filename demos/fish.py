r"""A fish, from three surface files to a map of its target strength.

    mpirun -n 2 python demos/fish.py  # about five minutes

How does a fish's echo change with the frequency and with its tilt? A scan gives a closed surface
for each tissue. Here three ellipsoids stand for those: flesh, which is nearly water; a swim bladder
of gas, which gives most of the echo; and an elastic backbone. In each fluid the pressure obeys

$$\frac{\ddot p}{\rho c^2} = \operatorname{div} \frac{\nabla p}{\rho},$$

and meets the bone, and the water outside, through its value and its normal velocity.
"""

from pathlib import Path

from mpi4py import MPI

import meshio
import numpy as np
from scipy.spatial import ConvexHull

import fsi_dolfinx as fsi

# The centre and the half axes, in mm. The head is towards +x and the back towards +y.
TISSUES = {
    "flesh": ((0, 0, 0), (50, 16, 10)),
    "bladder": ((6, -4, 0), (18, 5, 4)),
    "backbone": ((0, 7, 0), (28, 2.5, 2.5)),
}

# A list of files nests them: each encloses a region that has its name, less those inside it.
# The aspects turn in the x-y plane, so an echo sounder above a level fish is at 90°.
CASE = """
[mesh]
file = ["flesh.stl", "bladder.stl", "backbone.stl"]
scale = 0.001

[fluid]
material = "sea_water"

[[fluid_region]]
region = "flesh"
density = 1070
sound_speed = 1570

[[fluid_region]]
region = "bladder"
density = 1.24
sound_speed = 345

[[solid]]
region = "backbone"
density = 1100
p_wave_speed = 2200
s_wave_speed = 1100
loss_factor = 0.1

[solver]
scheme = "energy4"
split = 2

[time]
end = 1e-3

[target_strength]
frequencies = {{ start = 10e3, stop = {top}, count = 41 }}
aspects = {{ start = 45, stop = 135, count = 46 }}
continue_ringing = true
"""


def write_scan(path: Path, centre: tuple, half_axes: tuple, count: int) -> None:
    """An ellipsoid's surface, on points that spiral evenly along its length."""
    x = 1 - (2 * np.arange(count) + 1) / count
    turn = np.pi * (3 - np.sqrt(5)) * np.arange(count)
    ball = np.column_stack(
        [x, np.sqrt(1 - x * x) * np.cos(turn), np.sqrt(1 - x * x) * np.sin(turn)]
    )
    points = centre + ball * half_axes
    meshio.write_points_cells(path, points, {"triangle": ConvexHull(points).simplices})


def main(points: int = 250, top: float = 70e3, output: Path = Path("results/fish")) -> np.ndarray:
    if MPI.COMM_WORLD.rank == 0:
        output.mkdir(parents=True, exist_ok=True)
        for name, shape in TISSUES.items():
            write_scan(output / f"{name}.stl", *shape, points if name == "flesh" else points // 2)
        (output / "fish.toml").write_text(CASE.format(top=top))

    # With no wave, the solver shapes a pulse and marches the aspects together. The gas rings for
    # far longer than the run, and a warning says how much that leaves in the answer. With no size,
    # the files' own triangles are kept.
    fsi.run_case(output / "fish.toml", output, overwrite=True)

    if MPI.COMM_WORLD.rank == 0:
        fsi.plot_results(output)  # target_strength_map.png is the map
    return np.genfromtxt(output / "target_strength.csv", delimiter=",", names=True)


if __name__ == "__main__":
    main()
