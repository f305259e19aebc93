"""Exact integrals over the part of a triangle that lies within a distance R of a point x.

Each lane holds its own point and triangle. The point is at height d over the triangle's plane,
ρ is the in-plane vector from its foot, r² = ρ² + d², and b is one of the three hat functions.
Edge k lies opposite corner k. docs/method.md derives the formulas, under "Inner integrals".
"""

import math
from typing import NamedTuple

from fsi_dolfinx.tdbem.kernels.compiling import inline
from fsi_dolfinx.tdbem.kernels.elementary import (
    Vector,
    arctan2,
    combination,
    cross,
    dot,
    dots,
    log_ratio,
    minus,
    norm,
    scaled,
    times,
)
from fsi_dolfinx.tdbem.kernels.simd import Lanes, where

_TINY = 1e-40  # keeps 0/0 out of the lanes whose point lies on an edge or a corner
_COPLANAR = 1e-11  # a height below this many edge lengths is rounding, and counts as zero


class Triangle(NamedTuple):
    """A triangle's geometry. Each tuple runs over the corners, or the edges opposite them."""

    corners: tuple[Vector, Vector, Vector]
    normal: Vector
    area: Lanes
    lengths: Vector
    tangents: tuple[Vector, Vector, Vector]
    outward: tuple[Vector, Vector, Vector]  # m, the edges' normals in the plane
    slopes: Vector  # ∇b = −slope · m


class Edge(NamedTuple):
    """An edge as seen from x: s runs along it, and is zero at the point nearest to x."""

    p: Lanes  # m·ρ, positive when the foot is on the triangle's side
    q2: Lanes  # p² + d²
    s0: Lanes
    s1: Lanes
    r0: Lanes
    r1: Lanes


class View(NamedTuple):
    """A triangle as seen from x."""

    d: Lanes
    edges: tuple[Edge, Edge, Edge]


class Chord(NamedTuple):
    """The piece a < s < b of an edge that lies in the ball."""

    a: Lanes
    b: Lanes
    ra: Lanes
    rb: Lanes
    length: Lanes  # ∫ ds
    log: Lanes  # ∫ ds / r
    distance: Lanes  # ∫ r ds


class Cut(NamedTuple):
    """The part of a triangle that lies in the ball, and its integrals with no hat function."""

    radius: Lanes
    chords: tuple[Chord, Chord, Chord]
    arc: Lanes  # the angle of the ball's rim that lies in the triangle
    solid_angle: Lanes  # ∫ d / r³
    inverse: Lanes  # ∫ 1 / r
    area: Lanes  # ∫ 1
    distance: Lanes  # ∫ r
    quadratic: Lanes  # ∫ (R − r)² / 2r


@inline
def describe(corners: tuple[Vector, Vector, Vector]) -> Triangle:
    """The triangle with these corners."""
    a, b, c = corners
    e0, e1, e2 = minus(c, b), minus(a, c), minus(b, a)
    lengths = norm(e0), norm(e1), norm(e2)
    t = scaled(e0, 1.0 / lengths[0]), scaled(e1, 1.0 / lengths[1]), scaled(e2, 1.0 / lengths[2])
    doubled = cross(e1, e2)
    area = 0.5 * norm(doubled)
    n = scaled(doubled, 0.5 / area)
    outward = cross(t[0], n), cross(t[1], n), cross(t[2], n)
    return Triangle(corners, n, area, lengths, t, outward, scaled(lengths, 0.5 / area))


@inline
def _edge(triangle: Triangle, k: int, start: Vector, r0: Lanes, r1: Lanes, d: Lanes) -> Edge:
    p, s0 = dot(triangle.outward[k], start), dot(triangle.tangents[k], start)
    return Edge(p, p * p + d * d, s0, s0 + triangle.lengths[k], r0, r1)


@inline
def view_from(x: Vector, triangle: Triangle) -> View:
    """All that does not depend on R."""
    corners = triangle.corners
    a, b, c = minus(corners[0], x), minus(corners[1], x), minus(corners[2], x)
    ra, rb, rc = norm(a), norm(b), norm(c)
    d = -dot(triangle.normal, a)
    d = where(abs(d) < _COPLANAR * triangle.lengths[0], 0.0, d)
    edges = (
        _edge(triangle, 0, b, rb, rc, d),
        _edge(triangle, 1, c, rc, ra, d),
        _edge(triangle, 2, a, ra, rb, d),
    )
    return View(d, edges)


@inline
def _clip(edge: Edge, radius: Lanes) -> Chord:
    reach = math.sqrt(max(radius * radius - edge.q2, 0.0))
    a = min(max(-reach, edge.s0), edge.s1)
    b = min(max(reach, edge.s0), edge.s1)
    ra = min(edge.r0, radius)
    rb = min(edge.r1, radius)
    length = b - a
    # Two forms of one ratio: the second cancels when x lies close beside the chord.
    beside = (a * b < 0.0) & (edge.q2 < length * length)
    top = where(beside, (ra - a) * (rb + b), ra + rb + length)
    bottom = max(where(beside, edge.q2, ra + rb - length), _TINY)
    log = log_ratio(top, bottom, where(beside, top - bottom, 2.0 * length))
    return Chord(a, b, ra, rb, length, log, 0.5 * (b * rb - a * ra + edge.q2 * log))


@inline
def _outside(edge: Edge, chord: Chord) -> tuple[Lanes, Lanes]:
    """A complex number whose argument is the angle, at the foot, of the edge less its chord."""
    p = edge.p
    before = p * p + edge.s0 * chord.a + _TINY, p * (chord.a - edge.s0)
    after = p * p + edge.s1 * chord.b + _TINY, p * (edge.s1 - chord.b)
    return times(before, after)


@inline
def _arc_angle(edges: tuple[Edge, Edge, Edge], chords: tuple[Chord, Chord, Chord]) -> Lanes:
    """The angle of the ball's rim that lies in the triangle, from 0 to 2π."""
    e0, e1, e2 = edges
    z0, z1, z2 = _outside(e0, chords[0]), _outside(e1, chords[1]), _outside(e2, chords[2])
    real, imaginary = times(times(z0, z1), z2)
    angle = arctan2(imaginary, real)
    # With the foot inside and one obtuse part the sum exceeds π/2; otherwise it is below 3π/2.
    inside = min(min(e0.p, e1.p), e2.p) > 0.0
    obtuse = min(min(z0[0], z1[0]), z2[0]) < 0.0
    lowest = where(inside & obtuse, math.pi / 4, -math.pi / 4)
    return where(angle < lowest, angle + 2 * math.pi, angle)


@inline
def _fan(edge: Edge, chord: Chord, height: Lanes) -> tuple[Lanes, Lanes]:
    """A complex number whose argument is half the solid angle of the triangle (foot, chord)."""
    real = (chord.ra + height) * (chord.rb + height) + edge.p * edge.p + chord.a * chord.b
    return max(real, _TINY), edge.p * chord.length


@inline
def _fan_angle(view: View, chords: tuple[Chord, Chord, Chord]) -> Lanes:
    """The signed sum of the three fans' solid angles, from −π to 2π."""
    e0, e1, e2 = view.edges
    h = abs(view.d)
    z0, z1, z2 = _fan(e0, chords[0], h), _fan(e1, chords[1], h), _fan(e2, chords[2], h)
    real, imaginary = times(times(z0, z1), z2)
    half = arctan2(imaginary, real)
    return 2.0 * where(half < -0.75 * math.pi, half + 2 * math.pi, half)


@inline
def offsets(view: View) -> Vector:
    """Each edge's p."""
    return view.edges[0].p, view.edges[1].p, view.edges[2].p


@inline
def cut(view: View, radius: Lanes) -> Cut:
    """Clip the triangle to the ball of this radius: three logarithms and two arctangents."""
    chords = (
        _clip(view.edges[0], radius),
        _clip(view.edges[1], radius),
        _clip(view.edges[2], radius),
    )
    c0, c1, c2 = chords
    arc = _arc_angle(view.edges, chords)
    fan = _fan_angle(view, chords)
    p = offsets(view)
    h = abs(view.d)
    depth = max(radius - h, 0.0)
    fans_inverse = dot(p, (c0.log, c1.log, c2.log)) - h * fan
    inverse = fans_inverse + arc * depth
    area = 0.5 * (dot(p, (c0.length, c1.length, c2.length)) + arc * depth * (radius + h))
    distance = (1 / 3) * (
        dot(p, (c0.distance, c1.distance, c2.distance))
        + h * h * fans_inverse
        + arc * depth * (radius * (radius + h) + h * h)
    )
    side = where(view.d > 0.0, 1.0, where(view.d < 0.0, -1.0, 0.0))
    solid_angle = side * (fan + arc * depth * (1.0 / radius))
    quadratic = 0.5 * (radius * radius * inverse + distance) - radius * area
    return Cut(radius, chords, arc, solid_angle, inverse, area, distance, quadratic)


@inline
def with_hats(triangle: Triangle, view: View, plain: Lanes, rims: Vector) -> Vector:
    """∫ b f for each hat, from `plain` = ∫ f and `rims` = ∫ G ds on each edge (G′ = r f)."""
    moment = dots(triangle.outward, combination(rims, triangle.outward))
    p = offsets(view)
    slopes = triangle.slopes
    return (
        slopes[0] * (p[0] * plain - moment[0]),
        slopes[1] * (p[1] * plain - moment[1]),
        slopes[2] * (p[2] * plain - moment[2]),
    )


@inline
def _shares(edge: Edge, weight: Lanes, rim: tuple[Lanes, Lanes]) -> tuple[Lanes, Lanes]:
    """Weight · ∫ b G ds · (edge length) for the hats of the edge's two ends."""
    plain, moment = rim
    return weight * (edge.s1 * plain - moment), weight * (moment - edge.s0 * plain)


@inline
def adjoint(
    triangle: Triangle, view: View, normal: Vector, direct: Vector, rims: tuple, inside: Lanes
) -> Vector:
    """∫ b n_x·(y − x) f, by parts in the plane, where ρ f = ∇G.

    `direct` is ∫ b d f, `rims` holds (∫ G ds, ∫ s G ds) for each edge, and `inside` is ∫ G.
    """
    across = dots(triangle.outward, normal)
    lengths = triangle.lengths
    slopes = triangle.slopes
    e0 = _shares(view.edges[0], across[0] * (1.0 / lengths[0]), rims[0])
    e1 = _shares(view.edges[1], across[1] * (1.0 / lengths[1]), rims[1])
    e2 = _shares(view.edges[2], across[2] * (1.0 / lengths[2]), rims[2])
    along = dot(triangle.normal, normal)
    return (
        e1[1] + e2[0] + across[0] * slopes[0] * inside - along * direct[0],
        e2[1] + e0[0] + across[1] * slopes[1] * inside - along * direct[1],
        e0[1] + e1[0] + across[2] * slopes[2] * inside - along * direct[2],
    )


@inline
def single_step(triangle: Triangle, view: View, part: Cut) -> Vector:
    """∫ b / r: the inner integral of 4π F0. Here G = r − R."""
    c0, c1, c2 = part.chords
    radius = part.radius
    lengths = c0.length, c1.length, c2.length
    rims = minus((c0.distance, c1.distance, c2.distance), scaled(lengths, radius))
    return with_hats(triangle, view, part.inverse, rims)


@inline
def mean_square(edge: Edge, chord: Chord) -> Lanes:
    """The mean of r² along a chord."""
    return (chord.a * (chord.a + chord.b) + chord.b * chord.b) * (1 / 3) + edge.q2


@inline
def _single_ramp_rim(edge: Edge, chord: Chord, radius: Lanes) -> Lanes:
    squares = radius * radius + mean_square(edge, chord)
    return radius * chord.distance - 0.5 * chord.length * squares


@inline
def single_ramp(triangle: Triangle, view: View, part: Cut) -> Vector:
    """∫ b (R − r) / r: the inner integral of 4π F1. Here G = −(R − r)² / 2."""
    edges = view.edges
    chords = part.chords
    radius = part.radius
    rims = (
        _single_ramp_rim(edges[0], chords[0], radius),
        _single_ramp_rim(edges[1], chords[1], radius),
        _single_ramp_rim(edges[2], chords[2], radius),
    )
    return with_hats(triangle, view, radius * part.inverse - part.area, rims)


@inline
def _double_ramp_rim(chord: Chord, radius: Lanes) -> tuple[Lanes, Lanes]:
    moment = 0.5 * chord.length * (chord.a + chord.b) - radius * (chord.rb - chord.ra)
    return chord.length - radius * chord.log, moment


@inline
def double_ramp(triangle: Triangle, view: View, part: Cut, normal: Vector) -> tuple[Vector, Vector]:
    """∫ b n_y·(x − y) R / r³, the inner integral of 4π D1, and its twin with n_x·(y − x).

    Here G = 1 − R / r, and `normal` is n_x.
    """
    c0, c1, c2 = part.chords
    r = part.radius
    rims = _double_ramp_rim(c0, r), _double_ramp_rim(c1, r), _double_ramp_rim(c2, r)
    plain = scaled((rims[0][0], rims[1][0], rims[2][0]), view.d)
    direct = with_hats(triangle, view, r * part.solid_angle, plain)
    return direct, adjoint(triangle, view, normal, direct, rims, part.area - r * part.inverse)


@inline
def _double_parabola_rim(chord: Chord, radius: Lanes) -> tuple[Lanes, Lanes]:
    a = radius - chord.ra
    b = radius - chord.rb
    plain = radius * chord.length - 0.5 * (radius * radius * chord.log + chord.distance)
    return plain, (b * b * b - a * a * a) * (1 / 6)


@inline
def double_parabola(
    triangle: Triangle, view: View, part: Cut, normal: Vector
) -> tuple[Vector, Vector]:
    """∫ b n_y·(x − y) (R² − r²) / 2r³, the inner integral of 4π D2, and its twin.

    Here G = −(R − r)² / 2r, and `normal` is n_x.
    """
    c0, c1, c2 = part.chords
    r = part.radius
    rims = _double_parabola_rim(c0, r), _double_parabola_rim(c1, r), _double_parabola_rim(c2, r)
    plain = scaled((rims[0][0], rims[1][0], rims[2][0]), view.d)
    whole = 0.5 * (r * r * part.solid_angle - view.d * part.inverse)
    direct = with_hats(triangle, view, whole, plain)
    return direct, adjoint(triangle, view, normal, direct, rims, -part.quadratic)
