"""The scaled units of the march: lengths in cΔt, times in Δt, and densities in the fluid's.

The unknowns are then u, φ/c and λΔt, all in metres, and Δt and c drop out of the equations.
"""

from dataclasses import dataclass

from fsi_dolfinx.physics.materials import Fluid


@dataclass(frozen=True)
class Units:
    """The SI value of each scaled unit."""

    fluid: Fluid
    dt: float

    @property
    def length(self) -> float:
        """How far sound travels in a step, in m."""
        return self.fluid.sound_speed * self.dt

    @property
    def pressure(self) -> float:
        """The pressure of a scaled unknown of one metre, in Pa."""
        return self.fluid.density * self.fluid.sound_speed / self.dt

    @property
    def force(self) -> float:
        """The force of a scaled unknown of one metre, in N."""
        return self.pressure * self.length**2
