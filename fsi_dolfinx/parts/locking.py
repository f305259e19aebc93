"""Finds solid cells that span a thin wall and are too flat to bend: they lock."""

import itertools

import dolfinx
import numpy as np

from fsi_dolfinx.errors import place
from fsi_dolfinx.parts.mesh_needs import Doubt
from fsi_dolfinx.runtime import compat
from fsi_dolfinx.runtime.parallel import concatenated
from fsi_dolfinx.tdbem.surface import measure

# By degree, a cell's length over its height at which a clamped plate's lowest mode is far too high.
FLATTEST = {1: 4.0, 2: 12.0, 3: 80.0, 4: 300.0}

_FACES = np.array(list(itertools.combinations(range(4), 3)))
_STRAYS = 8, 0.02  # so many flat cells, or this part of all, are slivers and no wall


def locking(mesh: dolfinx.mesh.Mesh, cells: np.ndarray, degree: int) -> Doubt | None:
    """The doubt about some owned cells of one degree, if enough of them lock. Collective."""
    corners = mesh.geometry.x[compat.cell_nodes(mesh)[cells, :4]]
    doubled, edges = measure(corners[:, _FACES].reshape(-1, 3, 3))
    widest = np.linalg.norm(doubled, axis=1).reshape(-1, 4).max(axis=1)
    heights = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / widest
    flatness = edges.reshape(-1, 4).max(axis=1) / heights
    rows = np.column_stack([flatness, corners.mean(axis=1)])[flatness > FLATTEST[degree]]
    rows = concatenated(mesh.comm, rows)
    if len(rows) <= max(_STRAYS[0], _STRAYS[1] * mesh.comm.allreduce(len(cells))):
        return None
    typical, *where = rows[np.argsort(rows[:, 0])[len(rows) // 2]]
    return Doubt(
        f"solid cells that are {typical:.0f} times as long as they are thick, as at "
        f"{place(where)}, and lock in bending at degree {degree}",
        "Model so thin a wall as a shell, or take a higher degree or smaller cells.",
    )
