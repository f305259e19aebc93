"""Smooth fields on the surface, from their moments against the hats.

A Galerkin pressure is nearly the L² projection of the true one. So its nodal values are off by
(ω Δx)²/12, but its moments are far better, and a polynomial that has those moments is too.
"""

import math
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array, eye_array, vstack

from fsi_dolfinx.tdbem import Surface
from fsi_dolfinx.tdbem.immersed import waterlines
from fsi_dolfinx.tdbem.kernels import rules

_CREASE = math.cos(math.radians(35))  # a hat whose triangles differ more than this has an edge
_TURN = math.cos(math.radians(50))  # how far the surface may turn from the tangent plane
_RINGS = 3  # of nodes about the centre, among which the hats are sought
_HATS = {4: 24, 3: 16, 2: 9}  # that a fit of each degree takes
_AT_ONCE = 128  # points
_LEBESGUE = 4.0  # a fit that magnifies the nodal values more than this gives way to a lower one


class Recovery:
    """Fits in the tangent plane. At a sharp edge, or on too coarse a mesh, the hats are kept."""

    def __init__(self, surface: Surface) -> None:
        self._surface = surface
        self._mass = surface.mass_matrix()
        count = len(surface.points)
        rule = rules.DEGREE_6
        self._samples = (rule[:, :3] @ surface.points[surface.triangles]).reshape(-1, 3)
        shares = surface.areas[:, None, None] * rule[:, :3] * rule[:, 3:]
        nodes, samples = np.broadcast_arrays(
            surface.triangles[:, None], np.arange(len(self._samples)).reshape(-1, len(rule), 1)
        )
        self._tests = coo_array((shares.ravel(), (nodes.ravel(), samples.ravel()))).tocsr()

        self._normals = self._tests @ np.repeat(surface.normals, len(rule), axis=0)
        self._normals /= np.maximum(np.linalg.norm(self._normals, axis=1, keepdims=True), 1e-300)
        self._smooth = np.ones(count, dtype=bool)
        self._smooth[creased(surface)] = False
        links = (self._mass > 0).multiply(self._smooth).tocsr()
        self._near = eye_array(count, dtype=bool, format="csr")
        for _ in range(_RINGS):
            self._near = self._near @ links

    @cached_property
    def nodal(self) -> csr_array:
        """The matrix that takes nodal values to better ones."""
        triangles = self._surface.triangles
        first = np.unique(triangles, return_index=True)[1]
        return self.at(first // 3, np.eye(3)[first % 3])

    def at(self, triangles: np.ndarray, weights: np.ndarray) -> csr_array:
        """The matrix that takes nodal values to those at some barycentric `weights`."""
        starts = range(0, len(triangles), _AT_ONCE)
        parts = [self._rows(triangles[k : k + _AT_ONCE], weights[k : k + _AT_ONCE]) for k in starts]
        return vstack(parts, format="csr")

    def _rows(self, triangles: np.ndarray, weights: np.ndarray) -> csr_array:
        surface = self._surface
        corners = surface.triangles[triangles]
        centres = corners[np.arange(len(corners)), weights.argmax(axis=1)]
        points = np.einsum("pk,pkc->pc", weights, surface.points[corners])
        normals = self._normals[centres]
        near, present = _padded(self._near[centres])
        present &= np.einsum("pkc,pc->pk", self._normals[near], normals) > _TURN
        distances = np.linalg.norm(surface.points[near] - points[:, None], axis=2)
        order = np.argsort(np.where(present, distances, np.inf), axis=1, kind="stable")
        near = np.take_along_axis(near, order, axis=1)

        fitted = np.zeros(len(points), dtype=bool)
        rows = csr_array((len(points), len(surface.points)))
        for degree, count in _HATS.items():
            tried = np.flatnonzero(self._smooth[centres] & ~fitted & (present.sum(axis=1) >= count))
            if len(tried):
                hats = near[tried, :count]
                factors = self._fit(points[tried], normals[tried], hats, degree)
                found = _sparse(factors, tried, hats, rows.shape) @ self._mass
                sound = abs(found).sum(axis=1) < _LEBESGUE
                rows += diags_array(1.0 * sound) @ found
                fitted[tried] = sound[tried]
        left = np.flatnonzero(~fitted)
        return rows + _sparse(weights[left], left, corners[left], rows.shape)

    def _fit(
        self, points: np.ndarray, normals: np.ndarray, hats: np.ndarray, degree: int
    ) -> np.ndarray:
        """The factors of some hats' moments that give the best polynomial's value at each point."""
        distinct, places = np.unique(hats, return_inverse=True)
        places = places.reshape(hats.shape)
        samples, shares = _padded(self._tests[distinct])
        samples, shares = self._samples[samples][places], shares[places]
        areas = shares.sum(axis=2)
        sizes = np.sqrt(areas.mean(axis=1))[:, None]
        planes = np.linalg.svd(normals[:, None])[2][:, 1:] / sizes[..., None]
        x, y = np.moveaxis(planes[:, None] @ (samples - points[:, None, None]).swapaxes(2, 3), 2, 0)
        along, across = [shares], [np.ones_like(y)]
        for _ in range(degree):
            along.append(along[-1] * x)
            across.append(across[-1] * y)
        products = np.stack(along, axis=2) @ np.stack(across, axis=2).swapaxes(2, 3)
        moments = products[..., np.add.outer(*[np.arange(degree + 1)] * 2) <= degree]
        # The nearest hats count for most, as in a moving least-squares fit.
        reach = np.linalg.norm(self._surface.points[hats] - points[:, None], axis=2) / sizes
        trust = 1 / (areas * (1 + reach**2) ** 2)
        return np.linalg.pinv(moments * trust[..., None])[:, 0] * trust


def _padded(rows: csr_array) -> tuple[np.ndarray, np.ndarray]:
    """The columns and the values of each row, filled up with zeros."""
    lengths = np.diff(rows.indptr)
    present = np.arange(lengths.max()) < lengths[:, None]
    columns, values = np.zeros(present.shape, dtype=int), np.zeros(present.shape, dtype=rows.dtype)
    columns[present] = rows.indices
    values[present] = rows.data
    return columns, values


def _sparse(values: np.ndarray, rows: np.ndarray, columns: np.ndarray, shape: tuple) -> csr_array:
    places = np.repeat(rows, columns.shape[1]), columns.ravel()
    return coo_array((values.ravel(), places), shape=shape).tocsr()


def creased(surface: Surface) -> np.ndarray:
    """The ends of the sharp edges, among them those between a triangle and its image."""
    edges = np.sort(np.stack([surface.triangles, np.roll(surface.triangles, 1, axis=1)], axis=2))
    edges = edges.reshape(-1, 2)
    order = np.lexsort(edges.T)
    twinned = (edges[order[1:]] == edges[order[:-1]]).all(axis=1)
    one, other = order[1:][twinned], order[:-1][twinned]
    normals = np.repeat(surface.normals, 3, axis=0)
    beyond = normals.copy()
    for mirror, nodes in waterlines(surface):
        rim = nodes[edges].all(axis=1)
        beyond[rim] = mirror.image.turned(normals[rim])
    beyond[one], beyond[other] = normals[other], normals[one]
    return edges[(normals * beyond).sum(axis=1) < _CREASE].ravel()
