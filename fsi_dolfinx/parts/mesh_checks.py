"""Refusals of DOLFINx builds and meshes that the method cannot use."""

import dolfinx
import numpy as np
from petsc4py import PETSc

from fsi_dolfinx.errors import InputError, place
from fsi_dolfinx.meshing.quality import check_volumes, least_stretch
from fsi_dolfinx.runtime import compat
from fsi_dolfinx.runtime.parallel import concatenated


def check_uncracked(mesh: dolfinx.mesh.Mesh) -> None:
    """Raise `InputError` if ranks have each made a node of their own from one. Collective."""
    geometry = mesh.geometry
    owned = geometry.input_global_indices[: geometry.index_map().size_local]
    nodes = concatenated(mesh.comm, owned)
    if len(np.unique(nodes)) < len(nodes):
        raise InputError(
            "DOLFINx has cracked the mesh between ranks, where its plates branch. Make it with "
            "`read_mesh`, or pass max_facet_to_cell_links=None to a `create_mesh` that takes it."
        )


def check_build(mesh: dolfinx.mesh.Mesh) -> None:
    """Raise `InputError` unless `mesh` is one, and it and DOLFINx are in real doubles."""
    if np.dtype(PETSc.ScalarType) != np.float64:
        raise InputError(
            f"This DOLFINx computes in {np.dtype(PETSc.ScalarType)}, and the method needs real "
            "double precision. Use the real build (in the Docker image: source dolfinx-real-mode)."
        )
    if not isinstance(mesh, dolfinx.mesh.Mesh):
        cure = " Pass its `.mesh`." if hasattr(mesh, "mesh") else " `read_mesh` reads files."
        raise InputError(f"mesh must be a dolfinx.mesh.Mesh; got {type(mesh).__name__}.{cure}")
    if mesh.geometry.x.dtype != np.float64:
        raise InputError("The mesh is in single precision. Create it with dtype=numpy.float64.")


def check_mesh(mesh: dolfinx.mesh.Mesh, dimensions: set[int]) -> None:
    """Raise `InputError` unless this rank's cells are sound simplices of one of some dimensions."""
    if 2 in dimensions and mesh.topology.cell_type.name == "triangle" and mesh.geometry.dim == 3:
        return
    if 3 not in dimensions:
        raise InputError('Shells need a mesh of triangles. Read it with fill="shells".')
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
        if len(inverted := shapes[least_stretch(element, shapes) <= 0]):
            shape = inverted[0]
            raise InputError(
                f"The curved cell at {place(shape.mean(axis=0))} is turned inside out in part. "
                "Use smaller cells there, or optimise the mesh (in gmsh, Mesh.HighOrderOptimize)."
            )
