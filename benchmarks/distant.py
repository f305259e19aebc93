"""Distant pairs on the unit ball: their growth, and beside stored pairs, the peak and one rank.

    python distant.py [growth] [stored] [peak] [grids] [ranks]

The marches are in `energy4`, with steps of an element, on a rigid ball.
"""

import json
import os
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from mpi4py import MPI

import numba
import numpy as np
from common import ball_surface, error, header, launch, row, run_case, seconds

from fsi_dolfinx import tdbem
from fsi_dolfinx.tdbem.distant import PairSums, fastest_sums
from fsi_dolfinx.tdbem.kernels.blobs import TAPS
from fsi_dolfinx.tdbem.kernels.simd import load, store
from fsi_dolfinx.tdbem.near_zone import WIDTHS, NearZone

CASE = """
mesh = {{ shape = "sphere", radius = 1, size = {size}, curved = false }}
fluid = {{ density = 1, sound_speed = 1 }}
boundary = {{ type = "rigid" }}
solver = {{ scheme = "{scheme}", split = 1, distant_pairs = {distant} }}
time = {{ step = {step}, end = {end} }}
probe = [
    {{ name = "front", quantity = "scattered_pressure", point = [0, 0, -1] }},
    {{ name = "back", quantity = "scattered_pressure", point = [0, 0, 1] }},
    {{ name = "side", quantity = "scattered_pressure", point = [2, 0, 0] }},
    {{ name = "echo", quantity = "far_field", direction = [0, 0, -1] }},
]
[[incident]]
type = "plane"
direction = [0, 0, 1]
signal = {{ type = "gaussian", width = 0.15, delay = 2.5 }}
"""
PRODUCTS = 8 * TAPS  # multiply-adds for a pair and a sample: four operators, both ways


def edge(triangles: int) -> float:
    return float(f"{(30.3 / triangles) ** 0.5:.3g}")


def march(triangles: int, steps: int, distant: bool, scheme: str = "energy4") -> tuple:
    size = edge(triangles)
    step = size if scheme == "energy4" else size / 2
    values = {"size": size, "step": step, "end": steps * step, "distant": json.dumps(distant)}
    with tempfile.TemporaryDirectory() as folder:
        case = Path(folder, "case.toml")
        case.write_text(CASE.format(scheme=scheme, **values))
        return run_case(case, Path(folder, "out"))


def growth() -> None:
    march(1000, 1, True)  # compiles
    header("triangles", "operators, GB", "peak, GB", "assembly, s", "estimate, GB")
    rows = []
    for triangles in (10_000, 32_000, 100_000):
        s, _ = march(triangles, 1, True, "energy")
        sizes = s["operator_bytes"] / 1e9, s["peak_bytes"] / 1e9
        rows.append([s["surface_triangles"], *sizes, s["seconds"]["assembly"]])
        row(rows[-1][0], *(f"{x:.3g}" for x in (*rows[-1][1:], s["memory_bytes"] / 1e9)))
    counts, *figures = np.log(rows).T
    row("fitted power", *(f"{np.polyfit(counts, y, 1)[0]:.2f}" for y in figures), "")


def stored() -> None:
    header(
        "pairs", "triangles", "whole run, s", "assembly and history", "operators, GB", "peak, GB"
    )
    runs = []
    for distant in (True, False):
        march(1000, 1, distant)
        s, probes = march(20_000, 500, distant)
        sizes = (s[key] / 1e9 for key in ("operator_bytes", "peak_bytes"))
        spent = s["seconds"]
        figures = np.array([spent["total"], spent["assembly"] + spent["history"], *sizes])
        runs.append((figures, probes))
        row("distant" if distant else "stored", s["surface_triangles"], *figures.round(2))
    (ours, found), (theirs, exact) = runs
    row("ratio", "", *(theirs / ours).round(1))
    print({name: f"{error(found[name], exact[name]):.3%}" for name in found.dtype.names[1:]})


@numba.njit
def spin(data: np.ndarray, rounds: int) -> None:
    """Independent multiply-adds on 96 lanes, which stay in registers."""
    factor = load(data, 0, 32)
    a, b, c = load(data, 32, 32), load(data, 64, 32), load(data, 96, 32)
    term = data[0]
    for _ in range(rounds):
        a, b, c = a * term + term, b * term + term, c * term + term
    store(data, 0, factor + a + b + c)


def sample_seconds(
    surface: tdbem.Surface, step: float, comm: MPI.Comm, summation: Callable = PairSums
) -> float:
    """The distant sum's mean time for a sample, over a cycle of its widest tier."""
    near_zone = NearZone(surface, step)
    sums = summation(near_zone, comm, 1)
    steps = round(WIDTHS[-1] / near_zone.step)
    values = np.random.default_rng(0).standard_normal((steps, 3, 1, len(surface.points)))
    taken = seconds(lambda: [sums.push(start[0], p, flux) for start, p, flux in values])
    return taken / steps / near_zone.step


def peak() -> None:
    data = np.full(128, 0.5, dtype=np.float32)
    spin(data, 1)
    best = max(96e8 / seconds(lambda: spin(data, 10**8)) for _ in range(5))
    sample_seconds(ball_surface(0.06), 0.06, MPI.COMM_SELF)
    header("triangles", "multiply-adds a second on one core", "the peak", "ratio")
    for triangles in (20_000, 50_000):
        size = edge(triangles)
        surface = ball_surface(size)
        nodes = len(surface.points)
        pairs = nodes * (nodes - NearZone(surface, size).partners()) / 2
        rate = PRODUCTS * pairs / sample_seconds(surface, size, MPI.COMM_SELF)
        row(len(surface.triangles), f"{rate:.3g}", f"{best:.3g}", f"{rate / best:.0%}")


def grids() -> None:
    """The distant sums of a step on one core, pair by pair and through grids where those pay."""
    sample_seconds(ball_surface(0.03), 0.03, MPI.COMM_SELF, fastest_sums)  # compiles
    header("triangles", "pair by pair, s", "with grids, s", "ratio")
    rows = []
    for triangles in (25_000, 50_000, 100_000):
        size = edge(triangles)
        surface = ball_surface(size)
        step = NearZone(surface, size).step
        both = [
            step * sample_seconds(surface, size, MPI.COMM_SELF, x) for x in (PairSums, fastest_sums)
        ]
        rows.append([len(surface.triangles), *both])
        row(rows[-1][0], *(f"{x:.2f}" for x in (*both, both[0] / both[1])))
    counts, *times = np.log(rows).T
    row("fitted power", *(f"{np.polyfit(counts, y, 1)[0]:.2f}" for y in times), "")


def in_turns() -> None:
    """Rank 0 alone while rank 1 sleeps, then both."""
    world, size, taken = MPI.COMM_WORLD, edge(20_000), []
    surface = ball_surface(size)
    for comm in (world, MPI.COMM_SELF, world):  # the first compiles
        if comm.size > 1 or world.rank == 0:
            small = not taken
            start = time.perf_counter()
            on, step = (ball_surface(0.06), 0.06) if small else (surface, size / 2)
            history = tdbem.History(
                tdbem.RetardedOperators(on, step, distant_pairs=True, comm=comm)
            )
            middle = time.perf_counter()
            for values in np.random.default_rng(0).standard_normal((152, 2, len(on.points))):
                history.sums()
                history.push(*values)
            taken.append(np.diff([start, middle, time.perf_counter()]))
        waiting = world.Ibarrier()
        while not waiting.Test():
            time.sleep(0.01)
    if world.rank == 0:
        header("", "one thread, s", "two ranks, s", "ratio")
        for name, one, two in zip(("assembly", "152 steps"), *taken[1:], strict=True):
            row(name, f"{one:.1f}", f"{two:.1f}", f"{one / two:.2f}")


def ranks() -> None:
    print(launch(2, __file__, env=os.environ | {"OMP_NUM_THREADS": "1"}))


if MPI.COMM_WORLD.size == 2:
    in_turns()
else:
    parts = {part.__name__: part for part in (growth, stored, peak, grids, ranks)}
    for name in sys.argv[1:] or parts:
        parts[name]()
