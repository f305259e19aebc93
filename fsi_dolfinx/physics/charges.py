"""Underwater charges, by the law of similitude for their shock fronts."""

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TypeAlias

from fsi_dolfinx.errors import InputError, check_number, check_vector, place, unknown, warn_accuracy
from fsi_dolfinx.physics.signals import Exponential
from fsi_dolfinx.physics.sources import Point, PointSource, Source
from fsi_dolfinx.runtime.text import folded

_LAWS = {"tnt": (52.4e6, 0.13, 0.084e-3, 0.23)}  # docs/sea.md gives the source
_DENSITY = 1600.0  # kg/m³, of TNT
_NEAR_FIELD = 6.0  # radii of the charge, within which no law of similitude is known to hold
_NEAREST = 1e-6  # m: a charge this near is refused, as any point source is


@dataclass(frozen=True)
class Charge:
    """The shock wave of an explosion, without its bubble.

    W kg at R m give a front of K (W^⅓/R)^(1+A), which decays over k W^⅓ (W^⅓/R)^(−B). A march
    takes R to the nearest wetted point, and from there on the wave spreads as a point source's.

    Args:
        position: In m.
        mass: W, in kg.
        explosive: ``"tnt"``, which is the default. For another, give all four constants.
        peak_pressure: K, in Pa.
        peak_exponent: A.
        decay_time: k, in s.
        decay_exponent: B.
        delay: The time of the explosion, in s, as for a signal.
    """

    position: Point
    mass: float
    _: KW_ONLY
    explosive: str | None = None
    peak_pressure: float | None = None
    peak_exponent: float | None = None
    decay_time: float | None = None
    decay_exponent: float | None = None
    delay: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "position", check_vector("position", self.position))
        check_number("mass", self.mass, "kg", low=0)
        front_of(self, 1.0)


Sources: TypeAlias = Source | Charge | Sequence[Source | Charge]


def _law(charge: Charge) -> tuple[float, ...]:
    given = charge.peak_pressure, charge.peak_exponent, charge.decay_time, charge.decay_exponent
    law = tuple(constant for constant in given if constant is not None)
    if not law:
        name = "tnt" if charge.explosive is None else folded(charge.explosive)
        if name not in _LAWS:
            raise InputError(unknown("explosive", charge.explosive, _LAWS))
        return _LAWS[name]
    if len(law) < len(given) or charge.explosive is not None:
        raise InputError(
            "A charge takes either an `explosive`, or all of peak_pressure, peak_exponent, "
            "decay_time and decay_exponent."
        )
    check_number("peak_pressure", law[0], "Pa", low=0)
    check_number("peak_exponent", law[1], "", low=-1, high=1)
    check_number("decay_time", law[2], "s", low=0)
    check_number("decay_exponent", law[3], "", low=-1, high=1)
    return law


def front_of(charge: Charge, distance: float) -> Exponential:
    """The signal of the point source that follows the law at this distance."""
    peak, steepening, decay, stretching = _law(charge)
    size = charge.mass ** (1 / 3)
    closeness = size / max(distance, _NEAREST)
    return Exponential(
        amplitude=peak * size * closeness**steepening,
        decay=decay * size * closeness**-stretching,
        delay=charge.delay,
    )


def warn_if_outside_the_law(charge: Charge, distance: float) -> None:
    """Warn of a charge at this distance from the bodies whose front the law does not give."""
    name = f"The charge at {place(charge.position)}"
    radius = (3 * charge.mass / (4 * math.pi * _DENSITY)) ** (1 / 3)
    if distance < _NEAR_FIELD * radius:
        warn_accuracy(
            f"{name} is a ball {radius:.2g} m in radius, and its centre is {distance:.2g} m from "
            f"the bodies{', so it reaches into them' * (distance < radius)}. Its law of "
            f"similitude holds only beyond about {_NEAR_FIELD:g} radii. Move it away."
        )
    _, steepening, _, stretching = _law(charge)
    for key, exponent, effect in (
        ("peak_exponent", steepening, "its peak falls more slowly than sound's"),
        ("decay_exponent", stretching, "its front gets shorter as it travels"),
    ):
        if exponent < 0:
            warn_accuracy(
                f"{name} has a negative {key}, so {effect}. Many tables give the exponent with the "
                f"other sign: TNT's is {_LAWS['tnt'][1 if key == 'peak_exponent' else 3]} here."
            )


def with_charge_waves(sources: Sources, distance_from: Callable[[Point], float]) -> list[Source]:
    """The sources as a list, with a point source for each charge."""
    return [
        PointSource(s.position, front_of(s, distance_from(s.position)))
        if isinstance(s, Charge)
        else s
        for s in (sources if isinstance(sources, Sequence) else [sources])
    ]
