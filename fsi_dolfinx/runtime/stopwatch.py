"""The time spent in each phase of a study."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

PHASES = (
    "meshing",
    "planning",  # with the checks, and the error's estimate
    "assembly",
    "factorisation",
    "history",
    "solve",
    "stepping",  # the loads, and the bodies' own updates
    "output",
    "modes",
)


class Stopwatch:
    """Adds up `seconds` by phase. A phase within another does not count for both."""

    def __init__(self) -> None:
        self._spent = dict.fromkeys(PHASES, 0.0)
        self._open: list[str] = []
        self._since = 0.0

    @property
    def seconds(self) -> dict[str, float]:
        """Up to now."""
        self._lap()
        return dict(self._spent)

    @contextmanager
    def timing(self, phase: str) -> Iterator[None]:
        """Count the block's time towards `phase`."""
        self._lap()
        self._open.append(phase)
        try:
            yield
        finally:
            self._lap()
            self._open.pop()

    def _lap(self) -> None:
        now = time.perf_counter()
        if self._open:
            self._spent[self._open[-1]] += now - self._since
        self._since = now
