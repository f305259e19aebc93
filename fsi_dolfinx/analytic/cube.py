"""The paper's example: the cube [−1, 1]³, with a pressure wave in it and a spherical wave outside.

Points have the shape (3, n), as in DOLFINx.
"""

import itertools

import numpy as np

from fsi_dolfinx.physics.materials import Fluid, Solid
from fsi_dolfinx.physics.sources import BoundaryData

__all__ = ["DATA", "END", "FLUID", "SOLID", "displacement", "potential", "tetrahedra"]

SOLID = Solid(1.0, lame_lambda=2.0, lame_mu=1.0)
FLUID = Fluid(1.0, 1.0)
END = 4.0

_HALF_WIDTH = 0.9  # of the outer pulse


def _inner_wave(x: np.ndarray, t: float) -> tuple[np.ndarray, np.ndarray]:
    """u₁ and its time derivative."""
    s = t - x[0] / 2
    sine = np.sin(np.pi * s) * ((s > 1) & (s < 3))
    return sine**5, 5 * np.pi * sine**4 * np.cos(np.pi * s)


def _outer_wave(r: np.ndarray, t: float) -> tuple[np.ndarray, np.ndarray]:
    """V = f(r − t) / r, and f′ / r."""
    s = r - t
    angle = np.pi * s / _HALF_WIDTH
    scale = (np.abs(s) < _HALF_WIDTH) / (2 * r)
    return scale * s * (1 + np.cos(angle)), scale * (1 + np.cos(angle) - angle * np.sin(angle))


def displacement(x: np.ndarray, t: float) -> np.ndarray:
    """The exact u, of shape (3, n)."""
    return np.outer([1.0, 0.0, 0.0], _inner_wave(x, t)[0])


def potential(x: np.ndarray, t: float) -> np.ndarray:
    """The exact v, of shape (n,)."""
    return _outer_wave(np.linalg.norm(x, axis=0), t)[0]


def _h(x: np.ndarray, n: np.ndarray, t: float) -> np.ndarray:
    moduli = SOLID.lame_lambda + 2 * SOLID.lame_mu * np.array([[1.0], [0.0], [0.0]])
    stress = -moduli * _inner_wave(x, t)[1] / 2  # its diagonal
    return (_outer_wave(np.linalg.norm(x, axis=0), t)[1] - stress) * n


def _g(x: np.ndarray, n: np.ndarray, t: float) -> np.ndarray:
    r = np.linalg.norm(x, axis=0)
    v, slope = _outer_wave(r, t)
    return -_inner_wave(x, t)[1] * n[0] - (slope - v / r) * (x * n).sum(axis=0) / r


DATA = BoundaryData(_h, _g)


def tetrahedra(n: int) -> tuple[np.ndarray, np.ndarray]:
    """The paper's mesh, as points and cells: n³ cubes of five tetrahedra each.

    The central tetrahedron of each lies on the nodes with i + j + k even.
    """
    corners = np.array(list(itertools.product((0, 1), repeat=3)))
    cells = []
    for origin in itertools.product(range(n), repeat=3):
        numbers = np.ravel_multi_index(tuple((corners + origin).T), (n + 1,) * 3)
        even = (corners + origin).sum(axis=1) % 2 == 0
        cells.append(numbers[even])
        cells += [numbers[[k, k ^ 1, k ^ 2, k ^ 4]] for k in np.flatnonzero(~even)]
    return np.array(list(itertools.product(np.linspace(-1, 1, n + 1), repeat=3))), np.array(cells)
