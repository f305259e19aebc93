"""How a geometry is to be meshed."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

from fsi_dolfinx.errors import InputError, check_number, unknown
from fsi_dolfinx.meshing.deck import Reading

FILLS = ("bodies", "cavities", "nothing", "shells", "structure")
ANY_SIZE = 1e20  # leaves the size to gmsh, which takes a tenth of the diagonal


class Spared(NamedTuple):
    """The details that a case looks at."""

    points: tuple[tuple[float, ...], ...] = ()  # about which they are, in the mesh's own axes
    regions: tuple[str | int, ...] = ()  # or the surfaces that they are in, or border on


@dataclass(frozen=True)
class Sizing:
    """Lengths are in metres, until `in_units` changes them.

    Attributes:
        size: The largest elements, on the surface and by default inside.
        memory: The bytes that a run may use.
        inner_size: The largest elements inside, towards which they grow.
        curved: Whether cells are of second order.
        per_turn: The least elements in a full turn of a curved surface, or 0 for any number.
        fill: What gets tetrahedra: the bodies, their cavities too, or nothing. Or "shells"; or
            "structure", for volumes and shells as they are.
        detail: Features that are narrower than this may be left out or coarsened.
        spared: What must stay as it is drawn, however small.
        symmetry: The axes across which the mesh is to be its own mirror image, if the CAD is.
        edge_size: That at free edges, towards which the elements shrink.
        reading: How a deck's materials and all else are read, if they are.
        holds_fluid: Whether closed shells get tetrahedra inside them.
    """

    size: float | None
    memory: float
    inner_size: float | None = None
    curved: bool = False
    per_turn: float = 0.0
    fill: str = "bodies"
    detail: float = 0.0
    spared: Spared = field(default_factory=Spared)
    symmetry: str = ""
    edge_size: float | None = None
    reading: Reading | None = None
    holds_fluid: bool = False

    def __post_init__(self) -> None:
        if self.size is not None:
            check_number("size", self.size, "m", low=0)
        if self.inner_size is not None:
            check_number("inner_size", self.inner_size, "m", low=0, least=self.size or 0)
        check_number("per_turn", self.per_turn, "elements", least=0, high=1e4)
        check_number("detail", self.detail, "m", least=0)
        check_symmetry("symmetry", self.symmetry)
        if self.edge_size is not None:
            check_number("edge_size", self.edge_size, "m", low=0)
        if self.fill not in FILLS:
            raise InputError(unknown("fill", self.fill, FILLS))
        if not isinstance(self.curved, bool):
            raise InputError(f"curved must be True or False; got {self.curved!r}.")

    def in_units(self, unit: float) -> "Sizing":
        """A copy with lengths in multiples of `unit`."""
        points = tuple(tuple(x / unit for x in point) for point in self.spared.points)
        return replace(
            self,
            size=self.size and ratio(self.size, unit),
            inner_size=self.inner_size and ratio(self.inner_size, unit),
            edge_size=self.edge_size and ratio(self.edge_size, unit),
            detail=ratio(self.detail, unit),
            spared=self.spared._replace(points=points),
        )

    def required(self) -> "Sizing":
        """Return this sizing, and raise `InputError` if it has no size."""
        if self.size is None:
            raise InputError("It is geometry, not a mesh. Give the elements' `size`, in metres.")
        return self


def check_symmetry(name: str, axes: object) -> None:
    """Raise `InputError` unless it names some axes, or none."""
    if not isinstance(axes, str) or set(axes) - set("xyz"):
        raise InputError(f'{name} must be some axes, such as "xy", or "" for none; got {axes!r}.')


def ratio(a: float, b: float) -> float:
    """The ratio a / b without its last digits, which vary with the unit and can change a mesh."""
    return float(f"{a / b:.12g}")
