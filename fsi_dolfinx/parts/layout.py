"""The material in each cell of a mesh, and what lies beyond each of its facets."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, TypeAlias

import dolfinx
import numpy as np
import ufl

from fsi_dolfinx.errors import InputError, place, unknown
from fsi_dolfinx.physics.materials import Boundary
from fsi_dolfinx.runtime import compat
from fsi_dolfinx.runtime.parallel import concatenated, together
from fsi_dolfinx.tdbem.topology import components

NOTHING = -1  # in place of a material's number
_ON_THIS_MESH = "Give those of this one; for a submesh, carry them over by its map of cells."

Regions: TypeAlias = dolfinx.mesh.MeshTags | Mapping[Any, np.ndarray]


class Layout:
    """The assignment of materials to cells. A `Boundary` may lie on facets too. Collective.

    Args:
        mesh: Of tetrahedra, or of triangles for shells and boundaries.
        materials: Each with its region's key, or with None for the cells that are left.
        regions: The cells of each key.
        surfaces: The facets of each key, which may carry a boundary.
        sections: The cells of further keys, a deck's own, which take only cells that are left.
        reason: Why some of the deck's cells have no section.

    Attributes:
        materials: Without their keys.
        boundaries: Those that are a `Boundary`, by number.
        matter: The numbers of the others.
        of_the_deck: The numbers of those whose keys are in `sections`.
        choice: The number of each owned cell's material.
        marks: (cells, facets of a cell): that of the boundary which lies on each facet.
        beyond: The same, or else the number of the next cell's material.
    """

    def __init__(
        self,
        mesh: dolfinx.mesh.Mesh,
        materials: list[tuple[Any, Any]],
        regions: Regions | None,
        surfaces: Regions | None,
        sections: Mapping[Any, np.ndarray] = MappingProxyType({}),
        reason: str = "",
    ) -> None:
        self.mesh = mesh
        self.materials = [material for _, material in materials]
        self.boundaries = {k: x for k, x in enumerate(self.materials) if isinstance(x, Boundary)}
        self.matter = [k for k in range(len(materials)) if k not in self.boundaries]
        self._keys = [key for key, _ in materials]
        self.of_the_deck = {k for k, key in enumerate(self._keys) if key in sections}
        self._reason = reason
        top = mesh.topology.dim
        self._regions = _by_key(mesh, "regions", regions, top)
        mesh.topology.create_connectivity(top, top - 1)
        self.choice = np.full(len(compat.cell_nodes(mesh)), NOTHING)
        sides = mesh.topology.connectivity(top, top - 1).array.reshape(-1, top + 1)
        self._sides = sides[: len(self.choice)]
        marks = np.full(self._sides.shape, NOTHING)
        faces = _by_key(mesh, "surfaces", surfaces, top - 1)
        with together(mesh.comm):
            for k, key in enumerate(self._keys):
                is_wall = k in self.boundaries
                if k in self.of_the_deck:
                    cells = sections[key][sections[key] < len(self.choice)]
                    self.choice[cells[self.choice[cells] == NOTHING]] = k
                elif is_wall and key not in self._regions and key in faces:
                    self._mark(marks, k, np.isin(self._sides, faces[key]))
                elif key is not None:
                    self._fill(k, self._cells_of(key, faces if is_wall else {}))
        marked = self._shared(marks != NOTHING)
        self.marks = self._shared(marks + 1) // np.maximum(marked, 1) - 1
        self._outer = self._shared(np.ones(marks.shape)) == 1
        self._fill_the_rest()
        own = np.broadcast_to(self.choice[:, None] + 1, marks.shape)
        neighbours = self._shared(own) - own - 1
        self.beyond = np.where(self.marks == NOTHING, neighbours, self.marks)
        with together(mesh.comm):
            self._check_joints(neighbours)

    def cells(self, numbers: list[int]) -> np.ndarray:
        """The owned cells that have any of these materials."""
        return np.flatnonzero(np.isin(self.choice, numbers)).astype(np.int32)

    def facing(self, inside: list[int], beyond: list[int]) -> np.ndarray:
        """Rows of a cell and its facet, with one of some materials on each side."""
        found = np.isin(self.choice, inside)[:, None] & np.isin(self.beyond, beyond)
        return np.argwhere(found).astype(np.int32)

    def measure(self, entities: np.ndarray, degree: int | None = None) -> ufl.Measure:
        """The measure on some cells, or from one side on the facets that `facing` gave."""
        kind = ufl.dx if entities.ndim == 1 else ufl.ds
        return kind(1, domain=self.mesh, subdomain_data=[(1, entities.ravel())], degree=degree)

    def cellwise(self, name: str, values: Mapping[int, Any]) -> dolfinx.fem.Function:
        """A constant of some materials, so that one compiled form serves every case. Collective."""
        space = dolfinx.fem.functionspace(self.mesh, ("DG", 0))
        function = dolfinx.fem.Function(space, name=name)
        for k, value in values.items():
            function.x.array[space.dofmap.list[self.cells([k]), 0]] = value
        function.x.scatter_forward()
        return function

    def weighted_sum(self, factors: Mapping[int, float], values: np.ndarray) -> float:
        """This rank's sum of some values of its cells, each times its material's factor."""
        return sum(factor * float(values[self.choice == k].sum()) for k, factor in factors.items())

    def crossing_time(self, speeds: Mapping[int, float]) -> float:
        """The time of a wave over a mean edge, in the material where it is most. Collective."""
        corners = self.mesh.geometry.x[compat.cell_nodes(self.mesh)[:, :4]]
        edges = np.linalg.norm(corners[:, :, None] - corners[:, None], axis=3).sum(axis=(1, 2)) / 12
        sums = [[edges[self.choice == k].sum(), (self.choice == k).sum()] for k in speeds]
        lengths, counts = self.mesh.comm.allreduce(np.array(sums)).T
        return float(np.max(lengths / np.maximum(counts, 1) / list(speeds.values())))

    def name(self, number: int) -> str:
        """A material's region, for a message."""
        key = self._keys[number]
        return "with no region" if key is None else f"on the region {key!r}"

    def refusal(self, cell: int, problem: str) -> InputError:
        """An error that says where a cell is."""
        centre = self.mesh.geometry.x[compat.cell_nodes(self.mesh)[cell]].mean(axis=0)
        return InputError(f"The cell at {place(centre)} {problem}")

    def unassigned(self, cell: int) -> InputError:
        """The error for a cell that needs a material."""
        inside = ", ".join(repr(key) for key, cells in self._regions.items() if cell in cells)
        needed = "material" if self.mesh.topology.dim == 3 else "boundary or shell"
        return self.refusal(
            cell,
            f"has no {needed}. Give one to its region ({inside or 'none yet'}), or to the rest."
            + f" {self._reason}".rstrip(),
        )

    def _cells_of(self, key: Any, others: Mapping[Any, np.ndarray]) -> np.ndarray:
        if not self._regions and not others:
            raise InputError(
                "Materials by region need regions=: the cells' MeshTags, or a dict of cell indices."
            )
        if key not in self._regions:
            kind = "region" if others else "volume region"
            raise InputError(unknown(kind, key, {**self._regions, **others}))
        count = len(self.choice) + self.mesh.topology.index_map(self.mesh.topology.dim).num_ghosts
        cells = np.asarray(self._regions[key], dtype=np.int64)
        if len(foreign := cells[(cells < 0) | (cells >= count)]):
            raise InputError(
                f"The region {key!r} has the cell {foreign[0]}, but this rank has {count} "
                f"cells, so it is of another mesh. {_ON_THIS_MESH}"
            )
        return cells[cells < len(self.choice)]

    def _fill(self, number: int, cells: np.ndarray) -> None:
        if len(taken := cells[self.choice[cells] != NOTHING]):
            cell = taken[0]
            keys = self._keys[self.choice[cell]], self._keys[number]
            raise self.refusal(cell, f"is in {keys[0]!r} and in {keys[1]!r}. Give it one material.")
        self.choice[cells] = number

    def _mark(self, marks: np.ndarray, number: int, chosen: np.ndarray) -> None:
        if len(taken := np.argwhere(chosen & (marks != NOTHING))):
            cell, side = taken[0]
            keys = self._keys[marks[cell, side]], self._keys[number]
            raise self.refusal(cell, f"has a face in {keys[0]!r} and {keys[1]!r}. Keep one.")
        marks[chosen] = number

    def _fill_the_rest(self) -> None:
        takers = [k for k, key in enumerate(self._keys) if key is None]
        if len(takers) > 1:
            kinds = " and a ".join(type(self.materials[k]).__name__ for k in takers)
            raise InputError(f"A {kinds} have no region, and only one can fill the rest. Name one.")
        left = self.choice == NOTHING
        if takers and self.mesh.comm.allreduce((self.marks != NOTHING).sum()):
            left &= ~self._walled_off()
        self.choice[left] = takers[0] if takers else NOTHING

    def _walled_off(self) -> np.ndarray:
        """The cells that boundaries on facets close in on all sides."""
        comm = self.mesh.comm
        numbering = self.mesh.topology.index_map(self.mesh.topology.dim - 1)
        facets = numbering.local_to_global(self._sides.ravel()).reshape(self._sides.shape)
        counts = comm.allgather(len(facets))
        facets, free, outer = (
            concatenated(comm, x) for x in (facets, self.marks == NOTHING, self._outer)
        )
        total = len(facets) + numbering.size_global
        labels = components(total, np.nonzero(free)[0], len(facets) + facets[free])[: len(facets)]
        closed = ~np.isin(labels, labels[(free & outer).any(axis=1)])
        return np.split(closed, np.cumsum(counts))[comm.rank]

    def _shared(self, values: np.ndarray) -> np.ndarray:
        """Each facet's sum over the cells that have it, on any rank."""
        total = dolfinx.la.vector(self.mesh.topology.index_map(self.mesh.topology.dim - 1))
        np.add.at(total.array, self._sides, values)
        total.scatter_reverse(dolfinx.la.InsertMode.add)
        total.scatter_forward()
        return total.array[self._sides].astype(int)

    def _check_joints(self, neighbours: np.ndarray) -> None:
        matter = self.matter
        touching = np.isin(neighbours, matter)
        bare = touching & (self.marks == NOTHING) & (self.choice == NOTHING)[:, None]
        if bare.any():
            raise self.unassigned(np.argwhere(bare)[0, 0])
        buried = touching & (self.marks != NOTHING) & np.isin(self.choice, matter)[:, None]
        if buried.any():
            cell, side = np.argwhere(buried)[0]
            raise self.refusal(
                cell,
                f"has the boundary {self.name(self.marks[cell, side])} on a face, with material on "
                "both sides. Take the material from one side.",
            )


def nodes_of(space: dolfinx.fem.FunctionSpace, entities: np.ndarray) -> np.ndarray:
    """Which owned nodes are in some cells, or on some of their facets, on any rank. Collective."""
    dofmap = space.dofmap
    found = dolfinx.la.vector(dofmap.index_map)
    if entities.ndim == 1:
        found.array[dofmap.list[entities]] = 1.0
    else:
        closures = np.array([dofmap.dof_layout.entity_closure_dofs(2, k) for k in range(4)])
        found.array[dofmap.list[entities[:, :1], closures[entities[:, 1]]]] = 1.0
    found.scatter_reverse(dolfinx.la.InsertMode.add)
    return found.array[: dofmap.index_map.size_local] > 0


def _by_key(
    mesh: dolfinx.mesh.Mesh, name: str, regions: Regions | None, dimension: int
) -> Mapping[Any, np.ndarray]:
    """The indices of each region, from tags or from a dict. Collective."""
    top = mesh.topology.dim
    with together(mesh.comm):
        if regions is None or isinstance(regions, Mapping):
            regions = regions or {}
        elif not isinstance(regions, dolfinx.mesh.MeshTags) or regions.dim != dimension:
            what = "cells" if dimension == top else "facets"
            raise InputError(f"{name}= must be the {what}' MeshTags, or a dict of their indices.")
        else:
            corners = (owner.topology.connectivity(top, 0) for owner in (regions, mesh))
            if regions.topology.dim != top or not np.array_equal(*(c.array for c in corners)):
                raise InputError(f"The tags in `{name}` are of another mesh. {_ON_THIS_MESH}")
    if isinstance(regions, Mapping):
        return regions
    tags = np.unique(concatenated(mesh.comm, np.unique(regions.values)))
    return {tag: regions.find(tag) for tag in tags.tolist()}
