"""The solution about one time, in SI units, as plain arrays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fsi_dolfinx.coupling.march import March
from fsi_dolfinx.coupling.schemes import Scheme
from fsi_dolfinx.coupling.signal_moments import SignalMoments
from fsi_dolfinx.coupling.stepper import Energies, TimeLevel
from fsi_dolfinx.coupling.units import Units
from fsi_dolfinx.parts.part import Part, Values
from fsi_dolfinx.physics.sources import Source, incident_pressure
from fsi_dolfinx.post.reconstruction import Reconstruction, reconstruction_of
from fsi_dolfinx.wetting.port import Port


@dataclass(frozen=True, eq=False)
class Frame:
    """Some levels, read at the time of the last but one, or some part of a step `earlier`.

    Attributes:
        step: That level's number, from 0.
        levels: As many as the scheme's window, the newest last.
        sources: With their delays, and their reflections.
        signals: The fronts of their signals.
        reach: The march's, in m.
    """

    step: int
    levels: tuple[TimeLevel, ...]
    sources: tuple[Source, ...]
    signals: SignalMoments
    reach: float
    port: Port
    scheme: Scheme
    units: Units

    @classmethod
    def of(cls, march: March) -> "Frame":
        """The frame of a march's present step. It does not keep the march's matrices alive."""
        model = march.model
        return cls(
            march.step,
            march.levels,
            march.sources,
            march.signals,
            march.reach,
            model.port,
            model.scheme,
            model.units,
        )

    @property
    def t(self) -> float:
        """The time, in s."""
        return self.step * self.units.dt

    @property
    def energies(self) -> Energies:
        """The energy balance."""
        scaled = vars(self.levels[-2].energies).values()
        return Energies(*(self.units.force * energy for energy in scaled))

    @property
    def _reconstruction(self) -> Reconstruction:
        return reconstruction_of(self.scheme, bool(self.signals.fronts))

    def values(self, part: Part, earlier: float = 0.0) -> Values:
        """The solution of a part."""

        def at(derivative: int, places: np.ndarray | slice) -> np.ndarray:
            steps = [level.body[part.name].at(places) for level in self.levels]
            scale = part.unit(self.units) / self.units.dt**derivative
            return scale * self._reconstruction.motion(steps, derivative, earlier)

        return Values(at, bool(self.signals.fronts))

    def hat_pressure(self, earlier: float = 0.0) -> np.ndarray:
        """The scattered pressure's factor on each hat."""
        moments = [level.surface.pressure for level in self.levels]
        return self.units.pressure * self._reconstruction.value(moments, earlier)

    @cached_property
    def incident(self) -> np.ndarray:
        """The incident pressure at the port's nodes."""
        return incident_pressure(self.sources, self.port.positions, self.t, self.units.fluid)

    @cached_property
    def scattered(self) -> np.ndarray:
        """The scattered pressure at the port's nodes."""
        return self._at_nodes(self.hat_pressure())

    @property
    def total(self) -> np.ndarray:
        """The total pressure at the port's nodes."""
        return self.scattered + self.incident

    @property
    def potential(self) -> np.ndarray:
        """The scattered potential at the port's nodes."""
        present = self.levels[-2].surface
        phi = present.phi + self.scheme.damping * present.flux_residual
        return self.units.fluid.sound_speed * self._at_nodes(phi)

    @property
    def radiating(self) -> tuple[np.ndarray, np.ndarray]:
        """The newest step's signals for the reconstruction's taps, in m²/s."""
        newest = self.levels[-1].surface
        first = newest.phi[None] if self._reconstruction.potentials else newest.pressure
        c = self.units.fluid.sound_speed
        return c * first, c * newest.mean_lam

    def _at_nodes(self, factors: np.ndarray) -> np.ndarray:
        return self.port.recovery.nodal @ factors if self.scheme.recovers else factors
