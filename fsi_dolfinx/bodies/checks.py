"""Refusals of DOLFINx builds and meshes that the method cannot use."""

import dolfinx
import numpy as np
from petsc4py import PETSc

from fsi_dolfinx.errors import InputError, place
from fsi_dolfinx.meshing.quality import check_volumes, least_stretch
from fsi_dolfinx.runtime import compat

SHELLS_ALONE = (
    "A shell joined to a solid or beside one, or with a fluid inside it, is not supported. Mesh "
    "the wall with tetrahedra, as a solid."
)


def check_shells(mesh: dolfinx.mesh.Mesh, degree: int, flooded: bool) -> None:
    """Raise `InputError` unless shells can have these settings."""
    if mesh.topology.dim != 2:
        raise InputError('Shells need a mesh of triangles. Read it with fill="shells".')
    if degree != 2:
        raise InputError(f"Shells have the degree 2; got {degree!r}. Leave `degree` out.")
    if flooded:
        raise InputError(
            "A flooded shell is wet on both sides, which is not supported. Use a solid."
        )


def check_uncracked(mesh: dolfinx.mesh.Mesh) -> None:
    """Raise `InputError` if ranks have each made a node of their own from one. Collective."""
    geometry = mesh.geometry
    owned = geometry.input_global_indices[: geometry.index_map().size_local]
    nodes = np.concatenate(mesh.comm.allgather(owned))
    if len(np.unique(nodes)) < len(nodes):
        raise InputError(
            "DOLFINx has cracked the mesh between ranks, where its plates branch. Make it with "
            "`read_mesh`, or pass max_facet_to_cell_links=None to a `create_mesh` that takes it."
        )


def check_mesh(mesh: dolfinx.mesh.Mesh, hollow: bool) -> None:
    """Raise `InputError` unless this rank's cells are sound tetrahedra in real doubles.

    Bodies that are `hollow` may be given by the triangles of their surface.
    """
    if np.dtype(PETSc.ScalarType) != np.float64:
        raise InputError(
            f"This DOLFINx computes in {np.dtype(PETSc.ScalarType)}, and the method needs real "
            "double precision. Use the real build (in the Docker image: source dolfinx-real-mode)."
        )
    if not isinstance(mesh, dolfinx.mesh.Mesh):
        cure = " Pass its `.mesh`." if hasattr(mesh, "mesh") else ""
        raise InputError(f"mesh must be a dolfinx.mesh.Mesh; got {type(mesh).__name__}.{cure}")
    if mesh.geometry.x.dtype != np.float64:
        raise InputError("The mesh is in single precision. Create it with dtype=numpy.float64.")
    if hollow and mesh.topology.cell_type.name == "triangle" and mesh.geometry.dim == 3:
        return
    if mesh.topology.cell_type != dolfinx.mesh.CellType.tetrahedron:
        raise InputError(
            f"The mesh's cells are of type {mesh.topology.cell_type.name}. Mesh the solid in "
            "three dimensions, with tetrahedra."
        )
    nodes = compat.cell_nodes(mesh)
    shapes = mesh.geometry.x[nodes]
    check_volumes(shapes[:, :4])
    if nodes.shape[1] > 4:
        element = compat.scalar_basis(mesh.ufl_domain().ufl_coordinate_element())
        for shape in shapes[least_stretch(element, shapes) <= 0][:1]:
            raise InputError(
                f"The curved cell at {place(shape.mean(axis=0))} is turned inside out in part. "
                "Use smaller cells there, or optimise the mesh (in gmsh, Mesh.HighOrderOptimize)."
            )
