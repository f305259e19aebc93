"""Many aspects of an elastic rod, beside one. Times run from the mesh to the answer."""

from mpi4py import MPI

import numpy as np
from common import header, launch, row, seconds

import fsi_dolfinx as fsi
from fsi_dolfinx.scripting.problem import model_of

STEEL, WATER = fsi.Solid(7.85, p_wave_speed=4, s_wave_speed=2.1, mass_damping=0.1), fsi.Fluid(1, 1)
SETTINGS = {"energy4": (0.6, 3, 0.25), "energy": (0.25, 2, 0.125)}  # size, degree and step


def sweep(mesh: fsi.MeshData, scheme: str, aspects: np.ndarray) -> tuple[float, float]:
    """The seconds in all, and those of the marches alone."""
    _, degree, dt = SETTINGS[scheme]
    problems = []

    def work() -> None:
        options = {"solid": STEEL, "fluid": WATER, "dt": dt, "degree": degree, "scheme": scheme}
        problems.append(fsi.ScatteringProblem(mesh.mesh, **options))
        fsi.scattering_amplitude(problems[0], np.linspace(0.1, 0.4, 16), aspects, until=35)

    spent = seconds(work)
    phases = model_of(problems[0]).stopwatch.seconds
    return spent, spent - phases["assembly"] - phases["factorisation"]


if MPI.COMM_WORLD.size == 1:
    header("scheme", "1 aspect, s", "32 over 90°", "ratio", "the same, without the set-up")
    print(launch(2, "-W", "ignore", __file__))
else:
    for scheme, (size, *_) in SETTINGS.items():
        rod = fsi.cylinder_mesh(1, 2, round_ends=True, size=size, inner_size=2 * size, curved=True)
        rod.mesh.geometry.x[:] = np.roll(rod.mesh.geometry.x, 1, axis=1)  # to lie along x
        _, one, many = (np.array(sweep(rod, scheme, np.linspace(0, 90, n))) for n in (1, 1, 32))
        if MPI.COMM_WORLD.rank == 0:
            row(scheme, f"{one[0]:.1f}", f"{many[0]:.1f}", *(f"{x:.1f}" for x in many / one))
