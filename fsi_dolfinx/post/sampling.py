"""The rows of a table of probes, from the frames of one march."""

import copy
import logging
from collections import deque
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fsi_dolfinx.coupling.cavitation import CavitationMonitor
from fsi_dolfinx.coupling.model import Model
from fsi_dolfinx.errors import InputError, place, unknown, warn_accuracy
from fsi_dolfinx.meshing.deck import Deck
from fsi_dolfinx.parts.part import Gauge, Part
from fsi_dolfinx.parts.target import Target, no_solid
from fsi_dolfinx.physics.planes import describe
from fsi_dolfinx.physics.probes import IN_THE_FLUID, Probe
from fsi_dolfinx.physics.sources import PointSource, Source, incident_pressure
from fsi_dolfinx.physics.timing import head_start
from fsi_dolfinx.post.fluid_pressure import PointPressure, RadiatedPressure
from fsi_dolfinx.post.frame import Frame
from fsi_dolfinx.post.reconstruction import reconstruction_of
from fsi_dolfinx.runtime.parallel import together
from fsi_dolfinx.tdbem.radiation import directions_from

_ROUNDING, _BULGE = 1e-4, 0.02  # of an element: a probe that moves further gets a notice, a warning

logger = logging.getLogger(__name__)


class Sampler:
    """A row holds the time, then each probe's value. Collective.

    Args:
        model: The problem.
        probes: By name.
        reach: The march's, in m.

    Attributes:
        columns: The place of each probe in a row.
        width: The length of a row.
        lead: The far field at a time needs later frames, so a row comes this many steps late.
    """

    def __init__(
        self, model: Model[Target], probes: Mapping[str, Probe], reach: float = 0.0
    ) -> None:
        if not isinstance(probes, Mapping):
            raise InputError('probes must be a dict, such as {"front": Probe(...)}.')
        for name, probe in probes.items():
            if not isinstance(probe, Probe) or name == "time":
                raise InputError(f"{name!r} must name a Probe, and no probe may be named 'time'.")
        self._model = model
        deck = model.body.domain.structure.deck
        self._probes = probes = {name: _at_its_node(name, x, deck) for name, x in probes.items()}
        self._times = reconstruction_of(model.scheme).times
        self._reach = reach
        self._snapped = False
        self._signals: object = None  # of the march whose fronts are expected
        self._waiting: deque[np.ndarray] = deque()
        with together(model.comm):
            model.body.domain.fixed_mesh.check()
        self._gauges = {
            name: _nearest_gauge(model.body, name, probe)
            for name, probe in probes.items()
            if probe.quantity not in IN_THE_FLUID
        }
        self.columns: dict[str, Any] = {}
        self.width = 1
        for name in probes:
            count = self._gauges[name][1].components if name in self._gauges else 1
            self.columns[name] = slice(self.width, self.width + count) if count > 1 else self.width
            self.width += count
        self._radiated: dict[str, RadiatedPressure] = {}
        self._wet = self._named("pressure", "scattered_pressure")
        if self._wet:
            self._place_in_the_fluid()
        self._far = self._named("far_field")
        self.lead = 0
        if self._far:
            targets = directions_from((0, 0, 0), np.array([probes[n].direction for n in self._far]))
            self._radiated["far"] = RadiatedPressure(model, targets, self._times)
            self.lead = self._radiated["far"].lead

    def _named(self, *quantities: str) -> list[str]:
        return [name for name, probe in self._probes.items() if probe.quantity in quantities]

    def _place_in_the_fluid(self) -> None:
        model = self._model
        points = np.array([self._probes[name].point for name in self._wet])
        self._pressure = PointPressure(model, points, self._times, self._reach, self._snapped)
        self._total = np.isin(self._wet, self._named("pressure"))
        self._cavitation = CavitationMonitor(points[self._total], model.ambient_pressure)
        if self._pressure.dry.any():
            k = self._pressure.dry.argmax()
            where = (
                "inside the solid or an empty cavity, or behind a boundary, where there is no "
                "pressure"
            )
            for mirror in model.port.mirrors:
                if mirror.heights(points[k]) < 0:
                    where = f"beyond {describe(mirror)}"
            raise InputError(
                f"The probe {self._wet[k]!r} at {place(points[k])} is {where}. Move it into the "
                "fluid."
            )
        self._radiated.pop("near", None)
        if self._pressure.radiated:
            self._radiated["near"] = self._pressure.radiated

    def check(self, sources: Sequence[Source], until: float) -> None:
        """Refuse or warn of probes that would miss what these timed sources do before `until`."""
        self._note_moves()
        units = self._model.units
        c = units.fluid.sound_speed
        positions = [source.position for source in sources if isinstance(source, PointSource)]
        for name in self._named("pressure"):
            if self._probes[name].point in positions:
                raise InputError(
                    f"The probe {name!r} lies on a point source, where the total pressure is "
                    "infinite. Move it, or ask for the scattered_pressure."
                )
            early = head_start(sources, np.array([self._probes[name].point]), c)
            if early > units.dt:
                warn_accuracy(
                    f"The incident wave reaches the probe {name!r} {early:.3g} s before t = 0, so "
                    "the record misses that part of it. To see it, add that much to the delay."
                )
        for k, name in enumerate(self._wet):
            if (gap := self._pressure.places.gaps[k]) > c * until:
                warn_accuracy(
                    f"The probe {name!r} is {gap:.3g} m from the bodies, so no echo reaches it "
                    "before the end. Check that its point is in metres, or end later."
                )
        centre = self._model.port.positions.mean(axis=0)
        for name in self._far:
            shift = -float(np.dot(self._probes[name].direction or (), centre)) / c
            if abs(shift) > until / 2:
                warn_accuracy(
                    f"{off_centre(self._model)} That moves the signal of {name!r} by {shift:+.3g} "
                    "s, and may take it out of the run. End later, or centre the mesh (in a case, "
                    "with `offset`)."
                )

    def _note_moves(self) -> None:
        """Name each probe that reads the nearest point of a wall, in place of its own."""
        moves = {name: gauge.distance for name, (_, gauge) in self._gauges.items()}
        for k, name in enumerate(self._wet):
            moves[name] = np.linalg.norm(self._pressure.places.points[k] - self._probes[name].point)
        walls = self._model.body.domain.walls
        size = np.median(walls.flat.sizes)
        for name, move in moves.items():
            side = "inside the body" if name in self._wet else "outside the body"
            message = (
                f"The probe {name!r} is {move:.2g} m {side} as it is meshed, so it reads the "
                "nearest point of the wall."
            )
            if walls.curved and move > _BULGE * size:
                warn_accuracy(f"{message} Move it onto the wall, or to the side that you mean.")
            elif move > _ROUNDING * size:
                logger.info("%s", message)

    def read(self, frame: Frame) -> np.ndarray:
        """The rows that this frame completes, if any. Give it every frame in turn."""
        rows = np.zeros((len(self._times), self.width))
        rows[:, 0] = (frame.step - np.array(self._times)) * frame.units.dt
        if self._gauges:
            self._read_parts(frame, rows)
        if self._wet:
            self._read_fluid(frame, rows)
        self._waiting.append(rows)
        far = self._radiated["far"](frame) if self._far else 0.0
        if len(self._waiting) <= self.lead:
            return rows[:0]
        rows = self._waiting.popleft()
        rows[:, [self.columns[name] for name in self._far]] = far
        return rows[rows[:, 0] >= 0]

    def _read_parts(self, frame: Frame, rows: np.ndarray) -> None:
        comm = self._model.comm
        with together(comm):
            shares = {
                name: np.array([gauge.share(frame.values(part, t)) for t in self._times])
                for name, (part, gauge) in self._gauges.items()
            }
        for name, (_, gauge) in self._gauges.items():
            column = rows[:, self.columns[name]]
            column[...] = gauge.finish(comm.allreduce(shares[name])).reshape(column.shape)

    def _read_fluid(self, frame: Frame, rows: np.ndarray) -> None:
        values = self._pressure(frame)
        total = self._total
        points = self._pressure.places.points[total]
        with together(self._model.comm):
            if self._signals is not frame.signals:
                self._signals = frame.signals
                self._cavitation.expect(frame.signals, frame.units.fluid)
            for t, row in zip(rows[:, 0].tolist(), values, strict=True):
                row[total] += incident_pressure(frame.sources, points, t, frame.units.fluid)
                self._cavitation.check(t, row[total])
        rows[:, [self.columns[name] for name in self._wet]] = values

    def by_name(self, table: np.ndarray) -> dict[str, np.ndarray]:
        """The columns of some rows: ``"time"``, and each probe's."""
        return {name: table[:, column] for name, column in {"time": 0, **self.columns}.items()}

    def snapshot(self) -> dict[str, Any]:
        """All that `restore` needs, the same on every rank."""
        parts = {name: pressure.snapshot() for name, pressure in self._radiated.items()}
        if self._wet:
            parts["cavitation"] = self._cavitation.snapshot()
        waiting = np.reshape(self._waiting, (-1, self.width))
        return {"waiting": waiting, "snapped": self._snapped, **parts}

    def restore(self, saved: dict[str, Any]) -> None:
        """Go on from a snapshot."""
        self._waiting.extend(saved["waiting"].reshape(-1, len(self._times), self.width).copy())
        if self._wet and saved["snapped"]:  # a run goes on as it began
            self._snapped = True
            self._place_in_the_fluid()
            self._note_moves()
        for name, pressure in self._radiated.items():
            pressure.restore(saved[name])
        if self._wet:
            self._cavitation.restore(saved.get("cavitation", {}))


def off_centre(model: Model) -> str:
    """The sentence that says where the bodies are, beside the far field's origin."""
    centre = model.port.positions.mean(axis=0)
    return f"The far field is measured from the origin, but the bodies are at {place(centre)}."


def _at_its_node(name: str, probe: Probe, deck: Deck | None) -> Probe:
    """A probe with the point of the node that it names."""
    if probe.node is None:
        return probe
    labels = {str(label).casefold(): label for label in (deck.labels if deck else ())}
    if deck is None or str(probe.node).casefold() not in labels:
        lacking = "its deck has no" if deck else "only a deck that is read whole has a"
        raise InputError(f"The probe {name!r}: {lacking} node {probe.node}. Give a `point`.")
    placed, label = copy.copy(probe), labels[str(probe.node).casefold()]
    vars(placed).update(node=label, point=tuple(deck.points[deck.labels[label]].tolist()))
    return placed


def _nearest_gauge(target: Target, name: str, probe: Probe) -> tuple[Part, Gauge]:
    """Ask each part for a probe's gauge, and take the nearest. Collective."""
    found = []
    refusals = []
    for part in target.parts:
        try:
            if gauge := part.gauge(probe):
                found.append((part, gauge))
        except InputError as error:
            refusals.append(str(error))
    if found:
        return min(found, key=lambda pair: pair[1].distance)
    if probe.element is not None:
        refusals.append("There are no beams, springs or mounts. Remove it.")
    if probe.field is not None:
        refusals.append(unknown("field of Forms", probe.field, target.fields()))
    raise InputError(f"The probe {name!r}: {refusals[0] if refusals else no_solid('Its quantity')}")
