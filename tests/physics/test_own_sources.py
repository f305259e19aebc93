"""A user's own signal and wave, from public names."""

import numpy as np
import pytest
from helpers import ball_problem, error

import fsi_dolfinx as fsi

PROBES = {"p": fsi.Probe("pressure", (0, 0, 1)), "v": fsi.Probe("velocity", (0, 0, 0))}


class Bump(fsi.Signal):
    def shape(self, t):
        return np.exp(-t * t)

    def span(self):
        return -6.0, 6.0


class Monopole(fsi.Wave):
    def __init__(self, signal):
        self.signal = signal

    def rays(self, points):
        offsets = points - (0, 0, -2)
        r = np.linalg.norm(offsets, axis=1)
        return fsi.Rays(r, 1 / r, offsets / r[:, None], -offsets / r[:, None] ** 3)


def test_they_act_as_the_built_in_ones_and_get_a_delay():
    found = fsi.record(ball_problem(), Monopole(Bump(amplitude=3)), PROBES, until=9)
    built_in = fsi.PointSource((0, 0, -2), fsi.Gaussian(amplitude=3, width=1))
    wanted = fsi.record(ball_problem(), built_in, PROBES, until=9)
    assert max(error(found[name], wanted[name]) for name in PROBES) < 1e-7


def test_rays_of_the_wrong_shape_are_refused():
    class Flat(Monopole):
        def rays(self, points):
            return super().rays(points)._replace(gradient=np.zeros(len(points)))

    with pytest.raises(fsi.InputError, match=r"Flat\.rays must return Rays"):
        ball_problem().march(Flat(Bump()), until=9)
