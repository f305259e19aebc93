"""What a mesh may cost: its cells in memory, and gmsh's time."""

from typing import Any

import numpy as np

from fsi_dolfinx.errors import TooLargeError
from fsi_dolfinx.meshing.mesher.child import time_limit
from fsi_dolfinx.meshing.mesher.process import FaceError, MeshingError

_MOST_TRIANGLES = 4_000_000  # gmsh meshes on one rank, and every rank holds the surface
_TRIANGLE_BYTES = 10_000  # the least that a run holds for each, if half of them are dry
_CELL_BYTES = 1500  # and the least that a tetrahedron takes
_LEAST_SECONDS, _SECONDS_A_FACE, _SECONDS_A_CELL = 8.0, 0.2, 2e-3  # fifty times what is usual
FILLING = 5  # times as long for the volumes


def check_count(triangles: float, memory: float, cells: float = 0.0) -> None:
    """Raise `InputError` if so many triangles on the walls, and cells, could not be solved."""
    needed = triangles * _TRIANGLE_BYTES + cells * _CELL_BYTES
    if triangles > _MOST_TRIANGLES or needed > memory:
        raise TooLargeError(
            f"This size gives about {triangles:.3g} surface triangles, and the run would need at "
            f"least {needed / 1e9:.3g} GB of memory. There are {memory / 1e9:.3g} GB, and the "
            f"limit is {_MOST_TRIANGLES:,} triangles. Take a larger size, in metres, and check "
            "`scale`."
        )


def seconds_for(gmsh: Any, cells: float) -> float:
    """The time that meshing so many cells may take."""
    return (
        _LEAST_SECONDS + _SECONDS_A_FACE * len(gmsh.model.getEntities(2)) + _SECONDS_A_CELL * cells
    )


def mesh_within(gmsh: Any, dimension: int, least: float, largest: float, seconds: float) -> None:
    """Mesh the model up to a dimension, between two sizes and in some seconds."""
    gmsh.option.setNumber("Mesh.MeshSizeMin", least)
    gmsh.option.setNumber("Mesh.MeshSizeMax", largest)
    try:
        with time_limit(seconds, FaceError(f"it was not done after {seconds:.0f} s")):
            gmsh.model.mesh.generate(dimension)
    except Exception as error:  # gmsh raises the bare class
        raise MeshingError(str(error)) from None
    for face in gmsh.model.getEntities(2):
        if not len(gmsh.model.mesh.getElementTypes(*face)) and _is_wide(gmsh, face):
            raise FaceError(f"the face {face[1]} got no triangles")


def _is_wide(gmsh: Any, face: tuple[int, int]) -> bool:
    """Whether a face of CAD is more than a seam, of which gmsh rightly makes nothing."""
    occ = gmsh.model.occ
    extent = np.ptp(np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3)), axis=0).max()
    return face in occ.getEntities(2) and occ.getMass(*face) > 1e-6 * extent**2
