"""What the cost model needs to know of a part."""

from collections.abc import Sequence
from typing import NamedTuple

import dolfinx
import numpy as np

from fsi_dolfinx.parts.layout import nodes_of
from fsi_dolfinx.runtime import compat
from fsi_dolfinx.runtime.parallel import joined
from fsi_dolfinx.solvers.dissection import Cliques

# By degree, for a node with three unknowns in tetrahedra: A, M, the step matrix and its copies.
BYTES_A_NODE = {1: 11e3, 2: 20e3, 3: 32e3, 4: 48e3}
_NO_CELLS = Cliques(np.zeros(0, dtype=int), np.zeros(0, dtype=int), np.zeros((0, 3)))


class Footprint(NamedTuple):
    """The size of a part's matrices, and their pattern. The arrays are on rank 0 alone."""

    matrix_bytes: float = 0.0  # on all ranks, for one mode
    cells: Cliques = _NO_CELLS
    unknowns: np.ndarray = np.zeros(0, dtype=int)  # at each node
    on_port: int = 0  # its unknowns at each node of the port

    @classmethod
    def of_cells(
        cls, space: dolfinx.fem.FunctionSpace, cells: np.ndarray, each: float, node_bytes: float
    ) -> "Footprint":
        """The footprint of some owned cells, with `each` unknowns at a node. Collective."""
        mesh, dofmap = space.mesh, space.dofmap
        used = nodes_of(space, cells)
        local = dofmap.list[cells]
        members = joined(mesh.comm, dofmap.index_map.local_to_global(local.ravel()))
        centres = joined(mesh.comm, mesh.geometry.x[compat.cell_nodes(mesh)[cells]].mean(axis=1))
        return cls(
            node_bytes * (each / 3) ** 2 * mesh.comm.allreduce(int(used.sum())),
            Cliques(np.repeat(np.arange(len(centres)), local.shape[1]), members, centres),
            joined(mesh.comm, each * used),
        )

    @classmethod
    def combined(cls, footprints: Sequence["Footprint"]) -> "Footprint":
        """Several side by side, with their cells and their nodes numbered in turn."""
        total = cls()
        for part in footprints:
            cells = Cliques(
                np.concatenate([total.cells.clique, len(total.cells.centres) + part.cells.clique]),
                np.concatenate([total.cells.member, len(total.unknowns) + part.cells.member]),
                np.vstack([total.cells.centres, part.cells.centres]),
            )
            total = cls(
                total.matrix_bytes + part.matrix_bytes,
                cells,
                np.concatenate([total.unknowns, part.unknowns]),
                total.on_port + part.on_port,
            )
        return total
