"""From a case as it was typed to one that has every setting: by defaults, or for a tolerance."""

import dataclasses
import logging
from pathlib import Path
from typing import Any

from mpi4py import MPI

from fsi_dolfinx.accuracy.plans import Needs, Plan, Planner, Shape, thinnest
from fsi_dolfinx.accuracy.refinement import Refinement
from fsi_dolfinx.case.build import Setup, make_mesh, read_signals, roughly
from fsi_dolfinx.case.reading import read_case
from fsi_dolfinx.case.schema import Case, IncidentTable
from fsi_dolfinx.meshing.meshes import distribute
from fsi_dolfinx.meshing.sizing import ANY_SIZE
from fsi_dolfinx.meshing.whole import Whole
from fsi_dolfinx.physics.materials import Shell
from fsi_dolfinx.physics.planes import mirrors_of
from fsi_dolfinx.physics.signals import pulse_for
from fsi_dolfinx.runtime.notices import held_back, quietly
from fsi_dolfinx.runtime.parallel import on_root

_PLACES = {  # the table of each setting of a plan
    **dict.fromkeys(("size", "inner_size", "per_turn"), "mesh"),
    **dict.fromkeys(("scheme", "degree", "split"), "solver"),
    "step": "time",
}

logger = logging.getLogger(__name__)


def changed(case: Case, settings: dict[str, Any]) -> Case:
    """With some settings of a plan."""
    tables = {}
    for table in set(_PLACES.values()):
        update = {name: value for name, value in settings.items() if _PLACES[name] == table}
        tables[table] = getattr(case, table).model_copy(update=update)
    return case.model_copy(update=tables)


class Study:
    """A case file, and the runs that it calls for. Collective.

    Attributes:
        case: Its tables, with the pulse that it may have left out.
        signals: Its signals, which get their delays from the first set-up.
        refinement: If it has a tolerance, once it has begun.
    """

    def __init__(self, path: Path, comm: MPI.Comm) -> None:
        self.folder = path.parent
        typed = on_root(comm, lambda: read_case(path))
        self.case = _completed(typed)
        self._curved = typed.mesh.curved
        self.signals = on_root(comm, lambda: read_signals(self.case, self.folder))
        self.refinement: Refinement[Setup] | None = None
        self._comm = comm
        self._last_mesh: tuple[Any, Whole] | None = None
        self._notices: list[logging.LogRecord] = []

    def begin(self) -> Setup:
        """The first run."""
        if not self.case.accuracy:
            return self._set_up(self.case, self._mesh(self.case))
        with quietly():
            rough = self._rough_mesh()
        planner = self._planner(rough, rough.remeshable)
        mirrors = mirrors_of(table.build() for table in self.case.plane)

        def shape_at(choice: dict[str, Any]) -> Shape:
            whole = self._mesh(changed(self.case, choice), planning=True) if choice else rough
            with quietly():
                return Shape.of(distribute(whole, self._comm).mesh, bool(self.case.shell), mirrors)

        plan = planner.first(shape_at)
        self.refinement = self._refinement(planner)
        return self.refinement.start(plan)

    def go_on(
        self,
        whole: Whole,
        dt: float,
        distant_pairs: bool | float,
        refinement: dict[str, Any] | None,
        same_question: bool,
    ) -> Setup:
        """The run of a checkpoint, whose delays `signals` must have."""
        settings = {"step": dt}
        if refinement is not None:
            self.refinement = self._refinement(self._planner(whole, bool(refinement["remeshable"])))
            self.refinement.restore(refinement, same_question)
            settings = dataclasses.asdict(self.refinement.plan)
        case = changed(self.case, settings)
        solver = case.solver.model_copy(update={"distant_pairs": distant_pairs})
        return self._set_up(case.model_copy(update={"solver": solver}), whole)

    def _rough_mesh(self) -> Whole:
        mesh = self.case.mesh
        size = mesh.size or ANY_SIZE
        table = mesh.model_copy(update={"size": size, "inner_size": None, "curved": False})
        empty = self.case.fluid.model_copy(update={"cavity": None})  # to show a wall's thickness
        case = self.case.model_copy(update={"mesh": table, "fluid": empty})
        return make_mesh(case, self.folder, self._comm)

    def _planner(self, whole: Whole, remeshable: bool) -> Planner:
        case = self.case
        assert case.accuracy is not None
        given = {name: getattr(case, table).given().get(name) for name, table in _PLACES.items()}
        if not remeshable:
            given = {name: value for name, value in given.items() if _PLACES[name] != "mesh"}
        if case.solver.iterative:
            given["scheme"] = given["scheme"] or "energy"
        sections: Any = whole.thickness
        needs = Needs.of(
            case.accuracy.tolerance,
            case.fluid.build(),
            [
                table.build()
                for table in (*case.solid, *case.fluid_region, case.fluid.cavity)
                if table
            ]
            + [
                thinnest(Shell(table.build(), table.thickness or sections), self._comm)
                for table in case.shell
            ],
            roughly(self.signals, whole) if case.probe else [],
            case.target_strength.frequencies if case.target_strength else [],
            case.time.end,
        )
        return Planner(needs, given, remeshable)

    def _refinement(self, planner: Planner) -> Refinement[Setup]:
        def build(plan: Plan) -> Setup:
            settings = {name: v for name, v in dataclasses.asdict(plan).items() if v is not None}
            case = changed(self.case, settings)
            return self._set_up(case, self._mesh(case))

        return Refinement(planner, build, {table.name: table.build() for table in self.case.probe})

    def _mesh(self, case: Case, planning: bool = False) -> Whole:
        """Its notices wait until it is used for more than `planning`."""
        if self._last_mesh is None or self._last_mesh[0] != case.mesh:
            with held_back() as self._notices:
                self._last_mesh = case.mesh, make_mesh(case, self.folder, self._comm)
        while self._notices and not planning:
            notice = self._notices.pop(0)
            logger.log(notice.levelno, "%s", notice.getMessage())
        return self._last_mesh[1]

    def _set_up(self, case: Case, whole: Whole) -> Setup:
        if self._curved and whole.bulges is None and not whole.remeshable:
            logger.warning("The mesh has no curved cells, so `curved` has no effect on it.")
        setup = Setup(case, self.signals, whole, self._comm)
        self.signals = setup.signals
        return setup


def _completed(case: Case) -> Case:
    """With the defaults that depend on other tables."""
    tables: dict[str, Any] = {}
    if case.mesh.curved is None and (case.accuracy or case.solver.scheme == "energy4"):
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
