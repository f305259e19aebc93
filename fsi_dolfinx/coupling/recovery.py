"""Smooth fields on the surface, from their moments against the hats.

A Galerkin pressure is nearly the L² projection of the true one. So its nodal values are off by
(kh)²/12, but its moments are far better, and a polynomial that has those moments is too.
"""

import math
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array, csr_array, eye_array

from fsi_dolfinx.tdbem import Surface
from fsi_dolfinx.tdbem.kernels import rules

_CREASE = math.cos(math.radians(35))  # a hat whose triangles differ more than this has an edge
_TURN = math.cos(math.radians(50))  # how far the surface may turn from the tangent plane
_RINGS = 3  # of nodes about the centre, among which the hats are sought
_HATS = {4: 24, 3: 16, 2: 9}  # that a fit of each degree takes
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
        rows = [self._row(*place) for place in zip(triangles, weights, strict=True)]
        starts = np.cumsum([0, *(len(nodes) for _, nodes in rows)])
        values, nodes = (np.concatenate(part) for part in zip(*rows, strict=True))
        return csr_array((values, nodes, starts), shape=(len(rows), len(self._smooth)))

    def _row(self, triangle: int, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        surface = self._surface
        corners = surface.triangles[triangle]
        centre = corners[weights.argmax()]
        if self._smooth[centre]:
            point = weights @ surface.points[corners]
            near = self._near.indices[self._near.indptr[centre] : self._near.indptr[centre + 1]]
            near = near[self._normals[near] @ self._normals[centre] > _TURN]
            near = near[np.argsort(np.linalg.norm(surface.points[near] - point, axis=1))]
            for degree, count in _HATS.items():
                if len(near) >= count:
                    values, nodes = self._fit(point, self._normals[centre], near[:count], degree)
                    if np.abs(values).sum() < _LEBESGUE:
                        return values, nodes
        return weights, corners

    def _fit(
        self, point: np.ndarray, normal: np.ndarray, hats: np.ndarray, degree: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The weights on nodes that give the value at `point` of the best polynomial."""
        tests = self._tests[hats]
        areas = np.add.reduceat(tests.data, tests.indptr[:-1])
        size = math.sqrt(areas.mean())
        plane = np.linalg.svd(normal[None])[2][1:]
        x, y = plane @ (self._samples[tests.indices] - point).T / size
        powers = [x**i * y**j for i in range(degree + 1) for j in range(degree + 1 - i)]
        moments = np.add.reduceat(tests.data * powers, tests.indptr[:-1], axis=1)
        # The nearest hats count for most, as in a moving least-squares fit.
        reach = np.linalg.norm(self._surface.points[hats] - point, axis=1) / size
        trust = 1 / (areas * (1 + reach**2) ** 2)
        row = (np.linalg.pinv((moments * trust).T)[0] * trust) @ self._mass[hats]
        return row[row != 0], np.flatnonzero(row)


def creased(surface: Surface) -> np.ndarray:
    """The ends of the sharp edges."""
    edges = np.sort(np.stack([surface.triangles, np.roll(surface.triangles, 1, axis=1)], axis=2))
    edges = edges.reshape(-1, 2)
    one, other = np.lexsort(edges.T).reshape(-1, 2).T
    bends = np.einsum("ij,ij->i", surface.normals[one // 3], surface.normals[other // 3])
    return edges[one[bends < _CREASE]].ravel()
