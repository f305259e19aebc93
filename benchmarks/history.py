"""A step of the history sum beside one streaming read of the same bytes, on the same cores."""

import sys

from mpi4py import MPI

import numba
import numpy as np
from common import ball_surface, header, history_step, launch, row, seconds

from fsi_dolfinx import tdbem
from fsi_dolfinx.runtime.parallel import thread_count, thread_map


@numba.njit(nogil=True)
def read(words: np.ndarray) -> int:
    total = 0
    for k in range(len(words)):
        total ^= words[k]
    return total


def measure(size: float) -> None:
    comm, surface = MPI.COMM_WORLD, ball_surface(size)
    operators, threads = tdbem.RetardedOperators(surface, size / 2), thread_count(comm)
    history = tdbem.History(operators)
    parts = np.array_split(np.ones(operators.nbytes // 8, dtype=np.int64), threads)

    def stream() -> float:
        return seconds(lambda: (thread_map(read, parts * 4, threads), comm.Barrier())) / 4

    rounds = np.array([(history_step(history, len(surface.points)), stream()) for _ in range(26)])
    ours, theirs = 1e3 * np.median(rounds[1:], axis=0)
    ratios, stored = rounds[1:, 1] / rounds[1:, 0], comm.allreduce(operators.nbytes)
    if comm.rank == 0:
        figures = (f"{x:.3g}" for x in (stored / 1e9, ours, theirs, theirs / ours))
        spread = f"{ratios.min():.1f} to {ratios.max():.1f}"
        row(f"{comm.size} × {threads}", len(surface.triangles), *figures, spread)


if sys.argv[1:]:
    measure(float(sys.argv[1]))
else:
    header("ranks × threads", "triangles", "GB", "history, ms", "read, ms", "ratio", "range")
    for ranks in (2, 0):
        for size in (0.06, 0.05):
            print(launch(ranks, __file__, size), end="")
