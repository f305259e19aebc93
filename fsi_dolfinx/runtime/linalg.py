"""PETSc matrices that act on NumPy arrays, and are freed when their owner is."""

import itertools
import uuid
import weakref
from typing import Any

from mpi4py import MPI

import dolfinx.fem.petsc
import numpy as np
import ufl
from petsc4py import PETSc
from scipy.sparse import coo_array, csr_array

from fsi_dolfinx.errors import TooLargeError
from fsi_dolfinx.runtime.jit import compiled_form
from fsi_dolfinx.runtime.parallel import unlimited

_dropped: dict[tuple[int, str], tuple[Any, ...]] = {}  # by communicator size and a shared name


def destroy_after(owner: object, comm: MPI.Comm, *objects: Any) -> None:
    """Have PETSc objects destroyed once every rank has dropped `owner`. Collective.

    Destruction is collective, but ranks may drop an object at different times, for one when an
    exception holds on to it. So it waits for the next call here, where the ranks can agree.
    """
    if comm.size == 1:
        return  # petsc4py destroys these by itself
    mine = {key for key in list(_dropped) if key[0] == comm.size}
    for key in sorted(set.intersection(*comm.allgather(mine))):
        for item in _dropped.pop(key):
            item.destroy()
    key = comm.size, comm.bcast(uuid.uuid4().hex)
    weakref.finalize(owner, _dropped.__setitem__, key, objects)


def norms(comm: MPI.Comm, *parts: np.ndarray) -> np.ndarray:
    """The length of each vector, from this rank's part of it. Collective."""
    return np.sqrt(comm.allreduce(np.array([part @ part for part in parts])))


class Matrix:
    """A distributed sparse matrix. Collective, as are its products.

    The products take arrays that start with the owned values, and return owned values.

    Args:
        petsc: The assembled matrix, which is destroyed with this one.
        comm: Its ranks.
        mesh: The mesh that `comm` belongs to, if any, which must live as long as the matrix.
    """

    def __init__(self, petsc: PETSc.Mat, comm: MPI.Comm, mesh: object = None) -> None:
        self.petsc = petsc
        self._comm = comm
        self._mesh = mesh
        self._right, self._left = petsc.createVecs()
        destroy_after(self, comm, petsc, self._right, self._left)

    @classmethod
    def from_form(cls, form: ufl.Form, comm: MPI.Comm) -> "Matrix":
        """Assemble a bilinear form."""
        compiled = compiled_form(form, comm)
        petsc = dolfinx.fem.petsc.assemble_matrix(compiled)
        petsc.assemble()
        return cls(petsc, compiled.mesh.comm, compiled.mesh)

    @classmethod
    def from_rows(cls, rows: csr_array, columns: int, comm: MPI.Comm) -> "Matrix":
        """Take this rank's SciPy `rows`, and the number of `columns` that it owns."""
        return cls(distributed(rows.copy(), columns, comm), comm)

    def scaled(self, factor: float) -> "Matrix":
        """Multiply the matrix by `factor` in place, and return it."""
        self.petsc.scale(factor)
        return self

    def __matmul__(self, x: np.ndarray) -> np.ndarray:
        self._right.array[:] = x[: self._right.local_size]
        self.petsc.mult(self._right, self._left)
        return self._left.array.copy()

    def __rmatmul__(self, y: np.ndarray) -> np.ndarray:
        self._left.array[:] = y[: self._left.local_size]
        self.petsc.multTranspose(self._left, self._right)
        return self._right.array.copy()

    def on_rows(self, vectors: np.ndarray) -> np.ndarray:
        """The matrix's product with each row of `vectors`."""
        return np.array([self @ x for x in vectors])

    def rows(self) -> csr_array:
        """A copy of this rank's rows, with global columns."""
        starts, columns, values = self.petsc.getValuesCSR()
        return csr_array((values, columns, starts), shape=(len(starts) - 1, self.petsc.size[1]))

    def diagonal(self) -> np.ndarray:
        """This rank's part of the diagonal."""
        self.petsc.getDiagonal(self._left)
        return self._left.array.copy()

    def is_symmetric(self) -> bool:
        """Whether the matrix and its transpose do the same to a random vector."""
        x = np.random.default_rng(0).standard_normal(self._right.local_size)
        product = self @ x
        difference, size = norms(self._comm, product - x @ self, product)
        return not difference > 1e-10 * size

    __array_ufunc__ = None  # so that `array @ matrix` comes here


def check_indices(count: float) -> None:
    """Raise `TooLargeError` unless PETSc's integers can count so many entries on one rank."""
    if count > np.iinfo(PETSc.IntType).max:
        raise TooLargeError(
            f"A rank would hold a matrix of {count:.3g} entries, which is more than this PETSc's "
            f"{np.iinfo(PETSc.IntType).bits}-bit indices can count. Use more ranks, larger "
            "elements, or a PETSc that was built with --with-64-bit-indices."
        )


def distributed(rows: Any, columns: int, comm: MPI.Comm, block_size: int = 1) -> PETSc.Mat:
    """A matrix from this rank's SciPy `rows`, and the number of `columns` that it owns."""
    rows = csr_array(rows)
    rows.eliminate_zeros()
    rows.sort_indices()
    check_indices(comm.allreduce(max(rows.nnz, rows.shape[1]), op=MPI.MAX))
    starts, places = (np.asarray(x, dtype=PETSc.IntType) for x in (rows.indptr, rows.indices))
    sizes = (rows.shape[0], PETSc.DETERMINE), (columns, rows.shape[1])
    return PETSc.Mat().createAIJ(sizes, block_size, csr=(starts, places, rows.data), comm=comm)


def transposed(rows: csr_array, columns: int, comm: MPI.Comm) -> csr_array:
    """This rank's rows of the transpose of such a matrix. Collective."""
    matrix = distributed(rows.copy(), columns, comm).transpose()
    starts, places, values = matrix.getValuesCSR()
    shape = columns, matrix.size[1]
    matrix.destroy()
    return csr_array((values, places, starts), shape=shape)


def owned_rows(matrix: Any, space: dolfinx.fem.FunctionSpace) -> csr_array:
    """Add the ghosts' rows of a SciPy matrix to their owners'. Columns are global. Collective."""
    numbering, size = space.dofmap.index_map, space.dofmap.index_map_bs
    comm, entries = space.mesh.comm, coo_array(matrix)
    node, component = np.divmod(entries.row, size)
    owners = np.concatenate([np.full(numbering.size_local, comm.rank), numbering.owners])[node]
    rows = numbering.local_to_global(node.astype(np.int32)) * size + component
    parcels = [
        [part[owners == rank] for part in (entries.data, rows, entries.col)]
        for rank in range(comm.size)
    ]
    values, rows, columns = map(
        np.concatenate, zip(*unlimited(comm).alltoall(parcels), strict=True)
    )
    rows = rows - numbering.local_range[0] * size
    shape = numbering.size_local * size, entries.shape[1]
    return coo_array((values, (rows, columns)), shape=shape).tocsr()


def summed_rows(matrix: csr_array, starts: np.ndarray, comm: MPI.Comm) -> csr_array:
    """This rank's rows of the sum of all ranks' `matrix`. Rank k's begin at starts[k]."""
    parcels = [matrix[start:end] for start, end in itertools.pairwise(starts)]
    total = parcels[comm.rank]
    parcels[comm.rank] = csr_array(total.shape)
    for parcel in unlimited(comm).alltoall(parcels):
        if parcel.nnz:
            total = total + parcel
    return total


def rigid_modes(matrix: PETSc.Mat, coordinates: Any) -> None:
    """Give multigrid the motions of a solid that cost no strain energy. Collective."""
    vector = matrix.createVecRight()
    vector.array[:] = coordinates.ravel()
    modes = PETSc.NullSpace().createRigidBody(vector)
    matrix.setNearNullSpace(modes)
    modes.destroy()
    vector.destroy()
