"""The nest system of a step, row by row as in docs/method.md."""

from typing import NamedTuple

import numpy as np
from petsc4py import PETSc
from scipy.sparse import csr_array, diags_array, kron

from fsi_dolfinx.coupling.parts import BodyBlocks
from fsi_dolfinx.coupling.port import Port
from fsi_dolfinx.coupling.schemes import Scheme
from fsi_dolfinx.coupling.solver import Settings, Solver
from fsi_dolfinx.runtime.linalg import distributed, rigid_modes
from fsi_dolfinx.tdbem.stored import Instant


class Fields(NamedTuple):
    """The unknowns of a step, or the rows that go with them. Each has a row for each mode."""

    velocity: np.ndarray  # v, at this rank's unknowns of the body
    potential: np.ndarray  # φ at the step's end, then the pressure's higher modes
    flux: np.ndarray  # λ
    missed: np.ndarray  # ε, which is zero in a scheme with no damping


class StepSystem:
    """The step matrix, factored. Collective.

    Args:
        port: The surface.
        mass: I, in scaled units.
        scheme: The scheme.
        fluid: The exterior's matrices of lag 0.
        body: The body's blocks.
        settings: Of the linear solver.
    """

    def __init__(
        self,
        port: Port,
        mass: csr_array,
        scheme: Scheme,
        fluid: Instant,
        body: BodyBlocks,
        settings: Settings,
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

        def pull(factor: float) -> PETSc.Mat:
            return distributed(kron(body.pull, np.diag(factor * scheme.signs)), len(mine), comm)

        own = distributed(body.own, body.own.shape[0], comm, block_size=3 * modes)
        if modes == 1:
            rigid_modes(own, body.coordinates)
        adjoint = scheme.flux_weight / 2 * identity - fluid.adjoint
        blocks = [
            [own, pull(1), None],
            [pull(1).transpose(), surface(-fluid.hypersingular), surface(adjoint)],
            [None, surface(identity / 2 - fluid.double), surface(fluid.single)],
        ]
        if alpha:
            column = pull(alpha), None, surface(alpha * identity)
            blocks = [[*row, block] for row, block in zip(blocks, column, strict=True)]
            damped = surface(alpha * identity), surface(-alpha * identity)
            blocks.append([pull(alpha).transpose(), None, *damped])
        self._count = len(blocks)
        self.solver = Solver(comm, blocks, scheme.symmetric, settings)

    def solve(self, right: Fields, step: int) -> Fields:
        """The unknowns. Those on the surface are whole on every rank, as their rows must be."""
        signs = self._scheme.signs
        parts = [right.velocity, *(rows[:, self._port.owned] for rows in right[1 : self._count])]
        solution = self.solver.solve([(rows.T * signs).ravel() for rows in parts], step)
        velocity, *on_surface = (part.reshape(-1, len(signs)).T for part in solution)
        potential, flux, *missed = self._port.gathered(np.array(on_surface))
        return Fields(velocity, potential, flux, missed[0] if missed else np.zeros_like(flux))
