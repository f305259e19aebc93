"""The history kernel: one pass over a tile's runs serves several steps, two lanes for each."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from fsi_dolfinx.tdbem.kernels.compiling import inline, kernel, variant
from fsi_dolfinx.tdbem.kernels.entries import (
    DOUBLE,
    DOUBLE_BACK,
    HYPERSINGULAR,
    SINGLE,
    adjoint_channels,
)
from fsi_dolfinx.tdbem.kernels.simd import (
    Lanes,
    alternate,
    load,
    prefetch,
    quarter_turn,
    store,
    widen,
    zeros_like,
)

_LINE = 16  # values in a cache line
_AHEAD = 512  # values between the ones being read and the ones being fetched from memory
_NEGLIGIBLE = 1e-20  # of the largest past value: below it, products would be subnormal and slow


@cache
def convolution(width: int, channels: int) -> Callable[..., None]:
    """The kernel for `width` steps."""
    lanes = 2 * width
    adjoint, adjoint_back = adjoint_channels(channels)

    def convolve(
        row: int,
        column: int,
        index: np.ndarray,
        values: np.ndarray,
        past: np.ndarray,
        now: int,
        sums: np.ndarray,
    ) -> None:
        """Add W φ + Kᵀ λ and V λ − K φ to `sums` (nodes, width, 2), for the steps from `now` on.

        `past` is (nodes, steps, 2) and holds φ and λ. Each pair is summed in its precision.
        The tile's two patches start at the nodes `row` and `column`.
        """
        room = past.shape[1]
        at = 0
        zero = zeros_like(load(past, 0, lanes))

        def add(node: int, symmetric: Lanes, double: Lanes) -> None:
            """Add (W φ, V λ) + (Kᵀ λ, −K φ), given the first and (K φ, Kᵀ λ)."""
            total = widen(symmetric + quarter_turn(double))
            store(sums, node * lanes, load(sums, node * lanes, lanes) + total)

        for pair in range(len(index)):
            i = row + index[pair, 0]
            j = column + index[pair, 1]
            then = now - index[pair, 2]
            from_i = 2 * (i * room + then)
            from_j = 2 * (j * room + then)
            end = at + channels * index[pair, 3]
            for line in range(3):
                prefetch(values, at + _AHEAD + _LINE * line)
            symmetric_i = symmetric_j = double_i = double_j = zero
            # The second test always holds. It stops LLVM unrolling a loop too short to gain by it.
            while at < end and from_i >= 0:
                entry = load(values, at, channels)
                past_i, past_j = load(past, from_i, lanes), load(past, from_j, lanes)
                symmetric = alternate(entry, HYPERSINGULAR, SINGLE, zero)
                symmetric_i += symmetric * past_j
                symmetric_j += symmetric * past_i
                double_i += alternate(entry, DOUBLE, adjoint, zero) * past_j
                double_j += alternate(entry, DOUBLE_BACK, adjoint_back, zero) * past_i
                at = at + channels
                from_i = from_i - 2
                from_j = from_j - 2
            add(i, symmetric_i, double_i)
            add(j, symmetric_j, double_j)

    return variant(convolve, width, channels)


@inline
def _scale(past: np.ndarray, now: int, count: int) -> float:
    """The power of two that brings the largest of the last `count` steps to about 1."""
    wide = past.reshape(len(past), -1)
    largest = np.full(2 * count, 1e-300)
    for node in range(len(past)):
        for k, value in enumerate(wide[node, 2 * (now - count) : 2 * now]):
            largest[k] = max(largest[k], abs(value))
    return 0.5 ** math.frexp(largest.max())[1]


@inline
def _flushed(value: float) -> float:
    return 0.0 if abs(value) < _NEGLIGIBLE else value


@kernel
def narrow(past: np.ndarray, now: int, single: np.ndarray) -> float:
    """Fill `single` with the steps before `now`, in units of a power of two, which is returned."""
    nodes, count, _ = single.shape
    scale = _scale(past, now, count)
    wide = past.reshape(nodes, -1)
    short = single.reshape(nodes, -1)
    for node in range(nodes):
        for k, value in enumerate(wide[node, 2 * (now - count) : 2 * now]):
            short[node, k] = _flushed(value * scale)
    return 1 / scale


@kernel
def narrow_apart(past: np.ndarray, now: int, single: np.ndarray) -> float:
    """Copy the newest past as `narrow` does, into a `single` of shape (nodes, 2, steps)."""
    nodes, _, count = single.shape
    scale = _scale(past, now, count)
    for node in range(nodes):
        for k, (phi, lam) in enumerate(past[node, now - count : now]):
            single[node, 0, k] = _flushed(phi * scale)
            single[node, 1, k] = _flushed(lam * scale)
    return 1 / scale


@kernel
def pack(values: np.ndarray, starts: np.ndarray, lengths: np.ndarray, packed: np.ndarray) -> None:
    """Copy runs of `values` (lags, groups, channels) end to end, to (groups, lags, channels)."""
    for group in range(len(packed)):
        to = 0
        for run in range(len(starts)):
            for source in range(starts[run], starts[run] + lengths[run]):
                for channel in range(values.shape[2]):
                    packed[group, to, channel] = values[source, group, channel]
                to += 1
