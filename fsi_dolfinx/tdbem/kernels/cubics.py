"""The inner integrals that `energy4` adds: those of t³ and t⁴, with t = R − r.

The notation is that of `integrals`. Written in powers of r, these cancel to one part in R⁵. So
they are elementary near x alone. Far from it the chords' integrands are smooth, and a Gauss rule
takes them in powers of t, to a few parts in a million at any distance.
"""

import math
from typing import NamedTuple

import numpy as np

from fsi_dolfinx.tdbem.kernels.compiling import inline
from fsi_dolfinx.tdbem.kernels.elementary import Vector, dot, scaled
from fsi_dolfinx.tdbem.kernels.integrals import (
    Chord,
    Cut,
    Edge,
    Triangle,
    View,
    adjoint,
    mean_square,
    offsets,
    with_hats,
)
from fsi_dolfinx.tdbem.kernels.simd import Lanes, where

_NODES, _WEIGHTS = (tuple((part / 2).tolist()) for part in np.polynomial.legendre.leggauss(5))
_CLEAR = 2.0  # edge lengths from a corner, beyond which 1/ρ² is smooth along the chords
_AT_THE_FOOT = 1e-12  # a ρ² below this holds only rounding


class Cubics(NamedTuple):
    """Integrals over the part of a triangle in the ball, and along its three chords."""

    second: Lanes  # ∫ t² / 2r
    third: Lanes  # ∫ t³ / 6r
    fourth: Lanes  # ∫ t⁴ / 24r
    double: Lanes  # ∫ d (t³ + 3 r t²) / 6r³
    cubes: Vector  # ∫ t³ / 6 ds
    cubes_over_r: Vector  # ∫ t³ / 6r ds


@inline
def _powers(edge: Edge, chord: Chord, radius: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """∫ r², ∫ r³, ∫ t³ / 6 and ∫ t³ / 6r along a chord."""
    square = chord.length * mean_square(edge, chord)
    ends = chord.b * chord.rb * chord.rb * chord.rb - chord.a * chord.ra * chord.ra * chord.ra
    cube = 0.25 * (ends + 3.0 * edge.q2 * chord.distance)
    plain = radius * (radius * (radius * chord.length - 3.0 * chord.distance) + 3.0 * square) - cube
    over_r = radius * (radius * (radius * chord.log - 3.0 * chord.length) + 3.0 * chord.distance)
    return square, cube, plain * (1 / 6), (over_r - square) * (1 / 6)


@inline
def near(view: View, part: Cut) -> Cubics:
    """The elementary forms. The areas' moments follow from (k + 2) ∫ rᵏ = Σ p ∫ rᵏ ds + ..."""
    r = part.radius
    e0 = _powers(view.edges[0], part.chords[0], r)
    e1 = _powers(view.edges[1], part.chords[1], r)
    e2 = _powers(view.edges[2], part.chords[2], r)
    p = offsets(view)
    height2 = view.d * view.d
    rim = part.arc * max(r * r - height2, 0.0) * r * r
    square = 0.25 * (dot(p, (e0[0], e1[0], e2[0])) + 2.0 * height2 * part.area + rim)
    cube = 0.2 * (dot(p, (e0[1], e1[1], e2[1])) + 3.0 * height2 * part.distance + rim * r)
    third = r * (r * (r * part.inverse - 3.0 * part.area) + 3.0 * part.distance) - square
    fourth = r * (r * (r * part.inverse - 4.0 * part.area) + 6.0 * part.distance) - 4.0 * square
    double = r * r * r * part.solid_angle + view.d * (2.0 * part.area - 3.0 * r * part.inverse)
    return Cubics(
        part.quadratic,
        third * (1 / 6),
        (r * fourth + cube) * (1 / 24),
        double * (1 / 6),
        (e0[2], e1[2], e2[2]),
        (e0[3], e1[3], e2[3]),
    )


@inline
def _along(edge: Edge, chord: Chord, radius: Lanes, foot: tuple) -> tuple:
    """A chord's ∫ p (g(foot) − g) / ρ² ds for g = t³, t⁴, t⁵ and t³/r; then ∫ t³ and ∫ t³/r."""
    middle = 0.5 * (chord.a + chord.b)
    second = third = fourth = double = cubes = cubes_over_r = 0.0 * radius
    for q in range(len(_NODES)):
        s = middle + _NODES[q] * chord.length
        r = math.sqrt(edge.q2 + s * s)
        t = max(radius - r, 0.0)
        cube = t * t * t
        over_r = cube / r
        weight = _WEIGHTS[q] * chord.length
        turn = weight * edge.p / (edge.p * edge.p + s * s + _AT_THE_FOOT)
        second += turn * (foot[0] - cube)
        third += turn * (foot[1] - cube * t)
        fourth += turn * (foot[2] - cube * t * t)
        double += turn * (foot[3] - over_r)
        cubes += weight * cube
        cubes_over_r += weight * over_r
    return second, third, fourth, double, cubes, cubes_over_r


@inline
def distant(triangle: Triangle, view: View, part: Cut) -> Cubics:
    """The Gauss forms, for a point that is several edges away.

    The value at the foot cancels the pole of 1/ρ². With the foot well outside the triangle there
    is no pole, and that value, which is then large, drops out.
    """
    r = part.radius
    corner = view.edges[0]
    reach = _CLEAR * max(max(triangle.lengths[0], triangle.lengths[1]), triangle.lengths[2])
    outside = corner.p * corner.p + corner.s0 * corner.s0 > reach * reach
    depth = where(outside, 0.0, max(r - abs(view.d), 0.0))
    cube = depth * depth * depth
    foot = cube, cube * depth, cube * depth * depth, cube / (r - depth)
    e0 = _along(view.edges[0], part.chords[0], r, foot)
    e1 = _along(view.edges[1], part.chords[1], r, foot)
    e2 = _along(view.edges[2], part.chords[2], r, foot)
    return Cubics(
        (e0[0] + e1[0] + e2[0] + part.arc * foot[0]) * (1 / 6),
        (e0[1] + e1[1] + e2[1] + part.arc * foot[1]) * (1 / 24),
        (e0[2] + e1[2] + e2[2] + part.arc * foot[2]) * (1 / 120),
        (e0[3] + e1[3] + e2[3] + part.arc * foot[3]) * view.d * (1 / 6),
        scaled((e0[4], e1[4], e2[4]), 1 / 6),
        scaled((e0[5], e1[5], e2[5]), 1 / 6),
    )


@inline
def single_parabola(triangle: Triangle, view: View, cubics: Cubics) -> Vector:
    """∫ b t² / 2r: the inner integral of 4π F2. Here G = −t³ / 6."""
    return with_hats(triangle, view, cubics.second, scaled(cubics.cubes, -1.0))


@inline
def _double_cubic_rim(chord: Chord, radius: Lanes, cubes_over_r: Lanes) -> tuple[Lanes, Lanes]:
    a = (radius - chord.ra) * (radius - chord.ra)
    b = (radius - chord.rb) * (radius - chord.rb)
    return -cubes_over_r, (b * b - a * a) * (1 / 24)


@inline
def double_cubic(
    triangle: Triangle, view: View, part: Cut, cubics: Cubics, normal: Vector
) -> tuple[Vector, Vector]:
    """∫ b n_y·(x − y) (t³ + 3 r t²) / 6r³, the inner integral of 4π D3, and its twin.

    Here G = −t³ / 6r, and `normal` is n_x.
    """
    rims = (
        _double_cubic_rim(part.chords[0], part.radius, cubics.cubes_over_r[0]),
        _double_cubic_rim(part.chords[1], part.radius, cubics.cubes_over_r[1]),
        _double_cubic_rim(part.chords[2], part.radius, cubics.cubes_over_r[2]),
    )
    direct = with_hats(triangle, view, cubics.double, scaled(cubics.cubes_over_r, -view.d))
    return direct, adjoint(triangle, view, normal, direct, rims, -cubics.third)
