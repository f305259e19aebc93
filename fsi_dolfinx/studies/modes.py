"""Natural modes, dry and wet, on one mesh or to a tolerance. docs/modes.md has the method."""

import itertools
import logging
import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from fsi_dolfinx.coupling.added_mass import AddedMass
from fsi_dolfinx.errors import InputError, TooLargeError, check_number, warn_accuracy
from fsi_dolfinx.meshing.meshes import MeshData
from fsi_dolfinx.parts.domain import Conditions, Domain
from fsi_dolfinx.parts.solid import DEGREES
from fsi_dolfinx.parts.target import Target
from fsi_dolfinx.parts.vibration import FreeVibration
from fsi_dolfinx.physics.materials import Fluid
from fsi_dolfinx.runtime.notices import quietly
from fsi_dolfinx.runtime.parallel import concatenated
from fsi_dolfinx.solvers.eigen import Pencil
from fsi_dolfinx.studies.extrapolation import best_of
from fsi_dolfinx.studies.plan import MESH_SETTINGS, check_settings, rounded, with_defaults
from fsi_dolfinx.studies.scene import Contents, Geometry, Meshed
from fsi_dolfinx.tdbem.images import Mirror

_CELLS_A_DIAGONAL = 4.0  # on the first mesh, for one mode
_CELLS_A_TURN = 12.0
_EDGE_CELLS = 6.0  # in the width of another, at a free edge
_RATIO = 1.4  # of one mesh's size to the next one's
_ORDER = 2.0
_MOST_ROUNDS = 7
_DEARER = 5.0  # is a round than the one before it
_LEAST_GAIN = 1.2  # in the unknowns, by which a mesh counts as another
_SLOW = 1.0  # radians that sound may advance over a mode's loaded radius

logger = logging.getLogger(__name__)


class Family(NamedTuple):
    """The dry modes, or the wet ones."""

    frequencies: np.ndarray
    shapes: list[dict[str, np.ndarray]]  # of each mode, by part: this rank's unknowns and ghosts
    rigid: int


class Found(NamedTuple):
    """The modes of one discretisation, by ``"dry"`` and ``"wet"``."""

    mesh: Meshed
    target: Target
    settings: dict[str, Any]
    families: dict[str, Family]
    unknowns: int
    history: tuple[np.ndarray, ...]  # each family's frequencies as rows, on each mesh so far
    estimate: float | None = None
    limit: str | None = None


@dataclass(frozen=True, kw_only=True)
class ModalStudy:
    """The `count` lowest modes of some bodies. Its other fields are a `Scene`'s. Collective."""

    geometry: Geometry
    contents: Callable[[MeshData, int], Contents]
    count: int
    fluid: Fluid | None = None
    mirrors: Sequence[Mirror] = ()
    flood_cavities: bool = False
    tolerance: float | None = None
    minutes: float | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_count("count", self.count)
        if self.tolerance is not None:
            check_number("tolerance", self.tolerance, "", low=0, high=1)
        if self.fluid is None and (self.mirrors or self.flood_cavities):
            raise InputError("Planes and flooding are of a fluid. Give one, or leave them out.")
        given = {name: value for name, value in self.settings.items() if value is not None}
        check_settings(given)
        object.__setattr__(self, "settings", given)

    def first(self) -> tuple[Meshed, Target, dict[str, Any]]:
        """The first discretisation, which is checked but not assembled."""
        return self._built(next(self._plans()))

    def finish(self) -> Found:
        """Find the modes, and refine until each frequency is within any tolerance."""
        start, found, limit = time.monotonic(), None, "the given mesh or settings"
        for settings in self._plans():
            begun = time.monotonic()
            try:
                with quietly() if found else nullcontext():
                    finer = self._solved(*self._built(settings), found)
            except TooLargeError:
                if found is None:
                    raise
                limit = "the memory, which a finer run would exceed"
                break
            found = finer
            if self.tolerance is None or (
                found.estimate is not None and found.estimate <= self.tolerance
            ):
                return self._checked(found)
            due = time.monotonic() - start + _DEARER * (time.monotonic() - begun)
            if found.target.domain.comm.bcast(due) > 60 * (self.minutes or math.inf):
                limit = f"the {self.minutes:g} minutes, which a finer run would exceed"
                break
        assert found is not None
        size = "not known" if found.estimate is None else f"about {found.estimate:.2%}"
        warn_accuracy(f"The frequencies' error is {size}. It is limited by {limit}.")
        return self._checked(found._replace(limit=limit))

    def _plans(self) -> Iterator[dict[str, Any]]:
        """Settings that are ever finer, where they are not given."""
        given = self.settings
        if self.tolerance is None:
            yield {name: x for name, x in with_defaults(given).items() if name != "scheme"}
            return
        with quietly():
            coarse = self.geometry.coarse()
            sections = self.contents(coarse.data, 1).sections
        fixed = next((x.kind.fixed_degree for x in sections if x.kind.fixed_degree), None)
        if not coarse.remeshable or "size" in given:
            if fixed:
                logger.warning(
                    "The estimate leaves out the error of a given mesh's shell elements."
                )
            ladder = ({"degree": fixed or p, "split": p - 1, **given} for p in DEGREES[1:])
            yield from (plan for plan, _ in itertools.groupby(ladder))
            return
        mesh = coarse.data.mesh
        diagonal = np.linalg.norm(np.ptp(concatenated(mesh.comm, mesh.geometry.x), axis=0))
        for fineness in _RATIO ** np.arange(_MOST_ROUNDS):
            size = diagonal / (_CELLS_A_DIAGONAL * self.count ** (1 / 3) * fineness)
            sizes = {"size": size, "per_turn": _CELLS_A_TURN * fineness}
            if self.fluid and mesh.topology.dim == 2:
                sizes["edge_size"] = size / (_EDGE_CELLS * fineness)
            plan = {name: rounded(value) for name, value in sizes.items()}
            yield {**plan, "degree": fixed or 3, "split": 1 if fixed else 2, **given}

    def _built(self, settings: dict[str, Any]) -> tuple[Meshed, Target, dict[str, Any]]:
        mesh = self.geometry.meshed({name: settings.get(name) for name in MESH_SETTINGS})
        contents = self.contents(mesh.data, settings["degree"])
        if self.fluid and mesh.data.mesh is None:
            logger.warning("Beams and masses are not wet, so the fluid has no effect.")
        conditions = Conditions(
            fluid=self.fluid,
            mirrors=self.mirrors,
            flooded=self.flood_cavities,
            bcs=contents.supports(),
            degree=settings["degree"],
            split=settings["split"],
            band=1.0,  # any, since losses play no part
        )
        return mesh, Target(Domain(mesh.data, contents.sections, conditions)), settings

    def _solved(
        self, mesh: Meshed, target: Target, settings: dict[str, Any], before: Found | None
    ) -> Found:
        matrices, comm = FreeVibration(target), target.domain.comm
        unknowns = matrices.mass.shape[1]
        if matrices.coupling is not None:
            unknowns += matrices.coupling.shape[1]
        remeshed = before and before.settings.get("size") != settings.get("size")
        if before and remeshed and unknowns < _LEAST_GAIN * before.unknowns:
            return before
        logger.info("Finding the modes of %s unknowns.", f"{unknowns:,}")
        pencil = Pencil(matrices.stiffness, matrices.mass, comm)
        pairs = {"dry": pencil.lowest(self.count)}
        if self.fluid and matrices.coupling is not None:
            added = AddedMass(target.port, self.fluid, matrices.coupling)
            pairs["wet"] = pencil.lowest(self.count, added, added.springs)
        values, estimate = np.array([x.frequencies for x in pairs.values()]), None
        history = (
            *(x for x in (before.history if before else ()) if x.shape == values.shape),
            values,
        )
        if len(history) > 1:
            values, errors = best_of(history if remeshed else history[-2:], _RATIO**_ORDER)
            estimate = float(errors.max(initial=0))
            logger.info("Their error is about %.2g%%.", 100 * estimate)
        families = {
            name: Family(
                np.sort(own), [matrices.by_part(x.shapes[k]) for k in own.argsort()], x.rigid
            )
            for (name, x), own in zip(pairs.items(), values, strict=True)
        }
        return Found(mesh, target, settings, families, unknowns, history, estimate)

    def _checked(self, found: Found) -> Found:
        """Warn of what the modes cannot show."""
        count = len(found.families["dry"].frequencies)
        if count < self.count:
            logger.warning(
                "The model has only %d modes, of the %d that are asked for.", count, self.count
            )
        if self.fluid and count and (wet := found.families.get("wet")):
            if wet.rigid != found.families["dry"].rigid:
                warn_accuracy(
                    "The lowest modes are too slow, beside the smallest cells, to be told from "
                    "rigid motions. Hold the model, or mesh it more evenly."
                )
            surface = found.target.port.surface
            radius = np.sort(np.ptp(surface.points, axis=0))[1] / 2
            limit = _SLOW * self.fluid.sound_speed / (2 * np.pi * radius)
            if wet.frequencies[-1] > limit:
                warn_accuracy(
                    f"Wet modes above {limit:.3g} Hz may radiate sound, which the added mass "
                    "leaves out. Check those in the spectrum of a march."
                )
        return found


def check_count(name: str, count: object) -> None:
    """Raise `InputError` unless it can be a number of modes."""
    if isinstance(count, bool) or not isinstance(count, int | np.integer) or not 0 < count <= 1000:
        raise InputError(f"{name} must be a whole number from 1 to 1000; got {count!r}.")
