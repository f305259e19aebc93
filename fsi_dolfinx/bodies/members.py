"""What a target asks of each kind of matter in it. Units are scaled, and all is collective."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.sparse import csr_array

from fsi_dolfinx.bodies.medium import Stored
from fsi_dolfinx.coupling.parts import Incidence
from fsi_dolfinx.coupling.readout import Kinematics
from fsi_dolfinx.physics.sources import Source


class Driven(NamedTuple):
    """A member's share of a step's right side, at the unknowns that this rank owns."""

    force: np.ndarray  # of the loads and the waves
    carried: np.ndarray | float = 0.0  # from the step before
    moved: np.ndarray | None = None  # the velocity of the held unknowns, if any moves


class MemberMotion(Protocol):
    """A member in one march."""

    @property
    def kinematics(self) -> Kinematics | None:
        """Its state, if it has one."""

    def begin(self, step: int, incidence: Incidence) -> Driven:
        """Begin a step."""

    def advance(self, velocity: np.ndarray) -> Stored:
        """End it. The first two energies are the kinetic one and that of strain."""

    def snapshot(self, steps: Sequence[Any]) -> dict[str, Any]:
        """Some of its states, whole on rank 0 and free of the partition."""

    def restore(self, saved: dict[str, Any]) -> Sequence[Kinematics | None]:
        """Those states again. It goes on from the last."""


class Member(Protocol):
    """A member's matrices.

    Attributes:
        active: Which of the unknowns that this rank owns are in the step matrix.
        held: Which of them follow a support.
        pull: Its rows of Cᵀ.
        sign: The factor of its rows that makes the step matrix symmetric.
    """

    active: np.ndarray
    held: np.ndarray
    pull: csr_array
    sign: float

    def rows(self) -> csr_array:
        """This rank's of its own block, for all modes, without `sign`."""

    def start(self, sources: Sequence[Source]) -> MemberMotion:
        """A new march, at rest."""
