"""The latest values of two signals at each node, in memory that does not grow."""

import numpy as np
from numpy.typing import ArrayLike

from fsi_dolfinx.errors import InputError

_SLACK = 37  # steps between two shifts of the contents


def nodal(
    potential: ArrayLike, flux: ArrayLike, shape: tuple[int, int], step_length: float
) -> tuple[np.ndarray, np.ndarray]:
    """A user's φ and λ, with lengths in steps, each (modes, nodes). A number stands for all."""
    modes, nodes = shape
    for name, values in ("potential", potential), ("flux", flux):
        if np.shape(values) not in ((), (modes * nodes,)) or np.iscomplexobj(values):
            count = "one real value" if modes == 1 else f"{modes} real values"
            raise InputError(
                f"{name} must have {count} for each of the surface's {nodes} points; got "
                f"{np.asarray(values).dtype} of shape {np.shape(values)}."
            )
    phi, lam = (np.full(modes * nodes, x, dtype=float).reshape(shape) for x in (potential, flux))
    return phi, lam * step_length


class Window:
    """At least `depth` past values, all zero at first, contiguous in time.

    Attributes:
        values: (nodes, room, 2), with the newest values at `end` − 1.
        steps: The number of pushes so far.
    """

    def __init__(self, nodes: int, depth: int) -> None:
        room = (depth + _SLACK) | 1  # odd, to spread the nodes over the cache
        self.values: np.ndarray = np.zeros((nodes, room, 2))
        self.depth = self.end = depth
        self.steps = 0

    def push(self, first: ArrayLike, second: ArrayLike) -> None:
        """Append one step."""
        if self.end == self.values.shape[1]:
            self.values[:, : self.depth] = self.values[:, self.end - self.depth :]
            self.end = self.depth
        self.values[:, self.end, 0] = first
        self.values[:, self.end, 1] = second
        self.end += 1
        self.steps += 1

    def extend(self, steps: np.ndarray) -> None:
        """Append what `recent` gave."""
        for first, second in steps:
            self.push(first, second)

    def recent(self) -> np.ndarray:
        """A copy of the last `depth` steps, oldest first: (depth, 2, nodes)."""
        return self.values[:, self.end - self.depth : self.end].transpose(1, 2, 0).copy()
