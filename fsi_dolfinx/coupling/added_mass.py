"""What the fluid adds to a body that moves slowly, with waves far longer than itself. SI units."""

import numpy as np
from scipy.sparse import csr_array

from fsi_dolfinx.physics.materials import Fluid
from fsi_dolfinx.tdbem.images import images_in_range
from fsi_dolfinx.tdbem.laplace import NeumannToDirichlet
from fsi_dolfinx.wetting.port import Port
from fsi_dolfinx.wetting.volumes import volume_behind

_REACH = 6.0  # diameters: between two planes, images beyond this are left out


class AddedMass:
    """The matrix ρ Cᵀ S⁻¹ C, where `coupling` is this rank's rows of Cᵀ. Collective.

    Attributes:
        springs: This rank's rows of G. The fluid in closed cavities adds the stiffness G Gᵀ.
    """

    def __init__(self, port: Port, fluid: Fluid, coupling: csr_array) -> None:
        self._comm, self._coupling, self._density = port.comm, coupling, fluid.density
        constants, volumes = _closed_cavities(port)
        self.springs = coupling @ constants * fluid.sound_speed * np.sqrt(fluid.density / volumes)
        surface = port.surface
        images = images_in_range(port.mirrors, surface.points, _REACH * surface.diameter())
        self._potential = NeumannToDirichlet(
            surface, images, port.pressure_release, constants, port.comm
        )

    def __call__(self, acceleration: np.ndarray) -> np.ndarray:
        """The force on this rank's unknowns."""
        flux = self._comm.allreduce(acceleration @ self._coupling)
        return self._density * (self._coupling @ self._potential(flux))


def _closed_cavities(port: Port) -> tuple[np.ndarray, np.ndarray]:
    """A column for each that is 1 on its walls, those of bodies in it too; and their volumes."""
    surface = port.surface
    corners, walls = surface.points[surface.triangles], surface.walls[surface.triangles[:, 0]]
    columns, volumes = [], []
    for wall in np.flatnonzero(surface.depths % 2 == 1):
        own = surface.walls == wall
        for inner in np.flatnonzero(surface.depths == surface.depths[wall] + 1):
            towards = corners[walls == wall] - surface.points[surface.walls == inner][0]
            own |= (surface.walls == inner) & _surrounds(towards)
        if not port.pressure_release[own].any():
            columns.append(own)
            volumes.append(-volume_behind(corners[own[surface.triangles[:, 0]]], port.mirrors)[0])
    return np.reshape(columns, (-1, len(surface.points))).T.astype(float), np.array(volumes)


def _surrounds(corners: np.ndarray) -> bool:
    """Whether some triangles fill over half of the view from the origin."""
    unit = corners / np.linalg.norm(corners, axis=2, keepdims=True)
    cosines = (unit * np.roll(unit, 1, axis=1)).sum(axis=(1, 2))
    return bool(abs(np.arctan2(np.linalg.det(unit), 1 + cosines).sum()) > np.pi)
