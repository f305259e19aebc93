"""Probes: named signals at points and in far-field directions."""

from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

from fsi_dolfinx.errors import InputError, check_direction, check_vector, unknown
from fsi_dolfinx.physics.sources import Point


class Quantity(NamedTuple):
    """What a probe can record."""

    unit: str
    is_vector: bool = False


IN_THE_FLUID = "pressure", "scattered_pressure", "far_field"  # all others are read by a part
QUANTITIES = {
    "pressure": Quantity("Pa"),
    "scattered_pressure": Quantity("Pa"),
    "far_field": Quantity("Pa·m"),
    "displacement": Quantity("m", is_vector=True),
    "velocity": Quantity("m/s", is_vector=True),
    "acceleration": Quantity("m/s²", is_vector=True),
    "von_mises": Quantity("Pa"),
    "field": Quantity(""),
}


_NOT_RECORDED = {  # and what serves in their place
    "strain": "Take the difference of two `displacement` probes, or the stress with `von_mises`.",
    "stress": "Ask for `von_mises`; the fields of `[output] fields_every` have the whole tensor.",
    "target_strength": "Ask for it with [target_strength], or for its signal with `far_field`.",
}


@dataclass(frozen=True)
class Probe:
    """One signal to record.

    Args:
        quantity: ``pressure`` (total), ``scattered_pressure``, ``far_field`` (Pa·m, measured from
            the origin), ``displacement``, ``velocity``, ``acceleration``, ``von_mises``, or
            ``field`` for a further field of `Forms`.
        point: Where, in m. One that is just on the wrong side of a wall reads the wall.
        direction: In place of a point, for ``far_field``.
        field: For ``field``, the name that the `Forms` give it.
    """

    quantity: str
    point: Point | None = None
    direction: Point | None = None
    _: KW_ONLY
    field: str | None = None

    def __post_init__(self) -> None:
        if isinstance(self.quantity, str) and self.quantity in _NOT_RECORDED:
            raise InputError(
                f"No probe records the {self.quantity}. {_NOT_RECORDED[self.quantity]}"
            )
        if not isinstance(self.quantity, str) or self.quantity not in QUANTITIES:
            raise InputError(unknown("quantity", self.quantity, QUANTITIES))
        if (self.quantity == "field") != isinstance(self.field, str):
            raise InputError(
                'The quantity "field" reads a further field of Forms, from Python. It takes that '
                "field's name as `field`, and no other quantity does."
            )
        far = self.quantity == "far_field"
        needed, other = ("direction", "point") if far else ("point", "direction")
        if getattr(self, needed) is None or getattr(self, other) is not None:
            raise InputError(f"A {self.quantity} probe takes a `{needed}`, and no `{other}`.")
        check = check_direction if far else check_vector
        object.__setattr__(self, needed, check(needed, getattr(self, needed)))
