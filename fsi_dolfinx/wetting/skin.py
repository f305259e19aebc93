"""The outer skin of a mesh of shells, which may have folds, T-joints and free edges."""

import logging
from collections.abc import Sequence

import numpy as np

from fsi_dolfinx.errors import InputError, place
from fsi_dolfinx.meshing.curving import edges_of
from fsi_dolfinx.meshing.elements import by_value
from fsi_dolfinx.tdbem.images import Mirror
from fsi_dolfinx.tdbem.surface import encloses
from fsi_dolfinx.tdbem.topology import components
from fsi_dolfinx.wetting.waterline import heights_over

_FOLD = 0.05  # tan² of half the least angle between normals that is mitred
_FLAT = 1e-9  # of its extent cubed: the volume behind a lone plate, but for rounding

logger = logging.getLogger(__name__)


def outer_sides(points: np.ndarray, triangles: np.ndarray, mirrors: Sequence[Mirror]) -> np.ndarray:
    """For each triangle, 1 if the fluid is in front of it, −1 if behind it, and 0 if it is dry."""
    heights = np.array([heights_over(mirror, points, triangles) for mirror in mirrors])
    under = heights.reshape(len(mirrors), len(points)) > 0
    reached = np.flatnonzero(under[:, triangles].any(axis=2).all(axis=0))
    if not len(reached):
        raise InputError(
            "The shells are wholly beyond a plane, whose normal must point into the fluid."
        )
    sides = np.stack([triangles[reached], triangles[reached, ::-1]], axis=1).reshape(-1, 3)
    outer = {}
    for label, members in by_value(_spaces(points, sides, under)).items():
        corners = points[sides[members]]
        apex = _apex(points, sides[members], under)
        if np.linalg.det(corners - apex).sum() > -_FLAT * np.ptp(corners, axis=(0, 1)).max() ** 3:
            outer[label] = members

    facing = np.zeros(len(triangles), dtype=int)
    for label, members in outer.items():
        centres = points[sides[members]].mean(axis=1)
        middle = centres[[np.linalg.norm(centres - centres.mean(axis=0), axis=1).argmin()]]
        if any(
            encloses(points[sides[other]], middle)[0] for k, other in outer.items() if k != label
        ):
            logger.warning(
                "The shell at %s is inside another, but shares no edge with it%s. If they are "
                "joined, mesh them as one (in gmsh, with Coherence).",
                place(middle[0]),
                " below the waterline" * bool(mirrors),
            )
            continue
        if (doubled := np.isin(members ^ 1, members)).any():
            where = _leak(points, triangles, sides[members[doubled]], under)
            raise InputError(
                f"The shell at {place(where)} is wet on both sides, which is not supported. Close "
                "the holes in the skin, and give a fin or a keel two faces."
            )
        facing[reached[members // 2]] = 1 - 2 * (members % 2)
    return facing


def _spaces(points: np.ndarray, sides: np.ndarray, under: np.ndarray) -> np.ndarray:
    """A label for each side, shared by those that face one space across edges in the fluid."""
    side = np.repeat(np.arange(len(sides)), 3)
    start, end, third = (np.roll(sides, -k, axis=1).ravel() for k in range(3))
    kept = (under[:, start] | under[:, end]).all(axis=0)
    side, start, end, third = (part[kept] for part in (side, start, end, third))
    low, high = np.minimum(start, end), np.maximum(start, end)
    _, first, edge = np.unique(low * len(points) + high, return_index=True, return_inverse=True)

    # About each edge, a side that runs up it faces the next, which runs down.
    axis = points[high] - points[low]
    axis /= np.linalg.norm(axis, axis=1, keepdims=True)
    arm = np.cross(axis, points[third] - points[low])
    zero = arm[first[edge]]
    angle = np.arctan2((np.cross(zero, arm) * axis).sum(axis=1), (zero * arm).sum(axis=1))
    order = np.lexsort((start < end, side // 2, angle, edge))
    down, up = order.reshape(-1, 2).T
    following = np.arange(1, len(up) + 1)
    last = np.diff(edge[up], append=-1) != 0
    following[last] = np.searchsorted(edge[up], edge[up][last])
    return components(len(sides), side[up], side[down[following]])


def _leak(
    points: np.ndarray, triangles: np.ndarray, sides: np.ndarray, under: np.ndarray
) -> np.ndarray:
    """The outermost free edge of some sides in the fluid, where a hole or a fin ends."""
    edges, own = edges_of(np.sort(triangles, axis=1))
    free = edges[np.bincount(own.ravel()) == 1]
    free = free[np.isin(free, sides).all(axis=1) & under[:, free].any(axis=2).all(axis=0)]
    middles = points[free if len(free) else sides].mean(axis=1)
    spread = (middles - points.mean(axis=0)) / np.maximum(np.ptp(points, axis=0), 1e-300)
    return middles[np.abs(spread).max(axis=1).argmax()]


def _apex(points: np.ndarray, sides: np.ndarray, under: np.ndarray) -> np.ndarray:
    """The point from which a fan would close some sides: on the dry side, if they reach it."""
    nodes = np.unique(sides)
    dry = nodes[~under[:, nodes].all(axis=0)]
    return points[dry if len(dry) else nodes].mean(axis=0)


def to_the_wet_face(
    nodes: np.ndarray,
    points: np.ndarray,
    normals: np.ndarray,
    thickness: np.ndarray,
    mirrors: Sequence[Mirror],
) -> np.ndarray:
    """The skin's `points` (triangles, nodes, 3), moved out by half the thickness.

    At a fold the faces are mitred. A node on a plane stays on it, and one beyond it stays beyond.
    """
    normals = normals / np.linalg.norm(normals, axis=2, keepdims=True)
    products, pushes = np.zeros((nodes.max() + 1, 3, 3)), np.zeros((nodes.max() + 1, 3, 1))
    np.add.at(products, nodes, normals[..., None] * normals[:, :, None])
    np.add.at(pushes, nodes, (normals * thickness[:, None, None] / 2)[..., None])
    places = np.empty((len(pushes), 3))
    places[nodes] = points
    moves = (np.linalg.pinv(products, _FOLD, hermitian=True) @ pushes)[..., 0]
    for mirror in mirrors:
        heights, rises = heights_over(mirror, places, nodes[:, :3]), moves @ mirror.normal
        excess = np.where(heights < 0, np.maximum(heights + rises, 0), rises * (heights == 0))
        moves -= excess[:, None] * mirror.normal
    return (places + moves)[nodes]
