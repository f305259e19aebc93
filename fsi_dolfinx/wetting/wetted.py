"""The port of a target: its wet facets, each split into flat triangles that carry the hats.

docs/method.md describes it under "Curved solid, flat surface".
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

import basix
import basix.ufl
import dolfinx
import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree

from fsi_dolfinx.runtime.linalg import owned_rows
from fsi_dolfinx.runtime.parallel import summed
from fsi_dolfinx.tdbem import Surface
from fsi_dolfinx.tdbem.images import Mirror
from fsi_dolfinx.wetting.pieces import regular, wet_division
from fsi_dolfinx.wetting.port import Port
from fsi_dolfinx.wetting.walls import Walls, on_facet
from fsi_dolfinx.wetting.waterline import Pieces

_DATA_DEGREE = 3  # h and g are interpolated at ten points inside each triangle
_RULE_DEGREE = 8  # exact for those data against a solid of degree 4, on a straight facet


class Trace(NamedTuple):
    """A field η on some wet facets, in SI units."""

    coupling: csr_array  # ∫ ξ (η·n), or ∫ ξ η: this rank's own unknowns, by all the port's nodes
    tests: csr_array  # ∫ η f for one component: its nodes and ghosts, by its points of the port


class _Rule(NamedTuple):
    """The quadrature in one piece. Points are barycentric in it."""

    hats: np.ndarray  # its points, which are also the hats' values there
    weights: np.ndarray
    data_points: np.ndarray
    data: np.ndarray  # (points, data points): the data's interpolation


@cache
def _rule() -> _Rule:
    cell = basix.CellType.triangle
    points, weights = basix.make_quadrature(cell, _RULE_DEGREE)
    variant = basix.LagrangeVariant.gl_centroid
    element = basix.create_element(
        basix.ElementFamily.P, cell, _DATA_DEGREE, variant, discontinuous=True
    )
    data = element.tabulate(0, points)[0, ..., 0]
    return _Rule(_barycentric(points), 2 * weights, _barycentric(element.points), data)


def _barycentric(points: np.ndarray) -> np.ndarray:
    return np.insert(points, 0, 1 - points.sum(axis=1), axis=1)


class _Alike(NamedTuple):
    """Facets that are divided in the same way."""

    corners: np.ndarray  # (pieces of a facet, 3, 3)
    triangles: np.ndarray  # of the walls
    pieces: np.ndarray  # (facets, pieces of a facet): their numbers

    def points(self, in_a_piece: np.ndarray) -> np.ndarray:
        """The facet's barycentric coordinates of some points in each piece in turn."""
        return (in_a_piece @ self.corners).reshape(-1, 3)

    def where(self, chosen: np.ndarray) -> "_Alike":
        """Some of the facets."""
        return _Alike(self.corners, self.triangles[chosen], self.pieces[chosen])


def _sorted_out(pieces: Pieces, split: int) -> list[_Alike]:
    """First the facets that no plane has cut, then each of the others."""
    lattice, rows = regular(split)
    triangles, starts, counts = np.unique(pieces.facets, return_index=True, return_counts=True)
    numbers = np.minimum(starts[:, None] + np.arange(len(rows)), len(pieces.facets) - 1)
    corners = lattice[rows] / split
    uncut = (counts == len(rows)) & (pieces.corners[numbers] == corners).all(axis=(1, 2, 3))
    found = [_Alike(corners, triangles[uncut], numbers[uncut])]
    for k in np.flatnonzero(~uncut):
        own = starts[k] + np.arange(counts[k])
        found.append(_Alike(pieces.corners[own], triangles[[k]], own[None]))
    return found


def _summed(parts: Iterable[tuple[np.ndarray, ...]], shape: tuple[int, int]) -> csr_array:
    """A sparse matrix from several arrays of values, rows and columns."""
    flat = [[x.ravel() for x in np.broadcast_arrays(*part)] for part in parts]
    if not flat:
        return csr_array(shape)
    values, rows, columns = map(np.concatenate, zip(*flat, strict=True))
    return coo_array((values, (rows, columns)), shape=shape).tocsr()


class Wetted:
    """The facets that are wet, wholly or in part. Collective.

    Attributes:
        wet: Which of the walls' triangles are.
        facets: This rank's wet ones.
        nodes: One of the port's on each of those.
        split: The pieces along the edge of a facet.
        port: The port.
    """

    def __init__(
        self,
        mesh: dolfinx.mesh.Mesh,
        walls: Walls,
        flooded: bool,
        split: int,
        mirrors: Sequence[Mirror],
    ) -> None:
        division = wet_division(walls, flooded, split, mirrors)
        pieces, positions = division.pieces, division.points
        self.wet = np.isin(np.arange(len(walls.flat.triangles)), pieces.facets)
        self.split = split
        self.facets = walls.facets.where(self.wet[walls.facets.triangles])
        self.nodes = pieces.nodes[np.searchsorted(pieces.facets, self.facets.triangles), 0]
        self._walls = walls
        self._nodes = pieces.nodes
        self._count = len(positions)
        self._groups = _sorted_out(pieces, split)

        corners = self._fitted() if walls.curved else positions
        surface = walls.flat
        if mirrors:
            surface = division.cut_by(mirrors, corners)
        elif walls.curved or split > 1 or not self.wet.all():
            surface = Surface(corners, pieces.nodes)

        everywhere = np.ones(len(self.nodes), dtype=bool)
        points, normals = self._sample(list(self._among(everywhere)))
        submesh = dolfinx.mesh.create_submesh(mesh, 2, np.unique(self.facets.indices))[0]
        even = basix.LagrangeVariant.equispaced
        element = basix.ufl.element("Lagrange", "triangle", split, lagrange_variant=even)
        space = dolfinx.fem.functionspace(submesh, element if split > 2 else ("Lagrange", split))
        nodes = KDTree(positions).query(space.tabulate_dof_coordinates())[1]
        self.port = Port(surface, positions, points, normals, self.tests(everywhere), space, nodes)

    def _among(self, chosen: np.ndarray) -> Iterator[_Alike]:
        """The groups of some of this rank's facets."""
        wanted = np.zeros_like(self.wet)
        wanted[self.facets.triangles[chosen]] = True
        for group in self._groups:
            if wanted[group.triangles].any():
                yield group.where(wanted[group.triangles])

    def _sample(self, groups: Sequence[_Alike]) -> tuple[np.ndarray, np.ndarray]:
        """Number the data points of this rank's pieces, and return their places and normals."""
        data_points = _rule().data_points
        mine = np.concatenate([np.zeros(0, dtype=int), *(g.pieces.ravel() for g in groups)])
        self._samples = np.zeros((len(self._nodes), len(data_points)), dtype=int)
        self._sampled = len(mine) * len(data_points)
        self._samples[mine] = np.arange(self._sampled).reshape(-1, len(data_points))
        points, normals = np.empty((2, self._sampled, 3))
        for group in groups:
            samples = self._samples[group.pieces].reshape(len(group.triangles), -1)
            points[samples] = self._walls.positions(group.triangles, group.points(data_points))
            normals[samples] = self._walls.areas(group.triangles, group.points(data_points))
        return points, normals / np.linalg.norm(normals, axis=1, keepdims=True)

    def _measure(self, group: _Alike) -> np.ndarray:
        """The normal times the weight of each point: (facets, pieces, points, 3)."""
        rule = _rule()
        weights = np.outer(np.abs(np.linalg.det(group.corners)), rule.weights)
        areas = self._walls.areas(group.triangles, group.points(rule.hats))
        return areas.reshape(-1, *weights.shape, 3) * weights[..., None]

    def _weights(self, group: _Alike) -> np.ndarray:
        return np.linalg.norm(self._measure(group), axis=3)

    def _products(self, groups: Iterable[_Alike], factors: np.ndarray) -> csr_array:
        """∫ f ξ ξ, from f on each of the walls' triangles."""
        hats, parts = _rule().hats, []
        for group in groups:
            weights = self._weights(group) * factors[group.triangles, None, None]
            products = np.einsum("tsq,qa,qb->tsab", weights, hats, hats, optimize=True)
            nodes = self._nodes[group.pieces]
            parts.append((products, nodes[..., None], nodes[:, :, None]))
        return _summed(parts, (self._count, self._count))

    def _fitted(self) -> np.ndarray:
        """The L² projection of the curved surface on the hats, which has no mean offset from it."""
        hats, parts = _rule().hats, []
        centre = self._walls.flat.points.mean(axis=0)
        for group in self._groups:
            weights = self._weights(group)
            x = self._walls.positions(group.triangles, group.points(hats)) - centre
            x = x.reshape(*weights.shape, 3)
            moments = np.einsum("tsq,qa,tsqc->tsac", weights, hats, x, optimize=True)
            parts.append((moments, self._nodes[group.pieces][..., None], np.arange(3)))
        mass = self._products(self._groups, np.ones(len(self.wet)))
        return centre + splu(mass.tocsc()).solve(_summed(parts, (self._count, 3)).toarray())

    def mass(self, factors: np.ndarray) -> csr_array:
        """∫ f ξ ξ on the curved surface, whole, from f on this rank's facets. Collective."""
        by_triangle = np.zeros(len(self.wet))
        by_triangle[self.facets.triangles] = factors
        return summed(self.port.comm, self._products(self._among(factors != 0), by_triangle))

    def tests(self, chosen: np.ndarray) -> csr_array:
        """The matrix (nodes, points) that gives ∫ ξ f on some facets from f at their points."""
        hats, _, _, data = _rule()
        parts = (
            (
                np.einsum("tsq,qa,qd->tsad", self._weights(group), hats, data, optimize=True),
                self._nodes[group.pieces][..., None],
                self._samples[group.pieces][:, :, None],
            )
            for group in self._among(chosen)
        )
        return _summed(parts, (self._count, self._sampled))

    def trace(self, space: dolfinx.fem.FunctionSpace, chosen: np.ndarray) -> Trace:
        """The trace of a vector or a scalar space on some of this rank's facets. Collective."""
        facets, numbering = self.facets, space.dofmap.index_map
        count, size = numbering.size_local + numbering.num_ghosts, space.dofmap.index_map_bs
        hats, _, _, data = _rule()
        cells = np.zeros(len(self.wet), dtype=int)
        cells[facets.triangles] = facets.cells
        coupling, tests = [], []
        for corners in np.unique(facets.corners[chosen], axis=0):
            for group in self._among(chosen & (facets.corners == corners).all(axis=1)):
                basis = on_facet(space.ufl_element(), corners, group.points(hats))
                present = np.abs(basis).max(axis=0) > 1e-10
                basis = basis[:, present].reshape(len(group.corners), len(hats), -1)
                dofs = space.dofmap.list[cells[group.triangles]][:, None, present, None]
                normals = self._measure(group)
                weights = np.linalg.norm(normals, axis=3)
                along = normals if size == 3 else weights[..., None]
                values = np.einsum("tsqc,sqk,qa->ctska", along, basis, hats, optimize=True)
                rows = size * dofs + np.arange(size).reshape(size, 1, 1, 1, 1)
                coupling.append((values, rows, self._nodes[group.pieces][:, :, None]))
                values = np.einsum("tsq,sqk,qd->tskd", weights, basis, data, optimize=True)
                tests.append((values, dofs, self._samples[group.pieces][:, :, None]))
        return Trace(
            owned_rows(_summed(coupling, (size * count, self._count)), space),
            _summed(tests, (count, self._sampled)),
        )
