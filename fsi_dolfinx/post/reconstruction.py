"""How a scheme's steps are read as values at a time. Times are in steps.

The march runs one step ahead, so the steps that are known are the one that ends at the present
time, the next, and some before it. `earlier` is how long before the present a value is wanted.
"""

from collections.abc import Sequence
from functools import cache
from typing import Protocol

import numpy as np
from numpy.polynomial import Polynomial

from fsi_dolfinx.coupling.body import ACCELERATION, DISPLACEMENT, VELOCITY, Kinematics
from fsi_dolfinx.coupling.schemes import SCHEMES, Scheme, mode
from fsi_dolfinx.tdbem.radiation import STEP_MEANS, Taps

_ROWS_A_STEP = 4  # at eight steps a period, straight lines between them are within 0.5%


class Reconstruction(Protocol):
    """The outputs of a scheme, to its own order.

    Attributes:
        times: The values of `earlier` that probes record, the present last.
        taps: How the signals that radiate are read at a delay.
        potentials: Whether those are φ and λ, which give the mean potential over a step. If not,
            they are the pressure and λ, which give the pressure.
    """

    times: tuple[float, ...]
    taps: tuple[Taps, ...]
    potentials: bool

    def value(self, moments: Sequence[np.ndarray], earlier: float) -> np.ndarray:
        """A field that is known by its moments (modes, nodes) on those steps."""

    def motion(self, steps: Sequence[Kinematics], derivative: int, earlier: float) -> np.ndarray:
        """The displacement, or one of its derivatives."""


class Centred:
    """Second order, at the present time alone."""

    times: tuple[float, ...] = (0.0,)
    taps: tuple[Taps, ...] = STEP_MEANS
    potentials = True

    def value(self, moments: Sequence[np.ndarray], earlier: float) -> np.ndarray:
        """The mean over the two steps that meet at the present."""
        _, present, after = moments
        return (present[0] + after[0]) / 2

    def motion(self, steps: Sequence[Kinematics], derivative: int, earlier: float) -> np.ndarray:
        """The unknowns themselves, and a central difference for the acceleration."""
        before, present, after = steps
        if derivative == ACCELERATION:
            return (after.w - before.w) / 2
        return present.u if derivative == DISPLACEMENT else present.w


class Averaged(Centred):
    """`Centred`, with the velocity's mean over the two steps that meet at the present.

    A front excites modes that the step cannot follow. Their velocity at the steps' ends changes
    its sign at each step, moves no fluid, and so is never damped. The mean has none of it.
    """

    def motion(self, steps: Sequence[Kinematics], derivative: int, earlier: float) -> np.ndarray:
        """The displacement, and central differences for its derivatives."""
        if derivative == VELOCITY:
            return (steps[-1].u - steps[0].u) / 2
        return super().motion(steps, derivative, earlier)


def _shapes(starts: Sequence[int]) -> list[Polynomial]:
    """For the mean and the slope on each of some steps, the polynomial by which it enters a fit.

    The scheme leaves a smooth error of third order in the slopes, which each derivative would
    magnify. So the fit matches all the means, but only two differences of the slopes, of the
    highest order that there is. Time runs from the start of the present step.
    """
    count = len(starts)
    conditions = np.zeros((count + 2, 2 * count))
    conditions[:count, ::2] = np.eye(count)
    conditions[count:, 1::2] = np.diff(np.eye(count), count - 2, axis=0)
    powers = [Polynomial.basis(k) for k in range(len(conditions))]
    moments = [
        [(mode(i) * power(Polynomial([start, 1]))).integ()(1.0) for power in powers]
        for start in starts
        for i in range(2)
    ]
    return [Polynomial(c) for c in np.linalg.solve(conditions @ moments, conditions).T]


def _radiating_taps() -> tuple[Taps, ...]:
    """A fit to four steps, which is as many as the kernels take."""
    shapes = _shapes((1, 0, -1, -2))
    back = Polynomial([1, -1])
    values = [shape(back) for shape in shapes]
    rates = [shape.deriv()(back) for shape in shapes]
    return tuple(Taps(tuple(values[i::2]), tuple(rates[i::2]), tuple(rates[i::2])) for i in (0, 1))


class Fitted:
    """A fit to five steps, read in the fourth. Two derivatives of it are still of fourth order.

    Moments are accurate to the scheme's full order even where end values are not, as in a stiff
    body that follows its load.

    """

    potentials = False

    def __init__(self) -> None:
        self.times = tuple(k / _ROWS_A_STEP for k in reversed(range(_ROWS_A_STEP)))
        self.taps = _radiating_taps()
        self._shapes = _shapes(range(2 - SCHEMES["energy4"].window, 2))
        self._weights = cache(self._weights_at)

    def value(self, moments: Sequence[np.ndarray], earlier: float) -> np.ndarray:
        """The polynomial's value."""
        return self._weights(0, earlier) @ np.concatenate(moments)

    def motion(self, steps: Sequence[Kinematics], derivative: int, earlier: float) -> np.ndarray:
        """A derivative of the displacement's polynomial."""
        return self._weights(derivative, earlier) @ np.concatenate([s.moments for s in steps])

    def _weights_at(self, derivative: int, earlier: float) -> np.ndarray:
        return np.array([shape.deriv(derivative)(1 - earlier) for shape in self._shapes])


_CENTRED, _AVERAGED, _FITTED = Centred(), Averaged(), Fitted()


def reconstruction_of(scheme: Scheme, under_a_front: bool = False) -> Reconstruction:
    """The way to read a scheme's steps that keeps its order."""
    if scheme.modes > 1:
        return _FITTED
    return _AVERAGED if under_a_front else _CENTRED
