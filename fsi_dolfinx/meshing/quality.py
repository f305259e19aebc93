"""Whether tetrahedra, straight or curved, are sound."""

from typing import Any

import numpy as np

from fsi_dolfinx.errors import InputError, place

_FLAT = 1e-11  # six times the volume over the longest edge cubed, below which a cell is flat
_LATTICE = 4  # intervals along an edge, between the points where a curved cell is looked at


def flat_cells(corners: np.ndarray) -> np.ndarray:
    """Which of the tetrahedra (n, 4, 3) have no volume."""
    edges = corners[:, 1:] - corners[:, :1]
    return ~(np.abs(np.linalg.det(edges)) > _FLAT * np.linalg.norm(edges, axis=2).max(axis=1) ** 3)


def check_volumes(corners: np.ndarray) -> None:
    """Raise `InputError` if any of them is flat."""
    if (flat := flat_cells(corners)).any():
        raise InputError(
            f"The cell at {place(corners[flat][0].mean(axis=0))} has no volume, one of "
            f"{flat.sum()} such. Remesh the solid there."
        )


def lattice_slopes(element: Any) -> np.ndarray:
    """The gradients of a cell's basis where it is looked at: (points, 3, nodes)."""
    points = np.array([p for p in np.ndindex((_LATTICE + 1,) * 3) if sum(p) <= _LATTICE]) / _LATTICE
    return element.tabulate(1, points)[1:, ..., 0].swapaxes(0, 1)


def least_stretch(element: Any, shapes: np.ndarray) -> np.ndarray:
    """Each curved cell's least Jacobian, over that of the straight cell between its corners."""
    shapes = shapes - shapes[:, :1]
    straight = np.linalg.det(shapes[:, 1:4])
    least = np.full(len(shapes), np.inf)
    for slopes in lattice_slopes(element):
        least = np.minimum(least, np.linalg.det(slopes @ shapes) / straight)
    return least
