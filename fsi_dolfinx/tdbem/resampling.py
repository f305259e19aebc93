"""From a march's steps to evenly spaced samples, and back, with one even filter.

On a step, a signal is a polynomial in the fraction of it that has passed. Times are in samples.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import BSpline

from fsi_dolfinx.tdbem.kernels.blobs import BLUR

HALF_WIDTH = 4  # of the filter
_BAND = 0.85  # in radians a sample: the filter, taken twice, undoes `BLUR` up to here
_STOP = 3.0  # and from here on it lets little through
_STOP_WEIGHT = 0.01
_IMAGE_WEIGHT = 3.0  # where the band's images lie
_DEGREE = 5
_ROOT_3 = math.sqrt(3)


@cache
def shape() -> Callable[[np.ndarray], np.ndarray]:
    """The filter: a least-squares spline on half samples, which keeps polynomials of degree 3."""
    shifts = np.arange(2 * HALF_WIDTH - _DEGREE // 2) / 2
    omega = np.linspace(0, 4 * np.pi, 2001)
    spline_response = np.sinc(omega / (4 * np.pi)) ** (_DEGREE + 1)
    responses = spline_response[:, None] * np.cos(np.outer(omega, shifts))
    weights = np.select(
        [omega <= _BAND, np.abs(omega - 2 * np.pi) <= _BAND, omega >= _STOP],
        [1.0, _IMAGE_WEIGHT, _STOP_WEIGHT],
    )
    wanted = np.exp(BLUR * omega**2 / 4) * (omega <= _BAND)
    # Its integral and its variance, and a fourfold zero at the samples' own frequency.
    signs = (-1.0) ** (2 * shifts)
    fixed = np.array([shifts**0, shifts**2 + (_DEGREE + 1) / 48, signs, signs * shifts**2])
    design = weights[:, None] * responses
    system = np.block([[design.T @ design, fixed.T], [fixed, np.zeros((4, 4))]])
    right = np.concatenate([design.T @ (weights * wanted), [1, -BLUR / 2, 0, 0]])
    half = np.linalg.solve(system, right)[: len(shifts)]
    coefficients = np.pad(np.concatenate([half[:0:-1], [2 * half[0]], half[1:]]), _DEGREE)
    knots = np.arange(len(coefficients) + _DEGREE + 1) / 2
    spline = BSpline(knots - knots.mean(), coefficients, _DEGREE)
    return lambda t: spline(np.clip(t, -HALF_WIDTH, HALF_WIDTH))


def look_ahead(step: float) -> int:
    """By how many samples a sum must be ahead of the signals, to serve the step after theirs."""
    return 2 * HALF_WIDTH + math.ceil(step)


class Moments(NamedTuple):
    """The moments of some signals y over a step, whose linear mode is b₁."""

    end: np.ndarray  # y at the step's end
    change: np.ndarray  # the integral of ẏ
    slope_of_rate: np.ndarray  # that of b₁ ẏ
    mean: np.ndarray
    slope: np.ndarray  # the mean of b₁ y


def polynomials(start: np.ndarray, pressure: np.ndarray, flux: np.ndarray) -> np.ndarray:
    """φ and λ as (powers, 2, nodes), from φ at the start and each mode of φ̇ and λ."""
    powers = np.zeros((3, 2, len(start)))
    powers[0] = start, flux[0]
    powers[1, 0] = pressure[0]
    for pressure_slope, flux_slope in zip(_ROOT_3 * pressure[1:], _ROOT_3 * flux[1:], strict=True):
        powers[0, 1] -= flux_slope
        powers[1] += -pressure_slope, 2 * flux_slope
        powers[2, 0] = pressure_slope
    return powers


class Resampler:
    """Lets a sum that works on samples serve a march, which starts from rest.

    Args:
        step: The march's, in samples.
        advance: Takes each sample (2, nodes) in turn, and returns the sums `look_ahead` later.
        nodes: Their number.
        sums: The shape of what `advance` returns.

    Attributes:
        steps: The number of pushes so far.
    """

    def __init__(
        self,
        step: float,
        advance: Callable[[np.ndarray], np.ndarray],
        nodes: int,
        sums: tuple[int, int],
    ) -> None:
        self.steps = 0
        self._step = step
        self._advance = advance
        self._lead = look_ahead(step)
        self._first = 1 - HALF_WIDTH  # the sample that `_inputs` begins with
        self._inputs = np.zeros((self._lead + 1, 2, nodes))
        self._outputs = np.zeros((self._lead + math.ceil(step) + 1, *sums))
        points, weights = np.polynomial.legendre.leggauss(4 + math.ceil(4 * step))
        self._points = (points + 1) / 2
        self._powers = weights / 2 * self._points ** np.arange(3)[:, None]

    def push(self, powers: np.ndarray) -> None:
        """Take the next step's `polynomials`."""
        self._catch_up()
        samples = self._first + np.arange(len(self._inputs))
        weights = self._step * self._powers @ self._filter(self.steps + self._points, samples)
        self._inputs += np.tensordot(weights, powers, (0, 0))
        self.steps += 1

    def moments(self, step: int) -> Moments:
        """The sums' moments over the step last pushed, or the next. Steps count from 1."""
        self._catch_up()
        samples = self._first + self._lead + np.arange(-len(self._outputs), 0)
        start, end = self._filter(np.array([step - 1, step]), samples)
        mean, first, _ = self._powers @ self._filter(step - 1 + self._points, samples)
        rate = _ROOT_3 * (start + end - 2 * mean)
        weights = Moments(end, end - start, rate, mean, _ROOT_3 * (2 * first - mean))
        return Moments(*np.tensordot(weights, self._outputs, 1))

    def _filter(self, steps: np.ndarray, samples: np.ndarray) -> np.ndarray:
        return shape()(self._step * steps[:, None] - samples)

    def _catch_up(self) -> None:
        """Pass on the samples that no later step can change."""
        count = math.floor(self.steps * self._step) - HALF_WIDTH + 1 - self._first
        if count > 0:
            sums = [self._advance(sample) for sample in self._inputs[:count]]
            self._outputs = np.concatenate([self._outputs[count:], sums])
            self._inputs = np.concatenate([self._inputs[count:], 0 * self._inputs[:count]])
            self._first += count

    def snapshot(self) -> dict[str, Any]:
        """All that `restore` needs."""
        return {
            "steps": self.steps,
            "first": self._first,
            "inputs": self._inputs.copy(),
            "outputs": self._outputs,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        """Go on from a snapshot."""
        self.steps = int(saved["steps"])
        self._first = int(saved["first"])
        self._inputs = saved["inputs"].copy()
        self._outputs = saved["outputs"]
