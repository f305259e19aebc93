"""The public retarded operators and their history, in the march's scaled units."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from fsi_dolfinx.tdbem import History, RetardedOperators
from fsi_dolfinx.tdbem.exterior import Exterior
from fsi_dolfinx.tdbem.operators import operators_of
from fsi_dolfinx.wetting.folding import Folding


class LagZero(NamedTuple):
    """V⁰, K⁰, Kᵀ⁰ and W⁰, which enter the step matrix. They are whole on every rank."""

    single: csr_array
    double: csr_array
    adjoint: csr_array
    hypersingular: csr_array


class FluidTerms:
    """The exterior's operators on the fields of a `folding`. Collective.

    Attributes:
        operators: Those of one sector with its images.
    """

    def __init__(self, exterior: Exterior, folding: Folding) -> None:
        self.folding = folding
        near_zone, images = exterior.near_zone, folding.images(exterior.images)
        if near_zone and folding.mirrors:
            near_zone = near_zone.of_a_sector(folding.nodes, folding.sharing)
        self.operators: RetardedOperators = operators_of(
            replace(exterior, surface=folding.sector, near_zone=near_zone, images=images)
        )

    def lag_zero(self) -> LagZero:
        """Gather the matrices between the folding's nodes, and measure their lengths in steps."""
        operators, length = self.operators, self.operators.step_length
        found = [
            operators.single_layer(0) / length**3,
            operators.double_layer(0) / length**2,
            operators.adjoint_double_layer(0) / length**2,
            operators.hypersingular(0) / length,
        ]
        return LagZero(*(self.folding.copies * matrix for matrix in found))


class ScaledHistory:
    """The fluid's memory of one march. Arrays are (modes, nodes). Collective."""

    def __init__(self, fluid: FluidTerms) -> None:
        self.history = History(fluid.operators)
        self._length = fluid.operators.step_length
        self._folding = fluid.folding

    def sums(self) -> tuple[np.ndarray, np.ndarray]:
        """Σ (V λ − K φ) and Σ (W φ + Kᵀ λ) over the lags from 1 on."""
        shape = -1, len(self._folding.nodes)
        value, flux = (self._folding.spread(part.reshape(shape)) for part in self.history.sums())
        return value / self._length**2, flux / self._length

    def push(self, potential: np.ndarray, flux: np.ndarray) -> None:
        """End the present step with its P and λ."""
        nodes = self._folding.nodes
        self.history.push(potential[:, nodes].ravel(), flux[:, nodes].ravel() / self._length)
