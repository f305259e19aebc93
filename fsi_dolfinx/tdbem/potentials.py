"""The potential that the surface radiates: at points in the fluid, and in the far field."""

from mpi4py import MPI

import numpy as np
from numpy.typing import ArrayLike

from fsi_dolfinx.errors import check_type, check_vector
from fsi_dolfinx.tdbem.distant_radiation import radiation_of
from fsi_dolfinx.tdbem.near_zone import near_zone_for
from fsi_dolfinx.tdbem.radiation import directions_from, points_off
from fsi_dolfinx.tdbem.surface import Surface
from fsi_dolfinx.tdbem.window import nodal


class LayerPotentials:
    """The potential v off the surface, from φ and λ on it, starting from rest. Collective.

    After the push of φⁿ and λⁿ, the result is the mean of v over the step that ends at tₙ. Here
    λⁿ is itself a mean over that step, so in the ``"paper"`` scheme give (λⁿ⁻¹ + λⁿ) / 2.

    Args:
        surface: The same on every rank.
        points: (n, 3), the same on every rank.
        step_length: cΔt, in the surface's units.
        distant_pairs: As for `RetardedOperators`, between a hat and a target.
        comm: The ranks that share the work.
    """

    def __init__(
        self,
        surface: Surface,
        points: ArrayLike,
        step_length: float,
        *,
        distant_pairs: bool | float = False,
        comm: MPI.Comm = MPI.COMM_WORLD,
    ) -> None:
        check_type("surface", surface, Surface)
        near_zone = near_zone_for(surface, step_length, distant_pairs)
        self._radiation = radiation_of(
            surface, points_off(surface, points), step_length, comm, near_zone
        )
        self._units = (1, len(surface.points)), step_length

    def push(self, potential: ArrayLike, flux: ArrayLike) -> np.ndarray:
        """Take the next step's φ and λ, and return the mean of v over a step. Collective."""
        return self._radiation.push(*nodal(potential, flux, *self._units))[0]


class FarField:
    """The limit of r v(origin + r r̂, t + r/c) in directions r̂, starting from rest. Collective.

    It takes the same φ and λ as `LayerPotentials`.

    Args:
        surface: The same on every rank.
        directions: (n, 3), of any length, the same on every rank.
        step_length: cΔt, in the surface's units.
        origin: The point from which r is measured.
        distant_pairs: As for `RetardedOperators`, between a hat and a target.
        comm: The ranks that share the work.

    Attributes:
        lead: Parts of the surface are nearer to the listener than `origin` is, so the push of
            step n gives the mean over step n − lead.
    """

    def __init__(
        self,
        surface: Surface,
        directions: ArrayLike,
        step_length: float,
        *,
        origin: ArrayLike = (0, 0, 0),
        distant_pairs: bool | float = False,
        comm: MPI.Comm = MPI.COMM_WORLD,
    ) -> None:
        check_type("surface", surface, Surface)
        targets = directions_from(check_vector("origin", origin), directions)
        near_zone = near_zone_for(surface, step_length, distant_pairs)
        self._radiation = radiation_of(surface, targets, step_length, comm, near_zone)
        self._units = (1, len(surface.points)), step_length
        self.lead = self._radiation.lead

    def push(self, potential: ArrayLike, flux: ArrayLike) -> np.ndarray:
        """Take the next step's φ and λ, and return the mean of r v over a step. Collective."""
        return self._radiation.push(*nodal(potential, flux, *self._units))[0]
