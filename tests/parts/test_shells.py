"""Shells in the fluid: against the series, from decks and CAD, and what is refused."""

import functools
import re
from contextlib import suppress

import dolfinx
import meshio
import numpy as np
import pytest
import ufl
from helpers import (
    CASES,
    STEEL,
    WATER,
    WAVE,
    assert_same_table,
    command_line,
    error,
    from_script,
    read_table,
    write_case,
)
from scipy.spatial import KDTree

import fsi_dolfinx as fsi
from fsi_dolfinx.analytic import Sphere

pytestmark = pytest.mark.filterwarnings("ignore::fsi_dolfinx.AccuracyWarning")

THIN = fsi.Shell(STEEL, 0.02)
SURFACE = fsi.Plane("soft", (0, 0, 0.1), (0, 0, -1))
BALL = "Sphere(1) = {0, 0, 0, 1};"
TANK = """Box(1) = {-1, -1, -1, 2, 2, 2}; Delete{Volume{1};}
Rectangle(7) = {-1, -1, -0.4, 2, 2}; Rectangle(8) = {-1, -1, 0.5, 2, 0.6};
BooleanFragments{Surface{:}; Delete;}{}
"""
NAMED = """Physical Surface("all") = Surface{:};
Physical Surface("floor") = Surface In BoundingBox{-2, -2, -0.41, 2, 2, -0.39};
Physical Curve("rim") = Curve In BoundingBox{-2, -2, 0.99, 2, 2, 2};
"""
CASE = """
mesh = { file = "body.geo", size = 1.0 }
fluid = { density = 1, sound_speed = 1 }
shell = { thickness = 0.05, density = 8, p_wave_speed = 4, s_wave_speed = 2, loss_factor = 0.1 }
plane = { type = "soft", point = [0, 0, 0.1], normal = [0, 0, -1] }
incident = { type = "plane", direction = [1, 0, 2], signal = { type = "gaussian", width = 1 } }
load = { region = "floor", pressure = 0.1, signal = { type = "gaussian", width = 1 } }
support = { region = "rim", displacement = [1, 0, 0], signal = { type = "gaussian", width = 1 } }
solver = { scheme = "energy4" }
time = { step = 0.4, end = 12 }
output = { fields_every = 10 }
probe = [
    { name = "p", quantity = "pressure", point = [2, 0, -1] },
    { name = "rim", quantity = "displacement", point = [1, 0.3, 1] },
    { name = "floor", quantity = "acceleration", point = [0.2, 0.1, -0.4] },
    { name = "joint", quantity = "von_mises", point = [1, 0, -0.4] },
]
"""
CORNERS = [(x, y, z) for z in (0, 1000) for x, y in ((0, 0), (1000, 0), (1000, 1000), (0, 1000))]
FACES = [(1, 2, 3, 4), (5, 6, 7, 8), (1, 2, 6, 5), (2, 3, 7, 6), (3, 4, 8, 7), (4, 1, 5, 8)]


def rows(items, start="", between=""):
    return "".join(f"{start}{k},{between}{','.join(map(str, x))}\n" for k, x in enumerate(items, 1))


DECKS = {
    "m.inp": f"""*Part, name=box\n*Node\n{rows(CORNERS)}*Element, type=S4R\n{rows(FACES)}\
*Elset, elset=ends\n1, 2\n*Elset, elset=sides, generate\n3, 6\n*Nset, nset=foot\n1, 2, 3, 4
*Shell Section, elset=ends, material=steel\n20., 5\n*Shell Section, elset=sides, material=steel
10.\n*End Part\n*Assembly\n*Instance, name=one, part=box\n*End Instance\n*End Assembly\n""",
    "m.bdf": rows(CORNERS, "GRID,", ",")
    + rows([(1 + (k > 1), *face) for k, face in enumerate(FACES)], "CQUAD4,")
    + "PSHELL,1,1,20.,1\nPSHELL,2,1,10.,1\nENDDATA\n",
}


@functools.cache
def shells(script, size, curved=False):
    return from_script(script, size, curved=curved, fill="shells")


def problem_on(data, shell=THIN, dt=0.25, **options):
    return fsi.ScatteringProblem(data.mesh, shell=shell, fluid=WATER, dt=dt, **options)


@pytest.mark.study
def test_the_thin_sphere_meets_its_tolerance_against_the_solid_shells_series(tmp_path):
    summary = fsi.run_case(CASES / "thin_shell.toml", tmp_path)
    found, exact = read_table(tmp_path / "probes.csv"), read_table(CASES / "thin_shell.csv")
    found = found[found["time"] <= exact["time"][-1]]
    for name in ("near", "side", "echo"):
        true = error(found[name], np.interp(found["time"], exact["time"], exact[name]))
        assert true < min(0.02, 3 * summary["error_estimate"])


def test_motion_and_stress_are_those_of_the_series_and_of_a_membrane():
    problem = problem_on(shells(BALL, 0.3, True), scheme="energy4", dt=0.4)
    probes = {"v": fsi.Probe("velocity", (0.6, 0, -0.8)), "s": fsi.Probe("von_mises", (0, 1, 0))}
    wave = fsi.PlaneWave((0, 0, 1), fsi.Gaussian(width=2, delay=9))
    found = fsi.record(problem, wave, probes, until=18)
    series = Sphere([(1.01, STEEL)], WATER, inner_radius=0.99)
    assert (
        error(found["v"], series.transient(wave, "velocity", (0.6, 0, -0.8), found["time"])) < 0.02
    )
    slow = fsi.record(problem, fsi.PlaneWave((0, 0, 1), fsi.Step(rise_time=40)), probes, until=44)
    assert slow["s"][-1] == pytest.approx(1.01**2 / (2 * 0.02), rel=0.03)


def test_each_face_of_a_clamped_floor_has_its_own_stress():
    """The floor is pulled along and pressed down, so its faces differ by twice the bending's."""
    data = shells(TANK + NAMED, 0.25)
    mesh, t = data.mesh, 0.04
    others = np.setdiff1d(data.cells["all"], data.cells["floor"]).astype(np.int32)
    mesh.topology.create_connectivity(2, 2)
    spaces = [dolfinx.fem.functionspace(mesh, e) for e in (("P", 2, (3,)), ("CR", 1, (3,)))]
    held = [
        dolfinx.fem.dirichletbc(np.zeros(3), dolfinx.fem.locate_dofs_topological(V, 2, others), V)
        for V in spaces
    ]
    damped = fsi.Solid(1, youngs_modulus=1e4, poisson_ratio=0.3, mass_damping=10)
    problem = problem_on(data, fsi.Shell(damped, t), dt=2, bcs=held)
    press = fsi.Load(ufl.TestFunction(problem.space)[2] * ufl.dx, fsi.Step(rise_time=20))
    dofs = dolfinx.fem.locate_dofs_topological(spaces[0], 2, others)
    swell = dolfinx.fem.Function(spaces[0])
    swell.interpolate(lambda x: x * np.array([[1], [1], [0]]) * 100 * 0.7 / 1e4)
    pull = fsi.SupportMotion(dolfinx.fem.dirichletbc(swell, dofs), fsi.Step(rise_time=20))
    probes = {str(z): fsi.Probe("von_mises", (0, 0, -0.4 + z * t / 2)) for z in (1, 0, -1)}
    probes["u"] = fsi.Probe("displacement", (0, 0, -0.4))
    found = fsi.record(problem, [press, pull], probes, until=60)
    bending = 6 * 0.0229 * 4 / t**2  # Timoshenko's moment in a clamped square
    assert found["u"][-1, 2] == pytest.approx(1.265e-3 * 16 * 10.92 / (1e4 * t**3), rel=0.03)
    assert [found[z][-1] for z in ("1", "0", "-1")] == pytest.approx(
        [bending + 100, bending + 100, bending - 100], abs=0.05 * bending
    )


def test_only_the_skin_below_the_waterline_is_wet_even_with_no_deck():
    closed = problem_on(shells(TANK, 1.0))
    assert closed.surface.areas.sum() == pytest.approx(6 * 2.02**2)
    lid = "Delete{Surface{Surface In BoundingBox{-2, -2, 0.99, 2, 2, 2}};}"
    afloat = problem_on(shells(TANK + lid, 1.0), planes=SURFACE)
    assert afloat.surface.areas.sum() == pytest.approx(2.02**2 + 4 * 2.02 * 1.11, rel=0.01)
    *_, last = afloat.march(WAVE, until=8)
    e = last.energies
    assert e.kinetic + e.strain + e.fluid == pytest.approx(e.work, rel=1e-8) and e.strain > 0
    assert np.abs(last.velocity.x.array).max() > 0
    sunk = problem_on(shells(TANK + lid, 1.0))
    assert sunk.surface.areas.sum() > 1.5 * closed.surface.areas.sum()  # the water is in it


@pytest.mark.study
def test_a_case_with_joints_a_support_and_a_load_resumes_on_other_ranks(tmp_path):
    (tmp_path / "body.geo").write_text('SetFactory("OpenCASCADE");\n' + TANK + NAMED)
    whole, parts = tmp_path / "whole", tmp_path / "parts"
    fsi.run_case(write_case(tmp_path, text=CASE), whole)
    found = read_table(whole / "probes.csv")
    assert found["rim_x"].max() == pytest.approx(1, rel=2e-3)
    assert np.abs(found["rim_z"]).max() < 1e-15
    command_line("run", write_case(tmp_path, ("= 12", "= 6"), text=CASE), "-o", parts, ranks=3)
    command_line("run", write_case(tmp_path, text=CASE), "-o", parts, "--resume", ranks=2)
    for name in ("probes.csv", "energies.csv"):
        assert_same_table(parts / name, whole / name)
    one, other = (meshio.read(out / "fields" / "solid_00000010.vtu") for out in (whole, parts))
    for name in ("von_mises_front", "von_mises_back"):
        assert np.sort(one.cell_data[name][0]) == pytest.approx(np.sort(other.cell_data[name][0]))
    assert "shell elements" in command_line("check", tmp_path / "case.toml").stdout


@pytest.mark.parametrize("name", DECKS)
def test_a_decks_sections_give_the_thickness(name, tmp_path):
    (tmp_path / name).write_text(DECKS[name])
    data = fsi.read_mesh(tmp_path / name, scale=1e-3, fill="shells")
    heights = dolfinx.mesh.compute_midpoints(data.mesh, 2, np.arange(12, dtype=np.int32))[:, 2]
    assert data.thickness == pytest.approx(np.where(np.abs(heights - 0.5) > 0.4, 0.02, 0.01))
    assert name == "m.bdf" or len(data.facets["foot"]) == 5
    text = f"""mesh = {{ file = "{name}", scale = 1e-3 }}
    fluid.material = "water"
    shell.material = "steel"
    target_strength.frequencies = 200
    """
    survey = fsi.check_case(write_case(tmp_path, text=text))
    assert survey["wetted_area"] == pytest.approx(2 * 1.01**2 + 4 * 1.01 * 1.02)
    assert survey["mass"] == pytest.approx(7850 * (2 * 0.02 + 4 * 0.01))
    assert survey["displaced_mass"] == pytest.approx(998 * 1.01**2 * 1.02)


def test_loose_faces_of_cad_are_joined_where_they_meet(tmp_path):
    loose = TANK.replace("BooleanFragments{Surface{:}; Delete;}{}", f'Save "{tmp_path}/tank.step";')
    from_script(loose, 1.0, fill="shells")
    data = fsi.read_mesh(tmp_path / "tank.step", size=1e-3, scale=1e-3, fill="shells")
    data.mesh.topology.create_connectivity(1, 2)
    assert np.diff(data.mesh.topology.connectivity(1, 2).offsets).max() == 3
    assert problem_on(data, fsi.Shell(STEEL, 1e-6), dt=1e-3).surface.areas.sum() == pytest.approx(
        24e-6, rel=2e-3
    )


def test_a_plate_that_is_not_joined_is_named(caplog):
    problem_on(shells("Box(1) = {-1, -1, -1, 2, 2, 2}; Rectangle(7) = {0, 0, 0, 0.5, 0.5};", 1.0))
    assert "shares no edge" in caplog.text


@pytest.mark.parametrize(
    ("script", "options", "area"),
    [
        (TANK + "Rectangle(99) = {1, -1, -0.4, 1, 2}; Coherence;", {}, 28),
        ("Rectangle(1) = {0, 0, 0, 1, 1};", {}, 2),
        ("Box(1) = {-1, -1, -1, 2, 2, 2};", {"flood_cavities": True}, 48),
    ],
)
def test_plates_that_are_wet_on_both_sides_keep_their_energy(script, options, area):
    problem = problem_on(shells(script, 0.7), **options)
    assert problem.surface.areas.sum() == pytest.approx(area, rel=0.03)
    *_, last = problem.march(WAVE, until=30)
    e = last.energies
    assert e.kinetic + e.strain + e.fluid == pytest.approx(e.work, rel=1e-7) and e.fluid > 0


@pytest.mark.parametrize(
    ("script", "options", "message"),
    [
        (TANK, {"degree": 3}, "degree 2"),
        (TANK, {"planes": fsi.Plane("soft", (0, 0, -2), (0, 0, -1))}, "wholly beyond"),
    ],
)
def test_what_is_not_supported_is_refused(script, options, message):
    with pytest.raises(fsi.InputError, match=message):
        problem_on(shells(script, 1.0), **options)


def test_a_shell_needs_a_thickness_and_no_solid(tmp_path):
    data = shells(TANK, 1.0)
    with pytest.raises(fsi.InputError, match="has no thickness"):
        problem_on(data, fsi.Shell(STEEL, data.thickness))
    with pytest.raises(fsi.InputError, match="shell joined to a solid"):
        problem_on(data, solid=STEEL)
    with pytest.raises(fsi.InputError, match="shell joined to a solid"):
        fsi.read_mesh(CASES.parents[1] / "meshes" / "cube.msh", fill="shells")


def wedge(folder, missing=None, section="PSHELL,1,1,10.,1"):
    """A pointed hull of quadrilaterals, whose two sides share three nodes at the forefoot."""
    x, z = np.meshgrid(np.linspace(-1, 1, 7), np.linspace(0, 0.5, 3), indexing="ij")
    sides = [np.stack([x, sign * 0.6 * z * (1 - x * x), z], axis=-1) for sign in (1, -1)]
    points, numbers = np.unique(np.reshape(sides, (-1, 3)) + 0.0, axis=0, return_inverse=True)
    n = numbers.reshape(2, 7, 3) + 1
    faces = np.stack([n[:, :-1, :-1], n[:, 1:, :-1], n[:, 1:, 1:], n[:, :-1, 1:]], axis=-1)
    faces = [(1, *face) for k, face in enumerate(faces.reshape(-1, 4)) if k != missing]
    grids = rows(points.round(6).tolist(), "GRID,", ",")
    (folder / "m.bdf").write_text(f"{grids}{rows(faces, 'CQUAD4,')}{section}\nENDDATA\n")
    return fsi.read_mesh(folder / "m.bdf", fill="shells")


WATERLINE = fsi.Plane("soft", (0, 0, 0.4), (0, 0, -1))


def test_a_pointed_hull_of_quadrilaterals_floats_and_stays_symmetric(tmp_path):
    problem = problem_on(wedge(tmp_path), fsi.Shell(STEEL, 0.005), planes=WATERLINE)
    centres = problem.space.tabulate_dof_coordinates()
    assert KDTree(centres).query(centres * [1, -1, 1])[0].max() < 1e-12
    found = fsi.record(problem, WAVE, {"keel": fsi.Probe("velocity", (0.2, 0, 0))}, until=8)["keel"]
    assert np.abs(found[:, 1]).max() < 1e-4 * np.abs(found[:, 2]).max()


def test_a_hole_is_named_by_its_rim(tmp_path, caplog):
    problem_on(wedge(tmp_path, missing=6), fsi.Shell(STEEL, 0.005), planes=WATERLINE)
    x, _, z = map(float, re.search(r"\((.*?)\).*close the hole", caplog.text)[1].split(","))
    assert 0 <= x <= 0.34 and z <= 0.25


def test_mass_that_is_not_read_and_a_thickness_in_millimetres_are_named(tmp_path, caplog):
    data = wedge(tmp_path, section="PSHELL,1,1,10.,1,,1,,1.5-6")
    assert "NSM" in caplog.text
    with pytest.warns(fsi.AccuracyWarning, match="thickness in metres"), suppress(fsi.InputError):
        problem_on(data, fsi.Shell(STEEL, 12), planes=WATERLINE)
