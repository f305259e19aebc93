"""Everything that a run writes. The methods are collective, and rank 0 does the writing."""

import dataclasses
import logging
from pathlib import Path
from typing import Any

import numpy as np

from fsi_dolfinx.case.schema import Case
from fsi_dolfinx.coupling.march import March
from fsi_dolfinx.coupling.stepper import Energies
from fsi_dolfinx.errors import InputError
from fsi_dolfinx.io import checkpoint, fields, results, tables
from fsi_dolfinx.io.files import replacing
from fsi_dolfinx.meshing.vtk_grid import Grid
from fsi_dolfinx.post.envelopes import Envelopes
from fsi_dolfinx.post.frame import Frame
from fsi_dolfinx.post.front_peaks import front_peaks
from fsi_dolfinx.post.shock_spectra import peak_responses, warn_if_cut_short
from fsi_dolfinx.post.spectra import decibels
from fsi_dolfinx.post.step_loss import StepLoss
from fsi_dolfinx.runtime.parallel import on_root
from fsi_dolfinx.studies.run import Answers, Run
from fsi_dolfinx.studies.sweep import Sweep

logger = logging.getLogger(__name__)


class Outputs:
    """The files of one run.

    Args:
        case: The tables.
        run: The run.
        directory: The folder, which is this run's to change.
        constant: What each checkpoint says of the case.
    """

    def __init__(self, case: Case, run: Run, directory: Path, constant: dict[str, Any]) -> None:
        self._case = case
        self._run = run
        self._directory = directory
        self._constant = constant
        self._comm = self._run.model.comm
        self._fields = fields.FieldWriter(self._run.model, directory)
        self._peaks = np.zeros(len(run.model.port.positions))
        self._loss = StepLoss()
        self._envelopes: Envelopes | None = None
        self._headers = {
            results.PROBES: ["time", *self._case.columns()],
            results.ENERGIES: ["time", *(field.name for field in dataclasses.fields(Energies))],
        }

    def begin(self, march: March, saved: dict[str, Any], summary: dict[str, Any]) -> None:
        """Take up a checkpoint, or start from rest if it holds no march."""
        directory = self._directory
        step = -1
        if "march" in saved:
            march.restore(saved["march"])
            self._run.sampler.restore(saved["probes"])
            if self._run.echo:
                self._run.echo.restore(saved["echo"])
            self._peaks = saved["peaks"]
            step = int(saved["march"]["step"])

        if self._case.output.envelopes:
            self._envelopes = Envelopes(self._run.model.body, saved.get("envelopes", {}))
            if step > 0 and "envelopes" not in saved:
                logger.warning("The envelopes begin at step %d, where this run goes on.", step)
            if step >= 0:
                self._envelopes.read(Frame.of(march))
        end = self._run.steps * self._run.model.units.dt
        self._front_peaks = front_peaks(self._run.model, march.signals, end)

        def prepare() -> None:
            if step < 0:  # first, so that there are never results which cannot be resumed
                checkpoint.save(directory / results.CHECKPOINT, {"case": self._constant})
            results.rewind(directory, step, saved.get("tables", {}), self._headers)
            results.write_summary(directory, summary)
            fields.write_index(directory, self._run.model.units.dt)

        on_root(self._comm, prepare)

    def write(self, frame: Frame) -> None:
        """Record a frame. Those past the end only complete the far field of earlier rows."""
        every = self._case.output.fields_every
        rows = self._run.sampler.read(frame)
        within = frame.step <= self._run.steps

        def append() -> None:
            tables.append(self._directory / results.PROBES, rows)
            if within:
                energies = frame.t, *dataclasses.astuple(frame.energies)
                tables.append(self._directory / results.ENERGIES, [energies])

        on_root(self._comm, append)
        if within:
            self._peaks = np.maximum(self._peaks, np.abs(frame.total))
            self._loss.read(frame)
            if self._envelopes:
                self._envelopes.read(frame)
            if every and frame.step % every == 0:
                self._fields.write(frame)

    def checkpoint(self, march: March) -> None:
        """Save all that is needed to go on after the last frame written."""
        content = {"case": self._constant, "march": march.snapshot()}

        def save() -> None:
            bookmarks = {name: tables.bookmark(self._directory / name) for name in self._headers}
            rest = {
                "tables": bookmarks,
                "probes": self._run.sampler.snapshot(),
                "peaks": self._peaks,
                "envelopes": self._envelopes.snapshot() if self._envelopes else {},
            }
            echo = {"echo": self._run.echo.snapshot()} if self._run.echo else {}
            checkpoint.save(self._directory / results.CHECKPOINT, content | rest | echo)

        on_root(self._comm, save)

    def begin_sweep(self, sweep: Sweep) -> None:
        """Take up the sweep's checkpoint, if there is one that answers the same question."""
        path = self._directory / results.SWEEP

        def load() -> dict[str, Any]:
            try:
                return checkpoint.load(path) if path.exists() else {}
            except InputError:
                logger.warning("%s cannot be read, so the sweep starts again.", path.name)
                return {}

        saved = on_root(self._comm, load)
        if str(saved.get("question")) == self._sweep_question():
            sweep.restore(saved["sweep"])

    def checkpoint_sweep(self, sweep: Sweep) -> None:
        """Save all that is needed to go on after the sweep's last step."""
        content = {"question": self._sweep_question(), "sweep": sweep.snapshot()}
        on_root(self._comm, lambda: checkpoint.save(self._directory / results.SWEEP, content))

    def _sweep_question(self) -> str:
        return self._case.model_dump_json(include={"time", "accuracy", "target_strength"})

    def write_overviews(self, ended: bool = False) -> None:
        """Write the list of frames, and the peak surface pressure so far. Rank 0 alone."""
        fields.write_index(self._directory, self._run.model.units.dt)
        port = self._run.model.port
        path = self._directory / results.PEAKS
        peaks = {"peak_pressure": np.maximum(self._peaks, ended * self._front_peaks)}
        fields.write_vtu(path, Grid(port.positions, port.surface.triangles, peaks, {}))
        for part, grid in self._envelopes.grids.items() if self._envelopes else ():
            fields.write_vtu(self._directory / results.ENVELOPE.format(part), grid)

    def finish(self) -> Answers:
        """Write what needs the whole run, and return its answers."""
        table = on_root(self._comm, lambda: tables.numbers(self._directory / results.PROBES))
        answers = self._run.answers(table)
        self._loss.warn_if_large()

        def save() -> None:
            self.write_overviews(ended=True)
            if asked := self._case.target_strength:
                axes = {"frequency": asked.frequencies}
                axes |= {"aspect": asked.aspects} if asked.aspects else {}
                columns = *np.meshgrid(*axes.values(), indexing="ij"), decibels(answers.amplitudes)
                with replacing(self._directory / results.TARGET_STRENGTH) as scratch:
                    tables.create(scratch, [*axes, "target_strength"])
                    tables.append(scratch, np.column_stack([part.ravel() for part in columns]))

        on_root(self._comm, save)
        if asked := self._case.shock_spectrum:
            self._write_shock_spectra(table, asked.frequencies, asked.quality)
        return answers

    def _write_shock_spectra(
        self, table: np.ndarray, frequencies: list[float], quality: float
    ) -> None:
        spacing = (table[-1, 0] - table[0, 0]) / (len(table) - 1)
        names = [name for name, kind in self._case.columns().items() if kind == "acceleration"]
        columns = [np.array(frequencies)]
        for name, probe in self._run.probes.items():
            if probe.quantity == "acceleration":
                record = table[:, self._run.sampler.columns[name]], spacing, frequencies, quality
                columns.append(peak_responses(*record))
                warn_if_cut_short(f"The shock spectrum of {name!r}", *record)

        def save() -> None:
            with replacing(self._directory / results.SHOCK_SPECTRUM) as scratch:
                tables.create(scratch, ["frequency", *names])
                tables.append(scratch, np.column_stack(columns))

        on_root(self._comm, save)
