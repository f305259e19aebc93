"""The warning that the fluid would tear, which is where the linear answer ends."""

from typing import Any

import numpy as np

from fsi_dolfinx.coupling.signal_moments import SignalMoments
from fsi_dolfinx.errors import place, warn_accuracy
from fsi_dolfinx.physics.materials import Fluid
from fsi_dolfinx.physics.sources import Wave, rays_of

ATMOSPHERE = 101_325.0  # Pa
_RIPPLE = 0.05  # of the highest pressure: Gibbs's 9% of a front that a wall doubles is no tension


_PRECURSOR = 0.5  # of a front's height: ahead of it, a coarse mesh leaves ripples of up to this


class CavitationMonitor:
    """Watches the total pressure at some points, and warns once."""

    def __init__(self, points: np.ndarray, ambient: float) -> None:
        self._points = points
        self._ambient = ambient
        self._highest = 0.0
        self._first: tuple[float, ...] = ()  # the time, the pressure and the point of the warning

        self._arrival = np.full(len(points), -np.inf)  # of the first front at each point
        self._height = np.zeros(len(points))

    def expect(self, signals: SignalMoments, fluid: Fluid) -> None:
        """Take note of a march's fronts, whose ripple runs ahead of them and tears nothing."""
        arrivals = np.full(len(self._points), np.inf)
        for source, time, height in signals.fronts if len(self._points) else ():
            if isinstance(source, Wave):
                rays = rays_of(source, self._points)
                arrivals = np.minimum(arrivals, time + rays.distance / fluid.sound_speed)
                self._height = np.maximum(self._height, np.abs(height * rays.amplitude))
        self._arrival = np.where(self._height > 0, arrivals + signals.rise / 2, -np.inf)

    def check(self, t: float, pressure: np.ndarray) -> None:
        """Take the pressure at the next time."""
        self._highest = pressure.max(initial=self._highest)
        ripple = np.maximum(
            _RIPPLE * self._highest, _PRECURSOR * self._height * (t < self._arrival)
        )
        torn = np.flatnonzero(pressure < -self._ambient - ripple)
        if len(torn) and not self._first:
            worst = torn[pressure[torn].argmin()]
            self._first = t, pressure[worst], *self._points[worst]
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
