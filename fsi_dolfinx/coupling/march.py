"""The time loop. It runs one step ahead, since a value at a time needs the steps on both sides."""

from collections.abc import Iterator, Sequence
from dataclasses import astuple
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from fsi_dolfinx.coupling.cavitation import CavitationMonitor
from fsi_dolfinx.coupling.excitation import Excitation
from fsi_dolfinx.coupling.fluid_terms import ScaledHistory
from fsi_dolfinx.coupling.guard import EnergyGuard
from fsi_dolfinx.coupling.model import Model
from fsi_dolfinx.coupling.signal_moments import SignalMoments
from fsi_dolfinx.coupling.stepper import Energies, PendingStep, Stepper, SurfaceState, TimeLevel
from fsi_dolfinx.physics.planes import with_reflections
from fsi_dolfinx.physics.sources import Source
from fsi_dolfinx.runtime.parallel import log_progress
from fsi_dolfinx.solvers.step import StepSolver, StepVector
from fsi_dolfinx.tdbem.operators import past_of

# In a snapshot: the levels, and the fields of each one's `SurfaceState`.
_LEVEL_KEYS = "earlier", "before", "present", "after"
_SURFACE_KEYS = "phi", "pressure", "lam", "mean_lam", "near_field", "missed"
_thread_pools = cache(ThreadpoolController)  # finding them takes a while


class March:
    """One solution from rest, which can be saved between two steps and taken up again. Collective.

    Args:
        model: The problem.
        sources: Checked, and with their delays.
        until: About when it will end, in s. The signals' jumps are sought up to then.
        reach: How far sound travels before the end, in m. Between two planes, that decides how
            many reflections of the sources count.
        solver: What solves each step. By default it is the model's factored system.

    Attributes:
        sources: With their reflections.
        signals: The moments of their signals, and their fronts.
        step: The number of the present level, which is the last but one of `levels`.
        levels: The newest time levels, as many as the scheme's window.
    """

    def __init__(
        self,
        model: Model,
        sources: Sequence[Source],
        until: float = 0.0,
        reach: float = 0.0,
        solver: StepSolver | None = None,
    ) -> None:
        port, scheme, units = model.port, model.scheme, model.units
        dynamics, system = model.factored()
        self.model = model
        self.reach = reach
        self.sources = with_reflections(sources, port.mirrors, port.positions, reach)
        self.signals = SignalMoments(self.sources, port, scheme, units, until)
        self._solver = solver or system
        self._stepper = Stepper(
            scheme,
            units,
            model.surface_mass,
            Excitation(port, scheme, units, self.sources, self.signals),
            ScaledHistory(model.fluid_terms),
            dynamics.start(self.sources),
            model.stopwatch,
        )
        self._guard = EnergyGuard(port, model.surface_mass, scheme, units)
        self._cavitation = CavitationMonitor(port.positions, model.ambient_pressure)
        self._cavitation.expect(self.signals, units.fluid)
        self._hat_areas = model.surface_mass.sum(axis=1)
        self.step = -1
        self.levels = (self._stepper.rest(),) * scheme.window

    def steps(self, last: int) -> Iterator[int]:
        """Take the steps that remain up to the step `last`, and yield the number of each."""
        while self.step < last:
            March.advance([self])
            self._check_tension()
            log_progress("Marching", self.step, last)
            yield self.step

    def _check_tension(self) -> None:
        """Watch the total pressure's mean over each hat and the newest step."""
        units = self.model.units
        tested = self.model.surface_mass @ self.levels[-1].surface.pressure[0] + self._incident
        t = (self.step + 0.5) * units.dt
        self._cavitation.check(t, units.pressure * tested / self._hat_areas)

    @staticmethod
    def advance(marches: Sequence["March"]) -> None:
        """Take the next step of each of some marches of one model, with one solve."""
        first = marches[0]
        timing = first.model.stopwatch.timing
        # Idle BLAS threads spin, which would take the cores from the history sum.
        with (
            timing("stepping"),
            _thread_pools().limit(limits=1),
            np.errstate(over="ignore", invalid="ignore"),
        ):
            pending = [march._stepper.begin(march.step + 2, march.levels[-1]) for march in marches]
            with timing("solve"):
                solved = first._solver.solve([step.right for step in pending], first.step + 2)
            for march, step, solution in zip(marches, pending, solved, strict=True):
                march._commit(step, solution)

    def _commit(self, pending: PendingStep, solution: StepVector) -> None:
        newest = self._stepper.commit(pending, solution)
        self._guard.check(self.step + 2, newest)
        self._incident = pending.incident
        self.levels = *self.levels[1:], newest
        self.step += 1

    def snapshot(self) -> dict[str, Any]:
        """All that `restore` needs, whole on rank 0 and free of the partition."""
        levels = self.levels[1:]
        saved = {
            "step": self.step,
            "supplied": self._guard.supplied,
            "cavitation": self._cavitation.snapshot(),
            "past": past_of(self._stepper.history.history).snapshot(),
            "body": self._stepper.motion.snapshot([level.body for level in levels]),
        }
        for name, level in zip(_LEVEL_KEYS[-len(levels) :], levels, strict=True):
            surface = dict(zip(_SURFACE_KEYS, level.surface, strict=True))
            saved[name] = surface | {"energies": astuple(level.energies)}
        return saved

    def restore(self, saved: dict[str, Any]) -> None:
        """Go on from a snapshot, which every rank has."""
        names = _LEVEL_KEYS[1 - len(self.levels) :]
        bodies = self._stepper.motion.restore(saved.get("body", {}), len(names))
        levels = [
            TimeLevel(
                body,
                SurfaceState(*(saved[name][key] for key in _SURFACE_KEYS)),
                Energies(*map(float, saved[name]["energies"])),
            )
            for name, body in zip(names, bodies, strict=True)
        ]
        self.levels = levels[0], *levels  # the oldest is dropped unread by the next step
        past_of(self._stepper.history.history).restore(saved["past"])
        self.step = int(saved["step"])
        self._guard.supplied = float(saved["supplied"])
        self._cavitation.restore(saved.get("cavitation", {}))
