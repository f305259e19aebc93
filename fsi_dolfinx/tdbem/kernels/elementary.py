"""The logarithm, the arctangent and vector algebra on lanes, with no branch and no call."""

import math

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from fsi_dolfinx.tdbem.kernels.compiling import inline
from fsi_dolfinx.tdbem.kernels.simd import Lanes, power_of_two_near, where

Vector = tuple[Lanes, Lanes, Lanes]

_TAN_PI_8 = math.tan(math.pi / 8)


def _odd_series(sign: int, reach: float, degree: int) -> tuple[float, ...]:
    """P, with t + t³ P(t²) = atanh t (sign 1) or atan t (sign -1) to rounding for |t| ≤ reach."""
    taylor = Polynomial([sign ** (n + 1) / (2 * n + 3) for n in range(30)])
    economised = taylor.convert(domain=[0, reach**2], kind=Chebyshev).cutdeg(degree)
    return tuple(np.flip(economised.convert(kind=Polynomial).coef).tolist())


_ATANH = _odd_series(1, 0.205, 6)  # a ratio within a factor 2^0.59 of one
_ATAN = _odd_series(-1, _TAN_PI_8, 9)


@inline
def _sum_series(t: Lanes, coefficients: tuple[float, ...]) -> Lanes:
    square = t * t
    total = square * coefficients[0] + coefficients[1]
    for coefficient in coefficients[2:]:
        total = total * square + coefficient
    return t + t * square * total


@inline
def log_ratio(a: Lanes, b: Lanes, difference: Lanes) -> Lanes:
    """log(a / b) for a ≥ b > 0. `difference` is a − b, which the caller knows more exactly."""
    k, scaled = power_of_two_near(a, b)
    t = where(k < 0.5, difference, a - scaled) / (a + scaled)
    return 2.0 * _sum_series(t, _ATANH) + k * math.log(2.0)


@inline
def arctan2(y: Lanes, x: Lanes) -> Lanes:
    """The angle of x + iy ≠ 0, from −π to π."""
    small = min(abs(x), abs(y))
    large = max(abs(x), abs(y))
    turned = small > _TAN_PI_8 * large
    t = where(turned, small - large, small) / where(turned, small + large, large)
    angle = _sum_series(t, _ATAN) + where(turned, math.pi / 4, 0.0)
    angle = where(abs(y) > abs(x), math.pi / 2 - angle, angle)
    angle = where(x < 0.0, math.pi - angle, angle)
    return where(y < 0.0, -angle, angle)


@inline
def times(a: tuple[Lanes, Lanes], b: tuple[Lanes, Lanes]) -> tuple[Lanes, Lanes]:
    """The product of two complex numbers, each a (real, imaginary) pair."""
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@inline
def minus(a: Vector, b: Vector) -> Vector:
    """The difference a − b."""
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inline
def scaled(a: Vector, factor: Lanes) -> Vector:
    """The vector a, times a factor."""
    return a[0] * factor, a[1] * factor, a[2] * factor


@inline
def dot(a: Vector, b: Vector) -> Lanes:
    """The product a · b."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def cross(a: Vector, b: Vector) -> Vector:
    """The product a × b."""
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inline
def norm(a: Vector) -> Lanes:
    """|a|."""
    return math.sqrt(dot(a, a))


@inline
def combination(weights: Vector, vectors: tuple[Vector, Vector, Vector]) -> Vector:
    """Σ weights[k] · vectors[k]."""
    a, b, c = vectors
    return (
        dot(weights, (a[0], b[0], c[0])),
        dot(weights, (a[1], b[1], c[1])),
        dot(weights, (a[2], b[2], c[2])),
    )


@inline
def dots(vectors: tuple[Vector, Vector, Vector], a: Vector) -> Vector:
    """The three products vectors[k] · a."""
    return dot(vectors[0], a), dot(vectors[1], a), dot(vectors[2], a)


@inline
def row(array: np.ndarray, i: int) -> Vector:
    """Row `i` of an (n, 3) array."""
    return array[i, 0], array[i, 1], array[i, 2]


@inline
def corners_of(corners: np.ndarray, t: int) -> tuple[Vector, Vector, Vector]:
    """Triangle `t` of an (n, 3, 3) array."""
    return (
        (corners[t, 0, 0], corners[t, 0, 1], corners[t, 0, 2]),
        (corners[t, 1, 0], corners[t, 1, 1], corners[t, 1, 2]),
        (corners[t, 2, 0], corners[t, 2, 1], corners[t, 2, 2]),
    )


@inline
def centroid(corners: tuple[Vector, Vector, Vector]) -> Vector:
    """The mean of a triangle's corners."""
    return combination((1 / 3, 1 / 3, 1 / 3), corners)
