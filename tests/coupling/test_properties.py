"""Symmetries of the discrete solution, on a body with no symmetry of its own."""

import functools

from mpi4py import MPI

import numpy as np
import pytest
from helpers import STEEL, WATER, error
from hypothesis import given, settings, strategies as st
from scipy.spatial.transform import Rotation

import fsi_dolfinx as fsi
from fsi_dolfinx.analytic import cube
from fsi_dolfinx.runtime import compat

SEEDS = st.integers(0, 2**32 - 1)
POINTS, CELLS = cube.tetrahedra(3)
POINTS = POINTS * [1, 0.6, 0.8] + 0.15 * POINTS[:, [1, 2, 0]] ** 2 * [1, 0, 0]
DIRECTION, PULSE, DT = np.array([1.0, 2, 2]), fsi.Gaussian(delay=4, width=0.6), 0.12


def probes(place=lambda x: x):
    corner = place(POINTS[5])
    return {
        "near": fsi.Probe("pressure", place(np.array([2.0, 1, 0]))),
        "wall": fsi.Probe("pressure", corner),
        "stress": fsi.Probe("von_mises", corner),
        "motion": fsi.Probe("velocity", corner),
    }


def build(points=POINTS, cells=CELLS, dt=DT, solid=STEEL, fluid=WATER):
    mesh = compat.create_mesh(MPI.COMM_WORLD, points, cells)
    return fsi.ScatteringProblem(mesh, solid=solid, fluid=fluid, dt=dt)


@functools.cache
def reference():
    problem = build()
    return problem, fsi.record(problem, fsi.PlaneWave(DIRECTION, PULSE), probes(), until=9)


@settings(max_examples=6)
@given(SEEDS, st.sampled_from([0, 2000]))
def test_rotation_renumbering_and_a_long_move_change_nothing(seed, distance):
    generator = np.random.default_rng(seed)
    turn = Rotation.from_rotvec(generator.uniform(-2, 2, 3)).as_matrix()
    shift, order = distance * turn[0], generator.permutation(len(POINTS))
    cells = generator.permuted(np.argsort(order)[generator.permutation(CELLS)], axis=1)
    problem = build(POINTS[order] @ turn.T + shift, cells)
    wave = fsi.PlaneWave(turn @ DIRECTION, PULSE, origin=shift)
    found = fsi.record(problem, wave, probes(lambda x: turn @ x + shift), until=9)
    found["motion"] = found["motion"] @ turn
    for name, wanted in reference()[1].items():
        assert error(found[name], wanted) < 1e-6, name


@pytest.mark.parametrize("length", [1e-6, 1e3])
def test_micrometres_and_kilometres_give_the_scaled_answer(length):
    c, density, time = 1500.0, 1000.0, length / 1500
    solid = fsi.Solid(7.85 * density, p_wave_speed=4 * c, s_wave_speed=2.1 * c)
    problem = build(POINTS * length, dt=DT * time, solid=solid, fluid=fsi.Fluid(density, c))
    wave = fsi.PlaneWave(DIRECTION, fsi.Gaussian(delay=4 * time, width=0.6 * time))
    found = fsi.record(problem, wave, probes(lambda x: x * length), until=9 * time)
    units = {"time": time, "motion": 1 / (density * c)}
    for name, wanted in reference()[1].items():
        assert error(found[name] / units.get(name, 1), wanted) < 1e-6, name


@pytest.mark.filterwarnings("ignore:.*does not reach")  # when a is zero
@settings(max_examples=5)
@given(st.floats(-3, 3), st.floats(0.1, 3))
def test_results_are_linear_in_the_load(a, b):
    problem, plane = reference()
    other = fsi.PointSource((0, 3, 1), fsi.ToneBurst(frequency=0.4, cycles=2, delay=0))
    point = fsi.record(problem, other, probes(), until=9)
    waves = [
        fsi.PlaneWave(DIRECTION, lambda t: a * PULSE(t)),
        fsi.PointSource(other.position, lambda t: b * other.signal(t)),
    ]
    both = fsi.record(problem, waves, probes(), until=9)
    for name in ("near", "wall", "motion"):
        assert error(both[name], a * plane[name] + b * point[name]) < 1e-6


@settings(max_examples=5)
@given(st.integers(1, 40))
def test_results_shift_with_the_load_and_are_causal(steps):
    def run(late):
        burst = fsi.ToneBurst(frequency=0.5, cycles=2, delay=2 + late * DT)
        return fsi.record(reference()[0], fsi.PlaneWave((1, 0, 0), burst), listeners, until=12)

    listeners = {"wall": probes()["wall"], "far": fsi.Probe("scattered_pressure", (-6, 0, 0))}
    early, late = run(0), run(steps)
    assert error(late["wall"][steps:], early["wall"][:-steps]) < 1e-6
    touch = 2 + steps * DT + POINTS[:, 0].min()
    assert not late["wall"][late["time"] < touch - 2 * DT].any()
    assert not late["far"][late["time"] < touch + 5 - 3 * DT].any() and late["far"].any()
