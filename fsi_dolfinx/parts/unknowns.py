"""How a part's unknowns are numbered and shared among the ranks, and the fields that they hold."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from mpi4py import MPI

import dolfinx
import numpy as np
from scipy.spatial import KDTree

from fsi_dolfinx.runtime.parallel import joined


class Field(NamedTuple):
    """Some of a part's unknowns, seen as a function in a space of their own."""

    space: dolfinx.fem.FunctionSpace
    places: np.ndarray  # of each dof of `space`, ghosts included, among the part's unknowns
    derivative: int = 0  # in time, which takes the unknowns to the field

    @classmethod
    def whole(cls, space: dolfinx.fem.FunctionSpace, derivative: int = 0) -> "Field":
        """The only field of a part."""
        numbering = space.dofmap.index_map
        count = space.dofmap.index_map_bs * (numbering.size_local + numbering.num_ghosts)
        return cls(space, np.arange(count), derivative)

    @property
    def owned_places(self) -> np.ndarray:
        """The `places` of the dofs that this rank owns."""
        dofmap = self.space.dofmap
        return self.places[: dofmap.index_map_bs * dofmap.index_map.size_local]

    def places_at(self, nodes: np.ndarray) -> np.ndarray:
        """The `places` of every component at some nodes, in a flat array."""
        return self.places[components_at(nodes, self.space.dofmap.index_map_bs)]


def components_at(nodes: np.ndarray, size: int) -> np.ndarray:
    """The `size` dofs of each of some nodes of a blocked space, in a flat array."""
    return (size * nodes[..., None] + np.arange(size)).ravel()


def fields_of(space: dolfinx.fem.FunctionSpace, names: Sequence[str]) -> dict[str, Field]:
    """The fields of a mixed space, or the one field of any other. Collective."""
    if len(names) == 1:
        return {names[0]: Field.whole(space)}
    fields = {}
    start = 0
    for name, element in zip(names, space.ufl_element().sub_elements, strict=True):
        field = Field.whole(dolfinx.fem.functionspace(space.mesh, element))
        end = start + element.dim
        dofs = components_at(field.space.dofmap.list, field.space.dofmap.index_map_bs)
        field.places[dofs] = space.dofmap.list[:, start:end].ravel()
        fields[name] = field
        start = end
    return fields


class Unknowns:
    """The unknowns of a part. A rank has those that it owns first, and then its ghosts.

    Args:
        comm: The ranks.
        index_map: The numbering of the nodes.
        block_size: The unknowns at each node.
        labels: Returns a row for each node and ghost, such as its coordinates, that tells it from
            the others on any number of ranks.

    Attributes:
        owned: How many this rank owns.
        size: How many it has, with its ghosts.
        size_global: How many all ranks own together.
    """

    def __init__(
        self, comm: MPI.Comm, index_map: Any, block_size: int, labels: Callable[[], np.ndarray]
    ) -> None:
        self.comm = comm
        self.owned = block_size * index_map.size_local
        self.size = self.owned + block_size * index_map.num_ghosts
        self.size_global = block_size * index_map.size_global
        self._index_map = index_map
        self._block_size = block_size
        self._make_labels = labels
        self._vector: Any = dolfinx.la.vector(index_map, block_size)

    @classmethod
    def of(cls, space: dolfinx.fem.FunctionSpace, fields: Mapping[str, Field]) -> "Unknowns":
        """The dofs of a space that holds these fields. Collective."""
        dofmap = space.dofmap
        labels = space.tabulate_dof_coordinates if len(fields) == 1 else lambda: labels_of(fields)
        return cls(space.mesh.comm, dofmap.index_map, dofmap.index_map_bs, labels)

    def global_numbers(self, places: np.ndarray) -> np.ndarray:
        """The numbers that some of this rank's unknowns have among those of all ranks."""
        nodes, components = np.divmod(places, self._block_size)
        nodes = self._index_map.local_to_global(nodes.astype(np.int32))
        return self._block_size * nodes + components

    def summed(self, values: np.ndarray) -> np.ndarray:
        """Add each rank's values at its ghosts to their owners', and return the owned ones."""
        self._vector.array[:] = values.ravel()
        self._vector.scatter_reverse(dolfinx.la.InsertMode.add)
        return self._vector.array[: self.owned].copy()

    def with_ghosts(self, owned: np.ndarray) -> np.ndarray:
        """Append the values at this rank's ghosts to its owned ones."""
        self._vector.array[: self.owned] = owned
        self._vector.scatter_forward()
        return self._vector.array.copy()

    @cached_property
    def _labels(self) -> np.ndarray:
        return self._make_labels()

    def gathered_labels(self) -> np.ndarray:
        """The label of each row that `gathered` gives, on rank 0."""
        return joined(self.comm, self._labels[: self._index_map.size_local])

    def gathered(self, values: np.ndarray) -> np.ndarray:
        """For a snapshot: (nodes, components, ...) on rank 0, from (..., owned unknowns)."""
        shape = self._index_map.size_local, self._block_size, *values.shape[:-1]
        return joined(self.comm, np.moveaxis(values, -1, 0).reshape(shape))

    def scattered(self, labels: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Undo `gathered` on any number of ranks, and return (..., unknowns and ghosts)."""
        mine = values[KDTree(labels).query(self._labels)[1]]
        return np.moveaxis(mine.reshape(-1, *values.shape[2:]), 0, -1).copy()


class Sites(NamedTuple):
    """What a mirror needs to know of some unknowns."""

    points: np.ndarray
    kinds: np.ndarray  # numbers that tell those at one point apart
    signs: np.ndarray  # the factor, ±1, of each in the mirror


def sites_of(fields: Mapping[str, Field], owned: int, normal: np.ndarray) -> Sites:
    """The sites of some owned scalars, vectors and rotations, for a mirror across an axis."""
    labels = labels_of(fields)
    signs = np.ones(len(labels))
    for name, (space, places, _) in fields.items():
        if space.dofmap.index_map_bs == 3:
            polar = np.resize(1 - 2 * normal**2, len(places))
            signs[places] = -polar if name == "rotation" else polar
    return Sites(labels[:owned, :3], labels[:owned, 3], signs[:owned])


def labels_of(fields: Mapping[str, Field]) -> np.ndarray:
    """A row for each unknown of a mixed space: its point, and which component of all it is."""
    labels = np.empty((sum(len(field.places) for field in fields.values()), 4))
    first = 0
    for space, places, _ in fields.values():
        size = space.dofmap.index_map_bs
        labels[places, :3] = np.repeat(space.tabulate_dof_coordinates(), size, axis=0)
        labels[places, 3] = first + np.arange(len(places)) % size
        first += size
    return labels
