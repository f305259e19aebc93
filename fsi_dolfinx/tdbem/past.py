"""What all earlier steps contribute to the present one. Lengths are in steps."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from fsi_dolfinx.tdbem.convolutions import Convolutions, Term


class Past:
    """The past of one march, in a basis of one mode. Arrays are (modes, nodes)."""

    TERMS: tuple[Term, ...] = (Term(group=0, signal=0, output=0),)

    def __init__(self, convolutions: Convolutions) -> None:
        self._convolutions = convolutions

    def sums(self) -> tuple[np.ndarray, np.ndarray]:
        """Σ (V λ − K φ) and Σ (W φ + Kᵀ λ) over the lags from 1 on. Collective."""
        return self._convolutions.sums()

    def push(self, potential: np.ndarray, flux: np.ndarray) -> None:
        """End the present step. Collective."""
        self._convolutions.push(potential, flux)

    def snapshot(self) -> dict[str, Any]:
        """All that `restore` needs to go on from here, the same on every rank."""
        return {"signals": self._convolutions.snapshot()}

    def restore(self, saved: dict[str, Any]) -> None:
        """Go on from a snapshot."""
        self._convolutions.restore(saved["signals"])


class Slopes(NamedTuple):
    """Lag 0 of the group ψ₀₁."""

    single: csr_array
    double: csr_array
    hypersingular: csr_array


class SlopedPast(Past):
    """The past of one march in a basis with a second mode, the slope on each step.

    ψ₁₀ = −ψ₀₁ shares its entries, so it must act on the step's pressure where ψ₀₀ acts on φ. And
    the row that gives a potential needs ψ₀₁'s terms summed over the steps.
    """

    _LOWEST, _SLOPES, _MINUS_MEANS = range(3)  # the signals
    _DIRECT, _FROM_SLOPES, _TO_SLOPES = range(3)  # the outputs
    TERMS = (
        Term(0, _LOWEST, _DIRECT),
        Term(1, _SLOPES, _FROM_SLOPES),
        Term(1, _MINUS_MEANS, _TO_SLOPES),
        Term(2, _SLOPES, _TO_SLOPES),
    )

    def __init__(self, convolutions: Convolutions, slopes: Slopes) -> None:
        super().__init__(convolutions)
        self._slopes = slopes
        self._phi = np.zeros(convolutions.nodes)
        self._summed = np.zeros(convolutions.nodes)
        self._pending: np.ndarray | None = None  # the present step's addition to `_summed`

    def sums(self) -> tuple[np.ndarray, np.ndarray]:
        """Σ (V λ − K φ) and Σ (W φ + Kᵀ λ) over the lags from 1 on. Collective."""
        values, fluxes = self._convolutions.sums()
        self._pending = values[self._FROM_SLOPES]
        value = (
            values[self._DIRECT] + self._summed + values[self._FROM_SLOPES],
            values[self._TO_SLOPES] - self._slopes.double @ self._phi,
        )
        flux = (
            fluxes[self._DIRECT] + fluxes[self._FROM_SLOPES],
            fluxes[self._TO_SLOPES] + self._slopes.hypersingular @ self._phi,
        )
        return np.array(value), np.array(flux)

    def push(self, potential: np.ndarray, flux: np.ndarray) -> None:
        """End the present step. Collective."""
        pending = self._pending
        if pending is None:
            pending = self._convolutions.sums()[0][self._FROM_SLOPES]
        (phi, p_slope), (lam, lam_slope) = potential, flux
        lag_zero = self._slopes.single @ lam_slope - self._slopes.double @ p_slope
        self._summed = self._summed + pending + lag_zero
        self._pending = None
        self._convolutions.push(
            np.array([phi, p_slope, self._phi - phi]), np.array([lam, lam_slope, -lam])
        )
        self._phi = phi.copy()

    def snapshot(self) -> dict[str, Any]:
        """All that `restore` needs to go on from here, the same on every rank."""
        return super().snapshot() | {"phi": self._phi, "summed": self._summed}

    def restore(self, saved: dict[str, Any]) -> None:
        """Go on from a snapshot."""
        super().restore(saved)
        self._phi = saved["phi"]
        self._summed = saved["summed"]
