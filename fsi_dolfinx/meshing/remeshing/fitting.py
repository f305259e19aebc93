"""New triangles as the best fit to the old surface, which keeps the volume of each part of it.

Nodes that merely lay on that surface would follow its noise, and cut off what bulges between them.
"""

import basix
import numpy as np
from scipy.sparse import coo_array, diags_array
from scipy.sparse.linalg import spsolve

from fsi_dolfinx.meshing.remeshing.net import Net
from fsi_dolfinx.meshing.remeshing.original import Original

_ROUNDS = 3
_RULE_DEGREE = 6
_RESTRAINT = 0.02  # on each move, since the surface itself does not stop a node from sliding
# A flat face must stay in its plane, since it may rest on one: it counts so many times more.
_FLAT, _FIRM = 1e-5, 1e5
_BASIX = [0, 1, 2, 5, 3, 4]  # the places of our nodes among its own


def fitted(net: Net, original: Original, curved: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The nodes, each triangle's three or six, and the largest gap that each leaves, in sizes."""
    points, nodes = net.points, net.triangles
    if curved:
        one, other = net.twins()
        start, end, _ = net.sides()
        middles = np.empty(len(start), dtype=np.int64)
        middles[one] = middles[other] = len(points) + np.arange(len(one))
        nodes = np.hstack([nodes, middles.reshape(-1, 3)])
        points = np.vstack([points, (points[start[one]] + points[end[one]]) / 2])
    element = basix.create_element(basix.ElementFamily.P, basix.CellType.triangle, 1 + curved)
    places, rule = basix.make_quadrature(basix.CellType.triangle, _RULE_DEGREE)
    values, along, across = element.tabulate(1, places)[..., _BASIX[: nodes.shape[1]], 0]
    shape = len(nodes), len(rule), nodes.shape[1], 3
    rows = np.broadcast_to(np.arange(shape[0] * shape[1]).reshape(*shape[:2], 1, 1), shape).ravel()
    columns = np.broadcast_to(3 * nodes[:, None, :, None] + np.arange(3), shape).ravel()
    for _ in range(_ROUNDS):
        x = points[nodes]
        normals = np.cross(along @ x, across @ x)
        areas = np.linalg.norm(normals, axis=2)
        normals /= areas[..., None]
        samples = (values @ x).reshape(-1, 3)
        feet = original.feet(samples, normals.reshape(-1, 3))
        under = original.normals[feet.triangles].reshape(normals.shape)
        flat = np.abs(under - np.median(under, axis=1, keepdims=True)).max(axis=2) < _FLAT
        flat &= original.in_a_face[feet.triangles].reshape(flat.shape)
        flat &= flat.mean(axis=1, keepdims=True) > 0.5
        normals[flat] = under[flat]
        gaps = ((feet.points - samples) * normals.reshape(-1, 3)).sum(axis=1)
        entries = (values[..., None] * normals[:, :, None]).ravel()
        lifts = coo_array((entries, (rows, columns)), shape=(len(gaps), points.size)).tocsr()
        weights = areas * rule
        restraint = _RESTRAINT * np.bincount(nodes.ravel(), (weights @ values**2).ravel())
        weights[flat] *= _FIRM
        weighted = lifts.T @ diags_array(weights.ravel())
        matrix = weighted @ lifts + diags_array(np.repeat(restraint, 3))
        moves = spsolve(matrix.tocsc(), weighted @ gaps)
        points = points + moves.reshape(-1, 3)
    left = np.abs(gaps - lifts @ moves).reshape(shape[:2]).max(axis=1)
    return points, nodes, left / net.sizes[net.triangles].mean(axis=1)
