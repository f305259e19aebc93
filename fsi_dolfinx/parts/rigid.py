"""A target with no unknowns of its own, in the place of both its matrices and its motion."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fsi_dolfinx.coupling.body import Balance, BodyState, Incidence
from fsi_dolfinx.physics.sources import Source


class RigidBody:
    """The `Dynamics` and the `Motion` of walls that never move."""

    @property
    def state(self) -> BodyState:
        """The state of each part, of which there are none."""
        return {}

    def is_current(self) -> bool:
        """Nothing can change."""
        return True

    def blocks(self) -> None:
        """The step matrix has no rows for the body."""

    def start(self, sources: Sequence[Source]) -> "RigidBody":
        """All marches can share this one."""
        return self

    def right_side(self, incidence: Incidence, phi: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """No rows, and no prescribed flux."""
        return incidence.flux[:, :0], np.zeros_like(incidence.flux)

    def wall_flux(self, velocity: np.ndarray) -> np.ndarray:
        """Zero for each mode, as a column that stands for every node."""
        return np.zeros((len(velocity), 1))

    def commit(self, velocity: np.ndarray, pressure: np.ndarray) -> Balance:
        """The walls hold no energy, and nothing works on them."""
        return Balance(0.0, 0.0, 0.0, 0.0)

    def snapshot(self, states: Sequence[BodyState]) -> dict[str, Any]:
        """There is nothing to keep."""
        return {}

    def restore(self, saved: dict[str, Any], count: int) -> list[BodyState]:
        """An empty state for each of `count` steps."""
        return [{}] * count
