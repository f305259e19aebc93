"""The lowest modes of (A + G Gᵀ) x = ω² (M + Mₐ) x, by SLEPc. Collective."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, NamedTuple

from mpi4py import MPI

import numpy as np
import scipy.linalg
from petsc4py import PETSc
from scipy.sparse import csr_array

from fsi_dolfinx.errors import InputError, SolverError
from fsi_dolfinx.runtime.linalg import Matrix, destroy_after
from fsi_dolfinx.runtime.parallel import concatenated

Product = Callable[[np.ndarray], np.ndarray]

_SHIFT = 1e-12  # of a typical unknown's own ω²: it makes a free body's matrix regular
_RIGID = 1e-15  # of the strain energy that a shape's unknowns would have one by one, is rounding
_DENSE = 300  # unknowns, up to which all the modes are found at once
_MOST_RIGID = 300
_TOLERANCE = 1e-9


class Eigenpairs(NamedTuple):
    """Elastic modes, rising."""

    frequencies: np.ndarray  # in Hz
    shapes: np.ndarray  # a row for each, of unit modal mass, on this rank's unknowns
    rigid: int  # the motions with no strain, which are left out


class Pencil:
    """A stiffness and a mass, from this rank's rows of each. One factor serves every solve."""

    def __init__(self, stiffness: csr_array, mass: csr_array, comm: MPI.Comm) -> None:
        self._comm, self._size = comm, stiffness.shape[0]
        self._total = stiffness.shape[1]
        if not comm.allreduce(mass.count_nonzero()):
            raise InputError("Nothing that can move has a mass. Give a density, or fewer supports.")
        self._stiffness, self._mass = (
            Matrix.from_rows(x, self._size, comm) for x in (stiffness, mass)
        )
        self._diagonal, masses = self._stiffness.diagonal(), self._mass.diagonal()
        own = concatenated(comm, self._diagonal[masses > 0] / masses[masses > 0])
        self._shift = _SHIFT * (np.median(own[own >= _SHIFT * own.max()]) or 1.0)
        self._shifted = Matrix.from_rows(stiffness + self._shift * mass, self._size, comm)
        self._shifted.petsc.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        self._solver = PETSc.KSP().create(comm)
        self._solver.setOperators(self._shifted.petsc)
        self._solver.setType("preonly")
        self._solver.getPC().setType("cholesky")
        self._solver.getPC().setFactorSolverType("mumps")
        self._vectors = self._shifted.petsc.createVecs()
        destroy_after(self, comm, self._solver, *self._vectors)

    def lowest(
        self, count: int, added: Product | None = None, springs: np.ndarray | None = None
    ) -> Eigenpairs:
        """Up to `count` modes, with Mₐ as the product `added`, and this rank's rows of G."""
        springs = np.zeros((self._size, 0)) if springs is None else springs

        def mass(x: np.ndarray) -> np.ndarray:
            return self._mass @ x + (added(x) if added else 0.0)

        def energy(x: np.ndarray) -> float:
            return self._dot(x, self._stiffness @ x) + np.sum(self._dot(x, springs) ** 2)

        solve = self._inverse(springs)
        shapes, squares = np.zeros((0, self._size)), np.zeros(0)
        # A Krylov space holds one shape of a repeated mode, so go on until no lower one appears.
        while True:
            elastic = np.sort(squares[squares > 0])
            if self._total <= max(_DENSE, 4 * count):
                more = self._all(mass, solve)[len(shapes) :]
            else:
                more = self._further(mass, solve, shapes, max(count - len(elastic), 0) + 2)
            more = np.reshape([x / np.sqrt(self._dot(x, mass(x))) for x in more], more.shape)
            found = np.array(list(map(energy, more)))
            found[found <= _RIGID * self._dot(more**2, self._diagonal) + 1e-6 * self._shift] = 0.0
            if not len(more) or (len(elastic) >= count and found.min() >= elastic[count - 1]):
                break
            shapes, squares = np.vstack([shapes, more]), np.append(squares, found)
            if (squares == 0).sum() > _MOST_RIGID:
                raise InputError(
                    f"Over {_MOST_RIGID} motions meet no stiffness. Join or hold the loose pieces."
                )
        rigid = int((squares == 0).sum())
        order = np.argsort(squares)[rigid : rigid + count]
        return Eigenpairs(np.sqrt(squares[order]) / (2 * np.pi), shapes[order], rigid)

    def _dot(self, x: np.ndarray, y: np.ndarray) -> Any:
        return self._comm.allreduce(x @ y)

    def _solve(self, force: np.ndarray) -> np.ndarray:
        right, solution = self._vectors
        right.array[:] = force
        self._solver.solve(right, solution)
        if self._solver.getConvergedReason() < 0:
            raise SolverError(
                "The stiffness could not be factored. Check the memory, and that every piece has "
                "a mass or is held."
            )
        return solution.array.copy()

    def _inverse(self, springs: np.ndarray) -> Product:
        """That of the shifted stiffness with G Gᵀ, by Woodbury's identity."""
        yields = np.reshape(list(map(self._solve, springs.T)), springs.T.shape)
        inner = np.linalg.inv(np.eye(len(yields)) + self._dot(yields, springs))
        return lambda force: self._solve(force) - self._dot(yields, force) @ inner @ yields

    def _all(self, mass: Product, solve: Product) -> np.ndarray:
        """Every mode that has a mass, from dense matrices."""
        mine = concatenated(self._comm, np.full(self._size, self._comm.rank)) == self._comm.rank
        inertia = np.array(
            [concatenated(self._comm, mass(x)) for x in np.eye(self._total)[:, mine]]
        )
        scales = np.sqrt(inertia.diagonal())
        values, vectors = scipy.linalg.eigh(inertia / np.outer(*[scales + (scales == 0)] * 2))
        roots = (scales[:, None] * vectors * np.sqrt(np.abs(values)))[mine][:, values > 1e-11]
        yields = np.array(list(map(solve, roots.T)))
        return self._comm.bcast(scipy.linalg.eigh(self._dot(yields, roots))[1]).T[::-1] @ yields

    def _further(self, mass: Product, solve: Product, known: np.ndarray, count: int) -> np.ndarray:
        """The lowest modes beside the `known` ones."""
        try:
            from slepc4py import SLEPc
        except ImportError:
            raise ImportError(
                "Modes need slepc4py, built on DOLFINx's PETSc. Install it."
            ) from None

        momenta = np.reshape(list(map(mass, known)), known.shape)

        def deflated(force: np.ndarray) -> np.ndarray:
            x = solve(force - self._dot(known, force) @ momenta)
            return x - self._dot(momenta, x) @ known

        with ExitStack() as stack:
            sizes = ((self._size, self._total),) * 2
            inertia = PETSc.Mat().createPython(sizes, _Shell(mass), self._comm)
            problem = SLEPc.EPS().create(self._comm)
            stack.callback(inertia.destroy)
            stack.callback(problem.destroy)
            inertia.setUp()
            problem.setOperators(self._shifted.petsc, inertia)
            problem.setProblemType(SLEPc.EPS.ProblemType.GHEP)
            problem.setDimensions(count, max(2 * count, count + 20))
            problem.setTolerances(_TOLERANCE)
            problem.setTarget(0.0)
            problem.setWhichEigenpairs(SLEPc.EPS.Which.TARGET_MAGNITUDE)
            problem.getST().setType("sinvert")
            solver = problem.getST().getKSP()
            solver.setType("preonly")
            solver.getPC().setType("python")
            solver.getPC().setPythonContext(_Shell(deflated))
            problem.solve()
            if not problem.getConverged():
                raise SolverError("The modes did not converge. Ask for fewer.")
            found, vector = [], self._vectors[0]
            for k in range(problem.getConverged()):
                problem.getEigenvector(k, vector)
                found.append(vector.array.copy())
        return np.array(found)


class _Shell(NamedTuple):
    """A product, as PETSc's matrix or preconditioner."""

    product: Product

    def mult(self, _: object, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.array[:] = self.product(x.array_r)

    def apply(self, _: object, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self.mult(_, x, y)
