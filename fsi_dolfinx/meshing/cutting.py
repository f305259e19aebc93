"""Hexahedra, prisms and pyramids as tetrahedra that conform.

Each quadrilateral face is cut along the diagonal from its lowest node, so two cells cut the face
between them alike. A cell is then the cone from its own lowest node. Where a neighbour's
triangles have the other diagonal, or that cone would fold, it is the cone from a new centre.
"""

import numpy as np

from fsi_dolfinx.meshing.elements import ABSENT, find_rows

# Anticlockwise from outside, in the order of Abaqus's and Exodus's sides.
FACES = {
    "tetrahedron": [[0, 2, 1], [0, 1, 3], [1, 2, 3], [2, 0, 3]],
    "pyramid": [[0, 3, 2, 1], [0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]],
    "prism": [[0, 2, 1], [3, 4, 5], [0, 1, 4, 3], [1, 2, 5, 4], [2, 0, 3, 5]],
    "hexahedron": [
        [0, 3, 2, 1],
        [4, 5, 6, 7],
        [0, 1, 5, 4],
        [1, 2, 6, 5],
        [2, 3, 7, 6],
        [3, 0, 4, 7],
    ],
}
_HALVES = np.array([[[0, 1, 2], [0, 2, 3]], [[1, 2, 3], [1, 3, 0]]])  # for each diagonal
_THIN = 1e-3  # of the cell's volume: a cone with a piece smaller than this is not taken


def cut_along(quadrilaterals: np.ndarray, diagonal: np.ndarray) -> np.ndarray:
    """Cut each quadrilateral into triangles, (n, 2, 3), along the diagonal from node 0 or 1."""
    return np.take_along_axis(quadrilaterals[:, None], _HALVES[diagonal], axis=2)


def halves(quadrilaterals: np.ndarray, other: np.ndarray | bool = False) -> np.ndarray:
    """Cut each quadrilateral from its lowest node, or else along the `other` diagonal."""
    return cut_along(quadrilaterals, (quadrilaterals.argmin(axis=1) + other) % 2)


def cut(
    points: np.ndarray, kind: str, cells: np.ndarray, given: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The points with any new ones, the tetrahedra, and the cell that each comes from.

    Args:
        points: The coordinates.
        kind: Of the cells.
        cells: Their corners. A collapsed cell may repeat some.
        given: The sorted triangles that other cells have as faces.
    """
    sides = []
    centred = np.zeros(len(cells), dtype=bool)
    for face in FACES[kind]:
        if len(face) == 3:
            sides.append(cells[:, None, face])
            continue
        other = np.zeros(len(cells), dtype=bool)
        if len(given):
            theirs = np.sort(halves(cells[:, face], True), axis=2).reshape(-1, 3)
            other = (find_rows(given, theirs) != ABSENT).reshape(-1, 2).all(axis=1)
        centred |= other
        sides.append(halves(cells[:, face], other))
    triangles = np.concatenate(sides, axis=1)
    whole = (triangles != np.roll(triangles, 1, axis=2)).all(axis=2)

    apex = cells.min(axis=1)
    cell, side = np.nonzero(whole & (triangles != apex[:, None, None]).all(axis=2))
    volumes = np.linalg.det(points[triangles[cell, side]] - points[apex[cell], None])
    totals = np.bincount(cell, volumes, len(cells))[cell]
    centred[cell[volumes * totals <= _THIN * totals**2]] = True

    apex[centred] = len(points) + np.arange(centred.sum())
    points = np.vstack([points, points[cells[centred]].mean(axis=1)])
    cell, side = np.nonzero(whole & (triangles != apex[:, None, None]).all(axis=2))
    return points, np.column_stack([triangles[cell, side], apex[cell]]), cell
