"""Local coordinate systems, as decks define them. Angles are in degrees."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from fsi_dolfinx.errors import InputError

_IN_LINE = "Its points are in line or at one place, so they define no axes. Mend them."


class Frame(NamedTuple):
    """An origin, and three axes as rows."""

    origin: np.ndarray
    axes: np.ndarray

    def to_global(self, points: np.ndarray) -> np.ndarray:
        """Global points, from Cartesian coordinates in this frame."""
        return self.origin + points @ self.axes


GLOBAL = Frame(np.zeros(3), np.eye(3))


def unit(vector: np.ndarray) -> np.ndarray:
    """The direction of a vector that a deck gave."""
    if not vector.any():
        raise InputError(_IN_LINE)
    return vector / np.linalg.norm(vector)


def from_z(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> Frame:
    """The frame with its origin at a, its z axis towards b, and c on its x axis's side."""
    z = unit(b - a)
    y = unit(np.cross(z, c - a))
    return Frame(a, np.array([np.cross(y, z), y, z]))


def from_x(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> Frame:
    """The frame with its origin at a, its x axis towards b, and c on its y axis's side."""
    return Frame(a, np.roll(from_z(a, b, c).axes, 1, axis=0))


def along(direction: np.ndarray) -> np.ndarray:
    """Any axes, as rows, of which the first has this direction."""
    return from_x(np.zeros(3), direction, np.eye(3)[np.abs(direction).argmin()]).axes


def curvilinear(frame: Frame, kind: str, point: np.ndarray) -> np.ndarray:
    """The axes at a point of a frame of the kind R, C for (r, θ, z) or S for (r, θ, φ)."""
    arm, z = point - frame.origin, frame.axes[2]
    if kind == "R" or np.linalg.norm(np.cross(z, arm)) <= 1e-12 * np.linalg.norm(arm):
        return frame.axes
    around = unit(np.cross(z, arm))
    if kind == "C":
        return np.array([np.cross(around, z), around, z])
    return np.array([unit(arm), np.cross(around, unit(arm)), around])


def turned(points: np.ndarray, centre: np.ndarray, axis: np.ndarray, angle: float) -> np.ndarray:
    """The frame turned about an axis, by the right-hand rule."""
    if not angle:
        return points
    matrix = Rotation.from_rotvec(angle * unit(axis), degrees=True).as_matrix()
    return centre + (points - centre) @ matrix.T


def cylindrical(points: np.ndarray) -> np.ndarray:
    """Cartesian coordinates from (r, θ, z)."""
    r, theta, z = points.T
    return np.stack([r * np.cos(np.radians(theta)), r * np.sin(np.radians(theta)), z], axis=-1)


def spherical(r: np.ndarray, azimuth: np.ndarray, elevation: np.ndarray) -> np.ndarray:
    """Cartesian coordinates, with the elevation measured from the plane z = 0."""
    up = np.radians(elevation)
    return cylindrical(np.stack([r * np.cos(up), azimuth, r * np.sin(up)], axis=-1))
