"""The scheme `energy4` on curved solids, against the series and against identities."""

import dataclasses

import numpy as np
import pytest
from helpers import PLASTIC, STEEL, WATER, WAVE, error, problem_on

import fsi_dolfinx as fsi
from fsi_dolfinx.analytic import Sphere

DAMPED = dataclasses.replace(STEEL, stiffness_damping=0.02)
POINT = (0.6, 0, -0.8)
PROBES = {
    "far_field": fsi.Probe("far_field", direction=(0, 0, -1)),
    "scattered_pressure": fsi.Probe("scattered_pressure", (-2, 0, 0)),
    **{q: fsi.Probe(q, POINT) for q in ("pressure", "displacement", "velocity", "acceleration")},
}


def curved_ball(size, dt, solid=DAMPED, **options):
    data = fsi.sphere_mesh(1, size=size, inner_size=2 * size, curved=True)
    return problem_on(data, dt, solid, scheme="energy4", **options)


def test_the_order_in_time_is_four():
    """On one mesh, beside a far shorter step. The wave has a near field."""
    wave = fsi.PointSource((0.5, 0, -2.5), fsi.Gaussian(delay=4, width=1))
    runs = [
        fsi.record(curved_ball(0.9, dt, split=2), wave, PROBES, until=10)
        for dt in (0.5, 0.25, 0.0625)
    ]
    for name in PROBES:
        coarse, fine = (error(runs[k][name], runs[2][name][:: 8 >> k]) for k in (0, 1))
        assert coarse / fine > 2**3.5, (name, coarse, fine)


@pytest.mark.study
def test_the_order_in_space_is_three_or_more_and_every_quantity_is_accurate():
    errors, triangles = [], []
    for size in (0.55, 0.28):
        problem = curved_ball(size, 0.2, degree=3)
        found = fsi.record(problem, WAVE, PROBES, until=12)
        sphere = Sphere([(1, DAMPED)], WATER)
        exact = {
            q: sphere.transient(WAVE, q, p.point or p.direction, found["time"])
            for q, p in PROBES.items()
        }
        errors.append([error(found[name], exact[name]) for name in PROBES])
        triangles.append(len(problem.surface.triangles))
    assert max(errors[1]) < 2e-3
    assert np.log(np.divide(*errors))[:2].min() / np.log(np.sqrt(triangles[1] / triangles[0])) > 3
    np.testing.assert_allclose(np.diff(found["time"]), 0.2 / 4)


@pytest.mark.parametrize("flooded", [False, True])
def test_the_energy_balances_and_the_fluid_only_takes(flooded):
    data = fsi.sphere_mesh(1, size=0.8, inner_radius=0.7, curved=True)
    solid = dataclasses.replace(PLASTIC, mass_damping=0.05)
    problem = problem_on(data, 0.4, solid, scheme="energy4", flood_cavities=flooded, split=2)
    rows = [dataclasses.astuple(state.energies) for state in problem.march(WAVE, until=30)]
    kinetic, strain, dissipated, fluid, work = np.transpose(rows)
    assert np.abs(kinetic + strain + dissipated + fluid - work).max() < 1e-11 * work.max()
    assert fluid.min() >= -1e-9 * work.max() and (np.diff(dissipated) >= 0).all()


def test_a_fitted_surface_has_the_balls_volume_where_an_inscribed_one_does_not():
    surface = curved_ball(0.5, 1.0, split=2).surface
    assert np.linalg.det(surface.points[surface.triangles]).sum() / 6 == pytest.approx(
        4 * np.pi / 3, rel=1e-3
    )
    inscribed = surface.points / np.linalg.norm(surface.points, axis=1, keepdims=True)
    assert np.linalg.det(inscribed[surface.triangles]).sum() / 6 < 0.99 * 4 * np.pi / 3


def test_the_fields_of_a_state_and_of_a_plane_are_as_accurate_as_the_probes():
    problem = curved_ball(0.5, 0.25, degree=3, split=3)
    plane = fsi.plane_mesh((0, 0, -1.5), (2, 0, 0), (0, 2, 0), cells=(1, 1))
    field = fsi.FluidPressure(problem, plane)
    times, rows = [], []
    for state in problem.march(WAVE, until=10):
        field.update(state)
        times.append(state.t)
        rows.append([f.x.array[k] for f, k in ((state.pressure, 17), (field.pressure, 0))])
    sphere = Sphere([(1, DAMPED)], WATER)
    node = state.pressure.function_space.tabulate_dof_coordinates()[17]
    corner = field.pressure.function_space.tabulate_dof_coordinates()[0]
    for found, point in zip(np.transpose(rows), (node / np.linalg.norm(node), corner), strict=True):
        assert error(found, sphere.transient(WAVE, "pressure", point, times)) < 2e-3


def test_multigrid_is_refused():
    with pytest.raises(fsi.InputError, match="does not suit the scheme `energy4`"):
        curved_ball(0.9, 0.5, petsc_options=fsi.ITERATIVE)
