"""The exact inner integrals against brute-force quadrature in polar coordinates."""

import itertools
import math

import numba
import numpy as np
import pytest
from hypothesis import assume, given, settings, strategies as st
from scipy.integrate import quad_vec

from fsi_dolfinx.tdbem.kernels import cubics, elementary, integrals
from fsi_dolfinx.tdbem.kernels.simd import WIDTH, load, store

TRIANGLE = np.array([[0.0, 0, 0], [4, 0, 0], [0, 3, 0]])
NORMAL = np.array([0.48, -0.6, 0.64])  # n_x


@numba.njit
def _compiled(given, out, distant):
    def vector(k):
        return load(given, 8 * k, 8), load(given, 8 * k + 8, 8), load(given, 8 * k + 16, 8)

    triangle = integrals.describe((vector(0), vector(3), vector(6)))
    view = integrals.view_from(vector(9), triangle)
    part = integrals.cut(view, load(given, 8 * 15, 8))
    high = cubics.distant(triangle, view, part) if distant else cubics.near(view, part)
    blocks = (
        integrals.single_step(triangle, view, part),
        integrals.single_ramp(triangle, view, part),
        *integrals.double_ramp(triangle, view, part, vector(12)),
        *integrals.double_parabola(triangle, view, part, vector(12)),
        cubics.single_parabola(triangle, view, high),
        *cubics.double_cubic(triangle, view, part, high, vector(12)),
        (high.second, high.third, high.fourth),
    )
    for k in range(10):
        for b in range(3):
            store(out, 8 * (3 * k + b), blocks[k][b])


def exact(triangle, x, radius, distant=False):
    out = np.zeros((30, WIDTH))
    _compiled(np.repeat([*triangle.ravel(), *x, *NORMAL, radius], WIDTH), out, distant)
    return out[:, 0]


def brute_force(triangle, x, radius):
    """Signed fans from the foot of x to each edge: Gauss along rays, adaptive along the edge."""
    n = np.cross(triangle[1] - triangle[0], triangle[2] - triangle[0])
    n /= np.linalg.norm(n)
    d = (x - triangle[0]) @ n
    d *= abs(d) > 1e-12
    foot, total = x - d * n, np.zeros(30)
    if radius <= abs(d):
        return total
    reach = np.sqrt(radius**2 - d**2)
    hats = np.linalg.inv(np.column_stack([triangle[1] - triangle[0], triangle[2] - triangle[0], n]))
    nodes, weights = np.polynomial.legendre.leggauss(60)

    def ray(t, a, b):
        towards = a + t * (b - a) - foot
        length = np.linalg.norm(towards)
        end = min(length, reach)
        if d:  # ρ = |d| sinh s spreads the peak under x
            top = np.arcsinh(end / abs(d))
            s = top * (nodes + 1) / 2
            rho, w = abs(d) * np.sinh(s), abs(d) * np.cosh(s) * weights * top / 2
        else:
            rho, w = end * (nodes + 1) / 2, end * weights / 2
        y = foot + np.outer(rho / length, towards)
        u, v, _ = hats @ (y - triangle[0]).T
        r, back = np.hypot(rho, d), (y - x) @ NORMAL
        ramp, parabola = radius / r**3, (radius**2 - r**2) / (2 * r**3)
        kernels = 1 / r, radius / r - 1, d * ramp, back * ramp, d * parabola, back * parabola
        t = radius - r
        cubic = t**2 * (t + 3 * r) / (6 * r**3)
        kernels += t**2 / (2 * r), d * cubic, back * cubic
        rows = [k * hat for k in kernels for hat in (1 - u - v, u, v)]
        rows += [t**n / (math.factorial(n) * r) for n in (2, 3, 4)]
        return np.array(rows) @ (w * rho) * (np.cross(a - foot, b - a) @ n) / length**2

    for a, b in zip(triangle, np.roll(triangle, -1, axis=0), strict=True):
        if np.linalg.norm(np.cross(a - foot, b - a)) > 1e-13:
            along = (b - a) @ (b - a), 2 * (a - foot) @ (b - a), (a - foot) @ (a - foot) - reach**2
            kinks = [t.real for t in np.roots(along) if 0 < t.real < 1]
            total += quad_vec(ray, 0, 1, args=(a, b), points=kinks, epsabs=1e-10, limit=200)[0]
    return total


def assert_agree(triangle, x, radius):
    found, wanted = exact(triangle, x, radius), brute_force(triangle, x, radius)
    assert np.isfinite(found).all()
    compared = np.ones(30, dtype=bool)
    if abs(np.linalg.det(triangle - x)) < 1e-9:  # the twins are singular in the plane
        compared[9:12] = compared[15:18] = compared[24:27] = False
    np.testing.assert_allclose(found[compared], wanted[compared], atol=1e-8 * (1 + radius**2))


FEET = {
    "inside": (1, 1),
    "outside": (5, 4),
    "vertex": (0, 0),
    "sharp vertex": (4, 0),
    "edge": (1.5, 0),
    "long edge": (2, 1.5),
    "edge's line": (-2, 0),
    "beside an edge": (1, 1e-9),
}


@pytest.mark.parametrize(("foot", "height"), list(itertools.product(FEET, (0.0, 0.7, -1e-3))))
def test_special_points_and_radii(foot, height):
    x = np.array([*FEET[foot], height], dtype=float)
    to_vertices = np.linalg.norm(TRIANGLE - x, axis=1)
    tangent = np.hypot(x[1], height)
    for radius in {0.5, 1.7, 12.0, abs(height), tangent, *to_vertices} - {0.0}:
        assert_agree(TRIANGLE, x, radius)


# Eighths make coincidences common: points on edges and in the plane, radii through corners.
POINTS = st.tuples(*[st.integers(-12, 12).map(lambda k: k / 8)] * 3).map(np.array)


@settings(max_examples=120)
@given(st.tuples(POINTS, POINTS, POINTS), POINTS, st.sampled_from([0, 1e-4, 1]), st.integers(1, 32))
def test_random_and_degenerate_pairs(corners, place, lift, eighths):
    triangle = np.array(corners)
    normal = np.cross(triangle[1] - triangle[0], triangle[2] - triangle[0])
    assume(normal.any())
    x = triangle[0] + place[:2] @ (triangle[1:] - triangle[0]) + lift * place[2] * normal
    assert_agree(triangle, x, eighths / 8)


@pytest.mark.parametrize("distance", [20, 300, 5000])
@pytest.mark.parametrize(
    "direction", [(0, 0, 1), (0.02, 0.03, 1), (0.6, 0, 0.8), (0.8, 0.6, 0.001)]
)
def test_the_cubic_moments_do_not_cancel_at_any_distance(distance, direction):
    x = TRIANGLE.mean(axis=0) + distance * np.array(direction)
    nodes, weights = np.polynomial.legendre.leggauss(700)
    s, t = (grid.ravel() for grid in np.meshgrid((nodes + 1) / 2, (nodes + 1) / 2))
    hats = np.array([1 - s, s * (1 - t), s * t])
    offsets = hats.T @ TRIANGLE - x
    r, area = np.linalg.norm(offsets, axis=1), 3 * s * np.outer(weights, weights).ravel()
    for radius in (r.mean(), r.max() + 2):
        lag = np.maximum(radius - r, 0)
        cubic = lag**2 * (lag + 3 * r) / (6 * r**3)
        rows = [hats * k for k in (lag**2 / (2 * r), x[2] * cubic, offsets @ NORMAL * cubic)]
        rows.append([lag**n / (math.factorial(n) * r) for n in (2, 3, 4)])
        found = exact(TRIANGLE, x, radius, distant=True)[18:].reshape(4, 3)
        for computed, wanted in zip(found, np.array(rows) @ area, strict=True):
            np.testing.assert_allclose(computed, wanted, atol=1e-5 * np.abs(wanted).max())


def test_logarithm_and_arctangent_are_exact_to_rounding():
    @numba.njit
    def both(a, b, out):
        for k in range(0, len(a), 8):
            x, y = load(a, k, 8), load(b, k, 8)
            store(out, k, elementary.arctan2(y, x))
            store(out, len(a) + k, elementary.log_ratio(abs(x) + abs(y), abs(x), abs(y)))

    generator = np.random.default_rng(1)
    a, b = generator.standard_normal((2, 80_000)) * 10 ** generator.uniform(-6, 6, (2, 80_000))
    out = np.zeros((2, len(a)))
    both(a, b, out)
    np.testing.assert_allclose(out, [np.arctan2(b, a), np.log1p(abs(b / a))], rtol=2e-14)
