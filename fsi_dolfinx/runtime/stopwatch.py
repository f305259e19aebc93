"""The time spent in each phase of a run."""

import time
from collections.abc import Iterator
from contextlib import contextmanager


class Stopwatch:
    """Adds up `seconds` by phase."""

    def __init__(self, *phases: str) -> None:
        self.seconds = dict.fromkeys(phases, 0.0)

    @contextmanager
    def timing(self, phase: str) -> Iterator[None]:
        """Count the block's time towards `phase`."""
        start = time.perf_counter()
        yield
        self.seconds[phase] += time.perf_counter() - start
