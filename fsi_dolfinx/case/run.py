"""Running a case file to its end, or to a signal, with nothing lost."""

import os
import signal
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from mpi4py import MPI

import dolfinx
import numba
from petsc4py import PETSc

from fsi_dolfinx import __version__
from fsi_dolfinx.case import resume as resuming
from fsi_dolfinx.case.build import Setup, make_tetrahedra, read_signals
from fsi_dolfinx.case.outputs import Outputs
from fsi_dolfinx.case.reading import read_case
from fsi_dolfinx.case.schema import with_signals
from fsi_dolfinx.case.survey import survey
from fsi_dolfinx.coupling.march import March
from fsi_dolfinx.errors import AccuracyWarning, InputError
from fsi_dolfinx.io import checkpoint, results
from fsi_dolfinx.post.probes import UNITS
from fsi_dolfinx.runtime import machine
from fsi_dolfinx.runtime.parallel import on_root

_CHECKPOINT_SECONDS = 300  # between checkpoints, unless the case counts steps


def run_case(
    path: str | os.PathLike,
    directory: str | os.PathLike,
    *,
    resume: bool = False,
    overwrite: bool = False,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> dict[str, Any]:
    """Run a case file and write its results, as ``fsi-dolfinx run`` does. Collective.

    Args:
        path: The case file.
        directory: For the results. It is made if need be.
        resume: Go on from the checkpoint there, or start if the folder holds no results.
        overwrite: Replace the results that are there.
        comm: The ranks.

    Returns:
        The content of summary.json.

    Raises:
        KeyboardInterrupt: After SIGINT or SIGTERM, once a checkpoint is written.
    """
    start = time.perf_counter()
    path = Path(path)
    directory = Path(directory)
    case = on_root(comm, lambda: read_case(path))
    signals = on_root(comm, lambda: read_signals(case, path.parent))
    identity = on_root(comm, lambda: resuming.identity(case, signals, path.parent))
    with ExitStack() as stack:
        warned = stack.enter_context(_noted_warnings())
        on_root(comm, lambda: stack.enter_context(results.claimed(directory)))
        saved = on_root(comm, lambda: _earlier_run(directory, resume, overwrite))
        if saved:
            signals, whole, dt = resuming.recall(saved, identity, signals)
            setup = Setup(case, signals, whole, comm, dt)
        else:
            setup = Setup(case, signals, make_tetrahedra(case.mesh, path.parent, comm), comm)
        reached = int(saved["march"]["step"]) if "march" in saved else -1
        if reached > setup.steps:
            raise InputError(
                f"The checkpoint is at {reached * setup.problem.dt:g} s, which is past the end. "
                "Set a later end, or choose another folder."
            )
        march = setup.model.start(setup.sources)
        outputs = Outputs(setup, directory, resuming.describe(setup, identity))

        def report(status: str) -> dict[str, Any]:
            summary = _summary(setup, status, time.perf_counter() - start)
            summary["warnings"] = comm.bcast(warned.copy())
            on_root(comm, lambda: results.write_summary(directory, summary))
            return summary

        with _stop_requests() as stop:
            outputs.begin(march, saved)
            started = report("running")
            try:
                _march(setup, march, outputs, stop)
                outputs.finish()
            except BaseException as error:
                status = "interrupted" if isinstance(error, KeyboardInterrupt) else "failed"
                with suppress(OSError):  # not collective, since the error may be one rank's alone
                    if comm.rank == 0:
                        results.write_summary(directory, started | {"status": status})
                        outputs.write_overviews()
                raise
            return report("finished")


def _earlier_run(directory: Path, resume: bool, overwrite: bool) -> dict[str, Any]:
    """The checkpoint to go on from, or nothing for a start from rest."""
    if resume and overwrite:
        raise InputError("Choose one of --resume and --overwrite.")
    if resume and (directory / results.CHECKPOINT).exists():
        saved = checkpoint.load(directory / results.CHECKPOINT)
        results.check_tables(directory, saved.get("tables", {}))
        return saved
    if (found := results.existing(directory)) and not overwrite:
        cure = "it has no checkpoint. Use" if resume else "Use --resume to go on with that run,"
        raise InputError(
            f"{directory} holds earlier results ({found[0].name}){', and ' if resume else '. '}"
            f"{cure} --overwrite to replace them, or another folder."
        )
    return {}


def _march(setup: Setup, march: March, outputs: Outputs, stop: threading.Event) -> None:
    comm = setup.model.comm
    every = setup.case.output.checkpoint_every
    saved_at = time.monotonic()
    for reading in march.readings(setup.steps + setup.sampler.lead):
        outputs.write(reading)
        overdue = every is None and time.monotonic() - saved_at > _CHECKPOINT_SECONDS
        stopping, overdue = map(any, zip(*comm.allgather((stop.is_set(), overdue)), strict=True))
        due = overdue or reading.step == setup.steps or (every and reading.step % every == 0)
        # A later end takes up the checkpoint of the last step, so none is written after it.
        if (due or stopping) and reading.step <= setup.steps:
            outputs.checkpoint(march)
            saved_at = time.monotonic()
        if stopping:
            raise KeyboardInterrupt(f"Stopped at step {reading.step}. Go on with --resume.")


@contextmanager
def _noted_warnings() -> Iterator[list[str]]:
    """A list that receives the text of each `AccuracyWarning` as it is shown."""
    noted = []
    show = warnings.showwarning

    def note(message: Warning | str, *place: Any, **more: Any) -> None:
        if isinstance(message, AccuracyWarning):
            noted.append(str(message))
        show(message, *place, **more)

    warnings.showwarning = note
    try:
        yield noted
    finally:
        warnings.showwarning = show


@contextmanager
def _stop_requests() -> Iterator[threading.Event]:
    """An event that SIGINT and SIGTERM set, in place of ending the process."""
    stop = threading.Event()
    handlers = {}
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            handlers[number] = signal.signal(number, lambda *_: stop.set())
    try:
        yield stop
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler or signal.SIG_DFL)


def _summary(setup: Setup, status: str, elapsed: float) -> dict[str, Any]:
    case = setup.case
    problem = setup.problem
    model = setup.model
    comm = model.comm
    figures = survey(setup)
    settings = case.model_dump(exclude_none=True)
    settings["time"]["step"] = problem.dt
    for table, delay in zip(with_signals(settings), figures["delays"], strict=True):
        table["signal"]["delay"] = delay
    seconds = model.stopwatch.seconds | {"total": elapsed}
    return {
        "format_version": results.FORMAT_VERSION,
        "status": status,
        "versions": {
            "fsi_dolfinx": __version__,
            "dolfinx": dolfinx.__version__,
            "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
            "numba": numba.__version__,
        },
        "settings": settings,
        "columns": {n: {"quantity": q, "unit": UNITS[q]} for n, q in case.columns().items()},
        **figures,
        "operator_bytes": comm.allreduce(model.exterior.nbytes),
        "peak_bytes": comm.allreduce(machine.peak_memory()),
        "seconds": {phase: comm.allreduce(spent, op=MPI.MAX) for phase, spent in seconds.items()},
    }
