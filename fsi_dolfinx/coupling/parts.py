"""What the march asks of the exterior and of a body. Units are scaled, and all is collective.

Arrays have a row for each mode of the scheme. Those on the surface are whole on every rank; a
body's hold the unknowns that this rank owns.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
from scipy.sparse import csr_array

from fsi_dolfinx.coupling.port import Port
from fsi_dolfinx.coupling.schemes import Scheme
from fsi_dolfinx.coupling.units import Units
from fsi_dolfinx.physics.sources import Source
from fsi_dolfinx.tdbem.stored import Instant

Inside: TypeAlias = Mapping[str, Any]  # the `Kinematics` of a body's "solid" and of its "fluid"


class Past(Protocol):
    """The fluid's memory of one march."""

    def sums(self) -> tuple[np.ndarray, np.ndarray]:
        """Σ (V λ − K φ) and Σ (W φ + Kᵀ λ) over the lags from 1 on."""

    def push(self, potential: np.ndarray, flux: np.ndarray) -> None:
        """End the present step."""

    def snapshot(self) -> dict[str, Any]:
        """All that `restore` needs."""

    def restore(self, saved: dict[str, Any]) -> None:
        """Go on from a snapshot."""


class Exterior(Protocol):
    """The fluid, seen from the port. This rank holds `nbytes` for it."""

    nbytes: int

    def instant(self) -> Instant:
        """The matrices of lag 0."""

    def start(self) -> Past:
        """The past of a new march, at rest."""


class Footprint(NamedTuple):
    """What the cost model needs to know of a body. The arrays are on rank 0 alone."""

    matrix_bytes: float  # on all ranks, for one mode
    cells: np.ndarray  # the nodes of each cell, which are all coupled
    centres: np.ndarray  # of the cells
    unknowns: np.ndarray  # at each node
    on_port: int  # its unknowns at each node of the port


class BodyBlocks(NamedTuple):
    """This rank's rows of a body's part of the step matrix, with global columns."""

    own: csr_array  # for all modes, which run fastest
    pull: csr_array  # Cᵀ, for one mode
    coordinates: np.ndarray | None  # of a lone solid's nodes, for multigrid's rigid motions


class Incidence(NamedTuple):
    """The moments of what waves and boundary data give to a step."""

    traction: np.ndarray  # h at this rank's points of the port, in Pa: (modes, 3, points)
    flux: np.ndarray  # G at every node


class Balance(NamedTuple):
    """A body's energies at the end of a step, and its gains in that step."""

    kinetic: float
    strain: float
    dissipated: float
    work: float


class Motion(Protocol):
    """A body in one march."""

    @property
    def inside(self) -> Inside:
        """Its state."""

    def right_side(
        self, step: int, incidence: Incidence, phi: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Begin a step: the body's rows, and the part of C U that is imposed.

        Args:
            step: Its number, from 1.
            incidence: The step's data.
            phi: At the step's start.
        """

    def swept(self, velocity: np.ndarray) -> np.ndarray:
        """C U, from the solution's part."""

    def advance(self, velocity: np.ndarray, pressure: np.ndarray) -> Balance:
        """End the step with the solution's part, and the scattered pressure that it met."""

    def snapshot(self, steps: Sequence[Inside]) -> dict[str, Any]:
        """Some of its steps, whole on rank 0 and free of the partition."""

    def restore(self, saved: dict[str, Any], count: int) -> list[Inside]:
        """Those steps again. It goes on from the last."""


class Dynamics(Protocol):
    """A body's matrices, which all marches share."""

    def is_current(self) -> bool:
        """Whether the body is still as it was when they were assembled."""

    def blocks(self) -> BodyBlocks | None:
        """Its part of the step matrix, if it has unknowns."""

    def start(self, sources: Sequence[Source]) -> Motion:
        """A new march, at rest."""


class Body(Protocol):
    """Whatever closes the port without making energy."""

    port: Port

    def check(self, sources: Sequence[Source]) -> None:
        """Raise `InputError`, on this rank, unless a march can start with these sources."""

    def footprint(self) -> Footprint:
        """Its size."""

    def assemble(self, scheme: Scheme, units: Units) -> Dynamics:
        """Its matrices."""
