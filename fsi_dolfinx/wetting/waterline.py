"""Cutting the port's triangles at a plane. Every rank cuts all of them, alike."""

from typing import NamedTuple

import numpy as np

from fsi_dolfinx.tdbem.images import Mirror

_ON_THE_PLANE = 1e-3  # of the shortest edge
_SLIVER = 0.1  # of an edge: a cut this near to a node takes that node, so as to leave no sliver


class Pieces(NamedTuple):
    """Triangles within facets. Those that have lost an edge to a cut have a node twice."""

    facets: np.ndarray
    corners: np.ndarray  # (pieces, 3, 3): barycentric in the facet
    nodes: np.ndarray  # (pieces, 3)

    def where(self, chosen: np.ndarray) -> "Pieces":
        """The pieces that a mask or some indices choose."""
        return Pieces(*(part[chosen] for part in self))


def heights_over(mirror: Mirror, points: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """The points' heights over a plane, with zero for any that is on it but for rounding."""
    edges = np.linalg.norm(points[triangles] - points[np.roll(triangles, 1, axis=1)], axis=2)
    heights = mirror.heights(points)
    return heights * (np.abs(heights) > _ON_THE_PLANE * edges[edges > 0].min())


def clipped(
    pieces: Pieces, points: np.ndarray, mirror: Mirror
) -> tuple[Pieces, np.ndarray, np.ndarray]:
    """Return the pieces' wet parts; the points, moved and added to; and which are on the plane."""
    heights = heights_over(mirror, points, pieces.nodes)
    pieces = pieces.where(heights[pieces.nodes].max(axis=1) > 0)
    crossing = heights[pieces.nodes].min(axis=1) < 0
    cuts, moved = _cuts(pieces.nodes[crossing], points, heights)
    parts = [pieces.where(~crossing)]
    parts += [
        _wet_part(*piece, heights, cuts, moved)
        for piece in zip(*pieces.where(crossing), strict=True)
    ]
    on_the_plane = np.pad(heights == 0, (0, len(moved) - len(points)))
    on_the_plane[list(cuts.values())] = True
    return Pieces(*map(np.concatenate, zip(*parts, strict=True))), moved, on_the_plane


def _cuts(
    triangles: np.ndarray, points: np.ndarray, heights: np.ndarray
) -> tuple[dict[frozenset[int], int], np.ndarray]:
    """The node on each edge that crosses the plane, and the points that result."""
    edges = np.stack([triangles, np.roll(triangles, 1, axis=1)], axis=2).reshape(-1, 2)
    edges = np.unique(np.sort(edges[heights[edges].prod(axis=1) < 0], axis=1), axis=0)
    parts = np.abs(heights[edges]) / np.abs(heights[edges]).sum(axis=1, keepdims=True)
    places = np.einsum("ek,ekc->ec", 1 - parts, points[edges])
    moved = np.vstack([points, places])
    taken = np.zeros(len(points), dtype=bool)
    for k in np.argsort(parts, axis=None, kind="stable")[: (parts < _SLIVER).sum()][::-1]:
        taken[edges.flat[k]] = True
        moved[edges.flat[k]] = places[k // 2]  # the nearest cut comes last
    numbers = np.arange(len(edges))
    nearer = edges[numbers, np.where(taken[edges], parts, np.inf).argmin(axis=1)]
    nodes = np.where(taken[nearer], nearer, len(points) + numbers)
    return dict(zip(map(frozenset, edges.tolist()), nodes.tolist(), strict=True)), moved


def _wet_part(
    facet: int,
    corners: np.ndarray,
    nodes: np.ndarray,
    heights: np.ndarray,
    cuts: dict[frozenset[int], int],
    points: np.ndarray,
) -> Pieces:
    """A piece's part in the fluid: one triangle, or two that share the shorter diagonal."""
    outline = []
    for a, b in (0, 1), (1, 2), (2, 0):
        here, there = heights[nodes[[a, b]]]
        if here >= 0:
            outline.append((corners[a], nodes[a]))
        if here * there < 0:
            corner = (there * corners[a] - here * corners[b]) / (there - here)
            outline.append((corner, cuts[frozenset(nodes[[a, b]].tolist())]))
    corners, nodes = map(np.array, zip(*outline, strict=True))
    fan = np.array([[0, 1, 2]])
    if len(nodes) == 4:
        first, second = np.linalg.norm(points[nodes[:2]] - points[nodes[2:]], axis=1)
        fan = (np.array([[0, 1, 2], [0, 2, 3]]) + (second < first)) % 4
    return Pieces(np.full(len(fan), facet), corners[fan], nodes[fan])
