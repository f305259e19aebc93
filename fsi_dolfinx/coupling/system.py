"""The nest system of a step, row by row as in docs/method.md."""

from collections.abc import Sequence

import numpy as np
from petsc4py import PETSc
from scipy.sparse import csr_array, diags_array, eye_array, kron

from fsi_dolfinx.coupling.body import BodyBlocks
from fsi_dolfinx.coupling.fluid_terms import LagZero
from fsi_dolfinx.coupling.schemes import Scheme
from fsi_dolfinx.runtime.linalg import distributed, rigid_modes
from fsi_dolfinx.solvers.linear import LinearSolver, SolverOptions
from fsi_dolfinx.solvers.step import StepVector
from fsi_dolfinx.wetting.port import Port


class StepSystem:
    """The step matrix, factored: the `StepSolver` of a linear problem. Collective.

    Args:
        port: The surface.
        mass: I, in scaled units.
        scheme: The scheme.
        fluid: The exterior's matrices of lag 0.
        body: The body's blocks, unless it is rigid.
        options: Of the linear solver.
    """

    def __init__(
        self,
        port: Port,
        mass: csr_array,
        scheme: Scheme,
        fluid: LagZero,
        body: BodyBlocks | None,
        options: SolverOptions,
    ) -> None:
        self._port = port
        self._scheme = scheme
        comm, modes, alpha = port.comm, scheme.modes, scheme.damping
        nodes = mass.shape[0]
        by_node = np.arange(modes * nodes).reshape(modes, nodes).T
        mine = by_node[port.owned].ravel()
        signs = diags_array(np.repeat(scheme.signs, nodes))
        identity = kron(np.eye(modes), mass, format="csr")

        def surface(matrix: csr_array) -> PETSc.Mat:
            return distributed((signs @ matrix).tocsr()[mine][:, by_node.ravel()], len(mine), comm)

        # The rows and columns of φ on a soft waterline are cut loose.
        free = diags_array(1.0 - port.pressure_release)
        kept = kron(np.eye(modes), free)
        hypersingular = kept @ fluid.hypersingular @ kept + (eye_array(modes * nodes) - kept)
        adjoint = scheme.flux_weight / 2 * identity - fluid.adjoint
        blocks = [
            [surface(-hypersingular), surface(kept @ adjoint)],
            [surface((identity / 2 - fluid.double) @ kept), surface(fluid.single)],
        ]
        if alpha:
            blocks[0].append(None)
            blocks[1].append(surface(alpha * identity))
            blocks.append([None, surface(alpha * identity), surface(-alpha * identity)])
        self._rows = slice(body is None, 1 + len(blocks))  # of a `StepVector`
        if body is not None:
            couplings = [body.coupling @ free, None, alpha * body.coupling][: len(blocks)]

            def coupling(rows: csr_array) -> PETSc.Mat:
                return distributed(kron(rows, np.diag(scheme.signs)), len(mine), comm)

            size = modes * (1 if body.coordinates is None else 3)
            own = distributed(body.own, body.own.shape[0], comm, block_size=size)
            if size == 3:
                rigid_modes(own, body.coordinates)
            for row, rows in zip(blocks, couplings, strict=True):
                row.insert(0, None if rows is None else coupling(rows).transpose())
            first_row = [None if rows is None else coupling(rows) for rows in couplings]
            blocks.insert(0, [own, *first_row])
        self.solver = LinearSolver(comm, blocks, scheme.symmetric, options)

    def solve(self, rights: Sequence[StepVector], step: int) -> list[StepVector]:
        """The unknowns of some marches. Those on the surface are whole, as their rows must be."""
        signs, owned = self._scheme.signs, self._port.owned
        columns = []
        for right in rights:
            right = right._replace(potential=right.potential * ~self._port.pressure_release)
            parts = [right.velocity, *(rows[:, owned] for rows in right[1:])]
            columns.append([(rows.T * signs).ravel() for rows in parts[self._rows]])
        solutions = [
            [part.reshape(-1, len(signs)).T for part in parts]
            for parts in self.solver.solve(columns, step)
        ]
        first = 1 - self._rows.start
        on_surface = self._port.gathered(np.array([parts[first:] for parts in solutions]))
        return [
            StepVector(parts[0] if first else right.velocity, phi, flux, sum(residual, 0.0 * flux))
            for right, parts, (phi, flux, *residual) in zip(
                rights, solutions, on_surface, strict=True
            )
        ]
