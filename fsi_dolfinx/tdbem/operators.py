"""The retarded boundary integral operators and their history sum, in the surface's own units."""

import numbers

from mpi4py import MPI

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from fsi_dolfinx.errors import InputError, check_type, unknown
from fsi_dolfinx.runtime.parallel import together
from fsi_dolfinx.tdbem.distant import DistantPast
from fsi_dolfinx.tdbem.exterior import Exterior
from fsi_dolfinx.tdbem.kernels.bases import BASES
from fsi_dolfinx.tdbem.near_zone import near_zone_for
from fsi_dolfinx.tdbem.past import Past
from fsi_dolfinx.tdbem.stored import Operator, StoredPairs
from fsi_dolfinx.tdbem.surface import Surface
from fsi_dolfinx.tdbem.window import nodal


class RetardedOperators:
    """Galerkin matrices of V, K, Kᵀ and W for the wave equation. Collective.

    An operator acts as a convolution: (V λ)ⁿ = Σ V(l) λⁿ⁻ˡ. The potential φ is linear between
    the times tₙ, and its normal derivative λⁿ is constant on the step that ends at tₙ. V and K
    give values at tₙ; Kᵀ and W give means over the step. Summed over all lags, each is the
    matrix of the Laplace operator. Each rank assembles and stores an equal share.

    In ``"energy4"`` each vector is twice as long. Its second half is the mean over the step of
    √3 (2s − 1) times Δt φ̇, or times λ, where s runs from 0 to 1.

    Args:
        surface: The same on every rank.
        step_length: The distance that sound travels in a time step, cΔt, in the surface's units.
        scheme: ``"energy"``; ``"energy4"``, of fourth order; or ``"paper"``, in which λ is linear
            between the times tₙ too.
        distant_pairs: Whether only near pairs of nodes are stored, in memory that grows as the
            surface; or the distance up to which they are. `History` adds the others, and only
            the matrices of lag 0 are to be had. docs/distant-pairs.md has the damping that a
            march then needs.
        comm: The ranks that share the matrices.

    Attributes:
        surface: As given.
        step_length: As given.
        lags: The number of lags; all later matrices are zero.
        nbytes: The bytes that this rank stores.
    """

    def __init__(
        self,
        surface: Surface,
        step_length: float,
        *,
        scheme: str = "energy",
        distant_pairs: bool | float = False,
        comm: MPI.Comm = MPI.COMM_WORLD,
    ) -> None:
        with together(comm):
            check_type("surface", surface, Surface)
            if scheme not in BASES:
                raise InputError(unknown("scheme", scheme, BASES))
            near_zone = near_zone_for(surface, step_length, distant_pairs, BASES[scheme])
        self._assemble(Exterior(surface, step_length, BASES[scheme], comm, near_zone))

    def _assemble(self, exterior: Exterior) -> None:
        self._near_zone = exterior.near_zone
        self._pairs = StoredPairs(exterior)
        self.surface = exterior.surface
        self.step_length = exterior.step_length
        self.lags = self._pairs.lags
        self.nbytes = self._pairs.nbytes

    def single_layer(self, lag: int) -> csr_array:
        """V at one lag, on every rank. Collective."""
        return self._matrix(Operator.SINGLE, lag) * self.step_length**3

    def double_layer(self, lag: int) -> csr_array:
        """K at one lag, on every rank. Collective."""
        return self._matrix(Operator.DOUBLE, lag) * self.step_length**2

    def adjoint_double_layer(self, lag: int) -> csr_array:
        """Kᵀ at one lag, on every rank. Collective."""
        return self._matrix(Operator.ADJOINT, lag) * self.step_length**2

    def hypersingular(self, lag: int) -> csr_array:
        """W, the positive operator, at one lag, on every rank. Collective."""
        return self._matrix(Operator.HYPERSINGULAR, lag) * self.step_length

    def _matrix(self, operator: Operator, lag: int) -> csr_array:
        if not isinstance(lag, numbers.Integral) or lag < 0:
            raise InputError(f"lag must be a whole number of steps, from 0; got {lag!r}.")
        if self._near_zone and lag:
            raise InputError(
                "With distant_pairs, the matrices of later lags are not stored. Use a History for "
                "their sums, or leave distant_pairs out."
            )
        return self._pairs.matrix(operator, int(lag))


def operators_of(exterior: Exterior) -> RetardedOperators:
    """Assemble the operators of an exterior, which may have images. Collective."""
    operators = RetardedOperators.__new__(RetardedOperators)
    operators._assemble(exterior)
    return operators


class History:
    """The past of φ and λ in one march, starting from rest. Every rank holds all of it.

    Each step, call `sums`, solve for the new φ and λ with the matrices of lag 0, and `push` them.

    Args:
        operators: The matrices that the past is summed with.
    """

    def __init__(self, operators: RetardedOperators) -> None:
        check_type("operators", operators, RetardedOperators)
        self._past = operators._pairs.start()
        self._step = operators.step_length
        self._shape = operators._pairs.basis.modes, len(operators.surface.points)

    def sums(self) -> tuple[np.ndarray, np.ndarray]:
        """Σ (V λ − K φ) and Σ (W φ + Kᵀ λ) over the lags from 1 on. Collective."""
        value, flux = self._past.sums()
        return value.ravel() * self._step**2, flux.ravel() * self._step

    def push(self, potential: ArrayLike, flux: ArrayLike) -> None:
        """End the present step with its φ and λ at every point of the surface."""
        self._past.push(*nodal(potential, flux, self._shape, self._step))


def past_of(history: History) -> Past | DistantPast:
    """What a checkpoint saves and restores of a history."""
    return history._past
