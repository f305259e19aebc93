"""Quadrature rules on a triangle, all unchanged by a renumbering of its corners.

A rule is an array with a row for each point: three barycentric coordinates, then the weight.
The weights sum to one.
"""

from itertools import permutations

import numpy as np

# The finest rule has 3 × 16² points, which serves touching triangles that are 16 steps long.
FINEST = 16


def _orbits(*orbits: tuple[float, float, float]) -> np.ndarray:
    """The distinct orderings of the point (a, b, 1 − a − b), for each (a, b, weight)."""
    rule = np.array(
        [[*p, w] for a, b, w in orbits for p in sorted(set(permutations((a, b, 1 - a - b))))]
    )
    rule[:, 3] /= rule[:, 3].sum()
    return rule


def _kites(n: int) -> np.ndarray:
    """A grid of n × n Gauss points on each of the three quadrilaterals that meet at the centroid.

    They crowd towards the edges, where a neighbouring triangle's potential is singular.
    """
    nodes, weights = np.polynomial.legendre.leggauss(n)
    s, t = (grid.reshape(-1, 1) for grid in np.meshgrid((nodes + 1) / 2, (nodes + 1) / 2))
    corner, left, right, centre = np.array([[6, 0, 0], [3, 3, 0], [3, 0, 3], [2, 2, 2]]) / 6
    points = (1 - t) * ((1 - s) * corner + s * left) + t * ((1 - s) * right + s * centre)
    weights = np.outer(weights, weights).reshape(-1, 1) * (3 - s - t) / 24
    return np.vstack([np.hstack([np.roll(points, k, axis=1), weights]) for k in range(3)])


# Dunavant's rules of 3, 6 and 12 points.
DEGREE_2 = _orbits((1 / 6, 1 / 6, 1 / 3))
DEGREE_4 = _orbits(
    (0.445948490915965, 0.445948490915965, 0.223381589678011),
    (0.091576213509771, 0.091576213509771, 0.109951743655322),
)
DEGREE_6 = _orbits(
    (0.249286745170910, 0.249286745170910, 0.116786275726379),
    (0.063089014491502, 0.063089014491502, 0.050844906370207),
    (0.053145049844817, 0.310352451033784, 0.082851075618374),
)

_LADDER = [DEGREE_2, DEGREE_4, DEGREE_6, *(_kites(n) for n in range(3, FINEST + 1))]

POINTS = np.vstack(_LADDER)
"""The rules of levels 0 to `FINEST`, end to end."""

STARTS = np.cumsum([0, *(len(rule) for rule in _LADDER)])
"""Level k is POINTS[STARTS[k]:STARTS[k + 1]]."""
