"""Probes: named signals at points and in far-field directions."""

from dataclasses import dataclass

from fsi_dolfinx.errors import InputError, check_direction, check_vector, unknown
from fsi_dolfinx.physics.sources import Point

UNITS = {
    "pressure": "Pa",
    "scattered_pressure": "Pa",
    "far_field": "Pa·m",
    "displacement": "m",
    "velocity": "m/s",
    "acceleration": "m/s²",
    "von_mises": "Pa",
}
VECTORS = ("displacement", "velocity", "acceleration")


@dataclass(frozen=True)
class Probe:
    """One signal to record.

    Args:
        quantity: ``pressure`` (total), ``scattered_pressure``, ``far_field`` (Pa·m, measured from
            the origin), ``displacement``, ``velocity``, ``acceleration`` or ``von_mises``.
        point: Where, in m. Within a tenth of an element of the surface is as good as on it.
        direction: In place of a point, for ``far_field``.
    """

    quantity: str
    point: Point | None = None
    direction: Point | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.quantity, str) or self.quantity not in UNITS:
            raise InputError(unknown("quantity", self.quantity, UNITS))
        far = self.quantity == "far_field"
        needed, other = ("direction", "point") if far else ("point", "direction")
        if getattr(self, needed) is None or getattr(self, other) is not None:
            raise InputError(f"A {self.quantity} probe takes a `{needed}`, and no `{other}`.")
        check = check_direction if far else check_vector
        object.__setattr__(self, needed, check(needed, getattr(self, needed)))
