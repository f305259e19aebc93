"""Finding points in straight or curved cells."""

from typing import NamedTuple

from mpi4py import MPI

import dolfinx
import numpy as np
from scipy.sparse import csr_array

from fsi_dolfinx.runtime import compat

SNAP = 0.1  # a point within this many element sizes of a surface reads the nearest point on it
_ON_FACE = 1e-8  # a barycentric coordinate this far below zero still counts as in the cell
_BULGE = 0.5  # and one this far below in the straight cell may be in the curved one
_NEWTON_STEPS = 12  # towards a point's place in a curved cell


class Located(NamedTuple):
    """Pairs of a point and one of this rank's cells.

    A point on a face, edge or node reads the mean over its cells, so the partition does not matter.
    """

    points: np.ndarray  # their numbers
    cells: np.ndarray
    places: np.ndarray  # reference coordinates
    counts: np.ndarray  # for each point, its cells on all ranks

    def reader(self, space: dolfinx.fem.FunctionSpace) -> tuple[np.ndarray, csr_array]:
        """Some nodes of a space, and the matrix that gives this rank's part of each value."""
        if not len(self.cells):
            return np.zeros(0, dtype=int), csr_array((len(self.counts), 0))
        basis = compat.scalar_basis(space.ufl_element()).tabulate(0, self.places)[0, ..., 0]
        nodes, columns = np.unique(space.dofmap.list[self.cells].ravel(), return_inverse=True)
        weights = (basis / self.counts[self.points, None]).ravel()
        rows = np.repeat(self.points, basis.shape[1])
        return nodes, csr_array((weights, (rows, columns)), shape=(len(self.counts), len(nodes)))


def locate(mesh: dolfinx.mesh.Mesh, points: np.ndarray, among: np.ndarray) -> Located:
    """Find points in some owned cells. One just outside moves into the nearest. Collective.

    DOLFINx's own test takes a curved cell for its nodes' hull, and its pull-back raises for a
    point well outside one. So it finds the candidates, and Newton's method decides.
    """
    numbers: np.ndarray = np.zeros(0, dtype=int)
    cells = numbers
    places = np.zeros((0, 3))
    if len(among):
        shapes = mesh.geometry.x[compat.cell_nodes(mesh)]
        padding = SNAP * float(np.ptp(shapes[among], axis=1).max())
        tree = dolfinx.geometry.bb_tree(mesh, 3, padding=padding)
        hits = dolfinx.geometry.compute_collisions_points(tree, np.ascontiguousarray(points))
        kept = np.isin(hits.array, among)
        numbers = np.repeat(np.arange(len(points)), np.diff(hits.offsets))[kept]
        cells = hits.array[kept]
        places = _pulled_back(mesh, shapes[cells] - points[numbers, None])
    depths = np.nan_to_num(np.minimum(_barycentric(places).min(axis=1), 0.0), nan=-1.0)
    best = np.full(len(points), -SNAP)
    np.maximum.at(best, numbers, depths)
    mesh.comm.Allreduce(MPI.IN_PLACE, best, op=MPI.MAX)
    found = depths > best[numbers] - _ON_FACE
    weights = np.maximum(_barycentric(places[found]), 0.0)
    counts = mesh.comm.allreduce(np.bincount(numbers[found], minlength=len(points)))
    places = weights[:, 1:] / weights.sum(axis=1, keepdims=True)
    return Located(numbers[found], cells[found].astype(np.int32), places, counts)


def _barycentric(places: np.ndarray) -> np.ndarray:
    return np.insert(places, 0, 1 - places.sum(axis=1), axis=1)


def _pulled_back(mesh: dolfinx.mesh.Mesh, x: np.ndarray) -> np.ndarray:
    """The reference coordinates of the origin in cells with these nodes, or NaN."""
    places = -np.linalg.solve((x[:, 1:4] - x[:, :1]).swapaxes(1, 2), x[:, 0, :, None])[..., 0]
    near = _barycentric(places).min(axis=1) > -_BULGE
    if x.shape[1] == 4 or not near.any():
        return places
    element = compat.scalar_basis(mesh.ufl_domain().ufl_coordinate_element())
    guesses = places[near]
    for _ in range(_NEWTON_STEPS):
        miss, *slopes = np.einsum("dck,ckx->dcx", element.tabulate(1, guesses)[..., 0], x[near])
        change = (np.linalg.pinv(np.stack(slopes, axis=2)) @ miss[..., None])[..., 0]
        guesses = np.clip(guesses - change, -0.5, 1.5)
        unsettled = np.abs(change).max(axis=1) > 1e-10
        if not unsettled.any():
            break
    places[near] = np.where(unsettled[:, None], np.nan, guesses)
    return places
