"""Linear equations among unknowns, solved for some of them."""

import itertools
from collections import defaultdict

import numpy as np
from scipy.sparse import csr_array

_NOTHING = 1e-9  # of an equation's terms: what is left of one that follows from the others
_SOUND = 0.01  # of its largest term, is what the unknown that it is solved for must have


def eliminated(equations: csr_array, kept: np.ndarray) -> tuple[csr_array, np.ndarray]:
    """Some unknowns as sums of the others, and which unknowns are solved for.

    None that is to be `kept` is. Among the rest the rarest is taken, so that the sums stay short.
    """
    counts = np.bincount(equations.indices, minlength=len(kept)).tolist()
    solved: dict[int, dict[int, float]] = {}
    users: dict[int, set[int]] = defaultdict(set)  # the solved unknowns whose sums have each
    starts, columns, values = (
        x.tolist() for x in (equations.indptr, equations.indices, equations.data)
    )
    for start, end in itertools.pairwise(starts):
        row: dict[int, float] = defaultdict(float)
        size = 0.0
        for column, value in zip(columns[start:end], values[start:end], strict=True):
            for other, factor in solved.get(column, {column: 1.0}).items():
                row[other] += value * factor
                size = max(size, abs(value * factor))
        row = {column: value for column, value in row.items() if abs(value) > _NOTHING * size}
        free = {column: abs(value) for column, value in row.items() if not kept[column]}
        if not free:
            continue
        least = _SOUND * max(free.values())
        pivot = min((x for x in free if free[x] >= least), key=lambda x: (counts[x], -free[x]))
        scale = -1 / row.pop(pivot)
        solved[pivot] = {column: scale * value for column, value in row.items()}
        for user in users.pop(pivot, ()):
            factor = solved[user].pop(pivot)
            for column, value in solved[pivot].items():
                solved[user][column] = solved[user].get(column, 0.0) + factor * value
                users[column].add(user)
        for column in row:
            users[column].add(pivot)

    entries = [(value, i, j) for i, own in solved.items() for j, value in own.items()]
    weights, *places = np.reshape(entries, (-1, 3)).T
    ties = csr_array((weights, np.array(places, dtype=int)), shape=(len(kept),) * 2)
    return ties, np.isin(np.arange(len(kept)), list(solved))
