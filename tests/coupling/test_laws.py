"""Laws that hold on any body."""

import dataclasses
import math

import dolfinx
import numpy as np
import pytest
import ufl
from helpers import (
    PLASTIC,
    STEEL,
    WATER,
    WAVE,
    ball,
    ball_problem,
    error,
    from_script,
    isotropic_forms,
    problem_on,
)

import fsi_dolfinx as fsi

SHELL = """Sphere(1) = {0, 0, 0, 1}; Sphere(2) = {0, 0, 0, 0.8};
BooleanDifference{Volume{1}; Delete;}{Volume{2}; Delete;}"""
ECHO = {
    "echo": fsi.Probe("far_field", direction=(0, 0, -1)),
    "side": fsi.Probe("scattered_pressure", (2, 0, 0)),
}


@pytest.fixture(scope="module")
def ring_and_block():
    data = from_script(
        "Torus(1) = {0, 0, 0, 0.8, 0.35}; Box(2) = {-0.3, -0.2, 0.7, 0.9, 0.6, 0.5};", 0.3
    )
    return problem_on(data, 0.15, {1: STEEL, 2: PLASTIC}, regions=data.cells)


def test_a_neutrally_buoyant_solid_moves_with_the_fluid():
    wave = fsi.PlaneWave((0, 3, 4), fsi.Gaussian(delay=200, width=40))
    problem = problem_on(
        fsi.box_mesh((1, 1.5, 0.7), size=0.5), 2.0, dataclasses.replace(STEEL, density=1)
    )
    found = fsi.record(problem, wave, {"v": fsi.Probe("velocity", (0, 0, 0))}, until=400)
    assert error(found["v"], np.outer(wave.signal(found["time"]), wave.direction)) < 5e-3


def test_a_far_point_source_tends_to_the_plane_wave():
    plane, misses = fsi.record(ball_problem(), WAVE, ECHO, until=12), []
    for distance in (100, 1000):
        source = fsi.PointSource(
            (0, 0, -distance), fsi.Gaussian(amplitude=distance, delay=5 - distance, width=1)
        )
        misses.append(
            error(fsi.record(ball_problem(), source, ECHO, until=12)["echo"], plane["echo"])
        )
    assert misses[1] < 3e-3 and misses[0] / misses[1] == pytest.approx(10, rel=0.1)


def test_source_and_receiver_can_be_swapped(ring_and_block):
    a, b = (0.1, 0, -0.5), (1.5, 1, 1.5)
    there, back = (
        fsi.record(
            ring_and_block,
            fsi.PointSource(p, WAVE.signal),
            {"p": fsi.Probe("scattered_pressure", q)},
            until=14,
        )
        for p, q in ((a, b), (b, a))
    )
    assert error(there["p"], back["p"]) < 0.02


@pytest.mark.parametrize("damping", [0.0, 0.1])
def test_the_energy_balance_closes_and_the_fluid_only_takes(damping):
    data = fsi.box_mesh((2, 1, 1), size=0.5)
    solid = dataclasses.replace(PLASTIC, mass_damping=damping, stiffness_damping=damping)
    space = dolfinx.fem.functionspace(data.mesh, ("Lagrange", 2, (3,)))
    dofs = dolfinx.fem.locate_dofs_topological(space, 2, data.facets["x_min"])
    problem = problem_on(data, 0.2, solid, bcs=[dolfinx.fem.dirichletbc(np.zeros(3), dofs, space)])
    weight = fsi.Load(ufl.TestFunction(problem.space)[1] * ufl.dx, fsi.Ricker(delay=4, width=0.8))
    rows = []
    for state in problem.march([WAVE, weight], until=25):
        rows.append(dataclasses.astuple(state.energies))
        assert not state.displacement.x.array.reshape(-1, 3)[dofs].any()
    kinetic, strain, dissipated, fluid, work = np.transpose(rows)
    assert np.abs(kinetic + strain + dissipated + fluid - work).max() < 1e-11 * work.max()
    assert fluid.min() >= -1e-9 * work.max() and fluid[-1] > 0
    assert (np.diff(dissipated) >= 0).all() and (dissipated[-1] > 0) == (damping > 0)
    form = solid.density * ufl.inner(state.velocity, state.velocity) / 2 * ufl.dx
    assert kinetic[-1] == pytest.approx(dolfinx.fem.assemble_scalar(dolfinx.fem.form(form)))


@pytest.mark.parametrize(
    ("body", "scheme", "size", "dt", "tolerance"),
    [
        ({"solid": STEEL}, "energy", 0.25, 0.125, 0.03),
        ({"solid": PLASTIC}, "energy4", 0.5, 0.4, 0.01),
        ({"fluid_region": fsi.Fluid(2, 1.5)}, "energy4", 0.5, 0.4, 0.005),
        ({"boundary": fsi.Boundary("rigid")}, "energy4", 0.5, 0.4, 0.005),
        ({"boundary": fsi.Boundary("impedance", 2)}, "energy4", 0.5, 0.4, 0.005),
    ],
)
def test_the_fluids_energy_is_what_reaches_the_far_field(body, scheme, size, dt, tolerance):
    """The balance closes whatever the operators are, but this holds only if they are right."""
    cosines, weights = np.polynomial.legendre.leggauss(8)
    probes = {
        str(c): fsi.Probe("far_field", direction=(math.sqrt(1 - c * c), 0, c)) for c in cosines
    }
    fourth = scheme == "energy4"
    rod = fsi.cylinder_mesh(0.8, 0.6, size=size, round_ends=True, curved=fourth)
    problem = fsi.ScatteringProblem(
        rod.mesh, **body, fluid=WATER, dt=dt, scheme=scheme, split=1 + fourth
    )
    recorder = fsi.Recorder(problem, probes)
    *_, last = recorder.march(WAVE, until=24)
    found = recorder.signals
    squares = [found[name] @ found[name] for name in probes]
    radiated = 2 * np.pi * (found["time"][1] - found["time"][0]) * weights @ squares
    assert last.energies.fluid == pytest.approx(radiated, rel=tolerance)


@pytest.mark.parametrize("flooded", [False, True])
def test_a_body_in_a_cavity_moves_only_if_the_cavity_is_flooded(flooded):
    problem = problem_on(
        from_script(SHELL + "Sphere(3) = {0, 0, 0, 0.4};", 0.4), 0.2, flood_cavities=flooded
    )
    assert sorted(problem.surface.depths) == ([0, 1, 2] if flooded else [0])
    found = fsi.record(problem, WAVE, {"core": fsi.Probe("velocity", (0, 0, 0))}, until=10)
    assert (np.abs(found["core"]).max() > 0.01) if flooded else not found["core"].any()


def test_own_forms_and_cell_tags_match_the_built_in_material():
    mesh = ball(0.4).mesh
    space = dolfinx.fem.functionspace(mesh, ("Lagrange", 2, (3,)))
    forms = isotropic_forms(space, STEEL)
    cells = ball(0.4).cells["solid"]
    tags = dolfinx.mesh.meshtags(mesh, 3, cells, (5 + cells % 2).astype(np.int32))
    wanted = fsi.record(ball_problem(), WAVE, ECHO, until=10)["echo"]
    for problem in (
        problem_on(ball(0.4), 0.2, forms),
        problem_on(ball(0.4), 0.2, {5: STEEL, 6: STEEL}, regions=tags),
    ):
        assert error(fsi.record(problem, WAVE, ECHO, until=10)["echo"], wanted) < 1e-9


def test_pressure_on_a_mesh_is_that_of_probes_and_nan_in_the_body():
    problem = ball_problem()
    field = fsi.FluidPressure(
        problem, fsi.plane_mesh((0, 0, 0), (4, 0, 0), (0, 0, 4), cells=(4, 4))
    )
    points, rows = field.pressure.function_space.tabulate_dof_coordinates(), []
    for state in problem.march(WAVE, until=8):
        field.update(state)
        rows.append(field.pressure.x.array.copy())
    wet = np.linalg.norm(points, axis=1) > 0.5
    probes = {str(k): fsi.Probe("pressure", points[k]) for k in np.flatnonzero(wet)}
    found = fsi.record(problem, WAVE, probes, until=8)
    assert np.isnan(np.array(rows)[:, ~wet]).all()
    assert error(np.array(rows)[:, wet].T, [found[name] for name in probes]) < 1e-7
    with pytest.raises(fsi.InputError, match="Update at every step"):
        field.update(state)


def test_the_iterative_preset_and_other_solvers_agree_with_the_direct_one():
    wanted = fsi.record(ball_problem(0.5), WAVE, ECHO, until=7)["side"]
    for options in fsi.ITERATIVE, {"pc_type": "lu", "pc_factor_mat_solver_type": "petsc"}:
        problem = problem_on(ball(0.5), 0.25, petsc_options=options)
        assert error(fsi.record(problem, WAVE, ECHO, until=7)["side"], wanted) < 1e-6


def test_marches_share_one_assembly_and_do_not_disturb_each_other():
    problem = fsi.ScatteringProblem(ball(0.5).mesh, solid=STEEL, fluid=WATER, dt=0.25)
    doubled = fsi.PlaneWave((0, 0, 1), lambda t: 2 * math.exp(-((t - 5) ** 2)))
    first = problem.march(WAVE, until=8)
    solver = problem.solver
    for one, two in zip(first, problem.march(doubled, until=8), strict=True):
        np.testing.assert_allclose(two.pressure.x.array, 2 * one.pressure.x.array, atol=1e-9)
    assert problem.solver is solver
