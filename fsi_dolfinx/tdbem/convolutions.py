"""Sums of stored lags against past signals, several steps in one pass."""

from collections.abc import Sequence
from typing import NamedTuple

from mpi4py import MPI

import numpy as np

from fsi_dolfinx.runtime.parallel import thread_map
from fsi_dolfinx.tdbem.kernels.convolution import convolution, narrow
from fsi_dolfinx.tdbem.kernels.simd import aligned_zeros
from fsi_dolfinx.tdbem.patches import deal
from fsi_dolfinx.tdbem.tiles import TIER_WIDTHS, Runs, Tile
from fsi_dolfinx.tdbem.window import Window

_THREADED_BYTES = 2**19  # less than this takes less time than waking a thread
_SINGLE_FROM = 8  # lags: nearer pairs are always summed in double precision


class Term(NamedTuple):
    """A group of stored entries, which takes a signal (φ, λ) to (W φ + Kᵀ λ, V λ − K φ)."""

    group: int
    signal: int
    output: int


class Convolutions:
    """Some `terms`, summed over the lags from 1 on. Every rank holds all of the signals' past.

    Args:
        tiles: This rank's.
        order: The nodes, patch by patch.
        lags: Their number.
        terms: What is summed.
        exact: Whether all products are in double precision. Distant pairs are many and weak, so
            single precision within each adds noise of only about 1e-8.
        comm: The ranks.
        threads: This rank's.
    """

    def __init__(
        self,
        tiles: Sequence[Tile],
        order: np.ndarray,
        lags: int,
        terms: Sequence[Term],
        exact: bool,
        comm: MPI.Comm,
        threads: int,
    ) -> None:
        self.nodes = len(order)
        self._comm = comm
        self._threads = threads
        self._signals = 1 + max(term.signal for term in terms)
        self._outputs = 1 + max(term.output for term in terms)
        # The past is kept patch by patch, so that a tile's nodes are together in memory.
        self._places = np.argsort(order)
        self._order = (self.nodes * np.arange(self._signals)[:, None] + order).ravel()
        self._past = Window(len(self._order), lags)
        self._tiers = []
        for k, width in enumerate(TIER_WIDTHS):
            work = [
                _Work(self._places[tile.rows[0]], self._places[tile.columns[0]], tile.tiers[k])
                for tile in tiles
                if tile.tiers[k].values.size
            ]
            if work:
                sums = aligned_zeros(threads, self._outputs, self.nodes, width, 2)
                self._tiers.append(_Tier(work, terms, sums, width >= _SINGLE_FROM and not exact))

    def sums(self) -> tuple[np.ndarray, np.ndarray]:
        """V λ − K φ, and W φ + Kᵀ λ, for the present step: each (outputs, nodes). Collective."""
        now = self._past.steps
        self._look_ahead([tier for tier in self._tiers if now >= tier.start + tier.width])
        total = np.zeros((self._outputs, self.nodes, 2))
        for tier in self._tiers:
            for sums in tier.ahead:
                total += sums[:, :, now - tier.start]
        self._comm.Allreduce(MPI.IN_PLACE, total)
        flux, value = total[:, self._places].transpose(2, 0, 1)
        return value, flux

    def push(self, potentials: np.ndarray, fluxes: np.ndarray) -> None:
        """End the present step. Each array is (signals, nodes)."""
        self._past.push(potentials.ravel()[self._order], fluxes.ravel()[self._order])

    def _look_ahead(self, tiers: list["_Tier"]) -> None:
        """Renew the sums of the tiers that have run out."""
        past = self._past
        double = single = past.values, past.end, 1.0
        if any(tier.single for tier in tiers):
            depth = max(tier.depth for tier in tiers if tier.single)
            values = np.empty((len(past.values), depth, 2), dtype=np.float32)
            single = values, depth, narrow(past.values, past.end, values)

        def work(worker: int) -> None:
            for tier in tiers:
                tier.look_ahead(worker, *(single if tier.single else double))

        large = sum(tier.nbytes for tier in tiers) > _THREADED_BYTES
        thread_map(work, range(self._threads), self._threads if large else 1)
        for tier in tiers:
            tier.start = past.steps

    def snapshot(self) -> np.ndarray:
        """All that `restore` needs to go on from here, the same on every rank."""
        return self._past.recent()[..., np.argsort(self._order)]

    def restore(self, saved: np.ndarray) -> None:
        """Go on from a snapshot."""
        self._past.extend(saved[..., self._order])


class _Work(NamedTuple):
    row: int  # the places of the first nodes of the tile's two patches
    column: int
    runs: Runs


class _Tier:
    """The pairs that are summed `width` steps at a time, dealt to the threads.

    Attributes:
        ahead: Each thread's sums: (threads, outputs, nodes, width, 2).
        start: The first step that they are for.
    """

    def __init__(
        self, work: list[_Work], terms: Sequence[Term], ahead: np.ndarray, single: bool
    ) -> None:
        threads, _, self._nodes, self.width, _ = ahead.shape
        self.ahead = ahead
        self.start = -self.width
        self.single = single
        self._terms = terms
        self._convolve = convolution(self.width, work[0].runs.values.shape[-1])
        work = sorted(work, key=lambda tile: -tile.runs.values.size)
        weights = [tile.runs.values.nbytes for tile in work]
        self._workers = [[work[k] for k in worker] for worker in deal(weights, threads)]
        self.nbytes = sum(weights)
        self.depth = max(tile.runs.end() for tile in work)  # in lags

    def look_ahead(self, worker: int, past: np.ndarray, now: int, unit: float) -> None:
        """Make one worker's sums for the next `width` steps, from a past in multiples of `unit`."""
        sums = self.ahead[worker]
        sums[...] = 0.0
        signals = past.reshape(-1, self._nodes, *past.shape[1:])
        for row, column, (pairs, values) in self._workers[worker]:
            for group, signal, output in self._terms:
                self._convolve(
                    row, column, pairs, values[group], signals[signal], now, sums[output]
                )
        sums *= unit
