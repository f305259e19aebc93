"""All that differs between DOLFINx 0.9 and 0.11, and every use of its private attributes."""

from typing import Any

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import ufl

_OLD = tuple(map(int, dolfinx.__version__.split(".")[:2])) < (0, 10)


def create_mesh(comm: MPI.Comm, points: np.ndarray, cells: np.ndarray) -> dolfinx.mesh.Mesh:
    """Distribute rank 0's cells: triangles in space of 3 or 6 nodes, or tetrahedra of 4 or 10."""
    shape = "triangle" if cells.shape[1] in (3, 6) else "tetrahedron"
    degree = 1 + (cells.shape[1] > 4)
    domain = ufl.Mesh(basix.ufl.element("Lagrange", shape, degree, shape=(3,)))
    if comm.rank > 0:
        points = points[:0]
        cells = cells[:0]
    options: dict[str, Any] = {}
    if shape == "triangle" and not _OLD:  # shells may branch
        options["max_facet_to_cell_links"] = None
        if comm.size > 1:
            ghosts = dolfinx.mesh.GhostMode.none
            options["partitioner"] = dolfinx.mesh.create_cell_partitioner(ghosts, None)
    elif shape == "triangle" and comm.size > 1:
        ranks = _keeping_joints(points, cells[:, :3], comm.size) if len(cells) else cells[:, 0]
        graph = dolfinx.graph.adjacencylist(ranks[:, None].astype(np.int32))
        options["partitioner"] = lambda *_: getattr(graph, "_cpp_object", graph)
    return dolfinx.mesh.create_mesh(comm, cells.astype(np.int64), x=points, e=domain, **options)


def _keeping_joints(points: np.ndarray, triangles: np.ndarray, size: int) -> np.ndarray:
    """A rank for each triangle, in slabs.

    DOLFINx 0.9 shares a vertex only if it is on a free edge of each rank's own cells, and cracks
    the mesh at any other, as where plates branch. All cells at such a vertex go to one rank.
    """
    along = points[triangles, np.ptp(points, axis=0).argmax()].sum(axis=1)
    ranks = along.argsort().argsort() * size // len(triangles)
    while True:
        own = triangles.astype(np.int64) * size + ranks[:, None]
        edges = np.sort(own[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), axis=1)
        edges, counts = np.unique(edges, axis=0, return_counts=True)
        inner = np.setdiff1d(own, edges[counts == 1]) // size
        lowest = np.full(len(points), size)
        np.minimum.at(lowest, triangles, ranks[:, None])
        moved = np.where(np.isin(triangles, inner), lowest[triangles], ranks[:, None]).min(axis=1)
        if np.array_equal(moved, ranks):
            return ranks
        ranks = moved


def cell_nodes(mesh: dolfinx.mesh.Mesh) -> np.ndarray:
    """The rows of ``mesh.geometry.x`` for each cell that this rank owns."""
    geometry = mesh.geometry
    nodes = geometry.dofmaps[0] if hasattr(geometry, "dofmaps") else geometry.dofmap
    return nodes[: mesh.topology.index_map(mesh.topology.dim).size_local]


def facet_nodes(mesh: dolfinx.mesh.Mesh, facets: np.ndarray) -> np.ndarray:
    """The rows of ``mesh.geometry.x`` for each facet's corners."""
    top = mesh.topology.dim
    if not len(facets):  # DOLFINx 0.9 would crash
        return np.zeros((0, top), dtype=np.int32)
    return dolfinx.mesh.entities_to_geometry(mesh, top - 1, facets)[:, :top]


def local_copy(function: dolfinx.fem.Function) -> dolfinx.fem.Function:
    """A copy that one rank can make alone: ``Function.copy`` is collective."""
    vector = function.x._cpp_object
    values = dolfinx.la.Vector(type(vector)(vector))
    return dolfinx.fem.Function(function.function_space, values, name=function.name)


def scalar_basis(element: Any) -> basix.finite_element.FiniteElement:
    """The Basix element of one component of a UFL element."""
    return (element.sub_elements or [element])[0].basix_element


def interpolation_points(space: dolfinx.fem.FunctionSpace) -> np.ndarray:
    """The reference points at which an expression is interpolated into `space`."""
    points: Any = space.element.interpolation_points
    return points() if _OLD else points


def is_on_a_subspace(bc: dolfinx.fem.DirichletBC, space: dolfinx.fem.FunctionSpace) -> bool:
    """Whether `bc` was made on `space.sub(i)`, or on a subspace of that."""
    return space._cpp_object.contains(getattr(bc.function_space, "_cpp_object", bc.function_space))


def constrains(bc: dolfinx.fem.DirichletBC, space: dolfinx.fem.FunctionSpace) -> bool:
    """Whether `bc` was made on `space`, on an equal space, or on a component of one."""
    theirs = getattr(bc.function_space, "_cpp_object", bc.function_space)
    if theirs.mesh is not space.mesh._cpp_object:
        return False
    if is_on_a_subspace(bc, space):
        return True
    nodes = theirs.dofmap.map() * theirs.dofmap.bs // space.dofmap.bs
    same_size = theirs.dofmap.index_map_bs == space.dofmap.index_map_bs
    return same_size and np.array_equal(nodes, space.dofmap.list)
