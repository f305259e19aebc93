"""The panel factor, beside dense algebra and beside MUMPS."""

from mpi4py import MPI

import numpy as np
import pytest
from helpers import PLASTIC, WATER, WAVE, ball, error
from scipy.sparse import csr_array, kron, random_array

import fsi_dolfinx as fsi
from fsi_dolfinx.runtime.linalg import distributed
from fsi_dolfinx.scripting.problem import model_of
from fsi_dolfinx.solvers import linear, panels
from fsi_dolfinx.solvers.factor import Layout, PanelFactor
from fsi_dolfinx.solvers.kronecker import kronecker_sum

pytestmark = [
    pytest.mark.skipif(not panels.can_order(), reason="this PETSc has no METIS"),
    pytest.mark.filterwarnings("ignore::fsi_dolfinx.AccuracyWarning"),
]


def sparse(shape, density, seed):
    return csr_array(random_array(shape, density=density, random_state=seed))


@pytest.mark.parametrize(("count", "density"), [(1, 1.0), (300, 0.002), (300, 0.02), (200, 1.0)])
@pytest.mark.parametrize("columns", [1, 5])
def test_it_solves_a_matrix_whose_diagonal_has_zeros(count, density, columns):
    graph = sparse((count, count), density, 0)
    stiffness = graph.T @ graph
    matrix = kron(stiffness, [[1, -0.5], [-0.5, 0]]) + kron(
        csr_array(np.eye(count)), [[0, 1], [1, -2]]
    )
    whole = distributed(csr_array(matrix), 2 * count, MPI.COMM_SELF)
    factor = PanelFactor(MPI.COMM_SELF, [[whole]], Layout(2, np.arange(count)))
    rights = np.random.default_rng(0).standard_normal((2 * count, columns))
    assert error(factor.solved(rights), np.linalg.solve(matrix.toarray(), rights)) < 1e-9


def test_a_sum_of_kronecker_products_is_scipys():
    terms = [(sparse((7, 9), 0.3, k), np.arange(4.0).reshape(2, 2) - k) for k in range(3)]
    exact = sum(kron(matrix, factor) for matrix, factor in terms)
    assert error(kronecker_sum(terms).toarray(), exact.toarray()) < 1e-15


def pressure(problem):
    *_, last = problem.march(WAVE, until=6)
    return last.scattered_pressure.x.array


@pytest.mark.parametrize("scheme", ["energy", "energy4"])
@pytest.mark.parametrize(
    "body",
    [{"solid": PLASTIC}, {"boundary": fsi.Boundary("soft")}, {"fluid_region": fsi.Fluid(0.5, 2)}],
    ids=lambda body: next(iter(body)),
)
def test_a_march_is_that_of_mumps(scheme, body):
    problem = fsi.ScatteringProblem(ball(0.5).mesh, fluid=WATER, dt=0.4, scheme=scheme, **body)
    found = pressure(problem)
    assert model_of(problem).factored().system.solver.factor
    operators = model_of(problem).operators
    assert problem.solver.pc.getFactorSolverType() == "mumps"
    assert model_of(problem).operators is operators
    assert error(found, pressure(problem)) < 1e-9


def test_mumps_takes_over_from_a_factor_that_is_not_exact(monkeypatch):
    monkeypatch.setattr(linear, "_ROUNDED", 0.0)
    problem = fsi.ScatteringProblem(ball(0.5).mesh, solid=PLASTIC, fluid=WATER, dt=0.4)
    solver = model_of(problem).factored().system.solver
    assert solver.factor is None and solver.ksp.pc.getFactorSolverType() == "mumps"
