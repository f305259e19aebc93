"""The linear solver: its options, and its failures."""

import numpy as np
import pytest
import ufl
from helpers import WAVE, ball, ball_problem, error, problem_on, read_table, write_case
from petsc4py import PETSc

import fsi_dolfinx as fsi
from fsi_dolfinx.runtime import parallel

PROBES = {"p": fsi.Probe("pressure", (0, 0, 1))}


def test_the_problem_shows_its_solver_and_reads_options_under_its_prefix():
    database = PETSc.Options()
    database["mine_ksp_type"] = "gmres"
    database["mine_ksp_max_it"] = 5
    try:
        options = {"petsc_options_prefix": "mine_", "petsc_options": {"ksp_max_it": 7}}
        solver = (problem := problem_on(ball(0.5), 0.25, **options)).solver
        assert (solver.getType(), solver.max_it, solver.getOptionsPrefix()) == ("gmres", 7, "mine_")
        assert database["mine_ksp_max_it"] == "5" and not database.hasName("mine_pc_type")
    finally:
        database.delValue("mine_ksp_type")
        database.delValue("mine_ksp_max_it")
    list(problem.march(WAVE, until=5))
    assert solver.getOperators()[0].getType() == "nest" and solver.getIterationNumber() == 1


def test_mumps_is_given_more_workspace_when_it_lacks_it(caplog):
    problem = problem_on(ball(0.4), 0.2, petsc_options={"mat_mumps_icntl_14": -60})
    with caplog.at_level("INFO"):
        found = fsi.record(problem, WAVE, PROBES, until=7)
    assert "MUMPS lacked workspace" in caplog.text
    assert error(found["p"], fsi.record(ball_problem(), WAVE, PROBES, until=7)["p"]) < 1e-9


def test_a_failure_of_mumps_is_reported_with_its_cause():
    with pytest.raises(fsi.SolverError, match=r"INFOG\(1\) = -19.*more memory than"):
        _ = problem_on(ball(0.4), 0.2, petsc_options={"mat_mumps_icntl_23": 1}).solver
    u, v = (make(ball_problem().space) for make in (ufl.TrialFunction, ufl.TestFunction))
    only_x = u[0] * v[0] * ufl.dx
    with pytest.raises(fsi.SolverError, match=r"MUMPS failed.*singular"):
        _ = problem_on(ball(0.4), 0.2, fsi.Forms(stiffness=only_x, mass=only_x)).solver


@pytest.mark.filterwarnings("ignore::fsi_dolfinx.AccuracyWarning")
def test_a_case_may_choose_the_iterative_solver(tmp_path):
    tables = []
    for choice in ("false", "true"):
        case = write_case(tmp_path, ("2e-3", "1.2e-3"), extra=f"[solver]\niterative = {choice}\n")
        fsi.run_case(case, tmp_path, overwrite=True)
        tables.append(read_table(tmp_path / "probes.csv"))
    misses = [error(*(table[name] for table in tables)) for name in ("side", "echo", "pole_z")]
    assert 1e-14 < np.max(misses) < 1e-6


def test_three_threads_give_what_one_does(monkeypatch):
    monkeypatch.setattr(parallel.machine, "cores", lambda: {0, 1, 2})
    monkeypatch.setattr(parallel.machine, "core_quota", lambda: 3)
    pools = []
    monkeypatch.setattr(
        parallel, "_pool", lambda n, pool=parallel._pool: pools.append(n) or pool(n)
    )
    probes = {str(x): fsi.Probe("scattered_pressure", (x, 0, 1.5)) for x in np.linspace(-2, 2, 70)}
    found = []
    for threads in ("1", "3"):
        monkeypatch.setenv("OMP_NUM_THREADS", threads)
        assert not pools
        signals = fsi.record(problem_on(ball(0.3), 0.1, degree=1), WAVE, probes, until=8)
        found.append([signals[name] for name in probes])
    assert set(pools) == {3} and len(pools) > 80  # the field points each step, and the history
    assert error(*found) < 1e-7
