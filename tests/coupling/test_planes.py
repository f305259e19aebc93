"""Planes that bound the fluid: against series, mirror images, and sums of images."""

import functools

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
import ufl
from helpers import (
    STEEL,
    WATER,
    assert_same_table,
    ball,
    command_line,
    error,
    from_script,
    study,
    write_case,
)

import fsi_dolfinx as fsi
from fsi_dolfinx.analytic import Sphere, cube
from fsi_dolfinx.runtime import compat

pytestmark = pytest.mark.filterwarnings("ignore::fsi_dolfinx.AccuracyWarning")

RIGID, SOFT = fsi.Boundary("rigid"), fsi.Boundary("soft")
SIGNS = {"soft": -1, "rigid": 1}
FLIP = np.array([1, 1, -1])
PULSE = fsi.Gaussian(width=1, delay=5.5)
UP, DOWN = (fsi.PlaneWave((3, 0, z), PULSE) for z in (4, -4))
PROBES = {
    "wall": fsi.Probe("scattered_pressure", (-0.6, 0, -0.8)),
    "total": fsi.Probe("pressure", (0, 1.2, -1.6)),
    "far": fsi.Probe("far_field", direction=(-1, 1, -1)),
}
CASE = """
mesh = { shape = "sphere", radius = 1, size = 0.5 }
fluid = { density = 1, sound_speed = 1 }
solid = { density = 2, p_wave_speed = 4, s_wave_speed = 2 }
plane = [{ type = "soft", point = [0, 0, 0.2], normal = [0, 0, -1] }]
incident = { type = "point", position = [2, 0, -1], signal = { type = "gaussian", width = 1 } }
time = { step = 0.3, end = 12 }
probe = [{ name = "near", quantity = "pressure", point = [0, 2, -1] }]
"""
BED = ("-1] }]\ninc", '-1] }, { type = "rigid", point = [0, 0, -2], normal = [0, 0, 1] }]\ninc')


def above(kind="soft", height=0.0, reflection=None):
    return fsi.Plane(kind, (0, 0, height), (0, 0, -1), reflection)


def below(kind, height, reflection=None):
    return fsi.Plane(kind, (0, 0, height), (0, 0, 1), reflection)


def problem_on(data, planes, dt=0.25, **options):
    if not options.keys() & {"solid", "fluid_region"}:
        options.setdefault("boundary", RIGID)
    return fsi.ScatteringProblem(data.mesh, fluid=WATER, dt=dt, planes=planes, **options)


@functools.cache
def tilted_ball():
    """No plane through its centre meets its edges."""
    script = "Sphere(1) = {0, 0, 0, 1}; Rotate{{1, 2, 0}, {0, 0, 0}, 0.7}{Volume{1};}"
    return from_script(script, 0.45, curved=True, fill="nothing")


@functools.cache
def half_ball():
    return from_script("Sphere(1) = {0, 0, 0, 1, -Pi / 2, 0};", 0.45, curved=True)


def assert_half_of_the_series(found, material, kind, tolerance):
    series = Sphere([(1.0, material)], WATER)
    for name, probe in PROBES.items():
        where = probe.quantity, probe.point or probe.direction, found["time"]
        exact = series.transient(UP, *where) + SIGNS[kind] * series.transient(DOWN, *where)
        assert error(found[name], exact) < tolerance, name


@pytest.mark.parametrize("kind", SIGNS)
@pytest.mark.parametrize("body", [RIGID, SOFT], ids=lambda body: body.type)
def test_a_ball_that_the_plane_cuts_anywhere_is_half_of_its_series(body, kind):
    problem = problem_on(tilted_ball(), above(kind), boundary=body, scheme="energy4", split=2)
    assert problem.surface.areas.sum() == pytest.approx(2 * np.pi, rel=2e-3)
    assert_half_of_the_series(fsi.record(problem, UP, PROBES, until=12), body, kind, 0.01)


@pytest.mark.parametrize("kind", SIGNS)
def test_half_a_steel_ball_moves_as_the_whole_one(kind):
    data = half_ball()
    space = dolfinx.fem.functionspace(data.mesh, ("Lagrange", 3, (3,)))
    deck = dolfinx.mesh.locate_entities_boundary(data.mesh, 2, lambda x: x[2] > -1e-6)
    parts = [space.sub(k) for k in {"soft": (0, 1), "rigid": (2,)}[kind]]
    held = [
        dolfinx.fem.dirichletbc(0.0, dolfinx.fem.locate_dofs_topological(part, 2, deck), part)
        for part in parts
    ]
    problem = problem_on(data, above(kind), solid=STEEL, bcs=held, degree=3, scheme="energy4")
    assert_half_of_the_series(fsi.record(problem, UP, PROBES, until=12), STEEL, kind, 0.01)


@pytest.mark.parametrize("kind", SIGNS)
def test_a_drop_that_ends_at_the_plane_is_half_of_its_series(kind):
    oil = fsi.Fluid(0.6, 1.3)
    problem = problem_on(half_ball(), above(kind), fluid_region=oil, degree=3, scheme="energy4")
    assert_half_of_the_series(fsi.record(problem, UP, PROBES, until=12), oil, kind, 0.01)


@pytest.mark.parametrize(("scheme", "kind"), [("energy", "soft"), ("energy4", "rigid")])
def test_a_submerged_body_is_itself_and_its_mirror_image(scheme, kind):
    points, cells = cube.tetrahedra(2)
    points = points * 0.4 + (-0.6, 0.1, -0.6)
    meshes = [(points, cells), (np.vstack([points, points * FLIP]), np.vstack([cells, cells + 27]))]
    alone, both = (fsi.MeshData(compat.create_mesh(MPI.COMM_WORLD, *m), {}, {}) for m in meshes)
    probes = PROBES | {
        "wall": fsi.Probe("scattered_pressure", (-0.5, 0.2, -0.2)),
        "motion": fsi.Probe("velocity", (-0.5, 0.2, -0.2)),
    }
    image = fsi.PlaneWave(DOWN.direction, lambda t: SIGNS[kind] * PULSE(t))
    found, wanted = (
        fsi.record(problem_on(data, planes, solid=STEEL, scheme=scheme), waves, probes, until=10)
        for data, planes, waves in ((alone, above(kind), UP), (both, (), [UP, image]))
    )
    assert max(error(found[name], wanted[name]) for name in probes) < 1e-5


def test_a_floating_hemisphere_heaves_with_half_the_mass_that_it_displaces():
    light = fsi.Solid(0.5, p_wave_speed=8, s_wave_speed=4)
    problem = problem_on(half_ball(), above(), dt=4, solid=light, split=3, scheme="energy4")
    push = fsi.Load(ufl.TestFunction(problem.space)[2] * ufl.dx, fsi.Gaussian(width=25))
    found = fsi.record(problem, push, {"v": fsi.Probe("velocity", (0, 0, -0.5))}, until=200)
    masses = 25 * np.sqrt(np.pi) / found["v"][-1, 2]  # for each unit of volume
    assert masses - light.density == pytest.approx(0.5, rel=3e-3)


def test_a_point_source_in_shallow_water_is_its_sum_of_images():
    speck = fsi.box_mesh((0.002,) * 3, size=0.002)
    problem = problem_on(speck, [above(height=1), below("partial", -2, 0.7)], dt=0.1)
    signal = fsi.Gaussian(width=0.5, delay=-25)
    probe = {"p": fsi.Probe("pressure", (3, 0, -1.5))}
    for until in (3, 25):  # the second needs more images
        found = fsi.record(problem, fsi.PointSource((-28, 0, 0.4), signal), probe, until=until)
    exact = 0
    for m in range(-30, 31):
        for z, sign in (0.4 + 6 * m, 1), (1.6 + 6 * m, -1):
            weight = sign * (-0.7) ** abs(m)
            r = np.hypot(31, z + 1.5)
            exact += weight * signal(found["time"] - r) / r
    assert error(found["p"], exact) < 1e-5


@pytest.mark.study
@pytest.mark.parametrize("scheme", ["energy", "energy4"])
def test_a_body_in_shallow_water_keeps_reciprocity(scheme):
    planes = above(height=0.3), below("partial", -1.6, 0.6)
    problem = problem_on(ball(0.45), planes, solid=STEEL, scheme=scheme, dt=0.2)
    points = (2.5, 0, -0.5), (-1, 2, -1.2)
    there, back = (
        fsi.record(
            problem, fsi.PointSource(a, PULSE), {"p": fsi.Probe("scattered_pressure", b)}, until=16
        )["p"]
        for a, b in (points, points[::-1])
    )
    assert error(there, back) < 0.01


@pytest.mark.study
def test_a_pile_between_rigid_planes_is_twice_one_of_half_the_height():
    pile = fsi.box_mesh((0.8, 0.8, 3), size=0.4, fill="nothing")
    probe = {"p": fsi.Probe("scattered_pressure", (1.5, 1, 0.3))}
    sources = [fsi.PointSource((-2, 0, z), PULSE) for z in (0.5, -0.5)]
    found, wanted = (
        fsi.record(
            problem_on(pile, [above("rigid", 1), below("rigid", bed)], scheme="energy4", split=2),
            sources[:count],
            probe,
            until=11,
        )["p"]
        for bed, count in ((0, 1), (-1, 2))
    )
    assert error(found, wanted) < 0.01


@pytest.mark.parametrize(
    "planes",
    [
        [above("soft", 0.1)],
        study([above("rigid", 0.1)]),
        study([above("rigid", 0.1), below("partial", -2, 0.5)]),
    ],
    ids=["soft", "rigid", "two"],
)
def test_distant_pairs_answer_as_stored_ones(planes):
    bar = from_script("Box(1) = {0, 0, -0.4, 8, 0.5, 0.75};", 0.25, fill="nothing")
    source = fsi.PointSource((1, -2, -1), fsi.Gaussian(width=1.2, delay=4))
    probes = {
        "tip": fsi.Probe("scattered_pressure", (8, 0.25, -0.2)),
        "off": fsi.Probe("scattered_pressure", (6, 3, -1)),
    } | ({"far": PROBES["far"]} if len(planes) == 1 else {})
    exact, found = (
        fsi.record(
            problem_on(bar, planes, scheme="energy4", distant_pairs=wish), source, probes, until=18
        )
        for wish in (False, True)
    )
    assert max(error(found[name], exact[name]) for name in probes) < 3e-3


def test_a_sweep_over_a_bed_is_the_sum_of_the_series():
    problem = problem_on(tilted_ball(), below("rigid", 0), scheme="energy4", split=2)
    frequencies, series = np.array([0.15, 0.3]), Sphere([(1.0, RIGID)], WATER)
    found = fsi.scattering_amplitude(problem, frequencies, np.arange(0, 90, 3), elevation=25)
    exact = series.amplitude(frequencies) + series.amplitude(frequencies, np.radians(130))
    assert error(found, np.tile(exact[:, None], 30)) < 0.01


def test_an_open_hull_is_dry_inside():
    script = """Box(1) = {-1, -1, -1, 2, 2, 1.5}; Box(2) = {-0.8, -0.8, -0.8, 1.6, 1.6, 2};
    BooleanDifference{Volume{1}; Delete;}{Volume{2}; Delete;}"""
    tub = from_script(script, 0.5)
    problem = problem_on(tub, above(height=0.07), solid=STEEL, degree=1)
    assert problem.surface.areas.sum() == pytest.approx(4 + 8 * 1.07, rel=5e-3)
    *_, last = problem.march(UP, until=8)
    e = last.energies
    assert last.sources == (UP,)
    assert e.kinetic + e.strain + e.fluid == pytest.approx(e.work, rel=1e-9) and e.fluid > 0
    with pytest.raises(fsi.InputError, match="empty cavity"):
        fsi.Recorder(problem, {"hold": fsi.Probe("pressure", (0, 0, -0.3))})
    with pytest.raises(fsi.InputError, match="flooded cavity meets a plane"):
        problem_on(tub, above(), solid=STEEL, flood_cavities=True)


def test_a_picture_is_blank_beyond_the_plane_and_silent_on_it():
    problem = problem_on(tilted_ball(), above())
    sheet = fsi.plane_mesh((0, 0, 0), (6, 0, 0), (0, 0, 6), cells=(8, 8))
    picture = fsi.FluidPressure(problem, sheet)
    for state in problem.march(UP, until=6):
        picture.update(state)
    x, _, z = picture.pressure.function_space.tabulate_dof_coordinates().T
    p, outside = picture.pressure.x.array, np.hypot(x, z) > 1
    assert np.array_equal(np.isfinite(p), outside & (z < 1e-9))
    assert np.abs(p[outside & (np.abs(z) < 1e-9)]).max() < 1e-6 * np.nanmax(np.abs(p))


@pytest.mark.parametrize(
    ("planes", "sources", "probe", "message"),
    [
        (above(height=-2), UP, None, "wholly beyond the soft plane"),
        (above("partial", 0, 0.5), UP, None, "Only a soft or a rigid"),
        ([above(), above(height=1)], UP, None, "normals are opposite"),
        ([above(height=-1), below("rigid", 1)], UP, None, "no fluid between"),
        ("soft", UP, None, "must be of the type Plane"),
        (above(), DOWN, None, "plane wave along.*beyond the soft"),
        (above(), fsi.PlaneWave((1, 0, 0), PULSE), None, "along or beyond"),
        (above(), fsi.Charge((3, 0, 1), 1), None, "source at.*beyond"),
        (above(), UP, fsi.Probe("pressure", (3, 0, 0.01)), "probe 'p' at.*beyond"),
        (above(), UP, fsi.Probe("pressure", (0, 0, 1)), "probe 'p' at.*beyond"),
        (above(), UP, fsi.Probe("far_field", direction=(0, 1, 1)), "needs fluid far off"),
        ([above(), below("rigid", -3)], UP, None, "between two planes"),
        ([above(), below("rigid", -3)], UP, PROBES["far"], "far field.*between two planes"),
    ],
)
def test_what_is_on_the_wrong_side_is_refused(planes, sources, probe, message):
    with pytest.raises(fsi.InputError, match=message):
        problem = problem_on(tilted_ball(), planes)
        fsi.record(problem, sources, {"p": probe} if probe else {}, until=1)


def test_a_bad_plane_is_refused():
    for arguments, message in [
        (("partial", 0), "goes with"),
        (("soft", 0, 0.5), "goes with"),
        (("partial", 0, 1.5), "reflection must be"),
        (("hard",), "no plane type"),
    ]:
        with pytest.raises(fsi.InputError, match=message):
            above(*arguments)
    with pytest.raises(fsi.InputError, match="End the region at the plane"):
        problem_on(ball(0.45), above(), fluid_region=fsi.Fluid(2, 1))


def test_a_floating_body_resumes_on_other_ranks(tmp_path):
    whole, parts = tmp_path / "whole", tmp_path / "parts"
    assert fsi.run_case(write_case(tmp_path, text=CASE), whole)["images"] == 1
    fsi.run_case(write_case(tmp_path, ("end = 12", "end = 6"), text=CASE), parts)
    command_line("run", write_case(tmp_path, text=CASE), "-o", parts, "--resume", ranks=3)
    assert_same_table(parts / "probes.csv", whole / "probes.csv")


def test_shallow_water_states_its_cost_and_keeps_its_end(tmp_path):
    sooner, later = (
        fsi.check_case(write_case(tmp_path, BED, ("end = 12", f"end = {end}"), text=CASE))
        for end in (3, 60)
    )
    assert later["images"] > 3 * sooner["images"]
    assert later["memory_bytes"] > sooner["memory_bytes"]
    fsi.run_case(write_case(tmp_path, BED, ("end = 12", "end = 3"), text=CASE), tmp_path / "out")
    with pytest.raises(fsi.InputError, match="the end decides the images"):
        fsi.run_case(write_case(tmp_path, BED, text=CASE), tmp_path / "out", resume=True)
