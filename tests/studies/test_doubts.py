"""Where an answer may mislead, it is either right or a warning says why not."""

import numpy as np
import pytest
from helpers import STEEL, WATER, ball, error, from_script, problem_on, read_table, write_case

import fsi_dolfinx as fsi
from fsi_dolfinx.analytic import Sphere
from fsi_dolfinx.post.resonances import in_doubt

GAS_BALL = """
mesh = { shape = "sphere", radius = 0.1 }
fluid = { density = 1000, sound_speed = 1500 }
fluid_region = { density = 12, sound_speed = 343 }
target_strength = { frequencies = [1836.2] }
accuracy = { tolerance = 0.03 }
"""
CUBE = """
mesh = { shape = "box", lengths = [0.5, 0.5, 0.5], size = 0.25 }
fluid = { density = 1000, sound_speed = 1500 }
solid = { material = "steel" }
time = { end = 4.2e-3, step = 5e-5 }
shock_spectrum = { frequencies = [5, 10, 20] }
probe = { name = "a", quantity = "acceleration", point = [0, 0, 0] }
[[incident]]
type = "plane"
direction = [0, 0, 1]
signal = { type = "gaussian", amplitude = 5e4, width = 1e-3, delay = 4e-3 }
"""
SWEEP = """
mesh = { shape = "sphere", radius = 0.1, size = 0.05 }
fluid = { material = "water" }
boundary = { type = "rigid" }
target_strength = { frequencies = [2000, 3000], aspects = [0, 45, 90] }
"""
strict = pytest.mark.filterwarnings("error::fsi_dolfinx.AccuracyWarning")


def run(folder, text, *edits, extra="", **options):
    case = write_case(folder, *edits, text=text, extra=extra)
    return fsi.run_case(case, folder / "results", **(options or {"overwrite": True}))


def test_a_resonance_that_is_too_narrow_to_place(tmp_path):
    with pytest.warns(fsi.AccuracyWarning, match="a resonance near 1836.2 Hz"):
        assert "resonance" in run(tmp_path, GAS_BALL)["limited_by"]


@strict
def test_between_such_resonances_the_estimate_holds(tmp_path):
    summary = run(tmp_path, GAS_BALL, ("1836.2", "1500"))
    found = read_table(tmp_path / "results" / "target_strength.csv")["target_strength"]
    exact = Sphere(layers=[(0.1, fsi.Fluid(12, 343))], fluid=fsi.Fluid(1000, 1500))
    assert summary["limited_by"] is None
    assert error(10 ** (found / 20), np.abs(exact.amplitude([1500]))) < 0.03


def test_only_a_resonance_that_is_narrow_near_and_strong_is_in_doubt():
    def doubted(place=101.0, width=0.01, strength=0.1):
        found, other = np.array([[place, width, strength]]), np.array([[place + 1, 0, 0]])
        return in_doubt(found, other, np.array([100.0]), allowed=0.01).any()

    assert doubted()
    assert not (doubted(place=105) or doubted(width=2) or doubted(strength=1e-4))


def test_thin_solids_that_lock():
    plate = from_script("Box(1) = {0, 0, 0, 1, 1, 0.01}; MeshSize{:} = 0.5;", None)
    assert problem_on(plate, 0.5, degree=4)._discrete.model.body.parts[0].doubt(0.02, 0.3) is None
    with pytest.warns(fsi.AccuracyWarning, match="lock in bending at degree 2"):
        found = fsi.solve(
            plate,
            solid=STEEL,
            fluid=WATER,
            frequencies=[0.02],
            tolerance=0.3,
            settings={"degree": 2, "split": 1},
        )
    assert found.limited_by


def test_a_shock_spectrum_of_a_record_that_is_cut(tmp_path):
    with pytest.warns(fsi.AccuracyWarning, match="shock spectrum of 'a'"):
        run(tmp_path, CUBE)
    with pytest.warns(fsi.AccuracyWarning, match="tenth"):
        run(tmp_path, CUBE, ("4.2e-3", "1e-2"), ("[5, 10, 20]", "[5, 3000]"))
    assert not run(tmp_path, CUBE, ("4.2e-3", "1e-2"))["warnings"]
    found = read_table(tmp_path / "results" / "shock_spectrum.csv")["a_z"]
    assert found == pytest.approx([0.0259, 0.0656, 0.194], rel=0.1)


@pytest.mark.parametrize("gap", [0.005, 0.02, 0.05])
def test_a_probe_near_a_curved_wall_stays_where_it_is(gap):
    wave = fsi.PlaneWave((0, 0, 1), fsi.Gaussian(width=2.25, delay=9))
    point = 0, 0, -1 - gap
    found = fsi.solve(
        lambda **sizes: fsi.sphere_mesh(1.0, **sizes),
        boundary=fsi.Boundary("rigid"),
        fluid=WATER,
        sources=wave,
        probes={"p": fsi.Probe("scattered_pressure", point)},
        until=18,
        tolerance=0.01,
    ).signals
    sphere = Sphere([(1.0, fsi.Boundary("rigid"))], WATER)
    assert (
        error(found["p"], sphere.transient(wave, "scattered_pressure", point, found["time"])) < 0.01
    )


@pytest.mark.parametrize(
    ("width", "scheme", "told"), [(20, "energy", 1), (1, "energy", 0), (20, "energy4", 0)]
)
def test_a_reader_is_told_when_the_fluids_energy_is_the_steps_loss(width, scheme, told, caplog):
    problem = problem_on(ball(0.4), width / 10, scheme=scheme)
    *_, last = problem.march(fsi.PlaneWave((0, 0, 1), fsi.Gaussian(width=width)), until=14 * width)
    assert not caplog.text
    assert last.energies.fluid > 0
    assert caplog.text.count("mostly what these steps lose") == told


def test_a_damaged_sweep_costs_no_result(tmp_path):
    run(tmp_path, SWEEP)
    table, sweep = (tmp_path / "results" / name for name in ("target_strength.csv", "sweep.npz"))
    before = read_table(table)
    sweep.write_bytes(sweep.read_bytes()[:100])
    run(tmp_path, SWEEP, resume=True)
    assert read_table(table)["target_strength"] == pytest.approx(before["target_strength"])


def test_results_stay_until_their_replacement_is_whole(tmp_path, monkeypatch):
    run(tmp_path, SWEEP)
    table = tmp_path / "results" / "target_strength.csv"
    before = table.read_bytes()

    def full(*_):
        raise OSError("No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr("fsi_dolfinx.case.outputs.Outputs.finish", full)
        with pytest.raises(Exception, match="No space"):
            run(tmp_path, SWEEP, ("3000", "2500"))
    assert table.read_bytes() == before
    run(tmp_path, SWEEP, ("3000", "2500"), resume=True)
    assert read_table(table)["frequency"].max() == 2500
    assert not (tmp_path / "results" / "in_progress").exists()


def test_slips_are_named(tmp_path):
    def check(*edits, extra=""):
        return fsi.check_case(write_case(tmp_path, *edits, text=SWEEP, extra=extra))

    with pytest.warns(fsi.AccuracyWarning, match="not kHz"):
        check(("[2000, 3000]", "38"))
    many = "{ start = 1, stop = 90, count = 9000 }"
    with pytest.raises(fsi.InputError, match="81,000,000 rows"):
        check(("[2000, 3000]", many), ("[0, 45, 90]", many))
    with pytest.raises(fsi.InputError, match="von_mises") as caught:
        check(extra='probe = { name = "e", quantity = "stress", point = [0, 0, 0] }')
    assert "mean" not in str(caught.value)
