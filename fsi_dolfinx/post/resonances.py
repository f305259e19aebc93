"""The narrow resonances that an echo shows, and whether a run can place them well enough.

Each is a row: its frequency and its half width, in Hz, and its strength R, in m Hz. At a distance d
from it, it adds about R / hypot(d, half width) to the scattering amplitude.
"""

from collections.abc import Sequence

import numpy as np

NONE = np.zeros((0, 3))

_NARROW = 0.01  # of its frequency: the most that a half width may be
_NEAR = 0.1  # of its frequency: how far the nearest that is asked for may be
_SAME = 1e-3  # of their frequency: two rows that are this close are one resonance
_LASTING = 0.01  # of its frequency: how far a true one may move when the echo is cut shorter
_MISPLACED = 3.0  # times its move between two runs: how far from its true place one may be
_UNMATCHED = 0.03  # of its frequency: the move of one that the other run lacks
_LIKELY = 0.05  # the least chance of a wrong amplitude that is worth a warning


def narrow_ones(
    rates: np.ndarray, sizes: np.ndarray, frequencies: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """Those among the modes size × exp(rate t) of an echo, whose spectrum takes some `weights`."""
    places, widths = rates.imag / (2 * np.pi), -rates.real / (2 * np.pi)
    nearest = np.abs(places[:, None] - frequencies).argmin(axis=1)
    rows = np.column_stack([places, widths, np.abs(sizes * weights[nearest]) / (2 * np.pi)])
    near = np.abs(places - frequencies[nearest]) < _NEAR * places
    return rows[near & (widths < _NARROW * places) & np.isfinite(rows[:, 2])]


def lasting(found: np.ndarray, sooner: np.ndarray) -> np.ndarray:
    """Those that a shorter echo shows too, and that are therefore no fit to noise."""
    return found[_moves(found, sooner) < _LASTING * found[:, 0]]


def pooled(parts: Sequence[np.ndarray]) -> np.ndarray:
    """Those of several listeners, each as it is strongest."""
    rows = np.vstack([NONE, *parts])
    rows = rows[np.argsort(-rows[:, 2])]
    return rows[np.unique(np.rint(np.log(rows[:, 0]) / _SAME), return_index=True)[1]]


def in_doubt(
    found: np.ndarray, coarser: np.ndarray, frequencies: np.ndarray, allowed: float
) -> np.ndarray:
    """For each frequency, whether a resonance could move it by more than is `allowed`, unseen.

    Two runs show the error of a resonance that is wider than its move between them. A narrower one
    may lie between the frequencies in both, and truly be on one of them.
    """
    places, widths, strengths = found.T
    moves = np.minimum(_moves(found, coarser), _UNMATCHED * places)
    # Within this distance of it, a resonance adds more than is allowed.
    reach = np.sqrt(np.maximum((strengths / max(allowed, 1e-300)) ** 2 - widths**2, 0))
    exposed = np.abs(frequencies[:, None] - places) < _MISPLACED * moves
    likely = reach * exposed.sum(axis=0) > _LIKELY * _MISPLACED * moves
    return (exposed & likely & (moves > 2 * widths)).any(axis=1)


def _moves(found: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.abs(found[:, :1] - other[:, 0]).min(axis=1, initial=np.inf)
