"""Directions by their angles, and the few of them from which all the others follow.

Over a body of some size, waves from nearby aspects differ little. So each is a sum of a few of
them, and by reciprocity so is each listener: the echoes among those few give all the others.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import qr

from fsi_dolfinx.errors import InputError, check_number

_SAMPLES = 1500  # points at which the waves are compared
_CANDIDATES = 1000  # aspects among which the few are sought, and then checked at a time
_REACH = 1.05  # of the bodies, so that the waves' slopes on their walls agree too
_WORTHWHILE = 0.8  # of the aspects, at most, may be left to march


def aspect_directions(
    aspects: ArrayLike, elevation: float = 0.0, source_aspect: float | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Towards the listener and towards the source, a row for each aspect. Angles are in degrees."""
    listed = np.ravel(aspects).tolist()
    if not listed or np.ndim(aspects) > 1:
        raise InputError("aspects must be a list of one or more angles, in degrees.")
    for aspect in listed:
        check_number("Each of aspects", aspect, "degrees")
    check_number("elevation", elevation, "degrees", least=-90, high=math.nextafter(90, 91))
    if source_aspect is not None:
        check_number("source_aspect", source_aspect, "degrees")
    alpha = np.radians([listed, listed if source_aspect is None else [source_aspect] * len(listed)])
    beta = np.full(alpha.shape, np.radians(elevation))
    parts = np.cos(beta) * np.cos(alpha), np.cos(beta) * np.sin(alpha), np.sin(beta)
    listeners, sources = np.stack(parts, axis=-1)
    return listeners, sources


class Skeleton(NamedTuple):
    """The few directions of a monostatic sweep from which the others are interpolated.

    Attributes:
        directions: All of the sweep's.
        chosen: The numbers of those that march.
        weights: (chosen, directions): each wave as a sum of those, about the `centre`.
        centre: Of the bodies.
    """

    directions: np.ndarray
    chosen: np.ndarray
    weights: np.ndarray
    centre: np.ndarray

    def monostatic(self, among_chosen: np.ndarray, wavenumbers: np.ndarray) -> np.ndarray:
        """The amplitudes (frequencies, directions), from (frequencies, sources × listeners)."""
        rows = []
        for k, amplitudes in zip(wavenumbers, among_chosen, strict=True):
            phases = np.exp(1j * k * (self.directions @ self.centre))
            weights = phases[self.chosen, None] * self.weights / phases
            rows.append((amplitudes.reshape(len(weights), -1) @ weights * weights).sum(axis=0))
        return np.array(rows)


def skeleton(
    directions: np.ndarray, points: np.ndarray, wavenumber: float, error: float
) -> Skeleton | None:
    """The few that give each wave at some `points` within an error, up to a wavenumber."""
    generator = np.random.default_rng(0)
    centre = (points.min(axis=0) + points.max(axis=0)) / 2
    # A lower frequency is the same as a smaller body.
    scales = _REACH * wavenumber * np.cbrt(generator.random((_SAMPLES, 1)))
    samples = scales * (generator.choice(points, _SAMPLES) - centre)

    def waves(towards: np.ndarray) -> np.ndarray:
        phases = samples @ towards.T
        return np.vstack([np.cos(phases), np.sin(phases)]) / math.sqrt(_SAMPLES)

    candidates = np.unique(np.linspace(0, len(directions) - 1, _CANDIDATES).round()).astype(int)
    triangle, order = qr(waves(directions[candidates]), mode="r", pivoting=True)
    chosen = candidates[order[: (np.abs(np.diag(triangle)) > error / 2).sum()]]
    if len(chosen) > _WORTHWHILE * len(candidates):
        return None
    basis = waves(directions[chosen])
    weights = []
    for start in range(0, len(directions), _CANDIDATES):
        wanted = waves(directions[start : start + _CANDIDATES])
        weights.append(np.linalg.lstsq(basis, wanted, rcond=None)[0])
        if np.linalg.norm(basis @ weights[-1] - wanted, axis=0).max() > error:
            return None
    return Skeleton(directions, chosen, np.hstack(weights), centre)
