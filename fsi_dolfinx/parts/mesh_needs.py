"""What a material's waves ask of a mesh. docs/resolution.md gives the rules."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from mpi4py import MPI

from fsi_dolfinx.physics.materials import Fluid, Solid

# Cells a wavelength, by degree. With fewer, the echo of a ball is off by over about a decibel.
LEAST_CELLS = {1: 12.0, 2: 3.0, 3: 1.5, 4: 1.0}


class Surroundings(NamedTuple):
    """What a material's needs depend on."""

    fluid: Fluid
    frequency: float  # the highest that matters, in Hz
    thickness: float  # of the bodies: twice their volume over their walls' area, in m
    comm: MPI.Comm


class MeshNeeds(NamedTuple):
    """The waves that a mesh must carry, by their speeds in m/s, and what its elements allow."""

    surface_speed: float = math.inf  # of the slowest wave along the wetted surface
    wall_speed: float = math.inf  # of the wave that sizes the cells at the walls
    inner_speed: float = math.inf  # of the wave that sizes the cells inside
    resonant: bool = False  # whether resonances follow the body's shape closely
    least_degree: int = 2  # to which a plan of fourth order may fall where the cells are small

    @classmethod
    def combined(cls, needs: Iterable["MeshNeeds"]) -> "MeshNeeds":
        """The needs that meet all of several."""
        listed = [cls(), *needs]
        return cls(
            min(need.surface_speed for need in listed),
            min(need.wall_speed for need in listed),
            min(need.inner_speed for need in listed),
            any(need.resonant for need in listed),
            max(need.least_degree for need in listed),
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
