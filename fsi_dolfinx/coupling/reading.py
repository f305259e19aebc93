"""The solution about one time, in SI units, as plain arrays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fsi_dolfinx.coupling.port import Port
from fsi_dolfinx.coupling.readout import VELOCITY
from fsi_dolfinx.coupling.schemes import Scheme
from fsi_dolfinx.coupling.stepper import Energies, Level
from fsi_dolfinx.coupling.units import Units
from fsi_dolfinx.physics.sources import Source


@dataclass(frozen=True, eq=False)
class Reading:
    """Some levels, read at the time of the last but one, or some part of a step `earlier`.

    Attributes:
        step: That level's number, from 0.
        levels: Those that the scheme's readout takes, the newest last.
        incident: The incident pressure at the port's nodes, at that time.
        sources: With their delays, and their images.
    """

    step: int
    levels: tuple[Level, ...]
    incident: np.ndarray
    sources: tuple[Source, ...]
    port: Port
    scheme: Scheme
    units: Units

    @property
    def t(self) -> float:
        """The time."""
        return self.step * self.units.dt

    @property
    def energies(self) -> Energies:
        """The balance."""
        return Energies(
            *(self.units.force * part for part in vars(self.levels[-2].energies).values())
        )

    def motion(
        self, derivative: int, earlier: float = 0.0, places: np.ndarray | slice = slice(None)
    ) -> np.ndarray:
        """The displacement or one of its derivatives, at some `places` among the unknowns."""
        steps = [level.body["solid"].at(places) for level in self.levels]
        return self.scheme.readout.motion(steps, derivative, earlier) / self.units.dt**derivative

    def inner_pressure(
        self, earlier: float = 0.0, places: np.ndarray | slice = slice(None)
    ) -> np.ndarray:
        """The total pressure in the fluid regions, at some `places` among their nodes."""
        steps = [level.body["fluid"].at(places) for level in self.levels]
        return self.units.pressure * self.scheme.readout.motion(steps, VELOCITY, earlier)

    def hat_pressure(self, earlier: float = 0.0) -> np.ndarray:
        """The scattered pressure's factor on each hat."""
        moments = [level.surface.pressure for level in self.levels]
        return self.units.pressure * self.scheme.readout.value(moments, earlier)

    @cached_property
    def scattered(self) -> np.ndarray:
        """The scattered pressure at the port's nodes."""
        return self._at_nodes(self.hat_pressure())

    @property
    def total(self) -> np.ndarray:
        """The total pressure there."""
        return self.scattered + self.incident

    @property
    def potential(self) -> np.ndarray:
        """The scattered potential there."""
        present = self.levels[-2].surface
        phi = present.phi + self.scheme.damping * present.missed
        return self.units.fluid.sound_speed * self._at_nodes(phi)

    @property
    def radiating(self) -> tuple[np.ndarray, np.ndarray]:
        """The newest step's signals for the readout's taps, in m²/s."""
        newest = self.levels[-1].surface
        first = newest.phi[None] if self.scheme.readout.potentials else newest.pressure
        c = self.units.fluid.sound_speed
        return c * first, c * newest.mean_lam

    def _at_nodes(self, factors: np.ndarray) -> np.ndarray:
        return self.port.recovery.nodal @ factors if self.scheme.recovers else factors
