"""The schemes in time, as values. docs/method.md has the equations, under "A step"."""

from dataclasses import dataclass, replace

import numpy as np

from fsi_dolfinx.coupling.readout import Centred, Fitted, Readout, mode
from fsi_dolfinx.tdbem.kernels import bases
from fsi_dolfinx.tdbem.kernels.bases import TimeBasis


@dataclass(frozen=True, eq=False)
class Scheme:
    """On each step the pressure, the flux λ and the velocity are sums of a few modes bᵢ.

    Attributes:
        basis: The modes, as the retarded operators see them.
        readout: How outputs are read.
        order: Of its error, in the step and the size together.
        nodes: Where in a step the data are sampled.
        tests: (modes, nodes): the weights that give the data's moments.
        integral: S, with Sᵢⱼ = ∫ bᵢ(t) ∫₀ᵗ bⱼ. The moments of u are e u⁻ + S U.
        inertia: Θ. The moments of the acceleration are Θ (U − e w⁻).
        flux_weight: μ. The mean of λ over a step is μ of its own, and 1 − μ of the last step's.
        damping: α, which acts on the flux that the boundary condition misses.
        symmetric: Whether the step matrix is.
        recovers: Whether pressures on the surface are recovered from their moments.
    """

    basis: TimeBasis
    readout: Readout
    order: int
    nodes: np.ndarray
    tests: np.ndarray
    integral: np.ndarray
    inertia: np.ndarray
    flux_weight: float = 1.0
    damping: float = 0.0
    symmetric: bool = True
    recovers: bool = False

    @property
    def modes(self) -> int:
        """Their number."""
        return self.basis.modes

    @property
    def constant(self) -> np.ndarray:
        """The moments of the function 1, as a column: e."""
        return np.eye(self.modes, 1)

    @property
    def signs(self) -> np.ndarray:
        """The factor of the rows tested with each mode that makes the step matrix symmetric."""
        return (-1.0) ** np.arange(self.modes)


def _galerkin(basis: TimeBasis, readout: Readout) -> Scheme:
    """Every equation is tested with the modes themselves, so the energy balances exactly."""
    modes = [mode(degree) for degree in range(basis.modes)]
    nodes, weights = np.polynomial.legendre.leggauss(basis.modes + 1)
    nodes = (nodes + 1) / 2
    tests = np.array([b(nodes) * weights / 2 for b in modes])
    integral = np.array([[(a * b.integ()).integ()(1.0) for b in modes] for a in modes]).round(15)
    return Scheme(basis, readout, 2 * basis.modes, nodes, tests, integral, np.linalg.inv(integral))


_ROWS_A_STEP = 4  # at eight steps a period, straight lines between them are within 0.5%
_ALPHA = 0.5  # from 0.1 to 1 the errors hardly change


def damped(scheme: Scheme) -> Scheme:
    """The same, with the damping of the missed flux."""
    return replace(scheme, damping=_ALPHA)


SCHEMES = {
    "energy": _galerkin(bases.ENERGY, Centred()),
    "energy4": damped(replace(_galerkin(bases.ENERGY4, Fitted(_ROWS_A_STEP)), recovers=True)),
    "paper": Scheme(
        bases.PAPER,
        Centred(),
        order=1,
        nodes=np.array([0.0, 1.0]),
        tests=np.array([[0.5, 0.5]]),
        integral=np.array([[0.5]]),
        inertia=np.array([[1.0]]),
        flux_weight=0.5,
        symmetric=False,
    ),
}
