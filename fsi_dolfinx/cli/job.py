"""The ranks that run one command, and how they end together. It also works where MPI is missing."""

import os
import signal
import sys
import time
from collections.abc import Callable
from typing import NoReturn

from fsi_dolfinx.runtime.prerequisites import WORLD

_GRACE_SECONDS = 3.0  # for the other ranks to arrive with the same error, before all are aborted
# Once one rank has gone, the launcher ends the others and drops what it has not yet passed on.
_DELIVERY_SECONDS = 1.0


class Job:
    """All the ranks that were started. SIGINT and SIGTERM end them at once. Collective."""

    def __init__(self) -> None:
        self.rank = WORLD.rank if WORLD else 0
        # On a communicator of its own, a rank that fails alone meets no other collective call.
        self._ending = WORLD.Dup() if WORLD and WORLD.size > 1 else None
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, self._stop_at_once)

    def once(self, work: Callable[[], object]) -> None:
        """Do `work` on rank 0, and raise its error on all. Collective."""
        if not self._ending:
            work()
            return
        from fsi_dolfinx.runtime.parallel import on_root

        on_root(WORLD, work)

    def abort_if_alone(self, status: int, message: str) -> None:
        """After a failure: return if all the ranks have failed, and otherwise end them."""
        if not self._ending:
            return
        request = self._ending.Ibarrier()
        deadline = time.monotonic() + _GRACE_SECONDS
        while not request.Test():
            if time.monotonic() > deadline:
                print(f"error on rank {self.rank}: {message}", file=sys.stderr, flush=True)
                self._end_all(status)
            time.sleep(0.005)

    def _stop_at_once(self, *_: object) -> None:
        """Outside the march there is nothing to save, and a rank may be in a collective call."""
        if self.rank:
            time.sleep(_GRACE_SECONDS)  # rank 0 speaks for all, if the signal has reached it too
        os.write(sys.stderr.fileno(), b"\nerror: Stopped. Earlier results are as they were.\n")
        self._end_all(1)

    def _end_all(self, status: int) -> NoReturn:
        """After a mere exit, the launcher might give the status of a rank that it had killed."""
        if self._ending:
            time.sleep(_DELIVERY_SECONDS)
            WORLD.Abort(status)  # in MPICH this only asks the launcher, and may return
        os._exit(status)
