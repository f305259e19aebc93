"""The history between patches that are far apart, through a coarse grid about each.

This is one level of the non-uniform grid method of Boag, Lomakin and Michielssen.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

from mpi4py import MPI

import numpy as np
from scipy.spatial.distance import cdist

from fsi_dolfinx.runtime.parallel import thread_map
from fsi_dolfinx.tdbem.images import ITSELF, Image
from fsi_dolfinx.tdbem.kernels import grids
from fsi_dolfinx.tdbem.kernels.blobs import EARLIEST, LANES, TAPS
from fsi_dolfinx.tdbem.kernels.convolution import narrow_apart
from fsi_dolfinx.tdbem.kernels.distant import BLOCK, CHANNELS, Cloud, Listeners, listener_sums
from fsi_dolfinx.tdbem.kernels.grids import SPAN
from fsi_dolfinx.tdbem.kernels.simd import aligned_zeros
from fsi_dolfinx.tdbem.near_zone import MARGIN, NearZone
from fsi_dolfinx.tdbem.window import Window

_NODES = 1.7  # the most in a patch, over the root of all: that balances the grids and the reading
_APART = 2.6  # radii, from which a patch's field is smooth
_CELLS = 1.15  # along a cube's face for each sample of a patch's radius
# In the work of one node's sum at another: a node's at a grid's direction, and a grid's at a node.
_TO_A_DIRECTION, _FROM_A_GRID = 2.6, 10.0
_USED = 0.6  # of a grid's directions, about
_GAIN = 1.3  # the least that is worth the grids' error


class Patches:
    """Runs of the near zone's nodes, and which are far from which. Lengths are in samples.

    Attributes:
        bounds: The first node of each, and then the number of nodes.
        far: For the surface and then each image: (patches, patches of that).
    """

    def __init__(self, near_zone: NearZone, images: Sequence[Image], most: float = 0.0) -> None:
        self.near_zone = near_zone
        self.images = ITSELF, *images
        count = len(near_zone.centres)
        most = most or _NODES * math.sqrt(count * len(self.images))
        self.bounds = np.array([*_starts(0, count, most), count])
        parts = np.split(self.points(ITSELF), self.bounds[1:-1])
        self.centres = np.array([(x.min(axis=0) + x.max(axis=0)) / 2 for x in parts])
        reaches = (
            np.linalg.norm(x - c, axis=1).max() for x, c in zip(parts, self.centres, strict=True)
        )
        self.radii = radii = MARGIN + np.fromiter(reaches, float)
        self.delays = np.ceil(radii).astype(int) + EARLIEST + 1  # of each one's grid
        self.cells = np.ceil(_CELLS * radii).astype(int)

        timely = self.delays + near_zone.least_delay(SPAN) + 1
        least = np.maximum(
            timely, np.maximum(_APART * radii, radii + near_zone.reach / near_zone.spacing)
        )
        gaps = np.maximum(least[:, None] + radii, least + radii[:, None])
        self.far = [cdist(self.centres, self._moved(self.centres, x)) > gaps for x in self.images]

    def points(self, image: Image) -> np.ndarray:
        """The hats' centres in an image."""
        zone = self.near_zone
        return (image.of(zone.centres[zone.order]) - zone.origin) / zone.spacing

    def _moved(self, points: np.ndarray, image: Image) -> np.ndarray:
        zone = self.near_zone
        return (image.of(zone.origin + zone.spacing * points) - zone.origin) / zone.spacing

    @cached_property
    def share(self) -> float:
        """The work of a history with grids, over that of one without."""
        sizes, far = np.diff(self.bounds), np.sum(self.far, axis=0)
        everything = len(self.images) * float(sizes.sum()) ** 2
        directions = _USED * 6 * (self.cells + 3) ** 2 * far.any(axis=1)
        work = _TO_A_DIRECTION * sizes @ directions + _FROM_A_GRID * (far @ sizes).sum()
        return float(1 + (work - sizes @ far @ sizes) / everything)

    def far_blocks(self) -> list[np.ndarray]:
        """`far`, for each `BLOCK` of nodes."""
        own = np.searchsorted(self.bounds, np.arange(0, self.bounds[-1], BLOCK), side="right") - 1
        return [np.ascontiguousarray(mask[own][:, own]) for mask in self.far]


def _starts(start: int, end: int, most: float) -> Iterator[int]:
    """Halve the nodes as `patches.compact_order` did."""
    if end - start <= max(most, BLOCK):
        yield start
    else:
        middle = start + math.ceil((end - start) / BLOCK) // 2 * BLOCK
        yield from _starts(start, middle, most)
        yield from _starts(middle, end, most)


def worthwhile_patches(near_zone: NearZone, images: Sequence[Image]) -> Patches | None:
    """The patches, if grids would save much, and no wider near zone asks for more accuracy."""
    if near_zone.is_widened:
        return None
    patches = Patches(near_zone, images)
    return patches if _GAIN * patches.share < 1 else None


class _Source(NamedTuple):
    nodes: slice
    cloud: Cloud  # of its hats, about its centre
    listeners: Listeners
    grid: grids.Grid
    groups: list[np.ndarray]  # of the hats that read it, in each image


class PatchGrids:
    """What the far patches add to the sums of one march. Each rank has some sources. Collective."""

    def __init__(self, patches: Patches, longest: float, comm: MPI.Comm, threads: int) -> None:
        self._patches, self._comm, self._threads = patches, comm, threads
        zone = patches.near_zone
        self._tables = [zone.cloud_of(image).table for image in patches.images]
        points = [patches.points(image) for image in patches.images]
        reaching = np.flatnonzero(np.any(patches.far, axis=(0, 2)))
        self._sources = [self._source(k, points) for k in reaching[comm.rank :: comm.size]]
        self.depth = SPAN + 2 * int(patches.delays.max()) + TAPS  # of the past that it reads
        self._future = np.zeros((len(zone.centres), 2, math.ceil(longest) + grids.REACH))

    def _source(self, k: int, points: Sequence[np.ndarray]) -> _Source:
        patches = self._patches
        centre, cells, zone = patches.centres[k], int(patches.cells[k]), patches.near_zone
        readers = [np.repeat(mask[k], np.diff(patches.bounds)) for mask in patches.far]
        offsets = np.vstack([x[own] for x, own in zip(points, readers, strict=True)]) - centre
        used = np.zeros((6, cells + 3, cells + 3), dtype=bool)
        grids.mark(offsets, used)
        closeness = 1 / np.linalg.norm(offsets, axis=1)
        middle, half = (closeness.max() + closeness.min()) / 2, np.ptp(closeness) / 2

        towards = np.repeat(_directions(used), len(grids.RADII), axis=0)
        ones = np.ones(len(towards))
        radial = np.resize(middle + half * grids.RADII, len(towards))
        listeners = Listeners(towards, radial, 0 * ones, patches.delays[k] * ones, ones)
        nodes = slice(*patches.bounds[k : k + 2])
        table = zone.cloud.table[nodes.start // LANES : -(-nodes.stop // LANES)].copy()
        table[:, 1:4] -= centre[:, None].astype(np.float32)
        grid = grids.Grid(
            tuple(centre),
            cells,
            (middle, half),
            int(patches.delays[k]) + zone.least_delay(SPAN),
            (np.cumsum(used) - 1).reshape(used.shape).astype(np.int32),
        )
        groups = [np.flatnonzero(own[::LANES]) for own in readers]
        return _Source(nodes, zone.cloud._replace(table=table), listeners, grid, groups)

    def look_ahead(self, past: Window) -> np.ndarray:
        """Take the newest `SPAN` samples, and return this rank's share of the next sums."""
        single = np.empty((len(past.values), 2, self.depth), dtype=np.float32)
        unit = narrow_apart(past.values, past.end, single)
        for source in self._sources:
            self._radiate(source, single[source.nodes], unit)
        due = np.moveaxis(self._future[..., :SPAN], -1, 0).copy()
        for part in np.array_split(self._future, 1 + len(self._future) // BLOCK):
            part[..., :-SPAN] = part[..., SPAN:]
        self._future[..., -SPAN:] = 0.0
        return due

    def _radiate(self, source: _Source, past: np.ndarray, unit: float) -> None:
        count, threads = len(source.listeners.towards), self._threads
        field = aligned_zeros(count, 1, SPAN, dtype=np.float32)

        def fill(mine: np.ndarray) -> None:
            taps = aligned_zeros(CHANNELS, TAPS, LANES, dtype=np.float32)
            when = (0.0, 1e9), past, self.depth - SPAN
            listener_sums(SPAN)(source.cloud, source.listeners, mine, *when, taps, field)

        def read(worker: int) -> None:
            taps = aligned_zeros(grids.CHANNELS, TAPS, LANES, dtype=np.float32)
            scratch = taps, aligned_zeros(*grids.SIGNALS, dtype=np.float32)
            for table, groups in zip(self._tables, source.groups, strict=True):
                mine = groups[groups // (BLOCK // LANES) % threads == worker]
                grids.spread(source.grid, field, unit, table, mine, scratch, self._future)

        thread_map(fill, np.array_split(np.arange(count), threads), threads)
        thread_map(read, range(threads), threads)

    def snapshot(self) -> np.ndarray:
        """All that `restore` needs, the same on every rank."""
        whole = self._future.copy()
        self._comm.Allreduce(MPI.IN_PLACE, whole)
        return whole

    def restore(self, saved: np.ndarray) -> None:
        """Go on from a snapshot."""
        self._future[...] = saved * (self._comm.rank == 0)


def _directions(used: np.ndarray) -> np.ndarray:
    """The unit vectors of a cube's grid that are used."""
    face, *places = np.nonzero(used)
    u, v = (np.array(places) - 1) * 2 / (used.shape[1] - 3) - 1
    turned = np.column_stack([np.ones(len(u)), u, v]) * np.where(face < 3, 1, -1)[:, None]
    vectors = np.take_along_axis(turned, (np.arange(3) - face[:, None]) % 3, axis=1)
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
