"""DOLFINx meshes from files and from built-in shapes. Rank 0 reads; all calls are collective."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple

from mpi4py import MPI

import dolfinx
import numpy as np

from fsi_dolfinx.errors import InputError, check_vector
from fsi_dolfinx.meshing import curving, shapes
from fsi_dolfinx.meshing.deck import Deck, Reading, is_a_section, reading_of
from fsi_dolfinx.meshing.elements import ABSENT, Key, find_rows
from fsi_dolfinx.meshing.files import is_a_deck, read_whole
from fsi_dolfinx.meshing.sizing import Sizing
from fsi_dolfinx.meshing.triangles import Triangles
from fsi_dolfinx.meshing.whole import SerialMesh
from fsi_dolfinx.runtime import compat
from fsi_dolfinx.runtime.parallel import available_memory, on_root


@dataclass(frozen=True)
class MeshData:
    """The bodies' mesh in metres, and its regions. Each region is there by name and by number.

    To give `solve` a mesh of your own, make one with its cells' and its facets' MeshTags.

    Attributes:
        mesh: The distributed mesh.
        cells: For each volume region, this rank's cells. A mesh of triangles has no others.
        facets: For each surface region, this rank's facets. Those of shells are edges.
        thickness: Of this rank's cells, where a deck's sections give shells one, and else NaN.
        structure: What else a deck or a joined mesh has. Give a problem the whole MeshData, in
            place of its mesh, to have that counted.
    """

    mesh: dolfinx.mesh.Mesh
    cells: Mapping[Key, np.ndarray] | dolfinx.mesh.MeshTags
    facets: Mapping[Key, np.ndarray] | dolfinx.mesh.MeshTags
    thickness: np.ndarray | None = None
    structure: "Structure | None" = None


class Structure(NamedTuple):
    """All that a mesh has beside its own cells and their regions."""

    comm: MPI.Comm
    deck: Deck | None = None
    sections: Mapping[Key, np.ndarray] = MappingProxyType({})  # this rank's cells of each
    placing: np.ndarray | None = None  # of each of those, in the columns that `deck` lists
    solids: MeshData | None = None  # joined to its shells
    cavities: MeshData | None = None  # inside them


def structure_of(data: MeshData) -> Structure:
    """That of a mesh, which may be empty."""
    return data.structure or Structure(data.mesh.comm)


def read_mesh(
    path: str | os.PathLike | Sequence[str | os.PathLike],
    *,
    size: float | None = None,
    scale: float = 1.0,
    regions: str | None = None,
    inner_size: float | None = None,
    curved: bool = False,
    per_turn: float = 0.0,
    detail: float = 0.0,
    edge_size: float | None = None,
    units: str | None = None,
    ignore: Sequence[str] = (),
    symmetry: str = "",
    fill: str = "bodies",
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> MeshData:
    """Read a mesh, or mesh a geometry, by the file's ending. docs/meshes.md lists the formats.

    Args:
        path: The file. A ``.geo`` is a script that gmsh runs, so it can run any command. Or
            several closed surfaces, each of which encloses a region that has its file's name.
        size: Of the elements, in metres, for whatever must be meshed.
        scale: Metres for each of the file's units.
        regions: The name of the cell array that holds the regions, in VTK's formats and XDMF.
        inner_size: Elements grow to this size away from the walls.
        curved: Whether cells follow curved walls, to second order.
        per_turn: The least elements in a full turn of a curved wall.
        detail: In metres. Fillets, holes and other features of CAD that are narrower are left out,
            and a surface of triangles gets none that are smaller for its curvature's sake.
        edge_size: In metres. Elements shrink to it at the free edges of CAD's faces.
        units: Those of an Abaqus or Nastran deck, such as ``"m-kg-s"`` or ``"mm-t-s"``, in place
            of `scale`. With them all of the deck is read: docs/decks.md.
        ignore: The deck's cards, keywords or types of elements that are to be left out.
        symmetry: Some axes, such as ``"xy"``. The mesh is its own mirror image across each of
            them that the CAD is.
        fill: What gets tetrahedra: the ``"bodies"``; their ``"cavities"`` too, as the region
            ``cavity``; or ``"nothing"``, for boundaries, unless the file has them already. With
            ``"shells"`` there are none, and faces may be open, inside others or branching.
            With ``"structure"`` volumes are solids and other faces are shells, which is the
            default with `units`.
        comm: The ranks that share the mesh.

    Returns:
        The mesh in metres, with the file's regions.

    Example:
        >>> from pathlib import Path
        >>> import fsi_dolfinx as fsi
        >>> script = 'SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 30, 20, 10};'
        >>> _ = Path("block.geo").write_text(script)
        >>> block = fsi.read_mesh("block.geo", size=0.01, scale=0.001)
        >>> print(block.mesh.geometry.x.max(axis=0))
        [0.03 0.02 0.01]
    """
    paths = Path(path) if isinstance(path, str | os.PathLike) else list(map(Path, path))
    if not paths:
        raise InputError("path must be a file, or a list of one or more.")
    sizing = Sizing(size, 0, inner_size, curved, per_turn, fill, detail, symmetry=symmetry)
    sizing = replace(sizing, edge_size=edge_size)
    if units is not None or ignore:
        reading = reading_of(units, ignore)
        scale = scale_for(reading, scale, paths)
        sizing = replace(sizing, reading=reading, fill="structure" if fill == "bodies" else fill)
    data = _made(comm, lambda s: read_whole(paths, s, scale, regions), sizing)
    if deck := structure_of(data).deck:
        deck.account(strict=True)
    return data


def scale_for(reading: Reading, scale: float, files: object) -> float:
    """The metres in the unit of a deck, with which a given `scale` must agree."""
    if not is_a_deck(files):
        raise InputError("`units` and `ignore` are for Abaqus and Nastran decks. Give a `scale`.")
    if scale != 1 and not math.isclose(scale, reading.units.length):
        raise InputError(f"scale = {scale:g} is not the length of those `units`. Leave it out.")
    return reading.units.length


def sphere_mesh(
    radius: float,
    *,
    size: float,
    inner_radius: float = 0.0,
    inner_size: float | None = None,
    curved: bool = False,
    per_turn: float = 0.0,
    symmetry: str = "",
    fill: str = "bodies",
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> MeshData:
    """Mesh a ball or a hollow sphere about the origin.

    Args:
        radius: In m.
        inner_radius: That of the cavity, in m.
        size: Of the elements, in m.
        inner_size: Elements grow to this size away from the walls, in m.
        curved: Whether cells follow curved walls, to second order.
        per_turn: The least elements in a full turn of a curved wall.
        symmetry: The axes across which the mesh is its own mirror image, such as ``"xy"``.
        fill: What gets tetrahedra, as for `read_mesh`.
        comm: The ranks that share the mesh.

    Returns:
        The mesh, with the surfaces ``outer`` and ``inner``.
    """
    sizing = Sizing(size, 0, inner_size, curved, per_turn, fill, symmetry=symmetry)
    return _made(comm, partial(shapes.sphere, radius, inner_radius), sizing)


def box_mesh(
    lengths: Sequence[float],
    *,
    size: float,
    inner_size: float | None = None,
    curved: bool = False,
    per_turn: float = 0.0,
    symmetry: str = "",
    fill: str = "bodies",
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> MeshData:
    """Mesh a block about the origin.

    Args:
        lengths: Its sides along x, y and z, in m.
        size: Of the elements, in m.
        inner_size: Elements grow to this size away from the walls, in m.
        curved: Whether cells follow curved walls, to second order.
        per_turn: The least elements in a full turn of a curved wall.
        symmetry: The axes across which the mesh is its own mirror image, such as ``"xy"``.
        fill: What gets tetrahedra, as for `read_mesh`.
        comm: The ranks that share the mesh.

    Returns:
        The mesh, with the surfaces ``x_min``, ``x_max`` and so on to ``z_max``.
    """
    sizing = Sizing(size, 0, inner_size, curved, per_turn, fill, symmetry=symmetry)
    return _made(comm, partial(shapes.box, lengths), sizing)


def cylinder_mesh(
    radius: float,
    length: float,
    *,
    size: float,
    round_ends: bool = False,
    inner_size: float | None = None,
    curved: bool = False,
    per_turn: float = 0.0,
    symmetry: str = "",
    fill: str = "bodies",
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> MeshData:
    """Mesh a rod along z about the origin.

    Args:
        radius: In m.
        length: In m.
        round_ends: Whether half balls are added to that length.
        size: Of the elements, in m.
        inner_size: Elements grow to this size away from the walls, in m.
        curved: Whether cells follow curved walls, to second order.
        per_turn: The least elements in a full turn of a curved wall.
        symmetry: The axes across which the mesh is its own mirror image, such as ``"xy"``.
        fill: What gets tetrahedra, as for `read_mesh`.
        comm: The ranks that share the mesh.

    Returns:
        The mesh, with the surfaces ``side``, ``bottom`` and ``top``.
    """
    sizing = Sizing(size, 0, inner_size, curved, per_turn, fill, symmetry=symmetry)
    return _made(comm, partial(shapes.cylinder, radius, length, round_ends), sizing)


def plane_mesh(
    centre: Sequence[float],
    first_side: Sequence[float],
    second_side: Sequence[float],
    *,
    cells: tuple[int, int],
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> dolfinx.mesh.Mesh:
    """Mesh a parallelogram in space, for `FluidPressure`.

    Args:
        centre: Its middle, in m.
        first_side: One edge, as a vector in m.
        second_side: The other edge, as a vector in m.
        cells: The number of divisions along each.
        comm: The ranks that share the mesh.

    Returns:
        A mesh of triangles.
    """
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


def _made(comm: MPI.Comm, make: Callable[[Sizing], SerialMesh], sizing: Sizing) -> MeshData:
    sizing = replace(sizing, memory=available_memory(comm))
    return distribute(on_root(comm, lambda: make(sizing)), comm)


def distribute(whole: SerialMesh, comm: MPI.Comm) -> MeshData:
    """Partition a mesh that every rank holds, and find each rank's part of its regions."""
    points, nodes = whole.points, whole.cells
    if not len(nodes):
        return MeshData(None, {}, {}, structure=Structure(comm, whole.deck))
    if whole.bulges is not None:
        points, nodes = curving.quadratic(points, nodes, whole.bulges)
    mesh = compat.create_mesh(comm, points, nodes)
    origins = np.asarray(mesh.topology.original_cell_index)
    places = np.full(len(nodes), ABSENT)
    places[origins] = np.arange(len(origins))
    cells = {key: _present(places[members]) for key, members in whole.volumes.items()}

    top = mesh.topology.dim
    mesh.topology.create_connectivity(top - 1, top)
    mesh.topology.create_connectivity(top, top - 1)
    facets = {}
    if whole.surfaces:
        numbering = mesh.topology.index_map(top - 1)
        local = np.arange(numbering.size_local + numbering.num_ghosts, dtype=np.int32)
        corners = np.asarray(mesh.geometry.input_global_indices)[compat.facet_nodes(mesh, local)]
        wanted = np.vstack(list(whole.surfaces.values()))
        found = find_rows(np.sort(corners, axis=1), np.sort(wanted, axis=1))
        ends = np.cumsum([len(triangles) for triangles in whole.surfaces.values()])
        facets = dict(zip(whole.surfaces, map(_present, np.split(found, ends)), strict=False))
    thickness = None if whole.thickness is None else whole.thickness[origins]
    sections = {key: cells.pop(key) for key in list(cells) if is_a_section(key)}
    structure = Structure(comm, whole.deck, sections)
    if isinstance(whole, Triangles):
        solids, cavities = (x and distribute(x, comm) for x in (whole.solids, whole.cavities))
        placing = None if whole.placing is None else whole.placing[origins]
        structure = structure._replace(placing=placing, solids=solids, cavities=cavities)
    return MeshData(mesh, cells, facets, thickness, structure)


def _present(places: np.ndarray) -> np.ndarray:
    return np.unique(places[places != ABSENT]).astype(np.int32)
