"""The exterior for slow motion: the retarded operators, summed over all lags, are Laplace's."""

from collections.abc import Sequence

from mpi4py import MPI

import numpy as np
import scipy.linalg
from threadpoolctl import threadpool_limits

from fsi_dolfinx.errors import TooLargeError
from fsi_dolfinx.runtime.parallel import available_memory, thread_count
from fsi_dolfinx.tdbem.exterior import Exterior
from fsi_dolfinx.tdbem.images import Image, farthest_move
from fsi_dolfinx.tdbem.kernels.bases import ENERGY
from fsi_dolfinx.tdbem.stored import Operator, StoredPairs
from fsi_dolfinx.tdbem.surface import Surface

_PAIR_BYTES = 20  # for each pair of nodes and each image, in the tiles
_DENSE = 4  # matrices on rank 0, beside one on every rank


def laplace_bytes(nodes: int, images: int, comm: MPI.Comm) -> float:
    """The memory that a `NeumannToDirichlet` takes on all ranks together."""
    return nodes**2 * (_PAIR_BYTES * (1 + images) + 8.0 * (_DENSE + comm.size))


class NeumannToDirichlet:
    """Solves S φ = f, with S = W + (½ − K)ᵀ V⁻¹ (½ − K). Rank 0 holds its factor. Collective.

    Args:
        surface: The same on every rank.
        images: Of it, in the planes that bound the fluid.
        held: Which nodes have φ = 0.
        constants: A column for each closed cavity, whose mean φ is taken as zero.
        comm: The ranks.
    """

    def __init__(
        self,
        surface: Surface,
        images: Sequence[Image],
        held: np.ndarray,
        constants: np.ndarray,
        comm: MPI.Comm,
    ) -> None:
        self._comm, self._free = comm, ~held
        needed, memory = laplace_bytes(len(held), len(images), comm), available_memory(comm)
        if needed > memory:
            raise TooLargeError(
                f"The added mass of {len(held):,} wetted nodes takes {needed / 1e9:.1f} GB, and "
                f"there are {memory / 1e9:.1f} GB. Use larger elements, or a lower `split`."
            )
        step = surface.diameter() + farthest_move(images, surface.points)  # so lags are few
        pairs = StoredPairs(Exterior(surface, step, ENERGY, comm, images=images))
        wanted = Operator.SINGLE, Operator.DOUBLE, Operator.HYPERSINGULAR
        single, double, hypersingular = map(pairs.static, wanted)
        del pairs
        mass = surface.mass_matrix()
        self._means = constants, mass @ constants / (mass @ constants * constants).sum(axis=0)
        threads = comm.allreduce(thread_count(comm))
        if comm.rank == 0:
            with threadpool_limits(threads):
                double -= mass.toarray() / (2 * step**2)
                hypersingular += double.T @ scipy.linalg.lu_solve(_factor(single), double)
                del single, double
                weights = self._means[1] / np.linalg.norm(self._means[1], axis=0)
                hypersingular += hypersingular.diagonal().mean() * weights @ weights.T
                self._factor = _factor(step * hypersingular[np.ix_(self._free, self._free)])

    def __call__(self, flux: np.ndarray) -> np.ndarray:
        """The potential at all the nodes, from the flux tested with each one's hat."""
        constants, weights = self._means
        potential = np.zeros_like(flux)
        if self._comm.rank == 0:
            balanced = (flux - weights @ (constants.T @ flux))[self._free]
            potential[self._free] = scipy.linalg.lu_solve(
                self._factor, balanced, check_finite=False
            )
        self._comm.Bcast(potential)
        return potential - constants @ (weights.T @ potential)


def _factor(symmetric: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return scipy.linalg.lu_factor(symmetric.T, overwrite_a=True, check_finite=False)
