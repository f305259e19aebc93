"""Probes: named signals at points, in elements and in far-field directions."""

from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

from fsi_dolfinx.errors import InputError, check_direction, check_vector, unknown
from fsi_dolfinx.physics.sources import Point


class Quantity(NamedTuple):
    """What a probe can record."""

    unit: str
    is_vector: bool = False
    takes: tuple[str, ...] = ("point",)  # of a probe's arguments


IN_THE_FLUID = "pressure", "scattered_pressure", "far_field"  # all others are read by a part
QUANTITIES = {
    "pressure": Quantity("Pa"),
    "scattered_pressure": Quantity("Pa"),
    "far_field": Quantity("Pa·m", takes=("direction",)),
    "displacement": Quantity("m", is_vector=True),
    "velocity": Quantity("m/s", is_vector=True),
    "acceleration": Quantity("m/s²", is_vector=True),
    "von_mises": Quantity("Pa"),
    "strain": Quantity("m/m", takes=("point", "direction")),
    "force": Quantity("N", is_vector=True, takes=("element",)),
    "moment": Quantity("N·m", is_vector=True, takes=("element",)),
    "field": Quantity(""),
}
_NOT_RECORDED = {  # and what serves in their place
    "stress": "Ask for `von_mises`; the fields of `[output] fields_every` have the whole tensor.",
    "target_strength": "Ask for it with [target_strength], or for its signal with `far_field`.",
}
_SIDES = "front", "back"


@dataclass(frozen=True)
class Probe:
    """One signal to record.

    Args:
        quantity: ``pressure`` (total), ``scattered_pressure``, ``far_field`` (Pa·m, measured from
            the origin), ``displacement``, ``velocity``, ``acceleration``, ``von_mises``,
            ``strain``, the ``force`` or the ``moment`` in an element, or ``field`` for a further
            field of `Forms`.
        point: Where, in m. One that is just on the wrong side of a wall reads the wall.
        direction: In place of a point, for ``far_field``; or that of a ``strain``.
        field: For ``field``, the name that the `Forms` give it.
        node: In place of a point, a deck's number for it.
        element: A deck's number for a beam or a spring, or the name of a `Mount`.
        side: For a ``strain`` on a shell, its ``"front"`` or its ``"back"``.
    """

    quantity: str
    point: Point | None = None
    direction: Point | None = None
    _: KW_ONLY
    field: str | None = None
    node: int | str | None = None
    element: int | str | None = None
    side: str | None = None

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
        self._check_place()
        if self.side is not None and (self.quantity != "strain" or self.side not in _SIDES):
            raise InputError(f'Only a strain has a side, "front" or "back"; got {self.side!r}.')

    def _check_place(self) -> None:
        given = [
            x for x in ("point", "node", "direction", "element") if getattr(self, x) is not None
        ]
        takes = QUANTITIES[self.quantity].takes
        if tuple("point" if x == "node" else x for x in given) != takes:
            needed = " and ".join(f"a `{name}`" for name in takes)
            others = [x for x in given if x not in takes] or [
                x for x in ("point", "direction") if x not in takes
            ]
            spare = f", and no `{others[0]}`" if others else ""
            raise InputError(f"A {self.quantity} probe takes {needed}{spare}.")
        for name, check in ("point", check_vector), ("direction", check_direction):
            if name in given:
                object.__setattr__(self, name, check(name, getattr(self, name)))
        for name in {"node", "element"}.intersection(given):
            if type(getattr(self, name)) not in (int, str):
                raise InputError(f"{name} must be a number or a name; got {getattr(self, name)!r}.")
