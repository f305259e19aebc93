"""The port of a target: its wet facets, each split into flat triangles that carry the hats.

docs/method.md describes it under "Curved solid, flat surface".
"""

import itertools
from typing import NamedTuple

import basix
import basix.ufl
import dolfinx
import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree

from fsi_dolfinx.bodies.walls import Walls, on_facet
from fsi_dolfinx.coupling.port import Port
from fsi_dolfinx.runtime.linalg import owned_rows
from fsi_dolfinx.tdbem import Surface

_DATA_DEGREE = 3  # h and g are interpolated at ten points inside each triangle
_RULE_DEGREE = 8  # exact for those data against a solid of degree 4, on a straight facet


class Trace(NamedTuple):
    """A field η on some wet facets, in SI units."""

    pull: csr_array  # ∫ ξ (η·n), or ∫ ξ η: this rank's own unknowns, by all the port's nodes
    tests: csr_array  # ∫ η f for one component: its nodes and ghosts, by its points of the port


class _Split:
    """A facet cut into m² pieces. Points are barycentric in the facet.

    Attributes:
        lattice: The pieces' corners, times m.
        pieces: Three rows of `lattice` for each.
        points: Those of a quadrature rule, piece by piece.
        weights: The rule's in one piece. Those of all pieces sum to one.
        hats: (points in a piece, 3): the piece's hats there.
        data_points: Where data are sampled, piece by piece.
        data: (points in a piece, data points in a piece): the data's interpolation.
    """

    def __init__(self, m: int) -> None:
        places = [(i, j) for j in range(m + 1) for i in range(m + 1 - j)]
        self.lattice = np.array([(m - i - j, i, j) for i, j in places])
        upright = [((i, j), (i + 1, j), (i, j + 1)) for i, j in places if i + j < m]
        inverted = [((i + 1, j), (i + 1, j + 1), (i, j + 1)) for i, j in places if i + j < m - 1]
        self.pieces = np.array([list(map(places.index, piece)) for piece in upright + inverted])

        cell = basix.CellType.triangle
        points, weights = basix.make_quadrature(cell, _RULE_DEGREE)
        element = basix.create_element(
            basix.ElementFamily.P,
            cell,
            _DATA_DEGREE,
            basix.LagrangeVariant.gl_centroid,
            discontinuous=True,
        )
        self.weights = 2 * weights / m**2
        self.hats = _barycentric(points)
        self.data = element.tabulate(0, points)[0, ..., 0]
        corners = self.lattice[self.pieces] / m
        self.points = (self.hats @ corners).reshape(-1, 3)
        self.data_points = (_barycentric(element.points) @ corners).reshape(-1, 3)

    def measure(self, walls: Walls, triangles: np.ndarray) -> np.ndarray:
        """The normal times the weight of each point: (triangles, pieces, points, 3)."""
        shape = len(triangles), len(self.pieces), len(self.weights), 3
        return walls.areas(triangles, self.points).reshape(shape) * self.weights[:, None]


def _barycentric(points: np.ndarray) -> np.ndarray:
    return np.insert(points, 0, 1 - points.sum(axis=1), axis=1)


def _summed(values: np.ndarray, rows: np.ndarray, columns: np.ndarray, shape: tuple) -> csr_array:
    values, rows, columns = (x.ravel() for x in np.broadcast_arrays(values, rows, columns))
    return coo_array((values, (rows, columns)), shape=shape).tocsr()


class Wetted:
    """Outer walls are wet. A cavity's wall, and any body in it, is wet if flooded. Collective.

    Attributes:
        wet: Which of the walls' triangles are.
        facets: This rank's wet ones.
        pieces: (facets, pieces, 3): the port's nodes on those.
        split: The pieces along the edge of a facet.
        port: The port.
    """

    def __init__(self, mesh: dolfinx.mesh.Mesh, walls: Walls, flooded: bool, split: int) -> None:
        self.wet = (walls.depths == 0) | flooded
        self.split = split
        self._walls = walls
        self._split = cut = _Split(split)
        self.facets = walls.facets.where(self.wet[walls.facets.triangles])
        triangles = np.flatnonzero(self.wet)
        numbers = _lattice_numbers(walls.flat.triangles[triangles], cut.lattice)
        positions = np.empty((numbers.max() + 1, 3))
        positions[numbers] = walls.positions(triangles, cut.lattice / split)
        pieces = numbers[:, cut.pieces]
        corners = self._fitted(triangles, pieces) if walls.curved else positions
        surface = walls.flat
        if walls.curved or split > 1 or not self.wet.all():
            surface = Surface(corners, pieces.reshape(-1, 3))

        mine = self.facets.triangles
        self.pieces = pieces[np.searchsorted(triangles, mine)]
        points = walls.positions(mine, cut.data_points).reshape(-1, 3)
        normals = walls.areas(mine, cut.data_points).reshape(-1, 3)
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        self._samples = np.arange(len(points)).reshape(*self.pieces.shape[:2], cut.data.shape[1])
        self._count = len(positions)
        tests = self.tests(np.ones(len(mine), dtype=bool))

        submesh = dolfinx.mesh.create_submesh(mesh, 2, self.facets.indices)[0]
        even = basix.LagrangeVariant.equispaced
        element = basix.ufl.element("Lagrange", "triangle", split, lagrange_variant=even)
        space = dolfinx.fem.functionspace(submesh, element if split > 2 else ("Lagrange", split))
        nodes = KDTree(positions).query(space.tabulate_dof_coordinates())[1]
        self.port = Port(surface, positions, points, normals, tests, space, nodes)

    def _weights(self, triangles: np.ndarray) -> np.ndarray:
        return np.linalg.norm(self._split.measure(self._walls, triangles), axis=3)

    def _products(self, weights: np.ndarray, pieces: np.ndarray, count: int) -> csr_array:
        hats = self._split.hats
        products = np.einsum("tsq,qa,qb->tsab", weights, hats, hats, optimize=True)
        return _summed(products, pieces[..., None], pieces[:, :, None], (count, count))

    def _fitted(self, triangles: np.ndarray, pieces: np.ndarray) -> np.ndarray:
        """The L² projection of the curved surface on the hats, which has no mean offset from it."""
        cut, count = self._split, pieces.max() + 1
        weights = self._weights(triangles)
        x = self._walls.positions(triangles, cut.points).reshape(*weights.shape, 3)
        centre = x.mean(axis=(0, 1, 2))
        moments = np.einsum("tsq,qa,tsqc->tsac", weights, cut.hats, x - centre, optimize=True)
        right = _summed(moments, pieces[..., None], np.arange(3), (count, 3)).toarray()
        return centre + splu(self._products(weights, pieces, count).tocsc()).solve(right)

    def mass(self, factors: np.ndarray) -> csr_array:
        """∫ f ξ ξ on the curved surface, whole, from f on this rank's facets. Collective."""
        chosen = factors != 0
        weights = self._weights(self.facets.triangles[chosen]) * factors[chosen, None, None]
        return self.port.comm.allreduce(self._products(weights, self.pieces[chosen], self._count))

    def tests(self, chosen: np.ndarray) -> csr_array:
        """(nodes, points): ∫ ξ f on some of this rank's facets, from f at its points."""
        cut, weights = self._split, self._weights(self.facets.triangles[chosen])
        return _summed(
            np.einsum("tsq,qa,qd->tsad", weights, cut.hats, cut.data, optimize=True),
            self.pieces[chosen, ..., None],
            self._samples[chosen, :, None],
            (self._count, self._samples.size),
        )

    def trace(self, space: dolfinx.fem.FunctionSpace, chosen: np.ndarray) -> Trace:
        """For a vector or a scalar space, and some of this rank's facets. Collective."""
        cut, facets, numbering = self._split, self.facets, space.dofmap.index_map
        nodes, size = numbering.size_local + numbering.num_ghosts, space.dofmap.index_map_bs
        pull = csr_array((size * nodes, self._count))
        tests = csr_array((nodes, self._samples.size))
        for corners in itertools.permutations(range(4), 3):
            alike = chosen & (facets.corners == corners).all(axis=1)
            if not alike.any():
                continue
            basis = on_facet(space.ufl_element(), np.array(corners), cut.points)
            present = np.abs(basis).max(axis=0) > 1e-10
            basis = basis[:, present].reshape(len(cut.pieces), len(cut.weights), -1)
            dofs = space.dofmap.list[facets.cells[alike]][:, None, present, None]
            normals = cut.measure(self._walls, facets.triangles[alike])
            weights = np.linalg.norm(normals, axis=3)
            along = normals if size == 3 else weights[..., None]
            pull += _summed(
                np.einsum("tsqc,sqk,qa->ctska", along, basis, cut.hats, optimize=True),
                size * dofs + np.arange(size).reshape(size, 1, 1, 1, 1),
                self.pieces[alike, :, None],
                pull.shape,
            )
            tests += _summed(
                np.einsum("tsq,sqk,qd->tskd", weights, basis, cut.data, optimize=True),
                dofs,
                self._samples[alike, :, None],
                tests.shape,
            )
        return Trace(owned_rows(pull, space), tests)


def _lattice_numbers(triangles: np.ndarray, lattice: np.ndarray) -> np.ndarray:
    """A number for each lattice point of each triangle, which its neighbours share."""
    marks = np.where(lattice > 0, triangles[:, None] * (lattice.max() + 1) + lattice, -1)
    keys = np.sort(marks, axis=2).reshape(-1, 3)
    return np.unique(keys, axis=0, return_inverse=True)[1].reshape(len(triangles), -1)
