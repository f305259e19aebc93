"""The warning that the fluid would tear, which is where the linear answer ends."""

import warnings

import numpy as np

from fsi_dolfinx.errors import AccuracyWarning, place

ATMOSPHERE = 101_325.0  # Pa
_RIPPLE = 0.05  # of the highest pressure: Gibbs's 9% of a front that a wall doubles is no tension


class Cavitation:
    """Watches the total pressure at some points, and warns once."""

    def __init__(self, points: np.ndarray, ambient: float) -> None:
        self._points = points
        self._ambient = ambient
        self._highest = 0.0
        self._warned = False

    def check(self, t: float, pressure: np.ndarray) -> None:
        """Take its values at the next time."""
        self._highest = pressure.max(initial=self._highest)
        if self._warned or pressure.min(initial=0.0) >= -self._ambient - _RIPPLE * self._highest:
            return
        self._warned = True
        where = place(self._points[pressure.argmin()])
        warnings.warn(
            f"The fluid would cavitate at t = {t:.4g} s, at {where}: the total pressure is "
            f"{pressure.min():.3g} Pa there, and the `ambient_pressure` only {self._ambient:.6g} "
            "Pa. The linear answer does not hold from then on.",
            AccuracyWarning,
            stacklevel=2,
        )
