import numpy as np
import pytest
from helpers import STEEL, WATER, ball, error, problem_on

import fsi_dolfinx as fsi
from fsi_dolfinx.analytic import Sphere
from fsi_dolfinx.post.spectra import continued


def test_ringing_that_is_cut_off_is_continued_to_its_closed_form():
    t, frequencies = np.arange(300) * 0.1, np.linspace(0.1, 1.2, 50)
    poles = np.array([-0.01 + 3j, -0.003 + 5j, -0.5 + 1j])
    echo = np.exp(np.outer(t, poles)).imag.sum(axis=1, keepdims=True)
    sums = [
        1 / (1 - np.exp(0.1 * (s - 2j * np.pi * frequencies[:, None])))
        for s in (poles, poles.conj())
    ]
    found = continued(echo, 0.1, frequencies, np.ones((50, 1)))
    assert error(np.abs(found.values)[:, 0], 0.05 * np.abs((sums[0] - sums[1]).sum(axis=1))) < 1e-8
    assert found.truncation_error < 1e-8


def test_noise_is_not_continued_with_confidence():
    echo = np.random.default_rng(0).standard_normal((300, 1))
    assert continued(echo, 0.1, np.linspace(0.1, 1.2, 50), np.ones((50, 1))).truncation_error > 0.1


@pytest.mark.filterwarnings("error::fsi_dolfinx.AccuracyWarning")
def test_target_strength_needs_no_end():
    frequencies = np.linspace(0.05, 0.25, 5)
    wave = fsi.PlaneWave((0, 0, 1), fsi.Gaussian(width=1))
    found = fsi.target_strength(problem_on(ball(0.3), 0.15), wave, frequencies)
    np.testing.assert_allclose(
        found, Sphere([(1, STEEL)], WATER).target_strength(frequencies), atol=0.5
    )
