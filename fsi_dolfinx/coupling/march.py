"""The time loop. It runs one step ahead, since a value at a time needs the steps on both sides."""

from collections.abc import Iterator, Sequence
from dataclasses import astuple
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from fsi_dolfinx.coupling.cavitation import Cavitation
from fsi_dolfinx.coupling.guard import Guard
from fsi_dolfinx.coupling.port import Port
from fsi_dolfinx.coupling.reading import Reading
from fsi_dolfinx.coupling.stepper import Begun, Energies, Level, OnSurface, Stepper
from fsi_dolfinx.coupling.system import Fields
from fsi_dolfinx.coupling.units import Units
from fsi_dolfinx.physics.sources import Source, incident_pressure
from fsi_dolfinx.runtime.parallel import log_progress, together

_NAMES = ("earlier", "before", "present", "after")  # of the levels in a snapshot
_thread_pools = cache(ThreadpoolController)  # finding them takes a while


class March:
    """One solution from rest, which can be saved between two readings and taken up again."""

    def __init__(
        self,
        stepper: Stepper,
        port: Port,
        units: Units,
        sources: tuple[Source, ...],
        ambient_pressure: float,
    ) -> None:
        self._stepper = stepper
        self._port = port
        self._units = units
        self._sources = sources
        self._guard = Guard(port, stepper.mass, stepper.scheme, units)
        self._cavitation = Cavitation(port.positions, ambient_pressure)
        self._hats = stepper.mass.sum(axis=1)
        self.step = -1  # of the last reading given, as are the levels
        self._levels = (stepper.rest(),) * (stepper.scheme.readout.steps - 1)

    def readings(self, last: int) -> Iterator[Reading]:
        """Those that remain, up to step `last`. Collective."""
        while self.step < last:
            (reading,) = March.advance([self])
            self._check_tension()
            log_progress("Marching", self.step, last)
            yield reading

    def _check_tension(self) -> None:
        """On the total pressure's mean over each hat and the newest step."""
        tested = self._stepper.mass @ self._levels[-1].surface.pressure[0] + self._incident
        t = (self.step + 0.5) * self._units.dt
        self._cavitation.check(t, self._units.pressure * tested / self._hats)

    @staticmethod
    def advance(marches: Sequence["March"]) -> list[Reading]:
        """The next reading of each of some marches of one model, with one solve. Collective."""
        shared = marches[0]._stepper
        # Idle BLAS threads spin, which would take the cores from the history sum.
        with _thread_pools().limit(limits=1), np.errstate(over="ignore", invalid="ignore"):
            begun = [march._stepper.begin(march.step + 2, march._levels[-1]) for march in marches]
            with shared.stopwatch.timing("solve"):
                solved = shared.system.solve([part.right for part in begun], marches[0].step + 2)
            return list(map(March._finish, marches, begun, solved))

    def _finish(self, begun: Begun, solved: Fields) -> Reading:
        port, units = self._port, self._units
        newest = self._stepper.finish(begun, solved)
        self._guard.check(self.step + 2, newest)
        self._incident = begun.incident
        levels = *self._levels, newest
        self._levels = levels[1:]
        self.step += 1
        with together(port.comm):
            t = self.step * units.dt
            incident = incident_pressure(self._sources, port.positions, t, units.fluid)
        return Reading(
            self.step, levels, incident, self._sources, port, self._stepper.scheme, units
        )

    def snapshot(self) -> dict[str, Any]:
        """All that `restore` needs, whole on rank 0 and free of the partition. Collective."""
        levels = self._levels
        return {
            "step": self.step,
            "supplied": self._guard.supplied,
            "cavitation": self._cavitation.snapshot(),
            "past": self._stepper.past.snapshot(),
            "body": self._stepper.motion.snapshot([level.body for level in levels]),
            **{
                name: level.surface._asdict() | {"energies": astuple(level.energies)}
                for name, level in zip(_NAMES[-len(levels) :], levels, strict=True)
            },
        }

    def restore(self, saved: dict[str, Any]) -> None:
        """Go on from a snapshot, which every rank has. Collective."""
        names = _NAMES[-len(self._levels) :]
        bodies = self._stepper.motion.restore(saved.get("body", {}), len(names))
        self._levels = tuple(
            Level(
                body,
                OnSurface(*(saved[name][field] for field in OnSurface._fields)),
                Energies(*map(float, saved[name]["energies"])),
            )
            for name, body in zip(names, bodies, strict=True)
        )
        self._stepper.past.restore(saved["past"])
        self.step = int(saved["step"])
        self._guard.supplied = float(saved["supplied"])
        self._cavitation.restore(saved.get("cavitation", {}))
