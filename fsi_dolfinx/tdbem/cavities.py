"""Corrections that keep a constant potential at rest in a flooded cavity.

There a constant φ solves the equations, and so does one that grows evenly in time. Quadrature
error in K, or rounding in W, would turn that pair into a slow drift of the cavity's pressure. So
lag 0 takes up whatever the sums over all lags miss on each enclosed wall's constant.
"""

from collections.abc import Sequence

from mpi4py import MPI

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.spatial import KDTree

from fsi_dolfinx.tdbem.kernels.entries import DOUBLE, DOUBLE_BACK, HYPERSINGULAR
from fsi_dolfinx.tdbem.surface import Surface
from fsi_dolfinx.tdbem.tiles import Tile, lag_sums


def corrections(
    surface: Surface, step: float, tiles: Sequence[Tile], comm: MPI.Comm
) -> tuple[csr_array, csr_array]:
    """What to add to K and to W at lag 0, with lengths in steps. Collective."""
    size = len(surface.points)
    enclosed = np.flatnonzero(surface.depths > 0)
    double = hypersingular = csr_array((size, size))
    if enclosed.size:
        constants = 1.0 * (surface.walls[:, None] == enclosed)
        of_double = comm.allreduce(_static(tiles, DOUBLE, DOUBLE_BACK, constants))
        of_hypersingular = comm.allreduce(_static(tiles, HYPERSINGULAR, HYPERSINGULAR, constants))
        halves = surface.mass_matrix().sum(axis=1) / step**2 / 2
        for constant, k, w in zip(constants.T, of_double.T, of_hypersingular.T, strict=True):
            # A wall's solid angle is 0, ±2π or ±4π. The error goes to the wall's nearest node.
            defect = np.round(k / halves) * halves - k
            wall = np.flatnonzero(constant)
            nearest = wall[KDTree(surface.points[wall]).query(surface.points)[1]]
            double = double + coo_array((defect, (np.arange(size), nearest)), shape=(size, size))
            hypersingular = hypersingular - coo_array((w[wall], (wall, wall)), shape=(size, size))
    return double, hypersingular


def _static(tiles: Sequence[Tile], forward: int, backward: int, vectors: np.ndarray) -> np.ndarray:
    """This rank's part of an operator, summed over all lags, times `vectors`."""
    total = np.zeros_like(vectors)
    for sums, places in lag_sums(tiles, forward, backward):
        total += coo_array((sums, places), shape=(len(vectors),) * 2) @ vectors
    return total
