"""DOLFINx meshes from files and from built-in shapes. Rank 0 reads; all calls are collective."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from mpi4py import MPI

import dolfinx
import numpy as np

from fsi_dolfinx.errors import InputError, check_vector
from fsi_dolfinx.meshing import shapes
from fsi_dolfinx.meshing.mesh_files import read_tetrahedra
from fsi_dolfinx.meshing.tetrahedra import Key, Tetrahedra
from fsi_dolfinx.runtime import compat
from fsi_dolfinx.runtime.parallel import available_memory, on_root


@dataclass(frozen=True)
class MeshData:
    """A solid's mesh in metres, and its regions. Each region is there by name and by number.

    Attributes:
        mesh: The distributed mesh.
        cells: For each volume region, this rank's cells.
        facets: For each surface region, this rank's facets.
    """

    mesh: dolfinx.mesh.Mesh
    cells: Mapping[Key, np.ndarray]
    facets: Mapping[Key, np.ndarray]


def read_mesh(
    path: str | os.PathLike,
    *,
    size: float | None = None,
    scale: float = 1.0,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> MeshData:
    """Read a mesh, or mesh a geometry, by the file's ending. docs/meshes.md lists the formats.

    Args:
        path: The file. A ``.geo`` is a script that gmsh runs, so it can run any command.
        size: Of the elements, in metres, for whatever must be meshed.
        scale: Metres for each of the file's units.
        comm: The ranks that share the mesh.
    """
    return _made(comm, lambda memory: read_tetrahedra(Path(path), size, scale, memory))


def sphere_mesh(
    radius: float, *, size: float, inner_radius: float = 0.0, comm: MPI.Comm = MPI.COMM_WORLD
) -> MeshData:
    """A ball or a shell about the origin, with the surfaces ``outer`` and ``inner``."""
    return _made(comm, lambda memory: shapes.sphere(radius, inner_radius, size, memory))


def box_mesh(lengths: Sequence[float], *, size: float, comm: MPI.Comm = MPI.COMM_WORLD) -> MeshData:
    """A block about the origin, with the surfaces ``x_min``, ``x_max`` and so on to ``z_max``."""
    return _made(comm, lambda memory: shapes.box(lengths, size, memory))


def cylinder_mesh(
    radius: float,
    length: float,
    *,
    size: float,
    round_ends: bool = False,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> MeshData:
    """A rod along z about the origin, with the surfaces ``side``, ``bottom`` and ``top``.

    Round ends are half balls, added to `length`.
    """
    return _made(comm, lambda memory: shapes.cylinder(radius, length, round_ends, size, memory))


def plane_mesh(
    centre: Sequence[float],
    first_side: Sequence[float],
    second_side: Sequence[float],
    *,
    cells: tuple[int, int],
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> dolfinx.mesh.Mesh:
    """A parallelogram of triangles in space, for `FluidPressure`, with so many `cells` a side."""
    sides = [check_vector("first_side", first_side), check_vector("second_side", second_side)]
    if not np.cross(sides[0], sides[1]).any():
        raise InputError("first_side and second_side must span a plane: not zero, nor parallel.")
    if np.shape(cells) != (2,) or np.array(cells).dtype.kind != "i" or min(cells) < 1:
        raise InputError(f"cells must be two positive whole numbers; got {cells!r}.")
    grid = np.meshgrid(*(np.linspace(-0.5, 0.5, n + 1) for n in cells), indexing="ij")
    points = check_vector("centre", centre) + np.reshape(grid, (2, -1)).T @ sides
    numbers = np.arange(len(points)).reshape(grid[0].shape)
    a, b, c, d = numbers[:-1, :-1], numbers[1:, :-1], numbers[:-1, 1:], numbers[1:, 1:]
    return compat.create_mesh(comm, points, np.stack([a, b, d, a, d, c], axis=-1).reshape(-1, 3))


def _made(comm: MPI.Comm, make: Callable[[float], Tetrahedra]) -> MeshData:
    memory = available_memory(comm)
    return distribute(on_root(comm, lambda: make(memory)), comm)


def distribute(whole: Tetrahedra, comm: MPI.Comm) -> MeshData:
    """Partition a mesh that every rank holds, and find each rank's part of its regions."""
    mesh = compat.create_mesh(comm, whole.points, whole.cells)
    origins = np.asarray(mesh.topology.original_cell_index)
    cells = {
        key: np.flatnonzero(np.isin(origins, members)).astype(np.int32)
        for key, members in whole.volumes.items()
    }
    mesh.topology.create_connectivity(2, 3)
    mesh.topology.create_connectivity(3, 2)
    numbering = mesh.topology.index_map(2)
    local = np.arange(numbering.size_local + numbering.num_ghosts, dtype=np.int32)
    nodes = compat.facet_nodes(mesh, local)
    triples = np.sort(np.asarray(mesh.geometry.input_global_indices)[nodes], axis=1).tolist()
    lookup = {tuple(triple): facet for facet, triple in enumerate(triples)}
    facets = {}
    for key, triangles in whole.surfaces.items():
        found = {lookup.get(tuple(triple), -1) for triple in np.sort(triangles, axis=1).tolist()}
        facets[key] = np.array(sorted(found - {-1}), dtype=np.int32)
    return MeshData(mesh, cells, facets)
