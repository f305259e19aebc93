"""How long a run will take, and whether that fits in the time that the user allows."""

import math
import time

from mpi4py import MPI

from fsi_dolfinx.studies.run import Run

_SHARED = 0.4  # of a lone march's time, for each of those that go together
_RESERVE = 0.9  # of the budget: the rest is for starting up and for writing the results
_MARGIN = 1.25  # on a forecast that must hold


def seconds_of(run: Run, steps: float | None = None) -> float:
    """The forecast of one run, to its usual end or over some steps."""
    steps = steps or run.likely_steps
    others = len(run.sweep.waves) if run.sweep else 0
    return run.problem.cost.seconds(steps * (1 + _SHARED * others), run.model.comm.size)


class Budget:
    """The clock of one study. All ranks go by that of rank 0. Collective.

    Args:
        minutes: The time allowed, or None for any.
        begun: When the study began, by `time.monotonic`.
        comm: The ranks.
    """

    def __init__(self, minutes: float | None, begun: float, comm: MPI.Comm) -> None:
        self.minutes = minutes
        self._end = begun + _RESERVE * 60 * (minutes or math.inf)
        self._comm = comm
        self._since = begun
        self._slowness = 1.0  # of this machine and this body, beside the forecast
        self._lasting: float | None = None  # the time at which the last run ended, in s

    def left(self) -> float:
        """The seconds that remain."""
        return self._comm.bcast(self._end - time.monotonic()) if self.minutes else math.inf

    def start(self, run: Run, share: float = 1.0) -> None:
        """Time a run, whose echo must stop settling once it has had a share of what is left."""
        self._since = time.monotonic()
        if self.minutes:
            kept = (1 - share) * self.left()
            run.hurry(lambda: self.left() - kept)

    def learn(self, run: Run) -> None:
        """Correct the forecasts by the run that has just ended."""
        if self.minutes:
            taken = self._comm.bcast(time.monotonic() - self._since)
            self._slowness = taken / seconds_of(run, run.steps)
            self._lasting = run.steps * run.problem.plan.step

    def allows(self, run: Run, times: float = 1.0) -> bool:
        """Whether some multiple of a run's time fits in what is left."""
        if not self.minutes:
            return True
        steps = self._lasting and self._lasting / run.problem.plan.step
        return _MARGIN * times * self._slowness * seconds_of(run, steps) <= self.left()
