"""Compact storage of all lags between two patches.

Each unordered pair of nodes holds one contiguous run of lags, in single precision, with the
operators side by side. Lag 0 enters the step matrix, so it is kept apart, in double precision.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from fsi_dolfinx.tdbem.kernels import assembly, pairs, rules
from fsi_dolfinx.tdbem.kernels.bases import TimeBasis
from fsi_dolfinx.tdbem.kernels.convolution import pack
from fsi_dolfinx.tdbem.kernels.pairs import Patch
from fsi_dolfinx.tdbem.kernels.simd import aligned_zeros

# A pair whose first lag is at least B needs only values B steps old, so one pass over it serves
# B steps. Each pair goes to the widest tier that it can.
TIER_WIDTHS = (1, 2, 4, 8, 16, 32)
MOST_LAGS = np.iinfo(pairs.JOB["radii"]).max

_STRIP = 24  # column nodes whose history and sums fit in the first-level cache
_BANDS = 32  # jobs are sorted within this many bands of rows, so the sums being built stay cached


class Runs(NamedTuple):
    """Pairs of nodes, each with a run of lags."""

    pairs: np.ndarray  # (pairs, 4): place in the row patch and column patch, first lag, length
    values: np.ndarray  # (groups, sum of the lengths, channels)

    def end(self) -> int:
        """One past the last lag."""
        _, _, first, length = self.pairs.T
        return int((first + length).max())


class Tile(NamedTuple):
    """The entries between two patches. Each also stands for its mirror image in the diagonal."""

    rows: np.ndarray  # node numbers
    columns: np.ndarray
    lag_zero: Runs  # lag 0
    tiers: tuple[Runs, ...]


def plan(rows: Patch, columns: Patch, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The jobs between two patches, and the index of the runs that they fill."""
    jobs = np.empty(2 * len(rows.sizes) * len(columns.sizes), dtype=pairs.JOB)
    runs = np.empty((len(rows.members), len(columns.members), 2), dtype=np.int32)
    runs[..., 0] = MOST_LAGS
    runs[..., 1] = 0
    count = pairs.plan(rows, columns, np.pad(wanted, (0, 1)), jobs, runs)
    i, j = np.nonzero(runs[..., 1])
    first, end = runs[i, j].T
    return jobs[:count], np.column_stack([i, j, first, end - first]).astype(np.int32)


def assemble_tile(rows: Patch, columns: Patch, shares: np.ndarray, basis: TimeBasis) -> Tile:
    """Integrate and pack one tile. `shares` (rows, columns) is the factor of each pair."""
    if rows.members is columns.members:  # a node paired with itself is its own mirror image
        shares = np.tril(shares) - np.diag(shares.diagonal() / 2)
    jobs, index = plan(rows, columns, shares != 0)
    i, j, first, length = index.T
    starts = np.cumsum(length) - length
    origins = np.full((len(rows.members), len(columns.members), 2), -1, dtype=np.int32)
    origins[i, j, 0] = starts
    origins[i, j, 1] = first

    band = jobs["row"] * _BANDS // len(rows.sizes)
    distant = jobs["mode"] & pairs.DISTANT > 0
    kind = np.minimum(jobs["level"] + distant * (rules.FINEST + 1), _BANDS - 1)
    order = _sorted_by(band, kind, jobs["radii"])
    values = aligned_zeros(length.sum(), basis.width)
    work = assembly.workspace(int(jobs["radii"].max()))
    assembly.assembler(basis)(
        rows, columns, jobs, order, (rules.POINTS, rules.STARTS), origins, values, work
    )
    part = np.repeat(shares[i, j] != 1, length)
    values[part] *= np.repeat(shares[i, j], length)[part, None]

    values = values.reshape(-1, basis.groups, basis.channels)
    now = first == 0
    lag_0 = np.minimum(index[now], [MOST_LAGS, MOST_LAGS, 0, 1])
    lag_zero = Runs(lag_0, values[starts[now]].swapaxes(0, 1))
    for shifted in first, starts:
        shifted += now
    length -= now

    tier = np.digitize(first, TIER_WIDTHS) - 1
    order = _sorted_by(j // _STRIP, i // _STRIP, length)  # equal lengths let branches be foreseen
    tiers = []
    for k in range(len(TIER_WIDTHS)):
        chosen = order[tier[order] == k]
        packed = np.empty((basis.groups, length[chosen].sum(), basis.channels), dtype=np.float32)
        pack(values, starts[chosen], length[chosen], packed)
        tiers.append(Runs(index[chosen].astype(np.uint16), packed))
    return Tile(rows.members, columns.members, lag_zero, tuple(tiers))


def _sorted_by(major: np.ndarray, middle: np.ndarray, minor: np.ndarray) -> np.ndarray:
    """A stable order by two keys below 32 and, modulo 64, a third. 16 bits get a radix sort."""
    major, middle, minor = (key.astype(np.uint16) for key in (major, middle, minor))
    return np.argsort(major << 11 | middle << 6 | minor & 63, kind="stable")


def lag_sums(
    tiles: Iterable[Tile], forward: int, backward: int
) -> Iterator[tuple[np.ndarray, tuple[np.ndarray, np.ndarray]]]:
    """Terms of an operator's sum over all lags, each with its rows and columns, none twice."""
    for tile in tiles:
        for runs in (tile.lag_zero, *tile.tiers):
            i, j, _, length = runs.pairs.astype(np.int64).T
            i, j, pair = tile.rows[i], tile.columns[j], np.repeat(np.arange(len(i)), length)
            for channel, places in (forward, (i, j)), (backward, (j, i)):
                yield np.bincount(pair, runs.values[0, :, channel], len(i)), places
