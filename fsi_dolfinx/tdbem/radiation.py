"""What the surface radiates to points in the fluid, or to directions. Lengths are in steps."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from mpi4py import MPI

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from fsi_dolfinx.errors import InputError, check_number
from fsi_dolfinx.runtime.parallel import thread_count, thread_map, together
from fsi_dolfinx.tdbem.delay_line import DelayLine
from fsi_dolfinx.tdbem.images import ITSELF, Image
from fsi_dolfinx.tdbem.kernels import radiation, rules
from fsi_dolfinx.tdbem.near_zone import NearZone
from fsi_dolfinx.tdbem.patches import compact_order, triangles_around
from fsi_dolfinx.tdbem.surface import Surface, as_points
from fsi_dolfinx.tdbem.window import Window

_CHUNK = 32  # targets in one piece of work for a thread
_FARTHEST = 1e12  # steps: beyond this, a double no longer places a wave front within its step


class Taps(NamedTuple):
    """How one mode of the surface's signals is read at a delay of l + f steps, with 0 ≤ f < 1.

    Each field has a polynomial in f for each of the lags from l on, of which there may be four.
    """

    value: tuple[Polynomial, ...]  # of the potential
    rate: tuple[Polynomial, ...]  # of the potential's derivative in time
    flux: tuple[Polynomial, ...]


_F = Polynomial([0.0, 1.0])
_G = 1 - _F
STEP_MEANS = (
    Taps(
        value=(_G**2 / 2, 0.5 + _F * _G, _F**2 / 2),
        rate=(_G, _F - _G, -_F),
        flux=(_G, _F, 0 * _F),
    ),
)
"""The means over a step of a φ that is linear between the steps, and a λ constant on each."""


class Targets(NamedTuple):
    """Points, or if `far`, directions in which distance is measured from the `origin`."""

    places: np.ndarray
    origin: np.ndarray
    far: bool
    further: np.ndarray | float = 0.0  # a length that is added to each direction's distance

    def with_images(self, images: Sequence[Image]) -> "Targets":
        """The targets, then their images: the surface radiates to those as its images would."""
        images = ITSELF, *images
        if not self.far:
            return self._replace(places=np.vstack([image.of(self.places) for image in images]))
        places = [image.turned(self.places) for image in images]
        moves = [image.of(self.origin) - self.origin for image in images]
        further = np.concatenate(list(map(np.dot, places, moves)))
        return self._replace(places=np.vstack(places), further=further)


def points_off(surface: Surface, points: ArrayLike) -> Targets:
    """A user's points."""
    return Targets(as_points("points", points), surface.points.mean(axis=0), far=False)


def directions_from(origin: ArrayLike, directions: ArrayLike) -> Targets:
    """A user's directions, of any length."""
    directions = as_points("directions", directions)
    lengths = np.linalg.norm(directions, axis=1, keepdims=True)
    if not lengths.all():
        raise InputError("A direction must not be (0, 0, 0).")
    return Targets(directions / lengths, np.array(origin, dtype=float), far=True)


class _Chunk(NamedTuple):
    targets: np.ndarray  # their numbers
    nodes: np.ndarray  # those that they hear
    delays: np.ndarray  # whole steps of travel, taken out of the runs
    runs: np.ndarray
    weights: np.ndarray


class Radiation:
    """The potential v, starting from rest. Collective. Each rank has the weights of some targets.

    Args:
        surface: The same on every rank, as are the other arguments.
        targets: In the surface's units.
        step_length: cΔt, in the surface's units.
        comm: The ranks.
        taps: For each mode.
        earlier: Each target is read at each of these parts of a step before the usual time.
        near_zone: With one, only the hats that are near a target count.

    Attributes:
        lead: Parts of the surface are nearer to a distant listener than the origin is, so each
            result belongs to this many steps before its push.
    """

    def __init__(
        self,
        surface: Surface,
        targets: Targets,
        step_length: float,
        comm: MPI.Comm,
        taps: tuple[Taps, ...] = STEP_MEANS,
        earlier: tuple[float, ...] = (0.0,),
        near_zone: NearZone | None = None,
    ) -> None:
        check_number("step_length", step_length, "the surface's units", low=0)
        places, origin, far, further = targets
        if not len(places):
            raise InputError(f"Give one or more {'directions' if far else 'points'}.")
        if not far:
            places = (places - origin) / step_length
        corners = (surface.points[surface.triangles] - origin) / step_length
        if max(np.abs(places).max(), np.abs(corners).max()) > _FARTHEST:
            raise InputError(
                f"A point, or the origin, is more than {_FARTHEST:g} steps from the surface. Check "
                "its units; for a distant listener, use the far field."
            )
        self._comm = comm
        self._threads = thread_count(comm)
        self._shape = len(earlier), len(places)
        self._unit = step_length if far else 1.0
        delays = np.zeros(len(places)) + further / step_length
        listeners = np.vstack([np.column_stack([places, delays + shift]) for shift in earlier])
        sheet = radiation.Sheet(
            corners,
            surface.sizes / step_length,
            surface.triangles,
            surface.normals,
            surface.areas / step_length**2,
        )
        table = radiation.tabulate(taps)
        reach = len(taps[0].value)
        around = triangles_around(surface)

        def chunk(numbers: np.ndarray) -> _Chunk:
            nodes, own, shares = np.arange(len(surface.points)), sheet, None
            if near_zone:
                points = targets.places[numbers % len(places)]
                nodes, own = _part(sheet, around(near_zone.near(points)))
                shares = near_zone.near_share(cdist(points, near_zone.centres[nodes]))
            parts = _integrated(listeners[numbers], far, own, table, reach, shares)
            return _Chunk(numbers, nodes, *parts)

        chunks = _chunked(targets, len(earlier), near_zone, comm)
        with together(comm):
            self._chunks = thread_map(chunk, chunks, self._threads)
        delays = np.zeros(len(listeners), dtype=np.int64)
        for made in self._chunks:
            delays[made.targets] = made.delays
        comm.Allreduce(MPI.IN_PLACE, delays)
        depth = max((int(made.runs.max()) for made in self._chunks), default=1)
        self._past = Window(len(taps) * len(surface.points), comm.allreduce(depth, op=MPI.MAX))
        self._delay_line = DelayLine(delays)
        self.lead = self._delay_line.lead

    def push(self, potential: np.ndarray, flux: np.ndarray) -> np.ndarray:
        """Take the next step's signals, (modes, nodes), and return (times, targets)."""
        self._past.push(potential.ravel(), flux.ravel())
        past = self._past.values.reshape(*potential.shape, -1, 2)
        parts = np.zeros((math.prod(self._shape), radiation.PARTS))

        def evaluate(chunk: _Chunk) -> None:
            out = parts[chunk.targets]
            for weights, signals in zip(chunk.weights, past, strict=True):
                radiation.evaluate(chunk.nodes, chunk.runs, weights, signals, self._past.end, out)
            parts[chunk.targets] = out

        thread_map(evaluate, self._chunks, self._threads)
        sent = parts.sum(axis=1)
        self._comm.Allreduce(MPI.IN_PLACE, sent)
        return self._unit * self._delay_line.push(sent).reshape(self._shape)

    def snapshot(self) -> dict[str, Any]:
        """All that `restore` needs to go on from here, the same on every rank."""
        return {"past": self._past.recent(), "queue": self._delay_line.snapshot()}

    def restore(self, saved: dict[str, Any]) -> None:
        """Go on from a snapshot."""
        self._past.extend(saved["past"])
        self._delay_line.restore(saved["queue"])


def _chunked(
    targets: Targets, times: int, near_zone: NearZone | None, comm: MPI.Comm
) -> list[np.ndarray]:
    """This rank's listeners, of which each target has one for each time."""
    count = len(targets.places)
    if near_zone is None:
        mine = np.arange(comm.rank, times * count, comm.size)
    else:
        near = np.flatnonzero(
            (not targets.far) & (near_zone.gaps(targets.places) < near_zone.reach)
        )
        near = near[compact_order(targets.places[near], [_CHUNK // times])]
        listeners = near[:, None] + count * np.arange(times)
        mine = np.array_split(listeners.ravel(), comm.size)[comm.rank]
    return [mine[k : k + _CHUNK] for k in range(0, len(mine), _CHUNK)]


def _part(sheet: radiation.Sheet, chosen: np.ndarray) -> tuple[np.ndarray, radiation.Sheet]:
    """The nodes of some triangles, and those triangles, numbered by their places among them."""
    nodes, places = np.unique(sheet.triangles[chosen], return_inverse=True)
    part = radiation.Sheet(*(column[chosen] for column in sheet))
    return nodes, part._replace(triangles=places.reshape(-1, 3).astype(sheet.triangles.dtype))


def _integrated(
    listeners: np.ndarray,
    far: bool,
    sheet: radiation.Sheet,
    taps: np.ndarray,
    reach: int,
    shares: np.ndarray | None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The delays, runs and weights. `shares` is the part to keep for each listener and node."""
    runs = np.empty((len(listeners), sheet.triangles.max() + 1, 2), dtype=np.int64)
    runs[...] = np.iinfo(np.int64).max, np.iinfo(np.int64).min
    radiation.find_runs(listeners, far, sheet, reach, runs)
    lengths = runs[..., 1] - runs[..., 0]
    starts = np.cumsum(lengths).reshape(lengths.shape) - lengths
    weights = np.zeros((len(taps), lengths.sum() + radiation.GROUP, 2))
    ends = starts + runs[..., 1] - reach
    radiation.integrate(
        listeners, far, sheet, rules.DEGREE_4, taps, ends, weights, radiation.stack()
    )
    if shares is not None:
        weights[:, : lengths.sum()] *= np.repeat(shares.ravel(), lengths.ravel())[:, None]
    delays = runs[..., 0].min(axis=1)
    runs = (runs - delays[:, None, None]).astype(np.int32)
    return delays, runs, weights.astype(np.float32)
