"""The one sparse matrix T that takes the independent unknowns to those of all the parts.

An unknown is inactive, and zero; or tied, and a sum of others; or independent. The step is solved
for the independent ones, with the matrix Tᵀ K T. Supports prescribe some of them.
"""

from collections.abc import Mapping, Sequence

from mpi4py import MPI

import numpy as np
from scipy.sparse import block_array, block_diag, coo_array, csr_array, diags_array

from fsi_dolfinx.errors import InputError
from fsi_dolfinx.parts.elimination import eliminated
from fsi_dolfinx.parts.part import Part
from fsi_dolfinx.parts.symmetry import twins_of
from fsi_dolfinx.runtime.linalg import Matrix, summed_rows
from fsi_dolfinx.runtime.parallel import summed
from fsi_dolfinx.tdbem.images import Mirror
from fsi_dolfinx.wetting.folding import Twins

_RUN = 96  # unknowns that stay together when one image of each is kept
_LONGEST_CHAIN = 2**10  # of ties to tied unknowns; any longer one is taken for a circle


class Constraints:
    """T for some parts. A rank holds the unknowns that it owns, part after part. Collective.

    Args:
        parts: All of the target's.
        units: The `Part.unit` of each, by name.
        comm: The ranks.
        mirrors: Planes that the parts and their motion are symmetric in.

    Attributes:
        supported: Which of this rank's independent unknowns follow a support.
    """

    def __init__(
        self,
        parts: Sequence[Part],
        units: Mapping[str, float],
        comm: MPI.Comm,
        mirrors: Sequence[Mirror] = (),
    ) -> None:
        self._comm = comm
        self._parts = parts
        # Globally the unknowns are numbered part by part, and the independent ones rank by rank.
        counts = np.array(comm.allgather([part.unknowns.owned for part in parts]))
        ranks = np.repeat(np.tile(np.arange(comm.size), len(parts)), counts.T.ravel())
        active = np.concatenate([x for part in parts for x in comm.allgather(part.active)])
        ties = summed(comm, _ties(parts, units))
        tied = np.diff(ties.indptr) > 0
        mine = ranks == comm.rank
        supported = np.concatenate([part.supported for part in parts])
        if comm.allreduce((supported & tied[mine]).any(), op=MPI.LOR):
            raise InputError("A support holds a point that is tied to another. Hold that one.")
        if (equations := _conditions(parts, units)).nnz:
            equations = equations @ _resolved(ties, tied) @ diags_array(1.0 * active)
            held = np.concatenate([x for part in parts for x in comm.allgather(part.supported)])
            more, solved = eliminated(equations.tocsr(), held)
            ties, tied = ties + more, tied | solved
        if mirrors:
            images, odd = _folded([_joined(parts, mirror) for mirror in mirrors], tied | ~active)
            ties, tied, active = ties + images, tied | (np.diff(images.indptr) > 0), active & ~odd

        independent = np.flatnonzero(active & ~tied)
        independent = independent[np.argsort(ranks[independent], kind="stable")]
        self._starts = np.searchsorted(ranks[independent], np.arange(comm.size + 1))
        self._kept = (active & ~tied)[mine]
        self.supported = supported[self._kept]
        self._is_identity = len(parts) == 1 and len(independent) == len(active)
        if not self._is_identity:
            self._whole = _resolved(ties, tied)[:, independent]
            self._rows = self._whole[mine]
            self._matrix = Matrix.from_rows(self._rows, len(self.supported), comm)

    def expand(self, independent: np.ndarray) -> np.ndarray:
        """T x for each row x."""
        return independent if self._is_identity else self._matrix.on_rows(independent)

    def reduce(self, forces: np.ndarray) -> np.ndarray:
        """Tᵀ f for each row f."""
        return forces if self._is_identity else np.array([f @ self._matrix for f in forces])

    def independent(self, values: np.ndarray) -> np.ndarray:
        """The independent unknowns' own entries of each row."""
        return values[:, self._kept]

    def reduce_rows(self, rows: csr_array) -> csr_array:
        """This rank's rows of Tᵀ B, from its rows of B."""
        if self._is_identity:
            return rows
        return summed_rows(self._rows.T.tocsr() @ rows, self._starts, self._comm)

    def reduce_matrix(self, rows: csr_array, row_part: Part, column_part: Part) -> csr_array:
        """This rank's rows of Tᵀ K T, from its rows of K's one block between two parts."""
        if self._is_identity:
            return rows
        i, j = self._parts.index(row_part), self._parts.index(column_part)
        heights = [part.unknowns.owned for part in self._parts]
        widths = [part.unknowns.size_global for part in self._parts]
        starts = np.pad(rows.indptr, (sum(heights[:i]), sum(heights[i + 1 :])), mode="edge")
        entries = rows.data, rows.indices + sum(widths[:j]), starts
        rows = csr_array(entries, shape=(sum(heights), sum(widths)))
        return summed_rows(self._rows.T.tocsr() @ rows @ self._whole, self._starts, self._comm)


def _joined(parts: Sequence[Part], mirror: Mirror) -> Twins:
    """The twins of all the parts' unknowns."""
    firsts = np.cumsum([0, *(part.unknowns.size_global for part in parts[:-1])])
    twins = [own for part in parts if (own := twins_of(part, mirror))]
    places = [first + own.places for first, own in zip(firsts, twins, strict=True)]
    return Twins(np.concatenate(places), np.concatenate([own.signs for own in twins]))


def _folded(mirrors: Sequence[Twins], taken: np.ndarray) -> tuple[csr_array, np.ndarray]:
    """Ties of each unknown to one of its images, and which are their own negatives.

    Those that are `taken`, by another tie or by being zero, are left as they are.
    """
    own = np.arange(len(taken))
    places, signs = own[None], np.ones((1, len(own)))
    for twins in mirrors:
        places = np.vstack([places, places[:, twins.places]])
        signs = np.vstack([signs, twins.of(signs)])
    odd = ((places == own) & (signs < 0)).any(axis=0)
    lots = np.random.default_rng(0).permutation(len(own))[own // _RUN]  # so all ranks keep some
    first = np.where(taken[places], len(own) ** 2, lots[places] * len(own) + places).argmin(axis=0)
    rows = np.flatnonzero(~taken & (first > 0))
    entries = signs[first[rows], rows], (rows, places[first[rows], rows])
    return csr_array(entries, shape=(len(own),) * 2), odd


def _conditions(parts: Sequence[Part], units: Mapping[str, float]) -> csr_array:
    """The equations of all the parts, in scaled units."""
    blocks = []
    for part in parts:
        rows = part.conditions()
        empty = csr_array((0, part.unknowns.size_global))
        blocks.append(empty if rows is None else rows * units[part.name])
    return block_diag(blocks, format="csr")


def _ties(parts: Sequence[Part], units: Mapping[str, float]) -> csr_array:
    """This rank's share of the weights of all the ties, in scaled units."""
    sizes = {part.name: part.unknowns.size_global for part in parts}
    blocks = {(a, b): coo_array((sizes[a], sizes[b])) for a in sizes for b in sizes}
    for part in parts:
        for to, weights in part.ties(parts):
            blocks[part.name, to] += weights * (units[to] / units[part.name])
    return block_array([[blocks[a, b] for b in sizes] for a in sizes], format="csr")


def _resolved(ties: csr_array, tied: np.ndarray) -> csr_array:
    """Each unknown as a sum of those that are not tied. Each squaring doubles the chains' reach."""
    matrix = (diags_array(1.0 - tied) + ties).tocsr()
    for _ in range(_LONGEST_CHAIN.bit_length()):
        matrix.eliminate_zeros()
        if not tied[matrix.indices].any():
            return matrix
        matrix = matrix @ matrix
    raise InputError("Some points are tied to each other in a circle. Remove one of those ties.")
