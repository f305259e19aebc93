"""A constant loss factor, as a causal sum of relaxations. docs/method.md has it under "Losses"."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from fsi_dolfinx.errors import InputError
from fsi_dolfinx.physics.materials import Solid

BAND = 0.01, 8.0  # in which the loss factor holds, as multiples of the loss frequency
_RATES = np.geomspace(0.004, 40.0, 8)  # likewise: two to a decade leave a ripple of about 1%
_SAMPLES = 200


class Relaxation(NamedTuple):
    """The moduli's factor is β₀ + Σ β ∂ₜ / (∂ₜ + γ): `static` is β₀, `weights` β and `rates` γ."""

    static: float
    weights: np.ndarray
    rates: np.ndarray  # in 1/s

    def factor(self, s: np.ndarray) -> np.ndarray:
        """The moduli's factor at some complex rates."""
        return self.static + (s[..., None] / (s[..., None] + self.rates)) @ self.weights


def relaxation(solid: Solid) -> Relaxation:
    """The relaxations of a material. No weight is negative, so it makes no energy."""
    if not solid.loss_factor:
        return Relaxation(1.0, np.zeros(0), np.zeros(0))
    if solid.loss_frequency is None:
        raise InputError(
            "A solid with a loss_factor needs a loss_frequency here: the frequency, in Hz, at "
            "which its moduli hold. Take the middle of the signal's band."
        )
    loss = solid.loss_factor
    omega = np.geomspace(*BAND, _SAMPLES)[:, None]
    terms = 1j * omega / (1j * omega + _RATES)
    size = omega ** (2 / np.pi * np.arctan(loss))  # of a modulus whose loss factor is constant
    weights = nnls((terms.imag - loss * terms.real) / size, loss / size[:, 0])[0]
    scale = 1 / (1 + weights @ (1 / (1 + _RATES**2)))
    used = weights > 0
    return Relaxation(scale, scale * weights[used], 2 * np.pi * solid.loss_frequency * _RATES[used])
