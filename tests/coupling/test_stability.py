"""No growth: by the step operator's spectrum, by long marches, and by the guard."""

import copy
import dataclasses

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
import ufl
from helpers import STEEL, WATER, ball, from_script, isotropic_forms, problem_on

import fsi_dolfinx as fsi
from fsi_dolfinx.analytic import cube
from fsi_dolfinx.coupling.march import March
from fsi_dolfinx.runtime import compat
from fsi_dolfinx.scripting.problem import model_of

RUBBER = fsi.Solid(1.1, p_wave_speed=0.15, s_wave_speed=0.02)
STEEL_IN_AIR = fsi.Solid(6500, p_wave_speed=17.4, s_wave_speed=9.3)


def eigenvalues(problem):
    """Of the product's own step, which takes one snapshot of a march with no source to the next."""
    march = March(model_of(problem), ())

    def memory(snapshot):
        surface = [snapshot["after"][name] for name in ("phi", "lam", "missed")]
        solid = snapshot["body"]["solid"]["values"][:, :, -1, :2]
        return [solid, *surface, *snapshot["past"].values()]

    rest = copy.deepcopy(march.snapshot()) | {"supplied": np.inf}
    rest["after"] = {name: np.array(part) for name, part in rest["after"].items()}
    columns = []
    for part in memory(rest):
        for place in np.ndindex(part.shape):
            part[place] = 1.0
            march.restore(rest)
            next(march.steps(0))
            columns.append(np.concatenate([x.ravel() for x in memory(march.snapshot())]))
            part[place] = 0.0
    return np.linalg.eigvals(columns)


def assert_no_growth(found, resting):
    """All roots are in the unit circle, but for those at 1: `resting` fields, and rigid motions.

    A rigid motion is a double root, which rounding splits by its square root but evenly. So the
    roots at 1 are counted, and their sum shows a growth that is far below their own scatter.
    """
    at_one = np.abs(found - 1) < 3e-6
    assert at_one.sum() == resting + 12
    assert np.abs(found[~at_one]).max() < 1 + 1e-9
    assert (found[at_one] - 1).sum().real < 1e-7


def block(proportions, dt, solid=STEEL, **options):
    points, cells = cube.tetrahedra(2)
    mesh = compat.create_mesh(MPI.COMM_WORLD, points * proportions, cells)
    return fsi.ScatteringProblem(mesh, solid=solid, fluid=WATER, dt=dt, degree=1, **options)


@pytest.mark.parametrize(
    ("proportions", "dt", "solid"),
    [
        ((1, 1, 1), 0.15, STEEL),
        ((1, 1, 1), 0.5, RUBBER),
        ((1, 1, 1), 10.0, STEEL),
        ((1, 1, 0.02), 0.3, RUBBER),
        ((1, 0.4, 0.3), 0.2, STEEL_IN_AIR),
    ],
)
def test_the_step_operator_has_no_growing_mode(proportions, dt, solid):
    # The sum of ε rests at each of the 26 nodes.
    assert_no_growth(eigenvalues(block(proportions, dt, solid)), resting=26)


@pytest.mark.parametrize(
    ("proportions", "dt", "solid"), [((1, 1, 1), 1.0, STEEL), ((1, 1, 0.02), 0.7, RUBBER)]
)
def test_nor_has_that_of_energy4(proportions, dt, solid):
    # Here a uniform potential can rest too, against the sum of ε.
    assert_no_growth(eigenvalues(block(proportions, dt, solid, scheme="energy4")), resting=26 + 1)


@pytest.mark.parametrize("kind", ["soft", "rigid"])
def test_nor_has_that_of_a_floating_shell_with_a_floor(kind):
    script = """Box(1) = {-1, -1, -1, 2, 2, 2}; Delete{Volume{1};}
    Rectangle(7) = {-1, -1, -0.4, 2, 2}; BooleanFragments{Surface{:}; Delete;}{}
    Transfinite Curve{:} = 2; Transfinite Surface{:};"""
    problem = fsi.ScatteringProblem(
        from_script(script, 5.0, fill="shells").mesh,
        shell=fsi.Shell(RUBBER, 0.02),
        fluid=WATER,
        planes=fsi.Plane(kind, (0, 0, 0.2), (0, 0, -1)),
        dt=1.0,
    )
    assert_no_growth(eigenvalues(problem), resting=len(problem.surface.points))


def test_that_check_sees_a_growth_of_a_millionth_a_step():
    space = block((1, 1, 1), 0.5).space
    forms = isotropic_forms(space, STEEL)
    feeding = dataclasses.replace(forms, damping=-2e-6 * forms.mass)
    problem = fsi.ScatteringProblem(space.mesh, solid=feeding, fluid=WATER, dt=0.5)
    with pytest.raises(AssertionError):
        assert_no_growth(eigenvalues(problem), resting=26)


def test_that_check_sees_the_papers_alternating_mode():
    with pytest.warns(fsi.AccuracyWarning, match="short runs only"):
        found = eigenvalues(block((1, 1, 1), 0.2, scheme="paper"))
    assert found[np.abs(found).argmax()].real < -1.02


@pytest.mark.study
@pytest.mark.parametrize(
    ("make", "dt", "options"),
    [
        (lambda: from_script("Torus(1) = {0, 0, 0, 0.8, 0.35};", 0.45), 0.05, {}),
        (lambda: fsi.box_mesh((2, 2, 0.01), size=0.5), 0.25, {"solid": RUBBER}),
        (lambda: ball(0.5, 0.8), 5.0, {"flood_cavities": True}),
        (lambda: fsi.sphere_mesh(1, size=0.9, curved=True), 0.2, {"scheme": "energy4"}),
    ],
    ids=["torus", "plate", "flooded shell", "curved ball"],
)
def test_long_marches_decay(make, dt, options):
    problem = problem_on(make(), dt, degree=1, **options)
    states = problem.march(fsi.PlaneWave((1, 2, 3), fsi.Gaussian(width=2 * dt)), until=2499 * dt)
    rows = [
        (np.abs(s.pressure.x.array).max(), s.energies.kinetic + s.energies.strain) for s in states
    ]
    _, second, *_, last = np.reshape(rows, (5, -1, 2)).max(axis=1)
    assert (last < second).all()


def test_the_guard_stops_the_papers_scheme_before_the_values_are_absurd():
    with pytest.warns(fsi.AccuracyWarning):
        problem = block((1, 1, 1), 0.2, scheme="paper")
    peaks = []
    with pytest.raises(
        fsi.SolverError, match=r"At step \d+.*no load supplied.*Use the scheme `energy`"
    ):
        for state in problem.march(fsi.PlaneWave((0, 0, 1), fsi.Gaussian(width=1)), until=1000):
            peaks.append(np.abs(state.pressure.x.array).max())
    assert len(peaks) > 40 and max(peaks) < 10


def test_the_guard_stops_a_material_that_makes_energy():
    space = dolfinx.fem.functionspace(ball(0.6).mesh, ("Lagrange", 1, (3,)))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    mass = ufl.inner(u, v) * ufl.dx
    forms = fsi.Forms(
        stiffness=ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx, mass=mass, damping=-3 * mass
    )
    with pytest.raises(fsi.SolverError, match="forms are not positive"):
        list(
            problem_on(ball(0.6), 0.3, forms).march(
                fsi.PlaneWave((0, 0, 1), fsi.Gaussian(width=1)), until=300
            )
        )
