"""Signals that jump: their impulse, and what probes and maps read under them."""

import itertools
import warnings

import meshio
import numpy as np
import pytest
from helpers import WATER, error, from_script, study, write_case

import fsi_dolfinx as fsi

pytestmark = pytest.mark.filterwarnings("ignore::fsi_dolfinx.AccuracyWarning")

FRONTS = {  # each with an impulse of 1
    "exponential": fsi.Exponential(amplitude=2, decay=0.5, delay=1.03),
    "short": fsi.Exponential(amplitude=50, decay=0.02, delay=1.11),
    "spike": fsi.Measured(times=[0, 0.01, 0.04], values=[0, 50, 0], delay=1.07),
}
BLOCK = """
mesh = { shape = "box", lengths = [4, 4, 1], size = 0.5 }
fluid = { density = 1000, sound_speed = 1500 }
boundary = { type = "rigid" }
time = { end = 1e-3 }
"""
SHOCK = """
[[incident]]
type = "plane"
direction = [0, 0, 1]
signal = { type = "exponential", amplitude = 5e6, decay = 1e-4 }
"""


@pytest.mark.parametrize(
    ("front", "scheme"), list(itertools.product(FRONTS, ["energy", "energy4"]))
)
def test_a_body_as_dense_as_the_water_ends_where_the_water_does(front, scheme):
    cube = fsi.box_mesh((1, 1, 1), size=0.5)
    solid = fsi.Solid(1, p_wave_speed=8, s_wave_speed=4)
    problem = fsi.ScatteringProblem(cube.mesh, solid=solid, fluid=WATER, dt=0.15, scheme=scheme)
    probes = {"u": fsi.Probe("displacement", (0, 0, 0))}
    found = fsi.record(problem, fsi.PlaneWave((0, 0.6, 0.8), FRONTS[front]), probes, until=12)
    assert found["u"][-1] == pytest.approx([0, 0.6, 0.8], abs=0.02)


@pytest.mark.parametrize("scheme", ["energy", study("energy4")])
def test_a_floor_moves_as_taylors_plate_on_a_node_and_off_it(scheme):
    box = "Box(1) = {0, 0, 0, 4, 4, 1}; Delete {Volume{1};} Transfinite Curve{:} = 9;"
    box += "Transfinite Curve{1, 3, 5, 7} = 2;"  # the upright edges
    tank = from_script(box + "Transfinite Surface{:};", None, fill="shells")
    problem = fsi.ScatteringProblem(
        tank.mesh,
        shell=fsi.Shell(fsi.Solid(7850, youngs_modulus=2e11, poisson_ratio=0.3), 0.02),
        fluid=fsi.Fluid(1000, 1500),
        dt=2.5e-5,
        scheme=scheme,
    )
    places = {"corner": (2, 2, 0), "edge": (2.25, 2, 0), "inside": (2.15, 2.08, 0)}
    wave = fsi.PlaneWave((0, 0, 1), fsi.Exponential(amplitude=5e6, decay=1e-3, delay=1e-5))
    found = fsi.record(
        problem, wave, {name: fsi.Probe("velocity", x) for name, x in places.items()}, until=1e-3
    )
    t, lag = found["time"], 7850 * 0.02 / 1.5e6
    taylor = 2 * 5e6 / 1.5e6 / (1 - lag / 1e-3) * (np.exp(-t / 1e-3) - np.exp(-t / lag))
    assert max(error(found[name][:, 2], taylor) for name in places) < 0.15


def test_the_map_of_peaks_doubles_a_front_on_a_rigid_wall_and_the_rise_is_told(tmp_path):
    summary = fsi.run_case(write_case(tmp_path, text=BLOCK + SHOCK), tmp_path)
    peaks = meshio.read(tmp_path / "surface_pressure.vtu")
    x, y, z = np.abs(peaks.points - [0, 0, -0.5]).T
    facing = peaks.point_data["peak_pressure"][(np.maximum(x, y) < 1.5) & (z < 1e-9)]
    assert facing == pytest.approx(1e7, rel=0.05)
    assert summary["front_rise"] >= summary["settings"]["time"]["step"]


def test_water_does_not_tear_before_a_front_arrives(tmp_path):
    edits = ("[0, 0, 1]", "[1, 0, 0.2]"), ("decay = 1e-4", "decay = 1e-2")
    assert not [
        text
        for text in fsi.run_case(write_case(tmp_path, *edits, text=BLOCK + SHOCK), tmp_path)[
            "warnings"
        ]
        if "cavit" in text
    ]


def test_a_charge_that_touches_the_body(tmp_path):
    charge = '[[incident]]\ntype = "charge"\nmass = 100\nposition = [0, 0, -0.6]\n'
    with warnings.catch_warnings(record=True, action="always") as caught:
        fsi.check_case(write_case(tmp_path, text=BLOCK + charge))
    assert any("charge" in str(warning.message) for warning in caught)


def test_the_mass_displaced_between_two_planes(tmp_path):
    planes = "".join(
        f'[[plane]]\ntype = "{kind}"\npoint = [0, 0, {z}]\nnormal = [0, 0, {-z}]\n'
        for kind, z in [("soft", 0.25), ("rigid", -0.25)]
    )
    wave = (
        SHOCK.replace("[0, 0, 1]", "[-9, 0, 0]")
        .replace("direction", "position")
        .replace("plane", "point")
    )
    survey = fsi.check_case(write_case(tmp_path, text=BLOCK + wave + planes))
    assert survey["displaced_mass"] == pytest.approx(8000)
