"""The public retarded operators and their history, in the march's scaled units."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from fsi_dolfinx.tdbem import History, RetardedOperators


class LagZero(NamedTuple):
    """V⁰, K⁰, Kᵀ⁰ and W⁰, which enter the step matrix. They are whole on every rank."""

    single: csr_array
    double: csr_array
    adjoint: csr_array
    hypersingular: csr_array

    @classmethod
    def of(cls, operators: RetardedOperators) -> "LagZero":
        """Gather the matrices, and measure their lengths in steps. Collective."""
        length = operators.step_length
        return cls(
            operators.single_layer(0) / length**3,
            operators.double_layer(0) / length**2,
            operators.adjoint_double_layer(0) / length**2,
            operators.hypersingular(0) / length,
        )


class ScaledHistory:
    """The fluid's memory of one march. Arrays are (modes, nodes). Collective."""

    def __init__(self, operators: RetardedOperators) -> None:
        self.history = History(operators)
        self._length = operators.step_length
        self._shape = -1, len(operators.surface.points)

    def sums(self) -> tuple[np.ndarray, np.ndarray]:
        """Σ (V λ − K φ) and Σ (W φ + Kᵀ λ) over the lags from 1 on."""
        value, flux = (part.reshape(self._shape) for part in self.history.sums())
        return value / self._length**2, flux / self._length

    def push(self, potential: np.ndarray, flux: np.ndarray) -> None:
        """End the present step with its P and λ."""
        self.history.push(potential.ravel(), flux.ravel() / self._length)
