"""The retarded operators against identities, and against the sphere's spectra."""

import math

import numpy as np
import pytest
from helpers import ball, error, execute, python, study, surface_of
from scipy.spatial import ConvexHull
from scipy.special import spherical_in, spherical_kn

import fsi_dolfinx as fsi
from fsi_dolfinx import tdbem
from fsi_dolfinx.tdbem.kernels import rules

NAMES = ("single_layer", "double_layer", "adjoint_double_layer", "hypersingular")
TETRAHEDRON = np.vstack([np.zeros(3), np.eye(3)])
FACES = np.array([[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]])


def lags(operators, name):
    return np.array([getattr(operators, name)(lag).toarray() for lag in range(operators.lags)])


def laplace_matrices(surface):
    """V₀, K₀ and W₀ by Gauss rules alone, the inner one in three fans about x's nearest point."""
    corners, count = surface.points[surface.triangles], len(surface.points)
    nodes, weights = np.polynomial.legendre.leggauss(10)
    s, t = (grid.ravel() for grid in np.meshgrid((nodes + 1) / 2, (nodes + 1) / 2))
    fan_weights = np.outer(weights, weights).ravel() * s / 2
    outer = rules.POINTS[rules.STARTS[5] : rules.STARTS[6]]
    edges = np.roll(corners, -1, axis=1) - np.roll(corners, 1, axis=1)
    curls = edges / (2 * surface.areas[:, None, None])
    inverse = np.linalg.pinv((corners[:, 1:] - corners[:, :1]).transpose(0, 2, 1))
    V, K, W = np.zeros((3, count, count))
    for i, (test, area) in enumerate(zip(surface.triangles, surface.areas, strict=True)):
        x = outer[:, :3] @ corners[i]
        uv = np.einsum("tab,qtb->qta", inverse, x[:, None] - corners[:, 0])
        apex = np.clip(np.dstack([1 - uv.sum(axis=2), uv]), 0, None)
        apex /= apex.sum(axis=2, keepdims=True)
        single, double = np.zeros((2, len(x), len(corners), 3))
        for k, (a, b) in enumerate(np.eye(3)[[[1, 2], [2, 0], [0, 1]]]):
            hats = apex[:, :, None] * (1 - s)[:, None] + s[:, None] * (a + np.outer(t, b - a))
            offset = x[:, None, None] - hats @ corners
            r = np.linalg.norm(offset, axis=3)
            w = apex[:, :, k, None] * surface.areas[:, None] * fan_weights / (4 * np.pi * r)
            single += np.einsum("qtp,qtpb->qtb", w, hats)
            height = np.einsum("qtc,tc->qt", offset[:, :, 0], surface.normals)
            double += np.einsum("qtp,qtpb->qtb", w * height[..., None] / r**2, hats)
        tested = area * outer[:, :3] * outer[:, 3:]
        places = test[:, None, None], surface.triangles
        np.add.at(V, places, np.einsum("qa,qtb->atb", tested, single))
        np.add.at(K, places, np.einsum("qa,qtb->atb", tested, double))
        plain = area * outer[:, 3] @ single.sum(axis=2)
        np.add.at(W, places, np.einsum("ac,tbc,t->atb", curls[i], curls, plain))
    return V, K, W


@pytest.fixture(scope="module")
def laplace():
    z, turn = 1 - (2 * np.arange(26) + 1) / 26, 2.4 * np.arange(26)
    points = np.column_stack([np.sqrt(1 - z * z) * f(turn) for f in (np.cos, np.sin)] + [z])
    surface = tdbem.Surface(points, ConvexHull(points).simplices)
    return surface, laplace_matrices(surface)


@pytest.mark.parametrize("scheme", ["energy", "paper"])
@pytest.mark.parametrize("step", [0.1, 0.3, 3.0])
def test_sums_over_lags_are_the_laplace_matrices(laplace, scheme, step):
    surface, (V, K, W) = laplace
    operators = tdbem.RetardedOperators(surface, step, scheme=scheme)
    sums = [lags(operators, name).sum(axis=0) for name in NAMES]
    for found, wanted, tolerance in zip(
        sums, (V, K, K.T, W), (5e-4, 5e-3, 5e-3, 2e-3), strict=True
    ):
        assert error(found, wanted) < tolerance
    np.testing.assert_allclose(
        sums[1].sum(axis=1), -surface.mass_matrix().sum(axis=1) / 2, rtol=1e-4
    )
    assert np.abs(sums[3].sum(axis=1)).max() < 1e-6 * np.abs(W).max()
    assert not any(getattr(operators, name)(operators.lags).nnz for name in NAMES)


@pytest.mark.study
def test_the_single_layers_mean_delay_is_that_of_the_distance(laplace):
    """A kernel 1/4πr at the delay r has the first moment 1/4π, whatever r is."""
    surface, (V, _, _) = laplace
    hats, misses = surface.mass_matrix().sum(axis=1), []
    for step in (0.2, 0.05):
        single = lags(tdbem.RetardedOperators(surface, step), NAMES[0])
        moment = np.tensordot(step * (np.arange(len(single)) + 0.5), single, 1)
        misses.append(error(moment, np.outer(hats, hats) / (4 * np.pi)))
    assert error(V, np.outer(hats, hats) / (4 * np.pi)) > 0.1
    assert misses[1] < 2e-3 and misses[0] / misses[1] > 8


def test_laplace_transforms_tend_to_the_helmholtz_eigenvalues_at_second_order():
    s, errors = 1.5, []
    i, di, k, dk = (
        f(1, s, derivative) for f in (spherical_in, spherical_kn) for derivative in (0, 1)
    )
    double = s * s * (i * dk + di * k) / 2
    wanted = 2 / np.pi * np.array([s * i * k, double, double, -(s**3) * di * dk])
    for size in (0.4, 0.2):
        surface, step = surface_of(ball(size)), size / 2
        operators, z = tdbem.RetardedOperators(surface, step), surface.points[:, 2]
        lag = np.arange(operators.lags)
        found = [  # λ and the means over a step belong to its middle
            lags(operators, name) @ z @ z @ np.exp(-s * step * (lag + shift))
            for name, shift in zip(NAMES, (0.5, 0, 0, -0.5), strict=True)
        ]
        errors.append(np.abs(np.array(found) / (z @ surface.mass_matrix() @ z) / wanted - 1))
    assert errors[1].max() < 0.02
    assert (errors[0] / errors[1]).min() > 3


@pytest.mark.parametrize("scheme", ["energy", study("paper"), study("energy4")])
@pytest.mark.parametrize("scale", [1.0, study(1e-60)])
def test_history_is_the_convolution_with_the_matrices(scheme, scale):
    surface = surface_of(ball(0.5))
    operators = tdbem.RetardedOperators(surface, 0.03, scheme=scheme)
    V, K, Kt, W = (lags(operators, name) for name in NAMES)
    history = tdbem.History(operators)
    phi, lam = scale * np.random.default_rng(0).standard_normal((2, 150, V.shape[1]))
    for n in range(150):
        value, flux = history.sums()
        past = range(1, min(n + 1, operators.lags))
        if n:
            bound = 1e-7 + 1e-8 * math.sqrt(n) * (scheme == "energy4")  # which sums its rounding
            assert error(value, sum(V[k] @ lam[n - k] - K[k] @ phi[n - k] for k in past)) < bound
            assert error(flux, sum(W[k] @ phi[n - k] + Kt[k] @ lam[n - k] for k in past)) < 1e-7
        history.push(phi[n], lam[n])


def test_potentials_carry_an_inner_source_outside_and_vanish_inside():
    pulse, source = fsi.Gaussian(delay=4, width=1), np.array([0.1, -0.2, 0.15])
    points, errors = np.array([[0, 0, 1.01], [2, 1, 0], [0, 30, 0], [0.5, 0.3, 0]]), []
    for size in (0.3, 0.15):
        surface, dt = surface_of(ball(size)), size / 2
        near, far = (
            tdbem.LayerPotentials(surface, points, dt),
            tdbem.FarField(surface, [(0, 3, 0)], dt),
        )
        r = np.linalg.norm(surface.points - source, axis=1)
        slope = np.einsum("ij,ij->i", surface.points - source, surface.points) / r
        times, rows = dt * np.arange(1, 40 / dt), []
        for t in times:
            v = pulse(t - dt / 2 - r) / r
            data = pulse(t - r) / r, slope * v * (2 * (t - dt / 2 - r - 4) - 1 / r)
            rows.append([*near.push(*data), *far.push(*data)])
        found, ranges = np.transpose(rows), np.linalg.norm(points - source, axis=1)
        wanted = [pulse(times - dt / 2 - distance) / distance for distance in ranges[:3]]
        echo = pulse(times - (far.lead + 0.5) * dt + source[1])
        errors.append([*map(error, found, wanted), np.abs(found[3]).max(), error(found[4], echo)])
    assert max(errors[1]) < 0.015
    assert np.divide(*errors).min() > 3


def test_rules_integrate_polynomials():
    for level, degree in enumerate((2, 4, 6, 4, 6)):
        rule = rules.POINTS[rules.STARTS[level] : rules.STARTS[level + 1]]
        for a in range(degree + 1):
            wanted = 2 * math.factorial(a) * math.factorial(degree - a) / math.factorial(degree + 2)
            found = rule[:, 3] @ (rule[:, 0] ** a * rule[:, 1] ** (degree - a))
            assert found == pytest.approx(wanted, rel=1e-12)


def test_normals_face_the_fluid_whatever_the_vertex_order():
    shell = surface_of(ball(0.5, 0.6))
    flipped = np.random.default_rng(0).random((len(shell.triangles), 1)) < 0.5
    surface = tdbem.Surface(
        shell.points, np.where(flipped, shell.triangles[:, ::-1], shell.triangles)
    )
    centres = surface.points[surface.triangles].mean(axis=1)
    outward = np.einsum("ij,ij->i", surface.normals, centres) > 0
    assert (outward == (np.linalg.norm(centres, axis=1) > 0.8)).all()
    assert surface.encloses([(0, 0, 0), (0.8, 0, 0), (0.9, 0.9, 0)]).tolist() == [
        False,
        True,
        False,
    ]


def joined(second, shared):
    """Two tetrahedra, the second using the first's nodes in `shared`."""
    numbers = np.array([*shared, *range(4, 8 - len(shared))])
    return np.vstack([TETRAHEDRON, second[len(shared) :]]), np.vstack([FACES, numbers[FACES]])


@pytest.mark.parametrize(
    ("points", "triangles", "message"),
    [
        (TETRAHEDRON, FACES[:3], "open along the edge"),
        (*joined(-TETRAHEDRON, [0]), r"pinched at the point \(0, 0, 0\)"),
        (*joined(TETRAHEDRON * [1, -1, -1], [0, 1]), "pinched along the edge"),
        (*joined(TETRAHEDRON * [1, 1, -1], []), "touch or overlap"),
        (TETRAHEDRON * [1, 1, 0], FACES, "no area"),
        (TETRAHEDRON, FACES + 1, "each of the points"),
        (TETRAHEDRON * np.nan, FACES, "finite"),
    ],
)
def test_bad_surfaces_are_refused(points, triangles, message):
    with pytest.raises(fsi.InputError, match=message):
        tdbem.Surface(points, triangles)


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda o: tdbem.History(o).push(np.ones(5), np.ones(5)), "surface's 4 points"),
        (lambda o: tdbem.FarField(o.surface, (0, 0, 1), 1).push(0, np.ones(4) * 1j), "real value"),
        (lambda o: tdbem.LayerPotentials(o.surface, np.ones((0, 3)), 1), "one or more points"),
        (lambda o: tdbem.LayerPotentials(o.surface, (0, 0, 1e19), 1), "use the far field"),
        (lambda o: tdbem.RetardedOperators(o.surface.points, 1), "type Surface"),
        (lambda o: o.single_layer(1.0), "whole number"),
    ],
)
def test_bad_arguments_are_refused(use, message):
    with pytest.raises(fsi.InputError, match=message):
        use(tdbem.RetardedOperators(tdbem.Surface(TETRAHEDRON, FACES), 0.5))


def test_it_runs_with_no_dolfinx_and_the_rest_says_how_to_get_one():
    script = f"""
import sys
sys.modules.update(dict.fromkeys(["dolfinx", "basix", "ufl", "petsc4py"]))
from fsi_dolfinx import analytic, cli, tdbem
surface = tdbem.Surface({TETRAHEDRON.tolist()}, {FACES.tolist()})
print(tdbem.RetardedOperators(surface, 0.5).single_layer(0).shape)
sys.exit(cli.main(["check", "case.toml"]))
"""
    done = execute(python("-c", script), status=1)
    assert done.stdout.strip() == "(4, 4)"
    assert "[wheels]" in done.stderr and "Traceback" not in done.stderr


def test_with_no_mpi_library_init_works_and_the_rest_says_how_to_get_one(tmp_path):
    script = """
import sys
sys.modules["mpi4py.MPI"] = None
from fsi_dolfinx import cli
try:
    import fsi_dolfinx.tdbem
except ImportError as error:
    print(error)
assert cli.main(["init", "ball"]) == 0
sys.exit(cli.main(["check", "ball.toml"]))
"""
    done = execute(python("-c", script), status=1, cwd=tmp_path)
    assert "pip install mpich" in done.stdout
    assert "[wheels]" in done.stderr and "Traceback" not in done.stderr
