"""The size and the place of a DOLFINx mesh's cells."""

import basix
import dolfinx
import numpy as np

from fsi_dolfinx.runtime import compat

_DEGREE = 5


def cell_moments(mesh: dolfinx.mesh.Mesh) -> np.ndarray:
    """For each owned cell, its volume or area and then its integrals of x, y and z."""
    element = compat.scalar_basis(mesh.ufl_domain().ufl_coordinate_element())
    places, weights = basix.make_quadrature(element.cell_type, _DEGREE if element.degree > 1 else 1)
    shapes = mesh.geometry.x[compat.cell_nodes(mesh)]
    total = np.zeros((len(shapes), 4))
    for basis, weight in zip(
        element.tabulate(1, places)[..., 0].swapaxes(0, 1), weights, strict=True
    ):
        slopes = basis[1:] @ shapes
        stretch = np.sqrt(np.linalg.det(slopes @ slopes.swapaxes(1, 2)))
        total += weight * stretch[:, None] * np.insert(basis[0] @ shapes, 0, 1.0, axis=1)
    return total
