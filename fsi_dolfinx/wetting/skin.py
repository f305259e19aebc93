"""The wet sides of a mesh of shells, which may have folds, T-joints and free edges."""

import logging
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fsi_dolfinx.errors import InputError, place
from fsi_dolfinx.meshing.curving import edges_of
from fsi_dolfinx.meshing.elements import by_value
from fsi_dolfinx.tdbem.images import Mirror
from fsi_dolfinx.tdbem.surface import encloses, measure
from fsi_dolfinx.tdbem.topology import components
from fsi_dolfinx.wetting.waterline import heights_over

_FOLD = 0.05  # tan² of half the least angle between normals that is mitred
_CURVED = 0.2  # a skin's least extent over the next, above which it is no plate
_FLAT = 1e-9  # of its extent cubed: the volume behind a lone plate, but for rounding

logger = logging.getLogger(__name__)


class Sides(NamedTuple):
    """The front and the back of each of some triangles."""

    wet: np.ndarray  # (triangles, 2)
    # (triangles, 2, 3): at each corner, with the back's reversed, a number for its wedge of
    # fluid. It is 0 unless the corner is on a plate that is wet on both sides.
    wedges: np.ndarray


def wet_sides(
    points: np.ndarray, triangles: np.ndarray, mirrors: Sequence[Mirror], flooded: bool = False
) -> Sides:
    """The sides that the outer fluid reaches, or all on its side of the planes if `flooded`."""
    heights = np.array([heights_over(mirror, points, triangles) for mirror in mirrors])
    under = heights.reshape(len(mirrors), len(points)) > 0
    reached = np.flatnonzero(under[:, triangles].any(axis=2).all(axis=0))
    if not len(reached):
        raise InputError(
            "The shells are wholly beyond a plane, whose normal must point into the fluid."
        )
    sides = np.stack([triangles[reached], triangles[reached, ::-1]], axis=1).reshape(-1, 3)
    spaces, wedges = _spaces(points, sides, under)
    outer = {}
    for label, members in by_value(spaces).items():
        corners = points[sides[members]]
        apex = _apex(points, sides[members], under)
        if np.linalg.det(corners - apex).sum() > -_FLAT * np.ptp(corners, axis=(0, 1)).max() ** 3:
            outer[label] = members

    wet = np.full(len(sides), flooded)
    for label, members in () if flooded else outer.items():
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
            _note_both_sides(points, triangles, sides[members[doubled & (members % 2 == 0)]], under)
        wet[members] = True
    both = np.isin(sides, sides[::2][wet.reshape(-1, 2).all(axis=1)])
    found = Sides(np.zeros((len(triangles), 2), dtype=bool), np.zeros((len(triangles), 2, 3), int))
    found.wet[reached] = wet.reshape(-1, 2)
    found.wedges[reached] = (both * (1 + wedges)).reshape(-1, 2, 3)
    return found


def _note_both_sides(
    points: np.ndarray, triangles: np.ndarray, doubled: np.ndarray, under: np.ndarray
) -> None:
    """A fin is nearly flat. A skin that is wet on both sides may only have a hole."""
    areas = np.linalg.norm(measure(points[doubled])[0], axis=1) / 2
    edges, own = edges_of(np.sort(doubled, axis=1))
    rims = edges[np.bincount(own.ravel()) == 1]
    rim = np.linalg.norm(points[rims[:, 0]] - points[rims[:, 1]], axis=1).sum()
    everywhere = len(doubled) > len(triangles) / 2
    depth = _extents(points[np.unique(doubled)])
    leaks = (everywhere and depth[-1] > _CURVED * depth[1]) or rim**2 < areas.sum()
    logger.log(
        logging.WARNING if leaks else logging.INFO,
        "%.3g m² are wet on both sides, up to the free edge at %s.%s",
        areas.sum(),
        place(_leak(points, triangles, doubled, under)),
        " If the body is meant to be dry inside, close the hole there." * bool(leaks),
    )


def _extents(points: np.ndarray) -> np.ndarray:
    """The spread of some points along their principal axes, the widest first."""
    return np.sqrt(np.abs(np.linalg.eigvalsh(np.cov(points.T))))[::-1]


def _spaces(
    points: np.ndarray, sides: np.ndarray, under: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Labels for the sides, and for their corners, shared across the edges in the fluid."""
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
    corner = np.flatnonzero(kept)
    onward = corner - corner % 3 + (corner + 1) % 3
    down = down[following]
    pairs = np.array([corner[up], onward[up]]), np.array([onward[down], corner[down]])
    wedges = components(sides.size, *pairs).reshape(-1, 3)
    return components(len(sides), side[up], side[down]), wedges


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
