"""From a case's tables to a checked problem, with its sources and probes. No long work is done."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

from mpi4py import MPI

import dolfinx
import numpy as np
from scipy.spatial.transform import Rotation

from fsi_dolfinx.accuracy.refinement import SETTLED
from fsi_dolfinx.case import attachments
from fsi_dolfinx.case.regions import bodies_of
from fsi_dolfinx.case.schema import Case, MeshTable, with_signals
from fsi_dolfinx.case.values import SIGNALS
from fsi_dolfinx.coupling.schemes import SCHEMES
from fsi_dolfinx.coupling.solver import ITERATIVE
from fsi_dolfinx.io.signal_file import read_signal
from fsi_dolfinx.meshing import shapes
from fsi_dolfinx.meshing.files import read_whole
from fsi_dolfinx.meshing.meshes import distribute
from fsi_dolfinx.meshing.sizing import Sizing
from fsi_dolfinx.meshing.whole import Whole
from fsi_dolfinx.physics.charges import Charge, front_of
from fsi_dolfinx.physics.signals import Signal, highest_frequency
from fsi_dolfinx.physics.sources import Load, SupportMotion
from fsi_dolfinx.post.echo import Listening
from fsi_dolfinx.post.observation import Observation
from fsi_dolfinx.post.resolution import warn_if_coarse
from fsi_dolfinx.post.shock_spectra import check_request
from fsi_dolfinx.problem import ScatteringProblem, model_of
from fsi_dolfinx.runtime.parallel import available_memory, on_root

_STEPS_A_PERIOD = 12  # at the top of the signals' band, for the default step
_SHORTEST = 0.1  # the default step, in element sizes over c: beyond this the mesh is the limit


def read_signals(case: Case, folder: Path) -> list[Any]:
    """Those of the waves, the loads and the moving supports. A charge stands for its own."""
    signals: list[Signal | Charge] = []
    for table in with_signals(case.model_dump(exclude_none=True)):
        if table.pop("type", None) == "charge":
            signals.append(Charge(**table))
            continue
        values = table["signal"]
        kind = SIGNALS[values.pop("type")]
        if "path" in values:
            kind = read_signal
            values["path"] = _beside(folder, values["path"])
        signals.append(kind(**values))
    return signals


def roughly(signals: list[Signal | Charge], whole: Whole) -> list[Signal]:
    """With each charge's front at the nearest node, which is good enough for its band."""
    return [
        front_of(s, np.linalg.norm(whole.points - s.position, axis=1).min())
        if isinstance(s, Charge)
        else s
        for s in signals
    ]


def mesh_paths(table: MeshTable, folder: Path) -> list[Path]:
    """The mesh's files, if it has any."""
    names = [table.file] if isinstance(table.file, str) else table.file or []
    return [_beside(folder, name) for name in names]


def _beside(folder: Path, name: str) -> Path:
    return folder / (Path.home() / name[2:] if name.startswith("~/") else name)


def make_mesh(case: Case, folder: Path, comm: MPI.Comm) -> Whole:
    """The case's mesh, whole on every rank. Collective."""
    memory = available_memory(comm)
    table = case.mesh
    t = table.model_dump()
    fill = "cavities" if case.fluid.cavity else "bodies"
    if case.hollow():
        fill = "shells" if case.shell else "nothing"

    def make() -> Whole:
        sizing = Sizing(
            table.size, memory, table.inner_size, bool(table.curved), table.per_turn or 0.0, fill
        )
        if paths := mesh_paths(table, folder):
            return read_whole(
                paths if isinstance(table.file, list) else paths[0],
                sizing,
                table.scale,
                table.regions,
            )
        if table.shape == "sphere":
            return shapes.sphere(t["radius"], t["inner_radius"], sizing)
        if table.shape == "box":
            return shapes.box(t["lengths"], sizing)
        return shapes.cylinder(t["radius"], t["length"], t["round_ends"], sizing)

    whole = on_root(comm, make)
    if table.rotation:
        turn = Rotation.from_euler("xyz", table.rotation, degrees=True).as_matrix().T.round(15)
        bulges = None if whole.bulges is None else whole.bulges @ turn
        whole = whole._replace(points=whole.points @ turn, bulges=bulges)
    return whole._replace(points=whole.points + table.offset) if table.offset else whole


class Setup:
    """All that a case describes, checked and ready to march. Collective.

    Args:
        case: The tables.
        signals: From `read_signals`.
        whole: The mesh.
        comm: The ranks.

    Attributes:
        signals: With their delays.
    """

    def __init__(
        self,
        case: Case,
        signals: list[Any],
        whole: Whole,
        comm: MPI.Comm,
    ) -> None:
        self.case = case
        self.whole = whole
        data = distribute(whole, comm)
        fluid = case.fluid.build()
        solver = case.solver
        band = max(highest_frequency(signal) for signal in roughly(signals, whole))
        asked = case.target_strength
        self.top_frequency = max([band, *(asked.frequencies if asked else [])])
        space = dolfinx.fem.functionspace(data.mesh, ("Lagrange", solver.degree, (3,)))
        self.problem = problem = ScatteringProblem(
            data.mesh,
            **bodies_of(case, data, band),
            fluid=fluid,
            dt=case.time.step or self._default_step(fluid.sound_speed),
            planes=[table.build() for table in case.plane],
            ambient_pressure=case.fluid.ambient_pressure,
            bcs=[bc for table in case.support for bc in attachments.supports(table, data, space)],
            flood_cavities=case.fluid.flood_cavities,
            degree=solver.degree,
            scheme=solver.scheme,
            split=solver.split,
            distant_pairs=solver.distant_pairs,
            petsc_options={**(ITERATIVE if solver.iterative else {}), **solver.petsc_options},
        )
        self.model = model_of(problem)
        if case.accuracy:
            self.model.suit(case.accuracy.tolerance)
        remaining = iter(signals)
        sources: list[Any] = [table.build(next(remaining)) for table in case.incident]
        sources += [
            Load(
                attachments.load_form(table, data, problem.space, self.model.body.walls),
                next(remaining),
            )
            for table in case.load
        ]
        moving = [table for table in case.support if table.signal]
        attachments.check_apart(moving, whole)
        sources += [
            SupportMotion(attachments.shape(table, data, space), next(remaining))
            for table in moving
        ]
        listening = None
        if asked:
            directions, origins = asked.directions()
            continued = bool(asked.continue_ringing)
            listening = Listening(asked.frequencies, directions, continued, sources=origins)
            if case.accuracy:
                listening = listening._replace(settled=SETTLED * case.accuracy.tolerance)
        probes = {table.name: table.build() for table in case.probe}
        self.observation = Observation(self.model, sources, probes, case.time.end, listening)
        timed: Any = self.observation.sources
        self.signals = [
            replace(given, delay=source.signal.delay)
            for given, source in zip(signals, timed, strict=True)
        ]
        if spectrum := case.shock_spectrum:
            spacing = problem.dt / len(self.model.scheme.readout.times)
            check_request(spectrum.frequencies, spectrum.quality, spacing)
        if band and (case.probe or not asked) and not case.accuracy:
            warn_if_coarse(self.model, band, "The signal")
        if asked and not case.accuracy:
            warn_if_coarse(self.model, max(asked.frequencies), "The target strength")

    def _default_step(self, sound_speed: float) -> float:
        """Half the time that sound takes over a boundary edge, or less if a signal needs it."""
        corners = self.whole.points[self.whole.boundary()]
        crossing = (
            np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).mean() / sound_speed
        )
        top = self.top_frequency
        needed = 1 / (_STEPS_A_PERIOD * top) if top else math.inf
        # Both follow the hats, and a step of two modes may be longer.
        modes = SCHEMES[self.case.solver.scheme].modes
        crossing *= modes / (self.case.solver.split or max(1, self.case.solver.degree - 1))
        needed *= math.sqrt(modes)
        return float(f"{min(crossing / 2, max(needed, _SHORTEST * crossing)):.3g}")
