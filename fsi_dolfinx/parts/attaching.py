"""Reading a part's motion at many points, for what stands on it there. All is collective."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import basix
import numpy as np
from scipy.sparse import coo_array
from scipy.spatial import KDTree

from fsi_dolfinx.errors import InputError
from fsi_dolfinx.meshing.locating import Located
from fsi_dolfinx.parts.unknowns import Field, Unknowns
from fsi_dolfinx.runtime import compat
from fsi_dolfinx.runtime.parallel import concatenated

_SAME_PLACE = 1e-7  # of the points' distance from the origin, or of a cell


def located_in(
    field: Field,
    cells: np.ndarray,
    points: np.ndarray,
    locate: Callable[[Any], tuple[Located, float]],
) -> tuple[Located, np.ndarray]:
    """Some points in some owned cells, and their distances. Those at nodes are found at once."""
    mesh = field.space.mesh
    element = compat.scalar_basis(mesh.ufl_domain().ufl_coordinate_element())
    degree = field.space.ufl_element().degree
    lattice = basix.create_lattice(element.cell_type, degree, basix.LatticeType.equispaced, True)
    shapes = mesh.geometry.x[compat.cell_nodes(mesh)[cells]]
    nodes = (element.tabulate(0, lattice)[0, ..., 0] @ shapes).reshape(-1, 3)
    reach = _SAME_PLACE * max(np.abs(points).max(), np.ptp(shapes, axis=1).max(initial=0.0))
    pairs = KDTree(points).sparse_distance_matrix(KDTree(nodes), reach, output_type="ndarray")
    own, places = np.divmod(pairs["j"], len(lattice))
    found = [(pairs["i"], cells[own], lattice[places])]
    counts = mesh.comm.allreduce(np.bincount(pairs["i"], minlength=len(points)))
    distances = np.where(counts > 0, 0.0, np.inf)
    for k in np.flatnonzero(counts == 0):
        with suppress(InputError):
            located, distances[k] = locate(points[k])
            found.append((np.full(len(located.cells), k), located.cells, located.places))
            counts[k] = located.counts[0]
    return Located._make([*map(np.concatenate, zip(*found, strict=True)), counts]), distances


def motions_at(
    unknowns: Unknowns, fields: Mapping[str, Field], located: Located, distances: np.ndarray
) -> tuple[coo_array, np.ndarray]:
    """What `Part.attachment` returns, for points that have been located."""
    parts = []
    for first, name in (0, "displacement"), (3, "rotation"):
        if name in fields:
            nodes, reader = located.reader(fields[name].space)
            weights = coo_array(reader.multiply(abs(reader) > 1e-12))
            columns = unknowns.global_numbers(fields[name].places_at(nodes[weights.col]))
            rows = 6 * weights.row[:, None] + first + np.arange(3)
            parts.append((np.repeat(weights.data, 3), rows.ravel(), columns))
    values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
    shape = 6 * len(distances), unknowns.size_global
    return coo_array((values, (rows.astype(int), columns.astype(int))), shape), distances


def namesakes(points: np.ndarray, unknowns: Unknowns, field: Field) -> np.ndarray:
    """The global numbers (points, 3) of a vector field's unknowns at some points, or −1."""
    owned = field.owned_places
    nodes = field.space.tabulate_dof_coordinates()[: len(owned) // 3]
    nodes, numbers = (
        concatenated(unknowns.comm, x) for x in (nodes, unknowns.global_numbers(owned))
    )
    gaps, nearest = KDTree(nodes).query(points)
    there = gaps < _SAME_PLACE * np.ptp(nodes, axis=0).max()
    return np.where(there[:, None], numbers.reshape(-1, 3)[nearest], -1)
