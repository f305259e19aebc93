"""Errors that reach every rank, and threads that share the cores with the ranks."""

import logging
import os
import pickle
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

from mpi4py import MPI
from mpi4py.util import pkl5

import numpy as np

from fsi_dolfinx.runtime import machine

T = TypeVar("T")
R = TypeVar("R")

# Where MPICH and Open MPI tell a process how many ranks were started on its node.
_LOCAL_SIZE_VARIABLES = ("MPI_LOCALNRANKS", "OMPI_COMM_WORLD_LOCAL_SIZE")

logger = logging.getLogger(__name__)


@contextmanager
def together(comm: MPI.Comm) -> Iterator[None]:
    """Raise on every rank what the block raises on any. Collective; the block must not be."""
    error = None
    try:
        yield
    except Exception as raised:
        error = raised
    if comm.allreduce(error is not None, op=MPI.LOR):
        errors = comm.allgather(None if error is None else _portable(error))
        raise error or next(other for other in errors if other is not None)


def on_root(comm: MPI.Comm, work: Callable[[], T]) -> T:
    """Do `work` on rank 0, and give every rank its result or its exception. Collective."""
    result = None
    with together(comm):
        if comm.rank == 0:
            result = work()
    return unlimited(comm).bcast(result)


def unlimited(comm: MPI.Comm) -> MPI.Comm:
    """The same ranks, with collectives of Python objects that may be larger than 2 GiB."""
    return pkl5.Intracomm(comm)


def own_share(comm: MPI.Comm, count: int) -> slice:
    """This rank's part of so many items, when each rank takes as many."""
    return slice(*(count * k // comm.size for k in (comm.rank, comm.rank + 1)))


def concatenated(comm: MPI.Comm, part: np.ndarray) -> np.ndarray:
    """All ranks' rows, on every rank. Collective."""
    return np.concatenate(unlimited(comm).allgather(part))


def summed(comm: MPI.Comm, term: Any) -> Any:
    """The sum of all ranks' sparse matrices, on every rank. Collective."""
    terms = unlimited(comm).gather(term)
    return unlimited(comm).bcast(sum(terms[1:], terms[0]) if terms else None)


def joined(comm: MPI.Comm, part: np.ndarray) -> np.ndarray:
    """All ranks' rows on rank 0, and none on the others. Collective."""
    return np.concatenate(unlimited(comm).gather(part) or [part[:0]])


def _portable(error: Exception) -> Exception:
    """The error itself if it survives the trip to another rank, or else its text."""
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}")


def _ranks_on_node(seen: int) -> int:
    """The launcher's count takes in the ranks that are outside a communicator."""
    return max(seen, *(int(os.environ.get(key, 1)) for key in _LOCAL_SIZE_VARIABLES))


def available_memory(comm: MPI.Comm) -> float:
    """The bytes that the ranks may hold together, in equal shares. Collective."""
    name = MPI.Get_processor_name()
    neighbours = _ranks_on_node(comm.allgather(name).count(name))
    share = min(machine.node_memory() / neighbours, machine.process_memory())
    return comm.size * comm.allreduce(share, op=MPI.MIN)


def thread_count(comm: MPI.Comm) -> int:
    """This rank's share of the cores, capped by ``OMP_NUM_THREADS``. Collective."""
    name = MPI.Get_processor_name()
    cores = machine.cores()
    neighbours = [theirs for node, theirs in comm.allgather((name, cores)) if node == name]
    ranks = _ranks_on_node(len(neighbours))
    sharing = sum(bool(cores & theirs) for theirs in neighbours) + ranks - len(neighbours)
    count = min(len(cores) / sharing, machine.core_quota() / ranks)
    requested = os.environ.get("OMP_NUM_THREADS", "")
    if requested.isdigit():
        count = min(count, int(requested))
    return max(1, int(count))


@cache
def _pool(threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads, thread_name_prefix="fsi_dolfinx")


def thread_map(work: Callable[[T], R], items: Sequence[T], threads: int, task: str = "") -> list[R]:
    """Apply `work` to each item, on several threads. It pays when `work` frees the interpreter.

    Progress is logged if the `task` has a name.
    """
    results = []
    for result in (_pool(threads).map if min(threads, len(items)) > 1 else map)(work, items):
        results.append(result)
        if task:
            log_progress(task, len(results), len(items))
    return results


def log_progress(task: str, done: int, total: int) -> None:
    """Log a debug record whose `progress` attribute a handler can draw as a bar."""
    logger.debug("%s: %d of %d", task, done, total, extra={"progress": (task, done, total)})
