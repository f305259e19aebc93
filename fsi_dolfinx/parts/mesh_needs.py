"""What a material's waves ask of a mesh. docs/resolution.md gives the rules."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from mpi4py import MPI

from fsi_dolfinx.physics.materials import Fluid, Solid

# Cells a wavelength, by degree. With fewer, the echo of a ball is off by over about a decibel.
LEAST_CELLS = {1: 12.0, 2: 3.0, 3: 1.5, 4: 1.0}
_WEAKLY_DRIVEN = 2.0  # a coat's wave counts as this much longer, as a bending wave does
_THICKEST_COAT = 0.5  # shear wavelengths


class Surroundings(NamedTuple):
    """What a material's needs depend on."""

    fluid: Fluid
    frequency: float  # the highest that matters, in Hz
    thickness: float  # of the bodies: twice their volume over their walls' area, in m
    comm: MPI.Comm
    tolerance: float
    coat: float | None = None  # its thickness, if it is a layer on a far stiffer solid


class MeshNeeds(NamedTuple):
    """The waves that a mesh must carry, by their speeds in m/s, and what its elements allow."""

    surface_speed: float = math.inf  # of the slowest wave along the wetted surface
    wall_speed: float = math.inf  # of the wave that sizes the cells at the walls
    inner_speed: float = math.inf  # of the wave that sizes the cells inside
    resonant: bool = False  # whether resonances follow the body's shape closely
    least_degree: int = 2  # to which a plan of fourth order may fall where the cells are small
    sealed: bool = False  # whether the waves in its cells leave no pattern on the wetted surface

    @classmethod
    def combined(cls, needs: Iterable["MeshNeeds"]) -> "MeshNeeds":
        """The needs that meet all of several."""
        listed = [cls(sealed=True), *needs]
        return cls(
            min(need.surface_speed for need in listed),
            min(need.wall_speed for need in listed),
            min(need.inner_speed for need in listed),
            any(need.resonant for need in listed),
            max(need.least_degree for need in listed),
            all(need.sealed for need in listed),
        )


class Sampling(NamedTuple):
    """How finely a mesh or a step samples one wave."""

    found: float
    least: float  # below which a run warns
    what: str  # the count's name in that warning


class Doubt(NamedTuple):
    """A fault that two runs share, so that their difference does not show it."""

    cause: str
    cure: str


def coat_needs(solid: Solid, surroundings: Surroundings) -> MeshNeeds | None:
    """Those of a coat that is too thin to carry its own slow waves along it, if it is one.

    One cell of high degree spans it. Along it, the fluid's mass rides on it as on a spring.
    """
    if surroundings.coat is None:
        return None
    shear_waves = surroundings.coat * surroundings.frequency / solid.s_wave_speed
    if shear_waves > _THICKEST_COAT:
        return None
    spring = solid.density * solid.p_wave_speed**2 / surroundings.coat
    speed = spring / (surroundings.fluid.density * 2 * math.pi * surroundings.frequency)
    speed = max(speed, solid.s_wave_speed)
    return MeshNeeds(
        speed, _WEAKLY_DRIVEN * speed, least_degree=3 if shear_waves < _THICKEST_COAT / 2 else 4
    )


def bending_speed(solid: Solid, thickness: float, surroundings: Surroundings) -> float:
    """The speed of bending waves on a thin plate that carries the fluid on one side, in m/s."""
    omega = 2 * math.pi * surroundings.frequency
    first, mu = solid.lame_lambda, solid.lame_mu
    rigidity = mu * (first + mu) / (first + 2 * mu) * thickness**3 / 3
    k = 1 / thickness
    for _ in range(10):
        mass = solid.density * thickness + surroundings.fluid.density / k
        k = (omega**2 * mass / rigidity) ** 0.25
    return omega / k
