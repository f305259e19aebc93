"""The warning that the fluid would tear, which is where the linear answer ends."""

from typing import Any

import numpy as np

from fsi_dolfinx.errors import place, warn_accuracy

ATMOSPHERE = 101_325.0  # Pa
_RIPPLE = 0.05  # of the highest pressure: Gibbs's 9% of a front that a wall doubles is no tension


class CavitationMonitor:
    """Watches the total pressure at some points, and warns once."""

    def __init__(self, points: np.ndarray, ambient: float) -> None:
        self._points = points
        self._ambient = ambient
        self._highest = 0.0
        self._first: tuple[float, ...] = ()  # the time, the pressure and the point of the warning

    def check(self, t: float, pressure: np.ndarray) -> None:
        """Take its values at the next time."""
        self._highest = pressure.max(initial=self._highest)
        least = -self._ambient - _RIPPLE * self._highest
        if not self._first and pressure.min(initial=0.0) < least:
            self._first = t, pressure.min(), *self._points[pressure.argmin()]
            self._warn()

    def _warn(self) -> None:
        t, pressure, *point = self._first
        warn_accuracy(
            f"The fluid would cavitate at t = {t:.4g} s, at {place(point)}: the total pressure is "
            f"{pressure:.3g} Pa there, and the `ambient_pressure` only {self._ambient:.6g} "
            "Pa. The linear answer does not hold from then on."
        )

    def snapshot(self) -> dict[str, Any]:
        """All that `restore` needs."""
        return {"highest": self._highest, "first": self._first}

    def restore(self, saved: dict[str, Any]) -> None:
        """Go on from a snapshot, if there is one, and repeat a warning that still holds."""
        self._highest = float(saved.get("highest", 0.0))
        first = tuple(saved.get("first", ()))
        if first and first[1] < -self._ambient:
            self._first = first
            self._warn()
