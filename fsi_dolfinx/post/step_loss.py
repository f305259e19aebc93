"""The energy that a scheme of one mode loses to its own steps, and counts as the fluid's.

Its flux is constant on each step, and the jumps between steps radiate. That is small beside the
work, but a body that is small for its wave radiates still less.
"""

import logging

import numpy as np

from fsi_dolfinx.post.frame import Frame

_SAWTOOTH = 1 / 12  # the mean square of what a step leaves of a ramp, over its rise squared
_MOSTLY = 0.4  # of the fluid's energy; the estimate is within a factor of about two

logger = logging.getLogger(__name__)


class StepLoss:
    """Reads each frame of one march."""

    def __init__(self) -> None:
        self._lost = self._given = 0.0

    def read(self, frame: Frame) -> None:
        """Add the loss of the frame's step."""
        if frame.scheme.modes > 1:
            return
        before, after = frame.levels[-3:-1]
        surface = frame.port.surface
        jumps = (after.surface.mean_lam - before.surface.mean_lam)[0, surface.triangles]
        squares = (jumps**2).sum(axis=1) + jumps.sum(axis=1) ** 2  # twelve times the mean
        self._lost += _SAWTOOTH * float(np.dot(surface.areas, squares)) / 12 / frame.units.length**2
        self._given = after.energies.fluid

    def warn_if_large(self) -> None:
        """Say so if the fluid's energy is no measure of what was radiated."""
        if self._lost > _MOSTLY * self._given > 0:
            logger.warning(
                "The energy `fluid` is mostly what these steps lose, and not what the bodies "
                "radiate. For that, take the scheme `energy4`, or the far field. The probes and "
                "the other energies are not affected."
            )
