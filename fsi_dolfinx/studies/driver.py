"""The one driver: it meshes, plans, checks, marches and refines a scene."""

import logging
import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fsi_dolfinx.physics.signals import band_of
from fsi_dolfinx.physics.timing import delays_of
from fsi_dolfinx.runtime.notices import held_back, quietly
from fsi_dolfinx.studies.budget import Budget, seconds_of
from fsi_dolfinx.studies.discretisation import Discretisation
from fsi_dolfinx.studies.plan import MESH_SETTINGS, Plan, default_step, with_defaults
from fsi_dolfinx.studies.planning import Planner, Requirements, Shape
from fsi_dolfinx.studies.refinement import Refinement
from fsi_dolfinx.studies.run import Answers, Run
from fsi_dolfinx.studies.scene import Meshed, Scene, check_wettable
from fsi_dolfinx.studies.sources import signals_at

_MESHES = 3  # for a tolerance: to measure the bodies, for the estimate, and for the answer

logger = logging.getLogger(__name__)


class Study:
    """A scene, and the runs that it calls for. Collective.

    Attributes:
        run: The present run, once the study has begun or resumed.
        refinement: The way to the tolerance, if the scene has one.
    """

    run: Run

    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        self.refinement: Refinement | None = None
        self._begun = time.monotonic()
        self._meshing = 0.0  # the seconds that the last mesh took
        self._delays: Sequence[float | None] | None = None  # of the first run, for all the others
        self._last_mesh: tuple[Mapping[str, Any], Meshed] | None = None
        self._notices: list[logging.LogRecord] = []

    def begin(self) -> None:
        """Set up the first run. No long work is done."""
        scene = self.scene
        if scene.tolerance is None:
            mesh = self._mesh({name: scene.settings.get(name) for name in MESH_SETTINGS})
            check_wettable(mesh.data)
            self.run = self._set_up(scene, mesh, with_defaults(scene.settings))
            return
        with quietly(), scene.stopwatch.timing("meshing"):
            coarse = scene.geometry.coarse()
        check_wettable(coarse.data)
        planner = self._planner(coarse)

        def shape_at(sizes: Mapping[str, Any]) -> Shape:
            mesh = self._mesh(sizes, planning=True) if sizes else coarse
            with quietly():
                return Shape.of(mesh.data.mesh, planner.needs.thin_walled, scene.mirrors)

        self.refinement = self._refinement(planner)
        self.run = self.refinement.start(planner.first(shape_at))

    def resume(
        self,
        mesh: Meshed,
        step: float,
        distant_pairs: bool | float,
        delays: Sequence[float | None],
        refinement: Mapping[str, Any] | None,
        same_question: bool,
    ) -> None:
        """Set up a run again with all that was chosen for it, and with `Refinement.snapshot`."""
        self._delays = delays
        settings = with_defaults(self.scene.settings) | {"step": step}
        if refinement is not None:
            self.refinement = self._refinement(self._planner(mesh))
            settings = self.refinement.restore(refinement, same_question).settings
        self.run = self._set_up(replace(self.scene, distant_pairs=distant_pairs), mesh, settings)

    def prepare(self) -> None:
        """Make what the present run's error will be estimated from, before it is marched.

        A run for which that leaves too little time is replaced by a coarser one.
        """
        if self.refinement:
            self.run = self.refinement.prepare(self.run)

    def seconds(self) -> float:
        """The forecast of the whole time, for a study that begins with the present run."""
        meshing = self.run.model.comm.bcast(self._meshing)
        if not self.refinement:
            return meshing + seconds_of(self.run)
        seconds = _MESHES * meshing + self.refinement.forecast(self.run)
        return min(seconds, 60 * (self.scene.minutes or math.inf))

    def _refinement(self, planner: Planner) -> Refinement:
        budget = Budget(self.scene.minutes, self._begun, planner.needs.comm)
        return Refinement(planner, self._build, budget)

    def judge(self, answers: Answers) -> Run | None:
        """Estimate the error of the present run's answers, and set up the next if one is needed."""
        return self.refinement.judge(self.run, answers) if self.refinement else None

    def finish(self) -> Answers:
        """Complete each run until the last, and return that one's answers."""
        while True:
            self.prepare()
            answers = self.run.complete()
            if not (following := self.judge(answers)):
                return answers
            self.run = following

    def _planner(self, mesh: Meshed) -> Planner:
        scene = self.scene
        with quietly():
            contents = scene.contents(mesh.data, 1)
        signals = signals_at(mesh.data.mesh, contents.sources) if scene.probes else []
        needs = Requirements.of(scene, contents, signals, mesh.data)
        given = dict(scene.settings)
        if scene.solver.multigrid:
            given.setdefault("scheme", "energy")
        if not mesh.remeshable:
            given = {name: value for name, value in given.items() if name not in MESH_SETTINGS}
        return Planner(needs, given, mesh.remeshable)

    def _build(self, plan: Plan) -> Run:
        return self._set_up(self.scene, self._mesh(plan.sizes), plan.settings)

    def _mesh(self, sizes: Mapping[str, Any], planning: bool = False) -> Meshed:
        """The mesh of some sizes. Its notices wait until it is used for more than `planning`."""
        if self._last_mesh is None or self._last_mesh[0] != sizes:
            start = time.monotonic()
            with held_back() as self._notices, self.scene.stopwatch.timing("meshing"):
                self._last_mesh = sizes, self.scene.geometry.meshed(sizes)
            self._meshing = time.monotonic() - start
        while self._notices and not planning:
            notice = self._notices.pop(0)
            logger.log(notice.levelno, "%s", notice.getMessage())
        return self._last_mesh[1]

    def _set_up(self, scene: Scene, mesh: Meshed, settings: Mapping[str, Any]) -> Run:
        contents = scene.contents(mesh.data, settings["degree"])
        band = band_of(signals_at(mesh.data.mesh, contents.sources), scene.until)
        if "step" not in settings:
            top = max([band, *np.ravel(scene.echo.frequencies if scene.echo else [])])
            step = default_step(mesh.data.mesh, scene.fluid.sound_speed, top, settings)
            settings = {**settings, "step": step}
        problem = Discretisation.of(scene, mesh, contents, Plan(**settings), band)
        run = Run(problem, contents.sources, scene.probes, scene.until, scene.echo, self._delays)
        self._delays = delays_of(run.sources)
        if scene.tolerance is None:
            run.warn_if_coarse()
        return run
