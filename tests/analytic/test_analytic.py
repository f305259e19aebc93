import numpy as np
import pytest
from helpers import CASES, PLASTIC, STEEL, WATER, WAVE, error, read_table

import fsi_dolfinx as fsi
from fsi_dolfinx.analytic import Sphere, cube

TIMES = np.linspace(0, 14, 141)


@pytest.mark.parametrize(
    ("material", "radius", "published"),
    [("tungsten_carbide", 0.01905, -42.3297), ("copper", 0.03, -33.5507)],
)
def test_published_target_strengths(material, radius, published):
    sphere = Sphere([(radius, fsi.Solid.named(material))], fsi.Fluid.named("sea_water"))
    assert sphere.target_strength([38e3])[0] == pytest.approx(published, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "material", "inner"),
    [("steel_ball", "steel", 0), ("acrylic_ball", "acrylic", 0), ("steel_shell", "steel", 0.1425)],
)
def test_the_series_gives_the_tabulated_cases(name, material, inner):
    table = read_table(CASES / f"{name}.csv")
    sphere = Sphere([(0.15, fsi.Solid.named(material))], fsi.Fluid(1000, 1500), inner_radius=inner)
    wave = fsi.PlaneWave((0, 0, 1), fsi.Gaussian(amplitude=1000, delay=3.5e-4, width=5e-5))
    for column, quantity, where in [
        ("front", "scattered_pressure", (0, 0, -0.15)),
        ("back", "scattered_pressure", (0, 0, 0.15)),
        ("side", "scattered_pressure", (-0.3, 0, 0)),
        ("echo", "far_field", (0, 0, -1)),
        ("pole_z", "displacement", (0, 0, -0.15)),
    ]:
        found = sphere.transient(wave, quantity, where, table["time"])
        assert error(found[:, 2] if found.ndim == 2 else found, table[column]) < 1e-4


def test_a_joint_between_equal_layers_changes_nothing():
    whole, cut = Sphere([(1, PLASTIC)], WATER), Sphere([(1, PLASTIC), (0.6, PLASTIC)], WATER)
    for point in (0.3, 0, 0.2), (0.5, 0.5, 0.3):
        assert error(*(s.transient(WAVE, "velocity", point, TIMES) for s in (cut, whole))) < 1e-8


def test_a_flooded_shell_of_almost_water_is_invisible():
    jelly = fsi.Solid(1, p_wave_speed=1, s_wave_speed=0.03)
    shell = Sphere([(1, jelly)], WATER, inner_radius=0.9, flooded=True)
    for point in (0.2, 0, 0.3), (0, 0, 2):
        assert (
            error(shell.transient(WAVE, "pressure", point, TIMES), WAVE.signal(TIMES - point[2]))
            < 5e-3
        )


def test_point_sources_are_reciprocal():
    sphere, a, b = Sphere([(1, PLASTIC), (0.5, STEEL)], WATER), (0, 0, -3), (2, 0, 1)
    there, back = (
        sphere.transient(fsi.PointSource(p, WAVE.signal), "pressure", q, TIMES)
        for p, q in ((a, b), (b, a))
    )
    assert error(there, back) < 1e-6


def test_the_cubes_data_satisfy_the_conditions_on_its_surface():
    x, n, t, e = np.array([[1.0], [0.3], [-0.2]]), np.array([[0.6], [0.8], [0.0]]), 1.7, 1e-6

    def rate(f, dx=0, dt=0):
        return (f(x + e * dx, t + e * dt) - f(x - e * dx, t - e * dt)) / (2 * e)

    gradient = np.hstack([rate(cube.displacement, dx=axis[:, None]) for axis in np.eye(3)])
    stress = 2 * np.trace(gradient) * np.eye(3) + gradient + gradient.T
    np.testing.assert_allclose(
        stress @ n + rate(cube.potential, dt=1) * n, -cube.DATA.h(x, n, t), atol=1e-6
    )
    normal_velocity = (rate(cube.displacement, dt=1) * n).sum() + rate(cube.potential, dx=n)
    np.testing.assert_allclose(normal_velocity, -cube.DATA.g(x, n, t), atol=1e-6)
