"""The sums over distant pairs. Each pair's taps are made, used for some samples, and dropped.

Lengths and times are in samples, and all is in single precision. A past is (nodes, 2, samples),
with φ and then λ. Sums are (targets, channels, width), from the sample `now` of the past on.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from fsi_dolfinx.tdbem.kernels import blobs
from fsi_dolfinx.tdbem.kernels.blobs import EARLIEST, LANES, TAPS, Blob
from fsi_dolfinx.tdbem.kernels.compiling import inline, variant
from fsi_dolfinx.tdbem.kernels.elementary import Vector, dot, minus, norm, row, scaled
from fsi_dolfinx.tdbem.kernels.simd import Lanes, least, load, store, where, zeros_like

BLOCK = 128  # rows that meet a group of columns while its past is in the first-level cache
_SPAN = 16  # samples in one pass over the taps: their sums take half of AVX2's registers
_NEVER = 1e30  # the delay of a lane that holds no pair

# The channels of the scratch.
_SINGLE, _DOUBLE, _DOUBLE_BACK, _HYPERSINGULAR, _DELAYS, CHANNELS = range(6)
_PLACES = np.arange(LANES, dtype=np.float32)


class Cloud(NamedTuple):
    """The hats, in a compact order. Spheres are rows of a centre and a radius."""

    table: np.ndarray  # of blobs: (groups, ROWS, LANES), filled up with blobs of no area
    groups: np.ndarray  # the sphere around each
    blocks: np.ndarray  # the same for each `BLOCK` of nodes
    blend: tuple[float, float]  # the distances between which pairs turn from near to distant


class Listeners(NamedTuple):
    """Points x = u / q, or directions u with q = 0, so that distance costs no precision."""

    towards: np.ndarray  # u: (listeners, 3)
    closeness: np.ndarray  # q
    excess: np.ndarray  # (|u|² − 1) / q
    delay: np.ndarray  # 1/q, less the part of the delay that is spent in a queue
    scale: np.ndarray  # q, or 1 for a direction


@inline
def _write_delays(delay: Lanes, wanted: Lanes, taps: np.ndarray) -> Lanes:
    """Note each whole delay, or 0 where no pair is. Returns the rest, from the taps' middle."""
    whole = math.floor(delay)
    store(taps, _DELAYS * TAPS * LANES, where(wanted, whole, 0.0))
    return delay - whole - 0.5


@inline
def _pair_taps(
    one: Blob, other: Blob, offset: Vector, r: Lanes, wanted: Lanes, part: Lanes, taps: np.ndarray
) -> None:
    q = 1.0 / max(r, 1.0)
    e = scaled(offset, q)
    x, y = blobs.sight(one, e), blobs.sight(other, e)
    width, size = x.width + y.width, x.size + y.size
    spread = x.spread[0] + y.spread[0], x.spread[1] + y.spread[1], x.spread[2] + y.spread[2]
    across = dot(one.normal, spread), dot(other.normal, spread)
    amplitude = one.area * other.area * q * part * (1 / (4 * math.pi))
    late = _write_delays(r, wanted, taps)
    pulse = blobs.pulse(amplitude, late, width, x.width * x.width + y.width * y.width)
    blobs.write_taps(blobs.single(q, width, size), pulse, taps, _SINGLE)
    blobs.write_taps(blobs.double(q, y, 1.0, width, size, across[1]), pulse, taps, _DOUBLE)
    blobs.write_taps(blobs.double(q, x, -1.0, width, size, across[0]), pulse, taps, _DOUBLE_BACK)
    blobs.write_taps(blobs.hypersingular(q, one, other, x, y, across), pulse, taps, _HYPERSINGULAR)


@inline
def _oldest(taps: np.ndarray, lane: int, now: int) -> int:
    """The first sample that a pair reads, or −1 if the lane has none."""
    delay = int(taps[_DELAYS, 0, lane])
    return now - delay + EARLIEST - (TAPS - 1) if delay else -1


@cache
def pair_sums(width: int) -> Callable[..., None]:
    """The kernel for `width` samples."""
    span = min(width, _SPAN)

    @inline
    def add(sums: np.ndarray, at: int, part: Lanes) -> None:
        store(sums, at, load(sums, at, span) + part)

    @inline
    def exchange(
        i: int, j: int, taps: np.ndarray, lane: int, past: np.ndarray, then: int, sums: np.ndarray
    ) -> None:
        """Give each of two nodes the other's V λ − K φ and W φ + Kᵀ λ."""
        room = past.shape[2]
        for start in range(0, width, span):
            from_i, from_j = 2 * i * room + then + start, 2 * j * room + then + start
            value_i = value_j = flux_i = flux_j = zeros_like(load(past, 0, span))
            for tap in range(TAPS):
                at = tap * LANES + lane
                single = taps.flat[_SINGLE * TAPS * LANES + at]
                double = taps.flat[_DOUBLE * TAPS * LANES + at]
                back = taps.flat[_DOUBLE_BACK * TAPS * LANES + at]
                hypersingular = taps.flat[_HYPERSINGULAR * TAPS * LANES + at]
                phi_j, lam_j = load(past, from_j + tap, span), load(past, from_j + room + tap, span)
                value_i = value_i + single * lam_j - double * phi_j
                flux_i = flux_i + hypersingular * phi_j + back * lam_j
                phi_i, lam_i = load(past, from_i + tap, span), load(past, from_i + room + tap, span)
                value_j = value_j + single * lam_i - back * phi_i
                flux_j = flux_j + hypersingular * phi_i + double * lam_i
            add(sums, 2 * i * width + start, value_i)
            add(sums, (2 * i + 1) * width + start, flux_i)
            add(sums, 2 * j * width + start, value_j)
            add(sums, (2 * j + 1) * width + start, flux_j)

    def sum_pairs(
        cloud: Cloud,
        image: Cloud,
        blocks: np.ndarray,
        left_out: np.ndarray,
        tier: tuple[float, float],
        past: np.ndarray,
        now: int,
        taps: np.ndarray,
        sums: np.ndarray,
    ) -> None:
        """Add the pairs of the rows in some `blocks` with all earlier nodes of an `image`.

        A row and a group belong to the `tier` that holds their least distance. A pair acts both
        ways, so that of a node with its own image counts by half. Some pairs of blocks are
        `left_out`.
        """
        table, near = cloud.table, cloud.blend[0]
        for block in blocks:
            end = min((block + 1) * BLOCK, len(past))
            for group in range((end + LANES - 1) // LANES):
                if left_out[block, group * LANES // BLOCK]:
                    continue
                gap = norm(minus(row(cloud.blocks, block), row(image.groups, group)))
                slack = cloud.blocks[block, 3] + image.groups[group, 3]
                if gap + slack < max(tier[0], near) or gap - slack > tier[1]:
                    continue
                for i in range(max(block * BLOCK, group * LANES), end):
                    one, other = blobs.one_of(table, i), blobs.group_of(image.table, group)
                    offset = minus(one.centre, other.centre)
                    r = norm(offset)
                    behind = i - group * LANES - load(_PLACES, 0, LANES)
                    wanted = (r > near) & (behind > -1.0)
                    if not tier[0] <= least(where(wanted, r, _NEVER)) < tier[1]:
                        continue
                    part = blobs.share(r, cloud.blend) * min(behind + 0.5, 1.0)
                    _pair_taps(one, other, offset, r, wanted, part, taps)
                    for lane in range(LANES):
                        then = _oldest(taps, lane, now)
                        if then >= 0:
                            exchange(i, group * LANES + lane, taps, lane, past, then, sums)

    return variant(sum_pairs, width)


@cache
def listener_sums(width: int) -> Callable[..., None]:
    """The kernel for `width` samples."""

    @inline
    def hear(
        k: int, group: int, taps: np.ndarray, past: np.ndarray, now: int, sums: np.ndarray
    ) -> None:
        """Give a listener a group's part of −v."""
        room = past.shape[2]
        total = load(sums, k * width, width)
        for lane in range(LANES):
            then = _oldest(taps, lane, now)
            if then >= 0:
                source = 2 * (group * LANES + lane) * room + then
                part = zeros_like(total)
                for tap in range(TAPS):
                    at = tap * LANES + lane
                    lam = load(past, source + room + tap, width)
                    part += taps.flat[_SINGLE * TAPS * LANES + at] * lam
                    part -= taps.flat[_DOUBLE * TAPS * LANES + at] * load(past, source + tap, width)
                total += part
        store(sums, k * width, total)

    def sum_listeners(
        cloud: Cloud,
        listeners: Listeners,
        mine: np.ndarray,
        tier: tuple[float, float],
        past: np.ndarray,
        now: int,
        taps: np.ndarray,
        sums: np.ndarray,
    ) -> None:
        """Add what all nodes send to some listeners. Tiers go by a group's least delay."""
        for start in range(0, len(mine), BLOCK):
            for group in range(len(cloud.table)):
                for k in mine[start : start + BLOCK]:
                    blob = blobs.group_of(cloud.table, group)
                    u, closeness = row(listeners.towards, k), listeners.closeness[k]
                    offset = minus(u, scaled(blob.centre, closeness))
                    stretch = max(norm(offset), 1e-12)  # the distance, over 1/q
                    extra = closeness * dot(blob.centre, blob.centre) - 2.0 * dot(u, blob.centre)
                    delay = (listeners.excess[k] + extra) / (1.0 + stretch) + listeners.delay[k]
                    r = stretch / max(closeness, 1 / _NEVER)
                    wanted = (r > cloud.blend[0]) & (blob.area > 0.0)
                    if not tier[0] <= least(where(wanted, delay, _NEVER)) < tier[1]:
                        continue
                    inverse = 1.0 / stretch
                    q, y = min(closeness * inverse, 1.0), blobs.sight(blob, scaled(offset, inverse))
                    amplitude = listeners.scale[k] * inverse * blob.area * (1 / (4 * math.pi))
                    amplitude *= blobs.share(r, cloud.blend)
                    late = _write_delays(delay, wanted, taps)
                    pulse = blobs.pulse(amplitude, late, y.width, y.width * y.width)
                    double = blobs.double(q, y, 1.0, y.width, y.size, dot(blob.normal, y.spread))
                    blobs.write_taps(blobs.single(q, y.width, y.size), pulse, taps, _SINGLE)
                    blobs.write_taps(double, pulse, taps, _DOUBLE)
                    hear(k, group, taps, past, now, sums)

    return variant(sum_listeners, width)
