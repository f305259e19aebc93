"""Reading a field at a point, and the motion for a picture."""

import numpy as np

from fsi_dolfinx.coupling.body import ACCELERATION, DISPLACEMENT, VELOCITY
from fsi_dolfinx.meshing.locating import Located
from fsi_dolfinx.meshing.vtk_grid import VtkGrid
from fsi_dolfinx.parts.part import Gauge, Values
from fsi_dolfinx.parts.unknowns import Field

MOTIONS = {"displacement": DISPLACEMENT, "velocity": VELOCITY, "acceleration": ACCELERATION}


def field_gauge(field: Field, located: Located, derivative: int, distance: float = 0.0) -> Gauge:
    """The gauge of a field's derivative in time, at a point that has been located."""
    nodes, reader = located.reader(field.space)
    places = field.places_at(nodes)
    components = field.space.dofmap.index_map_bs

    def share(values: Values) -> np.ndarray:
        nodal = values(field.derivative + derivative, places)
        return (reader @ nodal.reshape(-1, components))[0]

    return Gauge(share, components, distance=distance)


def motion_at_points(grid: VtkGrid, displacement: Field, values: Values) -> dict[str, np.ndarray]:
    """The displacement and the velocity at a grid's points, on rank 0. Collective."""
    return {
        name: grid.at_points(values(MOTIONS[name], displacement.places))
        for name in ("displacement", "velocity")
    }


def von_mises(stress: np.ndarray) -> np.ndarray:
    """The equivalent stress of tensors that are flat along the last axis."""
    deviator = stress - stress[..., ::4].mean(axis=-1, keepdims=True) * np.eye(3).ravel()
    return np.sqrt(1.5 * (deviator**2).sum(axis=-1))
