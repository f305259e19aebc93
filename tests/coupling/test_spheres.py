"""The coupled solver against the series: the shipped cases, and convergence on coarse meshes."""

import re

import gmsh
import numpy as np
import pytest
from helpers import (
    CASES,
    PLASTIC,
    ROOT,
    STEEL,
    WATER,
    WAVE,
    ball,
    error,
    from_script,
    problem_on,
    read_table,
    study,
    write_case,
)
from scipy.interpolate import CubicSpline

import fsi_dolfinx as fsi
from fsi_dolfinx.analytic import Sphere

pytestmark = pytest.mark.filterwarnings("ignore::fsi_dolfinx.AccuracyWarning")

PLACES = {
    "pressure": (0, 0, 1),
    "scattered_pressure": (-2, 0, 0),
    "far_field": (0, 0, -1),
    "displacement": (0, 0, -1),
    "velocity": (0, 0, -1),
    "acceleration": (0, 0, -1),
}
PROBES = {
    q: fsi.Probe(q, **{"direction" if q == "far_field" else "point": x}) for q, x in PLACES.items()
}
DAMPED = fsi.Solid(1.2, p_wave_speed=1.8, s_wave_speed=0.9, mass_damping=0.3, stiffness_damping=0.2)
# WAVE rings a flooded cavity, and the phase of that is not yet second order on these meshes.
LONG = fsi.PlaneWave((0, 0, 1), fsi.Gaussian(delay=7.5, width=1.7))


def case_errors(name, folder, *edits):
    fsi.run_case(
        write_case(folder, *edits, text=(CASES / f"{name}.toml").read_text()),
        folder,
        overwrite=True,
    )
    found, exact = read_table(folder / "probes.csv"), read_table(CASES / f"{name}.csv")
    columns = exact.dtype.names[1:]
    return np.array(
        [error(found[c], np.interp(found["time"], exact["time"], exact[c])) for c in columns]
    )


@pytest.mark.study
def test_steel_ball_from_a_msh_file(tmp_path):
    edit = 'shape = "sphere"\nradius = 0.15', f'file = "{ROOT}/meshes/ball.msh"'
    assert case_errors("steel_ball", tmp_path, edit).max() < 0.06


@pytest.mark.parametrize("name", ["steel_ball", study("steel_shell")])
@pytest.mark.skipif(gmsh.GMSH_API_VERSION_MINOR < 15, reason="The figures are of other meshes.")
def test_each_column_is_as_the_manual_gives_it(name, tmp_path):
    page = (ROOT / "docs" / "validation.md").read_text(encoding="utf-8")
    stated = re.findall(r"([\d.]+)%", re.search(rf"(?m)^\| {name} \| [\d,]+ \|.*", page)[0])
    assert (100 * case_errors(name, tmp_path) <= np.array(stated, dtype=float) + 0.05).all()


@pytest.mark.study
@pytest.mark.parametrize("name", ["acrylic_ball", "steel_shell"])
def test_coarse_cases_converge(name, tmp_path):
    coarse, fine = (
        case_errors(name, tmp_path, ("size = 0.015", f"size = {size}"), ("5e-06", str(size / 3000)))
        for size in (0.05, 0.03)
    )
    assert np.log(coarse / fine).min() / np.log(5 / 3) > 1.5


@pytest.mark.study
def test_coarse_carbide_ball_converges(tmp_path):
    misses = []
    for size in (0.0076, 0.0046):
        edits = ("0.0028575", str(size)), ("9.67136e-07", str(size / 2955))
        case = write_case(tmp_path, *edits, text=(CASES / "carbide_ball.toml").read_text())
        fsi.run_case(case, tmp_path, overwrite=True)
        misses.append(
            abs(read_table(tmp_path / "target_strength.csv")["target_strength"] + 42.3297)
        )
    assert misses[1] < 0.5 and misses[0] / misses[1] > (7.6 / 4.6) ** 1.5


def rates(errors, triangles):
    """By the elements that gmsh made, which are smaller than asked on a coarse mesh."""
    return np.log(np.divide(*errors)) / np.log(np.sqrt(triangles[1] / triangles[0]))


def coated(size):
    data = from_script("Sphere(1) = {0, 0, 0, 0.6}; Sphere(2) = {0, 0, 0, 1}; Coherence;", size)
    return problem_on(data, size / 2, {1: STEEL, 2: PLASTIC}, regions=data.cells)


def flooded(size):
    return problem_on(ball(size, 0.8), size / 2, flood_cavities=True)


def damped(size):
    return problem_on(ball(size), size / 2, DAMPED)


@pytest.mark.study
@pytest.mark.parametrize(
    ("make", "size", "sphere", "wave"),
    [
        (coated, 0.2, Sphere([(1, PLASTIC), (0.6, STEEL)], WATER), WAVE),
        (flooded, 0.17, Sphere([(1, STEEL)], WATER, inner_radius=0.8, flooded=True), LONG),
        (damped, 0.2, Sphere([(1, DAMPED)], WATER), fsi.PointSource((0.5, 0, -2.5), WAVE.signal)),
    ],
    ids=["coated", "flooded", "damped, with a point source"],
)
def test_every_quantity_converges_at_second_order(make, size, sphere, wave):
    probes = PROBES | {"cavity": fsi.Probe("pressure", (0.2, 0, 0.1))} if sphere.flooded else PROBES
    errors, problems = [], [make(0.3), make(size)]
    for problem in problems:
        found = fsi.record(problem, wave, probes, until=14)
        errors.append(
            [
                error(
                    found[n],
                    sphere.transient(wave, p.quantity, p.point or p.direction, found["time"]),
                )
                for n, p in probes.items()
            ]
        )
    assert max(errors[1]) < 0.06
    assert rates(errors, [len(p.surface.triangles) for p in problems]).min() > 1.5


def breathing(solid, inner, signal, times):
    """A hollow unit sphere under inner pressure, in closed form by Laplace transform.

    In the wall u = ∂ᵣ(a e^(qr) + b e^(−qr))/r. Returns u and the von Mises stress at r = 1, and
    r p(r, t + r) in the fluid.
    """
    t = np.arange(4096) * 8 * times[-1] / 4096
    damping = 2 / times[-1]
    s = damping + 2j * np.pi * np.fft.rfftfreq(len(t), t[1])
    q, mu = s / solid.p_wave_speed, solid.lame_mu

    def wall(r):
        k = np.stack([q, -q], axis=1)
        potential = np.exp(k * (r - (1 + inner) / 2)) / r
        u = (k - 1 / r) * potential
        return (
            u,
            solid.density * s[:, None] ** 2 * potential - 4 * mu * u / r,
            k**2 * potential - 3 * u / r,
        )

    (u, stress, shear), impedance = wall(1.0), s**2 / (1 + s)
    matrix = np.stack([wall(inner)[1], stress + impedance[:, None] * u], axis=1)
    load = np.fft.rfft(signal(t) * np.exp(-damping * t))
    amplitudes = np.linalg.inv(matrix)[:, :, 0] * -load[:, None]
    motion = (u * amplitudes).sum(axis=1)
    spectra = motion, 2 * mu * (shear * amplitudes).sum(axis=1), impedance * motion * np.exp(s)
    u, deviator, far = (
        CubicSpline(t, np.fft.irfft(x) * np.exp(damping * t))(times) for x in spectra
    )
    return u, np.abs(deviator), far


@pytest.mark.study
@pytest.mark.parametrize(
    ("solver", "sizes", "rate"),
    [
        ("{}", ("0.4", "0.2"), (1.5, 0.9, 1.5)),
        ('{ scheme = "energy4", degree = 3 }', ("0.8", "0.45"), (3, 1.5, 3)),
    ],
    ids=["energy", "energy4"],
)
def test_a_pressure_driven_hollow_sphere_converges_to_its_closed_form(
    solver, sizes, rate, tmp_path
):
    case = """
        mesh = { shape = "sphere", radius = 1, inner_radius = 0.8, size = SIZE }
        fluid = { density = 1, sound_speed = 1 }
        solid = [{ density = 7.85, p_wave_speed = 4, s_wave_speed = 2.1 }]
        load.region = "inner"
        load.pressure = 1
        load.signal = { type = "gaussian", delay = 5, width = 1 }
        time = { end = 12 }
        probe = [
            { name = "u", quantity = "displacement", point = [0, 0, 1] },
            { name = "stress", quantity = "von_mises", point = [0, 0, 1] },
            { name = "far", quantity = "far_field", direction = [1, 2, 3] },
        ]
    """
    errors, triangles = [], []
    for size in sizes:
        path = write_case(tmp_path, ("SIZE", size), text=case, extra=f"solver = {solver}")
        triangles.append(fsi.run_case(path, tmp_path, overwrite=True)["surface_triangles"])
        found = read_table(tmp_path / "probes.csv")
        exact = breathing(STEEL, 0.8, WAVE.signal, found["time"])
        errors.append(
            [error(found[c], e) for c, e in zip(("u_z", "stress", "far"), exact, strict=True)]
        )
    u, stress, far = errors[1]
    assert u < 0.04 and far < 0.04 and stress < 0.1
    assert (rates(errors, triangles) > rate).all(), errors


def test_target_strength_over_a_band_and_in_several_directions():
    frequencies, angles = np.linspace(0.05, 0.25, 5), np.array([np.pi, 2.0])
    directions = np.column_stack([np.sin(angles), 0 * angles, np.cos(angles)])
    problem, pulse = problem_on(ball(0.25), 0.125), fsi.Gaussian(width=0.8)
    found = fsi.target_strength(
        problem, fsi.PlaneWave((0, 0, 1), pulse), frequencies, until=40, direction=directions
    )
    exact = [Sphere([(1, STEEL)], WATER).target_strength(frequencies, angle) for angle in angles]
    np.testing.assert_allclose(found.T, exact, atol=0.5)
    distant = fsi.target_strength(
        problem, fsi.PointSource((0, 0, -500), pulse), frequencies, until=40
    )
    np.testing.assert_allclose(distant, found[:, 0], atol=0.05)
    unending = fsi.PlaneWave((0, 0, 1), fsi.Step(rise_time=2))
    stepped = fsi.target_strength(problem, unending, frequencies, until=40)
    np.testing.assert_allclose(stepped, found[:, 0], atol=0.05)


def test_target_strength_keeps_to_the_rayleigh_limit_while_the_ball_still_rings():
    frequencies, wave = (
        np.array([0.003, 0.01, 0.03]),
        fsi.PlaneWave((0, 0, 1), fsi.Gaussian(width=0.5)),
    )
    problem = problem_on(ball(0.3), 0.1)
    with pytest.warns(fsi.AccuracyWarning, match="moves the target strength.* at 1e-05 Hz"):
        found = fsi.target_strength(problem, wave, [*frequencies, 1e-5], until=30)[:3]
    volume = np.linalg.det(problem.surface.points[problem.surface.triangles]).sum() / 6
    bulk, density = STEEL.lame_lambda + 2 * STEEL.lame_mu / 3, STEEL.density
    contrast = 1 - 1 / bulk + 3 * (density - 1) / (2 * density + 1)
    np.testing.assert_allclose(
        found, 20 * np.log10(np.pi * frequencies**2 * volume * contrast), atol=0.5
    )
