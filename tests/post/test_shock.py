"""Charges, shock response spectra, and the warning of cavitation."""

import re
import warnings

import numpy as np
import pytest
from helpers import ball, error, read_table, write_case
from scipy.signal import lsim

import fsi_dolfinx as fsi
from fsi_dolfinx.case.reading import read_case

SEA = fsi.Fluid(1000, 1500)
CASE = """
mesh = { shape = "sphere", radius = 1, size = 0.5 }
fluid = { density = 1000, sound_speed = 1500, ambient_pressure = 2e5 }
solid = { material = "steel" }
plane = { type = "soft", point = [0, 0, 2], normal = [0, 0, -1] }
incident = { type = "charge", position = [0, 0, -21], mass = 125, explosive = "TNT" }
time = { step = 1e-4, end = 5e-3 }
shock_spectrum = { frequencies = [10, 100, 1000], quality = 20 }
probe = [
    { name = "=keel", quantity = "acceleration", point = [0, 0, -1] },
    { name = "free", quantity = "pressure", point = [0, 0, -1.5] },
]
"""
any_accuracy = pytest.mark.filterwarnings("ignore::fsi_dolfinx.AccuracyWarning")


def around(data, dt, **options):
    rigid = fsi.Boundary("rigid")
    return fsi.ScatteringProblem(data.mesh, boundary=rigid, fluid=SEA, dt=dt, **options)


@any_accuracy
def test_a_charge_follows_its_law_at_the_nearest_wetted_point_and_the_surface_cuts_it_off():
    surface = fsi.Plane("soft", (0, 0, 1.5), (0, 0, -1))
    problem = around(fsi.box_mesh((2, 2, 2), size=2), 1e-4, planes=surface)
    point = (6, 0, 0)
    probes = {name: fsi.Probe(name, point) for name in ("pressure", "scattered_pressure")}
    found = fsi.record(problem, fsi.Charge((0, 0, -11), 8, delay=-6e-3), probes, until=6e-3)

    def front(r):
        late = found["time"] + 6e-3 - r / 1500
        decay = 0.084e-3 * 2 * 0.2**-0.23
        return 52.4e6 * 0.2**1.13 * 10 / r * np.exp(-late / decay) * (late > 0)

    exact = front(np.hypot(6, 11)) - front(np.hypot(6, 14))
    assert error(found["pressure"] - found["scattered_pressure"], exact) < 1e-9


def test_a_charge_takes_one_law():
    law = {"peak_pressure": 5e7, "peak_exponent": 0.1, "decay_time": 1e-4, "decay_exponent": 0.2}
    problem = around(fsi.box_mesh((2, 2, 2), size=2), 1e-4, ambient_pressure=1e9)
    (source,) = next(problem.march(fsi.Charge((0, 0, 5), 1, **law), until=1e-3)).sources
    assert source.signal.amplitude / 4 == pytest.approx(5e7 / 4**1.1)
    assert source.signal.decay == pytest.approx(1e-4 * 4**0.2)
    for options in law | {"explosive": "tnt"}, {"peak_pressure": 5e7}:
        with pytest.raises(fsi.InputError, match="either an `explosive`"):
            fsi.Charge((0, 0, 5), 1, **options)
    with pytest.raises(fsi.InputError, match="no explosive 'rdx'"):
        fsi.Charge((0, 0, 5), 1, explosive="rdx")
    with pytest.raises(fsi.InputError, match="on or inside"):
        problem.march(fsi.Charge((0, 0, 1), 1), until=1e-3)


def test_a_spectrum_is_the_peak_of_each_oscillator():
    time, fine = np.linspace(0, 0.02, 201), np.linspace(0, 0.1, 20_001)
    base = np.sin(np.pi * time / 0.011) * (time < 0.011)
    frequencies = [10, 74, 300, 2500]
    found = fsi.shock_spectrum(time, np.column_stack([base, -2 * base]), frequencies, quality=7)
    for omega, row in zip(2 * np.pi * np.array(frequencies), found, strict=True):
        oscillator = [omega / 7, omega**2], [1, omega / 7, omega**2]
        peak = np.abs(lsim(oscillator, np.interp(fine, time, base), fine)[1]).max()
        assert row == pytest.approx([peak, 2 * peak], rel=3e-3)
    with pytest.warns(fsi.AccuracyWarning, match="nothing above 5000 Hz"):
        fsi.shock_spectrum(time, base, 6000)
    with pytest.raises(fsi.InputError, match="even steps"):
        fsi.shock_spectrum(time**2, base, 100)


def test_cavitation_is_warned_of_where_and_when_the_tension_passes_the_ambient_pressure():
    """Under a wave this long the total pressure on the ball is the incident one."""
    wave = fsi.PlaneWave((0, 0, 1), fsi.Gaussian(amplitude=-2e5, width=0.02, delay=0.08))
    with warnings.catch_warnings(action="error"):
        list(around(ball(0.5), 5e-4, ambient_pressure=2.1e5).march(wave, until=0.1))
    with pytest.warns(fsi.AccuracyWarning, match="would cavitate") as caught:
        list(around(ball(0.5), 5e-4, ambient_pressure=1e5).march(wave, until=0.1))
    (warning,) = caught
    t, z = re.search(r"t = (\S+) s, at .*, (\S+)\)", str(warning.message)).groups()
    assert float(t) == pytest.approx(0.08 - 0.02 * np.sqrt(np.log(2)) - 1.5 / 1500, abs=7e-4)
    assert float(z) < -0.9


@any_accuracy
def test_the_ripple_of_a_front_is_no_cavitation():
    front = fsi.PlaneWave((1, 2, 3), fsi.Step(amplitude=2e7))
    with warnings.catch_warnings(action="error"):
        for scheme in ("energy", "energy4"):
            list(around(ball(0.4), 1e-4, scheme=scheme).march(front, until=4e-3))


@pytest.mark.filterwarnings("always::fsi_dolfinx.AccuracyWarning")
def test_a_case_with_a_charge(tmp_path):
    out = tmp_path / "out"
    first = fsi.run_case(write_case(tmp_path, ("end = 5e-3", "end = 2e-3"), text=CASE), out)
    summary = fsi.run_case(write_case(tmp_path, text=CASE), out, resume=True)
    assert summary["settings"]["incident"][0]["delay"] == pytest.approx(-20 / 1500)
    (torn,) = (text for text in first["warnings"] if "would cavitate" in text)
    assert torn in summary["warnings"]
    assert f"the probe 'free' {0.5 / 1500:.3g} s before t = 0" in first["warnings"][0]
    probes, spectra = read_table(out / "probes.csv"), read_table(out / "shock_spectrum.csv")
    wanted = fsi.shock_spectrum(probes["time"], probes["keel_z"], [10, 100, 1000], quality=20)
    assert spectra["keel_z"] == pytest.approx(wanted)
    assert (out / "shock_spectrum.csv").read_text().startswith("frequency,'=keel_x,")
    assert out / "shock_spectrum.png" in fsi.plot_results(out)


def test_a_spectrums_range_rises_in_equal_ratios(tmp_path):
    edit = "[10, 100, 1000]", "{ start = 10, stop = 1000, count = 3 }"
    case = read_case(write_case(tmp_path, edit, text=CASE))
    assert case.shock_spectrum.frequencies == pytest.approx([10, 100, 1000])


@any_accuracy
def test_the_delay_of_a_front_serves_every_mesh_of_a_tolerance():
    def mesh(**options):
        return fsi.sphere_mesh(1, **options, fill="nothing")

    found = fsi.solve(
        mesh,
        boundary=fsi.Boundary("rigid"),
        fluid=SEA,
        tolerance=0.3,
        sources=fsi.Charge((10, 20, 20), 1000),
        probes={"p": fsi.Probe("pressure", (0, 0, 1))},
        until=3e-3,
    )
    assert 1 < found.signals["p"].max() / (52.4e6 * (10 / 29) ** 1.13) < 2.3


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (('"acceleration"', '"velocity"'), "is of `acceleration` probes"),
        (("mass = 125, ", ""), "mass must be given for a charge"),
        (('explosive = "TNT"', 'signal = { type = "step" }'), "no charge key 'signal'"),
        (("quality = 20", "quality = 0.5"), "quality must be"),
        (("2e5", "-1"), "ambient_pressure must be"),
    ],
)
def test_a_bad_case_is_refused(edit, message, tmp_path):
    with pytest.raises(fsi.InputError, match=message):
        fsi.check_case(write_case(tmp_path, edit, text=CASE))
