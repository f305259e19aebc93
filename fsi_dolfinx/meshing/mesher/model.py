"""gmsh's model: meshing it within limits, and taking its elements out."""

import itertools
import logging
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from fsi_dolfinx.errors import InputError, TooLargeError
from fsi_dolfinx.meshing.elements import (
    ABSENT,
    SURFACES,
    VOLUMES,
    Block,
    Elements,
    Numbering,
    distinct_rows,
    find_rows,
)
from fsi_dolfinx.meshing.mesher import features, layers, tips
from fsi_dolfinx.meshing.mesher.attempts import Attempt, AwkwardFaceError, SlowRemovalError
from fsi_dolfinx.meshing.mesher.child import time_limit
from fsi_dolfinx.meshing.mesher.process import FaceError, MeshingError
from fsi_dolfinx.meshing.mesher.tessellation import tessellated
from fsi_dolfinx.meshing.mesher.tips import Groups
from fsi_dolfinx.meshing.quality import flat_cells
from fsi_dolfinx.meshing.sizing import Sizing

_MOST_TRIANGLES = 4_000_000  # gmsh meshes on one rank, and every rank holds the surface
_TRIANGLE_BYTES = 10_000  # the least that a run holds for each, if half of them are dry
_CELL_BYTES = 1500  # and the least that a tetrahedron takes
_CELLS_A_CUBE = 4.0  # the fewest that gmsh puts in a cube of the size
_NUDGES = 1.0, 0.97, 0.94  # of all sizes
_FEW_CAPS = 3  # more are no accident, so another mesh would have some too
_FINEST = 1 / 8  # of the size: the least that curvature may ask for, since a tip asks for none
_LEAST_SECONDS, _SECONDS_A_FACE, _SECONDS_A_CELL = 8.0, 0.2, 2e-3  # fifty times what is usual
_REMOVAL_SECONDS = 4.0
_FILLING = 5  # times as long for the volumes
_SIDES = list(itertools.combinations(range(4), 3))
_AS_VTK = [0, 1, 2, 3, 4, 5, 6, 7, 9, 8]  # the nodes of gmsh's quadratic tetrahedron

logger = logging.getLogger(__name__)


def generate(gmsh: Any, sizing: Sizing, attempt: Attempt, area: float | None = None) -> Elements:
    """Mesh the model at the size given, or at its own, unless the result could not be solved.

    A model that has faces alone gets triangles alone, as does one of which nothing is filled.
    """
    option, name = gmsh.option, gmsh.model.getCurrent()
    if not gmsh.model.getEntities(2):
        raise InputError("It has no volume. Close its surfaces into a solid.")
    diagonal = float(
        np.linalg.norm(np.ptp(np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3)), axis=0))
    )
    size = sizing.size or option.getNumber("Mesh.MeshSizeMax")
    if attempt.shrink != 1:
        size = attempt.shrink * min(size, diagonal / 10)
    least = min(size, option.getNumber("Mesh.MeshSizeMin"))
    groups, growth = _groups(gmsh), 0.0
    fillets: dict[int, int] | None = None
    as_we_choose = sizing.fill != "shells" and not features.has_own_sizes(gmsh)
    if sizing.detail and as_we_choose:
        if attempt.removing:
            with time_limit(_REMOVAL_SECONDS, SlowRemovalError()):
                groups, growth = features.simplified(gmsh, groups, sizing)
        fillets = features.fillets(gmsh, groups, sizing)
    if not attempt.tessellated:
        wary = attempt == Attempt(removing=attempt.removing) and sizing.size
        if wary and fillets:
            raise AwkwardFaceError("it has small fillets that cannot be removed")
        if wary and as_we_choose and tips.has_skewed_pole(gmsh, diagonal):
            raise AwkwardFaceError("a face is stretched across its pole")
        groups = tips.cut_into_sectors(gmsh, groups, attempt.tips, diagonal)
    if sizing.fill == "nothing":
        groups = _emptied(gmsh, groups)
    elif sizing.fill == "shells":
        gmsh.model.removeEntities(gmsh.model.getEntities(3))
    if attempt.tessellated:
        return _shrunk(tessellated(gmsh, groups, fillets or {}, sizing.per_turn, diagonal), growth)
    timed = bool(sizing.size) and not features.has_own_sizes(gmsh)  # else its cells are not known
    if area is None:
        coarse = max(diagonal / 20, least)
        gmsh.model.mesh.clear()
        _mesh(gmsh, 2, coarse, coarse, _seconds(gmsh, 0.0 if timed else np.inf))
        area = _area(elements(gmsh))
        gmsh.model.mesh.clear()
    actual = size * option.getNumber("Mesh.MeshSizeFactor")
    inner = (sizing.inner_size or size) * option.getNumber("Mesh.MeshSizeFactor")
    cells = _CELLS_A_CUBE * _volume(gmsh) / inner / inner / inner
    triangles = area / (np.sqrt(3) / 4) / actual / actual
    check_count(triangles, sizing.memory, cells)
    curving = max(sizing.per_turn, attempt.per_turn) ** 2
    seconds = _seconds(gmsh, triangles + cells + curving if timed else np.inf)

    if sizing.curved and not gmsh.model.mesh.getSizes(gmsh.model.getEntities(0)).any():
        option.setNumber("Mesh.MeshSizeFromPoints", 0)  # no cap at a tenth of the diagonal
    if per_turn := max(sizing.per_turn, attempt.per_turn):
        option.setNumber("Mesh.MeshSizeFromCurvature", per_turn)
        least = max(least, _FINEST * min(size, diagonal / 10) * min(1, 18 / per_turn))
        if fillets is not None:
            least = max(least, min(sizing.detail, size) * min(1, 18 / per_turn))
    if attempt.layered:
        return _shrunk(_in_layers(gmsh, groups, least, size, seconds), growth)
    if wary and sizing.curved and per_turn and layers.is_thin(gmsh):
        with suppress(MeshingError):  # gmsh may well fill such a wall, with cells that cannot curve
            return _shrunk(_in_layers(gmsh, groups, least, size, seconds), growth)
        gmsh.model.setCurrent(name)
        gmsh.model.mesh.clear()
    factor = option.getNumber("Mesh.MeshSizeFactor")
    extends = option.getNumber("Mesh.MeshSizeExtendFromBoundary")
    for nudge in _NUDGES:
        if nudge != 1:
            gmsh.model.mesh.clear()
            option.setNumber("Mesh.MeshSizeFactor", nudge * factor)
            option.setNumber("Mesh.MeshSizeExtendFromBoundary", extends)
        _fill(gmsh, sizing, least, size, bool(per_turn or sizing.inner_size), seconds)
        if not (sizing.curved and 0 < _caps(elements(gmsh)) <= _FEW_CAPS):
            break
    if sizing.curved:
        gmsh.model.mesh.setOrder(2)
    found = checked(gmsh, groups)
    return with_curves(gmsh, found) if sizing.fill == "shells" else _shrunk(found, growth)


def _in_layers(gmsh: Any, groups: Groups, least: float, size: float, seconds: float) -> Elements:
    """Mesh the outer wall to second order, copy that to the inner ones, and fill any core."""
    from scipy.spatial import KDTree

    walls, solids = layers.nested_walls(gmsh)
    if not all(groups[3, solid] for solid in solids):
        raise MeshingError("a solid is in no group")
    _mesh(gmsh, 2, least, size, seconds)
    gmsh.model.mesh.setOrder(2)
    outer = elements(gmsh, groups, [(2, face) for face in walls[0]])
    points, blocks = layers.layered(gmsh, outer, walls, solids, groups)
    if len(solids) < len(walls):
        return Elements(points, blocks)
    used, triangles = np.unique(
        np.vstack([block.corners for block in blocks[-len(walls[-1]) :]]), return_inverse=True
    )
    gmsh.model.add("core")
    face = gmsh.model.addDiscreteEntity(2)
    gmsh.model.mesh.addNodes(2, face, np.arange(len(used)) + 1, points[used].ravel())
    gmsh.model.mesh.addElementsByType(face, 2, [], triangles.ravel() + 1)
    gmsh.model.geo.addVolume([gmsh.model.geo.addSurfaceLoop([face])])
    gmsh.model.geo.synchronize()
    _mesh(gmsh, 3, least, size, _FILLING * seconds)
    core = checked(gmsh)
    gaps, nearest = KDTree(points[used]).query(core.points)
    numbers = np.where(gaps == 0, used[nearest], len(points) + np.arange(len(gaps)))
    blocks.append(Block("tetrahedron", numbers[core.of(*VOLUMES)[0].nodes], groups[3, solids[-1]]))
    return Elements(np.vstack([points, core.points]), blocks)


def _shrunk(found: Elements, growth: float) -> Elements:
    """A mesh with the volume that it had before it grew by some part."""
    if not growth:
        return found
    middle = (found.points.min(axis=0) + found.points.max(axis=0)) / 2
    return found._replace(points=middle + (found.points - middle) / np.cbrt(1 + growth))


def _seconds(gmsh: Any, cells: float) -> float:
    """The time that meshing so many cells may take."""
    return (
        _LEAST_SECONDS + _SECONDS_A_FACE * len(gmsh.model.getEntities(2)) + _SECONDS_A_CELL * cells
    )


def with_curves(gmsh: Any, found: Elements) -> Elements:
    """Add the nodes of each curve that is in a physical group, on which shells may be held."""
    model = gmsh.model
    numbering = Numbering(model.mesh.getNodes()[0], "node")
    blocks = list(found.blocks)
    for _, group in model.getPhysicalGroups(1):
        keys = [*filter(None, [model.getPhysicalName(1, group).strip()]), int(group)]
        for curve in model.getEntitiesForPhysicalGroup(1, group):
            for labels in model.mesh.getElements(1, abs(curve))[2]:
                nodes = numbering.places(np.unique(labels).astype(np.int64))
                blocks.append(Block("node", nodes[:, None], keys))
    return Elements(found.points, blocks)


def _fill(
    gmsh: Any, sizing: Sizing, least: float, size: float, faces_first: bool, seconds: float
) -> None:
    if faces_first:
        _mesh(gmsh, 2, least, size, seconds)
        check_count(sum(len(block.nodes) for block in elements(gmsh).blocks), sizing.memory)
    solid = bool(gmsh.model.getEntities(3))
    if sizing.inner_size and solid:
        gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
    if solid or not faces_first:
        _mesh(gmsh, 3 if solid else 2, least, sizing.inner_size or size, _FILLING * seconds)


def _caps(found: Elements) -> int:
    """The cells with two sides on one smooth face. Curved, each would dent the face."""
    faces, volumes = found.of("triangle"), found.of("tetrahedron")
    if not (faces and volumes):
        return 0
    triangles = np.sort(np.vstack([face.corners for face in faces]), axis=1)
    numbers = np.repeat(np.arange(len(faces)), [len(face.nodes) for face in faces])
    cells = np.sort(np.vstack([volume.corners for volume in volumes]), axis=1)
    cells = cells[np.isin(cells, triangles).all(axis=1)]
    sides = find_rows(triangles, cells[:, _SIDES].reshape(-1, 3)).reshape(-1, 4)
    on = np.sort(np.where(sides == ABSENT, -1, numbers[sides]), axis=1)
    return int(((on[:, 1:] == on[:, :-1]) & (on[:, 1:] >= 0)).any(axis=1).sum())


def _volume(gmsh: Any) -> float:
    """The volume of what is to be filled, as far as it is CAD."""
    solids = set(gmsh.model.getEntities(3)) & set(gmsh.model.occ.getEntities(3))
    return sum(abs(gmsh.model.occ.getMass(*solid)) for solid in solids)


def _emptied(gmsh: Any, groups: Groups) -> Groups:
    """Remove the volumes, and the faces that are no body's wall. A wall joins its volume's groups.

    As when gmsh saves, a volume is no body if only others are in physical groups.
    """
    volumes = gmsh.model.getEntities(3)
    if not volumes:
        return groups
    bodies = {tag for _, tag in volumes if groups[3, tag]}
    if len(bodies) < len(volumes):
        logger.warning("The volumes that are in no physical group are left out.")
    if physical := [tag for _, tag in gmsh.model.getPhysicalGroups(2)]:
        if not gmsh.model.getPhysicalGroups(3):  # the user's numbers come before gmsh's own
            groups |= {v: [key for key in groups[v] if key not in physical] for v in volumes}
        for _, tag in gmsh.model.getPhysicalGroups(3):
            if tag in physical and not gmsh.model.getPhysicalName(2, tag):
                logger.warning("The region %d is the volume, not the surface. Name that.", tag)
    taken = {key for volume in volumes for key in groups[volume]}
    walls = {}
    for face in gmsh.model.getEntities(2):
        beside = [tag for tag in gmsh.model.getAdjacencies(*face)[0].tolist() if tag in bodies]
        if len(beside) == 1:
            own = [key for key in groups.get(face, ()) if key not in taken]
            walls[face] = [*groups[3, beside[0]], *own]
        elif not len(gmsh.model.getAdjacencies(*face)[0]):
            walls[face] = list(groups.get(face, ()))
    gmsh.model.removeEntities(volumes)
    gmsh.model.removeEntities([face for face in gmsh.model.getEntities(2) if face not in walls])
    return walls


def _mesh(gmsh: Any, dimension: int, least: float, largest: float, seconds: float) -> None:
    gmsh.option.setNumber("Mesh.MeshSizeMin", least)
    gmsh.option.setNumber("Mesh.MeshSizeMax", largest)
    try:
        with time_limit(seconds, FaceError(f"it was not done after {seconds:.0f} s")):
            gmsh.model.mesh.generate(dimension)
    except Exception as error:  # gmsh raises the bare class
        raise MeshingError(str(error)) from None
    for face in gmsh.model.getEntities(2):
        if not len(gmsh.model.mesh.getElementTypes(*face)) and _is_wide(gmsh, face):
            raise FaceError(f"the face {face[1]} got no triangles")


def _is_wide(gmsh: Any, face: tuple[int, int]) -> bool:
    """Whether a face of CAD is more than a seam, of which gmsh rightly makes nothing."""
    occ = gmsh.model.occ
    extent = np.ptp(np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3)), axis=0).max()
    return face in occ.getEntities(2) and occ.getMass(*face) > 1e-6 * extent**2


def checked(gmsh: Any, groups: Groups | None = None) -> Elements:
    """The model's elements, if each volume has some and all are sound."""
    for _, tag in gmsh.model.getEntities(3):
        if not len(gmsh.model.mesh.getElementTypes(3, tag)):
            raise MeshingError(f"the volume {tag} got no cells")
    found = elements(gmsh, groups)
    if any(flat_cells(found.points[block.corners]).any() for block in found.of("tetrahedron")):
        raise MeshingError("a cell has no volume")
    for block in found.of("triangle"):
        if len(distinct_rows(np.sort(block.corners, axis=1))[0]) < len(block.nodes):
            raise FaceError("a face folds on itself")
    return found


def _area(found: Elements) -> float:
    total = 0.0
    for block in found.of(*SURFACES):
        x = found.points[block.corners]
        total += np.linalg.norm(np.cross(x[:, 2] - x[:, 0], x[:, -1] - x[:, 1]), axis=1).sum() / 2
    return float(total)


def check_count(triangles: float, memory: float, cells: float = 0.0) -> None:
    """Raise `InputError` if so many triangles on the walls, and cells, could not be solved."""
    needed = triangles * _TRIANGLE_BYTES + cells * _CELL_BYTES
    if triangles > _MOST_TRIANGLES or needed > memory:
        raise TooLargeError(
            f"This size gives about {triangles:.3g} surface triangles, and the run would need at "
            f"least {needed / 1e9:.3g} GB of memory. There are {memory / 1e9:.3g} GB, and the "
            f"limit is {_MOST_TRIANGLES:,} triangles. Take a larger size, in metres, and check "
            "`scale`."
        )


def _groups(gmsh: Any) -> Groups:
    """With no physical groups, the entities are the groups. Their names are as gmsh has them."""
    model = gmsh.model
    found = {}
    for dimension in (2, 3):
        grouped = bool(model.getPhysicalGroups(dimension))
        for entity in model.getEntities(dimension):
            numbers = [int(tag) for tag in model.getPhysicalGroupsForEntity(*entity)]
            names = [model.getPhysicalName(dimension, number).strip() for number in numbers]
            if not grouped:
                numbers = [entity[1]]
                names = [model.getEntityName(*entity)]
            found[entity] = [*filter(None, names), *numbers]
    return found


def elements(
    gmsh: Any, groups: Groups | None = None, entities: Sequence[tuple[int, int]] = ()
) -> Elements:
    """The model's nodes, and its elements or those of some entities."""
    mesh = gmsh.model.mesh
    groups = groups or _groups(gmsh)
    labels, coordinates, _ = mesh.getNodes()
    numbering = Numbering(labels, "node")
    blocks = []
    for entity in entities or gmsh.model.getEntities(2) + gmsh.model.getEntities(3):
        for code, _, nodes in zip(*mesh.getElements(*entity), strict=True):
            name, _, order, count, *_ = mesh.getElementProperties(code)
            kind = name.split()[0].lower()
            if kind not in VOLUMES | SURFACES:
                raise InputError(f"It has cells of the kind {name}. Remesh without them.")
            rows = numbering.places(nodes.astype(np.int64)).reshape(-1, count)
            if kind == "tetrahedron" and order == 2:
                rows = rows[:, _AS_VTK]
            blocks.append(Block(kind, rows, groups.get(entity, ())))
    return Elements(coordinates.reshape(-1, 3), blocks)
