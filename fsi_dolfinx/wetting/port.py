"""The port: the wetted surface, through which alone the fluid and a body meet."""

from dataclasses import dataclass
from functools import cached_property

from mpi4py import MPI

import dolfinx
import numpy as np
from scipy.sparse import csr_array

from fsi_dolfinx.runtime.parallel import own_share
from fsi_dolfinx.tdbem import Surface
from fsi_dolfinx.tdbem.images import Mirror
from fsi_dolfinx.tdbem.immersed import waterlines
from fsi_dolfinx.wetting.recovery import Recovery


@dataclass(frozen=True, eq=False)
class Port:
    """The wetted surface in SI units. Its nodes are numbered alike on any number of ranks.

    Attributes:
        surface: The flat triangles that carry the hats ξ.
        positions: Where the nodes lie on the body itself, which may be curved.
        points: Where this rank samples the data, such as an incident wave.
        normals: At those points, into the fluid.
        tests: (nodes, points): this rank's part of ∫ ξ f, from f at the points.
        space: For Functions on the wetted surface.
        nodes: The node of each of this rank's dofs of `space`, ghosts included.
    """

    surface: Surface
    positions: np.ndarray
    points: np.ndarray
    normals: np.ndarray
    tests: csr_array
    space: dolfinx.fem.FunctionSpace
    nodes: np.ndarray

    @property
    def comm(self) -> MPI.Comm:
        """The ranks."""
        return self.space.mesh.comm

    @cached_property
    def owned(self) -> slice:
        """The nodes whose rows of the step matrix are on this rank."""
        return own_share(self.comm, len(self.positions))

    @cached_property
    def mirrors(self) -> list[Mirror]:
        """The planes that bound the fluid."""
        return [mirror for mirror, _ in waterlines(self.surface)]

    @cached_property
    def pressure_release(self) -> np.ndarray:
        """Which nodes are on a soft plane, where φ is zero."""
        soft = (nodes for mirror, nodes in waterlines(self.surface) if mirror.soft)
        return np.any([np.zeros(len(self.positions)), *soft], axis=0)

    @cached_property
    def recovery(self) -> Recovery:
        """Values of higher order than the nodes' own."""
        return Recovery(self.surface)

    def gathered(self, owned_values: np.ndarray) -> np.ndarray:
        """Values at every node, on the last axis, from each rank's at its own. Collective."""
        return np.concatenate(self.comm.allgather(owned_values), axis=-1)
