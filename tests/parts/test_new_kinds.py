"""Parts that users bring: a kind of their own, and forms with several fields."""

import dataclasses
from functools import partial
from pathlib import Path

import basix.ufl
import dolfinx
import mount
import numpy as np
import pytest
import ufl
from helpers import (
    PLASTIC,
    WATER,
    WAVE,
    assert_same_table,
    error,
    execute,
    isotropic_forms,
    problem_on,
    python,
    read_table,
    write_case,
)

import fsi_dolfinx as fsi
from fsi_dolfinx.analytic import Sphere
from fsi_dolfinx.parts.own_solid import slowest_equivalent

MOUNTED = """
mesh = { shape = "sphere", radius = 1, size = 0.6 }
fluid = { density = 1, sound_speed = 1 }
solid = { density = 2, p_wave_speed = 40, s_wave_speed = 21 }
mount = { foot = [0.0, 0.0, 0.3], tip = [0.0, 0.0, 2.0], mass = 6.0, stiffness = 0.004 }
load = { region = "outer", traction = [0, 0, 1], signal = { type = "ricker", width = 40 } }
solver = { scheme = "energy4" }
time = { step = 10, end = 1500 }
probe = [
  { name = "mass", quantity = "displacement", point = [0, 0, 2] },
  { name = "ball", quantity = "displacement", point = [0, 0, 0] },
]
"""


def test_a_new_kind_of_part_with_probes_a_checkpoint_and_two_ranks(tmp_path):
    assert len(Path(mount.__file__).read_text().splitlines()) < 100
    summary = mount.run(write_case(tmp_path, text=MOUNTED), tmp_path / "whole")
    ball = 4 / 3 * np.pi
    assert summary["parts"] == ["solid", "mount"]
    assert summary["mass"] == pytest.approx(2 * ball + 6, rel=2e-3)

    # Once the load is over, the two masses swing about their common centre. The ball has half the
    # mass of the water that it displaces added to its own.
    found = read_table(tmp_path / "whole" / "probes.csv")
    found = found[found["time"] > 500]
    assert error(-2.5 * ball * found["ball_z"], 6 * found["mass_z"]) < 0.02
    omega = np.sqrt(0.004 * (1 / 6 + 1 / (2.5 * ball)))
    swing = np.column_stack([np.cos(omega * found["time"]), np.sin(omega * found["time"])])
    assert error(swing @ np.linalg.lstsq(swing, found["mass_z"])[0], found["mass_z"]) < 0.03
    last = read_table(tmp_path / "whole" / "energies.csv")[-1]
    assert last["kinetic"] + last["strain"] + last["fluid"] == pytest.approx(last["work"], rel=1e-5)

    mount.run(write_case(tmp_path, ("1500", "400"), text=MOUNTED), tmp_path / "resumed")
    case = write_case(tmp_path, text=MOUNTED)
    execute(python(mount.__file__, case, tmp_path / "resumed", ranks=2))
    assert_same_table(tmp_path / "resumed" / "probes.csv", tmp_path / "whole" / "probes.csv")


def mixed_forms(space, solid=PLASTIC):
    """Herrmann's forms, whose second field is λ div u. On straight cells they equal the usual."""
    degree = space.ufl_element().degree
    elements = [space.ufl_element(), basix.ufl.element("DG", "tetrahedron", degree - 1)]
    mixed = dolfinx.fem.functionspace(space.mesh, basix.ufl.mixed_element(elements))
    (u, p), (v, q) = ufl.TrialFunctions(mixed), ufl.TestFunctions(mixed)
    energy = 2 * solid.lame_mu * ufl.inner(ufl.sym(ufl.grad(u)), ufl.grad(v))
    energy += p * ufl.div(v) + q * ufl.div(u) - p * q / solid.lame_lambda

    def stress(solution):
        u, p = ufl.split(solution)
        return p * ufl.Identity(3) + 2 * solid.lame_mu * ufl.sym(ufl.grad(u))

    mass = solid.density * ufl.inner(u, v) * ufl.dx
    return fsi.Forms(stiffness=energy * ufl.dx, mass=mass, stress=stress, fields=["pressure"])


@pytest.mark.parametrize("scheme", ["energy", "energy4"])
def test_forms_with_a_second_field(scheme):
    data = fsi.box_mesh((2, 1, 1), size=0.8)
    space = dolfinx.fem.functionspace(data.mesh, ("Lagrange", 2, (3,)))
    forms = mixed_forms(space)
    mixed = forms.mass.arguments()[0].ufl_function_space()
    point = (0.31, 0.12, -0.23)
    probes = {name: fsi.Probe(name, point) for name in ("velocity", "von_mises")}
    probes["echo"] = fsi.Probe("far_field", direction=(0, 0, -1))
    found = []
    for solid, own in (PLASTIC, space), (forms, mixed.sub(0)):
        dofs = dolfinx.fem.locate_dofs_topological(own.sub(2), 2, data.facets["x_min"])
        bcs = [dolfinx.fem.dirichletbc(0.0, dofs, own.sub(2))]
        problem = problem_on(data, 0.2, solid, bcs=bcs, scheme=scheme)
        weight = fsi.Load(ufl.TestFunction(problem.space)[0] * ufl.dx, WAVE.signal)
        more = {"p": fsi.Probe("field", point, field="pressure")} if solid is forms else {}
        recorder = fsi.Recorder(problem, probes | more)
        states = list(recorder.march([WAVE, weight], until=8))
        found.append(recorder.signals)
    assert max(error(found[1][name], found[0][name]) for name in probes) < 1e-6
    state = states[30]
    defect = state.field("pressure") - PLASTIC.lame_lambda * ufl.div(state.displacement)
    norms = [dolfinx.fem.form(x**2 * ufl.dx) for x in (defect, state.field("pressure"))]
    assert dolfinx.fem.assemble_scalar(norms[0]) < 1e-12 * dolfinx.fem.assemble_scalar(norms[1])
    points = np.array([point])
    cells = dolfinx.geometry.compute_collisions_points(
        dolfinx.geometry.bb_tree(data.mesh, 3), points
    )
    cell = dolfinx.geometry.compute_colliding_cells(data.mesh, cells, points).array[:1]
    recorded = np.interp(state.t, found[1]["time"], found[1]["p"])
    assert recorded == pytest.approx(state.field("pressure").eval(points, cell).item())
    with pytest.raises(fsi.InputError, match="Did you mean 'pressure'"):
        state.field("presure")
    with pytest.raises(fsi.InputError, match="Give each a name"):
        dataclasses.replace(forms, fields=())


def test_the_wave_speeds_of_forms_are_measured():
    space = dolfinx.fem.functionspace(fsi.box_mesh((2, 1, 1), size=0.8).mesh, ("Lagrange", 1, (3,)))
    found = slowest_equivalent(isotropic_forms(space))
    assert dataclasses.astuple(found)[:3] == pytest.approx(dataclasses.astuple(PLASTIC)[:3])


@pytest.mark.filterwarnings("error::fsi_dolfinx.AccuracyWarning")
@pytest.mark.parametrize("remeshed", [True, False])
def test_forms_are_solved_to_a_tolerance(remeshed):
    mesh, solid = partial(fsi.sphere_mesh, 1.0), lambda data, space: isotropic_forms(space)
    if not remeshed:
        mesh = mesh(size=0.5, curved=True)
        solid = mixed_forms(dolfinx.fem.functionspace(mesh.mesh, ("Lagrange", 1, (3,))))
    frequencies = [0.05, 0.1, 0.15]
    found = fsi.solve(mesh, solid=solid, fluid=WATER, frequencies=frequencies, tolerance=0.03)
    exact = 10 ** (Sphere([(1, PLASTIC)], WATER).target_strength(frequencies) / 20)
    assert max(error(abs(found.amplitude), exact), found.error_estimate) < 0.03
    assert found.settings["degree"] > 1
