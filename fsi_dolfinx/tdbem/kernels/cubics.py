"""The inner integrals that `energy4` adds: those of τ³ and τ⁴, with τ = R − r.

The notation is that of `integrals`. Written in powers of r, these cancel to one part in R⁵. So
they are elementary near x alone. Far from it the chords' integrands are smooth, and a Gauss rule
takes them in powers of τ, to a few parts in a million at any distance.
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
_CLEAR = 2.0  # edge lengths from a corner, beyond which 1/ζ² is smooth along the chords
_AT_THE_FOOT = 1e-12  # a ζ² below this holds only rounding


class Cubics(NamedTuple):
    """Integrals over the part of a triangle in the ball, and along its three chords."""

    second: Lanes  # ∫ τ² / 2r
    third: Lanes  # ∫ τ³ / 6r
    fourth: Lanes  # ∫ τ⁴ / 24r
    double: Lanes  # ∫ d (τ³ + 3 r τ²) / 6r³
    cubes: Vector  # ∫ τ³ / 6 ds
    cubes_over_r: Vector  # ∫ τ³ / 6r ds


@inline
def _powers(edge: Edge, chord: Chord, radius: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """∫ r², ∫ r³, ∫ τ³ / 6 and ∫ τ³ / 6r along a chord."""
    square = chord.length * mean_square(edge, chord)
    ends = (
        chord.end * chord.r_end * chord.r_end * chord.r_end
        - chord.start * chord.r_start * chord.r_start * chord.r_start
    )
    cube = 0.25 * (ends + 3.0 * edge.gap2 * chord.distance)
    plain = radius * (radius * (radius * chord.length - 3.0 * chord.distance) + 3.0 * square) - cube
    over_r = radius * (radius * (radius * chord.log - 3.0 * chord.length) + 3.0 * chord.distance)
    return square, cube, plain * (1 / 6), (over_r - square) * (1 / 6)


@inline
def near(view: View, part: Cut) -> Cubics:
    """The elementary forms. ∫ r² and ∫ r³ follow from the recurrence under "Powers"."""
    r = part.radius
    e0 = _powers(view.edges[0], part.chords[0], r)
    e1 = _powers(view.edges[1], part.chords[1], r)
    e2 = _powers(view.edges[2], part.chords[2], r)
    a = offsets(view)
    height2 = view.d * view.d
    rim = part.arc * max(r * r - height2, 0.0) * r * r
    square = 0.25 * (dot(a, (e0[0], e1[0], e2[0])) + 2.0 * height2 * part.area + rim)
    cube = 0.2 * (dot(a, (e0[1], e1[1], e2[1])) + 3.0 * height2 * part.distance + rim * r)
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
    """A chord's ∫ a (Φ(foot) − Φ) / ζ² ds for Φ = τ³, τ⁴, τ⁵ and τ³/r; then ∫ τ³ and ∫ τ³/r."""
    middle = 0.5 * (chord.start + chord.end)
    second = third = fourth = double = cubes = cubes_over_r = 0.0 * radius
    for q in range(len(_NODES)):
        s = middle + _NODES[q] * chord.length
        r = math.sqrt(edge.gap2 + s * s)
        tau = max(radius - r, 0.0)
        cube = tau * tau * tau
        over_r = cube / r
        weight = _WEIGHTS[q] * chord.length
        turn = weight * edge.offset / (edge.offset * edge.offset + s * s + _AT_THE_FOOT)
        second += turn * (foot[0] - cube)
        third += turn * (foot[1] - cube * tau)
        fourth += turn * (foot[2] - cube * tau * tau)
        double += turn * (foot[3] - over_r)
        cubes += weight * cube
        cubes_over_r += weight * over_r
    return second, third, fourth, double, cubes, cubes_over_r


@inline
def distant(triangle: Triangle, view: View, part: Cut) -> Cubics:
    """The Gauss forms, for a point that is several edges away.

    The value at the foot cancels the pole of 1/ζ². With the foot well outside the triangle there
    is no pole, and that value, which is then large, drops out.
    """
    r = part.radius
    corner = view.edges[0]
    reach = _CLEAR * max(max(triangle.lengths[0], triangle.lengths[1]), triangle.lengths[2])
    outside = corner.offset * corner.offset + corner.s0 * corner.s0 > reach * reach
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
    """∫ ξ τ² / 2r: the inner integral of 4π X2. Here Φ = −τ³ / 6."""
    return with_hats(triangle, view, cubics.second, scaled(cubics.cubes, -1.0))


@inline
def _double_cubic_rim(chord: Chord, radius: Lanes, cubes_over_r: Lanes) -> tuple[Lanes, Lanes]:
    first = (radius - chord.r_start) * (radius - chord.r_start)
    last = (radius - chord.r_end) * (radius - chord.r_end)
    return -cubes_over_r, (last * last - first * first) * (1 / 24)


@inline
def double_cubic(
    triangle: Triangle, view: View, part: Cut, cubics: Cubics, normal: Vector
) -> tuple[Vector, Vector]:
    """∫ ξ n_y·(x − y) (τ³ + 3 r τ²) / 6r³, the inner integral of 4π Y3, and its twin.

    Here Φ = −τ³ / 6r, and `normal` is n_x.
    """
    rims = (
        _double_cubic_rim(part.chords[0], part.radius, cubics.cubes_over_r[0]),
        _double_cubic_rim(part.chords[1], part.radius, cubics.cubes_over_r[1]),
        _double_cubic_rim(part.chords[2], part.radius, cubics.cubes_over_r[2]),
    )
    direct = with_hats(triangle, view, cubics.double, scaled(cubics.cubes_over_r, -view.d))
    return direct, adjoint(triangle, view, normal, direct, rims, -cubics.third)
