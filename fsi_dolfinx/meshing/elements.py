"""What every reader returns: nodes, and blocks of elements with their groups."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fsi_dolfinx.errors import InputError

Key = str | int  # a group's name or number

VOLUMES = {"tetrahedron": 4, "pyramid": 5, "prism": 6, "hexahedron": 8}  # and their corners
SURFACES = {"triangle": 3, "quadrilateral": 4}
CORNERS = VOLUMES | SURFACES | {"edge": 2, "node": 1}
# The ends of the edges whose middle nodes follow the corners, as VTK, Abaqus and Nastran have them.
EDGES = {
    "triangle": np.array([[0, 1], [1, 2], [0, 2]]),
    "tetrahedron": np.array([[0, 1], [1, 2], [0, 2], [0, 3], [1, 3], [2, 3]]),
}
ABSENT = -1  # a middle node that a cell does without
CUT_OFF = "The file is cut off or damaged: export it again."


class Block(NamedTuple):
    """Elements of one kind that share their groups. An element may be in several blocks."""

    kind: str  # one of `CORNERS`
    nodes: np.ndarray  # a row for each element, corners first
    groups: Sequence[Key] = ()
    shell: bool = False  # whether they are structure, and no mere marks on a solid
    thickness: np.ndarray | None = None  # of each shell, from its section, in one block alone
    unlike: str = ""  # what the deck takes them for, if not for plain shells
    placing: np.ndarray | None = None  # of each shell: the first five columns that `deck` lists

    @property
    def corners(self) -> np.ndarray:
        """The first nodes of each."""
        return self.nodes[:, : CORNERS[self.kind]]


def shell_side(block: Block, edge: int | None) -> Block:
    """Marks on some shells: on one edge of each, counted from 0, or else on their faces."""
    if edge is None:
        return Block(block.kind, block.nodes)
    if not 0 <= edge < CORNERS[block.kind]:
        raise InputError(f"A set names a side that a {block.kind} does not have. Mend it.")
    return Block("edge", np.roll(block.corners, -edge, axis=1)[:, :2])


class Elements(NamedTuple):
    """A file's content, in its own unit of length."""

    points: np.ndarray
    blocks: list[Block]

    def of(self, *kinds: str) -> list[Block]:
        """The blocks of some kinds that are not empty."""
        return [block for block in self.blocks if block.kind in kinds and len(block.nodes)]


def concatenated(parts: Sequence[Elements]) -> Elements:
    """Several meshes as one."""
    starts = np.cumsum([0, *(len(part.points) for part in parts)])
    blocks = [
        block._replace(nodes=np.where(block.nodes == ABSENT, ABSENT, block.nodes + start))
        for part, start in zip(parts, starts, strict=False)
        for block in part.blocks
    ]
    return Elements(np.vstack([np.zeros((0, 3)), *(part.points for part in parts)]), blocks)


class Numbering:
    """A file's labels for its nodes or elements, which may have gaps and be in any order."""

    def __init__(self, labels: np.ndarray, what: str) -> None:
        self._what = what
        self._order = np.argsort(labels, kind="stable")
        self._sorted = np.asarray(labels, dtype=np.int64)[self._order]

    def __len__(self) -> int:
        return len(self._sorted)

    def find(self, wanted: np.ndarray) -> np.ndarray:
        """The place of each label, or `ABSENT`."""
        wanted = np.asarray(wanted, dtype=np.int64)
        if not len(self._sorted):
            return np.full(wanted.shape, ABSENT)
        places = np.minimum(np.searchsorted(self._sorted, wanted), len(self._sorted) - 1)
        return np.where(self._sorted[places] == wanted, self._order[places], ABSENT)

    def places(self, wanted: np.ndarray) -> np.ndarray:
        """The places of some labels, of which only `ABSENT` itself may be missing."""
        places = self.find(wanted)
        if len(faulty := np.asarray(wanted)[(places == ABSENT) & (wanted != ABSENT)]):
            label = faulty[0]
            raise InputError(
                f"It uses the {self._what} {label}, which it does not define. Add that, or the "
                "file that holds it."
            )
        return places

    def repeated(self) -> tuple[np.ndarray, np.ndarray]:
        """The places of the labels that stand again, and of their repetitions."""
        again = np.flatnonzero(np.diff(self._sorted) == 0)
        return self._order[again], self._order[again + 1]


def by_value(values: np.ndarray) -> dict[int, np.ndarray]:
    """The places at which each whole number stands."""
    order = np.argsort(values, kind="stable")
    distinct, starts = np.unique(values[order], return_index=True)
    return dict(zip(distinct.astype(int).tolist(), np.split(order, starts[1:]), strict=False))


def distinct_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As ``np.unique(rows, axis=0, return_inverse=True)`` for node numbers, but much faster."""
    if not len(rows):
        return rows, np.zeros(0, dtype=np.int64)
    bits = int(rows.max() + 1).bit_length()
    keys = []
    for first in range(0, rows.shape[1], 63 // bits):
        key = np.zeros(len(rows), dtype=np.int64)
        for column in rows.T[first : first + 63 // bits]:
            key = (key << bits) + (column + 1)
        keys.append(key)
    order = np.lexsort(keys[::-1]) if len(keys) > 1 else np.argsort(keys[0])
    new = np.ones(len(rows), dtype=bool)
    new[1:] = np.any([np.diff(key[order]) != 0 for key in keys], axis=0)
    inverse = np.empty(len(rows), dtype=np.int64)
    inverse[order] = np.cumsum(new) - 1
    return rows[order[new]], inverse


def find_rows(table: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The place in `table` of each row that is `wanted`, or `ABSENT`."""
    distinct, inverse = distinct_rows(np.vstack([table, wanted]))
    places = np.full(len(distinct), ABSENT)
    places[inverse[: len(table)]] = np.arange(len(table))
    return places[inverse[len(table) :]]
