"""The sums over distant pairs, which store nothing but the past of each node."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from mpi4py import MPI

import numpy as np

from fsi_dolfinx.runtime.parallel import thread_map
from fsi_dolfinx.tdbem.horizon import WIDTHS, Horizon
from fsi_dolfinx.tdbem.images import Image, farthest_move
from fsi_dolfinx.tdbem.kernels import distant
from fsi_dolfinx.tdbem.kernels.blobs import LANES, TAPS
from fsi_dolfinx.tdbem.kernels.convolution import narrow_apart
from fsi_dolfinx.tdbem.kernels.simd import aligned_zeros
from fsi_dolfinx.tdbem.past import Past
from fsi_dolfinx.tdbem.resampling import Moments, Resampler, polynomials
from fsi_dolfinx.tdbem.window import Window

# For a width and a hand: a kernel that takes the tier, the past, now, the taps and the sums.
Work = Callable[[int, int], Callable[..., None]]


def hands_of(comm: MPI.Comm, threads: int) -> tuple[int, int]:
    """The number of this rank's first thread among those of all ranks, and their count."""
    counts = comm.allgather(threads)
    return sum(counts[: comm.rank]), sum(counts)


class DistantSums:
    """Of φ and λ, with lengths in steps, for some targets. Collective.

    The further apart a pair is, the more samples one pass over it serves, which pays for its taps.

    Args:
        horizon: The surface's.
        work: This rank's share, for each of its threads.
        sums: Their shape: (targets, channels).
        longest: A bound on all delays, in samples.
        comm: The ranks.
        threads: This rank's.
    """

    def __init__(
        self,
        horizon: Horizon,
        work: Work,
        sums: tuple[int, int],
        longest: float,
        comm: MPI.Comm,
        threads: int,
    ) -> None:
        self._horizon = horizon
        self._work = work
        self._comm = comm
        self._threads = threads
        self._group = 2 * float(horizon.cloud.groups[:, 3].max())  # by which its delays can differ
        self._longest = max(longest, horizon.least_delay(WIDTHS[0])) + 1
        self._widths = [w for w in WIDTHS if horizon.least_delay(w) < self._longest]
        self._past = Window(len(horizon.centres), self._depth(self._longest))
        self._ahead = np.zeros((self._widths[-1], *sums))  # from the last multiple of that width
        self._resampler = Resampler(horizon.step, self._advance, len(horizon.centres), sums)

    def push(self, start: np.ndarray, pressure: np.ndarray, flux: np.ndarray) -> None:
        """Take the next step: φ at its start, and each mode of φ̇ and λ."""
        powers = polynomials(start, pressure, flux / self._horizon.step)
        self._resampler.push(powers[..., self._horizon.order])

    def moments(self, ahead: int) -> Moments:
        """With lengths in samples, over the step that was last pushed (0), or the next (1)."""
        return self._resampler.moments(self._resampler.steps + ahead)

    def _depth(self, delay: float) -> int:
        return math.ceil(delay) + TAPS - self._horizon.lead

    def _advance(self, sample: np.ndarray) -> np.ndarray:
        count = self._past.steps
        self._past.push(*sample)
        at = count % len(self._ahead)
        if at == 0:
            self._ahead[...] = 0.0
        for width in self._widths:
            if count % width == 0:
                part = self._look_ahead(width)
                self._comm.Allreduce(MPI.IN_PLACE, part)
                self._ahead[at : at + width] += part
        return self._ahead[at].copy()

    def _look_ahead(self, width: int) -> np.ndarray:
        """One tier's sums for the next `width` samples."""
        horizon, past = self._horizon, self._past
        low = 0.0 if width == self._widths[0] else float(horizon.least_delay(width))
        high = self._longest if width == self._widths[-1] else float(horizon.least_delay(2 * width))
        depth = self._depth(min(high + self._group, self._longest))
        single = np.empty((len(past.values), 2, depth), dtype=np.float32)
        unit = narrow_apart(past.values, past.end, single)

        def hand(number: int) -> np.ndarray:
            taps = aligned_zeros(distant.CHANNELS, TAPS, LANES, dtype=np.float32)
            sums = aligned_zeros(*self._ahead.shape[1:], width, dtype=np.float32)
            self._work(width, number)((low, high), single, depth - 1 + horizon.lead, taps, sums)
            return sums

        first, *others = thread_map(hand, range(self._threads), self._threads)
        return unit * np.moveaxis(sum(others, first), -1, 0).astype(float, order="C")

    def snapshot(self) -> dict[str, Any]:
        """All that `restore` needs to go on from here, the same on every rank."""
        return {
            "count": self._past.steps,
            "past": self._past.recent(),
            "ahead": self._ahead.copy(),
            "resampler": self._resampler.snapshot(),
        }

    def restore(self, saved: dict[str, Any]) -> None:
        """Go on from a snapshot."""
        self._past.extend(saved["past"])
        self._past.steps = int(saved["count"])
        self._ahead = saved["ahead"].copy()
        self._resampler.restore(saved["resampler"])


def pair_sums(
    horizon: Horizon, comm: MPI.Comm, threads: int, images: Sequence[Image] = ()
) -> DistantSums:
    """V λ − K φ and W φ + Kᵀ λ, at the nodes in the horizon's order. Collective."""
    cloud = horizon.cloud
    others = [cloud, *map(horizon.cloud_of, images)]
    # A block's work grows with its number, so the hands take turns there and back.
    first, hands = hands_of(comm, threads)
    turns = np.arange(len(cloud.blocks))[::-1] % (2 * hands)
    owners = np.minimum(turns, 2 * hands - 1 - turns) - first

    def work(width: int, hand: int) -> Callable[..., None]:
        blocks = np.flatnonzero(owners == hand)

        def add(*arguments: Any) -> None:
            for other in others:
                distant.pair_sums(width)(cloud, other, blocks, *arguments)

        return add

    longest = (horizon.diameter + farthest_move(images, horizon.centres)) / horizon.spacing
    return DistantSums(horizon, work, (len(horizon.centres), 2), longest, comm, threads)


class DistantPast:
    """The past of one march: that of its near pairs, and what the distant ones add. Collective."""

    def __init__(
        self, near: Past, horizon: Horizon, images: Sequence[Image], comm: MPI.Comm, threads: int
    ) -> None:
        self._near = near
        self._places = np.argsort(horizon.order)
        self._sample = 1 / horizon.step
        self._phi = np.zeros(len(self._places))
        self._sums = pair_sums(horizon, comm, threads, images)

    def sums(self) -> tuple[np.ndarray, np.ndarray]:
        """Σ (V λ − K φ) and Σ (W φ + Kᵀ λ) over the lags from 1 on."""
        value, flux = self._near.sums()
        found = self._sums.moments(ahead=1)
        values = np.array([found.end, found.slope_of_rate])[: len(value), self._places, 0]
        fluxes = np.array([found.mean, found.slope])[: len(flux), self._places, 1]
        return value + self._sample**2 * values, flux + self._sample * fluxes

    def push(self, potential: np.ndarray, flux: np.ndarray) -> None:
        """End the present step."""
        self._near.push(potential, flux)
        self._sums.push(self._phi, np.vstack([potential[0] - self._phi, potential[1:]]), flux)
        self._phi = potential[0].copy()

    def snapshot(self) -> dict[str, Any]:
        """All that `restore` needs to go on from here, the same on every rank."""
        return self._near.snapshot() | {"phi": self._phi, "distant": self._sums.snapshot()}

    def restore(self, saved: dict[str, Any]) -> None:
        """Go on from a snapshot."""
        self._near.restore(saved)
        self._phi = saved["phi"]
        self._sums.restore(saved["distant"])
