"""Distant pairs, beside the stored matrices and weights."""

import functools

import numpy as np
import pytest
from helpers import WATER, error, from_script, study

import fsi_dolfinx as fsi
from fsi_dolfinx import tdbem
from fsi_dolfinx.tdbem import distant_radiation, resampling
from fsi_dolfinx.tdbem.kernels.blobs import BLUR
from fsi_dolfinx.tdbem.near_zone import NearZone

STEP = 0.125


@functools.cache
def rod(length=10):
    data = from_script(f"Cylinder(1) = {{0, 0, 0, 0, 0, {length}, 0.5}};", 0.25, fill="nothing")
    return fsi.ScatteringProblem(
        data.mesh, boundary=fsi.Boundary("rigid"), fluid=WATER, dt=1
    ).surface


def pulse(t):
    return np.exp(-(((t - 5) / 1.2) ** 2))


def signals(surface, step, modes):
    """Smooth φ and λ on one step, which travel along the rod and differ around it."""
    x, y, z = surface.points.T
    s, weights = np.polynomial.legendre.leggauss(4)
    times = STEP * (step + (s[:, None] - 1) / 2)

    def phi(t):
        return pulse(t - 0.6 * z) * (1 + x)

    rate = phi(times + 1e-4) - phi(times - 1e-4)
    flux = pulse(times - 0.3 * z - 1) * (1 - y)
    slope = np.sqrt(3) * s * weights / 2
    potential = [phi(STEP * step), slope @ rate * STEP / 2e-4]
    return np.ravel(potential[:modes]), np.ravel([weights / 2 @ flux, slope @ flux][:modes])


def history_sums(operators, modes, steps=160):
    history, rows = tdbem.History(operators), []
    for step in range(1, steps):
        rows.append(history.sums())
        history.push(*signals(operators.surface, step, modes))
    return np.array(rows)[..., : len(operators.surface.points)]


def test_the_filter_taken_twice_undoes_the_blur():
    t = np.linspace(-4, 4, 4001)
    for omega in (0.0, 0.3, 0.6):
        response = np.trapezoid(resampling.shape()(t) * np.cos(omega * t), t)
        assert response**2 * np.exp(-BLUR * omega**2 / 2) == pytest.approx(1, abs=5e-4)


@pytest.mark.parametrize(("scheme", "modes"), [("energy", 1), study("energy4", 2)])
def test_the_history_is_that_of_the_stored_matrices(scheme, modes):
    stored, near = (
        tdbem.RetardedOperators(rod(), STEP, scheme=scheme, distant_pairs=wish)
        for wish in (False, True)
    )
    assert NearZone(rod(), STEP).partners() < len(rod().points) / 2
    assert near.nbytes < stored.nbytes / 2
    assert abs(near.hypersingular(0) - stored.hypersingular(0)).max() < 1e-9
    found, exact = history_sums(near, modes), history_sums(stored, modes)
    assert error(found[:, 0], exact[:, 0]) < 1e-3
    assert error(found[:, 1], exact[:, 1]) < 1e-3


@pytest.mark.study
def test_the_memory_grows_as_the_surface():
    short, long = (tdbem.RetardedOperators(rod(n), STEP, distant_pairs=True) for n in (10, 30))
    growth = len(long.surface.points) / len(short.surface.points)
    assert growth > 2.5 and long.nbytes / short.nbytes < growth**1.15


def test_a_distance_keeps_more_pairs():
    sizes = [tdbem.RetardedOperators(rod(), STEP, distant_pairs=d).nbytes for d in (True, 0.1, 4)]
    assert sizes[0] == sizes[1] < sizes[2] / 1.3


def radiated(radiation):
    return np.array([radiation.push(*signals(rod(), step, 1)) for step in range(1, 300)])


def test_points_near_and_far_hear_what_they_do_from_stored_weights():
    points = [(0.7, 0, 1), (0, 0, 5), (2.6, 0, 9), (0, -4, -3), (9, 9, 5)]
    exact, found = (
        radiated(tdbem.LayerPotentials(rod(), points, STEP, distant_pairs=wish))
        for wish in (False, True)
    )
    assert max(map(error, found.T, exact.T)) < 3e-3


def test_the_far_field_is_that_of_stored_weights():
    directions = [(0, 0, 1), (1, 0, 0), (1, 2, -2)]
    stored, near = (
        tdbem.FarField(rod(), directions, STEP, origin=(1, 0, 3), distant_pairs=wish)
        for wish in (False, True)
    )
    exact, found = (radiated(far)[far.lead :][:200] for far in (stored, near))
    assert max(map(error, found.T, exact.T)) < 3e-3


def test_a_constant_potential_fills_the_solid_angle():
    potentials = tdbem.LayerPotentials(
        rod(), [(0, 0, 1), (1, 0, 5), (8, 0, 5)], STEP, distant_pairs=True
    )
    for _ in range(150):
        last = potentials.push(1.0, 0.0)
    assert last == pytest.approx([-1, 0, 0], abs=1e-3)


def test_three_threads_give_what_one_does(monkeypatch):
    def sums(threads):
        monkeypatch.setattr("fsi_dolfinx.tdbem.stored.thread_count", lambda comm: threads)
        monkeypatch.setattr(distant_radiation, "thread_count", lambda comm: threads)
        far = tdbem.FarField(rod(), np.eye(3) + 0.3, STEP, distant_pairs=True)
        operators = tdbem.RetardedOperators(rod(), STEP, distant_pairs=True)
        return history_sums(operators, 1, 90), radiated(far)

    assert max(map(error, sums(3), sums(1))) < 1e-6


def test_what_cannot_be_had_is_refused():
    with pytest.raises(fsi.InputError, match="later lags are not stored"):
        tdbem.RetardedOperators(rod(), STEP, distant_pairs=True).single_layer(1)
    with pytest.raises(fsi.InputError, match="`paper` cannot take distant pairs"):
        tdbem.RetardedOperators(rod(), STEP, scheme="paper", distant_pairs=True)
    for wish in ("yes", -1.0, 0, float("nan")):
        with pytest.raises(fsi.InputError, match="distant_pairs must be true or false"):
            tdbem.FarField(rod(), [(0, 0, 1)], STEP, distant_pairs=wish)
