"""A tolerance in place of a size: it is met, or its estimate says by how much it is missed."""

import json
from functools import partial

import dolfinx
import numpy as np
import pytest
import ufl
from helpers import CASES, STEEL, WATER, WAVE, assert_same_table, error, read_table, write_case
from scipy.interpolate import CubicSpline

import fsi_dolfinx as fsi
from fsi_dolfinx.analytic import Sphere
from fsi_dolfinx.case import outputs
from fsi_dolfinx.studies import cost

BALL = partial(fsi.sphere_mesh, 1.0)
ECHO = {"echo": fsi.Probe("far_field", direction=(0, 0, -1))}
ECHO_ALONE = """
mesh = { shape = "sphere", radius = 1 }
fluid = { density = 1, sound_speed = 1 }
solid = { density = 7.85, p_wave_speed = 4, s_wave_speed = 2.1 }
target_strength = { frequencies = { start = 0.05, stop = 0.3, count = 11 } }
accuracy = { tolerance = 0.03 }
"""


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {toml(item)}" for key, item in value.items()) + "}"
    return "[" + ", ".join(map(toml, value)) + "]" if isinstance(value, list) else json.dumps(value)


@pytest.mark.study
@pytest.mark.filterwarnings("error::fsi_dolfinx.AccuracyWarning")
def test_the_readmes_steel_ball_meets_half_a_per_cent_in_every_column(tmp_path):
    edits = ("size = 0.0225", ""), ("step = 7.5e-06", "")
    text = (CASES / "steel_ball.toml").read_text()
    case = write_case(tmp_path, *edits, text=text, extra="[accuracy]\ntolerance = 0.005\n")
    summary = fsi.run_case(case, tmp_path)
    found, exact = read_table(tmp_path / "probes.csv"), read_table(CASES / "steel_ball.csv")
    for column in exact.dtype.names[1:]:
        true = error(np.interp(exact["time"], found["time"], found[column]), exact[column])
        assert true < min(0.005, 3 * summary["error_estimate"]), column
    assert summary["error_estimate"] <= 0.005 and summary["limited_by"] is None


@pytest.fixture(scope="module")
def echo_alone(tmp_path_factory):
    folder = tmp_path_factory.mktemp("echo")
    return folder, fsi.run_case(write_case(folder, text=ECHO_ALONE), folder)


def test_target_strength_needs_no_pulse_and_no_end(echo_alone):
    folder, summary = echo_alone
    found = read_table(folder / "target_strength.csv")
    exact = Sphere([(1, STEEL)], WATER).target_strength(found["frequency"])
    true = error(10 ** (found["target_strength"] / 20), 10 ** (exact / 20))
    assert true < summary["error_estimate"] <= 0.03
    twin = fsi.solve(BALL, solid=STEEL, fluid=WATER, frequencies=found["frequency"], tolerance=0.03)
    np.testing.assert_allclose(twin.target_strength, found["target_strength"], atol=1e-6)


def test_the_summarys_settings_repeat_the_run(echo_alone, tmp_path):
    folder, summary = echo_alone
    text = "".join(f"{table} = {toml(keys)}\n" for table, keys in summary["settings"].items())
    fsi.run_case(write_case(tmp_path, text=text), tmp_path)
    for name in ("energies.csv", "target_strength.csv"):
        assert_same_table(tmp_path / name, folder / name, 1e-9)


def test_a_run_to_a_tolerance_resumes(echo_alone, tmp_path, monkeypatch):
    folder, summary = echo_alone
    case = write_case(tmp_path, text=ECHO_ALONE + "output = { checkpoint_every = 10 }\n")
    with monkeypatch.context() as patch:
        write = outputs.Outputs.write
        patch.setattr(outputs.Outputs, "write", lambda self, r: write(self, r) or 1 / (r.step - 25))
        with pytest.raises(ZeroDivisionError):
            fsi.run_case(case, tmp_path)
    for _ in range(2):
        again = fsi.run_case(case, tmp_path, resume=True)
        assert again["error_estimate"] == pytest.approx(summary["error_estimate"], rel=1e-3)
        assert_same_table(tmp_path / "target_strength.csv", folder / "target_strength.csv")


def test_check_shows_the_plan_and_keeps_what_is_given(tmp_path):
    plans = [
        fsi.check_case(write_case(tmp_path, ("0.03", tolerance), text=ECHO_ALONE, extra=extra))
        for tolerance, extra in (("0.03", ""), ("0.001", "solver = { degree = 2 }\n"))
    ]
    assert [(plan["scheme"], plan["curved"], plan["degree"]) for plan in plans] == [
        ("energy4", True, 3),
        ("energy4", True, 2),
    ]
    assert plans[0]["step"] / plans[1]["step"] == pytest.approx(30**0.25, rel=0.01)
    assert plans[1]["rough_seconds"] > plans[0]["rough_seconds"] > 0


def test_a_given_mesh_with_edges_supports_and_a_load():
    data = fsi.box_mesh((2, 1, 1), size=0.7, curved=True)

    def supports(data, space):
        dofs = dolfinx.fem.locate_dofs_topological(space, 2, data.facets["x_min"])
        return [dolfinx.fem.dirichletbc(np.zeros(3), dofs, space)]

    def sources(data, space):
        return [WAVE, fsi.Load(ufl.TestFunction(space)[2] * ufl.dx, WAVE.signal)]

    options = {
        "solid": STEEL,
        "fluid": WATER,
        "sources": sources,
        "bcs": supports,
        "probes": ECHO,
        "until": 10,
    }
    found = fsi.solve(data, tolerance=0.2, **options)
    finer = fsi.box_mesh((2, 1, 1), size=0.35, curved=True)
    space = dolfinx.fem.functionspace(finer.mesh, ("Lagrange", 3, (3,)))
    problem = fsi.ScatteringProblem(
        finer.mesh,
        solid=STEEL,
        fluid=WATER,
        dt=0.25,
        bcs=supports(finer, space),
        degree=3,
        scheme="energy4",
    )
    wanted = fsi.record(problem, sources(finer, space), ECHO, until=11)
    true = error(
        found.signals["echo"], CubicSpline(wanted["time"], wanted["echo"])(found.signals["time"])
    )
    assert true < found.error_estimate <= 0.2 and "size" not in found.settings


def solved(tolerance, signal=WAVE.signal, **options):
    wave = fsi.PlaneWave((0, 0, 1), signal)
    return fsi.solve(
        BALL,
        solid=STEEL,
        fluid=WATER,
        sources=wave,
        probes=ECHO,
        until=10,
        tolerance=tolerance,
        **options,
    )


def test_given_settings_are_kept_and_named_as_the_limit():
    settings = {"size": 0.8, "degree": 2, "split": 2, "step": 0.9}
    with pytest.warns(fsi.AccuracyWarning, match="limited by the given degree, size, split, step"):
        found = solved(1e-3, settings=settings)
    exact = Sphere([(1, STEEL)], WATER).transient(
        WAVE, "far_field", (0, 0, -1), found.signals["time"]
    )
    assert found.settings.items() >= settings.items()
    assert found.error_estimate > error(found.signals["echo"], exact) / 3 > 1e-3


@pytest.mark.study
def test_the_memory_is_named_as_the_limit(monkeypatch):
    monkeypatch.setattr(cost, "available_memory", lambda comm: 6e8)
    with pytest.warns(fsi.AccuracyWarning, match="limited by the memory"):
        assert solved(3e-4).error_estimate > 3e-4


def test_a_budget_of_time_is_named_as_the_limit_and_leaves_an_answer(tmp_path):
    case = write_case(tmp_path, ("0.03", "1e-3, minutes = 0.01"), text=ECHO_ALONE)
    with pytest.warns(fsi.AccuracyWarning, match="limited by the 0.01 minutes"):
        summary = fsi.run_case(case, tmp_path)
    found = read_table(tmp_path / "target_strength.csv")
    exact = Sphere([(1, STEEL)], WATER).target_strength(found["frequency"])
    true = error(10 ** (found["target_strength"] / 20), 10 ** (exact / 20))
    assert summary["status"] == "finished" and true < 2 * summary["error_estimate"]


def test_the_run_for_the_estimate_shows_its_progress(caplog):
    with caplog.at_level("DEBUG", "fsi_dolfinx"):
        solved(0.2)
    said = [record.getMessage() for record in caplog.records]
    first = next(k for k, text in enumerate(said) if text.startswith("Solving with"))
    assert any(text.startswith("Marching") for text in said[:first])


@pytest.mark.study
def test_a_shock_front_is_named_as_the_limit():
    with pytest.warns(fsi.AccuracyWarning, match="limited by the shock front"):
        assert solved(0.03, fsi.Exponential(decay=8, delay=3)).error_estimate > 0.03


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (("0.03", "3"), "tolerance must be.*below 1"),
        (("target_strength", "time = { end = 1 }\n# "), "Ask for one of them"),
        (("accuracy", 'solver = { scheme = "paper" }\naccuracy'), "does not converge"),
        (
            (
                "accuracy",
                'probe = { name = "p", quantity = "pressure", point = [0, 0, 2] }\naccuracy',
            ),
            "end must be given",
        ),
    ],
)
def test_refusals(edit, message, tmp_path):
    with pytest.raises(fsi.InputError, match=message):
        fsi.check_case(write_case(tmp_path, edit, text=ECHO_ALONE))
