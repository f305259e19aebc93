"""The bases in time: what each stores for a pair of nodes, and the code that makes it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from fsi_dolfinx.tdbem.kernels import entries, moments


class Block(NamedTuple):
    """Where the entries between a test mode and a trial mode are stored."""

    group: int
    sign: int


@dataclass(frozen=True, eq=False)
class TimeBasis:
    """The polynomials on a step that a scheme's fields and tests are made of.

    Attributes:
        name: That of the scheme.
        blocks: A row for each test mode, and in it a column for each trial mode.
        channels: Of each group.
        moments: How many columns of the table of moments it needs.
        add: Adds an outer point to those moments.
        extend: Continues them beyond the last radius.
        difference: Turns them into entries.
        amplifies_noise: Whether its march has a growing mode, which rounding would seed.
    """

    name: str
    blocks: tuple[tuple[Block, ...], ...]
    channels: int
    moments: int
    add: Callable[..., None]
    extend: Callable[..., None]
    difference: Callable[..., None]
    amplifies_noise: bool = False

    @property
    def modes(self) -> int:
        """The number of polynomials."""
        return len(self.blocks)

    @property
    def groups(self) -> int:
        """The number of distinct blocks."""
        return 1 + max(block.group for row in self.blocks for block in row)

    @property
    def width(self) -> int:
        """The values that a pair of nodes has for each lag."""
        return self.groups * self.channels


ENERGY = TimeBasis(
    "energy",
    blocks=((Block(0, 1),),),
    channels=4,
    moments=moments.LINEAR,
    add=moments.add_linear,
    extend=moments.extend_linear,
    difference=entries.energy,
)
ENERGY4 = TimeBasis(
    "energy4",
    blocks=((Block(0, 1), Block(1, 1)), (Block(1, -1), Block(2, 1))),
    channels=4,
    moments=moments.CUBIC,
    add=moments.add_cubic,
    extend=moments.extend_cubic,
    difference=entries.energy4,
)
PAPER = TimeBasis(
    "paper",
    blocks=((Block(0, 1),),),
    channels=6,
    moments=moments.QUADRATIC,
    add=moments.add_quadratic,
    extend=moments.extend_quadratic,
    difference=entries.paper,
    amplifies_noise=True,
)
BASES = {basis.name: basis for basis in (ENERGY, ENERGY4, PAPER)}
