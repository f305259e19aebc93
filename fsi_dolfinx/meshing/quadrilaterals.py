"""Quadrilaterals of a surface as triangles. A symmetric mesh stays symmetric."""

from collections.abc import Sequence

import numpy as np

from fsi_dolfinx.meshing.cutting import cut_along
from fsi_dolfinx.meshing.elements import ABSENT, distinct_rows, find_rows
from fsi_dolfinx.tdbem.surface import measure

_ALIKE = 1e-3  # two diagonals this close in length are equal


def as_triangles(points: np.ndarray, blocks: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Each block of triangles or quadrilaterals, as triangles."""
    sides = [cells for cells in blocks if cells.shape[1] == 4]
    if not sides:
        return list(blocks)
    cells = np.vstack(sides)
    centre = points[np.unique(np.concatenate([block.ravel() for block in blocks]))].mean(axis=0)
    triangles = np.vstack([cells[:0, :3], *(block for block in blocks if block.shape[1] == 3)])
    _, first, same = np.unique(
        distinct_rows(np.sort(cells, axis=1))[1], return_index=True, return_inverse=True
    )
    cells = cells[first]  # those that lie on each other are cut alike
    choice = _preferred(points[cells] - centre)
    choice ^= _shared(cells, choice, triangles)
    for diagonal in (0, 1):  # and so is one that lies on two triangles
        halves = np.sort(cut_along(cells, np.full(len(cells), diagonal)).reshape(-1, 3), axis=1)
        given = find_rows(np.sort(triangles, axis=1), halves) != ABSENT
        choice[given.reshape(-1, 2).all(axis=1)] = diagonal
    one, other = (measure(points[half])[0] for half in cut_along(cells, choice).swapaxes(0, 1))
    choice ^= (one * other).sum(axis=1) <= 0  # the diagonal must lie inside
    ends = np.cumsum([len(block) for block in sides])
    cut = iter(np.split(cut_along(cells, choice)[same], ends))
    return [next(cut).reshape(-1, 3) if block.shape[1] == 4 else block for block in blocks]


def _preferred(corners: np.ndarray) -> np.ndarray:
    """The shorter diagonal, 0 or 1; or of equal ones, that whose end is farthest out."""
    first, second = np.linalg.norm(corners[:, :2] - corners[:, 2:], axis=2).T
    outermost = np.linalg.norm(corners, axis=2).argmax(axis=1) % 2
    return np.where(np.abs(first - second) < _ALIKE * first, outermost, second < first)


def _shared(cells: np.ndarray, choice: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """Which would share a half with another cell, as the two sides of a sharp bow may."""
    halves = cut_along(cells, choice).reshape(-1, 3)
    kinds = distinct_rows(np.sort(np.vstack([halves, triangles]), axis=1))[1]
    return (np.bincount(kinds)[kinds[: len(halves)]] > 1).reshape(-1, 2).any(axis=1)
