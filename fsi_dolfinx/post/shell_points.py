"""Motion and stress at points of the shells."""

from mpi4py import MPI

import dolfinx
import numpy as np
import ufl

from fsi_dolfinx.bodies.shell import Shells
from fsi_dolfinx.coupling.reading import Reading
from fsi_dolfinx.coupling.readout import DISPLACEMENT
from fsi_dolfinx.errors import InputError, place
from fsi_dolfinx.post.locating import SNAP, Located
from fsi_dolfinx.post.solid_points import MovingPoint, unknowns_at, von_mises
from fsi_dolfinx.runtime import compat
from fsi_dolfinx.runtime.jit import compiled_expression
from fsi_dolfinx.tdbem.kernels.geometry import nearest_points
from fsi_dolfinx.tdbem.surface import measure

_CORRECTIONS = 4  # of a point for the bulge of its cell
_TIE = 1e-3  # of a cell: others that are as near, to within this, meet at the point


class FaceStresses:
    """The tensors on both faces of the shells, in Pa. Collective."""

    def __init__(self, shells: Shells) -> None:
        mesh = shells.space.mesh
        self._parts = [dolfinx.fem.Function(V) for V in (shells.space, shells.rotation_space)]
        space = dolfinx.fem.functionspace(mesh, ("DG", 1, (18,)))
        self._stress = dolfinx.fem.Function(space)
        faces = shells.law.face_stresses(*self._parts)
        flat = ufl.as_vector([faces[index] for index in np.ndindex(2, 3, 3)])
        self._expression = compiled_expression(flat, compat.interpolation_points(space), mesh.comm)

    def at(
        self, reading: Reading, cells: np.ndarray, weights: np.ndarray, earlier: float = 0.0
    ) -> np.ndarray:
        """(cells, 2, 9) at barycentric `weights`. Each cell's normal leaves the first face."""
        start = 0
        for part in self._parts:
            unknowns = unknowns_at(part.function_space.dofmap.list[cells])
            part.x.array[unknowns] = reading.motion(DISPLACEMENT, earlier, start + unknowns)
            start += len(part.x.array)
        self._stress.interpolate(self._expression, cells)
        corners = self._stress.function_space.dofmap.list[cells]
        return np.einsum("ck,ckfs->cfs", weights, self._stress.x.array.reshape(-1, 2, 9)[corners])


class ShellPoint(MovingPoint):
    """A point of a shell. Motion is the middle surface's, stress the nearer face's. Collective."""

    def __init__(self, shells: Shells, point: tuple[float, float, float]) -> None:
        mesh = shells.space.mesh
        shapes = mesh.geometry.x[compat.cell_nodes(mesh)[shells.cells]] - point
        doubled, sizes = measure(shapes[:, :3])
        near = np.linalg.norm(shapes, axis=2).min(axis=1) < sizes + shells.thickness[shells.cells]
        cells, sizes = shells.cells[near], sizes[near]
        weights, feet = _feet(mesh, shapes[near], sizes)
        gaps, thickness = np.linalg.norm(feet, axis=1), shells.thickness[cells]
        gaps[gaps > SNAP * sizes + thickness / 2] = np.inf
        least = mesh.comm.allreduce(gaps.min(initial=np.inf), op=MPI.MIN)
        if np.isinf(least):
            raise InputError(f"The point {place(point)} is on no shell. Move it onto one.")
        found = gaps <= least + _TIE * sizes
        count = mesh.comm.allreduce(int(found.sum()))
        self._weights = weights[found]
        numbers = np.zeros(found.sum(), dtype=int)
        located = Located(numbers, cells[found], weights[found, 1:], np.array([count]))
        super().__init__(located, shells.space)
        normals = doubled[near] / np.linalg.norm(doubled[near], axis=1, keepdims=True)
        heights = (-(feet * normals).sum(axis=1) / thickness)[found]
        self._faces = np.column_stack([heights > -0.25, heights < 0.25])

    def stress(self, stress: FaceStresses, reading: Reading, earlier: float) -> float:
        """Von Mises's. In the middle half of the wall it is the higher of the two faces'."""
        tensors = stress.at(reading, self.located.cells, self._weights, earlier)
        return (von_mises(tensors) * self._faces).max(axis=1).sum() / self.located.counts[0]


def _feet(
    mesh: dolfinx.mesh.Mesh, shapes: np.ndarray, sizes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The nearest place to the origin in each of some cells: barycentric, and in space."""
    element = compat.scalar_basis(mesh.ufl_domain().ufl_coordinate_element())
    weights, feet = np.zeros((2, len(shapes), 3))
    for k, shape in enumerate(shapes):
        for _ in range(1 + _CORRECTIONS):
            flattened = weights[k] @ shape[:3] - feet[k]
            found = np.zeros(1, dtype=np.int64), weights[k : k + 1], np.full(1, np.inf)
            nearest_points(flattened[None], shape[None, :3].copy(), sizes[k : k + 1], *found)
            feet[k] = element.tabulate(0, weights[k : k + 1, 1:])[0, 0, :, 0] @ shape
    return weights, feet
