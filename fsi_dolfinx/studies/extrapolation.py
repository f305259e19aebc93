"""The best value of some numbers that were found on ever finer meshes, and its error."""

from collections.abc import Sequence

import numpy as np

_SAFETY = 1.25


def best_of(values: Sequence[np.ndarray], gain: float) -> tuple[np.ndarray, np.ndarray]:
    """The last of two or more arrays, and the relative error of each entry.

    Each mesh is taken to divide the error by `gain`. If Richardson's extrapolation of a row then
    changes less from mesh to mesh than the row's own error, it takes the row's place.
    """
    last = np.array(values[-3:])
    limits = last[1:] + np.diff(last, axis=0) / (gain - 1)
    own = _SAFETY * np.abs(limits[-1] / last[-1] - 1)
    if len(limits) < 2:
        return last[-1], own
    extrapolated = _SAFETY * np.abs(limits[1] / limits[0] - 1)
    better = (extrapolated.max(axis=1, initial=0) < own.max(axis=1, initial=0))[:, None]
    return np.where(better, limits[1], last[-1]), np.where(better, extrapolated, own)
