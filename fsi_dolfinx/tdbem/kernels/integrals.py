"""Exact integrals over the part of a triangle that lies within a distance R of a point x.

Each lane holds its own point and triangle. The point is at height d over the triangle's plane,
ζ is the in-plane vector from its foot, r² = ζ² + d², and ξ is one of the three hats. Edge k lies
opposite corner k. docs/retarded-matrices.md derives the formulas, under "Inner integrals".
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
    slopes: Vector  # ∇ξ = −slope · m


class Edge(NamedTuple):
    """An edge as seen from x: s runs along it, and is zero at the point nearest to x."""

    offset: Lanes  # a = m·ζ, positive when the foot is on the triangle's side
    gap2: Lanes  # a² + d²
    s0: Lanes
    s1: Lanes
    r0: Lanes
    r1: Lanes


class View(NamedTuple):
    """A triangle as seen from x."""

    d: Lanes
    edges: tuple[Edge, Edge, Edge]


class Chord(NamedTuple):
    """The piece of an edge that lies in the ball."""

    start: Lanes  # s₋
    end: Lanes  # s₊
    r_start: Lanes
    r_end: Lanes
    length: Lanes  # ∫ ds
    log: Lanes  # ∫ ds / r
    distance: Lanes  # ∫ r ds


class Cut(NamedTuple):
    """The part of a triangle that lies in the ball, and its integrals with no hat function."""

    radius: Lanes
    chords: tuple[Chord, Chord, Chord]
    arc: Lanes  # Ω_arc, the angle of the ball's rim that lies in the triangle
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
    a, s0 = dot(triangle.outward[k], start), dot(triangle.tangents[k], start)
    return Edge(a, a * a + d * d, s0, s0 + triangle.lengths[k], r0, r1)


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
    reach = math.sqrt(max(radius * radius - edge.gap2, 0.0))
    start = min(max(-reach, edge.s0), edge.s1)
    end = min(max(reach, edge.s0), edge.s1)
    r0 = min(edge.r0, radius)
    r1 = min(edge.r1, radius)
    length = end - start
    # Two forms of one ratio: the second cancels when x lies close beside the chord.
    beside = (start * end < 0.0) & (edge.gap2 < length * length)
    top = where(beside, (r0 - start) * (r1 + end), r0 + r1 + length)
    bottom = max(where(beside, edge.gap2, r0 + r1 - length), _TINY)
    log = log_ratio(top, bottom, where(beside, top - bottom, 2.0 * length))
    return Chord(start, end, r0, r1, length, log, 0.5 * (end * r1 - start * r0 + edge.gap2 * log))


@inline
def _outside(edge: Edge, chord: Chord) -> tuple[Lanes, Lanes]:
    """A complex number whose argument is the angle, at the foot, of the edge less its chord."""
    a = edge.offset
    before = a * a + edge.s0 * chord.start + _TINY, a * (chord.start - edge.s0)
    after = a * a + edge.s1 * chord.end + _TINY, a * (edge.s1 - chord.end)
    return times(before, after)


@inline
def _arc_angle(edges: tuple[Edge, Edge, Edge], chords: tuple[Chord, Chord, Chord]) -> Lanes:
    """The angle of the ball's rim that lies in the triangle, from 0 to 2π."""
    e0, e1, e2 = edges
    z0, z1, z2 = _outside(e0, chords[0]), _outside(e1, chords[1]), _outside(e2, chords[2])
    real, imaginary = times(times(z0, z1), z2)
    angle = arctan2(imaginary, real)
    # With the foot inside and one obtuse part the sum exceeds π/2; otherwise it is below 3π/2.
    inside = min(min(e0.offset, e1.offset), e2.offset) > 0.0
    obtuse = min(min(z0[0], z1[0]), z2[0]) < 0.0
    lowest = where(inside & obtuse, math.pi / 4, -math.pi / 4)
    return where(angle < lowest, angle + 2 * math.pi, angle)


@inline
def _fan(edge: Edge, chord: Chord, height: Lanes) -> tuple[Lanes, Lanes]:
    """A complex number whose argument is half the solid angle of the triangle (foot, chord)."""
    real = (
        (chord.r_start + height) * (chord.r_end + height)
        + edge.offset * edge.offset
        + chord.start * chord.end
    )
    return max(real, _TINY), edge.offset * chord.length


@inline
def _fan_angle(view: View, chords: tuple[Chord, Chord, Chord]) -> Lanes:
    """Ω_fan: the signed sum of the three fans' solid angles, from −π to 2π."""
    e0, e1, e2 = view.edges
    d = abs(view.d)
    z0, z1, z2 = _fan(e0, chords[0], d), _fan(e1, chords[1], d), _fan(e2, chords[2], d)
    real, imaginary = times(times(z0, z1), z2)
    half = arctan2(imaginary, real)
    return 2.0 * where(half < -0.75 * math.pi, half + 2 * math.pi, half)


@inline
def offsets(view: View) -> Vector:
    """Each edge's a."""
    return view.edges[0].offset, view.edges[1].offset, view.edges[2].offset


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
    a = offsets(view)
    d = abs(view.d)
    depth = max(radius - d, 0.0)
    fans_inverse = dot(a, (c0.log, c1.log, c2.log)) - d * fan
    inverse = fans_inverse + arc * depth
    area = 0.5 * (dot(a, (c0.length, c1.length, c2.length)) + arc * depth * (radius + d))
    distance = (1 / 3) * (
        dot(a, (c0.distance, c1.distance, c2.distance))
        + d * d * fans_inverse
        + arc * depth * (radius * (radius + d) + d * d)
    )
    side = where(view.d > 0.0, 1.0, where(view.d < 0.0, -1.0, 0.0))
    solid_angle = side * (fan + arc * depth * (1.0 / radius))
    quadratic = 0.5 * (radius * radius * inverse + distance) - radius * area
    return Cut(radius, chords, arc, solid_angle, inverse, area, distance, quadratic)


@inline
def with_hats(triangle: Triangle, view: View, plain: Lanes, rims: Vector) -> Vector:
    """∫ ξ f for each hat, from `plain` = ∫ f and `rims` = ∫ Φ ds on each edge (Φ′ = r f)."""
    moment = dots(triangle.outward, combination(rims, triangle.outward))
    a = offsets(view)
    slopes = triangle.slopes
    return (
        slopes[0] * (a[0] * plain - moment[0]),
        slopes[1] * (a[1] * plain - moment[1]),
        slopes[2] * (a[2] * plain - moment[2]),
    )


@inline
def _shares(edge: Edge, weight: Lanes, rim: tuple[Lanes, Lanes]) -> tuple[Lanes, Lanes]:
    """Weight · ∫ ξ Φ ds · (edge length) for the hats of the edge's two ends."""
    plain, moment = rim
    return weight * (edge.s1 * plain - moment), weight * (moment - edge.s0 * plain)


@inline
def adjoint(
    triangle: Triangle, view: View, normal: Vector, direct: Vector, rims: tuple, inside: Lanes
) -> Vector:
    """∫ ξ n_x·(y − x) f, by parts in the plane, where ζ f = ∇Φ.

    `direct` is ∫ ξ d f, `rims` holds (∫ Φ ds, ∫ s Φ ds) for each edge, and `inside` is ∫ Φ.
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
    """∫ ξ / r: the inner integral of 4π X0. Here Φ = r − R."""
    c0, c1, c2 = part.chords
    radius = part.radius
    lengths = c0.length, c1.length, c2.length
    rims = minus((c0.distance, c1.distance, c2.distance), scaled(lengths, radius))
    return with_hats(triangle, view, part.inverse, rims)


@inline
def mean_square(edge: Edge, chord: Chord) -> Lanes:
    """The mean of r² along a chord."""
    return (chord.start * (chord.start + chord.end) + chord.end * chord.end) * (1 / 3) + edge.gap2


@inline
def _single_ramp_rim(edge: Edge, chord: Chord, radius: Lanes) -> Lanes:
    squares = radius * radius + mean_square(edge, chord)
    return radius * chord.distance - 0.5 * chord.length * squares


@inline
def single_ramp(triangle: Triangle, view: View, part: Cut) -> Vector:
    """∫ ξ (R − r) / r: the inner integral of 4π X1. Here Φ = −(R − r)² / 2."""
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
    moment = 0.5 * chord.length * (chord.start + chord.end) - radius * (chord.r_end - chord.r_start)
    return chord.length - radius * chord.log, moment


@inline
def double_ramp(triangle: Triangle, view: View, part: Cut, normal: Vector) -> tuple[Vector, Vector]:
    """∫ ξ n_y·(x − y) R / r³, the inner integral of 4π Y1, and its twin with n_x·(y − x).

    Here Φ = 1 − R / r, and `normal` is n_x.
    """
    c0, c1, c2 = part.chords
    r = part.radius
    rims = _double_ramp_rim(c0, r), _double_ramp_rim(c1, r), _double_ramp_rim(c2, r)
    plain = scaled((rims[0][0], rims[1][0], rims[2][0]), view.d)
    direct = with_hats(triangle, view, r * part.solid_angle, plain)
    return direct, adjoint(triangle, view, normal, direct, rims, part.area - r * part.inverse)


@inline
def _double_parabola_rim(chord: Chord, radius: Lanes) -> tuple[Lanes, Lanes]:
    first = radius - chord.r_start
    last = radius - chord.r_end
    plain = radius * chord.length - 0.5 * (radius * radius * chord.log + chord.distance)
    return plain, (last * last * last - first * first * first) * (1 / 6)


@inline
def double_parabola(
    triangle: Triangle, view: View, part: Cut, normal: Vector
) -> tuple[Vector, Vector]:
    """∫ ξ n_y·(x − y) (R² − r²) / 2r³, the inner integral of 4π Y2, and its twin.

    Here Φ = −(R − r)² / 2r, and `normal` is n_x.
    """
    c0, c1, c2 = part.chords
    r = part.radius
    rims = _double_parabola_rim(c0, r), _double_parabola_rim(c1, r), _double_parabola_rim(c2, r)
    plain = scaled((rims[0][0], rims[1][0], rims[2][0]), view.d)
    whole = 0.5 * (r * r * part.solid_angle - view.d * part.inverse)
    direct = with_hats(triangle, view, whole, plain)
    return direct, adjoint(triangle, view, normal, direct, rims, -part.quadratic)
