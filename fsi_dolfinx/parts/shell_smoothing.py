"""A shell's motion under a front, without the waves that only its elements have.

A corner node of a quadratic triangle carries almost no mass. A front sets such nodes swinging
against the nodes between them, in a mode that sweeps no volume, so that the fluid hardly damps it.
"""

import math
from typing import Any

import basix
import numpy as np

from fsi_dolfinx.meshing.locating import Located
from fsi_dolfinx.runtime import compat
from fsi_dolfinx.runtime.parallel import concatenated
from fsi_dolfinx.tdbem.surface import measure
from fsi_dolfinx.tdbem.topology import components

_RADIUS = 1.25  # of the patch, in longest edges: bending waves four cells long keep 95% or more
_COPLANAR = math.cos(math.radians(30))  # cells that turn further than this are another plate
_RULE_DEGREE = 6


def patch_weights(
    mesh: Any, among: np.ndarray, at: Located, point: Any
) -> tuple[Located, np.ndarray]:
    """Samples about a point, and the weights that give their best quadratic's value there.

    The samples are on the plates that meet at the point, and each plate has a fit of its own.
    Collective.

    Args:
        mesh: Of triangles.
        among: This rank's cells that are shells.
        at: The cells that meet at the point.
        point: In m.
    """
    comm, nodes = mesh.comm, compat.cell_nodes(mesh)
    shapes = mesh.geometry.x[nodes] - point
    sizes = measure(shapes[:, :3])[1]
    radius = _RADIUS * concatenated(comm, sizes[at.cells]).mean()
    cells = among[np.linalg.norm(shapes[among], axis=2).min(axis=1) < radius + sizes[among] / 2]
    vertices = np.asarray(mesh.geometry.input_global_indices)[nodes[cells, :3]]
    by_rank = comm.allgather((shapes[cells], vertices, np.isin(cells, at.cells)))
    shapes, vertices, meeting = map(np.concatenate, zip(*by_rank, strict=True))

    places, rule = basix.make_quadrature(basix.CellType.triangle, _RULE_DEGREE)
    element = compat.scalar_basis(mesh.ufl_domain().ufl_coordinate_element())
    samples = element.tabulate(0, places)[0, ..., 0] @ shapes
    normals = measure(shapes[:, :3])[0]
    areas = np.linalg.norm(normals, axis=1)
    normals /= areas[:, None]
    bell = np.maximum(1 - (samples**2).sum(axis=2) / radius**2, 0) ** 2
    weights = np.zeros(bell.shape)
    for first in np.flatnonzero(meeting).tolist():
        plate = _joined_to(first, vertices, np.abs(normals @ normals[first]) > _COPLANAR)
        trust = np.sqrt(bell * np.outer(areas * plate, rule)).ravel()
        x, y = np.linalg.svd(normals[first, None])[2][1:] @ samples.reshape(-1, 3).T / radius
        powers = np.column_stack([x**0, x, y, x * x, x * y, y * y])
        weights += (np.linalg.pinv(powers * trust[:, None])[0] * trust).reshape(bell.shape)
    start = sum(len(part[0]) for part in by_rank[: comm.rank])
    mine = weights[start : start + len(cells)].ravel() / meeting.sum()
    everywhere = np.tile(places, (len(cells), 1))
    counts = np.ones(len(mine), dtype=int)
    return Located(np.arange(len(mine)), np.repeat(cells, len(rule)), everywhere, counts), mine


def _joined_to(first: int, vertices: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """Which of the `allowed` triangles are joined to one of them, through such triangles."""
    own = np.unique(vertices, return_inverse=True)[1].reshape(vertices.shape)
    labels = components(int(own.max()) + 1, own[allowed, :2], own[allowed, 1:])
    return allowed & (labels[own[:, 0]] == labels[own[first, 0]])


def smoothed_corners(cells: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Values on quadratic triangles in VTK's order, with each corner's taken from the middles."""
    middles = values[cells[:, 3:]]
    corners = middles.sum(axis=1, keepdims=True) - 2 * np.roll(middles, -1, axis=1)
    sums = np.zeros_like(values)
    np.add.at(sums, cells[:, :3], corners)
    counts = np.bincount(cells[:, :3].ravel(), minlength=len(values))[:, None]
    return np.where(counts > 0, sums / np.maximum(counts, 1), values)
