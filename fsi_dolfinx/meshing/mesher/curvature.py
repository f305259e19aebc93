"""Element sizes that follow the curvature of a surface of triangles.

gmsh takes the curvature from single triangles, so it follows a scan's noise down to the least size.
Here each edge's signed bend is spread over about one new element first, and the noise cancels.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.sparse import coo_array, csgraph, diags_array
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree

from fsi_dolfinx.meshing.elements import distinct_rows

_HALVINGS = 4  # of the largest size, to the least
_SPREAD = 0.4  # of an element: how far the bends are spread


def size_field(
    points: np.ndarray, triangles: np.ndarray, largest: float, per_turn: float, crease: float
) -> Callable[..., float]:
    """A size callback for gmsh. An edge that bends by more than `crease` is no curve."""
    sizes = curved_sizes(points, triangles, largest, per_turn, crease)
    at_nodes = np.full(len(points), np.inf)
    np.minimum.at(at_nodes, triangles, sizes[:, None])
    tree = KDTree(np.vstack([points, points[triangles].mean(axis=1)]))
    values = np.concatenate([at_nodes, sizes])

    def size(dimension: int, tag: int, x: float, y: float, z: float, otherwise: float) -> float:
        return otherwise if dimension == 3 else min(otherwise, values[tree.query((x, y, z))[1]])

    return size


def curved_sizes(
    points: np.ndarray,
    triangles: np.ndarray,
    largest: float,
    per_turn: float,
    crease: float,
    ignored: np.ndarray | None = None,
) -> np.ndarray:
    """For each triangle of closed walls, the largest that the curvature at its own scale allows."""
    corners = points[triangles]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    areas = np.linalg.norm(normals, axis=1) / 2
    normals /= 2 * areas[:, None]
    ends = np.stack([triangles, np.roll(triangles, -1, axis=1)], axis=2).reshape(-1, 2)
    sides = np.argsort(distinct_rows(np.sort(ends, axis=1))[1], kind="stable").reshape(-1, 2)
    one, other = sides.T // 3
    edges = np.subtract(*points[ends[sides[:, 0]].T])
    lengths = np.linalg.norm(edges, axis=1)
    sines = (np.cross(normals[one], normals[other]) * edges).sum(axis=1) / lengths
    bends = np.arctan2(sines, (normals[one] * normals[other]).sum(axis=1))
    smooth = np.abs(bends) < crease
    if ignored is not None:  # triangles whose bends do not count
        smooth &= ~(ignored[one] | ignored[other])

    # The shape operator's integral is the sum of bend · length · (direction ⊗ direction).
    halves = np.einsum("e,ei,ej->eij", smooth * bends / lengths / 2, edges, edges).reshape(-1, 9)
    totals = np.zeros((len(triangles), 9))
    np.add.at(totals, sides // 3, halves[:, None])
    weights = smooth * 1.5 * lengths**2 / (areas[one] + areas[other])
    links = coo_array((weights, (one, other)), shape=(len(triangles),) * 2)
    laplacian = csgraph.laplacian(links + links.T)

    sizes = np.zeros(len(triangles))
    for size in largest / 2.0 ** np.arange(_HALVINGS):
        spreading = splu((diags_array(areas) + (_SPREAD * size) ** 2 * laplacian).tocsc())
        curvatures = np.abs(np.linalg.eigvalsh(spreading.solve(totals).reshape(-1, 3, 3)))
        allowed = 2 * math.pi / per_turn / np.maximum(curvatures.max(axis=1), 1e-300)
        sizes = np.where((sizes == 0) & (allowed > size / 2), np.minimum(allowed, size), sizes)
        if sizes.all():
            break
    return np.maximum(sizes, largest / 2**_HALVINGS)
