"""The nest system of a step, row by row as in docs/method.md."""

from collections.abc import Sequence

import numpy as np
from petsc4py import PETSc
from scipy.sparse import csr_array, diags_array, eye_array, kron

from fsi_dolfinx.coupling.body import BodyBlocks
from fsi_dolfinx.coupling.fluid_terms import FluidTerms
from fsi_dolfinx.coupling.schemes import Scheme
from fsi_dolfinx.runtime.linalg import distributed, rigid_modes
from fsi_dolfinx.runtime.parallel import concatenated, own_share
from fsi_dolfinx.solvers.factor import Layout
from fsi_dolfinx.solvers.linear import LinearSolver, SolverOptions
from fsi_dolfinx.solvers.step import StepVector
from fsi_dolfinx.wetting.port import Port


class StepSystem:
    """The step matrix: once it is factored, the `StepSolver` of a linear problem. Collective.

    Args:
        port: The surface.
        mass: I, in scaled units.
        scheme: The scheme.
        fluid: The exterior's operators.
        body: The body's blocks, unless it is rigid.
    """

    solver: LinearSolver

    def __init__(
        self,
        port: Port,
        mass: csr_array,
        scheme: Scheme,
        fluid: FluidTerms,
        body: BodyBlocks | None,
    ) -> None:
        self._port = port
        self._scheme = scheme
        self._folding = folding = fluid.folding
        self._owned = own_share(port.comm, len(folding.nodes))
        # The rows and columns of φ on a soft waterline are cut loose.
        self._free = diags_array(1.0 - port.pressure_release[folding.nodes])
        self._blocks = self._surface_blocks(folding.matrix.T @ mass @ folding.matrix, fluid)
        self._rows = slice(body is None, 1 + len(self._blocks))  # of a `StepVector`
        self._partners = np.arange(len(self._blocks) * len(folding.nodes))
        if body is not None:
            self._add_body(body._replace(coupling=body.coupling @ folding.matrix))

    def _surface_blocks(self, mass: csr_array, fluid: FluidTerms) -> list[list[PETSc.Mat | None]]:
        scheme, nodes, lag_zero = self._scheme, mass.shape[0], fluid.lag_zero()
        modes, alpha = scheme.modes, scheme.damping
        by_node = np.arange(modes * nodes).reshape(modes, nodes).T
        mine = by_node[self._owned].ravel()
        signs = diags_array(np.repeat(scheme.signs, nodes))
        identity = kron(np.eye(modes), mass, format="csr")

        def block(matrix: csr_array) -> PETSc.Mat:
            rows = (signs @ matrix).tocsr()[mine][:, by_node.ravel()]
            return distributed(rows, len(mine), self._port.comm)

        kept = kron(np.eye(modes), self._free)
        hypersingular = kept @ lag_zero.hypersingular @ kept + (eye_array(modes * nodes) - kept)
        adjoint = scheme.flux_weight / 2 * identity - lag_zero.adjoint
        blocks: list[list[PETSc.Mat | None]] = [
            [block(-hypersingular), block(kept @ adjoint)],
            [block((identity / 2 - lag_zero.double) @ kept), block(lag_zero.single)],
        ]
        if alpha:
            blocks[0].append(None)
            blocks[1].append(block(alpha * identity))
            blocks.append([None, block(alpha * identity), block(-alpha * identity)])
        return blocks

    def _add_body(self, body: BodyBlocks) -> None:
        scheme, comm, blocks = self._scheme, self._port.comm, self._blocks
        couplings = [body.coupling @ self._free, None, scheme.damping * body.coupling][
            : len(blocks)
        ]
        columns = scheme.modes * len(self._folding.nodes[self._owned])

        def coupling(rows: csr_array) -> PETSc.Mat:
            return distributed(kron(rows, np.diag(scheme.signs)), columns, comm)

        size = scheme.modes * (1 if body.coordinates is None else 3)
        own = distributed(body.own, body.own.shape[0], comm, block_size=size)
        if size == 3:
            rigid_modes(own, body.coordinates)
        for row, rows in zip(blocks, couplings, strict=True):
            row.insert(0, None if rows is None else coupling(rows).transpose())
        blocks.insert(0, [own, *(None if rows is None else coupling(rows) for rows in couplings)])

        # An unknown with no diagonal, such as a soft wall's velocity, goes with its node's φ.
        diagonal = own.getDiagonal()
        bare = np.flatnonzero(~diagonal.array.reshape(-1, scheme.modes).any(axis=1))
        diagonal.destroy()
        nodes = np.full(body.coupling.shape[0], -1)
        if len(bare):
            nodes[bare] = abs(body.coupling[bare]).argmax(axis=1)
        nodes = concatenated(comm, nodes)
        own_partners = np.where(nodes < 0, np.arange(len(nodes)), len(nodes) + nodes)
        self._partners = np.concatenate([own_partners, len(nodes) + self._partners])

    def factor(self, options: SolverOptions) -> None:
        """Set up the solver."""
        scheme = self._scheme
        layout = Layout(scheme.modes, self._partners)
        self.solver = LinearSolver(self._port.comm, self._blocks, scheme.symmetric, options, layout)

    def solve(self, rights: Sequence[StepVector], step: int) -> list[StepVector]:
        """The unknowns of some marches. Those on the surface are whole, as their rows must be."""
        signs, folding = self._scheme.signs, self._folding
        columns = []
        for right in rights:
            right = right._replace(potential=right.potential * ~self._port.pressure_release)
            parts = [right.velocity, *(folding.tested(rows)[:, self._owned] for rows in right[1:])]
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
                rights, solutions, on_surface[..., folding.orbits], strict=True
            )
        ]
