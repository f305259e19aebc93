"""What the surface radiates to targets, with no weights stored for the distant hats."""

from collections import deque
from collections.abc import Callable
from typing import Any

from mpi4py import MPI

import numpy as np

from fsi_dolfinx.runtime.parallel import thread_count
from fsi_dolfinx.tdbem.distant import DistantSums, hands_of
from fsi_dolfinx.tdbem.horizon import MARGIN, WIDTHS, Horizon
from fsi_dolfinx.tdbem.kernels.distant import Listeners, listener_sums
from fsi_dolfinx.tdbem.radiation import STEP_MEANS, Radiation, Taps, Targets
from fsi_dolfinx.tdbem.surface import Surface
from fsi_dolfinx.tdbem.travel import Travel


class DistantRadiation:
    """`Radiation` from the near hats, and what the distant ones add. Collective.

    With one mode it takes φ and gives the mean over a step. With two it takes the pressure, and
    reads the pressure that arrives with the same `taps` as the near hats.
    """

    def __init__(
        self,
        surface: Surface,
        targets: Targets,
        step_length: float,
        comm: MPI.Comm,
        taps: tuple[Taps, ...],
        earlier: tuple[float, ...],
        horizon: Horizon,
    ) -> None:
        self._near = Radiation(surface, targets, step_length, comm, taps, earlier, horizon)
        self._unit = -horizon.spacing if targets.far else -1.0
        self._phi = np.zeros(len(surface.points))
        count = len(targets.places)
        self._fit = np.array([[[tap(t) for tap in mode.value] for mode in taps] for t in earlier])
        self._arrived = deque(np.zeros((len(taps[0].value), len(taps), count)), len(taps[0].value))

        listeners, soonest = (_directions if targets.far else _points)(targets, horizon)
        spare = soonest - horizon.least_delay(WIDTHS[0]) - MARGIN / 2
        queued = np.floor(spare / horizon.step).astype(np.int64)
        listeners = listeners._replace(delay=listeners.delay - queued * horizon.step)
        longest = (soonest - queued * horizon.step).max() + horizon.diameter / horizon.spacing
        threads = thread_count(comm)
        first, hands = hands_of(comm, threads)

        def work(width: int, hand: int) -> Callable[..., None]:
            mine = np.arange(first + hand, count, hands)
            return lambda *more: listener_sums(width)(horizon.cloud, listeners, mine, *more)

        self._sums = DistantSums(horizon, work, (count, 1), longest, comm, threads)
        self._travel = Travel(np.tile(queued, len(earlier)))
        self.lead = self._travel.lead

    def push(self, potential: np.ndarray, flux: np.ndarray) -> np.ndarray:
        """Take the next step's signals, (modes, nodes), and return (times, targets)."""
        near = self._near.push(potential, flux)
        pressure = potential - self._phi if len(potential) == 1 else potential
        self._sums.push(self._phi, pressure, flux)
        self._phi = self._phi + pressure[0]
        found = self._sums.moments(ahead=0)
        sent = found.mean
        if len(potential) > 1:
            self._arrived.appendleft(np.array([found.change, found.slope_of_rate])[..., 0])
            sent = np.einsum("tml,lmk->tk", self._fit, np.array(self._arrived))
        return near + self._unit * self._travel.push(sent.ravel()).reshape(near.shape)

    def snapshot(self) -> dict[str, Any]:
        """All that `restore` needs to go on from here, the same on every rank."""
        return self._near.snapshot() | {
            "phi": self._phi,
            "arrived": np.array(self._arrived),
            "distant": self._sums.snapshot(),
            "travel": self._travel.snapshot(),
        }

    def restore(self, saved: dict[str, Any]) -> None:
        """Go on from a snapshot."""
        self._near.restore(saved)
        self._phi = saved["phi"]
        self._arrived.extend(saved["arrived"])
        self._sums.restore(saved["distant"])
        self._travel.restore(saved["travel"])


def radiation_of(
    surface: Surface,
    targets: Targets,
    step_length: float,
    comm: MPI.Comm,
    horizon: Horizon | None,
    taps: tuple[Taps, ...] = STEP_MEANS,
    earlier: tuple[float, ...] = (0.0,),
) -> Radiation | DistantRadiation:
    """In the form that the surface's operators have."""
    arguments = surface, targets, step_length, comm, taps, earlier
    return DistantRadiation(*arguments, horizon) if horizon else Radiation(*arguments)


def _points(targets: Targets, horizon: Horizon) -> tuple[Listeners, np.ndarray]:
    """The listeners, and the least delay of a distant hat at each, in samples."""
    places = (targets.places - horizon.origin) / horizon.spacing
    lengths = np.linalg.norm(places, axis=1)
    ranges = np.maximum(lengths, 1.0)
    excess = np.minimum(lengths, 1.0) ** 2 - 1
    listeners = Listeners(places / ranges[:, None], 1 / ranges, excess, ranges, 1 / ranges)
    return listeners, np.maximum(horizon.gaps(targets.places), horizon.distance) / horizon.spacing


def _directions(targets: Targets, horizon: Horizon) -> tuple[Listeners, np.ndarray]:
    """The same for the far field."""
    towards = np.ascontiguousarray(targets.places)
    zeros = np.zeros(len(towards))
    delay = (towards @ (targets.origin - horizon.origin) + targets.further) / horizon.spacing
    centres = (horizon.centres - horizon.origin) / horizon.spacing
    soonest = delay - np.array([(centres @ direction).max() for direction in towards])
    return Listeners(towards, zeros, zeros, delay, zeros + 1), soonest
