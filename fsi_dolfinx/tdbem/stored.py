"""The exterior as stored pairs: every lag of each pair of nodes, shared among the ranks.

Lengths are in steps. With several modes, a vector holds one mode after the other: φ and then the
pressure's slope, or λ's mean and then its slope.
"""

import logging
import math
from collections.abc import Sequence
from enum import Enum
from functools import cached_property
from typing import NamedTuple

from mpi4py import MPI

import numpy as np
from scipy.sparse import block_array, coo_array, csr_array
from scipy.spatial.distance import cdist

from fsi_dolfinx.errors import InputError, check_number
from fsi_dolfinx.runtime.parallel import summed, thread_count, thread_map, together
from fsi_dolfinx.tdbem import cavities, patches, tiles
from fsi_dolfinx.tdbem.convolutions import Convolutions
from fsi_dolfinx.tdbem.distant import DistantPast
from fsi_dolfinx.tdbem.exterior import Exterior
from fsi_dolfinx.tdbem.images import ITSELF, Image, farthest_move
from fsi_dolfinx.tdbem.kernels import entries
from fsi_dolfinx.tdbem.kernels.assembly import assembler
from fsi_dolfinx.tdbem.kernels.bases import TimeBasis
from fsi_dolfinx.tdbem.kernels.compiling import is_cached
from fsi_dolfinx.tdbem.kernels.pairs import TAIL, Patch
from fsi_dolfinx.tdbem.near_zone import NearZone
from fsi_dolfinx.tdbem.past import Past, SlopedPast, Slopes
from fsi_dolfinx.tdbem.surface import Surface

_SAMPLE = 64  # nodes a side in the sample that predicts the memory
_INDEX_BYTES = 8  # for a pair of nodes
_PLAN_BYTES = 400  # for a pair of nodes, while its tile is being assembled

logger = logging.getLogger(__name__)


class Operator(Enum):
    """The four retarded operators."""

    SINGLE = "V"
    DOUBLE = "K"
    ADJOINT = "Kᵀ"
    HYPERSINGULAR = "W"


_ON_THE_POTENTIAL = (Operator.DOUBLE, Operator.HYPERSINGULAR)
_GIVING_A_POTENTIAL = (Operator.SINGLE, Operator.DOUBLE)


class StoredPairs:
    """The retarded matrices of a surface. Collective.

    With a near zone it stores the near pairs alone, and its pasts add the distant ones. Each
    image adds its own pairs with the surface.

    Attributes:
        lags: The number of lags; all later matrices are zero.
        nbytes: The bytes that this rank stores.
    """

    def __init__(self, exterior: Exterior) -> None:
        self.surface = surface = exterior.surface
        self.basis = basis = exterior.basis
        self._step_length = step_length = exterior.step_length
        self._near_zone = near_zone = exterior.near_zone
        self._summation = exterior.summation
        self._images = images = exterior.images
        self._comm = comm = exterior.comm
        self._threads = thread_count(comm)
        # Threads take tiles as they come, so they need fewer than ranks do for an even load.
        workers = comm.allreduce(math.ceil(self._threads / 4))
        with together(comm):
            self.lags = lag_count(surface, step_length, images)
            if not is_cached(assembler(basis)):
                logger.info("Compiling the kernels for this machine. That happens only once.")
            split = patches.split(surface, step_length, workers)
            self._order = np.concatenate([patch.members for patch in split])
            points, reach = (
                (near_zone.centres, near_zone.reach) if near_zone else (surface.points, np.inf)
            )
            work = [
                (rows, columns, image)
                for image in (ITSELF, *images)
                for rows, columns in patches.share(split, points, image, reach, comm)
            ]
            self._tiles = thread_map(
                lambda job: self._tile(*job), work, self._threads, task="Assembling"
            )
        double, hypersingular = cavities.corrections(surface, step_length, self._tiles, comm)
        self._corrections = {
            Operator.DOUBLE: double,
            Operator.ADJOINT: double.T,
            Operator.HYPERSINGULAR: hypersingular,
        }
        self.nbytes = sum(
            runs.pairs.nbytes + runs.values.nbytes
            for tile in self._tiles
            for runs in (tile.lag_zero, *tile.tiers)
        )

    def _tile(self, rows: Patch, columns: Patch, image: Image) -> tiles.Tile:
        shares = np.ones((len(rows.members), len(columns.members)))
        if near_zone := self._near_zone:
            here, there = (near_zone.centres[patch.members] for patch in (rows, columns))
            shares = near_zone.near_share(cdist(here, image.of(there)))
        columns = patches.moved(columns, image, self.surface, self._step_length)
        return tiles.assemble_tile(rows, columns, image.weight * shares, self.basis)

    def start(self) -> Past | DistantPast:
        """The past of a new march, at rest."""
        # A flooded cavity would integrate the noise of sums in single precision.
        exact = self.basis.amplifies_noise or bool(self.surface.depths.any())
        kind = (Past, SlopedPast)[self.basis.modes - 1]
        lags = stored_lags(self.surface, self._step_length, self._near_zone, self._images)
        convolutions = Convolutions(
            self._tiles, self._order, lags, kind.TERMS, exact, self._comm, self._threads
        )
        past = Past(convolutions) if kind is Past else SlopedPast(convolutions, self._slopes)
        if self._near_zone:
            distant = self._summation(self._near_zone, self._comm, self._threads, self._images)
            return DistantPast(past, self._near_zone, distant)
        return past

    def matrix(self, operator: Operator, lag: int) -> csr_array:
        """An operator at one lag, on every rank, with a block for each pair of modes.

        The lowest group is stored as it acts on φ, and as it gives a value at the end of the
        step. The others act on a step's pressure, and give a change over the step.
        """

        def block(i: int, j: int, group: int, sign: int) -> csr_array:
            weights = {lag: sign}
            if group and i == 0 and operator in _GIVING_A_POTENTIAL:
                weights = dict.fromkeys(range(lag + 1) if lag < self.lags else [lag], sign)
            if group and j == 0 and operator in _ON_THE_POTENTIAL and lag:
                weights[lag - 1] = -sign
            return sum(weight * self._stored(operator, group, k) for k, weight in weights.items())

        rows = enumerate(self.basis.blocks)
        blocks = [[block(i, j, *place) for j, place in enumerate(row)] for i, row in rows]
        return block_array(blocks, format="csr")

    def static(self, operator: Operator) -> np.ndarray:
        """An operator summed over all lags, dense, and whole on rank 0 alone."""
        total = np.zeros((len(self.surface.points),) * 2)
        for sums, places in tiles.lag_sums(self._tiles, *self._channels(operator)):
            total[places] += sums
        for block in np.array_split(total, 1 + total.size // 2**28):  # MPI counts in 32 bits
            self._comm.Reduce(block if self._comm.rank else MPI.IN_PLACE, block)
        if operator in self._corrections:
            correction = self._corrections[operator].tocoo()
            np.add.at(total, (correction.row, correction.col), correction.data)
        return total

    def _channels(self, operator: Operator) -> tuple[int, int]:
        """Those of a pair's entry, and of the same pair the other way round."""
        return {
            Operator.SINGLE: (entries.SINGLE, entries.SINGLE),
            Operator.DOUBLE: (entries.DOUBLE, entries.DOUBLE_BACK),
            Operator.ADJOINT: entries.adjoint_channels(self.basis.channels),
            Operator.HYPERSINGULAR: (entries.HYPERSINGULAR, entries.HYPERSINGULAR),
        }[operator]

    @cached_property
    def _slopes(self) -> Slopes:
        group = self.basis.blocks[0][1].group
        wanted = Operator.SINGLE, Operator.DOUBLE, Operator.HYPERSINGULAR
        return Slopes(*(self._stored(operator, group, 0) for operator in wanted))

    def _stored(self, operator: Operator, group: int, lag: int) -> csr_array:
        """One group's matrix, from all ranks' shares."""
        forward, backward = self._channels(operator)
        size = len(self.surface.points)
        parts = [(np.zeros(0), np.zeros(0, dtype=np.int32), np.zeros(0, dtype=np.int32))]
        for tile in self._tiles:
            for runs in tile.tiers if lag else [tile.lag_zero]:
                i, j, first, length = runs.pairs.astype(np.int64).T
                present = (first <= lag) & (lag < first + length)
                values = runs.values[group, (np.cumsum(length) - length + lag - first)[present]]
                i = tile.rows[i[present]].astype(np.int32)
                j = tile.columns[j[present]].astype(np.int32)
                parts += [(values[:, forward], i, j), (values[:, backward], j, i)]
        values, i, j = (np.concatenate(column) for column in zip(*parts, strict=True))
        matrix = summed(self._comm, coo_array((values, (i, j)), shape=(size, size)).tocsr())
        if lag == 0 and group == 0:
            return matrix + self._corrections.get(operator, 0)
        return matrix


def stored_lags(
    surface: Surface, step_length: float, near_zone: NearZone | None, images: Sequence[Image]
) -> int:
    """The number of lags that the stored pairs have."""
    reach = near_zone.reach + 4 * surface.sizes.max() if near_zone else math.inf
    return int(min(lag_count(surface, step_length, images), reach / step_length + 1 + TAIL))


def lag_count(surface: Surface, step_length: float, images: Sequence[Image] = ()) -> int:
    """The number of lags that the operators have on this surface."""
    check_number("step_length", step_length, "the surface's units", low=0)
    span = surface.diameter() + farthest_move(images, surface.points)
    lags = int(span / step_length * (1 + 1e-9)) + 1 + TAIL
    if lags > tiles.MOST_LAGS:
        raise InputError(
            f"Sound needs {lags:,} steps to cross the bodies{' and their images' * bool(images)}, "
            f"and the limit is {tiles.MOST_LAGS:,}. Take a longer time step, and check the units "
            f"of the mesh{' and of the planes' * bool(images)}."
        )
    return lags


class Storage(NamedTuple):
    """The bytes that stored pairs will take."""

    pairs: float  # on all ranks together
    scratch: float  # for each thread


def predict_storage(
    surface: Surface,
    step_length: float,
    basis: TimeBasis,
    near_zone: NearZone | None = None,
    images: Sequence[Image] = (),
) -> Storage:
    """Predict the bytes of the stored pairs, from a random sample of them."""
    nodes = len(surface.points)
    generator = np.random.default_rng(0)
    groups = (generator.permutation(nodes)[:_SAMPLE] for _ in range(2))
    rows, columns = patches.patches_of(surface, step_length, groups)
    _, index = tiles.plan(rows, columns, np.ones((len(rows.members),) * 2, dtype=bool))
    *_, lengths = index.T
    values = lengths.mean() * basis.width
    partners = sum(near_zone.partners(image) if near_zone else nodes for image in (ITSELF, *images))
    largest = nodes / patches.patch_count(nodes, 1)
    return Storage(
        nodes * (partners + 1) / 2 * (_INDEX_BYTES + 4 * values),
        largest**2 * (_PLAN_BYTES + 8 * values),
    )
