"""The rows of a table of probes, from the readings of one march."""

import warnings
from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np

from fsi_dolfinx.bodies.elastic import Solids
from fsi_dolfinx.bodies.shell import Shells
from fsi_dolfinx.bodies.target import Target
from fsi_dolfinx.coupling.cavitation import Cavitation
from fsi_dolfinx.coupling.model import MOST_STEPS, Model
from fsi_dolfinx.coupling.reading import Reading
from fsi_dolfinx.coupling.state import IN_THE_BODY
from fsi_dolfinx.errors import AccuracyWarning, InputError, check_vector, place
from fsi_dolfinx.physics.charges import Sources
from fsi_dolfinx.physics.planes import describe
from fsi_dolfinx.physics.sources import PointSource, Source, incident_pressure
from fsi_dolfinx.physics.timing import head_start
from fsi_dolfinx.post.fluid_pressure import PointPressure, RadiatedPressure
from fsi_dolfinx.post.probes import VECTORS, Probe
from fsi_dolfinx.post.shell_points import FaceStresses, ShellPoint
from fsi_dolfinx.post.solid_points import SolidPoint, Stress, von_mises
from fsi_dolfinx.runtime.parallel import together
from fsi_dolfinx.tdbem.radiation import directions_from


class Sampler:
    """A row holds the time, then each probe's value. Collective.

    Attributes:
        columns: The place of each probe in a row.
        lead: The far field at a time needs later readings, so a row comes this many steps late.
    """

    def __init__(self, model: Model[Target], probes: Mapping[str, Probe]) -> None:
        if not isinstance(probes, Mapping):
            raise InputError('probes must be a dict, such as {"front": Probe(...)}.')
        self._model = model
        self._probes = dict(probes)
        self._times = model.scheme.readout.times
        self.columns: dict[str, Any] = {}
        self.width = 1
        for name, probe in self._probes.items():
            if not isinstance(probe, Probe) or name == "time":
                raise InputError(f"{name!r} must name a Probe, and no probe may be named 'time'.")
            vector = probe.quantity in VECTORS
            self.columns[name] = slice(self.width, self.width + 3) if vector else self.width
            self.width += 3 if vector else 1
        self._waiting: deque[np.ndarray] = deque()
        with together(model.comm):
            model.body.still.check()

        self._solid = {name: self._locate(name) for name in self._named(*VECTORS, "von_mises")}
        body = model.body
        self._stress: Any = None
        if self._named("von_mises") and isinstance(body.solids, Shells):
            self._stress = FaceStresses(body.solids)
        elif self._named("von_mises") and isinstance(body.solids, Solids):
            degree = max(1, body.degree - 1 + body.walls.curved)
            self._stress = Stress(body.solids, degree)

        self._radiated: dict[str, RadiatedPressure] = {}
        self._wet = self._named("pressure", "scattered_pressure")
        if self._wet:
            points = np.array([probes[name].point for name in self._wet])
            self._pressure = PointPressure(model, points, self._times)
            self._total = np.isin(self._wet, self._named("pressure"))
            self._cavitation = Cavitation(points[self._total], model.ambient_pressure)
            for k in np.flatnonzero(self._pressure.dry):
                for mirror in (m for m in model.port.mirrors if m.heights(points[k]) < 0):
                    raise InputError(
                        f"The probe {self._wet[k]!r} at {place(points[k])} is beyond "
                        f"{describe(mirror)}. Move it into the fluid."
                    )
                raise InputError(
                    f"The probe {self._wet[k]!r} at {place(points[k])} is inside the solid "
                    "or an empty cavity, or behind a boundary, where there is no pressure. Move it "
                    "into the fluid."
                )
            if self._pressure.radiated:
                self._radiated["near"] = self._pressure.radiated
        self._far = self._named("far_field")
        self.lead = 0
        if self._far:
            targets = directions_from((0, 0, 0), np.array([probes[n].direction for n in self._far]))
            self._radiated["far"] = RadiatedPressure(model, targets, self._times)
            self.lead = self._radiated["far"].lead

    def _named(self, *quantities: str) -> list[str]:
        return [name for name, probe in self._probes.items() if probe.quantity in quantities]

    def _locate(self, name: str) -> SolidPoint | ShellPoint:
        body, point = self._model.body, check_vector("point", self._probes[name].point)
        try:
            if isinstance(body.solids, Shells):
                return ShellPoint(body.solids, point)
            return SolidPoint(body, point)
        except InputError as error:
            raise InputError(f"The probe {name!r}: {error}") from None

    def timed(self, sources: Sources, until: float) -> tuple[Source, ...]:
        """The checked sources. A missing delay leaves room for the far field's early start."""
        model = self._model
        centre = model.port.positions.mean(axis=0)
        c = model.units.fluid.sound_speed
        off_centre = (
            f"The far field is measured from the origin, but the bodies are at {place(centre)}."
        )
        if model.steps(until) + self.lead > MOST_STEPS:
            raise InputError(
                f"{off_centre} That takes {self.lead:,} more steps, and the limit is "
                f"{MOST_STEPS:,}. Centre the mesh (in a case, with `offset`)."
            )
        timed = model.timed(sources, until, margin=self.lead * model.units.dt)
        positions = [source.position for source in timed if isinstance(source, PointSource)]
        for name in self._named("pressure"):
            if self._probes[name].point in positions:
                raise InputError(
                    f"The probe {name!r} lies on a point source, where the total pressure is "
                    "infinite. Move it, or ask for the scattered_pressure."
                )
            early = head_start(timed, np.array([self._probes[name].point]), c)
            if early > model.units.dt:
                warnings.warn(
                    f"The incident wave reaches the probe {name!r} {early:.3g} s before t = 0, so "
                    "the record misses that part of it. To see it, add that much to the delay.",
                    AccuracyWarning,
                    stacklevel=4,
                )
        for k, name in enumerate(self._wet):
            if (gap := self._pressure.gaps[k]) > c * until:
                warnings.warn(
                    f"The probe {name!r} is {gap:.3g} m from the bodies, so no echo reaches it "
                    "before the end. Check that its point is in metres, or end later.",
                    AccuracyWarning,
                    stacklevel=4,
                )
        for name in self._far:
            shift = -float(np.dot(self._probes[name].direction or (), centre)) / c
            if abs(shift) > until / 2:
                warnings.warn(
                    f"{off_centre} That moves the signal of {name!r} by {shift:+.3g} s, and "
                    "may take it out of the run. End later, or centre the mesh (in a case, "
                    "with `offset`).",
                    AccuracyWarning,
                    stacklevel=4,
                )
        return timed

    def read(self, reading: Reading) -> np.ndarray:
        """The rows that this reading completes, if any. Give it every reading in turn."""
        rows = np.zeros((len(self._times), self.width))
        rows[:, 0] = (reading.step - np.array(self._times)) * reading.units.dt
        if self._solid:
            self._read_solid(reading, rows)
        if self._wet:
            self._read_fluid(reading, rows)
        self._waiting.append(rows)
        far = self._radiated["far"](reading) if self._far else 0.0
        if len(self._waiting) <= self.lead:
            return rows[:0]
        rows = self._waiting.popleft()
        rows[:, [self.columns[name] for name in self._far]] = far
        return rows[rows[:, 0] >= 0]

    def _read_solid(self, reading: Reading, rows: np.ndarray) -> None:
        parts: dict[str, Any] = {}
        with together(self._model.comm):
            if self._named("von_mises"):
                self._model.body.still.check()
            for name, point in self._solid.items():
                if (quantity := self._probes[name].quantity) in VECTORS:
                    derivative = IN_THE_BODY[quantity]
                    parts[name] = [point.motion(reading, derivative, t) for t in self._times]
                else:
                    parts[name] = [point.stress(self._stress, reading, t) for t in self._times]
        for name, part in parts.items():
            values = self._model.comm.allreduce(np.array(part))
            tensors = values.shape[1:] == (9,)
            rows[:, self.columns[name]] = von_mises(values) if tensors else values

    def _read_fluid(self, reading: Reading, rows: np.ndarray) -> None:
        values = self._pressure(reading)
        total = self._total
        points = self._pressure.points[total]
        with together(self._model.comm):
            for t, row in zip(rows[:, 0].tolist(), values, strict=True):
                row[total] += incident_pressure(reading.sources, points, t, reading.units.fluid)
                self._cavitation.check(t, row[total])
        rows[:, [self.columns[name] for name in self._wet]] = values

    def snapshot(self) -> dict[str, Any]:
        """All that `restore` needs, the same on every rank."""
        parts = {name: pressure.snapshot() for name, pressure in self._radiated.items()}
        if self._wet:
            parts["cavitation"] = self._cavitation.snapshot()
        return {"waiting": np.reshape(self._waiting, (-1, self.width)), **parts}

    def restore(self, saved: dict[str, Any]) -> None:
        """Go on from a snapshot."""
        self._waiting.extend(saved["waiting"].reshape(-1, len(self._times), self.width).copy())
        for name, pressure in self._radiated.items():
            pressure.restore(saved[name])
        if self._wet:
            self._cavitation.restore(saved.get("cavitation", {}))
