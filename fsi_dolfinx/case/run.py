"""Running a case file to its end, or to a signal, with nothing lost."""

import os
import signal
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from mpi4py import MPI

from fsi_dolfinx.case import folders, resume as resuming
from fsi_dolfinx.case.modes import modal_study, write_modes
from fsi_dolfinx.case.outputs import Outputs
from fsi_dolfinx.case.reading import read_case
from fsi_dolfinx.case.scene import CaseScene
from fsi_dolfinx.case.summary import summarise, summarise_modes
from fsi_dolfinx.coupling.march import March
from fsi_dolfinx.errors import AccuracyWarning, InputError
from fsi_dolfinx.io import results
from fsi_dolfinx.meshing.mesher.process import release_gmsh
from fsi_dolfinx.runtime.parallel import on_root
from fsi_dolfinx.studies.driver import Study
from fsi_dolfinx.studies.run import Answers, Run
from fsi_dolfinx.studies.sweep import Sweep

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

    Example:
        >>> from pathlib import Path
        >>> import fsi_dolfinx as fsi
        >>> _ = Path("ball.toml").write_text('''
        ... mesh = { shape = "sphere", radius = 0.1 }
        ... fluid = { material = "water" }
        ... boundary = { type = "rigid" }
        ... target_strength = { frequencies = 2000 }
        ... accuracy = { tolerance = 0.05 }
        ... ''')
        >>> summary = fsi.run_case("ball.toml", "results")
        >>> summary["status"], summary["error_estimate"] < 0.05
        ('finished', True)
    """
    path = Path(path)
    given = CaseScene(on_root(comm, lambda: read_case(path)), path.parent, comm)
    return run_to_folder(given, Path(directory), resume, overwrite)


def run_to_folder(
    given: CaseScene, directory: Path, resume: bool = False, overwrite: bool = False
) -> dict[str, Any]:
    """Drive a case's study with its results in a folder, and return the summary. Collective."""
    start = time.perf_counter()
    case, comm = given.case, given.geometry.comm
    if not case.marches():
        return _modes_alone(given, directory, resume, overwrite)
    study = Study(given.scene)
    identity = on_root(comm, lambda: resuming.identity(given))
    with ExitStack() as stack:
        stack.enter_context(given.scene.stopwatch.timing("planning"))
        warned = stack.enter_context(_noted_warnings())
        on_root(comm, lambda: stack.enter_context(results.claimed(directory)))
        saved = on_root(comm, lambda: folders.earlier_run(directory, resume, overwrite))
        if saved:
            resuming.recall(given, study, saved, identity)
        else:
            study.begin()
        given.check_outputs(study.run)
        reached = int(saved["march"]["step"]) if "march" in saved else -1
        if reached > study.run.steps and case.time.end:
            raise InputError(
                f"The checkpoint is at {reached * study.run.problem.plan.step:g} s, which is past "
                "the end. Set a later end, or choose another folder."
            )

        def summary_of(status: str, judged: bool = False) -> dict[str, Any]:
            summary = summarise(given, study, status, judged, time.perf_counter() - start)
            return summary | {"warnings": comm.bcast(warned.copy())}

        try:
            while True:
                planned = study.run
                study.prepare()
                if study.run is not planned:  # a checkpoint is of no use to another plan
                    saved.clear()
                del planned
                release_gmsh()
                march = study.run.start()
                folder = on_root(comm, lambda: folders.workspace(directory, bool(saved)))
                outputs = Outputs(case, study.run, folder, resuming.describe(case, study, identity))
                every = case.output.checkpoint_every
                answers = _recorded(study.run, march, outputs, saved, summary_of("running"), every)
                saved.clear()  # any finer run starts from rest
                following = study.judge(answers)
                modes = {}
                if case.modes and not following:
                    with given.scene.stopwatch.timing("modes"):
                        modes["modes"] = write_modes(modal_study(given).finish(), folder)
                summary = summary_of("running" if following else "finished", judged=True) | modes
                on_root(comm, partial(results.write_summary, folder, summary))
                on_root(comm, partial(folders.publish, folder, directory))
                if not following:
                    return summary
                study.run = following
                del march, outputs  # and with them the last run's factor
        except BaseException as error:
            with suppress(OSError):  # not collective, since the error may be one rank's alone
                if comm.rank == 0:
                    _note_stop(directory, error)
            raise


def _modes_alone(
    given: CaseScene, directory: Path, resume: bool, overwrite: bool
) -> dict[str, Any]:
    """They have no checkpoint, so nothing is written until they are all found."""
    start, comm = time.perf_counter(), given.geometry.comm
    with ExitStack() as stack:
        warned = stack.enter_context(_noted_warnings())
        on_root(comm, lambda: stack.enter_context(results.claimed(directory)))
        if on_root(comm, lambda: bool(folders.earlier_run(directory, resume, overwrite))):
            raise InputError(f"{directory} holds a march, and this case has none. Choose another.")
        found = modal_study(given).finish()
        folder = on_root(comm, lambda: folders.workspace(directory, resuming=False))
        modes = write_modes(found, folder)
        summary = summarise_modes(given, found, time.perf_counter() - start)
        summary |= {"modes": modes, "warnings": comm.bcast(warned.copy())}
        on_root(comm, lambda: results.write_summary(folder, summary))
        on_root(comm, lambda: folders.publish(folder, directory))
        return summary


def _note_stop(directory: Path, error: BaseException) -> None:
    """Say in each summary of a run that was under way that it has stopped."""
    status = "interrupted" if isinstance(error, KeyboardInterrupt) else "failed"
    for folder in directory / results.PENDING, directory:
        if (summary := results.summary_in(folder)).get("status") == "running":
            results.write_summary(folder, summary | {"status": status})


def _recorded(
    run: Run,
    march: March,
    outputs: Outputs,
    saved: dict[str, Any],
    summary: dict[str, Any],
    checkpoint_every: int | None,
) -> Answers:
    """Complete a run, from rest or from a checkpoint."""
    comm = run.model.comm
    with _stop_requests() as stop, run.model.stopwatch.timing("output"):
        outputs.begin(march, saved, summary)
        try:
            _march(run, march, outputs, _Clock(comm, checkpoint_every, stop))
            if run.sweep:
                _sweep(run.sweep, outputs, _Clock(comm, checkpoint_every, stop))
            return outputs.finish()
        except BaseException:
            with suppress(OSError):
                if comm.rank == 0:
                    outputs.write_overviews()
            raise


class _Clock:
    """Says when a checkpoint is due. Collective.

    Attributes:
        stopping: Whether a signal has asked any rank to stop.
    """

    def __init__(self, comm: MPI.Comm, every: int | None, stop: threading.Event) -> None:
        self.stopping = False
        self._comm = comm
        self._every = every
        self._stop = stop
        self._saved_at = time.monotonic()

    def due(self, step: int) -> bool:
        late = self._every is None and time.monotonic() - self._saved_at > _CHECKPOINT_SECONDS
        ranks = self._comm.allgather((self._stop.is_set(), late))
        self.stopping, late = map(any, zip(*ranks, strict=True))
        if late:
            self._saved_at = time.monotonic()
        return late or self.stopping or bool(self._every and step % self._every == 0)


def _march(run: Run, march: March, outputs: Outputs, clock: _Clock) -> None:
    for frame in run.frames(march):
        outputs.write(frame)
        due = clock.due(frame.step) or frame.step == run.steps
        # A later end takes up the checkpoint of the last step, so none is written after it.
        if due and frame.step <= run.steps:
            outputs.checkpoint(march)
        if clock.stopping:
            raise KeyboardInterrupt(f"Stopped at step {frame.step}. Go on with --resume.")


def _sweep(sweep: Sweep, outputs: Outputs, clock: _Clock) -> None:
    outputs.begin_sweep(sweep)
    for step in sweep.steps():
        if clock.due(step):
            outputs.checkpoint_sweep(sweep)
        if clock.stopping:
            raise KeyboardInterrupt("Stopped in the sweep over aspects. Go on with --resume.")
    outputs.checkpoint_sweep(sweep)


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
