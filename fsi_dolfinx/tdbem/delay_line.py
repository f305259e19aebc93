"""Outputs on their way to their targets, so that the surface's past need not be kept as long."""

from collections import deque

import numpy as np


class DelayLine:
    """Delays each target's values by whole steps.

    Attributes:
        lead: What was added to all `delays`, so that none is negative.
    """

    def __init__(self, delays: np.ndarray) -> None:
        self.lead = max(0, -int(delays.min()))
        self._delays = delays + self.lead
        self._queue: deque[np.ndarray] = deque(maxlen=int(self._delays.max()) + 1)

    def push(self, sent: np.ndarray) -> np.ndarray:
        """What arrives in this step."""
        self._queue.appendleft(sent)
        arrived = np.zeros(len(sent))
        for delay in np.unique(self._delays[self._delays < len(self._queue)]):
            np.copyto(arrived, self._queue[delay], where=self._delays == delay)
        return arrived

    def snapshot(self) -> np.ndarray:
        """All that `restore` needs."""
        return np.reshape(self._queue, (-1, len(self._delays)))

    def restore(self, saved: np.ndarray) -> None:
        """Go on from a snapshot."""
        self._queue.extend(saved)
