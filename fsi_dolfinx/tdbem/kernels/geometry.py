"""Where points lie in relation to a set of triangles."""

import math

import numpy as np

from fsi_dolfinx.tdbem.kernels.compiling import inline, kernel
from fsi_dolfinx.tdbem.kernels.elementary import (
    Vector,
    combination,
    corners_of,
    cross,
    dot,
    minus,
    norm,
    row,
)


@kernel
def winding_numbers(points: np.ndarray, corners: np.ndarray, out: np.ndarray) -> None:
    """The solid angle of triangles (t, 3, 3) from each of `points` (n, 3), over 4π."""
    for i in range(len(points)):
        x = row(points, i)
        total = 0.0
        for t in range(len(corners)):
            triangle = corners_of(corners, t)
            a, b, c = minus(triangle[0], x), minus(triangle[1], x), minus(triangle[2], x)
            ra, rb, rc = norm(a), norm(b), norm(c)
            real = ra * rb * rc + dot(a, b) * rc + dot(b, c) * ra + dot(c, a) * rb
            total += math.atan2(dot(a, cross(b, c)), real)
        out[i] = total / (2 * math.pi)


@inline
def _along(x: Vector, start: Vector, end: Vector) -> float:
    """How far along a segment, from 0 to 1, its point nearest to x lies."""
    edge = minus(end, start)
    return min(max(dot(minus(x, start), edge) / dot(edge, edge), 0.0), 1.0)


@inline
def _nearest(x: Vector, triangle: tuple[Vector, Vector, Vector]) -> tuple[float, Vector]:
    """The distance from x to a triangle, and its nearest point in barycentric coordinates."""
    a, b, c = triangle
    normal = cross(minus(b, a), minus(c, a))
    u = dot(normal, cross(minus(x, a), minus(c, a))) / dot(normal, normal)
    v = dot(normal, cross(minus(b, a), minus(x, a))) / dot(normal, normal)
    ab, bc, ca = _along(x, a, b), _along(x, b, c), _along(x, c, a)
    foot = (1.0 - u - v, u, v)
    least = math.inf
    best = foot
    for weights in (foot, (1.0 - ab, ab, 0.0), (0.0, 1.0 - bc, bc), (ca, 0.0, 1.0 - ca)):
        distance = norm(minus(x, combination(weights, triangle)))
        if min(weights) >= 0.0 and distance < least:
            least = distance
            best = weights
    return least, best


@kernel
def nearest_points(
    points: np.ndarray,
    corners: np.ndarray,
    sizes: np.ndarray,
    triangles: np.ndarray,
    weights: np.ndarray,
    distances: np.ndarray,
) -> None:
    """Improve on `distances` (n,): fill in the nearest triangle and the place (n, 3) on it."""
    for i in range(len(points)):
        x = row(points, i)
        for t in range(len(corners)):
            triangle = corners_of(corners, t)
            offset = minus(x, triangle[0])
            if dot(offset, offset) < (distances[i] + sizes[t]) ** 2:
                distance, place = _nearest(x, triangle)
                if distance < distances[i]:
                    distances[i] = distance
                    triangles[i] = t
                    weights[i, 0], weights[i, 1], weights[i, 2] = place
