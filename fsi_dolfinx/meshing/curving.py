"""Curved cells, as the bulge of each edge: its middle node less the middle of its ends.

The edges are in the order that `edges_of` gives.
"""

import logging

import basix
import numpy as np
from scipy.optimize import minimize
from scipy.sparse import coo_array, diags_array
from scipy.sparse.linalg import cg

from fsi_dolfinx.errors import place
from fsi_dolfinx.meshing.elements import ABSENT, EDGES, Elements, distinct_rows, find_rows
from fsi_dolfinx.meshing.quality import lattice_slopes, least_stretch

_CELL = basix.CellType.tetrahedron
_ELEMENT = basix.create_element(basix.ElementFamily.P, _CELL, 2)
_ENDS = np.array(basix.topology(_CELL)[1])
_STRAIGHT = 1e-5  # of an edge: a smaller bulge is a file's rounding
_SOUND = 0.1  # the least Jacobian, as a part of the straight cell's, that is left alone
_AIM = 0.2  # the Jacobian below which untangling pushes
_EASING = 0.8  # of a bulge, each time that its cell is still not sound

logger = logging.getLogger(__name__)


def edges_of(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct edges of cells with sorted nodes, and each cell's own, as Basix has them."""
    ends = _ENDS if cells.shape[1] == 4 else basix.topology(basix.CellType.triangle)[1]
    edges, inverse = distinct_rows(cells[:, ends].reshape(-1, 2))
    return edges, inverse.reshape(len(cells), -1)


def quadratic(
    points: np.ndarray, cells: np.ndarray, bulges: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """All the points, corners first, and the nodes of each cell."""
    edges, own = edges_of(cells)
    middles = points[edges].mean(axis=1) + bulges
    return np.vstack([points, middles]), np.hstack([cells, len(points) + own])


def volumes(points: np.ndarray, cells: np.ndarray, bulges: np.ndarray) -> np.ndarray:
    """The volume of each curved tetrahedron."""
    points, nodes = quadratic(points, cells, bulges)
    places, weights = basix.make_quadrature(_CELL, 3)
    slopes = _ELEMENT.tabulate(1, places)[1:, ..., 0].swapaxes(0, 1)
    return np.abs(weights @ [np.linalg.det(slope @ points[nodes]) for slope in slopes])


def bulges(
    elements: Elements,
    scale: float,
    numbers: np.ndarray,
    points: np.ndarray,
    cells: np.ndarray,
    boundary: np.ndarray,
) -> np.ndarray | None:
    """The bulges of a file's second-order cells, made sound; or None if all edges are straight.

    Args:
        elements: As they were read.
        scale: Metres for each of their units.
        numbers: For each of their nodes, its place in `points`.
        points: Of the clean mesh.
        cells: Of the clean mesh.
        boundary: Its outer faces.
    """
    found = given_bulges(elements, scale, numbers, points, cells)
    return (
        None if found is None else made_sound(points, cells, found, boundary[:, EDGES["triangle"]])
    )


def given_bulges(
    elements: Elements, scale: float, numbers: np.ndarray, points: np.ndarray, cells: np.ndarray
) -> np.ndarray | None:
    """The bulges as a file has them, for tetrahedra or triangles."""
    edges = edges_of(cells)[0]
    found = np.zeros((len(edges), 3))
    given = [np.zeros((0, 3), dtype=int)]
    for block in elements.of(*EDGES):
        ends = EDGES[block.kind]
        middles = block.nodes[:, block.corners.shape[1] :]
        if middles.shape[1] == len(ends):
            pairs = np.sort(numbers[block.nodes[:, ends]], axis=2)
            given.append(np.dstack([pairs, middles]).reshape(-1, 3))
    starts, ends, middles = np.vstack(given).T
    places = find_rows(edges, np.column_stack([starts, ends]))
    there = (places != ABSENT) & (middles != ABSENT)
    places = places[there]
    found[places] = elements.points[middles[there]] * scale - points[edges[places]].mean(axis=1)
    lengths = np.linalg.norm(points[edges[:, 0]] - points[edges[:, 1]], axis=1)
    found[np.linalg.norm(found, axis=1) < _STRAIGHT * lengths] = 0.0
    return found if found.any() else None


def made_sound(
    points: np.ndarray, cells: np.ndarray, found: np.ndarray, kept: np.ndarray
) -> np.ndarray:
    """Bulges for all edges of some tetrahedra. Those with the ends `kept` stay as they are."""
    edges, own = edges_of(cells)
    fixed = found.any(axis=1)
    fixed[find_rows(edges, kept.reshape(-1, 2))] = True
    corners = points[cells]
    found = _untangled(corners, own, _followed(corners, own, found, fixed), fixed)
    return _eased(points, cells, own, found)


def _followed(
    corners: np.ndarray, own: np.ndarray, found: np.ndarray, fixed: np.ndarray
) -> np.ndarray:
    """Bend the inner edges too, so that cells are strained least. A thin wall then bends whole."""
    if fixed.all():
        return found
    places, weights = basix.make_quadrature(_CELL, 2)
    slopes = _ELEMENT.tabulate(1, places)[1:, :, 4:, 0]
    products = np.einsum("q,aqi,bqj->abij", weights, slopes, slopes)
    inverse = np.linalg.inv(corners[:, 1:] - corners[:, :1])
    local = np.tensordot(inverse.transpose(0, 2, 1) @ inverse, products)
    places = np.repeat(own, 6, axis=1).ravel(), np.tile(own, 6).ravel()
    rows = coo_array((local.ravel(), places)).tocsr()[~fixed]
    matrix = rows[:, ~fixed]
    scaling = diags_array(1 / matrix.diagonal())
    found = found.copy()
    for axis, right in enumerate((rows @ found).T):
        found[~fixed, axis] = cg(matrix, -right, rtol=1e-8, M=scaling, maxiter=500)[0]
    return found


def _shapes(corners: np.ndarray, bulges: np.ndarray) -> np.ndarray:
    return np.hstack([corners, corners[:, _ENDS].mean(axis=2) + bulges])


def _untangled(
    corners: np.ndarray, own: np.ndarray, found: np.ndarray, fixed: np.ndarray
) -> np.ndarray:
    """Bend the inner edges about cells that are nearly inside out, so the walls may stay true."""
    near = least_stretch(_ELEMENT, _shapes(corners, found[own])) < _SOUND
    free = np.zeros(len(found), dtype=bool)
    for _ in range(2):
        free[own[near]] = True
        free &= ~fixed
        near = free[own].any(axis=1)
    if not free.any():
        return found
    corners = corners[near] - corners[near, :1]
    own = own[near]
    straight = np.linalg.det(corners[:, 1:])
    unit = np.cbrt(np.abs(straight)).mean()
    slopes = lattice_slopes(_ELEMENT)
    found = found.copy()

    def penalty(moves: np.ndarray) -> tuple[float, np.ndarray]:
        found[free] = unit * moves.reshape(-1, 3)
        rows = np.tensordot(slopes, _shapes(corners, found[own]), (2, 1))  # point, row, cell, axis
        a, b, c = np.moveaxis(rows, (1, 3), (0, 1))
        volumes = (a * np.cross(b, c, axis=0)).sum(axis=0)
        point, cell = np.nonzero(volumes / straight < _AIM)
        lacking = _AIM - volumes[point, cell] / straight[cell]
        rows = rows[point, :, cell]
        cofactors = np.cross(np.roll(rows, -1, axis=1), np.roll(rows, -2, axis=1))
        pulls = np.einsum(
            "p,pak,pax->pkx", lacking / straight[cell], slopes[point, :, 4:], cofactors
        )
        gradient = np.zeros_like(found)
        np.add.at(gradient, own[cell], -2 * unit * pulls)
        return float((lacking**2).sum()), gradient[free].ravel()

    start = found[free].ravel() / unit
    penalty(minimize(penalty, start, jac=True, method="L-BFGS-B", options={"maxiter": 200}).x)
    return found


def _eased(points: np.ndarray, cells: np.ndarray, own: np.ndarray, found: np.ndarray) -> np.ndarray:
    """Flatten the edges of any cell that is nearly inside out, until none is."""
    eased = np.zeros(len(cells), dtype=bool)
    suspects = np.arange(len(cells))
    while len(suspects):
        shapes = _shapes(points[cells[suspects]], found[own[suspects]])
        bad = suspects[least_stretch(_ELEMENT, shapes) < _SOUND]
        eased[bad] = True
        changed = np.zeros(len(found), dtype=bool)
        changed[own[bad]] = True
        found[changed] *= _EASING
        suspects = np.flatnonzero(changed[own].any(axis=1))
    if eased.any():
        logger.info(
            "Flattened %d curved cell(s) in part, one at %s, that would have turned inside out. "
            "If that is on a wall that matters, take smaller elements there.",
            eased.sum(),
            place(points[cells[eased][0]].mean(axis=0)),
        )
    return found
