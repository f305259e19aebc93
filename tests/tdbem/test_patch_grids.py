"""The history through the patches' grids, beside the sum over each pair."""

import functools

from mpi4py import MPI

import numpy as np
import pytest
from helpers import WATER, error, from_script

import fsi_dolfinx as fsi
from fsi_dolfinx.tdbem.distant import PairSums
from fsi_dolfinx.tdbem.images import Mirror, images_within
from fsi_dolfinx.tdbem.near_zone import NearZone
from fsi_dolfinx.tdbem.patch_grids import Patches, worthwhile_patches

STEP = 0.25
SEA = Mirror(np.array([-1.0, 0, 0]), -3.0, -1.0)
BED = Mirror(np.array([1.0, 0, 0]), -4.0, 0.6)


@functools.cache
def zone():
    script = """Cylinder(1) = {0, 0, 0, 0, 0, 9, 0.7}; Box(2) = {-1, 4, 14, 2, 2, 5};
        Sphere(3) = {0, -9, 12, 1.6};"""
    data = from_script(script, STEP, fill="nothing")
    rigid = fsi.Boundary("rigid")
    return NearZone(
        fsi.ScatteringProblem(data.mesh, boundary=rigid, fluid=WATER, dt=1).surface, STEP
    )


def pushed(sums, steps):
    """The sums under a burst of eight elements a wavelength, with another phase at each node."""
    phases = np.random.default_rng(0).uniform(0, 6, (2, len(zone().centres)))
    rows = []
    for step in steps:
        before, after = (
            np.exp(-(((t - 30) / 10) ** 2)) * np.sin(np.pi / 4 * t + phases)
            for t in (step, step + 1)
        )
        sums.push(before[0], after[:1] - before[:1], after[1:])
        rows.append(sums.moments(1).mean)
    return np.array(rows)


class Without(Patches):
    """Patches whose far pairs are left out, and which nothing makes up."""

    def sums(self, images):
        sums = PairSums(zone(), MPI.COMM_SELF, 1, images, self)
        sums._grids = None
        return sums


@pytest.mark.parametrize("planes", [[], [SEA], [SEA, BED]], ids=len)
def test_the_grids_give_what_the_far_pairs_would(planes):
    images, steps = images_within(planes, 8.0), range(170)
    patches = Without(zone(), images, most=256)
    exact, found = (
        pushed(PairSums(zone(), MPI.COMM_SELF, 2, images, x), steps) for x in (None, patches)
    )
    others = pushed(patches.sums(images), steps)
    for sums in (0, 1):
        assert np.linalg.norm((exact - others)[..., sums]) > 0.1 * np.linalg.norm(exact[..., sums])
        assert error((found - others)[..., sums], (exact - others)[..., sums]) < 5e-3


@pytest.mark.parametrize("gridded", [True, False])
def test_a_march_goes_on_from_a_snapshot_as_it_began(gridded):
    patches = Patches(zone(), ())
    first = PairSums(zone(), MPI.COMM_SELF, 1, (), patches if gridded else None)
    pushed(first, range(45))
    second = PairSums(zone(), MPI.COMM_SELF, 1, (), patches)
    second.restore(first.snapshot())
    assert error(pushed(second, range(45, 120)), pushed(first, range(45, 120))) < 1e-6


def test_grids_are_chosen_only_where_they_pay_and_no_more_is_asked():
    def zone_of(length, distance=0.0):
        data = from_script(f"Box(1) = {{0, 0, 0, {length}, 5, 5}};", 0.25, fill="nothing")
        rigid = fsi.Boundary("rigid")
        surface = fsi.ScatteringProblem(data.mesh, boundary=rigid, fluid=WATER, dt=1).surface
        return NearZone(surface, STEP, distance)

    assert worthwhile_patches(zone_of(5), ()) is None
    assert worthwhile_patches(zone_of(40), ()).share < 0.6
    assert worthwhile_patches(zone_of(40, distance=6.0), ()) is None
