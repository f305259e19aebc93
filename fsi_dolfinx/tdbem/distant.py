"""The sums over distant pairs, which store nothing but the past of each node."""

import math
from collections.abc import Callable, Sequence
from typing import Any, Protocol

from mpi4py import MPI

import numpy as np
from typing_extensions import override

from fsi_dolfinx.runtime.parallel import thread_map
from fsi_dolfinx.tdbem.images import Image, farthest_move
from fsi_dolfinx.tdbem.kernels import distant
from fsi_dolfinx.tdbem.kernels.blobs import LANES, TAPS
from fsi_dolfinx.tdbem.kernels.convolution import narrow_apart
from fsi_dolfinx.tdbem.kernels.grids import SPAN
from fsi_dolfinx.tdbem.kernels.simd import aligned_zeros
from fsi_dolfinx.tdbem.near_zone import WIDTHS, NearZone
from fsi_dolfinx.tdbem.past import Past
from fsi_dolfinx.tdbem.patch_grids import Patches, PatchGrids, worthwhile_patches
from fsi_dolfinx.tdbem.resampling import Moments, Resampler, polynomials
from fsi_dolfinx.tdbem.window import Window

# For a width and a worker: a kernel that takes the tier, the past, now, the taps and the sums.
Work = Callable[[int, int], Callable[..., None]]


class DistantHistory(Protocol):
    """V λ − K φ and W φ + Kᵀ λ over the distant pairs, in one march. Collective."""

    def push(self, start: np.ndarray, pressure: np.ndarray, flux: np.ndarray) -> None:
        """Take the next step: φ at its start, and each mode of φ̇ and λ."""

    def moments(self, ahead: int) -> Moments:
        """Both sums at the nodes in the near zone's order, with lengths in its samples."""

    def snapshot(self) -> dict[str, Any]:
        """All that `restore` needs to go on from here, the same on every rank."""

    def restore(self, saved: dict[str, Any]) -> None:
        """Go on from a snapshot."""


DistantSummation = Callable[[NearZone, MPI.Comm, int, Sequence[Image]], DistantHistory]
"""A way to sum distant pairs. It takes the arguments of `fastest_sums`."""


def workers_of(comm: MPI.Comm, threads: int) -> tuple[int, int]:
    """The number of this rank's first thread among those of all ranks, and their count."""
    counts = comm.allgather(threads)
    return sum(counts[: comm.rank]), sum(counts)


class DistantSums:
    """Sums of φ and λ over distant hats, at some targets, with lengths in steps. Collective.

    The further apart a pair is, the more samples one pass over it serves, which pays for its taps.

    Args:
        near_zone: Which pairs of the surface are near.
        work: This rank's share, for each of its threads.
        sums: Their shape: (targets, channels).
        longest: A bound on all delays, in samples.
        comm: The ranks.
        threads: This rank's.
    """

    def __init__(
        self,
        near_zone: NearZone,
        work: Work,
        sums: tuple[int, int],
        longest: float,
        comm: MPI.Comm,
        threads: int,
    ) -> None:
        self._near_zone = near_zone
        self._work = work
        self._comm = comm
        self._threads = threads
        self._group = 2 * float(
            near_zone.cloud.groups[:, 3].max()
        )  # by which its delays can differ
        self._longest = max(longest, near_zone.least_delay(WIDTHS[0])) + 1
        self._widths = [w for w in WIDTHS if near_zone.least_delay(w) < self._longest]
        self._past = Window(len(near_zone.centres), self._depth(self._longest))
        self._ahead = np.zeros((self._widths[-1], *sums))  # from the last multiple of that width
        self._resampler = Resampler(near_zone.step, self._advance, len(near_zone.centres), sums)

    def push(self, start: np.ndarray, pressure: np.ndarray, flux: np.ndarray) -> None:
        """Take the next step: φ at its start, and each mode of φ̇ and λ."""
        powers = polynomials(start, pressure, flux / self._near_zone.step)
        self._resampler.push(powers[..., self._near_zone.order])

    def moments(self, ahead: int) -> Moments:
        """The sums, with lengths in samples, over the step last pushed (0) or the next (1)."""
        return self._resampler.moments(self._resampler.steps + ahead)

    def _depth(self, delay: float) -> int:
        return math.ceil(delay) + TAPS - self._near_zone.lead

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
        near_zone, past = self._near_zone, self._past
        low = 0.0 if width == self._widths[0] else float(near_zone.least_delay(width))
        high = (
            self._longest if width == self._widths[-1] else float(near_zone.least_delay(2 * width))
        )
        depth = self._depth(min(high + self._group, self._longest))
        single = np.empty((len(past.values), 2, depth), dtype=np.float32)
        unit = narrow_apart(past.values, past.end, single)

        def worker(number: int) -> np.ndarray:
            taps = aligned_zeros(distant.CHANNELS, TAPS, LANES, dtype=np.float32)
            sums = aligned_zeros(*self._ahead.shape[1:], width, dtype=np.float32)
            self._work(width, number)((low, high), single, depth - 1 + near_zone.lead, taps, sums)
            return sums

        first, *others = thread_map(worker, range(self._threads), self._threads)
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


class PairSums(DistantSums):
    """V λ − K φ and W φ + Kᵀ λ, at the nodes in the near zone's order. Collective.

    It visits each pair, but for those of any `patches` that are far apart, which grids serve.
    """

    def __init__(
        self,
        near_zone: NearZone,
        comm: MPI.Comm,
        threads: int,
        images: Sequence[Image] = (),
        patches: Patches | None = None,
    ) -> None:
        self._clouds = [near_zone.cloud, *map(near_zone.cloud_of, images)]
        count = len(near_zone.cloud.blocks)
        # A block's work grows with its number, so the workers take turns there and back.
        first, workers = workers_of(comm, threads)
        turns = np.arange(count)[::-1] % (2 * workers)
        self._owners = np.minimum(turns, 2 * workers - 1 - turns) - first
        span = near_zone.diameter + farthest_move(images, near_zone.centres)
        longest = span / near_zone.spacing
        shape = len(near_zone.centres), 2
        super().__init__(near_zone, self._pairs, shape, longest, comm, threads)
        self._use(patches)

    def _use(self, patches: Patches | None) -> None:
        self._grids = patches and PatchGrids(patches, self._longest, self._comm, self._threads)
        nothing = np.zeros((len(self._owners),) * 2, dtype=bool)
        self._left_out = patches.far_blocks() if patches else [nothing] * len(self._clouds)

    def _pairs(self, width: int, worker: int) -> Callable[..., None]:
        blocks = np.flatnonzero(self._owners == worker)

        def add(*arguments: Any) -> None:
            for other, left_out in zip(self._clouds, self._left_out, strict=True):
                distant.pair_sums(width)(self._clouds[0], other, blocks, left_out, *arguments)

        return add

    @override
    def _look_ahead(self, width: int) -> np.ndarray:
        sums = super()._look_ahead(width)
        return sums + self._grids.look_ahead(self._past) if self._grids and width == SPAN else sums

    @override
    def snapshot(self) -> dict[str, Any]:
        return super().snapshot() | ({"future": self._grids.snapshot()} if self._grids else {})

    @override
    def restore(self, saved: dict[str, Any]) -> None:
        super().restore(saved)
        if self._grids and "future" in saved:
            self._grids.restore(saved["future"])
        else:  # a march goes on as it began
            self._use(None)


def fastest_sums(
    near_zone: NearZone, comm: MPI.Comm, threads: int, images: Sequence[Image] = ()
) -> PairSums:
    """The `DistantSummation` that uses grids where they pay."""
    return PairSums(near_zone, comm, threads, images, worthwhile_patches(near_zone, images))


class DistantPast:
    """The past of one march: that of its near pairs, and what the distant ones add. Collective."""

    def __init__(self, near: Past, near_zone: NearZone, distant: DistantHistory) -> None:
        self._near = near
        self._places = np.argsort(near_zone.order)
        self._sample = 1 / near_zone.step
        self._phi = np.zeros(len(self._places))
        self._sums = distant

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
