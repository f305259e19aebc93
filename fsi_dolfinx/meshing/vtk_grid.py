"""Matter of any degree as cells that every reader of VTK knows: linear or quadratic ones.

A cell of degree 3 or 4 is cut into eight quadratic ones, whose nodes are those of degree 4. They
lose nothing of the solution.
"""

from typing import NamedTuple

import basix
import basix.ufl
import dolfinx
import numpy as np
from scipy.spatial import KDTree

from fsi_dolfinx.meshing.elements import EDGES
from fsi_dolfinx.runtime import compat
from fsi_dolfinx.runtime.parallel import joined

_MIRRORED = [0, 2, 1, 3, 6, 5, 4, 7, 9, 8]  # VTK's nodes, with two corners swapped
_EIGHTHS = np.array(  # of a quadratic cell, in VTK's numbers
    [
        [0, 4, 6, 7],
        [4, 1, 5, 8],
        [6, 5, 2, 9],
        [7, 8, 9, 3],
        [4, 6, 7, 8],
        [4, 5, 6, 8],
        [6, 7, 8, 9],
        [5, 6, 8, 9],
    ]
)


def _with_midpoints(corners: np.ndarray) -> np.ndarray:
    edges = EDGES["tetrahedron" if corners.shape[1] == 4 else "triangle"]
    return np.concatenate([corners, corners[:, edges].mean(axis=2)], axis=1)


class Grid(NamedTuple):
    """Points and cells in VTK's order, with values on both."""

    points: np.ndarray
    cells: np.ndarray
    point_data: dict[str, np.ndarray]
    cell_data: dict[str, np.ndarray]


class VtkGrid:
    """Some cells of a space, whole on rank 0. Collective.

    Attributes:
        owned: This rank's, in the mesh.
        points: The coordinates.
        nodes: Each cell's rows of `points`, in VTK's order, with a positive volume.
        stress_degree: That of a field which `at_centres` reads without loss.
    """

    def __init__(self, space: dolfinx.fem.FunctionSpace, owned: np.ndarray) -> None:
        mesh, degree = space.mesh, space.ufl_element().degree
        self.owned = owned
        self._shape = space.ufl_element().reference_value_shape
        self.stress_degree = degree - 1 if degree > 2 else 0
        parts = basix.geometry(basix.CellType.tetrahedron)[None]
        self._source = self._shown = dolfinx.fem.Function(space)
        if mesh.topology.dim == 2:
            parts = basix.geometry(basix.CellType.triangle)[None]
        if degree > 2:
            parts = _with_midpoints(parts)[0, _EIGHTHS]
            even = basix.LagrangeVariant.equispaced
            element = basix.ufl.element(
                "P", "tetrahedron", 4, lagrange_variant=even, shape=self._shape or None
            )
            space = dolfinx.fem.functionspace(mesh, element)
            self._shown = dolfinx.fem.Function(space)
        self._centres = parts.mean(axis=1)
        places = _with_midpoints(parts) if degree > 1 else parts
        local = KDTree(compat.interpolation_points(space)).query(places)[1]
        dofs = space.dofmap.list[self.owned][:, local]
        numbers = space.dofmap.index_map.local_to_global(dofs.ravel())
        nodes = joined(mesh.comm, numbers.reshape(-1, local.shape[1]))
        self._count = space.dofmap.index_map.size_local
        self._used, rows = np.unique(nodes, return_inverse=True)
        nodes = np.reshape(rows, (-1, local.shape[1]))
        self.points = joined(mesh.comm, space.tabulate_dof_coordinates()[: self._count])[self._used]
        self.nodes = nodes
        if mesh.topology.dim == 3:
            positive = np.linalg.det(self.points[nodes[:, 1:4]] - self.points[nodes[:, :1]]) > 0
            self.nodes = np.where(positive[:, None], nodes, nodes[:, _MIRRORED[: nodes.shape[1]]])

    def showing(
        self, point_data: dict[str, np.ndarray], cell_data: dict[str, np.ndarray] | None = None
    ) -> Grid:
        """The cells with some values from `at_points` and `at_centres`."""
        return Grid(self.points, self.nodes, point_data, cell_data or {})

    def at_points(self, unknowns: np.ndarray) -> np.ndarray:
        """A field at `points`, from this rank's unknowns and ghosts."""
        self._source.x.array[:] = unknowns[: len(self._source.x.array)]
        if self._shown is not self._source:
            self._shown.interpolate(self._source)
        values = self._shown.x.array.reshape(-1, *self._shape)[: self._count]
        return joined(self._shown.function_space.mesh.comm, values)[self._used]

    def at_centres(self, function: dolfinx.fem.Function) -> np.ndarray:
        """A discontinuous field, a row for each cell."""
        space = function.function_space
        basis = compat.scalar_basis(space.ufl_element()).tabulate(0, self._centres)[0, ..., 0]
        values = function.x.array.reshape(-1, space.dofmap.bs)[space.dofmap.list[self.owned]]
        return joined(space.mesh.comm, (basis @ values).reshape(-1, space.dofmap.bs))
