"""A symmetric nest matrix as L D Lᵀ, in dense panels that BLAS multiplies at full speed.

Pivots are sought only within a panel. That serves a passive system, whose every principal
submatrix is regular, as long as an unknown's modes stay together and a multiplier stays with what
it constrains. docs/performance.md says why MUMPS is not the first choice.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc
from scipy.linalg import lapack
from scipy.sparse import csr_array

from fsi_dolfinx.runtime.parallel import joined, on_root, together, unlimited
from fsi_dolfinx.solvers import panel_kernels as kernels
from fsi_dolfinx.solvers.panel_kernels import SHARED, WIDEST
from fsi_dolfinx.solvers.panels import planned

_PARCEL = 2**21  # entries that the ranks exchange at a time


class Layout(NamedTuple):
    """How a nest's unknowns belong together. They are numbered field by field, without modes.

    Attributes:
        modes: The rows that each has, which are consecutive.
        partners: For each, itself or the unknown that it must be eliminated with.
    """

    modes: int
    partners: np.ndarray


class _Block(NamedTuple):
    """This rank's rows of one of the nest's matrices."""

    rows: slice  # among those of all the fields
    columns: slice
    csr: tuple[np.ndarray, np.ndarray, np.ndarray]


class PanelFactor:
    """The context of a PETSc preconditioner that inverts a nest exactly. Collective.

    Each rank factors some subtrees of panels, and all ranks share those above them.

    Attributes:
        panels: Their plan.
        nbytes: Of this rank's part.
    """

    def __init__(
        self, comm: MPI.Comm, nest: Sequence[Sequence[PETSc.Mat | None]], layout: Layout
    ) -> None:
        self._comm, self._turn = comm, (comm.rank, comm.size)
        diagonal: list[PETSc.Mat] = [row[k] for k, row in enumerate(nest)]
        firsts = np.cumsum([0, *(matrix.size[0] for matrix in diagonal)])
        owned = [np.add(x.getOwnershipRange(), firsts[k]) for k, x in enumerate(diagonal)]
        self._mine = np.concatenate([np.arange(*bounds) for bounds in owned])
        blocks = [
            _Block(slice(*owned[i]), slice(*firsts[j : j + 2]), matrix.getValuesCSR())
            for i, row in enumerate(nest)
            for j, matrix in enumerate(row)
            if matrix is not None
        ]
        self._plan(blocks, layout)
        with together(comm):
            held = np.isin(self.panels.owner, (comm.rank, SHARED))
            sizes = self.panels.entries * held
            self._offsets = np.where(held, np.cumsum(sizes) - sizes, -1)
            self._values = np.zeros(sizes.sum() + kernels.PADDING)
        self.nbytes = self._values.nbytes
        self._fill(blocks)
        del blocks
        with np.errstate(all="ignore"):  # its user checks the result
            self._factor()

    def _plan(self, blocks: Sequence[_Block], layout: Layout) -> None:
        comm, modes = self._comm, layout.modes
        nodes = np.repeat(_nodes(blocks, layout, comm), modes)
        found = [kernels.links(*x.csr[:2], nodes[x.rows], nodes[x.columns]) for x in blocks]
        links = joined(comm, np.concatenate(found))

        def plan() -> tuple:
            shape = (nodes.max() + 1,) * 2
            graph = csr_array((np.ones(len(links), dtype=bool), np.divmod(links, 2**32)), shape)
            return planned(graph, nodes, comm.size)

        self._places, self.panels = on_root(comm, plan)
        self._own = np.flatnonzero(self.panels.owner == comm.rank)
        self._shared = np.flatnonzero(self.panels.owner == SHARED)
        self._tallest = int(np.diff(self.panels.starts).max())
        owners = self.panels.owner[self.panels.of_column]
        self._foreign = np.flatnonzero(np.where(owners == SHARED, 0, owners) != comm.rank)

    def _fill(self, blocks: Sequence[_Block]) -> None:
        """Each row goes to the rank that has its panel, or to all if that is shared."""
        panels, comm = self.panels, self._comm
        private = np.where(panels.owner == SHARED, -1, self._offsets)
        for block in blocks:
            for sender, rows, csr in self._exchanged(block):
                kernels.add_entries(
                    csr,
                    self._places[rows],
                    self._places[block.columns],
                    panels,
                    self._offsets if sender == comm.rank else private,
                    self._values,
                )

    def _exchanged(self, block: _Block) -> Iterator[tuple[int, np.ndarray, tuple]]:
        """This rank's rows, then those of the others that it needs, a parcel at a time."""
        comm, rows = self._comm, np.arange(block.rows.start, block.rows.stop)
        yield comm.rank, rows, block.csr
        if comm.size == 1:
            return
        shape = len(rows), block.columns.stop - block.columns.start
        matrix = csr_array(block.csr[::-1], shape)
        owners = self.panels.owner[self.panels.of_column[self._places[rows]]]
        parcels = 1 + comm.allreduce(matrix.nnz, op=MPI.MAX) // _PARCEL
        for shift in range(1, comm.size):
            to, sender = (comm.rank + shift) % comm.size, (comm.rank - shift) % comm.size
            for part in np.array_split(np.flatnonzero(np.isin(owners, (to, SHARED))), parcels):
                sent = rows[part], matrix[part]
                theirs, got = unlimited(comm).sendrecv(sent, to, source=sender)
                indices = (x.astype(PETSc.IntType, copy=False) for x in (got.indptr, got.indices))
                yield sender, theirs, (*indices, got.data)

    def _factor(self) -> None:
        """A panel [D; B] becomes [D⁻¹; −B D⁻¹]. A shared one is first summed over the ranks."""
        panels, entries = self.panels, self.panels.entries
        widths = np.diff(panels.first).tolist()
        scratch = np.empty(self._tallest * max(WIDEST, *widths))
        for k in [*self._own.tolist(), *self._shared.tolist()]:
            width, shared = widths[k], panels.owner[k] == SHARED
            panel = self._values[self._offsets[k] :][: entries[k]].reshape(-1, width)
            if shared:
                self._comm.Allreduce(MPI.IN_PLACE, panel)
            lower_upper, pivots, _ = lapack.dgetrf(panel[:width].T)
            inverse = lapack.dgetri(lower_upper, pivots, lwork=64 * width)[0].T
            multipliers = panel[width:] @ inverse
            turn = self._turn if shared else (0, 1)
            kernels.update(panels, self._offsets, self._values, k, multipliers, turn, scratch)
            panel[:width] = inverse
            np.negative(multipliers, out=panel[width:])

    def solved(self, rights: np.ndarray) -> np.ndarray:
        """This rank's rows of the solutions, a column for each right side."""
        comm, first = self._comm, self.panels.first
        x = np.zeros((first[-1], rights.shape[1]))
        x[self._places[self._mine]] = rights
        comm.Allreduce(MPI.IN_PLACE, x)
        x[self._foreign] = 0.0  # from here on, x is the sum of the ranks' own
        scratch = np.empty((self._tallest, x.shape[1]))

        def sweep(direction: Callable[..., None], chosen: np.ndarray) -> None:
            direction(self.panels, self._offsets, self._values, chosen, self._turn, x, scratch)

        sweep(kernels.forward, self._own)
        for k in self._shared[:, None]:
            comm.Allreduce(MPI.IN_PLACE, x[first[k[0]] : first[k[0] + 1]])
            sweep(kernels.forward, k)
        for k in self._shared[::-1, None]:
            sweep(kernels.backward, k)
            comm.Allreduce(MPI.IN_PLACE, x[first[k[0]] : first[k[0] + 1]])
        sweep(kernels.backward, self._own)
        x[self._foreign] = 0.0
        comm.Allreduce(MPI.IN_PLACE, x)
        return x[self._places[self._mine]]

    def apply(self, pc: PETSc.PC, right: PETSc.Vec, solution: PETSc.Vec) -> None:
        """What PETSc calls for one right side."""
        solution.array[:] = self.solved(right.array_r[:, None])[:, 0]

    def matApply(self, pc: PETSc.PC, rights: PETSc.Mat, solutions: PETSc.Mat) -> None:
        """What PETSc calls for several."""
        solutions.getDenseArray()[...] = self.solved(rights.getDenseArray(readonly=True))


def _nodes(blocks: Sequence[_Block], layout: Layout, comm: MPI.Comm) -> np.ndarray:
    """The node of each unknown. Those whose neighbours' random keys add up alike share one."""
    modes, partners = layout
    keys = np.random.default_rng(0).integers(2**40, size=len(partners))
    signatures = np.zeros_like(keys)
    for rows, columns, (starts, places, _) in blocks:
        own, others = (slice(x.start // modes, x.stop // modes) for x in (rows, columns))
        kernels.add_signatures(starts, places, modes, keys[others], signatures[own])
    comm.Allreduce(MPI.IN_PLACE, signatures)
    return np.unique(signatures[partners], return_inverse=True)[1]
