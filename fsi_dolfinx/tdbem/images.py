"""Planes that bound the fluid, and the images that stand for them: docs/sea.md."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fsi_dolfinx.errors import InputError

_FAINTEST = 1e-6  # the weight of an image that still counts
_MOST_BOUNCES = 1000


class Image(NamedTuple):
    """x ↦ matrix x + shift. What is carried there is multiplied by `weight`."""

    matrix: np.ndarray
    shift: np.ndarray
    weight: float

    def of(self, points: np.ndarray) -> np.ndarray:
        """Where some points go."""
        return self.turned(points) + self.shift

    def turned(self, vectors: np.ndarray) -> np.ndarray:
        """Where some directions go."""
        return vectors @ self.matrix.T

    def then(self, other: "Image") -> "Image":
        """The image of this one in another."""
        return Image(other.matrix @ self.matrix, other.of(self.shift), self.weight * other.weight)


ITSELF = Image(np.eye(3), np.zeros(3), 1.0)


class Mirror(NamedTuple):
    """The plane normal · x = level, with its unit normal into the fluid."""

    normal: np.ndarray
    level: float
    reflection: float

    @property
    def soft(self) -> bool:
        """Whether the pressure is zero on it."""
        return self.reflection == -1

    @property
    def rigid(self) -> bool:
        """Whether no fluid passes it."""
        return self.reflection == 1

    @property
    def image(self) -> Image:
        """The one that it gives alone."""
        matrix = np.eye(3) - 2 * np.outer(self.normal, self.normal)
        return Image(matrix, 2 * self.level * self.normal, self.reflection)

    def heights(self, points: np.ndarray) -> np.ndarray:
        """The heights of some points over the plane, positive on the fluid's side."""
        return points @ self.normal - self.level

    def raised(self, points: np.ndarray, least: float = 0.0) -> np.ndarray:
        """The points, each lifted to this height if it is lower."""
        return points + np.maximum(least - self.heights(points), 0)[:, None] * self.normal


def images_within(mirrors: Sequence[Mirror], reach: float) -> list[Image]:
    """The images of the fluid that come this near to it, and the inverse of each."""
    bounces = 1
    if len(mirrors) == 2:
        depth = -mirrors[0].level - mirrors[1].level
        bounces += math.floor(reach / depth)
    found = []
    for first in range(len(mirrors)):
        image = ITSELF
        for k in range(bounces):
            image = image.then(mirrors[(first + k) % len(mirrors)].image)
            if abs(image.weight) < _FAINTEST:
                break
            if k == _MOST_BOUNCES:
                raise InputError(
                    f"Sound goes between the planes {bounces:,} times before the end, and the "
                    f"limit is {_MOST_BOUNCES:,}. End sooner, and check that they are in metres."
                )
            found.append(image)
    return found


def images_in_range(mirrors: Sequence[Mirror], points: np.ndarray, reach: float) -> list[Image]:
    """The images of some points that come this near to them. Those of one plane all count."""
    images = images_within(mirrors, reach)
    if len(mirrors) < 2:
        return images
    heights = mirrors[0].heights(points)
    ends = points[[heights.argmin(), heights.argmax()]]

    def gap(image: Image) -> float:
        theirs = mirrors[0].heights(image.of(ends))
        return max(theirs.min() - heights.max(), heights.min() - theirs.max())

    return [image for image in images if gap(image) <= reach]


def farthest_move(images: Sequence[Image], points: np.ndarray) -> float:
    """The longest distance from any of some points to its own image."""
    moves = (np.linalg.norm(image.of(points) - points, axis=1).max() for image in images)
    return float(max(moves, default=0.0))
