"""The surface that is being remeshed, to which the new points return."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from fsi_dolfinx.meshing.remeshing.net import ON_A_CREASE, SMOOTH, Net
from fsi_dolfinx.tdbem.surface import measure

_CANDIDATES = 12  # triangles about a point, among which the nearest is sought
_FACE = 0.02  # of the area: triangles with one normal that cover this much are a flat face
_AT_ONCE = 20_000  # points


class Feet(NamedTuple):
    """The nearest points of a surface."""

    points: np.ndarray
    triangles: np.ndarray


class Original:
    """A net as it is now. Its long edges must have been split."""

    def __init__(self, net: Net) -> None:
        self._corners = net.points[net.triangles]
        self._creases = net.points[net.creases]
        self._tree = KDTree(self._corners.mean(axis=1))
        doubled = measure(self._corners)[0]
        self.normals = doubled / np.maximum(np.linalg.norm(doubled, axis=1), 1e-300)[:, None]
        alike = np.unique(self.normals.round(4) + 0.0, axis=0, return_inverse=True)[1].ravel()
        areas = np.linalg.norm(doubled, axis=1)
        self.in_a_face = np.bincount(alike, areas)[alike] > _FACE * areas.sum()
        self._sizes = net.sizes[net.triangles].mean(axis=1)

    def feet(self, points: np.ndarray, normals: np.ndarray) -> Feet:
        """The nearest points that face somewhat as `normals` do: a fin's other side does not."""
        if len(points) > _AT_ONCE:
            halves = map(self.feet, np.array_split(points, 2), np.array_split(normals, 2))
            return Feet(*map(np.concatenate, zip(*halves, strict=True)))
        near = self._tree.query(points, min(_CANDIDATES, len(self._corners)))[1]
        found = _on_triangles(points[:, None], self._corners[near], self.normals[near])
        turned = np.maximum(0.7 - np.einsum("pc,pkc->pk", normals, self.normals[near]), 0)
        gaps = np.linalg.norm(found - points[:, None], axis=2) + turned * self._sizes[near]
        best = np.arange(len(points)), gaps.argmin(axis=1)
        return Feet(found[best], near[best])

    def project(self, net: Net, places: np.ndarray) -> np.ndarray:
        """New places for a net's vertices, on the surface or its creases. They take its sizes."""
        feet = self.feet(places, net.normals())
        net.sizes = self._sizes[feet.triangles]
        places = np.where((net.ranks == SMOOTH)[:, None], feet.points, places)
        if len(sliding := np.flatnonzero(net.ranks == ON_A_CREASE)):
            some = range(1, min(_CANDIDATES, len(self._creases)) + 1)
            near = KDTree(self._creases.mean(axis=1)).query(places[sliding], some)[1]
            found = _on_segments(places[sliding, None], *np.moveaxis(self._creases[near], 2, 0))
            places[sliding] = _nearest(places[sliding], found)
        return places


def _on_segments(points: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    along = ends - starts
    parts = ((points - starts) * along).sum(axis=-1) / np.maximum((along**2).sum(axis=-1), 1e-300)
    return starts + np.clip(parts, 0, 1)[..., None] * along


def _nearest(points: np.ndarray, choices: np.ndarray) -> np.ndarray:
    """Of the `choices` (..., k, 3) for each point."""
    best = ((choices - points[..., None, :]) ** 2).sum(axis=-1).argmin(axis=-1)
    return np.take_along_axis(choices, best[..., None, None], axis=-2)[..., 0, :]


def _on_triangles(points: np.ndarray, corners: np.ndarray, normals: np.ndarray) -> np.ndarray:
    following = np.roll(corners, -1, axis=-2)
    arms = points[..., None, :] - corners
    inside = np.einsum("...kc,...c->...k", np.cross(following - corners, arms), normals) > 0
    below = points - (arms[..., 0, :] * normals).sum(axis=-1, keepdims=True) * normals
    beside = _nearest(points, _on_segments(points[..., None, :], corners, following))
    return np.where(inside.all(axis=-1, keepdims=True), below, beside)
