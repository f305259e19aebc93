"""The steel ball to 1%, beside DOLFINx with the water meshed only as far as the side probe.

Each side climbs some ladders of settings on two ranks. A rung counts if it is within 1% in both
surface pressures, the side pressure and the displacement, and so is the next. Times run from
meshing to the last step, with forms and kernels already compiled.
"""

import tempfile
from pathlib import Path

import numpy as np
from common import header, launch
from scipy.interpolate import CubicSpline
from water_peer import STEEL, WATER, Task, comm, compare, harmonics, march, ours_on, rungs

import fsi_dolfinx as fsi
from fsi_dolfinx.analytic import Sphere

END = 12.0
WAVE = fsi.PlaneWave((0, 0, 1), fsi.Gaussian(delay=3.5, width=0.5))
PROBES = {
    "front": fsi.Probe("scattered_pressure", (0, 0, -1)),
    "back": fsi.Probe("scattered_pressure", (0, 0, 1)),
    "side": fsi.Probe("scattered_pressure", (-2, 0, 0)),
    "pole": fsi.Probe("displacement", (0, 0, -1)),
}
TASK = Task(WAVE.signal, pole=1.0, radius=2.0, highest=10, start=0.0, end=END)


def ours(size: float, degree: int, split: int, dt: float) -> dict:
    ball = fsi.sphere_mesh(1.0, size=size, inner_size=2 * size, curved=True, symmetry="xy")
    found = ours_on(ball, WAVE, PROBES, END, degree=degree, split=split, step=dt)
    return found | {"pole": found["pole"][:, 2]}


def ball_in_water(size: float, outer: float) -> fsi.MeshData:
    """Cells of `size` on the ball, growing inwards, and outwards to `outer`."""
    r = "Sqrt(x * x + y * y + z * z)"
    script = f"""SetFactory("OpenCASCADE"); Sphere(1) = {{0, 0, 0, 1}};
        Sphere(2) = {{0, 0, 0, {TASK.radius}}}; Coherence;
        Physical Volume("steel") = {{1}}; Physical Volume("water") = {{2}};
        Field[1] = MathEval; Background Field = 1; Mesh.MeshSizeExtendFromBoundary = 0;
        Field[1].F = "{size} * (1 + Max(0, 1 - {r})) + {outer - size} * Max(0, {r} - 1)";
    """
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "ball.geo").write_text(script)
        return fsi.read_mesh(Path(folder, "ball.geo"), curved=True)


def peer(size: float, degree: int, outer: float, water_degree: int, dt: float) -> dict:
    found = march(TASK, ball_in_water(size, outer), degree, water_degree, dt)
    side = found.outer @ harmonics(np.array([PROBES["side"].point]), TASK.highest)[:, 0]
    columns = found.front, found.back, side, found.displacement
    return {"time": found.times, **dict(zip(PROBES, columns, strict=True))}


def series(probe: fsi.Probe) -> CubicSpline:
    times = np.linspace(0, END + 1, 1300)
    values = Sphere([(1.0, STEEL)], WATER).transient(WAVE, probe.quantity, probe.point, times)
    return CubicSpline(times, values.reshape(len(times), -1)[:, -1])


OURS = [
    rungs(lambda h: (0.65 * h, 3, 3, 0.24 * h)),
    rungs(lambda h: (0.42 * h, 2, 2, 0.24 * h)),
]
PEER = [
    rungs(lambda h: (0.28 * h, 2, 0.4 * h, 2, 0.04 * h), 4),
    rungs(lambda h: (0.45 * h, 3, 0.65 * h, 3, 0.04 * h)),
    rungs(lambda h: (0.6 * h, 3, 0.9 * h, 4, 0.04 * h)),
]

if comm.size == 1:
    header("solver", "settings, in the order of its arguments", *PROBES, "seconds")
    print(launch(2, __file__))
else:
    exact = {name: series(probe) for name, probe in PROBES.items()}
    compare({ours: OURS, peer: PEER}, exact, END / 2)
