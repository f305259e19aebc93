"""What the march asks of a body. Units are scaled unless stated, and all is collective.

Arrays have a row for each mode of the scheme. Those on the surface are whole on every rank; a
body's hold the unknowns that this rank owns.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
from scipy.sparse import csr_array

from fsi_dolfinx.coupling.schemes import Scheme
from fsi_dolfinx.coupling.signal_moments import SignalMoments
from fsi_dolfinx.coupling.units import Units
from fsi_dolfinx.physics.signals import TimeFunction
from fsi_dolfinx.physics.sources import Source
from fsi_dolfinx.tdbem.images import Mirror
from fsi_dolfinx.wetting.port import Port

DISPLACEMENT, VELOCITY, ACCELERATION = range(3)  # as derivatives in time


class Kinematics(NamedTuple):
    """A part's motion in one step, with this rank's unknowns and ghosts on the last axis."""

    u: np.ndarray  # at the step's end
    w: np.ndarray  # the velocity then
    moments: np.ndarray  # of u, a row for each mode

    def at(self, places: np.ndarray | slice) -> "Kinematics":
        """The motion of some of the unknowns."""
        return Kinematics(*(part[..., places] for part in self))


BodyState: TypeAlias = Mapping[str, Kinematics]  # by the name of each part that has a state


class BodyBlocks(NamedTuple):
    """This rank's rows of a body's part of the step matrix, with global columns."""

    own: csr_array  # for all modes, which run fastest
    coupling: csr_array  # Cᵀ, for one mode
    coordinates: np.ndarray | None  # of a lone solid's nodes, for multigrid's rigid motions


class Incidence(NamedTuple):
    """The moments of what waves and boundary data give to a step, in SI units."""

    step: int  # its number, from 1
    traction: np.ndarray  # h at this rank's points of the port, in Pa: (modes, 3, points)
    flux: np.ndarray  # G at every node, in m³/s
    signals: SignalMoments

    def moments(self, signal: TimeFunction, travel: np.ndarray) -> np.ndarray:
        """The moments (modes, points) of a source's signal, after some times of `travel` in s."""
        return self.signals.over(self.step, signal, travel)


class Balance(NamedTuple):
    """A body's energies at the end of a step, and its gains in that step."""

    kinetic: float
    strain: float
    dissipated: float
    work: float


class Motion(Protocol):
    """A body in one march."""

    @property
    def state(self) -> BodyState:
        """The body's state after the last step that was committed."""

    def right_side(self, incidence: Incidence, phi: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Begin a step at which the potential is `phi`.

        Returns:
            The body's rows, and the part of C U that the supports prescribe.
        """

    def wall_flux(self, velocity: np.ndarray) -> np.ndarray:
        """C U, the volume that the wet walls sweep, from the solution's velocity."""

    def commit(self, velocity: np.ndarray, pressure: np.ndarray) -> Balance:
        """End the step with the solution's velocity, and the scattered pressure that it met."""

    def snapshot(self, states: Sequence[BodyState]) -> dict[str, Any]:
        """The states of some steps, whole on rank 0 and free of the partition."""

    def restore(self, saved: dict[str, Any], count: int) -> list[BodyState]:
        """Return the `count` states of a snapshot, and go on from the last."""


class Dynamics(Protocol):
    """A body's matrices, which all marches share."""

    def is_current(self) -> bool:
        """Whether the body is still as it was when the matrices were assembled."""

    def blocks(self) -> BodyBlocks | None:
        """The body's part of the step matrix, if it has unknowns."""

    def start(self, sources: Sequence[Source]) -> Motion:
        """Begin a march from rest."""


class Body(Protocol):
    """Whatever closes the port without making energy."""

    @property
    def port(self) -> Port:
        """The wetted surface."""

    def assemble(self, scheme: Scheme, units: Units, mirrors: Sequence[Mirror] = ()) -> Dynamics:
        """Assemble the body's matrices, for motions that are even in some planes."""
