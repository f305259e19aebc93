"""The choice between storing all pairs of nodes, and only the near ones: docs/distant-pairs.md."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from fsi_dolfinx.coupling.cost import Cost, check_fits, cost_of
from fsi_dolfinx.coupling.parts import Body
from fsi_dolfinx.coupling.schemes import Scheme, damped
from fsi_dolfinx.errors import TooLargeError
from fsi_dolfinx.runtime.parallel import available_memory
from fsi_dolfinx.tdbem.horizon import Horizon, horizon_for, obstacle
from fsi_dolfinx.tdbem.images import Image
from fsi_dolfinx.tdbem.stored import lag_count

_NEAREST_SERVES = 0.002  # the tolerance for which the least distance does
_CROSSINGS = 4  # of the bodies, in a typical march
_GAIN = 1.5  # in speed, below which the exact matrices are preferred
_BRIEF = 60.0  # seconds of one core, below which they are too


class Form(NamedTuple):
    """How a problem holds its exterior."""

    scheme: Scheme  # with the damping that distant pairs need
    horizon: Horizon | None
    cost: Cost


@dataclass(frozen=True)
class Choice:
    """Among the forms that a problem could take. Collective.

    Attributes:
        step: cΔt.
        direct: Whether the step matrix is factored whole.
        distant_pairs: The user's wish, or None for none.
        images: Of the bodies.
    """

    body: Body
    scheme: Scheme
    step: float
    direct: bool
    distant_pairs: bool | float | None
    images: Sequence[Image]

    def chosen(self, tolerance: float | None = None) -> Form:
        """The one that was asked for, or else the best. Raises `TooLargeError` unless it fits."""
        surface, comm, wish = self.body.port.surface, self.body.port.comm, self.distant_pairs
        reason = obstacle(surface, self.scheme.basis)
        if wish is not None:
            horizon = horizon_for(surface, self.step, wish, self.scheme.basis)
            form = self._form(self._horizon(tolerance) if wish is True else horizon)
        elif reason:
            form = self._stored
        else:
            form = self._best(tolerance)
        try:
            check_fits(form.cost.memory, comm, stored=form.horizon is None)
        except TooLargeError as error:
            notes = [str(error)]
            if not form.horizon:
                notes += [
                    reason or "With `distant_pairs` left out, only near pairs would be stored."
                ]
            if len(self.images) > 1:
                notes += [f"The planes give {len(self.images):,} images; a sooner end needs fewer."]
            raise TooLargeError(" ".join(notes)) from None
        return form

    def _best(self, tolerance: float | None) -> Form:
        stored = self._stored
        available = available_memory(self.body.port.comm)
        steps = _CROSSINGS * lag_count(self.body.port.surface, self.step)
        fits = stored.cost.memory.total <= available
        if fits and (tolerance is None or stored.cost.seconds(steps) < _BRIEF):
            return stored
        distant = self._form(self._horizon(tolerance))
        faster = _GAIN * distant.cost.seconds(steps) < stored.cost.seconds(steps)
        serves = faster and distant.cost.memory.total <= available
        return distant if serves or not fits else stored

    def _horizon(self, tolerance: float | None) -> Horizon:
        nearest = Horizon(self.body.port.surface, self.step)
        if tolerance is None or tolerance >= _NEAREST_SERVES:
            return nearest
        distance = nearest.distance * math.sqrt(_NEAREST_SERVES / tolerance)
        return Horizon(self.body.port.surface, self.step, distance)

    @cached_property
    def _stored(self) -> Form:
        return self._form(None)

    def _form(self, horizon: Horizon | None) -> Form:
        scheme = damped(self.scheme) if horizon else self.scheme
        cost = cost_of(self.body, self.step, scheme, self.direct, horizon, self.images)
        return Form(scheme, horizon, cost)
