"""Isotropic solids, acoustic fluids and walls with nothing behind them, in SI units."""

import copy
import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from fsi_dolfinx.errors import InputError, check_number, check_type, unknown
from fsi_dolfinx.runtime.text import folded

# docs/case-file.md gives the sources. Density, then the speeds of pressure and shear waves.
SOLIDS = {
    "acrylic": (1190.0, 2730.0, 1380.0),
    "aluminium": (2700.0, 6420.0, 3040.0),
    "brass": (8530.0, 4700.0, 2110.0),
    "copper": (8947.0, 4760.0, 2288.5),
    "steel": (7850.0, 5985.0, 3195.0),
    "tungsten_carbide": (14900.0, 6853.0, 4171.0),
}
FLUIDS = {"air": (1.204, 343.0), "sea_water": (1026.8, 1477.3), "water": (998.0, 1480.0)}

BOUNDARIES = ("rigid", "soft", "impedance")
_LOSSIEST = 1.5  # the loss factor up to which `losses.relaxation` holds its 5%
_MISMATCH = 100  # of two fluids' impedances, beyond which almost no sound passes between them

_SPELLINGS = {"aluminum": "aluminium", "seawater": "sea_water"}


def _look_up(table: dict[str, tuple], kind: str, name: str) -> tuple:
    key = folded(name).replace(" ", "_").replace("-", "_")
    key = _SPELLINGS.get(key, key)
    if key not in table:
        raise InputError(unknown(kind, name, table))
    return table[key]


@dataclass(frozen=True, init=False)
class Solid:
    """An isotropic, linear elastic material. Give its density and one pair of elastic constants.

    Args:
        density: kg/m³.
        youngs_modulus: Pa, with `poisson_ratio`.
        poisson_ratio: Between −1 and 0.5.
        p_wave_speed: m/s, with `s_wave_speed`.
        s_wave_speed: m/s.
        lame_lambda: Pa, with `lame_mu`.
        lame_mu: Pa.
        mass_damping: In 1/s. Rayleigh's damping is this times the mass, plus the next times the
            stiffness.
        stiffness_damping: In s.
        loss_factor: The moduli's imaginary part over their real part, as of a coating.
        loss_frequency: In Hz. Causal moduli grow with frequency, and have the given real parts
            here. The loss factor holds from a hundredth of this to eight times it. A case and
            `solve` take half the signal's highest frequency by default.
    """

    density: float
    lame_lambda: float
    lame_mu: float
    mass_damping: float
    stiffness_damping: float
    loss_factor: float
    loss_frequency: float | None

    def __init__(
        self,
        density: float,
        *,
        youngs_modulus: float | None = None,
        poisson_ratio: float | None = None,
        p_wave_speed: float | None = None,
        s_wave_speed: float | None = None,
        lame_lambda: float | None = None,
        lame_mu: float | None = None,
        mass_damping: float = 0.0,
        stiffness_damping: float = 0.0,
        loss_factor: float = 0.0,
        loss_frequency: float | None = None,
    ) -> None:
        check_number("density", density, "kg/m³", low=0)
        check_number("mass_damping", mass_damping, "1/s", least=0)
        check_number("stiffness_damping", stiffness_damping, "s", least=0)
        check_number("loss_factor", loss_factor, "", least=0, high=_LOSSIEST)
        if loss_frequency is not None:
            check_number("loss_frequency", loss_frequency, "Hz", low=0)
            if not loss_factor:
                raise InputError("loss_frequency has no effect without a loss_factor. Give one.")
        match youngs_modulus, poisson_ratio, p_wave_speed, s_wave_speed, lame_lambda, lame_mu:
            case e, nu, None, None, None, None if e is not None and nu is not None:
                check_number("youngs_modulus", e, "Pa", low=0)
                check_number("poisson_ratio", nu, "", low=-1, high=0.5)
                lame = e * nu / ((1 + nu) * (1 - 2 * nu)), e / (2 * (1 + nu))
            case None, None, cp, cs, None, None if cp is not None and cs is not None:
                check_number("p_wave_speed", cp, "m/s", low=0)
                check_number("s_wave_speed", cs, "m/s", low=0, high=cp * math.sqrt(0.75))
                lame = density * (cp * cp - 2 * cs * cs), density * cs * cs
            case None, None, None, None, first, mu if first is not None and mu is not None:
                check_number("lame_mu", mu, "Pa", low=0)
                check_number("lame_lambda", first, "Pa", low=-2 * mu / 3)
                lame = first, mu
            case _:
                raise InputError(
                    "A solid needs exactly one of these pairs: youngs_modulus and poisson_ratio, "
                    "p_wave_speed and s_wave_speed, or lame_lambda and lame_mu."
                )
        values = map(float, (density, *lame, mass_damping, stiffness_damping, loss_factor))
        for name, value in zip(self.__dataclass_fields__, (*values, loss_frequency), strict=True):
            object.__setattr__(self, name, value)

    @classmethod
    def named(cls, name: str, **damping: float) -> Self:
        """A material from the built-in table, such as ``"steel"``, with any of the dampings."""
        density, cp, cs = _look_up(SOLIDS, "solid material", name)
        return cls(density, p_wave_speed=cp, s_wave_speed=cs, **damping)

    @property
    def p_wave_speed(self) -> float:
        """The speed of pressure waves, in m/s."""
        return math.sqrt((self.lame_lambda + 2 * self.lame_mu) / self.density)

    @property
    def s_wave_speed(self) -> float:
        """The speed of shear waves, in m/s."""
        return math.sqrt(self.lame_mu / self.density)


@dataclass(frozen=True, eq=False)
class Shell:
    """A thin wall, whose middle surface is a mesh of triangles.

    Args:
        material: What it is made of.
        thickness: In m: one number, or one for each of this rank's cells, as
            `MeshData.thickness` has them from a deck.
    """

    material: Solid
    thickness: float | np.ndarray

    def __post_init__(self) -> None:
        check_type("material", self.material, Solid)
        if not isinstance(self.thickness, np.ndarray):
            check_number("thickness", self.thickness, "m", low=0)


@dataclass(frozen=True)
class Fluid:
    """An inviscid fluid at rest.

    Args:
        density: kg/m³.
        sound_speed: m/s.
    """

    density: float
    sound_speed: float

    def __post_init__(self) -> None:
        check_number("density", self.density, "kg/m³", low=0)
        check_number("sound_speed", self.sound_speed, "m/s", low=0)

    @classmethod
    def named(cls, name: str) -> Self:
        """A fluid from the built-in table: ``"water"``, ``"sea_water"`` or ``"air"``."""
        return cls(*_look_up(FLUIDS, "fluid material", name))


@dataclass(frozen=True)
class Boundary:
    """A body that is known by its wall alone.

    Args:
        type: ``"rigid"``, which is also fixed; ``"soft"``, where the total pressure is zero; or
            ``"impedance"``, which yields at the total pressure over its `impedance`.
        impedance: In Pa·s/m.
    """

    type: str
    impedance: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.type, str) or self.type not in BOUNDARIES:
            raise InputError(unknown("boundary type", self.type, BOUNDARIES))
        if (self.type == "impedance") != (self.impedance is not None):
            raise InputError(
                'An `impedance`, in Pa·s/m, goes with the type "impedance", and with no other.'
            )
        if self.impedance is not None:
            check_number("impedance", self.impedance, "Pa·s/m", least=0)


def impedance_of(boundary: Boundary) -> float:
    """A boundary's impedance in Pa·s/m: infinite for a rigid wall, and zero for a soft one."""
    return math.inf if boundary.type == "rigid" else float(boundary.impedance or 0.0)


def for_band(solid: Solid, highest_frequency: float) -> Solid:
    """The material with the default `loss_frequency` of signals that reach so high."""
    if not solid.loss_factor or solid.loss_frequency or not highest_frequency:
        return solid
    solid = copy.copy(solid)
    object.__setattr__(solid, "loss_frequency", highest_frequency / 2)
    return solid


def resolved_speed(region: Fluid, around: Fluid) -> float:
    """The speed of the waves that a mesh must carry in a region. Those in a gas hardly count."""
    ratio = region.density * region.sound_speed / (around.density * around.sound_speed)
    if 1 / _MISMATCH < ratio < _MISMATCH:
        return region.sound_speed
    return max(region.sound_speed, around.sound_speed)
