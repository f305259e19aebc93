"""A closed triangle surface, with its normals pointing into the fluid."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_array, csr_array
from scipy.spatial import ConvexHull, KDTree
from scipy.spatial.distance import cdist

from fsi_dolfinx.errors import InputError, place
from fsi_dolfinx.tdbem.kernels import geometry
from fsi_dolfinx.tdbem.topology import components, oriented_alike

_FLAT = 1e-10  # twice the area over the longest edge squared, below which a triangle is a line
_AT_ONCE = 64  # points whose distances to all others are held together
_TOUCHING = 1e-5  # a gap between walls, in triangle sizes, that can only be meant as none


def as_points(name: str, points: ArrayLike) -> np.ndarray:
    """`points` as a fresh array (n, 3) of finite doubles."""
    array = np.array(points, dtype=float, ndmin=2, order="C")
    if array.ndim != 2 or array.shape[1] != 3 or not np.isfinite(array).all():
        raise InputError(f"{name} must be finite and have the shape (n, 3); got {array.shape}.")
    return array


class Surface:
    """One or more closed walls of flat triangles, with a linear hat function at each point.

    Space outside the outermost walls is fluid, and each wall crossed changes fluid to body or
    body to fluid. The triangles may come in either vertex order.

    Args:
        points: Coordinates, (n, 3).
        triangles: Three indices into `points` for each triangle.

    Attributes:
        points: The coordinates.
        triangles: The triangles, anticlockwise as seen from the fluid.
        normals: Unit normals, pointing into the fluid.
        areas: Each triangle's area.
        sizes: Each triangle's longest edge.
        walls: For each point, the number of its connected wall.
        depths: For each wall, the number of walls around it.

    Raises:
        InputError: If the surface is open or pinched, has a triangle of no area, or has walls
            that touch.
    """

    def __init__(self, points: ArrayLike, triangles: ArrayLike) -> None:
        self.points = as_points("points", points)
        self.triangles = self._alike(_checked(triangles, self.points))
        self.walls = components(len(self.points), self.triangles[:, :2], self.triangles[:, 1:])
        self.depths = self._face_the_fluid()
        self._corners = self.points[self.triangles]
        doubled, self.sizes = measure(self._corners)
        self.areas = np.linalg.norm(doubled, axis=1) / 2
        self.normals = doubled / (2 * self.areas[:, None])
        self._check_walls_apart()

    def _alike(self, triangles: np.ndarray) -> np.ndarray:
        return oriented_alike(self.points, triangles)

    def _face_the_fluid(self) -> np.ndarray:
        """Reverse the walls that face the body, and return their depths."""
        samples = self.points[np.unique(self.walls, return_index=True)[1]]
        members = [self.walls[self.triangles[:, 0]] == wall for wall in range(len(samples))]
        depths, volumes = np.zeros(len(samples), dtype=int), np.zeros(len(samples))
        for wall, member in enumerate(members):
            corners = self.points[self.triangles[member]]
            volumes[wall] = np.linalg.det(corners - samples[wall]).sum()
            depths += encloses(corners, samples) & (np.arange(len(samples)) != wall)
        for member, volume, depth in zip(members, volumes, depths, strict=True):
            if (volume > 0) != (depth % 2 == 0):
                self.triangles[member] = self.triangles[member, ::-1]
        return depths

    def _check_walls_apart(self) -> None:
        """Refuse walls that touch or cross: the fluid would be taken to lie between them."""
        centres = self._corners.mean(axis=1)
        walls = self.walls[self.triangles[:, 0]]
        for wall in range(len(self.depths)):
            own = np.flatnonzero(walls == wall)
            points = centres[walls != wall]
            found, weights = np.zeros(len(points), dtype=np.int64), np.zeros((len(points), 3))
            gaps = self.sizes[walls != wall]
            corners = self._corners[own]
            geometry.nearest_points(points, corners, self.sizes[own], found, weights, gaps)
            heights = np.einsum("ij,ij->i", points - centres[own[found]], self.normals[own[found]])
            facing = weights.min(axis=1) > 0  # only then does the height tell the side
            wrong = gaps < _TOUCHING * self.sizes[own[found]]
            for other in np.unique(walls[walls != wall][facing]):
                seen = facing & (walls[walls != wall] == other)
                if heights[seen].min() < 0 < heights[seen].max():
                    wrong |= seen & (heights < 0)
            if wrong.any():
                raise InputError(
                    f"Two volumes touch or overlap near {place(points[wrong][0])} without sharing "
                    "their nodes there. Move them apart, or one wholly into the other; or mesh "
                    "them as one (in gmsh, with BooleanFragments or Coherence)."
                )

    def diameter(self) -> float:
        """The largest distance between two points."""
        return self._diameter

    @cached_property
    def _diameter(self) -> float:
        middle = (self.points.min(axis=0) + self.points.max(axis=0)) / 2
        hull = self.points[ConvexHull(self.points - middle).vertices] - middle
        # Only a point whose sphere about the middle reaches further can improve on a pair.
        radii = np.linalg.norm(hull, axis=1)
        best = np.linalg.norm(hull - hull[radii.argmax()], axis=1).max()
        hull = hull[radii + radii.max() >= best * (1 - 1e-12)]
        parts = np.array_split(hull, 1 + len(hull) // _AT_ONCE)
        return math.sqrt(max(cdist(part, hull, "sqeuclidean").max() for part in parts))

    def mass_matrix(self) -> csr_array:
        """The integrals of products of two hat functions."""
        values = self.areas[:, None] * ((1 + np.eye(3)) / 12).ravel()
        rows = np.repeat(self.triangles, 3, axis=1)
        columns = np.tile(self.triangles, 3)
        return coo_array((values.ravel(), (rows.ravel(), columns.ravel()))).tocsr()

    def encloses(self, points: ArrayLike) -> np.ndarray:
        """Whether each point is on the body's side of the surface."""
        return encloses(self._corners, as_points("points", points))

    def nearest(self, points: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each point: the nearest triangle, barycentric coordinates in it, and the distance."""
        points = as_points("points", points)
        distances, triangles = KDTree(self._corners.mean(axis=1)).query(points)
        weights = np.full((len(points), 3), 1 / 3)
        geometry.nearest_points(points, self._corners, self.sizes, triangles, weights, distances)
        return triangles, weights, distances


def encloses(corners: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Whether closed walls of triangles (t, 3, 3) wind round each of `points`."""
    low, high = corners.min(axis=(0, 1)), corners.max(axis=(0, 1))
    boxed = ((low <= points) & (points <= high)).all(axis=1)
    windings = np.zeros(boxed.sum())
    geometry.winding_numbers(points[boxed], corners, windings)
    boxed[boxed] = np.abs(windings) > 0.5
    return boxed


def measure(corners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each triangle's normal times twice its area, and its longest edge."""
    edges = np.roll(corners, -1, axis=1) - corners
    return np.cross(edges[:, 0], edges[:, 1]), np.linalg.norm(edges, axis=2).max(axis=1)


def _checked(given: ArrayLike, points: np.ndarray) -> np.ndarray:
    triangles = np.asarray(given)
    if triangles.ndim != 2 or triangles.shape[1] != 3 or triangles.dtype.kind not in "iu":
        raise InputError(f"triangles must be integers of shape (t, 3); got {triangles.shape}.")
    if not np.array_equal(np.unique(triangles), np.arange(len(points))):
        raise InputError(
            f"triangles must use each of the points 0 to {len(points) - 1} and no other. "
            "Drop the unused points and renumber."
        )
    check_areas(points[triangles])
    return triangles.astype(np.int64)


def check_areas(corners: np.ndarray) -> None:
    """Raise `InputError` if any of some triangles is a line."""
    doubled, sizes = measure(corners)
    flat = np.linalg.norm(doubled, axis=1) <= _FLAT * sizes**2
    if flat.any():
        where = place(corners[flat][0].mean(axis=0))
        raise InputError(f"The triangle at {where} has no area. Remesh the surface there.")
