"""Where points lie beside the wetted surface, and what the pressure at each is read from.

Very near the surface, the layer potentials show the flat triangles and the hats. So there the
pressure is interpolated along the normal, from the surface's own value and from two further out.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from fsi_dolfinx.coupling.model import Model
from fsi_dolfinx.meshing.locating import SNAP
from fsi_dolfinx.parts.target import Target
from fsi_dolfinx.tdbem import Surface

_ON_THE_SURFACE = 1e-4  # of a triangle
_HEIGHTS = np.array([0.0, 0.3, 0.6])  # in triangles, of the three values that are interpolated
_CLEAR = 0.7  # of its height, is how far each of their points must be from every wall


class Places(NamedTuple):
    """Some points. The pressure at them is a sum of the hats' factors and the targets' values."""

    points: np.ndarray  # those that were just inside a wall have been moved onto it
    gaps: np.ndarray  # from the wetted surface, in m
    enclosed: np.ndarray  # whether each is behind that surface, or beyond a plane
    targets: np.ndarray  # the points to which the surface must radiate
    of_hats: csr_array
    of_targets: csr_array


def placed(model: Model[Target], given: np.ndarray, snapped: bool) -> Places:
    """Place some points. If `snapped`, all that are near the surface are moved onto it."""
    surface = model.port.surface
    points = np.array(given, dtype=float)
    triangles, weights, gaps = surface.nearest(points)
    sizes = surface.sizes[triangles]
    enclosed = surface.encloses(points)
    near = gaps <= np.where(enclosed | snapped, SNAP, _HEIGHTS[1]) * sizes
    feet = points.copy()
    if near.any():
        feet[near], near[near] = _wet_feet(model, points[near], sizes[near])
    arms = points - feet
    heights = np.linalg.norm(arms, axis=1) / sizes
    in_front = (arms * surface.normals[triangles]).sum(axis=1) > 0
    above = near & in_front & (heights > _ON_THE_SURFACE) & (not snapped)
    further = (
        feet[above, None] + arms[above, None] * (_HEIGHTS[1:] / heights[above, None])[..., None]
    )
    clear = _is_clear(surface, further, sizes[above])
    between = above.copy()
    between[above] = clear
    on = near & ~between & (~above | enclosed)
    points[on] = feet[on]
    enclosed &= ~near
    direct = ~(enclosed | on | between)

    factors = np.vander(heights * between, 3) @ np.linalg.inv(np.vander(_HEIGHTS))
    read = np.flatnonzero(on | between)
    of_hats = _in_rows(read, factors[read, 0], len(points)) @ _trace(
        model, triangles[read], weights[read]
    )
    rows = np.concatenate([np.flatnonzero(direct), np.repeat(np.flatnonzero(between), 2)])
    shares = np.concatenate([np.ones(direct.sum()), factors[between, 1:].ravel()])
    targets = np.vstack([points[direct], further[clear].reshape(-1, 3)])
    return Places(points, gaps, enclosed, targets, of_hats, _in_rows(rows, shares, len(points)))


def _wet_feet(
    model: Model[Target], points: np.ndarray, sizes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The nearest points of the true walls, and whether they are wet: a dry side may be nearer."""
    domain = model.body.domain
    foot = domain.walls.foot(points)
    wet = domain.wetted.wet[foot.triangles]
    for mirror in model.port.mirrors:
        wet &= mirror.heights(foot.points) > -SNAP * sizes
    return foot.points, wet


def _is_clear(surface: Surface, further: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Whether both points of each pair (pairs, 2, 3) are well out in the fluid."""
    if not len(further):
        return np.zeros(0, dtype=bool)
    points = further.reshape(-1, 3)
    least = _CLEAR * np.outer(sizes, _HEIGHTS[1:]).ravel()
    clear = (surface.nearest(points)[2] > least) & ~surface.encloses(points)
    return clear.reshape(-1, 2).all(axis=1)


def _trace(model: Model, triangles: np.ndarray, weights: np.ndarray) -> csr_array:
    """The matrix that takes the hats' factors to the pressure at some points of the surface."""
    surface = model.port.surface
    if model.scheme.recovers and len(triangles):
        return model.port.recovery.at(triangles, weights)
    entries = weights.ravel(), surface.triangles[triangles].ravel(), 3 * np.arange(len(weights) + 1)
    return csr_array(entries, shape=(len(weights), len(surface.points)))


def _in_rows(rows: np.ndarray, factors: np.ndarray, count: int) -> csr_array:
    """The matrix of `count` rows whose column k has factors[k] in the row rows[k]."""
    return csr_array((factors, (rows, np.arange(len(rows)))), shape=(count, len(rows)))
