"""What each cell of some shells is made of, in its own axes."""

import math
from collections.abc import Mapping

import dolfinx
import numpy as np
import ufl

from fsi_dolfinx.meshing.deck import ADDED_MASS, AXIS, NORMAL, OFFSET
from fsi_dolfinx.parts.layout import Layout
from fsi_dolfinx.parts.shell_law import Wall
from fsi_dolfinx.physics.laminates import Laminate, Layup, Material, Ply, turning
from fsi_dolfinx.physics.materials import Shell
from fsi_dolfinx.runtime import compat
from fsi_dolfinx.tdbem.surface import measure

_ACROSS = 2e-3  # the sine below which a material's axis is taken to lie along the normal


def walls_of(
    layout: Layout,
    shells: Mapping[int, Shell | Laminate],
    thickness: np.ndarray,
    placing: np.ndarray | None,
) -> Wall:
    """The wall of each owned cell, as arrays."""
    count = len(thickness)
    placing = np.zeros((count, NORMAL.stop)) if placing is None else placing[:count]
    stiffness, shear = np.zeros((count, 3, 3, 3)), np.zeros((count, 2, 2))
    inertia, faces = np.zeros((count, 3)), np.zeros((count, 2, 3, 3))
    for k, shell in shells.items():
        cells = layout.cells([k])
        layup = getattr(shell, "layup", None) or Layup.of([Ply(Material.of(shell.material), 1.0)])
        stiffness[cells], shear[cells], inertia[cells], faces[cells], _ = layup

    signs, strains, vectors = _into_material_axes(layout.mesh, placing)
    offset, powers = signs * placing[:, OFFSET], np.arange(3)
    scales = thickness[:, None] * (signs * thickness)[:, None] ** powers
    inertia = inertia * scales + np.outer(placing[:, ADDED_MASS], [1, 0, 0])
    stiffness = stiffness * scales[..., None, None]
    zero, one = np.zeros(count), np.ones(count)
    shift = np.array([[one, zero, zero], [offset, one, zero], [offset**2, 2 * offset, one]])
    faces[signs < 0] = faces[signs < 0, ::-1]

    def turned(matrices: np.ndarray) -> np.ndarray:
        return strains.swapaxes(1, 2)[:, None] @ matrices @ strains[:, None]

    return Wall(
        thickness,
        turned(np.einsum("pqc,cqij->cpij", shift, stiffness)),
        thickness[:, None, None] * (vectors.swapaxes(1, 2) @ shear @ vectors),
        np.einsum("pqc,cq->cp", shift, inertia),
        offset[:, None] + np.outer(thickness, [0.5, -0.5]),
        turned(faces),
    )


def _into_material_axes(
    mesh: dolfinx.mesh.Mesh, placing: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Whether each cell's normal is its element's, as ±1; and what turns strains and vectors."""
    corners = mesh.geometry.x[compat.cell_nodes(mesh)[:, :3]]
    first, normals = corners[:, 1] - corners[:, 0], measure(corners)[0]
    first, normals = (x / np.linalg.norm(x, axis=1, keepdims=True) for x in (first, normals))
    axis = placing[:, AXIS].copy()
    upright = np.linalg.norm(np.cross(axis, normals), axis=1) < _ACROSS * np.linalg.norm(
        axis, axis=1
    )
    axis[upright] = 0.0, 0.0, 1.0
    angles = np.arctan2((axis * np.cross(normals, first)).sum(axis=1), (axis * first).sum(axis=1))
    signs = np.where((placing[:, NORMAL] * normals).sum(axis=1) < 0, -1.0, 1.0)
    strains, vectors = turning(angles)
    strains[:, 2] *= signs[:, None]
    vectors[:, 1] *= signs[:, None]
    return signs, strains, vectors


def as_coefficients(mesh: dolfinx.mesh.Mesh, wall: Wall) -> Wall:
    """A wall of arrays as one of Functions. Collective."""
    found = []
    for name, values in wall._asdict().items():
        space = dolfinx.fem.functionspace(mesh, ("DG", 0, (math.prod(values.shape[1:]),)))
        function = dolfinx.fem.Function(space, name=name)
        rows = function.x.array.reshape(-1, space.dofmap.bs)
        rows[space.dofmap.list[: len(values), 0]] = values.reshape(len(values), space.dofmap.bs)
        function.x.scatter_forward()
        places = np.arange(space.dofmap.bs).reshape(values.shape[1:])
        found.append(_shaped(function, places))
    return Wall(*found)


def _shaped(function: dolfinx.fem.Function, places: np.ndarray) -> object:
    if not places.ndim:
        return function[int(places)]
    return ufl.as_tensor([_shaped(function, row) for row in places])
