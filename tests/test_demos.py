"""Every demo, at a small size, against numbers."""

import re
import runpy

import numpy as np
import pytest
from helpers import CASES, ROOT, error, execute, python, read_table, write_case
from scipy.special import h1vp, jvp

import fsi_dolfinx as fsi

pytestmark = pytest.mark.filterwarnings("ignore::fsi_dolfinx.AccuracyWarning")

# From an independent serial model of the method, with other quadrature rules.
CUBE_ERRORS = {
    "paper": {4: (0.7850, 0.9111), 8: (0.4852, 0.6489)},
    "energy": {4: (0.4824, 0.7058), 8: (0.1536, 0.2373)},
}


def demo(name):
    return runpy.run_path(str(ROOT / "demos" / f"{name}.py"))["main"]


def test_each_demo_has_a_test_and_a_picture():
    for path in (ROOT / "demos").glob("*.py"):
        assert f"test_{path.stem}" in globals()
        assert (ROOT / "docs" / "pictures" / f"{path.stem}.png").exists()


@pytest.mark.study
def test_steel_ball(tmp_path):
    printed = execute(python(ROOT / "demos" / "steel_ball.py", ranks=2), cwd=tmp_path).stdout
    errors = dict(re.findall(r"(\w+): ([\d.]+)%", printed))
    assert list(errors) == ["front", "back", "side", "echo", "pole_z"]
    assert max(map(float, errors.values())) < 6
    assert (tmp_path / "results" / "steel_ball" / "comparison.png").exists()


@pytest.mark.study
def test_paper_cube(tmp_path):
    found = demo("paper_cube")((4, 8), tmp_path)
    for scheme, by_size in CUBE_ERRORS.items():
        for n, wanted in by_size.items():
            assert found[scheme][n] == pytest.approx(wanted, rel=0.03)
    assert len(list(tmp_path.glob("*.png"))) == 5


def test_anisotropic_bar(tmp_path):
    computed, static = demo("anisotropic_bar")(2, tmp_path)
    assert computed == pytest.approx(static, rel=2e-3)


@pytest.mark.filterwarnings("error:The echo has not died away")
def test_polar_sweep(tmp_path):
    strength = demo("polar_sweep")(0.08, 5, tmp_path)
    np.testing.assert_allclose(strength[:2], strength[:2:-1], atol=1.0)  # the ends are alike
    # Broadside, against a piece of a rigid infinite cylinder with the same volume.
    k, n, length = 2 * np.pi * 2000 / 1480, np.arange(-8, 9), 0.5 + 0.4 / 3
    rigid = length / np.pi * abs(((-1.0) ** n * jvp(n, 0.1 * k) / h1vp(n, 0.1 * k)).sum())
    assert strength[2, 0] == pytest.approx(20 * np.log10(rigid), abs=2)
    assert (strength[2] > strength[0] + 5).all()


@pytest.mark.study
def test_fish(tmp_path):
    """At long waves the echo is the bladder's, and that of a soft body is its capacitance."""
    found = demo("fish")(70, 15e3, tmp_path)
    a, b = 0.018, np.sqrt(0.005 * 0.004)
    capacitance = np.sqrt(a * a - b * b) / np.arccosh(a / b)
    level = found[(found["frequency"] == 10e3) & (found["aspect"] == 89)]["target_strength"]
    assert level == pytest.approx(20 * np.log10(capacitance), abs=1.5)
    assert (tmp_path / "target_strength_map.png").exists()


@pytest.mark.study
def test_shock(tmp_path):
    coarse, fine = (demo("shock")(size, tmp_path) for size in (0.3, 0.12))
    assert all(fine[pole] < min(coarse[pole], 0.2) for pole in ("near", "far"))


def test_soft_and_hard(tmp_path):
    coarse, fine = (demo("soft_and_hard")(nodes, tmp_path) for nodes in (100, 400))
    assert all(fine[kind] < min(0.03, coarse[kind] / 3) for kind in ("soft", "rigid"))


def test_hull(tmp_path):
    found = demo("hull")(0.2, 8, tmp_path)
    x, z, pressure, energies = found["x"], found["z"], found["frames"][0], found["state"].energies
    outside = 3 * np.pi + np.pi + 2 * 0.6 * 0.45 + 2 * 0.08 * 0.45  # tube, ends, fin
    assert found["problem"].surface.areas.sum() == pytest.approx(outside, rel=0.03)
    assert np.isnan(pressure[(np.abs(x) < 1.5) & (np.abs(z) < 0.4)]).all()
    t = round(2.4e-3 / found["problem"].dt) * found["problem"].dt
    unreached = x**2 + z**2 > 4.4**2  # by the echo
    incident = found["ping"].signal(t - (0.6 * x - 0.8 * z) / 1477.3)
    np.testing.assert_allclose(pressure[unreached], incident[unreached], atol=10)
    kept = energies.kinetic + energies.strain + energies.dissipated + energies.fluid
    assert (
        kept == pytest.approx(energies.work, rel=1e-9) and energies.fluid > energies.dissipated > 0
    )


def test_submersible(tmp_path):
    edits = ("2e-4", "4e-4"), ("end = 0.06", "end = 0.012"), ("stop = 640", "stop = 160")
    case = write_case(tmp_path, *edits, text=(CASES / "submersible.toml").read_text())
    summary = demo("submersible")(case, tmp_path / "out", around=8, cells_a_bay=1)
    assert summary["masses"]["point masses"]["mass"] == pytest.approx(13 * 545 + 900)
    modes, probes = (read_table(tmp_path / "out" / f"{n}.csv") for n in ("modes", "probes"))
    assert len(modes) == 12 and (modes["wet_frequency"] < modes["dry_frequency"]).all()
    assert np.abs(probes["engine_z"]).max() < np.abs(probes["keel_z"]).max() / 10
    assert (tmp_path / "out" / "pseudo_velocity.png").exists()


def test_barge(tmp_path):
    edits = ("size = 0.4", "size = 1.5"), ("0.03", "0.008"), ("every = 20", "every = 10")
    text = (CASES / "barge.toml").read_text().replace('"barge.geo"', f'"{CASES}/barge.geo"')
    summary = demo("barge")(write_case(tmp_path, *edits, text=text), tmp_path / "out")
    assert summary["wetted_area"] == pytest.approx(12.02 * 4.02 + 2 * 16.04 * 1.01, rel=0.01)
    probes, energies = (read_table(tmp_path / "out" / f"{n}.csv") for n in ("probes", "energies"))
    kept = sum(energies[name][-1] for name in ("kinetic", "strain", "fluid"))
    assert kept == pytest.approx(energies["work"][-1], rel=1e-8)
    assert probes["keel_z"].max() > 0.5 * np.abs(probes["keel_z"]).max()  # it is kicked upwards
    assert (tmp_path / "out" / "barge.png").exists()

    # Ballasted until it floats, it rides a long wave as the water does: at the free surface, with
    # twice the wave's own upward velocity.
    density = 7850 * summary["displaced_mass"] / summary["mass"]
    ballasted = f"density = {density}\np_wave_speed = 5985\ns_wave_speed = 3195"
    charge = text[text.index('type = "charge"') : text.index("[time]")]
    swell = 'type = "plane"\ndirection = [0, 3, 4]\nsignal = { type = "gaussian", width = 0.4, '
    edits = (
        ("size = 0.4", "size = 1.5"),
        ('material = "steel"', ballasted),
        (charge, swell + "delay = 1.6 }\n"),
        ("step = 2e-4\nend = 0.03", "step = 0.1\nend = 3.2"),
        ("fields_every = 20", ""),
    )
    fsi.run_case(write_case(tmp_path, *edits, text=text), tmp_path / "swell")
    probes = read_table(tmp_path / "swell" / "probes.csv")
    water = 2 * 0.8 * np.exp(-(((probes["time"] - 1.6) / 0.4) ** 2)) / (1026.8 * 1477.3)
    for name in "keel", "deck_over_a_bulkhead", "deck_amidships":
        assert error(probes[f"{name}_z"], water) < 0.01
