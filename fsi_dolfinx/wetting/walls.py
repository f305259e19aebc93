"""All the walls of a target, wet or dry, flat or curved. Every rank holds all of them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import basix
import dolfinx
import numpy as np

from fsi_dolfinx.errors import InputError, place
from fsi_dolfinx.meshing.elements import distinct_rows
from fsi_dolfinx.runtime import compat
from fsi_dolfinx.runtime.parallel import concatenated, on_root
from fsi_dolfinx.tdbem import Surface
from fsi_dolfinx.tdbem.images import Mirror
from fsi_dolfinx.tdbem.immersed import Immersed
from fsi_dolfinx.tdbem.surface import measure
from fsi_dolfinx.tdbem.topology import is_open, lattice_numbers
from fsi_dolfinx.wetting.skin import to_the_wet_face, wet_sides

_OPPOSITE = np.array(basix.topology(basix.CellType.tetrahedron)[2])  # each facet's vertices
_THINNEST = 2e-3  # of a triangle: the least gap between the two faces of a plate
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
    of its skin, as far as the planes leave that wet. A plate with fluid on both sides gives two
    faces, which meet at its free edges. If the shells are `flooded`, they all do.

    Attributes:
        flat: The triangles between the mesh's vertices.
        facets: This rank's.
        curved: Whether any facet leaves its triangle.
        two_sided: Which of this rank's facets are the faces of such a plate.
        has_free_edges: Whether any free edge is wet.
    """

    def __init__(
        self,
        mesh: dolfinx.mesh.Mesh,
        thickness: np.ndarray | None = None,
        mirrors: Sequence[Mirror] = (),
        flooded: bool = False,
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
        if mesh.topology.dim == 2:
            cells, corners, wedges = _wet_triangles(mesh, shells, mirrors, flooded and shells)
            indices = cells
            self.two_sided = np.bincount(cells)[cells] > 1
        else:
            indices, cells, corners = _exterior_facets(mesh)
            wedges, self.two_sided = 0 * corners, np.zeros(len(cells), dtype=bool)
        nodes = compat.cell_nodes(mesh)[cells]
        vertices = np.take_along_axis(nodes, corners, axis=1)
        shapes = np.empty((len(cells), len(lattice), 3))
        for kind in np.unique(corners, axis=0):
            alike = (corners == kind).all(axis=1)
            shapes[alike] = on_facet(geometry, kind, lattice) @ mesh.geometry.x[nodes[alike]]
        shapes[:, :3] = mesh.geometry.x[vertices]  # to the last bit, since they are sorted on

        keys = np.asarray(mesh.geometry.input_global_indices)[vertices]
        counts = comm.allgather(len(cells))
        keys, shapes, wedges = (concatenated(comm, part) for part in (keys, shapes, wedges))
        points, triangles = _numbered(keys, shapes[:, :3])
        two_sided = concatenated(comm, self.two_sided)
        self.has_free_edges = False
        if thickness is not None or two_sided.any():
            own = np.zeros(len(cells)) if thickness is None else thickness[cells]
            least = _THINNEST * measure(shapes[:, :3])[1] * two_sided
            gaps = np.maximum(concatenated(comm, own), least)
            if two_sided.any():
                triangles = self._by_wedge(points, triangles, wedges, two_sided)
            self._shapes, everywhere = shapes, np.arange(len(shapes))
            nodes = lattice_numbers(triangles, np.rint(lattice * geometry.degree).astype(int))
            shapes = to_the_wet_face(nodes, shapes, self.areas(everywhere, lattice), gaps, mirrors)
            points = np.empty((triangles.max() + 1, 3))
            points[triangles] = shapes[:, :3]
            if two_sided.any():
                by_place = np.lexsort(points.round(10).T[::-1])
                points, triangles = points[by_place], np.argsort(by_place)[triangles]
        order = np.lexsort(np.sort(triangles, axis=1).T)
        self._shapes = shapes[order]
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

    def _by_wedge(
        self, points: np.ndarray, triangles: np.ndarray, wedges: np.ndarray, two_sided: np.ndarray
    ) -> np.ndarray:
        """The triangles with a node for each wedge of fluid at a vertex."""
        pairs = np.column_stack([triangles.ravel(), wedges.ravel()])
        numbers = distinct_rows(pairs)[1].reshape(-1, 3)
        ends = np.sort(np.stack([numbers, np.roll(numbers, 1, axis=1)], axis=2), axis=2)
        edges, own = distinct_rows(ends.reshape(-1, 2))
        if len(chords := edges[np.bincount(own) > 2]):
            where = place(points[triangles[numbers == chords[0, 0]][0]])
            raise InputError(
                f"A plate that is wet on both sides is one cell wide at {where}. Refine it there, "
                'or read it with fill="structure", which does.'
            )
        vertex = np.zeros(numbers.max() + 1, dtype=int)
        vertex[numbers] = triangles
        self.has_free_edges = bool((np.bincount(vertex)[triangles[two_sided]] == 1).any())
        return numbers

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
    skin = walls.facets.where(~walls.two_sided)
    signs[skin.cells] = 1 - skin.corners[:, 0]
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


def _wet_triangles(
    mesh: dolfinx.mesh.Mesh, shells: bool, mirrors: Sequence[Mirror], flooded: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each wet side of this rank's cells: its cell, corners and wedges. Collective."""
    comm = mesh.comm
    nodes = compat.cell_nodes(mesh)[:, :3]
    keys = comm.allgather(np.asarray(mesh.geometry.input_global_indices)[nodes])
    corners = concatenated(comm, mesh.geometry.x[nodes])
    points, given = _numbered(np.concatenate(keys), corners)
    if shells or is_open(given):
        wet, wedges = on_root(comm, lambda: wet_sides(points, given, mirrors, flooded))
    else:
        front = (Surface(points, given).triangles == given).all(axis=1)
        wet, wedges = np.column_stack([front, ~front]), np.zeros((len(given), 2, 3), dtype=int)
    first = sum(map(len, keys[: comm.rank]))
    cells, back = np.nonzero(wet[first : first + len(nodes)])
    corners = 1 + np.outer(1 - 2 * back, [-1, 0, 1])
    return cells.astype(np.int32), corners, wedges[first + cells, back]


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


def middle_walls(mesh: dolfinx.mesh.Mesh, shells: bool, mirrors: Sequence[Mirror]) -> Walls:
    """The walls, with any shells taken to have no thickness. Collective."""
    return Walls(mesh, np.zeros(len(compat.cell_nodes(mesh))) if shells else None, mirrors)
