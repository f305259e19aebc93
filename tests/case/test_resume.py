"""Nothing is lost: kills, signals, full disks, and results stored by earlier releases."""

import contextlib
import json
import shutil
import signal
import subprocess
import time

import numpy as np
import psutil
import pytest
from helpers import (
    ROOT,
    assert_same_table,
    command_line,
    environment,
    execute,
    kill,
    python,
    study,
    write_case,
)

import fsi_dolfinx as fsi
from fsi_dolfinx.io import checkpoint, results

pytestmark = pytest.mark.filterwarnings("ignore::fsi_dolfinx.AccuracyWarning")

TABLES = ("probes.csv", "energies.csv", "target_strength.csv")
# A long chirp keeps the body moving whenever the run is stopped.
CHIRP = (
    '"gaussian", amplitude = 1000, delay = 1e-3, width = 2e-4',
    '"chirp", start_frequency = 500, end_frequency = 1500, duration = 0.01',
)
EXTRA = """
[[incident]]
type = "point"
position = [0.4, 0, 0.1]
signal = { type = "tone_burst", frequency = 800, cycles = 8 }
[output]
fields_every = 100
"""


def long_case(folder, end="0.01", every=7):
    edits = CHIRP, ("end = 2e-3", f"end = {end}"), ("step = 2.5e-5\n", "")
    return write_case(folder, *edits, extra=f"{EXTRA}checkpoint_every = {every}\n")


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    fsi.run_case(long_case(folder), folder)
    return folder


def assert_same_results(folder, reference):
    for name in (name for name in TABLES if (reference / name).exists()):
        assert_same_table(folder / name, reference / name)
    assert (folder / "solid.pvd").read_text() == (reference / "solid.pvd").read_text()


@contextlib.contextmanager
def running(case, out, rows, *flags, ranks=0):
    """A run whose probes.csv has grown to so many rows."""
    command = python("-m", "fsi_dolfinx", "run", case, "-o", out, *flags, ranks=ranks)
    table, deadline = out / "probes.csv", time.monotonic() + 200
    options = {"stdin": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=environment(), **options) as process:
        try:
            while not table.exists() or table.read_bytes().count(b"\n") < rows:
                assert process.poll() is None and time.monotonic() < deadline
                time.sleep(0.002)
            yield process
        finally:
            kill(process)


@pytest.mark.study
def test_kills_at_any_moment_and_other_rank_counts(unbroken, tmp_path):
    case = long_case(tmp_path, every=1)  # so that most of the time is spent on checkpoints
    for rows, ranks in (1, 0), (60, 2), (130, 0), (215, 0):
        with running(case, tmp_path, rows, "--resume", ranks=ranks):
            pass
    assert json.loads((tmp_path / "summary.json").read_text())["status"] == "running"
    command_line("run", long_case(tmp_path, every=0), "-o", tmp_path, "--resume", ranks=2)
    assert_same_results(tmp_path, unbroken)


@pytest.mark.parametrize(
    ("number", "ranks"), [(signal.SIGINT, 0), study(signal.SIGTERM, 0), study(signal.SIGTERM, 2)]
)
def test_signals_write_a_checkpoint_first(number, ranks, unbroken, tmp_path):
    case = long_case(tmp_path, every=0)
    with running(case, tmp_path, 50, ranks=ranks) as process:
        family = [
            psutil.Process(process.pid),
            *psutil.Process(process.pid).children(recursive=True),
        ]
        family[-1].send_signal(number)  # one rank alone
        message = process.communicate(timeout=60)[1]
    assert process.returncode == 1 and message.count("Go on with --resume") == 1
    assert checkpoint.load(tmp_path / "checkpoint.npz")["march"]["step"] >= 50
    fsi.run_case(case, tmp_path, resume=True)
    assert_same_results(tmp_path, unbroken)


@pytest.mark.parametrize(
    "solver", ["", study('scheme = "energy4"\ndegree = 3\n')], ids=["energy", "energy4"]
)
def test_a_later_end_goes_on_from_a_finished_run(solver, tmp_path):
    extra = (
        "[target_strength]\nfrequencies = [900]\n[output]\nfields_every = 9\n[solver]\n" + solver
    )
    fsi.run_case(write_case(tmp_path, ("end = 2e-3", "end = 1.1e-3"), extra=extra), tmp_path / "a")
    case = write_case(tmp_path, extra=extra)
    fsi.run_case(case, tmp_path / "b")
    for _ in range(2):
        fsi.run_case(case, tmp_path / "a", resume=True)
        assert_same_results(tmp_path / "a", tmp_path / "b")


def test_a_full_disk_leaves_the_last_checkpoint_whole(unbroken, tmp_path):
    fsi.run_case(long_case(tmp_path, end="0.002"), tmp_path)
    before = (tmp_path / "checkpoint.npz").read_bytes()
    limit = len(before) * 3 // 4  # set after MPI has made its own files
    script = f"""
import resource, sys
from fsi_dolfinx import cli
resource.setrlimit(resource.RLIMIT_FSIZE, ({limit}, {limit}))
sys.exit(cli.main(sys.argv[1:]))
"""
    done = execute(
        python("-c", script, "run", long_case(tmp_path), "-o", tmp_path, "--resume", ranks=2),
        status=1,
    )
    assert done.stderr.count("Cannot write") == 1 and "checkpoint.npz" in done.stderr
    assert (tmp_path / "checkpoint.npz").read_bytes() == before
    assert not list(tmp_path.glob(".partial*"))
    fsi.run_case(long_case(tmp_path), tmp_path, resume=True)
    assert_same_results(tmp_path, unbroken)


def test_refusals_leave_the_results_alone(tmp_path):
    out = tmp_path / "out"
    fsi.run_case(write_case(tmp_path), out)

    def refused(message, *edits, **flags):
        before = {path: path.read_bytes() for path in out.iterdir()}
        with pytest.raises(fsi.InputError, match=message):
            fsi.run_case(write_case(tmp_path, *edits), out, **(flags or {"resume": True}))
        assert {path: path.read_bytes() for path in out.iterdir()} == before

    refused(r"different case: it differs in \[solid\]", ('"steel"', '"brass"'))
    refused("past the end", ("end = 2e-3", "end = 1e-3"))
    refused("inside the solid", ("[-0.3, 0, 0]", "[0, 0, 0]"), overwrite=True)
    with results.claimed(out):
        refused("Another run is writing")
    (out / "probes.csv").write_bytes((out / "probes.csv").read_bytes().replace(b"\n", b"\r\n"))
    refused("has lost rows")
    np.savez(out / "checkpoint.npz", format_version=99)
    refused("has format 99")
    np.savez(out / "checkpoint.npz", format_version=np.array([{}]))  # a pickle
    refused("is damaged")
    (out / "checkpoint.npz").unlink()
    refused("has no checkpoint")


def test_overwrite_replaces_only_the_runs_own_files(tmp_path):
    fsi.run_case(write_case(tmp_path, extra="[output]\nfields_every = 40\n"), tmp_path)
    (tmp_path / "fields" / "notes.txt").write_text("mine")
    fsi.run_case(write_case(tmp_path, ("end = 2e-3", "end = 1e-3")), tmp_path, overwrite=True)
    assert [path.name for path in (tmp_path / "fields").iterdir()] == ["notes.txt"]
    assert not (tmp_path / "solid.pvd").exists()
    assert len((tmp_path / "probes.csv").read_text().splitlines()) == 42


@pytest.mark.parametrize("name", ["format_1", "format_2", "format_3"])
def test_stored_results_still_open_and_go_on(name, tmp_path):
    stored = shutil.copytree(ROOT / "tests" / name, tmp_path / "stored")
    assert len(fsi.plot_results(stored)) == 4
    case = write_case(stored, ("end = 1e-3", "end = 2e-3"), text=(stored / "case.toml").read_text())
    fsi.run_case(case, stored, resume=True)
    fsi.run_case(case, tmp_path / "fresh")
    for table in TABLES:
        assert_same_table(stored / table, tmp_path / "fresh" / table)
