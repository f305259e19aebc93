"""What DOLFINx scripts ordinarily do is honoured or refused, and never ignored."""

import dataclasses
import functools

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import pytest
import ufl
from helpers import PLASTIC, STEEL, WATER, WAVE, error, read_table, write_case

import fsi_dolfinx as fsi

DT = 0.25
PROBES = {
    "u": fsi.Probe("displacement", (1, 0.3, 0.6)),
    "stress": fsi.Probe("von_mises", (0.4, 0.3, 0.6)),
    "p": fsi.Probe("scattered_pressure", (3, 0, 0)),
}
PULSE = fsi.Gaussian(delay=5.0, width=1.0)
SCHEMES = pytest.mark.parametrize("scheme", ["energy", "energy4"])


def cube():
    return dolfinx.mesh.create_unit_cube(MPI.COMM_WORLD, 2, 2, 2)


def vectors(mesh, element=("Lagrange", 2, (3,))):
    return dolfinx.fem.functionspace(mesh, element)


def on(mesh, solid=STEEL, dt=DT, **options):
    return fsi.ScatteringProblem(mesh, solid=solid, fluid=WATER, dt=dt, **options)


def forms(space, mu):
    def stress(u):
        return mu * (ufl.div(u) * ufl.Identity(3) + 2 * ufl.sym(ufl.grad(u)))

    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    stiffness = ufl.inner(stress(u), ufl.grad(v)) * ufl.dx
    return fsi.Forms(stiffness=stiffness, mass=2 * ufl.inner(u, v) * ufl.dx, stress=stress)


def assert_as_material(problem, mu):
    solid = fsi.Solid(2, lame_lambda=mu, lame_mu=mu)
    wanted = fsi.record(on(cube(), solid), WAVE, PROBES, until=8)
    found = fsi.record(problem, WAVE, PROBES, until=8)
    assert max(error(found[name], wanted[name]) for name in PROBES) < 1e-8


@pytest.mark.parametrize("kind", ["Constant", "Function"])
def test_forms_may_change_between_marches_but_not_in_one(kind):
    mesh = cube()
    if kind == "Constant":
        mu = dolfinx.fem.Constant(mesh, 1.0)
        values = mu.value
    else:
        mu = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("DG", 0)))
        values = mu.x.array
    problem = on(mesh, forms(vectors(mesh), mu))
    for modulus in (1.0, 100.0):
        values[...] = modulus
        assert_as_material(problem, modulus)
    with pytest.raises(fsi.InputError, match="changed during a march"):
        for state in problem.march(WAVE, until=8):
            values[...] = 1 + state.t


@pytest.mark.skipif(basix.__version__.startswith("0.9"), reason="Its UFL elements cannot.")
def test_an_element_may_order_its_dofs_in_its_own_way():
    mesh = cube()
    order = [3, 0, 1, 2, 9, 4, 5, 6, 7, 8]
    element = basix.ufl.element("Lagrange", "tetrahedron", 2, shape=(3,), dof_ordering=order)
    assert_as_material(on(mesh, forms(vectors(mesh, element), 3.0)), 3.0)


def test_a_loads_constant_acts_on_the_step_after_the_next():
    problem = on(cube())
    push = ufl.TestFunction(problem.space)[0] * ufl.dx
    factor = dolfinx.fem.Constant(problem.space.mesh, 0.0)
    recorder = fsi.Recorder(problem, PROBES)
    for state in recorder.march(fsi.Load(factor * push, fsi.Step()), until=8):
        factor.value = PULSE(state.t + 1.5 * DT)

    def stairs(t):
        return PULSE((np.floor(t / DT) + 0.5) * DT)

    wanted = fsi.record(problem, fsi.Load(push, stairs), PROBES, until=8)
    assert max(error(recorder.signals[name], wanted[name]) for name in PROBES) < 1e-7


def held(mesh, value, where=lambda x: x[0] < 1e-9):
    space = vectors(mesh)
    return dolfinx.fem.dirichletbc(value, dolfinx.fem.locate_dofs_geometrical(space, where), space)


@pytest.mark.filterwarnings("ignore:.*does not reach the body")
@pytest.mark.parametrize(("scheme", "tolerance"), [("energy", 1e-7), ("energy4", 2e-3)])
def test_a_supports_constant_is_the_displacement_two_steps_on(scheme, tolerance):
    mesh, shape = cube(), np.array([1.0, 0.5, 0.0])
    value = dolfinx.fem.Constant(mesh, 0 * shape)
    problem = on(mesh, bcs=[held(mesh, value)], scheme=scheme)
    wanted = fsi.record(problem, fsi.SupportMotion(held(mesh, shape), PULSE), PROBES, until=6)
    recorder = fsi.Recorder(problem, PROBES)
    for state in recorder.march(fsi.PlaneWave((0, 0, 1), lambda t: 0 * t), until=6):
        value.value = shape * PULSE(state.t + 2 * DT)
    assert error(recorder.signals["u"], wanted["u"]) < tolerance
    with pytest.raises(fsi.InputError, match="value zero when a march starts"):
        problem.march(WAVE, until=8)


@SCHEMES
def test_moving_supports_do_the_work_that_balances_the_energy(scheme):
    mesh = cube()
    solid = dataclasses.replace(PLASTIC, mass_damping=0.1, stiffness_damping=0.1)
    problem = on(mesh, solid, bcs=[held(mesh, np.zeros(3))], scheme=scheme)
    motion = fsi.SupportMotion(held(mesh, np.array([1.0, 0.5, 0.0])), PULSE)
    rows = [dataclasses.astuple(s.energies) for s in problem.march([WAVE, motion], until=12)]
    kinetic, strain, dissipated, fluid, work = np.transpose(rows)
    assert np.abs(kinetic + strain + dissipated + fluid - work).max() < 1e-11 * work.max()
    with pytest.raises(fsi.InputError, match="no support holds"):
        problem.march(
            fsi.SupportMotion(held(mesh, np.ones(3), lambda x: x[0] > 0.9), PULSE), until=8
        )


SHAKEN = """
mesh = { shape = "sphere", radius = 1, size = 0.3 }
fluid = { density = 1, sound_speed = 1 }
solid = { density = 1, p_wave_speed = 400, s_wave_speed = 200 }
time = { end = 12, step = 0.15 }
solver = { degree = 1 }
probe = { name = "far", quantity = "far_field", direction = [0, 0, 1] }
[[support]]
region = "outer"
displacement = [0, 0, 1e-3]
signal = { type = "gaussian", delay = 6, width = 1.2 }
"""


@pytest.mark.filterwarnings("ignore::fsi_dolfinx.AccuracyWarning")
def test_a_ball_shaken_from_the_case_file_radiates_as_the_closed_form_says(tmp_path):
    fsi.run_case(write_case(tmp_path, text=SHAKEN), tmp_path)
    found = read_table(tmp_path / "probes.csv")
    t = np.arange(4096) * 0.02
    s = 2j * np.pi * np.fft.rfftfreq(len(t), 0.02)
    shift = np.fft.rfft(fsi.Gaussian(amplitude=1e-3, delay=6, width=1.2)(t))
    far = np.fft.irfft(shift * s**3 * np.exp(s) / (s**2 + 2 * s + 2))
    assert error(found["far"], np.interp(found["time"], t, far)) < 0.04


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (("displacement = [0, 0, 1e-3]\n", ""), "needs a displacement"),
        (('region = "outer"', 'region = "outer"\ncomponents = "xy"'), "moves along z"),
    ],
)
def test_a_support_that_cannot_move_as_asked(edit, message, tmp_path):
    with pytest.raises(fsi.InputError, match=message):
        fsi.check_case(write_case(tmp_path, edit, text=SHAKEN))


def test_a_mesh_must_not_move():
    problem = on(cube())
    problem.space.mesh.geometry.x[:] *= 2
    with pytest.raises(fsi.InputError, match="has been moved or scaled"):
        problem.march(WAVE, until=8)
    with pytest.raises(fsi.InputError, match="has been moved or scaled"):
        fsi.Recorder(problem, PROBES)


def test_regions_of_a_submeshs_parent_are_refused():
    parent = cube()
    cells = np.arange(48, dtype=np.int32)
    tags = dolfinx.mesh.meshtags(parent, 3, cells, 1 + cells % 2)
    half = dolfinx.mesh.locate_entities(parent, 3, lambda x: x[0] < 0.6)
    mesh = dolfinx.mesh.create_submesh(parent, 3, half)[0]
    for regions in tags, {tag: tags.find(tag) for tag in (1, 2)}:
        with pytest.raises(fsi.InputError, match="of another mesh"):
            on(mesh, {1: STEEL, 2: PLASTIC}, regions=regions)


@SCHEMES
def test_a_kept_state_shows_its_own_step_and_a_kept_function_follows_the_march(scheme):
    names = [
        "displacement",
        "velocity",
        "acceleration",
        "pressure",
        "scattered_pressure",
        "potential",
    ]
    kept, copies = [], []
    for state in on(cube(), scheme=scheme).march(WAVE, until=6):
        if not kept:
            followed = state.displacement
        kept.append(state)
        copies.append([getattr(state, name).x.array.copy() for name in names])
        assert followed is state.displacement
    for state, values in zip(kept, copies, strict=True):
        for name, wanted in zip(names, values, strict=True):
            np.testing.assert_array_equal(getattr(state, name).x.array, wanted)
    assert (kept[-2].pressure.x.array - kept[-3].pressure.x.array).any()


def test_a_probe_in_a_thin_walls_empty_cavity_is_refused():
    problem = on(fsi.sphere_mesh(1, size=0.3, inner_radius=0.98).mesh, degree=1)
    with pytest.raises(fsi.InputError, match="empty cavity"):
        fsi.Recorder(problem, {"p": fsi.Probe("pressure", (0, 0, 0.975))})
    fsi.Recorder(problem, {"p": fsi.Probe("pressure", (0, 0, 0.999))})


def test_tags_that_mark_nothing_and_forms_with_gaps_are_named(caplog):
    mesh = cube()
    half = dolfinx.mesh.locate_entities(mesh, 3, lambda x: x[0] < 0.6)
    dx = ufl.dx(domain=mesh, subdomain_data=dolfinx.mesh.meshtags(mesh, 3, half, 1))
    space = vectors(mesh)
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    whole = forms(space, dolfinx.fem.Constant(mesh, 1.0))
    on(mesh, whole).march(fsi.Load(v[0] * dx(1), PULSE), until=8)
    assert not caplog.text
    partial = dataclasses.replace(whole, mass=ufl.inner(u, v) * dx((1, 7)))
    on(mesh, partial, degree=3).march(fsi.Load(v[0] * ufl.ds(9), PULSE), until=8)
    for notice in "over the tag 7", "over the tag 9", "mass form is zero", "`degree` has no effect":
        assert caplog.text.count(notice) == 1
    assert "tag 1" not in caplog.text and "stiffness" not in caplog.text


def test_what_other_solvers_take_is_refused_with_the_way_here():
    mesh = cube()
    own = forms(vectors(mesh), 1.0)
    with pytest.raises(fsi.InputError, match="`damping` form"):
        dataclasses.replace(own, stiffness=(1 + 0.01j) * own.stiffness)
    with pytest.raises(fsi.InputError, match=r"Load\(form, signal\)"):
        on(mesh).march(ufl.TestFunction(vectors(mesh))[0] * ufl.dx, until=8)
    options = {"fluid": WATER, "frequencies": 0.1, "tolerance": 0.1}
    with pytest.raises(fsi.InputError, match="function of the MeshData and the space"):
        fsi.solve(functools.partial(fsi.box_mesh, (1, 1, 1)), solid=own, **options)
    with pytest.raises(fsi.InputError, match="cell_tags, facet_tags"):
        fsi.solve(lambda size, inner_size, per_turn, curved: mesh, solid=STEEL, **options)


def test_a_tolerance_takes_a_mesh_with_its_tags():
    mesh = cube()
    cells = dolfinx.mesh.meshtags(mesh, 3, np.arange(48, dtype=np.int32), 5)
    facets = dolfinx.mesh.meshtags(mesh, 2, np.arange(3, dtype=np.int32), 1)
    data, soft = fsi.MeshData(mesh, cells, facets), {5: fsi.Boundary("soft")}
    found = fsi.solve(data, boundary=soft, fluid=WATER, frequencies=0.02, tolerance=0.05)
    assert abs(found.amplitude[0]) == pytest.approx(0.6607, rel=0.05)  # a cube's capacitance
