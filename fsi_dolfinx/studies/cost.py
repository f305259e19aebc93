"""How much memory and time a problem needs, known before any assembly."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from mpi4py import MPI

import numpy as np
from scipy.spatial import KDTree

from fsi_dolfinx.coupling.schemes import Scheme
from fsi_dolfinx.errors import TooLargeError
from fsi_dolfinx.parts.footprint import Footprint
from fsi_dolfinx.parts.target import Target
from fsi_dolfinx.runtime.linalg import check_indices
from fsi_dolfinx.runtime.parallel import available_memory, on_root, thread_count
from fsi_dolfinx.solvers.dissection import Cliques, factor_entries
from fsi_dolfinx.tdbem import Surface
from fsi_dolfinx.tdbem.images import ITSELF, Image, farthest_move
from fsi_dolfinx.tdbem.near_zone import NearZone
from fsi_dolfinx.tdbem.patch_grids import worthwhile_patches
from fsi_dolfinx.tdbem.stored import predict_storage, stored_lags

# benchmarks/memory.py prints the estimate beside the measured peak.
_PROGRAM = 370e6  # bytes a rank for Python, DOLFINx, PETSc and Numba
_FACTOR = 8.0  # bytes for each entry that `factor_entries` counts
_MULTIGRID = 0.5  # the iterative preset, as a part of the matrices
_STEP_MATRIX = 0.55  # the part of a body's matrices that grows as the square of the modes
_LAG_ZERO = 160  # bytes for a pair of nodes and of modes at lag 0: in tiles, PETSc and MUMPS
_LAG_ZERO_A_RANK = 75  # and for the whole matrices that each rank gathers
_BYTES_AN_ENTRY = 80  # of the step matrix, in all the copies that the two lines above count
_PAST = 24  # bytes for a lag, a node and a signal: φ and λ, in both precisions
_AHEAD = 3000  # bytes for a node and a signal: the sums that are made ahead, and the windows' slack
_FUTURE = 16  # bytes for a node and a sample, of what the patches' grids have sent
_SAMPLED = 4e3  # the same for distant pairs, beside a past of samples
_LISTENER = 150  # bytes for a listener and a node, where its weights are stored
_VECTORS = 0.03  # a march's vectors in the body, as a part of its matrices
# Bytes a second on one core: assembled once, then summed and solved with each step.
_ASSEMBLED, _MATRICES, _SUMMED, _SOLVED = 7e7, 2.5e8, 1e10, 8e9
_FACTORED = 1.4e8  # the bytes of a factor that takes a second; the time grows as their power 4/3
_A_RUN, _A_STEP = 0.1, 0.003  # seconds, however small the problem
_SCALING = 0.6  # the time falls as this power of the ranks
_DISTANT = 6e8  # pairs times samples a second
_SAMPLE = 400  # nodes whose neighbours are counted
_MOST_MEMBERS = 400_000  # in the cliques that stand for lag 0


@dataclass(frozen=True)
class Memory:
    """Bytes on all ranks together."""

    operators: float  # their later lags
    lag_zero: float  # lag 0, in all its copies
    factor: float
    solid: float  # the body's matrices
    program: float

    @property
    def total(self) -> float:
        """The sum of all the entries."""
        return sum(dataclasses.astuple(self))


class Cost(NamedTuple):
    """The memory and the time of a problem, on all ranks together."""

    memory: Memory
    march: float  # the bytes that one more march adds
    listener: float  # and each of its listeners
    set_up: float  # seconds on one core
    step: float  # seconds on one core for each step

    def seconds(self, steps: float, ranks: int = 1) -> float:
        """The time on some ranks, for so many steps with their set-up."""
        shared = self.set_up + steps * self.step
        return _A_RUN + steps * _A_STEP + shared / ranks**_SCALING


def cost_of(
    body: Target,
    step: float,
    scheme: Scheme,
    direct: bool,
    near_zone: NearZone | None,
    images: Sequence[Image],
    sectors: int = 1,
) -> Cost:
    """Estimate the cost of a target with a `step` of cΔt, solved directly or not. Collective."""
    comm, surface = body.port.comm, body.port.surface
    footprint = body.footprint()
    nodes = len(surface.points)
    lags = stored_lags(surface, step, near_zone, images)
    storage = predict_storage(surface, step, scheme.basis, near_zone, images)

    tree = KDTree(surface.points)
    reach = step + 1.5 * float(surface.sizes.mean())  # between nodes whose hats meet at lag 0
    sample = surface.points[:: max(1, nodes // _SAMPLE)]
    neighbours = tree.query_ball_point(sample, reach, return_length=True).mean()
    lag_zero = nodes * neighbours * scheme.modes**2 * (_LAG_ZERO + _LAG_ZERO_A_RANK * comm.size)

    def count() -> float:
        return _factor_entries(footprint if direct else None, surface, tree, reach, scheme)

    solid = footprint.matrix_bytes * (1 + _STEP_MATRIX * (scheme.modes**2 - 1))
    solid *= 1 if direct else 1 + _MULTIGRID
    factor = _FACTOR * on_root(comm, count) * (1 if scheme.symmetric and direct else 2)
    past: float = nodes * (2 * scheme.modes - 1) * (_PAST * lags + _AHEAD)
    listener, distant = float(_LISTENER * nodes), 0.0
    if near_zone:  # the surface and its listeners each keep samples
        span = near_zone.diameter + farthest_move(images, surface.points)
        past += 2 * nodes * (_PAST * span / near_zone.spacing + _SAMPLED)
        listener = _SAMPLED
        partners = sum(nodes - near_zone.partners(image) for image in (ITSELF, *images))
        distant = near_zone.step * nodes * partners / 2 / _DISTANT
        if patches := worthwhile_patches(near_zone, images):
            distant *= patches.share
            past += _FUTURE * nodes * span / near_zone.spacing
    program = comm.allreduce(_PROGRAM + past + storage.scratch * thread_count(comm))
    pairs, lag_zero, factor, solid, distant = (
        whole / sectors for whole in (storage.pairs, lag_zero, factor, solid, distant)
    )
    return Cost(
        Memory(pairs, lag_zero, factor, solid, program),
        comm.size * past + _VECTORS * solid,
        listener * (1 + len(images)),
        (pairs + lag_zero) / _ASSEMBLED + solid / _MATRICES + (factor / _FACTORED) ** (4 / 3),
        pairs / _SUMMED + factor / _SOLVED + distant,
    )


def _factor_entries(
    body: Footprint | None, surface: Surface, tree: KDTree, reach: float, scheme: Scheme
) -> float:
    """The entries in the step matrix's factor, or with no `body`, in its surface block's."""
    nodes = len(surface.points)
    size = tree.query_ball_point(surface.points[0], reach / 2, return_length=True)
    centres = surface.points[:: 1 + nodes * size // _MOST_MEMBERS]
    balls = tree.query_ball_point(centres, reach / 2)
    clique = np.repeat(np.arange(len(balls)), [len(ball) for ball in balls])
    member = np.concatenate(balls)
    unknowns = np.full(nodes, 3 if scheme.damping else 2)
    if body is not None:
        unknowns += body.on_port
    if body is not None and len(body.cells.centres):
        cells = body.cells
        wetting = KDTree(cells.centres).query(surface.points[surface.triangles].mean(axis=1))[1]
        cliques = cells.clique, np.repeat(wetting, 3)
        clique = np.concatenate([clique, *(len(balls) + part for part in cliques)])
        member = np.concatenate([member, nodes + cells.member, surface.triangles.ravel()])
        centres = np.vstack([centres, cells.centres])
        unknowns = np.concatenate([unknowns, body.unknowns])
    return factor_entries(Cliques(clique, member, centres), scheme.modes * unknowns)


def check_fits(needed: Memory, comm: MPI.Comm, stored: bool) -> None:
    """Raise `TooLargeError` if the ranks cannot hold this much. Collective."""
    available = available_memory(comm)
    if needed.total <= available:
        check_indices((needed.solid + needed.lag_zero) / _BYTES_AN_ENTRY / comm.size)
        return
    cure = "Use larger or more even elements, or a nearer `distant_pairs`"
    if stored:
        cure = "Use larger elements (with all pairs stored, memory falls as size⁴) or a longer step"
    solid = needed.solid + needed.factor
    if solid > needed.operators:
        cure = "Use larger elements, a lower degree or the iterative solver"
    if needed.lag_zero > max(solid, needed.operators):
        cure = "Use larger elements or a shorter step: this one couples much of the surface at once"
    raise TooLargeError(
        f"The case needs about {needed.total / 1e9:,.1f} GB of memory, of which the boundary "
        f"operators take {(needed.operators + needed.lag_zero) / 1e9:,.1f} GB and the solid "
        f"{solid / 1e9:,.1f} GB, but only {available / 1e9:,.1f} GB is there. {cure}, or "
        "run on more nodes."
    )
