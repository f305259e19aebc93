"""The linear solver of a nest matrix, and its PETSc options."""

import itertools
import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from fsi_dolfinx.errors import InputError, SolverError, check_type
from fsi_dolfinx.runtime.linalg import destroy_after, norms
from fsi_dolfinx.solvers import mumps, panels
from fsi_dolfinx.solvers.factor import Layout, PanelFactor

ITERATIVE: Mapping[str, Any] = MappingProxyType(
    {
        "ksp_type": "gmres",
        "ksp_pc_side": "right",
        "ksp_rtol": 1e-9,
        "ksp_max_it": 2000,
        "ksp_gmres_restart": 100,
        "pc_type": "fieldsplit",
        "pc_fieldsplit_type": "multiplicative",
        "fieldsplit_u_ksp_type": "preonly",
        "fieldsplit_u_pc_type": "gamg",
        "fieldsplit_u_pc_gamg_threshold": 0.02,
        "fieldsplit_u_mg_levels_ksp_max_it": 2,
        "fieldsplit_u_mg_levels_pc_type": "sor",
        "fieldsplit_surface_ksp_type": "preonly",
        "fieldsplit_surface_pc_type": "lu",
        "fieldsplit_surface_pc_factor_mat_solver_type": "mumps",
        "fieldsplit_surface_mat_mumps_icntl_20": 0,
    }
)
"""`petsc_options` for solids too large to factor: GMRES on a field split, with algebraic
multigrid and rigid-body modes in the solid, and a direct solve for φ and λ on the surface."""

_EXACT = 1e-6  # the relative residual that a direct solve may leave
_ROUNDED = 1e-11  # and that which the panel factor may, before MUMPS takes its place
_MOST_RANKS = 4  # for the panel factor, since each rank holds all the panels that they share
_ROOM = 40  # for MUMPS, at first
_RETRIES = 4  # each of which doubles its workspace
_serial_numbers = itertools.count()

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class SolverOptions:
    """A user's PETSc options, without their prefix, which override MUMPS's direct solve."""

    options: Mapping[str, Any]
    prefix: str
    petsc_alone: bool = False  # whether MUMPS factors even where the panel factor could

    @property
    def allow_panels(self) -> bool:
        """Whether the choice of a direct solver is ours."""
        return not (self.options or self.petsc_alone)

    @classmethod
    def checked(cls, options: Mapping[str, Any] | None, prefix: str | None) -> "SolverOptions":
        """Add what PETSc's database holds under `prefix`. Refuse a solver that it does not have."""
        check_type("petsc_options", options or {}, Mapping)
        if prefix is None:
            prefix = f"fsi_dolfinx_{next(_serial_numbers)}_"
        if not (isinstance(prefix, str) and prefix[:1].isalpha() and len(prefix.split()) == 1):
            raise InputError(f'petsc_options_prefix must be a word like "fsi_"; got {prefix!r}.')
        given = {key.lstrip("-"): value for key, value in (options or {}).items()}
        given = _in_database(prefix) | given
        ksp = PETSc.KSP().create(PETSc.COMM_SELF)
        for key, choose in ("ksp_type", ksp.setType), ("pc_type", ksp.pc.setType):
            try:
                if key in given:
                    choose(str(given[key]))
            except PETSc.Error:
                raise InputError(
                    f"This PETSc has no {key} {given[key]!r}. Mend petsc_options, or remove them."
                ) from None
        return cls(given, prefix)

    @property
    def direct(self) -> bool:
        """Whether the whole matrix is factored."""
        return self.options.get("pc_type", "lu") in ("lu", "cholesky")

    @property
    def multigrid(self) -> bool:
        """Whether algebraic multigrid is asked for, on the whole matrix or on a field."""
        return "gamg" in self.options.values()

    def with_defaults(self, symmetric: bool) -> dict[str, Any]:
        """All the options of the solver."""
        if not self.direct:
            return {"ksp_rtol": ITERATIVE["ksp_rtol"], **self.options}  # PETSc's is too loose
        return {
            "ksp_type": "preonly",
            "pc_type": "cholesky" if symmetric else "lu",
            "pc_factor_mat_solver_type": "mumps",
            mumps.ROOM: _ROOM,
            "mat_mumps_icntl_20": 0,  # a distributed right-hand side hangs some MPICH builds
            **self.options,
        }

    @contextmanager
    def in_database(self, options: Mapping[str, Any]) -> Iterator[None]:
        """Have PETSc's database hold `options` for a while, and name the user's that it ignores."""
        database = PETSc.Options(self.prefix)
        before = _in_database(self.prefix)
        for key, value in options.items():
            database[key] = value
        try:
            yield
            if hasattr(database, "used"):  # an older petsc4py cannot tell
                for key in self.options:
                    if key not in ITERATIVE and not PETSc.Options().used(self.prefix + key):
                        logger.warning("PETSc did not use the option %r. Check its spelling.", key)
        except PETSc.Error as error:
            raise SolverError(
                "PETSc could not set up the solver. Check petsc_options, "
                f"{dict(self.options)}.\n{error}"
            ) from None
        finally:
            for key in options:
                if key in before:
                    database[key] = before[key]
                else:
                    database.delValue(key)


def _in_database(prefix: str) -> dict[str, Any]:
    entries = PETSc.Options().getAll().items()
    return {key.removeprefix(prefix): value for key, value in entries if key.startswith(prefix)}


class LinearSolver:
    """Solves with a nest matrix, which it sets up once. Collective.

    Args:
        comm: The ranks.
        blocks: The nest's matrices, the body's first. They are destroyed with the solver.
        symmetric: Whether LDLᵀ may serve.
        settings: The user's.
        layout: Of the unknowns.

    Attributes:
        factor: The panel factor, unless a solver of PETSc's own is at work.
    """

    def __init__(
        self,
        comm: MPI.Comm,
        blocks: Sequence[Sequence[PETSc.Mat | None]],
        symmetric: bool,
        settings: SolverOptions,
        layout: Layout,
    ) -> None:
        self._comm = comm
        self.matrix = PETSc.Mat().createNest(blocks, comm=comm)
        self.matrix.setOption(PETSc.Mat.Option.SYMMETRIC, symmetric)
        self._right = PETSc.Vec().createMPI(self.matrix.getSizes()[0], comm=comm)
        self._solution = self._right.duplicate()
        self._fields = self.matrix.getNestISs()[0]
        self._cuts = np.cumsum([field.local_size for field in self._fields[:-1]])
        owned = [block for row in blocks for block in row if block is not None]
        destroy_after(self, comm, *owned, *self._fields, self.matrix, self._right, self._solution)

        self.factor: PanelFactor | None = None
        if symmetric and settings.allow_panels and comm.size <= _MOST_RANKS and panels.can_order():
            self._use_panels(PanelFactor(comm, blocks, layout))
        if self.factor is None:
            self._use_petsc(settings, settings.with_defaults(symmetric))

    def _use_panels(self, factor: PanelFactor) -> None:
        """Take a factor, if it did well without pivoting between its panels."""
        self.ksp = PETSc.KSP().create(self._comm)
        self.ksp.setOperators(self.matrix)
        self.ksp.setType("preonly")
        self.ksp.pc.setType("python")
        self.ksp.pc.setPythonContext(factor)
        if self._residual(lambda right: factor.solved(right[:, None])[:, 0]) <= _ROUNDED:
            self.factor = factor
            destroy_after(self, self._comm, self.ksp)
        else:
            logger.info("The step matrix needs more pivoting, so MUMPS factors it.")
            self.ksp.destroy()

    def _use_petsc(self, settings: SolverOptions, options: dict[str, Any]) -> None:
        for retries_left in reversed(range(_RETRIES + 1)):
            with settings.in_database(options):
                self.ksp = self._set_up(options, settings.prefix)
            failure = next(mumps.failures(self.ksp.pc), None)
            if failure is None:
                break
            self.ksp.destroy()
            if not (failure.lacks_workspace and retries_left):
                raise SolverError(str(failure))
            key = failure.prefix.removeprefix(settings.prefix) + mumps.ROOM
            options[key] = 100 + 2 * max(int(options.get(key, _ROOM)), 0)
            logger.info("MUMPS lacked workspace. Trying again with %s = %d.", key, options[key])
        if settings.options and self.ksp.getType() == "preonly":
            self._check_exact()

    def _set_up(self, options: Mapping[str, Any], prefix: str) -> PETSc.KSP:
        comm = self._comm
        ksp = PETSc.KSP().create(comm)
        destroy_after(self, comm, ksp)
        operator = self.matrix
        split = options.get("pc_type") == "fieldsplit"
        if not split and options.get("pc_factor_mat_solver_type") != "mumps":
            operator = self.matrix.convert("aij", PETSc.Mat())  # other methods cannot read a nest
            destroy_after(self, comm, operator)
        ksp.setOptionsPrefix(prefix)
        ksp.setOperators(operator)
        ksp.setFromOptions()
        if split:
            start, end = self._right.getOwnershipRange()
            cut = start + int(self._cuts[0])
            surface = PETSc.IS().createStride(end - cut, cut, 1, comm=comm)
            destroy_after(self, comm, surface)
            ksp.pc.setFieldSplitIS(("u", self._fields[0]), ("surface", surface))
        ksp.setUp()
        for nested in ksp.pc.getFieldSplitSubKSP() if split else ():
            nested.setUp()
        self._right.zeroEntries()
        ksp.solve(self._right, self._solution)  # some solvers read their options only now
        return ksp

    def _residual(self, solve: Callable[[np.ndarray], np.ndarray]) -> float:
        """The relative one that a way to solve leaves, for a random solution."""
        self._solution.array[:] = np.random.default_rng(0).standard_normal(self._right.local_size)
        self.matrix.mult(self._solution, self._right)
        wanted = self._right.array.copy()
        self._solution.array[:] = solve(wanted)
        self.matrix.mult(self._solution, self._right)
        residual, size = norms(self._comm, self._right.array - wanted, wanted)
        return residual / size

    def _check_exact(self) -> None:
        """Nothing else looks at the residual of a method that does not iterate."""
        residual = self._residual(lambda right: np.concatenate(self._solve_one([right], step=0)))
        if not residual <= _EXACT:
            raise InputError(
                f"With these petsc_options a solve leaves a residual of {residual:.1e}. Use "
                "pc_type lu (cholesky does not suit the `paper` scheme), or an iterating ksp_type."
            )

    def solve(self, rights: Sequence[Sequence[np.ndarray]], step: int) -> list[list[np.ndarray]]:
        """This rank's part of each field, for each right side. A factor is read once for all."""
        if len(rights) == 1 or self.ksp.getType() != "preonly":
            return [self._solve_one(right, step) for right in rights]
        sizes = self._right.getSizes(), (PETSc.DECIDE, len(rights))
        given, found = (PETSc.Mat().createDense(sizes, comm=self._comm).setUp() for _ in range(2))
        for column, right in zip(given.getDenseArray().T, rights, strict=True):
            np.concatenate(right, out=column)
        given.assemble()
        found.assemble()
        with self._explained(step):
            self.ksp.matSolve(given, found)
        columns = found.getDenseArray().T.copy()
        given.destroy()
        found.destroy()
        return [np.split(column, self._cuts) for column in columns]

    @contextmanager
    def _explained(self, step: int) -> Iterator[None]:
        """Raise `SolverError` if MUMPS or PETSc fails in a solve, whether PETSc raises or not."""
        raised = None
        try:
            yield
        except PETSc.Error as error:
            raised = error
        if cause := next(mumps.failures(self.ksp.pc), raised):
            raise SolverError(f"The linear solve failed at step {step}. {cause}")

    def _solve_one(self, right: Sequence[np.ndarray], step: int) -> list[np.ndarray]:
        np.concatenate(right, out=self._right.array)
        with self._explained(step):
            self.ksp.solve(self._right, self._solution)
        reason = self.ksp.getConvergedReason()
        if reason < 0:
            names = {value: name for name, value in vars(PETSc.KSP.ConvergedReason).items()}
            cure = "Allow more iterations in petsc_options, or remove them."
            if reason != PETSc.KSP.ConvergedReason.DIVERGED_MAX_IT:
                cure = "Check the materials, and any solver that petsc_options chose."
            raise SolverError(
                f"The linear solve failed at step {step}: {names.get(reason, reason)} after "
                f"{self.ksp.getIterationNumber()} iterations. {cure}"
            )
        return np.split(self._solution.array.copy(), self._cuts)
