"""All the walls of a target, wet or dry, flat or curved. Every rank holds all of them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import basix
import dolfinx
import numpy as np

from fsi_dolfinx.errors import InputError, place
from fsi_dolfinx.runtime import compat
from fsi_dolfinx.runtime.parallel import concatenated, on_root
from fsi_dolfinx.tdbem import Surface
from fsi_dolfinx.tdbem.images import Mirror
from fsi_dolfinx.tdbem.immersed import Immersed
from fsi_dolfinx.tdbem.surface import measure
from fsi_dolfinx.tdbem.topology import is_open, lattice_numbers, rims_of
from fsi_dolfinx.wetting.skin import outer_sides, to_the_wet_face
from fsi_dolfinx.wetting.waterline import heights_over

_OPPOSITE = np.array(basix.topology(basix.CellType.tetrahedron)[2])  # each facet's vertices
_CORRECTIONS = 4  # of a point for the bulge of its facet; each gains a factor of about ten


class Facets(NamedTuple):
    """This rank's facets of the walls. In a mesh of triangles they are its cells."""

    indices: np.ndarray  # in the mesh
    cells: np.ndarray
    corners: np.ndarray  # (n, 3): vertices of the cell, anticlockwise as seen from outside
    triangles: np.ndarray  # their numbers in `Walls.flat`

    def where(self, chosen: np.ndarray) -> "Facets":
        """The facets that a mask or some indices choose."""
        return Facets(*(part[chosen] for part in self))

    def sides(self) -> tuple[np.ndarray, np.ndarray]:
        """The facets' tetrahedra, and which side of its tetrahedron each is."""
        return self.cells, 6 - self.corners.sum(axis=1)


class Foot(NamedTuple):
    """The nearest points of the walls."""

    triangles: np.ndarray
    points: np.ndarray
    gaps: np.ndarray
    inside: np.ndarray  # whether the point was in the solid


def on_facet(element: Any, corners: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """A cell's scalar basis at barycentric `weights` in its facet with these corners."""
    basis = compat.scalar_basis(element)
    return basis.tabulate(0, weights @ basix.geometry(basis.cell_type)[corners])[0, ..., 0]


class Walls:
    """Numbered by their coordinates alone, so alike on any number of ranks. Collective.

    With a `thickness` for each owned cell, the mesh is of shells, and the walls are the outer face
    of its skin, as far as the planes leave that wet.

    Attributes:
        flat: The triangles between the mesh's vertices.
        facets: This rank's.
        curved: Whether any facet leaves its triangle.
    """

    def __init__(
        self,
        mesh: dolfinx.mesh.Mesh,
        thickness: np.ndarray | None = None,
        mirrors: Sequence[Mirror] = (),
    ) -> None:
        comm, shells = mesh.comm, thickness is not None
        geometry = mesh.ufl_domain().ufl_coordinate_element()
        self._element = basix.create_element(
            basix.ElementFamily.P,
            basix.CellType.triangle,
            geometry.degree,
            basix.LagrangeVariant.equispaced,
        )
        lattice = np.insert(self._element.points, 0, 1 - self._element.points.sum(axis=1), axis=1)
        indices, cells, corners = (
            _own_triangles(mesh, shells, mirrors)
            if mesh.topology.dim == 2
            else _exterior_facets(mesh)
        )
        nodes = compat.cell_nodes(mesh)[cells]
        vertices = np.take_along_axis(nodes, corners, axis=1)
        shapes = np.empty((len(cells), len(lattice), 3))
        for kind in np.unique(corners, axis=0):
            alike = (corners == kind).all(axis=1)
            shapes[alike] = on_facet(geometry, kind, lattice) @ mesh.geometry.x[nodes[alike]]
        shapes[:, :3] = mesh.geometry.x[vertices]  # to the last bit, since they are sorted on

        keys = np.asarray(mesh.geometry.input_global_indices)[vertices]
        counts = comm.allgather(len(cells))
        keys, shapes = (concatenated(comm, part) for part in (keys, shapes))
        points, triangles = _numbered(keys, shapes[:, :3])
        order = np.lexsort(np.sort(triangles, axis=1).T)
        self._shapes = shapes[order]
        if thickness is not None:
            nodes = lattice_numbers(
                triangles[order], np.rint(lattice * geometry.degree).astype(int)
            )
            normals = self.areas(np.arange(len(order)), lattice)
            thickness = concatenated(comm, thickness[cells])[order]
            self._shapes = to_the_wet_face(nodes, self._shapes, normals, thickness, mirrors)
            points[triangles[order]] = self._shapes[:, :3]
        cut = mirrors and (shells or is_open(triangles))
        self.flat = (
            Immersed(points, triangles[order], mirrors)
            if cut
            else Surface(points, triangles[order])
        )
        _check_normals(self.flat, self._shapes[:, :3])
        mine = np.split(np.argsort(order), np.cumsum(counts))[comm.rank]
        self.facets = Facets(indices, cells, corners, mine)
        bulges = np.abs(self._shapes - lattice @ self._shapes[:, :3]).max(axis=(1, 2))
        self.curved = bool((bulges > 1e-9 * self.flat.sizes).any())

    @property
    def depths(self) -> np.ndarray:
        """For each triangle, the number of walls around its own."""
        return self.flat.depths[self.flat.walls[self.flat.triangles[:, 0]]]

    def positions(self, triangles: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The points (triangles, q, 3) at barycentric `weights` (q, 3) in each of some facets."""
        return self._element.tabulate(0, weights[:, 1:])[0, ..., 0] @ self._shapes[triangles]

    def areas(self, triangles: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The normals there, times the area that the facet would have if it were all like that."""
        _, along, across = self._element.tabulate(1, weights[:, 1:])[..., 0]
        shapes = self._shapes[triangles] - self._shapes[triangles, :1]
        return np.cross(along @ shapes, across @ shapes) / 2

    def foot(self, points: np.ndarray) -> Foot:
        """The walls' nearest points. If they curve, the error is of first order in the gap."""
        bulges = np.zeros_like(points)
        for _ in range(1 + self.curved * _CORRECTIONS):
            flattened = points - bulges
            triangles, weights, _ = self.flat.nearest(flattened)
            shapes = self._shapes[triangles]
            basis = self._element.tabulate(0, weights[:, 1:])[0, ..., 0]
            feet = np.einsum("pk,pkc->pc", basis, shapes)
            bulges = feet - np.einsum("pk,pkc->pc", weights, shapes[:, :3])
        gaps = np.linalg.norm(feet - points, axis=1)
        return Foot(triangles, feet, gaps, self.flat.encloses(flattened))


def fronts(walls: Walls, mesh: dolfinx.mesh.Mesh) -> np.ndarray:
    """For each owned triangle, 1 if its own normal leaves its front, and −1 if its back.

    The front of the skin is wet. Any other plate's looks along the axis that is nearest its normal.
    """
    normals = measure(mesh.geometry.x[compat.cell_nodes(mesh)[:, :3]])[0]
    signs = np.sign(normals[np.arange(len(normals)), np.abs(normals).argmax(axis=1)])
    signs[walls.facets.cells] = 1 - walls.facets.corners[:, 0]
    return signs


def _exterior_facets(mesh: dolfinx.mesh.Mesh) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The first three fields of `Facets`."""
    mesh.topology.create_connectivity(2, 3)
    mesh.topology.create_connectivity(3, 2)
    facets = dolfinx.mesh.exterior_facet_indices(mesh.topology)
    adjacent = mesh.topology.connectivity(2, 3)
    cells = adjacent.array[adjacent.offsets[facets]]
    sides = mesh.topology.connectivity(3, 2).array.reshape(-1, 4)[cells]
    corners = _OPPOSITE[np.argmax(sides == facets[:, None], axis=1)]
    x = mesh.geometry.x[compat.cell_nodes(mesh)[cells, :4]]
    fan = np.take_along_axis(x, corners[..., None], axis=1) - x.mean(axis=1, keepdims=True)
    return facets, cells, np.where(np.linalg.det(fan)[:, None] > 0, corners, corners[:, ::-1])


def _own_triangles(
    mesh: dolfinx.mesh.Mesh, shells: bool, mirrors: Sequence[Mirror]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The first three fields of `Facets` for a surface, turned to face the fluid. Collective."""
    comm = mesh.comm
    nodes = compat.cell_nodes(mesh)[:, :3]
    keys = comm.allgather(np.asarray(mesh.geometry.input_global_indices)[nodes])
    corners = concatenated(comm, mesh.geometry.x[nodes])
    points, given = _numbered(np.concatenate(keys), corners)
    if not shells:
        _check_holes(points, given, mirrors)
    if shells or is_open(given):
        facing = on_root(comm, lambda: outer_sides(points, given, mirrors))
    else:
        turned = Surface(points, given).triangles
        facing = np.where((turned == given).all(axis=1), 1, -1)
    facing = np.split(facing, np.cumsum([len(part) for part in keys]))[comm.rank]
    cells = np.flatnonzero(facing).astype(np.int32)
    return cells, cells, 1 + np.outer(facing[cells], [-1, 0, 1])


def _check_holes(points: np.ndarray, triangles: np.ndarray, mirrors: Sequence[Mirror]) -> None:
    """A surface may be open only where a plane closes it, as a hull that ends at the waterline."""
    rims = rims_of(triangles)
    for mirror in mirrors:
        rims = rims[(heights_over(mirror, points, triangles)[rims] > 0).any(axis=1)]
    if len(rims):
        start, end = (place(point) for point in points[rims[0]])
        raise InputError(
            f"The surface is open along the edge from {start} to {end}, which is in the fluid. "
            "Close the hole; or, if that is the waterline, put a plane through it."
        )


def _numbered(keys: np.ndarray, corners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct points, sorted, and the triangles between them."""
    flat = corners.reshape(-1, 3)
    points, first, numbers = np.unique(flat, axis=0, return_index=True, return_inverse=True)
    doubled = keys.ravel() != keys.ravel()[first][numbers.ravel()]
    if doubled.any():
        raise InputError(
            f"Two nodes lie at {place(flat[doubled][0])}: volumes touch there but are not joined. "
            "Merge their nodes (read_mesh does), or move them apart."
        )
    return points, numbers.reshape(-1, 3)


def _check_normals(boundary: Surface, corners: np.ndarray) -> None:
    """The tetrahedra's normals must be those that the nesting of the walls implies."""
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    wrong = np.einsum("ij,ij->i", normals, boundary.normals) < 0
    if wrong.any():
        raise InputError(
            f"The solid overlaps itself near {place(corners[wrong][0].mean(axis=0))}: one volume "
            "lies inside another, or cells are tangled. Subtract it from the outer one (in gmsh, "
            "with BooleanFragments), or remesh."
        )


def middle_walls(mesh: dolfinx.mesh.Mesh, shells: bool, mirrors: Sequence[Mirror]) -> Surface:
    """The flat walls, with any shells taken to have no thickness. Collective."""
    return Walls(mesh, np.zeros(len(compat.cell_nodes(mesh))) if shells else None, mirrors).flat
