"""Finding a point on the shells."""

from typing import Any

from mpi4py import MPI

import dolfinx
import numpy as np

from fsi_dolfinx.errors import InputError, place
from fsi_dolfinx.meshing.locating import SNAP, Located
from fsi_dolfinx.runtime import compat
from fsi_dolfinx.tdbem.kernels.geometry import nearest_points
from fsi_dolfinx.tdbem.surface import measure

_CORRECTIONS = 4  # of a point for the bulge of its cell
_TIE = 1e-3  # of a cell: others that are as near, to within this, meet at the point


class ShellPoint:
    """The place on the middle surface that is nearest to a point. Collective.

    Args:
        mesh: Of triangles.
        among: This rank's cells that are shells.
        thickness: Of each owned cell.
        point: In a shell's wall, or next to it.

    Attributes:
        located: The cells that meet there.
        weights: Its barycentric coordinates in each.
        faces: (cells, 2): whether the point is in the outer three quarters towards each face.
        foot: The place itself.
        distance: How far the point is outside the wall, in m.
    """

    def __init__(
        self, mesh: dolfinx.mesh.Mesh, among: np.ndarray, thickness: np.ndarray, point: Any
    ) -> None:
        shapes = mesh.geometry.x[compat.cell_nodes(mesh)[among]] - point
        doubled, sizes = measure(shapes[:, :3])
        near = np.linalg.norm(shapes, axis=2).min(axis=1) < sizes + thickness[among]
        cells, sizes = among[near], sizes[near]
        weights, feet = _feet(mesh, shapes[near], sizes)
        gaps, thickness = np.linalg.norm(feet, axis=1), thickness[cells]
        gaps[gaps > SNAP * sizes + thickness / 2] = np.inf
        least = mesh.comm.allreduce(gaps.min(initial=np.inf), op=MPI.MIN)
        if np.isinf(least):
            raise InputError(f"The point {place(point)} is on no shell. Move it onto one.")
        found = gaps <= least + _TIE * sizes
        count = mesh.comm.allreduce(int(found.sum()))
        outside = np.maximum(gaps - thickness / 2, 0)[found].min(initial=np.inf)
        self.distance = mesh.comm.allreduce(outside, op=MPI.MIN)
        self.foot = point + mesh.comm.allreduce(feet[found].sum(axis=0)) / count
        self.weights = weights[found]
        numbers = np.zeros(found.sum(), dtype=int)
        self.located = Located(numbers, cells[found], weights[found, 1:], np.array([count]))
        normals = doubled[near] / np.linalg.norm(doubled[near], axis=1, keepdims=True)
        heights = (-(feet * normals).sum(axis=1) / thickness)[found]
        self.faces = np.column_stack([heights > -0.25, heights < 0.25])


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
