"""How a geometry is to be meshed."""

from dataclasses import dataclass, replace

from fsi_dolfinx.errors import InputError, check_number, unknown

FILLS = ("bodies", "cavities", "nothing", "shells")
ANY_SIZE = 1e20  # leaves the size to gmsh, which takes a tenth of the diagonal


@dataclass(frozen=True)
class Sizing:
    """Lengths are in metres, until `in_units` changes them.

    Attributes:
        size: The largest elements, on the surface and by default inside.
        memory: The bytes that a run may use.
        inner_size: The largest elements inside, towards which they grow.
        curved: Whether cells are of second order.
        per_turn: The least elements in a full turn of a curved surface, or 0 for any number.
        fill: What gets tetrahedra: the bodies, their cavities too, or nothing; or "shells".
    """

    size: float | None
    memory: float
    inner_size: float | None = None
    curved: bool = False
    per_turn: float = 0.0
    fill: str = "bodies"

    def __post_init__(self) -> None:
        if self.size is not None:
            check_number("size", self.size, "m", low=0)
        if self.inner_size is not None:
            check_number("inner_size", self.inner_size, "m", low=0, least=self.size or 0)
        check_number("per_turn", self.per_turn, "elements", least=0, high=1e4)
        if self.fill not in FILLS:
            raise InputError(unknown("fill", self.fill, FILLS))
        if not isinstance(self.curved, bool):
            raise InputError(f"curved must be True or False; got {self.curved!r}.")

    def in_units(self, unit: float) -> "Sizing":
        """A copy with lengths in multiples of `unit`."""
        inner_size = self.inner_size and ratio(self.inner_size, unit)
        return replace(self, size=self.size and ratio(self.size, unit), inner_size=inner_size)

    def required(self) -> "Sizing":
        """Return this sizing, and raise `InputError` if it has no size."""
        if self.size is None:
            raise InputError("It is geometry, not a mesh. Give the elements' `size`, in metres.")
        return self


def ratio(a: float, b: float) -> float:
    """The ratio a / b without its last digits, which vary with the unit and can change a mesh."""
    return float(f"{a / b:.12g}")
