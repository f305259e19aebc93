"""An empty steel shell of 10 to 1, with its far field to 1%, beside meshed water.

It has round ends, and a wall of a tenth of its radius. The wave comes along its axis. There is no
series, so both sides are held to a much finer run of ours. The ladders are as in `meshed_water`.
"""

import math
import tempfile
from pathlib import Path

import numpy as np
from common import header, launch
from scipy.interpolate import CubicSpline
from water_peer import Task, comm, compare, degrees, harmonics, march, ours_on, rungs

import fsi_dolfinx as fsi

END = 60.0
WAVE = fsi.PlaneWave((0, 0, 1), fsi.Gaussian(delay=27.0, width=2.0))
PROBES = {
    "echo": fsi.Probe("far_field", direction=(0, 0, -1)),
    "abeam": fsi.Probe("far_field", direction=(1, 0, 0)),
}
# The peer starts just before the wave arrives, and runs until the echo has reached its boundary.
TASK = Task(WAVE.signal, pole=10.0, radius=11.0, highest=20, start=10.0, end=END + 11.0)
BODY = """SetFactory("OpenCASCADE");
For k In {0:1}
  r = 1 - 0.1 * k; Cylinder(11) = {0, 0, -9, 0, 0, 18, r};
  Sphere(12) = {0, 0, 9, r, 0, Pi / 2}; Sphere(13) = {0, 0, -9, r, -Pi / 2, 0};
  BooleanUnion(1 + k) = {Volume{11}; Delete;}{Volume{12, 13}; Delete;};
EndFor
"""


def meshed(script: str, **options) -> fsi.MeshData:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "body.geo").write_text(BODY + script)
        return fsi.read_mesh(Path(folder, "body.geo"), curved=True, **options)


def ours(size: float, degree: int, split: int, dt: float) -> dict:
    shell = meshed(
        "BooleanDifference{Volume{1}; Delete;}{Volume{2}; Delete;}", size=size, symmetry="xy"
    )
    return ours_on(shell, WAVE, PROBES, END, degree=degree, split=split, step=dt)


def peer(size: float, degree: int, outer: float, water_degree: int, dt: float) -> dict:
    gap = "Max(0, Sqrt(x * x + y * y + Max(0, Abs(z) - 9)^2) - 1)"
    data = meshed(f"""Sphere(3) = {{0, 0, 0, {TASK.radius}}};
        BooleanDifference(4) = {{Volume{{3}}; Delete;}}{{Volume{{1}};}};
        BooleanDifference(5) = {{Volume{{1}}; Delete;}}{{Volume{{2}}; Delete;}}; Coherence;
        Physical Volume("water") = {{4}}; Physical Volume("steel") = {{5}};
        Field[1] = MathEval; Background Field = 1; Mesh.MeshSizeExtendFromBoundary = 0;
        Field[1].F = "Min({outer}, {size} + {gap})";
    """)
    found = march(TASK, data, degree, water_degree, dt)

    # An outgoing harmonic is its far field times a polynomial in 1 / 2sR, which is divided out.
    count, decay = 4 * len(found.times), 3 / (TASK.end - TASK.start)
    fading = np.exp(-decay * (found.times - TASK.start))[:, None]
    inverse = 1 / (2 * TASK.radius * (decay + 2j * np.pi * np.fft.rfftfreq(count, dt)))
    polynomials = np.array(
        [
            sum(math.comb(n + j, j) * float(math.perm(n, j)) * inverse**j for j in range(n + 1))
            for n in range(TASK.highest + 1)
        ]
    )
    spectra = (
        np.fft.rfft(found.outer * fading, count, axis=0) / polynomials[degrees(TASK.highest)].T
    )
    far = TASK.radius * np.fft.irfft(spectra, count, axis=0)[: len(fading)] / fading
    columns = far @ harmonics(np.array([x.direction for x in PROBES.values()]), TASK.highest)
    kept = (found.times >= TASK.radius) & (found.times <= TASK.end)
    return {
        "time": found.times[kept] - TASK.radius,
        **dict(zip(PROBES, columns[kept].T, strict=True)),
    }


OURS = [rungs(lambda h: (0.656 * h, 3, 2, 0.656 * h), 3)]
PEER = [rungs(lambda h: (0.8 * h, 3, 3.0 * h, 4, 0.07 * h), 3)]

if comm.size == 1:
    header("solver", "settings, in the order of its arguments", *PROBES, "seconds")
    print(launch(2, __file__))
else:
    fine = ours(0.45, 3, 2, 0.45)
    exact = {name: CubicSpline(fine["time"], fine[name]) for name in PROBES}
    compare({ours: OURS, peer: PEER}, exact, 2.0)
