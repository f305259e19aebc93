"""What a march asks of the solver of its steps."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np


class StepVector(NamedTuple):
    """The unknowns of a step, or the rows that go with them. Each has a row for each mode."""

    velocity: np.ndarray  # U, at this rank's independent unknowns of the body
    potential: np.ndarray  # P: φ at the step's end, then the pressure's higher modes
    flux: np.ndarray  # λ
    flux_residual: np.ndarray  # ε, which is zero in a scheme with no damping


class StepSolver(Protocol):
    """Solves the equations of a step, in scaled units.

    A solve changes no state: the march commits only the solution that it gets back. So a
    nonlinear loop can be a `StepSolver` too, which calls a linear one with corrected right sides.
    """

    def solve(self, rights: Sequence[StepVector], step: int) -> list[StepVector]:
        """Return the unknowns for the right side of each of some marches. Collective."""
