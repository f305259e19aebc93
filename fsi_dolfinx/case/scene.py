"""From a case's tables to a scene, and from a run back to the tables that repeat it."""

import logging
from functools import cached_property
from pathlib import Path
from typing import Any

from mpi4py import MPI

import dolfinx

from fsi_dolfinx.case import attachments
from fsi_dolfinx.case.meshing import CaseGeometry, beside
from fsi_dolfinx.case.regions import sections_of
from fsi_dolfinx.case.schema import Case, IncidentTable, with_signals
from fsi_dolfinx.case.values import SIGNALS
from fsi_dolfinx.errors import InputError
from fsi_dolfinx.io.signal_file import read_signal
from fsi_dolfinx.meshing.meshes import MeshData
from fsi_dolfinx.physics.charges import Charge
from fsi_dolfinx.physics.planes import mirrors_of
from fsi_dolfinx.physics.signals import Signal, pulse_for
from fsi_dolfinx.physics.sources import Load, SupportMotion
from fsi_dolfinx.physics.timing import delays_of
from fsi_dolfinx.post.echo import EchoRequest
from fsi_dolfinx.post.shock_spectra import check_request
from fsi_dolfinx.runtime.parallel import on_root
from fsi_dolfinx.solvers.linear import ITERATIVE, SolverOptions
from fsi_dolfinx.studies.plan import MESH_SETTINGS
from fsi_dolfinx.studies.refinement import SETTLED
from fsi_dolfinx.studies.run import Run
from fsi_dolfinx.studies.scene import Contents, Scene

_TABLES = {  # that hold each setting of a plan
    **dict.fromkeys(MESH_SETTINGS, "mesh"),
    **dict.fromkeys(("scheme", "degree", "split"), "solver"),
    "step": "time",
}

logger = logging.getLogger(__name__)


class CaseScene:
    """A case, with the files of its signals read. Collective.

    Args:
        typed: Its tables, as they were typed.
        folder: That of its file.
        comm: The ranks.

    Attributes:
        case: Its tables, with the defaults that depend on other tables.
        signals: Those of the waves, the loads and the moving supports. A charge stands for its own.
        mirrors: Its planes.
    """

    def __init__(self, typed: Case, folder: Path, comm: MPI.Comm) -> None:
        self.case = case = _completed(typed)
        self.folder = folder
        self.geometry = CaseGeometry(typed, folder, comm)
        self.signals = on_root(comm, lambda: _read_signals(case, folder))
        self.mirrors = mirrors_of(table.build() for table in case.plane)

    @cached_property
    def scene(self) -> Scene:
        """What the driver of a march is given."""
        case = self.case
        preset = ITERATIVE if case.solver.iterative else {}
        return Scene(
            geometry=self.geometry,
            contents=self.contents,
            fluid=case.fluid.build(),
            mirrors=self.mirrors,
            ambient_pressure=case.fluid.ambient_pressure,
            flood_cavities=case.fluid.flood_cavities,
            probes={table.name: table.build() for table in case.probe},
            until=case.time.end,
            echo=_echo_request(case),
            tolerance=case.accuracy.tolerance if case.accuracy else None,
            minutes=case.accuracy.minutes if case.accuracy else None,
            settings=self.chosen(),
            distant_pairs=case.solver.distant_pairs,
            solver=SolverOptions.checked({**preset, **case.solver.petsc_options}, None),
        )

    def chosen(self) -> dict[str, Any]:
        """Each setting of a plan as the case has it, or None."""
        return {name: getattr(self.case, key).given().get(name) for name, key in _TABLES.items()}

    def contents(self, data: MeshData, degree: int) -> Contents:
        """What the tables put on a mesh."""
        case = self.case
        sections = sections_of(case, data)
        if data.mesh is None:
            if case.support:
                raise InputError("A [[support]] holds shells or solids. Hold beams in the deck.")
            return Contents(sections)
        space = dolfinx.fem.functionspace(data.mesh, ("Lagrange", degree, (3,)))
        signals: Any = iter(self.signals)
        sources: list[Any] = [table.build(next(signals)) for table in case.incident]
        for load in case.load:
            form = attachments.load_form(load, data, space, self.mirrors)
            sources.append(Load(form, next(signals)))
        for table in case.support:
            if table.signal:
                sources.append(SupportMotion(attachments.shape(table, data, space), next(signals)))

        def supports() -> list[dolfinx.fem.DirichletBC]:
            return [bc for table in case.support for bc in attachments.supports(table, data, space)]

        return Contents(sections, sources, supports)

    def check_outputs(self, run: Run) -> None:
        """Refuse or warn of a shock spectrum that a run's rows cannot give."""
        if spectrum := self.case.shock_spectrum:
            spacing = run.model.units.dt / run.model.scheme.modes
            check_request(spectrum.frequencies, spectrum.quality, spacing)

    def settings(self, run: Run) -> dict[str, Any]:
        """The tables that repeat a run, with its plan and its delays."""
        tables = self.case.model_dump(exclude_none=True)
        for name, value in run.problem.plan.settings.items():
            if self.case.accuracy or name == "step":
                tables[_TABLES[name]][name] = value
        for table, delay in zip(with_signals(tables), delays_of(run.sources), strict=True):
            table.get("signal", table)["delay"] = delay
        return tables


def _read_signals(case: Case, folder: Path) -> list[Signal | Charge]:
    signals: list[Signal | Charge] = []
    for table in with_signals(case.model_dump(exclude_none=True)):
        if table.pop("type", None) == "charge":
            signals.append(Charge(**table))
            continue
        values = table["signal"]
        kind = SIGNALS[values.pop("type")]
        if "path" in values:
            kind = read_signal
            values["path"] = beside(folder, values["path"])
        signals.append(kind(**values))
    return signals


def _echo_request(case: Case) -> EchoRequest | None:
    if not (asked := case.target_strength):
        return None
    directions, origins = asked.directions()
    request = EchoRequest(
        asked.frequencies, directions, bool(asked.continue_ringing), sources=origins
    )
    return request._replace(settled=SETTLED * case.accuracy.tolerance) if case.accuracy else request


def _completed(case: Case) -> Case:
    """A case with the defaults that depend on other tables."""
    tables: dict[str, Any] = {}
    if case.is_curved():
        tables["mesh"] = case.mesh.model_copy(update={"curved": True})
    if asked := case.target_strength:
        if asked.continue_ringing is None and (case.accuracy or case.time.end is None):
            tables["target_strength"] = asked.model_copy(update={"continue_ringing": True})
        if not case.driven():
            signal = {"type": "gaussian", "width": pulse_for(asked.frequencies).width}
            origins = asked.directions()[1]
            onward = [0.0, 0.0, 1.0] if origins is None else (0.0 - origins[0]).tolist()
            if asked.direction and any(asked.direction[:2]):
                logger.warning(
                    "With no [[incident]] the pulse travels along +z, whatever the listener's "
                    "`direction`. For the echo back to a source, give `aspects` in its place."
                )
            tables["incident"] = [IncidentTable(type="plane", direction=onward, signal=signal)]
    return case.model_copy(update=tables)
