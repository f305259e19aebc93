"""All that decides the retarded operators, as one value."""

from collections.abc import Sequence
from dataclasses import dataclass

from mpi4py import MPI

from fsi_dolfinx.tdbem.distant import DistantSummation, fastest_sums
from fsi_dolfinx.tdbem.images import Image
from fsi_dolfinx.tdbem.kernels.bases import TimeBasis
from fsi_dolfinx.tdbem.near_zone import NearZone
from fsi_dolfinx.tdbem.surface import Surface


@dataclass(frozen=True, eq=False)
class Exterior:
    """The fluid outside a surface, as it is to be discretised.

    Attributes:
        surface: The wetted surface, the same on every rank.
        step_length: cΔt, in the surface's units.
        basis: The modes in time.
        comm: The ranks that share the matrices.
        near_zone: Which pairs of nodes are stored, or None if all are.
        images: The images of the surface in the planes that bound the fluid.
        summation: How the history of the pairs beyond the near zone is summed.
    """

    surface: Surface
    step_length: float
    basis: TimeBasis
    comm: MPI.Comm
    near_zone: NearZone | None = None
    images: Sequence[Image] = ()
    summation: DistantSummation = fastest_sums
