"""The schemes in time, as values. docs/method.md has the equations, under "A step"."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import Legendre, Polynomial

from fsi_dolfinx.tdbem.kernels import bases
from fsi_dolfinx.tdbem.kernels.bases import TimeBasis


@dataclass(frozen=True, eq=False)
class Scheme:
    """On each step the pressure, the flux λ and the velocity are sums of a few modes bᵢ.

    Attributes:
        basis: The modes, as the retarded operators see them.
        window: The number of time levels from which a value at one time is reconstructed.
        order: Of its error, in the step and the size together.
        nodes: Where in a step the data are sampled.
        tests: (modes, nodes): the weights that give the data's moments.
        integral: S, with Sᵢⱼ = ∫ bᵢ(t) ∫₀ᵗ bⱼ. The moments of u are e u⁻ + S U.
        inertia: Θ. The moments of the acceleration are Θ (U − e w⁻).
        flux_weight: μ. The mean of λ over a step is μ of its own, and 1 − μ of the last step's.
        damping: α, which acts on the residual of the boundary condition on the flux.
        exact_data: Whether a signal that the nodes do not resolve is integrated exactly instead.
        symmetric: Whether the step matrix is.
        recovers: Whether pressures on the surface are recovered from their moments.
    """

    basis: TimeBasis
    window: int
    order: int
    nodes: np.ndarray
    tests: np.ndarray
    integral: np.ndarray
    inertia: np.ndarray
    flux_weight: float = 1.0
    damping: float = 0.0
    exact_data: bool = True
    symmetric: bool = True
    recovers: bool = False

    @property
    def modes(self) -> int:
        """The number of modes on a step."""
        return self.basis.modes

    @property
    def constant(self) -> np.ndarray:
        """The moments of the function 1, as a column: e."""
        return np.eye(self.modes, 1)

    @property
    def signs(self) -> np.ndarray:
        """The factor of the rows tested with each mode that makes the step matrix symmetric."""
        return (-1.0) ** np.arange(self.modes)


def mode(degree: int) -> Polynomial:
    """The Legendre polynomial on [0, 1] whose mean square is one."""
    shifted = Legendre.basis(degree, domain=[0, 1]).convert(kind=Polynomial)
    return math.sqrt(2 * degree + 1) * shifted


def _galerkin(basis: TimeBasis, window: int) -> Scheme:
    """Every equation is tested with the modes themselves, so the energy balances exactly."""
    modes = [mode(degree) for degree in range(basis.modes)]
    nodes, weights = np.polynomial.legendre.leggauss(basis.modes + 1)
    nodes = (nodes + 1) / 2
    tests = np.array([b(nodes) * weights / 2 for b in modes])
    integral = np.array([[(a * b.integ()).integ()(1.0) for b in modes] for a in modes]).round(15)
    return Scheme(basis, window, 2 * basis.modes, nodes, tests, integral, np.linalg.inv(integral))


_ALPHA = 0.5  # from 0.1 to 1 the errors hardly change


def damped(scheme: Scheme) -> Scheme:
    """A copy of the scheme that damps the flux residual ε."""
    return replace(scheme, damping=_ALPHA)


SCHEMES = {
    "energy": _galerkin(bases.ENERGY, window=3),
    "energy4": damped(replace(_galerkin(bases.ENERGY4, window=5), recovers=True)),
    "paper": Scheme(
        bases.PAPER,
        window=3,
        order=1,
        nodes=np.array([0.0, 1.0]),
        tests=np.array([[0.5, 0.5]]),
        integral=np.array([[0.5]]),
        inertia=np.array([[1.0]]),
        flux_weight=0.5,
        exact_data=False,
        symmetric=False,
    ),
}
