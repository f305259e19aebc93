"""Rigid, soft, impedance, fluid and lossy bodies, against the series and against identities."""

import dataclasses
import functools
import itertools

import dolfinx
import numpy as np
import pytest
import ufl
from helpers import PLASTIC, STEEL, WATER, WAVE, error, from_script, study

import fsi_dolfinx as fsi
from fsi_dolfinx.analytic import Sphere
from fsi_dolfinx.physics import losses

RIGID, SOFT, MATCHED = fsi.Boundary("rigid"), fsi.Boundary("soft"), fsi.Boundary("impedance", 1.7)
OIL, GAS, FLESH = fsi.Fluid(0.7, 0.9), fsi.Fluid(1.2e-3, 0.23), fsi.Fluid(1.002, 1.002)
RUBBER = dataclasses.replace(PLASTIC, loss_factor=0.3, loss_frequency=0.25)
PROBES = {
    "far_field": fsi.Probe("far_field", direction=(0, 0, -1)),
    "scattered_pressure": fsi.Probe("scattered_pressure", (0.6, 0, -0.8)),
}
CORED = """Sphere(1) = {0, 0, 0, 0.6}; Sphere(2) = {0, 0, 0, 1}; Coherence;
Physical Volume("core") = {1}; Physical Volume("coat") = {2}; Physical Surface("joint", 7) = {1};"""
TWO = """Sphere(1) = {0, 0, 0, 1}; Box(2) = {1.4, -0.5, -0.5, 1, 1, 1};
Physical Volume("ball") = {1}; Physical Volume("block") = {2};
Physical Surface("skin", 5) = {1}; Physical Surface("sides", 6) = {2:7};"""


@functools.cache
def cored(per_turn=13):
    return from_script(CORED, 0.55, curved=True, per_turn=per_turn)


def target(data, materials, dt=0.4, **options):
    """A problem whose regions hold these."""
    kinds = {"solid": fsi.Solid, "fluid_region": fsi.Fluid, "boundary": fsi.Boundary}
    for name, kind in kinds.items():
        options[name] = {key: x for key, x in materials.items() if isinstance(x, kind)} or None
    if list(materials) != [None]:
        options |= {"regions": data.cells, "surfaces": data.facets}
    options = {"scheme": "energy4", "degree": 3} | options
    return fsi.ScatteringProblem(data.mesh, fluid=WATER, dt=dt, **options)


def errors(problem, layers, probes=PROBES, **cavity):
    wave = fsi.PlaneWave((0, 0, 1), fsi.Gaussian(delay=6.5, width=1.5))
    found = fsi.record(problem, wave, probes, until=14)
    sphere = Sphere(layers, WATER, **cavity)
    return [
        error(found[q], sphere.transient(wave, p.quantity, p.point or p.direction, found["time"]))
        for q, p in probes.items()
    ]


def assert_balanced(problem, sources=WAVE):
    rows = [dataclasses.astuple(state.energies) for state in problem.march(sources, until=8)]
    kinetic, strain, dissipated, fluid, work = np.transpose(rows)
    assert np.abs(kinetic + strain + dissipated + fluid - work).max() < 1e-10 * work.max()
    assert min(kinetic.min(), strain.min(), np.diff(dissipated).min()) >= -1e-12 * work.max()
    return dissipated[-1] / work.max()


@pytest.mark.parametrize("boundary", [study(RIGID), study(SOFT), MATCHED], ids=lambda b: b.type)
def test_a_boundary_needs_only_its_surface(boundary):
    data = fsi.sphere_mesh(1, size=0.5, curved=True, fill="nothing")
    assert data.mesh.topology.dim == 2
    problem = target(data, {None: boundary}, split=3)
    assert max(errors(problem, [(1, boundary)])) < 3e-3
    assert (assert_balanced(problem) > 0.1) == (boundary is MATCHED)


@pytest.mark.study
@pytest.mark.parametrize("filling", [RIGID, SOFT, MATCHED, OIL, FLESH, RUBBER], ids=str)
def test_each_converges_at_second_order_in_the_scheme_energy(filling):
    fill = "nothing" if isinstance(filling, fsi.Boundary) else "bodies"
    found = []
    for size in (0.7, 0.35):
        data = fsi.sphere_mesh(1, size=size, curved=True, fill=fill)
        problem = target(data, {None: filling}, size / 3, scheme="energy", degree=2)
        found.append(errors(problem, [(1, filling)])[0])
    assert found[1] < 0.03 and found[0] / found[1] > 3
    assert_balanced(problem)


@pytest.mark.parametrize(
    ("coat", "core"),
    [
        *itertools.starmap(study, itertools.product([OIL, PLASTIC], [RIGID, SOFT, MATCHED])),
        (FLESH, GAS),
        study(FLESH, fsi.Fluid(1.004, 1.004)),
        study(FLESH, STEEL),
        study(PLASTIC, OIL),
        study(RUBBER, STEEL),
    ],
    ids=lambda x: type(x).__name__,
)
def test_any_coat_on_any_core(coat, core):
    problem = target(cored(), {"coat": coat, "core": core})
    probes = dict(PROBES)
    for name, material, point in ("coat", coat, (0, 0.48, -0.64)), ("core", core, (0, 0, 0.3)):
        if not isinstance(material, fsi.Boundary) and material is not GAS:
            probes[name] = fsi.Probe(
                "velocity" if isinstance(material, fsi.Solid) else "pressure", point
            )
    assert max(errors(problem, [(1, coat), (0.6, core)], probes)) < 0.02
    assert_balanced(problem)


@pytest.mark.parametrize("scheme", ["energy", "energy4"])
def test_a_region_of_the_outer_fluid_has_no_echo_on_any_mesh(scheme):
    problem = target(from_script(TWO, 0.9), {None: WATER}, scheme=scheme, degree=1)
    wave = fsi.PointSource((0, 1, -3), fsi.Gaussian(delay=5, width=0.7))
    found = fsi.record(problem, wave, PROBES, until=12)
    assert max(np.abs(found[name]).max() for name in PROBES) < 1e-12


def test_a_boundary_on_a_surface_is_the_same_as_one_in_a_volume():
    def echo(data, materials):
        return fsi.record(target(data, materials, degree=2), WAVE, PROBES, until=9)["far_field"]

    wanted = echo(cored(0), {"coat": OIL, "core": MATCHED})
    assert error(echo(cored(0), {None: OIL, "joint": MATCHED}), wanted) < 1e-9
    solid, hollow = (from_script(TWO, 0.6, fill=fill) for fill in ("bodies", "nothing"))
    wanted = echo(solid, {"ball": SOFT, "block": RIGID})
    assert error(echo(hollow, {"skin": SOFT, None: RIGID}), wanted) < 1e-5
    wanted = echo(solid, {"ball": STEEL, "block": SOFT})
    assert error(echo(solid, {None: STEEL, "sides": SOFT}), wanted) < 1e-9


@pytest.mark.study
def test_a_cavity_is_meshed_for_its_fluid_or_is_soft_or_flooded():
    shell = functools.partial(
        fsi.sphere_mesh, 1, size=0.55, inner_radius=0.7, curved=True, per_turn=13
    )
    probes = PROBES | {"inside": fsi.Probe("pressure", (0.2, 0, 0.1))}
    problem = target(shell(fill="cavities"), {None: PLASTIC, "cavity": OIL})
    assert max(errors(problem, [(1, PLASTIC), (0.7, OIL)], probes)) < 0.02
    assert max(errors(target(shell(), {None: OIL}), [(1, OIL)], inner_radius=0.7)) < 0.02
    problem = target(shell(), {None: FLESH}, flood_cavities=True)
    assert max(errors(problem, [(1, FLESH)], probes, inner_radius=0.7, flooded=True)) < 0.02


def test_all_kinds_side_by_side_on_one_wall_balance_with_a_moving_support():
    blocks = "".join(f"Box({k + 1}) = {{{k / 2}, 0, 0, 0.5, 1, 1}};" for k in range(6))
    data = from_script(blocks + "Coherence;", 0.8)
    space = dolfinx.fem.functionspace(data.mesh, ("Lagrange", 2, (3,)))
    dofs = dolfinx.fem.locate_dofs_geometrical(space, lambda x: np.isclose(x[2], 0))
    held, moved = (dolfinx.fem.dirichletbc(np.full(3, x), dofs, space) for x in (0.0, 0.3))
    materials = dict(enumerate([RIGID, RUBBER, FLESH, MATCHED, STEEL, SOFT], start=1))
    problem = target(data, materials, degree=2, bcs=[held])
    assert assert_balanced(problem, [WAVE, fsi.SupportMotion(moved, WAVE.signal)]) > 0


def test_a_heavy_stiff_solid_is_a_rigid_core():
    stone = fsi.Solid(1e7, p_wave_speed=4, s_wave_speed=2)
    echoes = [
        fsi.record(target(cored(0), {"coat": OIL, "core": core}, degree=2), WAVE, PROBES, until=9)
        for core in (stone, RIGID)
    ]
    assert error(*(echo["far_field"] for echo in echoes)) < 1e-5


def test_states_and_planes_show_the_pressure_in_a_region():
    problem = target(cored(), {"coat": OIL, "core": RIGID})
    field = fsi.FluidPressure(
        problem, fsi.plane_mesh((0, 0, 0), (1.6, 0, 0), (0, 4, 0), cells=(2, 2))
    )
    for state in problem.march(WAVE, until=5.2):
        field.update(state)
    sphere = Sphere([(1, OIL), (0.6, RIGID)], WATER)
    for function in (field.pressure, state.inner_pressure):
        x = function.function_space.tabulate_dof_coordinates()
        k = np.abs(np.linalg.norm(x, axis=1) - 0.8).argmin()
        exact = sphere.transient(WAVE, "pressure", x[k], [state.t])[0]
        assert function.x.array[k] == pytest.approx(exact, abs=5e-3)
    assert np.isnan(field.pressure.x.array).sum() == 1
    with pytest.raises(fsi.InputError, match="no displacement: the mesh has no solid"):
        _ = state.displacement


@pytest.mark.parametrize("eta", [1e-3, 0.05, 0.3, 1.0, 1.49])
def test_the_loss_factor_holds_over_its_band_and_the_moduli_at_its_frequency(eta):
    found = losses.relaxation(dataclasses.replace(PLASTIC, loss_factor=eta, loss_frequency=300))
    factor = found.factor(2j * np.pi * 300 * np.append(np.geomspace(*losses.BAND, 99), 1))
    assert np.abs(factor.imag / factor.real / eta - 1).max() < 0.05
    assert factor[-1].real == pytest.approx(1) and found.weights.min() > 0 < found.static


def test_the_series_has_the_known_limits():
    ka = 1e-2
    f = ka / (2 * np.pi)
    g, h = OIL.density, OIL.sound_speed
    rayleigh = ka**2 * ((1 - g * h * h) / (3 * g * h * h) + (1 - g) / (1 + 2 * g))
    for filling, wanted in (SOFT, -1), (RIGID, -5 / 6 * ka**2), (OIL, rayleigh):
        assert Sphere([(1, filling)], WATER).amplitude(f)[0] == pytest.approx(wanted, rel=0.02)
    mirror = Sphere([(1, MATCHED)], WATER).amplitude(80 / (2 * np.pi))
    assert abs(mirror[0]) == pytest.approx(0.7 / 2.7 / 2, rel=0.01)


def test_contradictions_are_refused():
    data = from_script(TWO, 0.9)
    space = dolfinx.fem.functionspace(data.mesh, ("Lagrange", 3, (3,)))
    dofs = dolfinx.fem.locate_dofs_topological(space, 2, data.facets["sides"])
    bcs = [dolfinx.fem.dirichletbc(np.zeros(3), dofs, space)]
    for materials, options, message in (
        ({"ball": STEEL, "block": RIGID}, {"bcs": bcs}, "A support is on .* a rigid"),
        ({None: RIGID}, {"bcs": bcs}, "A support is on .* a rigid"),
        ({"ball": RIGID}, {}, r"has no material.*'block'"),
        ({"ball": STEEL, "skin": SOFT, "block": OIL}, {}, "one or the other"),
        ({"ball": STEEL, "block": OIL, None: SOFT}, {}, "no body left"),
        ({None: OIL}, {"petsc_options": fsi.ITERATIVE, "scheme": "energy"}, "solids alone"),
        ({None: dataclasses.replace(PLASTIC, loss_factor=0.1)}, {}, "needs a loss_frequency"),
        ({None: STEEL, "ball": OIL, "block": SOFT}, {}, "solid with no region has no body left"),
        ({}, {}, "Say what the bodies are"),
    ):
        with pytest.raises(fsi.InputError, match=message):
            target(data, materials, **options)
    with pytest.raises(fsi.InputError, match="material on both sides"):
        target(cored(), {"coat": OIL, "core": OIL, "joint": SOFT})
    with pytest.raises(fsi.InputError, match=r"impedance must be.*at least 0"):
        fsi.Boundary("impedance", -1.0)
    problem = target(data, {"ball": STEEL, "block": OIL}, degree=1)
    for probe in (fsi.Probe("velocity", (2, 0, 0)), fsi.Probe("pressure", (0, 0, 0))):
        with pytest.raises(fsi.InputError, match="Move it"):
            fsi.Recorder(problem, {"lost": probe})
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    forms = fsi.Forms(stiffness=ufl.dot(u, v) * ufl.dx, mass=ufl.dot(u, v) * ufl.dx)
    options = {"fluid": WATER, "dt": 1, "regions": data.cells}
    problem = fsi.ScatteringProblem(data.mesh, solid=forms, boundary={"block": SOFT}, **options)
    with pytest.raises(fsi.InputError, match="The Forms reach into"):
        problem.march(WAVE, until=9)
