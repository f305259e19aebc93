"""Any number of ranks gives the same answer, and a failure on one ends them all."""

import math
from concurrent.futures import ThreadPoolExecutor

from mpi4py import MPI

import pytest
from helpers import ROOT, assert_same_table, command_line, execute, python, study, write_case

import fsi_dolfinx as fsi
from fsi_dolfinx.runtime import machine
from fsi_dolfinx.runtime.parallel import thread_count

CASE = """
mesh = { file = "body.geo", size = 0.4 }
fluid = { density = 1, sound_speed = 1, flood_cavities = FLOODED }
solid = [
    { region = "shell", density = 8, p_wave_speed = 4, s_wave_speed = 2, mass_damping = 0.1 },
    { density = 1.2, p_wave_speed = 1.8, s_wave_speed = 0.9 },
]
incident = [{ type = "point", position = [0, 2, 0], signal = { type = "ricker", width = 1 } }]
support = [{ region = "foot", components = ["x", "z"] }]
load = [{ region = "side", pressure = 0.3, signal = { type = "gaussian", width = 1 } }]
time = { end = 12, step = 0.1 }
probe = [
    { name = "wall", quantity = "pressure", point = [0, 0, 1] },
    { name = "near", quantity = "scattered_pressure", point = [0, 3, 1] },
    { name = "far", quantity = "far_field", direction = [1, 1, 0] },
    { name = "u", quantity = "displacement", point = [2, 0, 0] },
    { name = "a", quantity = "acceleration", point = [0, 0, 1] },
    { name = "stress", quantity = "von_mises", point = [1.5, -0.3, 0.3] },
]
"""
BODY = """SetFactory("OpenCASCADE");
Box(1) = {1.5, -0.3, -0.3, 0.8, 0.6, 0.6}; Sphere(2) = {0, 0, 0, 1}; Sphere(3) = {0, 0, 0, 0.7};
BooleanDifference(4) = {Volume{2}; Delete;}{Volume{3}; Delete;};
Physical Volume("block") = {1}; Physical Volume("shell") = {4};
Physical Surface("foot") = {5}; Physical Surface("side") = {2};
"""


@pytest.mark.filterwarnings("ignore::fsi_dolfinx.AccuracyWarning")
@pytest.mark.parametrize(
    ("flooded", "scheme", "ranks"),
    [
        ("false", "energy", (2,)),
        study("false", "energy", (3,)),
        study("true", "energy", (2,)),
        study("true", "energy4", (3,)),
    ],
)
def test_one_two_and_three_ranks_agree(flooded, scheme, ranks, tmp_path):
    (tmp_path / "body.geo").write_text(BODY)
    coarser = [("size = 0.4", "size = 0.7"), ("step = 0.1", "step = 0.4")] * (scheme == "energy4")
    case = write_case(
        tmp_path, ("FLOODED", flooded), *coarser, text=CASE, extra=f"solver.scheme = '{scheme}'"
    )
    fsi.run_case(case, tmp_path / "1")
    for count in ranks:
        command_line("run", case, "-o", tmp_path / str(count), ranks=count)
        for name in ("probes.csv", "energies.csv"):
            assert_same_table(tmp_path / str(count) / name, tmp_path / "1" / name)


@pytest.mark.parametrize(
    ("check", "ranks"),
    [
        ("a_rank_with_no_boundary_facet", 2),
        study("a_rank_with_no_boundary_facet", 3),
        ("more_ranks_than_cells", 3),
        ("branching_plates_stay_joined", 3),
        study("sub_communicators", 3),
        study("the_iterative_preset", 2),
        ("equal_shares_of_matrices_and_cores", 2),
        ("moving_supports_and_kept_states", 2),
        ("errors_on_one_rank_reach_all", 2),
        study("a_hundred_problems_leak_nothing", 2),
    ],
)
def test_under_mpi(check, ranks):
    execute(python("-m", "mpi4py", ROOT / "tests" / "runtime" / "under_mpi.py", check, ranks=ranks))


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (("radius", "raduis"), "Did you mean"),
        (('shape = "sphere"\nradius = 0.15', 'file = "gone.msh"'), "Cannot read"),
        (("[0, 0, -0.15]", "[0, 0, 1]"), "outside the solid"),
    ],
)
def test_bad_input_gives_one_message_and_status_2(edit, message, tmp_path):
    done = command_line(
        "run", write_case(tmp_path, edit), "-o", tmp_path, ranks=2, status=2, timeout=90
    )
    assert done.stderr.count(message) == 1 and "Traceback" not in done.stderr


def test_a_failed_write_gives_one_message_and_status_1(tmp_path):
    (tmp_path / "fields").write_text("in the way")
    case = write_case(tmp_path, extra="[output]\nfields_every = 5\n")
    done = command_line("run", case, "-o", tmp_path, ranks=2, status=1, timeout=120)
    assert done.stderr.count("Cannot write") == 1 and "Traceback" not in done.stderr


def test_an_unforeseen_failure_on_one_rank_ends_all(tmp_path):
    script = """
import sys
from mpi4py import MPI
from fsi_dolfinx import cli
from fsi_dolfinx.tdbem.past import Past
if MPI.COMM_WORLD.rank == 1:
    Past.push = None
sys.exit(cli.main(sys.argv[1:]))
"""
    command = python("-c", script, "run", write_case(tmp_path), "-o", tmp_path, ranks=2)
    assert execute(command, status=1, timeout=120).stderr.count("error on rank 1") == 1


def test_an_abort_gives_its_message_exactly_once():
    script = """
from fsi_dolfinx.cli import job
job._GRACE_SECONDS = 0.05
ranks = job.Job()
if ranks.rank == 1:
    ranks.abort_if_alone(2, "the cause")
job.WORLD.Barrier()
"""
    command = python("-c", script, ranks=2)
    with ThreadPoolExecutor(3) as pool:  # it is a race, which a busy launcher loses more often
        jobs = [pool.submit(execute, command, status=2, timeout=50) for _ in range(12)]
    assert [job.result().stderr.count("error on rank 1: the cause") for job in jobs] == [1] * 12


@pytest.mark.parametrize("delay", ["time.sleep(0.2)", "job.WORLD.Barrier()"], ids=["late", "stuck"])
def test_a_signal_outside_the_march_gives_one_message_and_status_1(delay):
    script = f"""
import signal, time
from fsi_dolfinx.cli import job
ranks = job.Job()
job.WORLD.Barrier()
if ranks.rank == 0:
    {delay}
signal.raise_signal(signal.SIGTERM)
"""
    done = execute(python("-c", script, ranks=2), status=1, timeout=50)
    assert done.stderr.count("Stopped") == 1


@pytest.mark.parametrize(
    ("cores", "quota", "variables", "threads"),
    [
        (8, math.inf, {}, 8),
        (8, 2.5, {}, 2),
        (8, math.inf, {"OMP_NUM_THREADS": "3"}, 3),
        (8, math.inf, {"MPI_LOCALNRANKS": "4"}, 2),
        (2, math.inf, {"OMPI_COMM_WORLD_LOCAL_SIZE": "4"}, 1),
    ],
)
def test_a_process_takes_its_share_of_the_cores(cores, quota, variables, threads, monkeypatch):
    monkeypatch.setattr(machine, "cores", lambda: set(range(cores)))
    monkeypatch.setattr(machine, "core_quota", lambda: quota)
    monkeypatch.delenv("OMP_NUM_THREADS")
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert thread_count(MPI.COMM_SELF) == threads
