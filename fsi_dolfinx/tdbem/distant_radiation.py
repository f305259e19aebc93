"""What the surface radiates to targets, with no weights stored for the distant hats."""

from collections import deque
from collections.abc import Callable
from typing import Any

from mpi4py import MPI

import numpy as np

from fsi_dolfinx.runtime.parallel import thread_count
from fsi_dolfinx.tdbem.delay_line import DelayLine
from fsi_dolfinx.tdbem.distant import DistantSums, workers_of
from fsi_dolfinx.tdbem.kernels.distant import Listeners, listener_sums
from fsi_dolfinx.tdbem.near_zone import MARGIN, WIDTHS, NearZone
from fsi_dolfinx.tdbem.radiation import STEP_MEANS, Radiation, Taps, Targets
from fsi_dolfinx.tdbem.surface import Surface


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
        near_zone: NearZone,
    ) -> None:
        self._near = Radiation(surface, targets, step_length, comm, taps, earlier, near_zone)
        self._unit = -near_zone.spacing if targets.far else -1.0
        self._phi = np.zeros(len(surface.points))
        count = len(targets.places)
        self._fit = np.array([[[tap(t) for tap in mode.value] for mode in taps] for t in earlier])
        self._arrived = deque(np.zeros((len(taps[0].value), len(taps), count)), len(taps[0].value))

        listeners, soonest = (_directions if targets.far else _points)(targets, near_zone)
        spare = soonest - near_zone.least_delay(WIDTHS[0]) - MARGIN / 2
        queued = np.floor(spare / near_zone.step).astype(np.int64)
        listeners = listeners._replace(delay=listeners.delay - queued * near_zone.step)
        longest = (soonest - queued * near_zone.step).max() + near_zone.diameter / near_zone.spacing
        threads = thread_count(comm)
        first, workers = workers_of(comm, threads)

        def work(width: int, worker: int) -> Callable[..., None]:
            mine = np.arange(first + worker, count, workers)
            return lambda *more: listener_sums(width)(near_zone.cloud, listeners, mine, *more)

        self._sums = DistantSums(near_zone, work, (count, 1), longest, comm, threads)
        self._delay_line = DelayLine(np.tile(queued, len(earlier)))
        self.lead = self._delay_line.lead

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
        return near + self._unit * self._delay_line.push(sent.ravel()).reshape(near.shape)

    def snapshot(self) -> dict[str, Any]:
        """All that `restore` needs to go on from here, the same on every rank."""
        return self._near.snapshot() | {
            "phi": self._phi,
            "arrived": np.array(self._arrived),
            "distant": self._sums.snapshot(),
            "travel": self._delay_line.snapshot(),
        }

    def restore(self, saved: dict[str, Any]) -> None:
        """Go on from a snapshot."""
        self._near.restore(saved)
        self._phi = saved["phi"]
        self._arrived.extend(saved["arrived"])
        self._sums.restore(saved["distant"])
        self._delay_line.restore(saved["travel"])


def radiation_of(
    surface: Surface,
    targets: Targets,
    step_length: float,
    comm: MPI.Comm,
    near_zone: NearZone | None,
    taps: tuple[Taps, ...] = STEP_MEANS,
    earlier: tuple[float, ...] = (0.0,),
) -> Radiation | DistantRadiation:
    """What the surface radiates to some targets, with distant hats if there is a near zone."""
    arguments = surface, targets, step_length, comm, taps, earlier
    return DistantRadiation(*arguments, near_zone) if near_zone else Radiation(*arguments)


def _points(targets: Targets, near_zone: NearZone) -> tuple[Listeners, np.ndarray]:
    """The listeners, and the least delay of a distant hat at each, in samples."""
    places = (targets.places - near_zone.origin) / near_zone.spacing
    lengths = np.linalg.norm(places, axis=1)
    ranges = np.maximum(lengths, 1.0)
    excess = np.minimum(lengths, 1.0) ** 2 - 1
    listeners = Listeners(places / ranges[:, None], 1 / ranges, excess, ranges, 1 / ranges)
    return listeners, np.maximum(
        near_zone.gaps(targets.places), near_zone.distance
    ) / near_zone.spacing


def _directions(targets: Targets, near_zone: NearZone) -> tuple[Listeners, np.ndarray]:
    """The far field's listeners, and the least delay of a hat at each, in samples."""
    towards = np.ascontiguousarray(targets.places)
    zeros = np.zeros(len(towards))
    delay = (towards @ (targets.origin - near_zone.origin) + targets.further) / near_zone.spacing
    centres = (near_zone.centres - near_zone.origin) / near_zone.spacing
    soonest = delay - np.array([(centres @ direction).max() for direction in towards])
    return Listeners(towards, zeros, zeros, delay, zeros + 1), soonest
