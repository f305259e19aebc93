"""Checks that triangles form closed walls, and a consistent orientation for each wall."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from fsi_dolfinx.errors import InputError, place

_SUSPECTS = 50  # pinched nodes that are looked at for a contact
_FLUSH = 0.15  # radians between two triangles that lie on each other, on a curved contact


def components(count: int, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """A label for each of `count` items, shared by all that the links a[k]–b[k] join."""
    links = coo_array((np.ones(a.size, dtype=bool), (a.ravel(), b.ravel())), shape=(count, count))
    return connected_components(links, directed=False)[1]


def lattice_numbers(triangles: np.ndarray, lattice: np.ndarray) -> np.ndarray:
    """A number for each lattice point of each triangle, which its neighbours share."""
    marks = np.where(lattice > 0, triangles[:, None] * (lattice.max() + 1) + lattice, -1)
    keys = np.sort(marks, axis=2).reshape(-1, 3)
    return np.unique(keys, axis=0, return_inverse=True)[1].reshape(len(triangles), -1)


def rims_of(triangles: np.ndarray) -> np.ndarray:
    """The edges (n, 2) that only one triangle has."""
    edges = np.sort(np.stack([triangles, np.roll(triangles, 1, axis=1)], axis=2).reshape(-1, 2))
    keys = edges @ np.array([int(triangles.max(initial=0)) + 1, 1])
    _, first, counts = np.unique(keys, return_index=True, return_counts=True)
    return edges[first[counts == 1]]


def is_open(triangles: np.ndarray) -> bool:
    """Whether a surface has a hole."""
    return len(rims_of(triangles)) > 0


def oriented_alike(points: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """The triangles, some of them reversed so that all on one wall face the same way.

    Raises:
        InputError: If the surface is open, pinched or one-sided.
    """
    # Half-edge 3t + k runs from corner 3t + k to the next corner of triangle t.
    following = np.roll(np.arange(triangles.size).reshape(-1, 3), -1, axis=1).ravel()
    starts = triangles.ravel()
    one, other = _twins(points, triangles, starts, starts[following])
    agree = starts[one] != starts[other]

    fans = components(
        starts.size,
        np.array([one, following[one]]),
        np.where(agree, [following[other], other], [other, following[other]]),
    )
    fans_at_node = np.bincount(starts[np.unique(fans, return_index=True)[1]])
    if fans_at_node.max() > 1:
        _check_contact(points, triangles, np.flatnonzero(fans_at_node > 1))
        raise InputError(
            f"The surface is pinched at the point {place(points[fans_at_node.argmax()])}: two "
            "parts meet there alone. Separate them, or let them share a face."
        )

    # Side 2t is triangle t as it stands, and side 2t + 1 is its reverse.
    a = one // 3 * 2
    b = other // 3 * 2 + ~agree
    sides = components(2 * len(triangles), np.array([a, a ^ 1]), np.array([b, b ^ 1]))
    front, back = sides[::2], sides[1::2]
    if (front == back).any():
        raise InputError("The surface is one-sided, so it crosses itself. Repair the geometry.")
    return np.where((front < back)[:, None], triangles, triangles[:, ::-1])


def _twins(
    points: np.ndarray, triangles: np.ndarray, starts: np.ndarray, ends: np.ndarray
) -> np.ndarray:
    """The two half-edges of each edge, as an array (2, edges)."""
    keys = np.minimum(starts, ends) * len(points) + np.maximum(starts, ends)
    _, first, counts = np.unique(keys, return_index=True, return_counts=True)
    if (counts != 2).any():
        edge = first[counts != 2][0]
        count = counts[counts != 2][0]
        where = f"the edge from {place(points[starts[edge]])} to {place(points[ends[edge]])}"
        if count == 1:
            raise InputError(f"The surface is open along {where}. Close the hole.")
        _check_contact(points, triangles, np.unique(starts[first[counts > 2]]))
        raise InputError(
            f"The surface is pinched along {where}: {count} triangles meet there. "
            "Separate the parts, or let them share a face."
        )
    return np.argsort(keys, kind="stable").reshape(-1, 2).T


def _check_contact(points: np.ndarray, triangles: np.ndarray, nodes: np.ndarray) -> None:
    """Raise `InputError` if, at one of some pinched nodes, a triangle lies on another."""
    for node in nodes[:_SUSPECTS]:
        around = triangles[(triangles == node).any(axis=1)]
        sides = points[around[around != node].reshape(-1, 2)] - points[node]
        normals = np.cross(sides[:, 0], sides[:, 1])
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        middles = sides.sum(axis=1)
        middles /= np.linalg.norm(middles, axis=1, keepdims=True)
        a, b, height = (
            middles @ np.linalg.inv(np.dstack([*sides.swapaxes(0, 1), normals]).swapaxes(1, 2))
        ).T
        covered = (a > 0) & (b > 0) & (np.abs(height) < _FLUSH) & ~np.eye(len(around), dtype=bool)
        if covered.any():
            centre = points[around[covered.any(axis=1)][0]].mean(axis=0)
            raise InputError(
                f"Two volumes touch over a face near {place(centre)} without sharing their nodes "
                "there. Mesh them as one (in gmsh, with BooleanFragments or Coherence), or move "
                "them apart."
            )
