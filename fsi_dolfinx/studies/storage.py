"""The choice between storing all pairs of nodes, and only the near ones: docs/distant-pairs.md."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from fsi_dolfinx.coupling.schemes import Scheme, damped
from fsi_dolfinx.errors import TooLargeError
from fsi_dolfinx.parts.target import Target
from fsi_dolfinx.runtime.parallel import available_memory
from fsi_dolfinx.studies.cost import Cost, check_fits, cost_of
from fsi_dolfinx.tdbem.images import Image
from fsi_dolfinx.tdbem.near_zone import NearZone, near_zone_for, why_all_pairs
from fsi_dolfinx.tdbem.stored import lag_count

_NEAREST_SERVES = 0.002  # the tolerance for which the least distance does
_CROSSINGS = 4  # of the bodies, in a typical march
_GAIN = 1.5  # in speed, below which the exact matrices are preferred
_BRIEF = 60.0  # seconds of one core, below which they are too


class PairStorage(NamedTuple):
    """Which pairs of nodes a problem stores, and what that costs."""

    scheme: Scheme  # with the damping that distant pairs need
    near_zone: NearZone | None
    cost: Cost


@dataclass(frozen=True)
class StorageChoice:
    """The ways in which a problem could store its pairs. Collective.

    Attributes:
        step: cΔt.
        direct: Whether the step matrix is factored whole.
        distant_pairs: The user's wish, or None for none.
        images: Of the bodies.
        sectors: Of the bodies, which are mirror images of the one that is solved for.
    """

    body: Target
    scheme: Scheme
    step: float
    direct: bool
    distant_pairs: bool | float | None
    images: Sequence[Image]
    sectors: int = 1

    def chosen(self, tolerance: float | None = None) -> PairStorage:
        """The storage that was asked for, or the best. Raises `TooLargeError` unless it fits."""
        surface, comm, wish = self.body.port.surface, self.body.port.comm, self.distant_pairs
        reason = why_all_pairs(surface, self.scheme.basis)
        if wish is not None:
            near_zone = near_zone_for(surface, self.step, wish, self.scheme.basis)
            storage = self._with(self._near_zone(tolerance) if wish is True else near_zone)
        elif reason:
            storage = self._stored
        else:
            storage = self._best(tolerance)
        try:
            check_fits(storage.cost.memory, comm, stored=storage.near_zone is None)
        except TooLargeError as error:
            notes = [str(error)]
            if not storage.near_zone:
                notes += [
                    reason or "With `distant_pairs` left out, only near pairs would be stored."
                ]
            if len(self.images) > 1:
                notes += [f"The planes give {len(self.images):,} images; a sooner end needs fewer."]
            raise TooLargeError(" ".join(notes)) from None
        return storage

    def _best(self, tolerance: float | None) -> PairStorage:
        stored = self._stored
        available = available_memory(self.body.port.comm)
        steps = _CROSSINGS * lag_count(self.body.port.surface, self.step)
        fits = stored.cost.memory.total <= available
        if fits and (tolerance is None or stored.cost.seconds(steps) < _BRIEF):
            return stored
        distant = self._with(self._near_zone(tolerance))
        faster = _GAIN * distant.cost.seconds(steps) < stored.cost.seconds(steps)
        serves = faster and distant.cost.memory.total <= available
        return distant if serves or not fits else stored

    def _near_zone(self, tolerance: float | None) -> NearZone:
        nearest = NearZone(self.body.port.surface, self.step)
        if tolerance is None or tolerance >= _NEAREST_SERVES:
            return nearest
        distance = nearest.distance * math.sqrt(_NEAREST_SERVES / tolerance)
        return NearZone(self.body.port.surface, self.step, distance)

    @cached_property
    def _stored(self) -> PairStorage:
        return self._with(None)

    def _with(self, near_zone: NearZone | None) -> PairStorage:
        scheme = damped(self.scheme) if near_zone else self.scheme
        cost = cost_of(
            self.body, self.step, scheme, self.direct, near_zone, self.images, self.sectors
        )
        return PairStorage(scheme, near_zone, cost)
