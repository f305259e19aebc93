"""Problems and cases with distant pairs: their answers, their stability, and their choice."""

import dataclasses
import functools
import json

import numpy as np
import pytest
from helpers import (
    STEEL,
    WATER,
    assert_same_table,
    ball,
    command_line,
    error,
    from_script,
    problem_on,
    write_case,
)

import fsi_dolfinx as fsi
from fsi_dolfinx.analytic import Sphere
from fsi_dolfinx.coupling.march import March
from fsi_dolfinx.scripting.problem import discretisation_of
from fsi_dolfinx.studies import cost, storage
from fsi_dolfinx.studies.discretisation import Discretisation
from fsi_dolfinx.tdbem.distant import PairSums

pytestmark = pytest.mark.filterwarnings("ignore::fsi_dolfinx.AccuracyWarning")

RIGID = fsi.Boundary("rigid")
WAVE = fsi.PlaneWave((1, 0, 2), fsi.Gaussian(width=1.2, delay=7))
PROBES = {
    "tip": fsi.Probe("scattered_pressure", (0.25, 0.25, 10)),
    "near": fsi.Probe("scattered_pressure", (1, 0, 8)),
    "off": fsi.Probe("scattered_pressure", (6, 3, 4)),
    "far": fsi.Probe("far_field", direction=(1, 0, -1)),
}
CASE = """
mesh = { shape = "cylinder", radius = 0.3, length = 8, size = 0.25 }
fluid = { density = 1, sound_speed = 1 }
boundary = { type = "rigid" }
solver = { scheme = "energy4", split = 1, distant_pairs = true }
incident = { type = "plane", direction = [1, 0, 2], signal = { type = "gaussian", width = 1 } }
time = { step = 0.25, end = 24 }
target_strength = { frequencies = [0.2, 0.3], continue_ringing = false }
probe = [
    { name = "near", quantity = "scattered_pressure", point = [1, 0, 3] },
    { name = "far", quantity = "far_field", direction = [1, 0, -1] },
]
"""


@functools.cache
def bar(length=10):
    return from_script(f"Box(1) = {{0, 0, 0, 0.5, 0.5, {length}}};", 0.25)


def on_the_bar(dt, length=10, **options):
    return fsi.ScatteringProblem(bar(length).mesh, fluid=WATER, dt=dt, degree=1, **options)


@pytest.mark.parametrize(
    "body",
    [
        {"solid": STEEL},
        {"boundary": fsi.Boundary("soft")},
        {"fluid_region": fsi.Fluid(0.7, 1.2)},
    ],
    ids=lambda body: next(iter(body)),
)
def test_each_kind_of_body_answers_as_with_stored_pairs(body):
    exact, found = (
        fsi.record(
            on_the_bar(0.25, scheme="energy4", distant_pairs=wish, **body), WAVE, PROBES, until=28
        )
        for wish in (False, True)
    )
    assert max(error(found[name], exact[name]) for name in PROBES) < 3e-3


@pytest.mark.study
def test_a_rigid_ball_has_the_target_strength_of_its_series():
    data = fsi.sphere_mesh(1.0, size=0.4, curved=True)
    options = {"scheme": "energy4", "split": 4, "distant_pairs": True}
    problem = fsi.ScatteringProblem(data.mesh, boundary=RIGID, fluid=WATER, dt=0.1, **options)
    assert (
        0 < discretisation_of(problem).distant_pairs < 1.6
    )  # a third of the pairs are further apart
    frequencies = np.linspace(0.4, 1.0, 7)
    wave = fsi.PlaneWave((0, 0, 1), fsi.Gaussian(width=0.35))
    found = fsi.target_strength(problem, wave, frequencies, until=14)
    exact = Sphere([(1.0, RIGID)], WATER).target_strength(frequencies)
    assert np.abs(found - exact).max() < 0.05


@pytest.mark.study
@pytest.mark.parametrize("scheme", ["energy", "energy4"])
def test_a_rigid_bar_falls_silent(scheme):
    problem = on_the_bar(0.125, boundary=RIGID, scheme=scheme, distant_pairs=True)
    click = fsi.PlaneWave((1, 2, 3), fsi.Gaussian(width=0.25))
    peaks = [np.abs(s.scattered_pressure.x.array).max() for s in problem.march(click, until=125)]
    assert max(peaks[-100:]) < 1e-7 * max(peaks)


def test_the_energy_balances_with_the_damping_and_the_iterative_solver():
    options = {"solid": STEEL, "distant_pairs": True, "petsc_options": fsi.ITERATIVE}
    *_, last = on_the_bar(0.125, **options).march(WAVE, until=12)
    e = last.energies
    assert e.kinetic + e.strain + e.dissipated + e.fluid == pytest.approx(e.work, rel=1e-6)


class Halves:
    """Another way to sum distant pairs: φ and λ each in a sum of its own."""

    def __init__(self, *arguments):
        self.sums = PairSums(*arguments), PairSums(*arguments)

    def push(self, start, pressure, flux):
        self.sums[0].push(start, pressure, 0 * flux)
        self.sums[1].push(0 * start, 0 * pressure, flux)

    def moments(self, ahead):
        first, second = (part.moments(ahead) for part in self.sums)
        return type(first)(*np.add(first, second))


def test_the_way_that_they_are_summed_can_be_exchanged():
    model = discretisation_of(on_the_bar(0.25, boundary=RIGID, distant_pairs=True)).model
    wave = fsi.PlaneWave((1, 0, 0), fsi.Gaussian(width=1, delay=10))
    found = []
    for summation in PairSums, Halves:
        exterior = dataclasses.replace(model.exterior, summation=summation)
        march = March(dataclasses.replace(model, exterior=exterior), [wave])
        found.append([march.levels[-1].surface.phi for _ in march.steps(70)])
    assert 0 < error(*found) < 1e-6


def limit_memory(monkeypatch, available):
    for module in (cost, storage):
        monkeypatch.setattr(module, "available_memory", lambda comm: available)


def test_they_are_taken_only_when_stored_pairs_do_not_fit(monkeypatch):
    options = {"length": 80, "boundary": RIGID, "scheme": "energy4"}
    stored = discretisation_of(on_the_bar(0.25, **options))
    assert not stored.distant_pairs
    limit_memory(monkeypatch, 0.95 * stored.cost.memory.total)
    assert discretisation_of(on_the_bar(0.25, **options)).distant_pairs
    with pytest.raises(fsi.InputError, match=r"needs about.*`distant_pairs` left out"):
        on_the_bar(0.25, distant_pairs=False, **options)


def test_a_tolerance_takes_them_where_they_are_faster_and_sets_their_distance():
    def distance(length, tolerance, **options):
        bar = on_the_bar(0.25, length, boundary=RIGID, scheme="energy4", **options)
        given = discretisation_of(bar)
        scene = dataclasses.replace(given.scene, tolerance=tolerance)
        contents = scene.contents(given.mesh.data, 2)
        return Discretisation.of(scene, given.mesh, contents, given.plan).distant_pairs

    assert distance(10, 0.01) is False
    assert 0 < distance(80, 0.01) < distance(80, 5e-4)
    assert distance(80, 0.01, distant_pairs=False) is False
    assert distance(10, 5e-4, distant_pairs=3.0) == 3.0


def test_a_flooded_cavity_stays_on_stored_pairs(monkeypatch):
    with pytest.raises(fsi.InputError, match="flooded cavity cannot take distant pairs"):
        problem_on(ball(0.4, 0.8), 0.2, flood_cavities=True, distant_pairs=True)
    limit_memory(monkeypatch, 1e6)
    with pytest.raises(fsi.InputError, match=r"needs about.*flooded cavity cannot"):
        problem_on(ball(0.4, 0.8), 0.2, flood_cavities=True)


@pytest.mark.study
def test_a_case_resumes_on_other_ranks(tmp_path):
    whole, parts = tmp_path / "whole", tmp_path / "parts"
    assert fsi.run_case(write_case(tmp_path, text=CASE), whole)["distant_pairs"] > 2
    case = write_case(tmp_path, ("end = 24", "end = 13.25"), text=CASE)
    command_line("run", case, "-o", parts, ranks=3)
    command_line("run", write_case(tmp_path, text=CASE), "-o", parts, "--resume", ranks=2)
    for name in ("probes.csv", "target_strength.csv"):
        assert_same_table(parts / name, whole / name, 1e-5)


@pytest.mark.study
def test_a_checkpoint_keeps_the_form_that_was_chosen(tmp_path, monkeypatch):
    edits = (", distant_pairs = true", ""), ("length = 8", "length = 60"), ("end = 24", "end = 1")
    text = CASE.replace("target_strength", "# ").replace(
        '"far_field", direction', '"pressure", point'
    )
    case = write_case(tmp_path, *edits, text=text)
    with monkeypatch.context() as patch:
        limit_memory(patch, 0.95 * fsi.check_case(case)["memory_bytes"])
        chosen = fsi.run_case(case, tmp_path / "out")["distant_pairs"]
    fsi.run_case(case, tmp_path / "out", resume=True)
    assert (
        json.loads((tmp_path / "out" / "summary.json").read_text())["distant_pairs"] == chosen > 0
    )


def test_a_bad_wish_is_refused(tmp_path):
    case = write_case(tmp_path, ("distant_pairs = true", 'distant_pairs = "yes"'), text=CASE)
    with pytest.raises(fsi.InputError, match="distant_pairs must be true or false"):
        fsi.check_case(case)
