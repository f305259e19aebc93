"""The cross-sections of beams. Their axes y and z are across the beam, whose own is x."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fsi_dolfinx.errors import InputError
from fsi_dolfinx.physics.laminates import SHEAR_FACTOR

Rectangle = tuple[float, float, float, float]  # from y to y, and from z to z


class Section(NamedTuple):
    """A section's integrals, about its centroid."""

    area: float
    moments: tuple[float, float, float] = (0.0, 0.0, 0.0)  # of y², z² and y z
    torsion: float = 0.0  # Saint-Venant's constant
    shear_factors: tuple[float, float] = (0.0, 0.0)  # along y and z, or 0 if it does not shear
    centroid: tuple[float, float] = (0.0, 0.0)  # from the line of the beam's ends
    added_mass: float = 0.0  # for each unit of length

    def scaled(self, length: float, mass: float) -> "Section":
        """In SI units, from those of a deck."""
        y, z = (length * x for x in self.centroid)
        yy, zz, yz = (length**4 * x for x in self.moments)
        return Section(
            self.area * length**2,
            (yy, zz, yz),
            self.torsion * length**4,
            self.shear_factors,
            (y, z),
            self.added_mass * mass / length,
        )


def tube(outer: float, inner: float = 0.0) -> Section:
    """A round section between two radii. Its shear factor is Cowper's, for ν = 0.3."""
    if not 0 <= inner < outer:
        raise InputError("Its radii give no section. Mend them.")
    moment, m = math.pi / 4 * (outer**4 - inner**4), (inner / outer) ** 2
    factor = 7.8 * (1 + m) ** 2 / (8.8 * (1 + m) ** 2 + 23.6 * m)
    return Section(math.pi * (outer**2 - inner**2), (moment, moment, 0), 2 * moment, (factor,) * 2)


def of_plates(plates: Sequence[Rectangle], from_shear_centre: bool = False) -> Section:
    """An open section of rectangles, placed as they are or by its shear centre."""
    bounds = np.reshape([x for x in plates if x[0] != x[1] and x[2] != x[3]], (-1, 2, 2))
    sides, centres = bounds[..., 1] - bounds[..., 0], bounds.mean(axis=2)
    if not len(sides) or sides.min() < 0:
        raise InputError("Its dimensions give no section. Mend them.")
    areas = sides.prod(axis=1)
    centroid = areas @ centres / areas.sum()
    own, arms = areas[:, None] * sides**2 / 12, centres - centroid
    yy, zz = own.sum(axis=0) + areas @ arms**2
    thin, wide = np.sort(sides, axis=1).T
    torsion = wide * thin**3 * (1 / 3 - 0.21 * thin / wide * (1 - (thin / wide) ** 4 / 12))
    # A plate takes the shear along its own width, so the plates' forces meet in one centre.
    along = np.where(len(areas) == 1, SHEAR_FACTOR, sides**2 / (sides**2).sum(axis=1)[:, None])
    if from_shear_centre:
        centroid = centroid - np.average(centres, axis=0, weights=own[:, ::-1])
    factors = areas @ along / areas.sum()
    moments = yy, zz, areas @ arms.prod(axis=1)
    return Section(areas.sum(), moments, torsion.sum(), tuple(factors), tuple(centroid))


def box(height: float, width: float, walls: Sequence[float]) -> Section:
    """A tube about the origin, with its `walls` at −y, +y, −z and +z. Its torsion is Bredt's."""
    low, high, left, right = walls
    y, z = height / 2, width / 2
    plates = [(-y, low - y, -z, z), (y - high, y, -z, z)]
    plates += [(low - y, y - high, -z, left - z), (low - y, y - high, z - right, z)]
    if min(walls) <= 0:
        raise InputError("Its walls need a thickness. Give them one.")
    a, b = height - (low + high) / 2, width - (left + right) / 2
    torsion = 4 * (a * b) ** 2 / (b / low + b / high + a / left + a / right)
    return of_plates(plates)._replace(torsion=torsion)


def girder(
    height: float, web: float, lower: Sequence[float], upper: Sequence[float]
) -> list[Rectangle]:
    """An I or a T that stands on y = 0. Each flange has a width and a thickness."""
    return [
        (0, lower[1], -lower[0] / 2, lower[0] / 2),
        (lower[1], height - upper[1], -web / 2, web / 2),
        (height - upper[1], height, -upper[0] / 2, upper[0] / 2),
    ]


def angle(height: float, width: float, upright: float, foot: float) -> list[Rectangle]:
    """An L with its corner at the origin, and the thickness of each leg."""
    return [(0, height, 0, upright), (0, foot, upright, width)]


def swapped(plates: Sequence[Rectangle]) -> list[Rectangle]:
    """Plates with y and z exchanged."""
    return [(c, d, a, b) for a, b, c, d in plates]
