"""The assembly kernel: eight pairs of triangles at a time, all operators and lags in one pass.

Lengths are in steps, so the radius of lag l is l.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from fsi_dolfinx.tdbem.kernels import integrals
from fsi_dolfinx.tdbem.kernels.bases import TimeBasis
from fsi_dolfinx.tdbem.kernels.compiling import inline, variant
from fsi_dolfinx.tdbem.kernels.elementary import Vector, combination, dot, row, scaled
from fsi_dolfinx.tdbem.kernels.entries import GROUP, Pair
from fsi_dolfinx.tdbem.kernels.integrals import Triangle
from fsi_dolfinx.tdbem.kernels.moments import COLUMNS, Sample, get, put
from fsi_dolfinx.tdbem.kernels.pairs import DISTANT, SWAPPED, TAIL, TWINNED, Patch
from fsi_dolfinx.tdbem.kernels.simd import WIDTH, aligned_zeros, load, store

_BEFORE = 3  # rows of zeros in the table of moments, for the radii first − 2 to first

# The columns of the batch's geometry: nine coordinates of each triangle, then the job's plan.
_OUTER, _INNER, _FIRST, _SWAPPED, _TWINNED = 0, 9, 18, 19, 20


@inline
def _corner(geometry: np.ndarray, k: int) -> Vector:
    return get(geometry, 0, k), get(geometry, 0, k + 1), get(geometry, 0, k + 2)


@inline
def _triangle(geometry: np.ndarray, k: int) -> Triangle:
    corners = _corner(geometry, k), _corner(geometry, k + 3), _corner(geometry, k + 6)
    return integrals.describe(corners)


@inline
def _alike(one: np.void, other: np.void) -> bool:
    return one["level"] == other["level"] and not (one["mode"] ^ other["mode"]) & DISTANT


@inline
def _gather(
    rows: Patch,
    columns: Patch,
    jobs: np.ndarray,
    order: np.ndarray,
    done: int,
    geometry: np.ndarray,
) -> tuple[int, int]:
    """Put the next jobs that are alike in the lanes. Returns their number, and their most radii."""
    size = radii = 0
    for lane in range(WIDTH):  # a short batch repeats its last job
        if done + size < len(order) and _alike(jobs[order[done + size]], jobs[order[done]]):
            size += 1
        job = jobs[order[done + size - 1]]
        radii = max(radii, job["radii"])
        x, y = (_INNER, _OUTER) if job["mode"] & SWAPPED else (_OUTER, _INNER)
        for a in range(3):
            for k in range(3):
                geometry[0, x + 3 * a + k, lane] = rows.corners[job["row"], a, k]
                geometry[0, y + 3 * a + k, lane] = columns.corners[job["column"], a, k]
        geometry[0, _FIRST, lane] = job["first"]
        geometry[0, _SWAPPED, lane] = job["mode"] & SWAPPED
        geometry[0, _TWINNED, lane] = job["mode"] & TWINNED
    return size, radii


@inline
def _pair(outer: Triangle, inner: Triangle, geometry: np.ndarray, a: int, b: int) -> Pair:
    return Pair(
        outer.area * (1 / (4 * math.pi)),
        outer.slopes[a] * inner.slopes[b] * dot(outer.tangents[a], inner.tangents[b]),
        dot(outer.normal, inner.normal),
        get(geometry, 0, _SWAPPED) > 0.0,
        get(geometry, 0, _TWINNED) > 0.0,
    )


@inline
def _scatter(
    job: np.void,
    lane: int,
    nodes: tuple[np.ndarray, np.ndarray],
    entries: np.ndarray,
    width: int,
    origins: np.ndarray,
    values: np.ndarray,
) -> None:
    """Add one job's entries to the runs of its pairs of nodes."""
    for a in range(3):
        for b in range(3):
            i = nodes[0][job["row"], a]
            j = nodes[1][job["column"], b]
            if i < 0 or j < 0 or origins[i, j, 0] < 0:
                continue
            start = origins[i, j, 0] + job["first"] - origins[i, j, 1]
            k = 3 * b + a if job["mode"] & SWAPPED else 3 * a + b
            for lag in range(job["radii"] + TAIL):
                to = (start + lag) * width
                source = (lag * COLUMNS + width * k) * WIDTH
                for _ in range(width // GROUP):
                    entry = load(entries, source + GROUP * lane, GROUP)
                    store(values, to, load(values, to, GROUP) + entry)
                    to += GROUP
                    source += GROUP * WIDTH
                if width % GROUP:
                    store(values, to, load(values, to, 2) + load(entries, source + 2 * lane, 2))


@cache
def assembler(basis: TimeBasis) -> Callable[..., None]:
    """The kernel for a basis in time."""
    add, extend, difference = basis.add, basis.extend, basis.difference
    used = basis.moments
    width = basis.width

    @inline
    def integrate(
        outer: Triangle,
        inner: Triangle,
        first: np.ndarray,
        radii: int,
        rule: np.ndarray,
        distant: bool,
        table: np.ndarray,
    ) -> None:
        """The moments at the radii first + 1 to first + radii + TAIL, over (outer area) / 4π."""
        for m in range(_BEFORE, _BEFORE + radii):
            for k in range(used):
                put(table, m, k, 0.0 * first)
        for q in range(len(rule)):
            weight = rule[q, 3]
            hats = scaled(row(rule, q), weight)
            view = integrals.view_from(combination(row(rule, q), outer.corners), inner)
            for k in range(radii):
                part = integrals.cut(view, first + (k + 1))
                sample = Sample(weight, hats, outer.normal, inner, view, part, distant)
                add(table, _BEFORE + k, sample)
        for n in range(1, TAIL + 1):
            extend(table, _BEFORE + radii - 1, first + radii, n)

    def assemble(
        rows: Patch,
        columns: Patch,
        jobs: np.ndarray,
        order: np.ndarray,
        rules: tuple[np.ndarray, np.ndarray],
        origins: np.ndarray,
        values: np.ndarray,
        work: np.ndarray,
    ) -> None:
        """Integrate the `jobs` between two patches, in an `order` that keeps like with like.

        Args:
            rows: The patch on the test side.
            columns: The patch on the trial side.
            jobs: The plan.
            order: Indices into `jobs`.
            rules: The outer rules' points, and where each level starts.
            origins: (row nodes, column nodes, 2): the first row of `values` for a pair of
                nodes, or −1 if it is not wanted, and that row's lag.
            values: (all lags of all pairs, the basis's width), added to.
            work: From `workspace`.
        """
        geometry, table, entries = work[0], work[1], work[2]
        points, starts = rules
        done = 0
        while done < len(order):
            size, radii = _gather(rows, columns, jobs, order, done, geometry)
            leader = jobs[order[done]]
            rule = points[starts[leader["level"]] : starts[leader["level"] + 1]]
            outer, inner = _triangle(geometry, _OUTER), _triangle(geometry, _INNER)
            first = get(geometry, 0, _FIRST)
            integrate(outer, inner, first, radii, rule, leader["mode"] & DISTANT > 0, table)
            for a in range(3):
                for b in range(3):
                    k = 3 * a + b
                    pair = _pair(outer, inner, geometry, a, b)
                    for lag in range(radii + TAIL):
                        at = lag * COLUMNS + width * k
                        difference(table, _BEFORE - 1 + lag, k, pair, entries, at)
            for lane in range(size):
                job = jobs[order[done + lane]]
                _scatter(job, lane, (rows.nodes, columns.nodes), entries, width, origins, values)
            done += size

    return variant(assemble, basis.name)


def workspace(radii: int) -> np.ndarray:
    """Scratch for jobs of up to this many radii."""
    return aligned_zeros(3, _BEFORE + radii + TAIL, COLUMNS, WIDTH)
