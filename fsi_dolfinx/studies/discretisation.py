"""A scene on one mesh with one plan: checked and costed, but not yet assembled."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fsi_dolfinx.coupling.model import Model
from fsi_dolfinx.coupling.schemes import SCHEMES
from fsi_dolfinx.coupling.units import Units
from fsi_dolfinx.errors import InputError, check_number, warn_accuracy
from fsi_dolfinx.parts.domain import Conditions, Domain
from fsi_dolfinx.parts.target import Target
from fsi_dolfinx.studies.cost import Cost
from fsi_dolfinx.studies.plan import Plan
from fsi_dolfinx.studies.scene import Contents, Meshed, Scene
from fsi_dolfinx.studies.storage import StorageChoice
from fsi_dolfinx.studies.symmetry import mirrors_of_problem
from fsi_dolfinx.tdbem.exterior import Exterior
from fsi_dolfinx.tdbem.images import Mirror, images_in_range
from fsi_dolfinx.tdbem.kernels.rules import FINEST

MOST_STEPS = 10_000_000
_LONGEST_CROSSING = 2 * FINEST  # steps for the median wetted triangle
_OVERSHOOT = 0.01  # an end this many steps past a whole number is that number, rounded in typing
_STEPS_AHEAD, _ELEMENTS_AHEAD = 4, 10  # by which outputs and distant sums look past the end


@dataclass(frozen=True, eq=False)
class Discretisation:
    """The discrete problem of a scene. Its methods are collective.

    Attributes:
        scene: What it stands for.
        mesh: The bodies.
        plan: Its settings.
        model: What marches it.
        cost: The estimate of its memory and time.
    """

    scene: Scene
    mesh: Meshed
    plan: Plan
    model: Model[Target]
    cost: Cost

    @classmethod
    def of(
        cls, scene: Scene, mesh: Meshed, contents: Contents, plan: Plan, band: float = 0.0
    ) -> "Discretisation":
        """Build the target, for signals up to `band` Hz, and check that it fits in memory."""
        _check_scheme(scene, plan)
        conditions = Conditions(
            fluid=scene.fluid,
            mirrors=scene.mirrors,
            flooded=scene.flood_cavities,
            bcs=contents.supports(),
            degree=plan.degree,
            split=plan.split,
            band=band,
        )
        target = Target(Domain(mesh.data, contents.sections, conditions))
        if scene.solver.multigrid and not _suits_multigrid(target):
            raise InputError(
                "Multigrid suits solids alone. With shells, fluid regions or boundaries, use "
                "the direct solver."
            )
        mirrors = mirrors_of_problem(scene, target, contents.sources, plan.symmetry or "")
        made = cls(scene, mesh, plan, *_model(scene, plan, target, mirrors, reach=0.0))
        crossing = float(np.median(target.port.surface.sizes)) / made.model.units.length
        if crossing > _LONGEST_CROSSING:
            warn_accuracy(
                f"Sound takes {crossing:,.0f} steps to cross an element, which is slow and may be "
                "unstable. Check that the mesh is in metres; refine it, or take a longer step."
            )
        return made

    @property
    def distant_pairs(self) -> bool | float:
        """The argument that asks for the same storage of pairs again."""
        near_zone = self.model.exterior.near_zone
        return float(near_zone.distance) if near_zone else False

    def steps(self, until: float) -> int:
        """The number of the first step that is at or past this time."""
        check_number("until", until, "s", low=0)
        dt = self.plan.step
        if until / dt > MOST_STEPS:
            raise InputError(
                f"Reaching {until:g} s takes {until / dt:.3g} steps of {dt:g} s, and the "
                f"limit is {MOST_STEPS:,}. End sooner or take longer steps; both are in seconds."
            )
        return max(1, math.ceil(until / dt - _OVERSHOOT))

    def reach(self, until: float) -> float:
        """How far sound travels in a march, in m, if that decides the images; and else 0."""
        if len(self.scene.mirrors) < 2:
            return 0.0
        travel = (until / self.plan.step + _STEPS_AHEAD) * self.model.units.length
        return travel + _ELEMENTS_AHEAD * self.model.port.surface.sizes.max()

    def lasting(self, until: float) -> "Discretisation":
        """This problem, or a new one if a march so long needs more images than it has."""
        port, reach = self.model.port, self.reach(until)
        images = images_in_range(port.mirrors, port.surface.points, reach)
        if len(images) <= len(self.model.exterior.images):
            return self
        model, cost = _model(self.scene, self.plan, self.model.body, self.model.mirrors, reach)
        return replace(self, model=model, cost=cost)

    def general(self, petsc_alone: bool = False) -> "Discretisation":
        """This problem for any sources, and if so asked with a solver of PETSc's own."""
        options = self.scene.solver
        if petsc_alone and options.allow_panels:
            options = replace(options, petsc_alone=True)
        scene = replace(self.scene, solver=options)
        return replace(self, scene=scene, model=self.model.general(options))


def _model(
    scene: Scene, plan: Plan, target: Target, mirrors: Sequence[Mirror], reach: float
) -> tuple[Model[Target], Cost]:
    """The fastest model of a target that fits in memory and meets the tolerance."""
    port, units = target.port, Units(scene.fluid, plan.step)
    images = images_in_range(port.mirrors, port.surface.points, reach)
    choice = StorageChoice(
        target,
        SCHEMES[plan.scheme],
        units.length,
        scene.solver.direct,
        scene.distant_pairs,
        images,
        2 ** len(mirrors),
    )
    scheme, near_zone, cost = choice.chosen(scene.tolerance)
    exterior = Exterior(port.surface, units.length, scheme.basis, port.comm, near_zone, images)
    rest = scene.solver, scene.ambient_pressure, scene.stopwatch, mirrors
    return Model(target, exterior, scheme, units, *rest), cost


def _check_scheme(scene: Scene, plan: Plan) -> None:
    if SCHEMES[plan.scheme].modes > 1 and scene.solver.multigrid:
        raise InputError(
            f"Multigrid does not suit the scheme `{plan.scheme}`, whose step matrix is not "
            "definite in the solid. Use the direct solver, or the scheme `energy`."
        )
    if plan.scheme == "paper":
        warn_accuracy(
            "The `paper` scheme suits short runs only: it is first order, and has a mode that "
            "grows. Use `energy` unless you are reproducing the paper."
        )


def _suits_multigrid(target: Target) -> bool:
    lone = len(target.parts) == 1 and not target.domain.layout.boundaries
    return lone and target.parts[0].node_coordinates() is not None
