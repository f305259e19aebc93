"""The loops of the panel factor. Its `values` hold each panel by rows, from its offset on."""

from typing import NamedTuple

import numpy as np

from fsi_dolfinx.tdbem.kernels.compiling import inline, kernel
from fsi_dolfinx.tdbem.kernels.simd import WIDTH, load, prefetch, store, zeros_like

SHARED = -1  # in place of a rank, for a panel near the root that all ranks work on
WIDEST = 160  # columns: wider panels multiply no faster, and store more of the diagonal twice
PADDING = 4 * WIDTH  # values that must follow the last panel, since vectors overrun a row's end
_AHEAD = 640  # values between those being read and those being fetched from memory


class Panels(NamedTuple):
    """Consecutive columns, in the order of elimination, that share their rows."""

    first: np.ndarray  # column of each, and then the number of columns
    starts: np.ndarray  # of each one's part of `rows`, and then their length
    rows: np.ndarray  # its own columns, and then the rows below them
    owner: np.ndarray  # the rank of each, or `SHARED`
    of_column: np.ndarray

    @property
    def entries(self) -> np.ndarray:
        """The size of each."""
        return np.diff(self.first) * np.diff(self.starts)

    @property
    def operations(self) -> float:
        """The multiplications and additions that the factorisation needs at least."""
        below, height = np.diff(self.starts) - np.diff(self.first), np.diff(self.starts)
        return float((height**3.0 - below**3.0).sum() / 3)


@kernel
def add_signatures(
    starts: np.ndarray, columns: np.ndarray, modes: int, keys: np.ndarray, signatures: np.ndarray
) -> None:
    """Add up the `keys` of the unknowns that each one's rows reach, in any of their modes."""
    seen = np.full(len(keys), -1)
    for i in range(len(signatures)):
        for at in range(starts[modes * i], starts[modes * (i + 1)]):
            j = columns[at] >> (modes - 1)
            if seen[j] != i:
                seen[j] = i
                signatures[i] += keys[j]


@kernel
def links(
    starts: np.ndarray, columns: np.ndarray, row_nodes: np.ndarray, column_nodes: np.ndarray
) -> np.ndarray:
    """The pairs of nodes that some rows join, each as a number: row · 2³² + column."""
    seen = np.full(column_nodes.max() + 1, -1)
    found = [np.int64(0)]
    for i in np.argsort(row_nodes):
        for at in range(starts[i], starts[i + 1]):
            node = column_nodes[columns[at]]
            if seen[node] != row_nodes[i]:
                seen[node] = row_nodes[i]
                found.append((row_nodes[i] << 32) + node)
    return np.array(found)


@kernel
def add_entries(
    rows: tuple[np.ndarray, np.ndarray, np.ndarray],
    row_places: np.ndarray,
    column_places: np.ndarray,
    panels: Panels,
    offsets: np.ndarray,
    values: np.ndarray,
) -> None:
    """Add some rows of the matrix to the panels that have an offset."""
    starts, columns, entries = rows
    for i, row in enumerate(row_places):
        last, origin = -1, 0
        for at in range(starts[i], starts[i + 1]):
            column = column_places[columns[at]]
            k = panels.of_column[column]
            if panels.first[k] > row or offsets[k] < 0:
                continue
            if k != last:
                last, width = k, panels.first[k + 1] - panels.first[k]
                own = panels.rows[panels.starts[k] : panels.starts[k + 1]]
                origin = offsets[k] + width * np.searchsorted(own, row) - panels.first[k]
            values[origin + column] += entries[at]


@inline
def _panel(panels: Panels, offsets: np.ndarray, values: np.ndarray, k: int) -> np.ndarray:
    height, width = panels.starts[k + 1] - panels.starts[k], panels.first[k + 1] - panels.first[k]
    return values[offsets[k] : offsets[k] + height * width].reshape(height, width)


@inline
def _subtract(target: np.ndarray, own: np.ndarray, rows: np.ndarray, product: np.ndarray) -> None:
    """Take the part of a product over some `rows` that falls in a panel with its `own`."""
    count = np.searchsorted(rows, own[0] + target.shape[1])
    breaks = [0] + [c for c in range(1, count) if rows[c] != rows[c - 1] + 1] + [count]
    at = 0
    for i, row in enumerate(rows):
        while own[at] != row:
            at += 1
        for run in range(len(breaks) - 1):
            to, source = np.uint64(rows[breaks[run]] - own[0]), np.uint64(breaks[run])
            for c in range(np.uint64(breaks[run + 1] - breaks[run])):
                target[at, to + c] -= product[i, source + c]


@kernel
def update(
    panels: Panels,
    offsets: np.ndarray,
    values: np.ndarray,
    k: int,
    multipliers: np.ndarray,
    turn: tuple[int, int],
    scratch: np.ndarray,
) -> None:
    """Subtract B Lᵀ from the panels that panel k reaches. Several ranks may take turns."""
    width = panels.first[k + 1] - panels.first[k]
    below = _panel(panels, offsets, values, k)[width:]
    rows = panels.rows[panels.starts[k] + width : panels.starts[k + 1]]
    start, count = 0, k
    while start < len(rows):
        bounds = [start]
        while bounds[-1] < len(rows):
            end = np.searchsorted(rows, panels.first[panels.of_column[rows[bounds[-1]]] + 1])
            if len(bounds) > 1 and end - start > WIDEST:
                break
            bounds.append(end)
        shape = len(rows) - start, bounds[-1] - start
        if count % (2 * turn[1]) in (turn[0], 2 * turn[1] - 1 - turn[0]):
            product = scratch[: shape[0] * shape[1]].reshape(shape)
            np.dot(below[start:], multipliers[start : bounds[-1]].T, product)
            for first in bounds[:-1]:
                t = panels.of_column[rows[first]]
                own = panels.rows[panels.starts[t] : panels.starts[t + 1]]
                corner = product[first - start :, first - start :]
                _subtract(_panel(panels, offsets, values, t), own, rows[first:], corner)
        start, count = bounds[-1], count + 1


@inline
def _share(panels: Panels, k: int, turn: tuple[int, int]) -> tuple[int, int]:
    """The rows of a panel that a rank works on."""
    height = panels.starts[k + 1] - panels.starts[k]
    if panels.owner[k] != SHARED:
        return 0, height
    return height * turn[0] // turn[1], height * (turn[0] + 1) // turn[1]


@inline
def _multiply(matrix: np.ndarray, x: np.ndarray, out: np.ndarray, line: np.ndarray) -> None:
    """With one column, memory sets the pace, and BLAS does not fetch far enough ahead."""
    if x.shape[1] > 1:
        np.dot(matrix, x, out)
        return
    width = len(x)
    for c in range(width + WIDTH):
        line[c] = x[c, 0] if c < width else 0.0
    for i in range(len(matrix)):
        total = zeros_like(load(line, 0, WIDTH))
        for c in range(0, width, WIDTH):
            prefetch(matrix, i * width + c + _AHEAD)
            total += load(matrix, i * width + c, WIDTH) * load(line, c, WIDTH)
        store(line, width + WIDTH, total)
        out[i, 0] = 0.0
        for c in range(WIDTH):
            out[i, 0] += line[width + WIDTH + c]


@inline
def _add_transposed(matrix: np.ndarray, x: np.ndarray, out: np.ndarray, line: np.ndarray) -> None:
    if x.shape[1] > 1:
        out += np.dot(matrix.T, x)
        return
    width = len(out)
    line[: width + WIDTH] = 0.0
    for i in range(len(matrix) - 1, -1, -1):  # as the panels go, so that fetching runs on
        factor = x[i, 0]
        for c in range(0, width, WIDTH):
            prefetch(matrix, i * width + c - _AHEAD)
            store(line, c, load(line, c, WIDTH) + factor * load(matrix, i * width + c, WIDTH))
    for c in range(width):
        out[c, 0] += line[c]


@kernel
def forward(
    panels: Panels,
    offsets: np.ndarray,
    values: np.ndarray,
    chosen: np.ndarray,
    turn: tuple[int, int],
    x: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Eliminate some panels from the columns of x, and leave D⁻¹ x at their own rows."""
    line = np.empty(len(scratch) + PADDING)
    for k in chosen:
        low, high = _share(panels, k, turn)
        own, product = x[panels.first[k] : panels.first[k + 1]], scratch[: high - low]
        if high > low:
            _multiply(_panel(panels, offsets, values, k)[low:high], own, product, line)
        own[:] = 0.0
        for i, row in enumerate(panels.rows[panels.starts[k] + low : panels.starts[k] + high]):
            for c in range(x.shape[1]):
                x[row, c] += product[i, c]


@kernel
def backward(
    panels: Panels,
    offsets: np.ndarray,
    values: np.ndarray,
    chosen: np.ndarray,
    turn: tuple[int, int],
    x: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Substitute the rows below some panels, the last panel first."""
    line = np.empty(len(scratch) + PADDING)
    for k in chosen[::-1]:
        low, high = _share(panels, k, turn)
        own = x[panels.first[k] : panels.first[k + 1]]
        low = max(low, len(own))
        if high > low:
            known = scratch[: high - low]
            for i, row in enumerate(panels.rows[panels.starts[k] + low : panels.starts[k] + high]):
                for c in range(x.shape[1]):
                    known[i, c] = x[row, c]
            _add_transposed(_panel(panels, offsets, values, k)[low:high], known, own, line)
