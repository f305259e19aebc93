"""What the Python interface refuses or warns of."""

import re
from types import SimpleNamespace

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
import ufl
from helpers import STEEL, WATER, WAVE, ball, ball_problem, from_script, problem_on
from petsc4py import PETSc

import fsi_dolfinx as fsi
from fsi_dolfinx.analytic import cube
from fsi_dolfinx.parts import mesh_checks
from fsi_dolfinx.runtime import compat, machine

COMM = MPI.COMM_WORLD
POINTS, CELLS = cube.tetrahedra(1)


def refused(message):
    return pytest.raises(fsi.InputError, match=message)


def twice(second):
    return compat.create_mesh(COMM, np.vstack([POINTS, second]), np.vstack([CELLS, CELLS + 8]))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: dolfinx.mesh.create_unit_square(COMM, 2, 2), "triangle.*tetrahedra"),
        (
            lambda: dolfinx.mesh.create_unit_cube(COMM, 1, 1, 1, dolfinx.mesh.CellType.hexahedron),
            "hexahedron",
        ),
        (
            lambda: dolfinx.mesh.create_unit_cube(COMM, 1, 1, 1, dtype=np.float32),
            "single precision",
        ),
        (lambda: compat.create_mesh(COMM, POINTS * [1, 1, 0], CELLS), "no volume"),
        (lambda: twice(POINTS + np.array([2, 0, 0])), "not joined"),
        (lambda: twice(POINTS + np.array([2, 0.3, 0.2])), "touch or overlap"),
        (lambda: twice(POINTS / 2), "overlaps itself"),
        (lambda: "ball.msh", "must be a dolfinx.mesh.Mesh"),
    ],
)
def test_meshes(make, message):
    with refused(message):
        fsi.ScatteringProblem(make(), solid=STEEL, fluid=WATER, dt=0.1)


@pytest.mark.parametrize("scalar", [np.complex128, np.float32])
def test_other_builds_of_dolfinx(scalar, monkeypatch):
    monkeypatch.setattr(mesh_checks, "PETSc", SimpleNamespace(ScalarType=scalar))
    with refused("real double precision"):
        problem_on(ball(0.5), 0.1)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: fsi.Solid(-1, lame_lambda=1, lame_mu=1), "density.*above 0.*kg/m³"),
        (lambda: fsi.Solid(1, youngs_modulus=1, poisson_ratio=0.5), "poisson_ratio.*below 0.5"),
        (lambda: fsi.Solid(1, p_wave_speed=1, s_wave_speed=0.9), "s_wave_speed"),
        (lambda: fsi.Solid(1, lame_lambda=-1, lame_mu=1), "lame_lambda"),
        (lambda: fsi.Solid(1, youngs_modulus=1, lame_mu=1), "exactly one of these pairs"),
        (lambda: fsi.Solid.named("stele"), "Did you mean 'steel'"),
        (lambda: fsi.Solid.named("steel", mass_damping=-1), "mass_damping.*at least 0"),
        (lambda: fsi.Fluid(1000, float("nan")), "sound_speed"),
        (lambda: fsi.PlaneWave((0, 0, 0), WAVE.signal), "direction must not be zero"),
        (lambda: fsi.PointSource((0, 0), WAVE.signal), "three finite numbers"),
        (lambda: fsi.PlaneWave((0, 0, 1), 3.0), "callable"),
        (lambda: fsi.Probe("far_field", (0, 0, 1)), "takes a `direction`"),
        (lambda: problem_on(ball(0.5), 0.0), "dt must be"),
        (lambda: problem_on(ball(0.5), 0.1, degree=5), "1 to 4"),
        (lambda: problem_on(ball(0.5), 0.1, scheme="energie"), "Did you mean 'energy'"),
        (lambda: problem_on(ball(0.5), 1e-6), "steps to cross.*limit is 32,767"),
        (lambda: ball_problem().march(WAVE, until=1e9), "limit is 10,000,000"),
        (lambda: ball_problem().march([], until=1), "Nothing drives"),
        (lambda: problem_on(ball(0.5), 0.1, petsc_options="-pc_type lu"), "type Mapping"),
        (lambda: fsi.FluidPressure(ball_problem(), ball(0.5)), "type Mesh; got MeshData"),
        (lambda: fsi.plane_mesh((0, 0, 0), (1, 0, 0), (2, 0, 0), cells=(1, 1)), "span a plane"),
        (lambda: fsi.analytic.Sphere([], WATER), "one or more"),
        (lambda: fsi.analytic.Sphere([(1, STEEL)], WATER).target_strength(0), "above 0"),
        (lambda: fsi.sphere_mesh(1, size=1e-4), "surface triangles.*larger size"),
    ],
)
def test_values(make, message):
    with refused(message):
        make()


def test_the_three_ways_to_give_a_solid_agree():
    solid = fsi.Solid(7850, youngs_modulus=210e9, poisson_ratio=0.3)
    assert (solid.lame_lambda, solid.lame_mu) == pytest.approx((121.1538e9, 80.7692e9), rel=1e-6)
    again = fsi.Solid(7850, p_wave_speed=solid.p_wave_speed, s_wave_speed=solid.s_wave_speed)
    assert (again.lame_lambda, again.lame_mu) == pytest.approx((solid.lame_lambda, solid.lame_mu))


def test_regions_and_materials():
    data = from_script("Box(1) = {0, 0, 0, 1, 1, 1}; Box(2) = {1, 0, 0, 1, 1, 1}; Coherence;", 1.0)
    regions = {**data.cells, "all": np.concatenate(list(data.cells.values()))}
    for solid, message in [
        ({1: STEEL}, r"cell at \(1\..*has no material.*\(2, 'all'\)"),
        ({1: STEEL, 3: STEEL}, "no volume region 3.*1, 2, all"),
        ({1: STEEL, "all": STEEL}, "is in 1 and in 'all'"),
    ]:
        with refused(message):
            problem_on(data, 0.5, solid, regions=regions)
    with refused("need regions="):
        problem_on(data, 0.5, {1: STEEL})


def test_supports_and_loads_must_fit_the_space():
    for degree, value, message in (1, 0.0, "displacement's space"), (2, 1.0, "value zero"):
        space = dolfinx.fem.functionspace(ball(0.5).mesh, ("Lagrange", degree, (3,)))
        bc = dolfinx.fem.dirichletbc(np.full(3, value), np.array([0], dtype=np.int32), space)
        with refused(message):
            problem_on(ball(0.5), 0.2, bcs=[bc])
    with refused("TestFunction"):
        ball_problem().march(fsi.Load(ufl.TestFunction(space)[0] * ufl.dx, WAVE.signal), until=9)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (fsi.PointSource((0, 0.2, 0), WAVE.signal), "inside the solid"),
        (fsi.PlaneWave((0, 0, 1), lambda t: np.where(t > 3, np.nan, 0)), "NaN"),
        (fsi.PlaneWave((0, 0, 1), lambda t: np.zeros(3)), "shape"),
        (fsi.PlaneWave((0, 0, 1), lambda t: 1j * t), "real numbers"),
        (fsi.PlaneWave((0, 0, 1), np.cos), "before t = 0"),
        (fsi.BoundaryData(lambda x, n, t: n.T, lambda x, n, t: x[0]), "h returned.*shape"),
        (fsi.BoundaryData(lambda x, n, t: n, lambda x, n, t: x[0] * np.nan), "g returned NaN"),
    ],
)
def test_sources(source, message):
    with refused(message):
        list(ball_problem().march(source, until=6))


def test_probes_in_the_wrong_medium():
    for probe, message in [
        (fsi.Probe("pressure", (0, 0, 0.5)), "'p'.*inside the solid"),
        (fsi.Probe("velocity", (0, 0, 1.2)), r"'p'.*0.2 m outside the solid.*\(.*1\)"),
        (fsi.Probe("pressure", (0, 0, 3)), "lies on a point source"),
    ]:
        with refused(message):
            fsi.record(
                ball_problem(), fsi.PointSource((0, 0, 3), WAVE.signal), {"p": probe}, until=9
            )


def test_a_probe_of_the_motion_just_off_the_surface_reads_the_surface():
    probes = {f"{z}": fsi.Probe("velocity", (0, 0, z)) for z in (1.0, 1.02)}
    found = fsi.record(ball_problem(), WAVE, probes, until=8)
    np.testing.assert_allclose(found["1.02"], found["1.0"], atol=1e-10)


def test_an_early_wave_is_given_the_delay_that_cures_it():
    with refused("reached the body before t = 0") as caught:
        ball_problem().march(fsi.PlaneWave((0, 0, 1), fsi.Gaussian(width=1, delay=2)), until=9)
    cure = float(re.search(r"delay to (\S+) s", str(caught.value))[1])
    assert cure == pytest.approx(1 + np.sqrt(np.log(1e6)), abs=1e-3)
    chosen = next(ball_problem().march(fsi.PlaneWave((0, 0, 1), fsi.Gaussian(width=1)), until=9))
    assert chosen.sources[0].signal.delay == cure


def test_a_failed_solve_raises():
    options = {"ksp_type": "gmres", "pc_type": "jacobi", "ksp_max_it": 2}
    with pytest.raises(fsi.SolverError, match="failed at step 1: DIVERGED"):
        list(problem_on(ball(0.5), 0.25, petsc_options=options).march(WAVE, until=9))
    with refused("no pc_type 'magic'"):
        problem_on(ball(0.5), 0.25, petsc_options={"pc_type": "magic"})


@pytest.mark.skipif(not hasattr(PETSc.Options, "used"), reason="this petsc4py cannot tell")
def test_a_misspelt_petsc_option_is_named(caplog):
    options = {**fsi.ITERATIVE, "ksp_atol": 1e-30, "ksp_rtoll": 1e-12}
    problem_on(ball(0.5), 0.25, petsc_options=options).march(WAVE, until=9)
    assert caplog.messages == ["PETSc did not use the option 'ksp_rtoll'. Check its spelling."]


@pytest.mark.filterwarnings("ignore::fsi_dolfinx.AccuracyWarning")
@pytest.mark.parametrize(
    ("scheme", "options"),
    [("paper", {"pc_type": "cholesky"}), ("energy", {"ksp_type": "preonly", "pc_type": "jacobi"})],
)
def test_a_direct_solve_that_is_not_exact(scheme, options):
    with refused("leaves a residual"):
        problem_on(ball(0.5), 0.25, scheme=scheme, petsc_options=options).march(WAVE, until=9)


def test_a_state_of_another_problem():
    plane = fsi.plane_mesh((0, 0, 3), (1, 0, 0), (0, 1, 0), cells=(1, 1))
    field = fsi.FluidPressure(problem_on(ball(0.4), 0.3), plane)
    with refused("another problem"):
        field.update(next(ball_problem().march(WAVE, until=9)))


@pytest.mark.filterwarnings("ignore:Sound takes")
def test_the_far_fields_extra_steps_count_towards_the_limit():
    problem = problem_on(from_script("Box(1) = {0, 0, 2e4, 1, 1, 1};", 1.0), 1e-3, degree=1)
    with refused("more steps, and the limit.*Centre the mesh"):
        fsi.record(problem, WAVE, {"p": fsi.Probe("far_field", direction=(0, 0, 1))}, until=1)


def test_forms_must_be_symmetric():
    u, v = (make(ball_problem().space) for make in (ufl.TrialFunction, ufl.TestFunction))
    mass = ufl.inner(u, v) * ufl.dx
    forms = fsi.Forms(stiffness=mass + u[0] * v[1] * ufl.dx, mass=mass)
    with refused("stiffness form must be symmetric"):
        problem_on(ball(0.4), 0.5, forms).march(WAVE, until=9)


def test_a_far_field_far_from_the_origin_warns():
    problem = problem_on(from_script("Box(1) = {0, 0, 20, 1, 1, 1};", 1.0), 1.0, degree=1)
    wave, probe = (
        fsi.PlaneWave((1, 0, 0), WAVE.signal),
        fsi.Probe("far_field", direction=(0, 0, -1)),
    )
    with pytest.warns(fsi.AccuracyWarning, match=r"moves the signal of 'p' by \+20.5 s"):
        fsi.record(problem, wave, {"p": probe}, until=9)


@pytest.mark.filterwarnings("ignore:.*no echo reaches it")
def test_a_signal_written_for_one_time_serves_one_probe():
    wave = fsi.PlaneWave((0, 0, 1), lambda t: 0.0 if t < 2 else 1.0)
    found = fsi.record(ball_problem(), wave, {"p": fsi.Probe("pressure", (0, 0, -9))}, until=2)
    assert (found["p"] == 1).all()


@pytest.mark.parametrize(
    ("frequency", "width", "until", "message"),
    [
        (0.3, 3.0, 40, "almost no energy"),
        (0.7, 0.5, 20, "mesh is too coarse"),
        (0.1, 1.0, 6, "not died away"),
    ],
)
def test_target_strength_warns(frequency, width, until, message):
    with pytest.warns(fsi.AccuracyWarning) as caught:
        wave = fsi.PlaneWave((0, 0, 1), fsi.Gaussian(width=width))
        fsi.target_strength(ball_problem(), wave, [frequency], until=until)
    assert any(message in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/job/step",
            {"job/memory.max": "1000000", "job/step/memory.max": "max", "cpu.max": "50 100"},
        ),
        (
            "4:memory:/job\n2:cpu,cpuacct:/",
            {
                "memory/job/memory.limit_in_bytes": "1000000",
                "cpu/cpu.cfs_quota_us": "50",
                "cpu/cpu.cfs_period_us": "100",
            },
        ),
    ],
    ids=["cgroup 2", "cgroup 1"],
)
def test_a_containers_limits_are_respected(membership, files, tmp_path, monkeypatch):
    data = ball(0.5)
    for name, content in {"membership": membership, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(content + "\n")
    monkeypatch.setattr(machine, "_CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(machine, "_CGROUP_MEMBERSHIP", tmp_path / "membership")
    assert machine.core_quota() == 0.5
    with refused("needs about 0.4 GB.*only 0.0 GB.*larger elements"):
        problem_on(data, 0.2)
