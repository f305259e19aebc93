"""Sums of Kronecker products, without the copies that SciPy's would make of a large matrix."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from fsi_dolfinx.tdbem.kernels.compiling import kernel


def kronecker_sum(terms: Sequence[tuple[csr_array, np.ndarray]]) -> csr_array:
    """Σ X ⊗ F, for sparse matrices X of one shape and small square ones F."""
    modes = len(terms[0][1])
    marks = [
        csr_array((np.ones(x.nnz, dtype=bool), x.indices, x.indptr), x.shape) for x, _ in terms
    ]
    pattern = sum(marks[1:], marks[0]).sorted_indices()
    starts = np.append(0, np.cumsum(np.repeat(modes * np.diff(pattern.indptr), modes)))
    values = np.zeros(starts[-1])
    columns = np.empty(
        starts[-1],
        dtype=np.int32 if max(starts[-1], modes * pattern.shape[1]) < 2**31 else np.int64,
    )
    for matrix, factor in terms:
        _add(
            (pattern.indptr, pattern.indices),
            (matrix.indptr, matrix.indices, matrix.data),
            np.ascontiguousarray(factor, dtype=float),
            np.empty(pattern.shape[1], dtype=np.int64),
            columns,
            values,
        )
    shape = modes * pattern.shape[0], modes * pattern.shape[1]
    return csr_array((values, columns, starts.astype(columns.dtype)), shape)


@kernel
def _add(
    pattern: tuple[np.ndarray, np.ndarray],
    matrix: tuple[np.ndarray, np.ndarray, np.ndarray],
    factor: np.ndarray,
    places: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
) -> None:
    modes = len(factor)
    for i in range(len(pattern[0]) - 1):
        own = pattern[1][pattern[0][i] : pattern[0][i + 1]]
        for a in range(modes):
            origin = modes * (modes * np.int64(pattern[0][i]) + a * len(own))
            for k, j in enumerate(own):
                places[j] = origin + modes * k
                for b in range(modes):
                    columns[origin + modes * k + b] = modes * j + b
            for at in range(matrix[0][i], matrix[0][i + 1]):
                for b in range(modes):
                    values[places[matrix[1][at]] + b] += factor[a, b] * matrix[2][at]
