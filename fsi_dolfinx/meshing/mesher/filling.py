"""The jobs that fill closed surfaces of triangles with tetrahedra."""

import math
from typing import Any, NamedTuple

import numpy as np

from fsi_dolfinx.meshing.elements import Elements, by_value
from fsi_dolfinx.meshing.mesher import model
from fsi_dolfinx.meshing.mesher.attempts import Attempt
from fsi_dolfinx.meshing.mesher.process import MeshingError
from fsi_dolfinx.meshing.sizing import Sizing

CREASE = math.radians(40)  # an edge that bends more than this is kept as an edge
_VOLUME_KEPT = 0.02  # a scan is meshed finely enough to keep its volume this well


class Skin(NamedTuple):
    """Closed walls, about the origin and of about unit size."""

    points: np.ndarray
    triangles: np.ndarray
    patches: np.ndarray  # for each triangle: those of one patch are in the same groups
    walls: np.ndarray  # for each point
    volumes: list[tuple[str, list[int]]]  # each one's name, its outer wall and its inner ones
    area: float
    volume: float
    scanned: bool  # whether its edges are only the steps of a scan


def remeshed(gmsh: Any, sizing: Sizing, attempt: Attempt, skin: Skin) -> Elements:
    """New triangles on the skin, and tetrahedra inside."""
    from scipy.spatial import KDTree

    mesh = gmsh.model.mesh
    _add(gmsh, skin, skin.patches)
    try:
        mesh.classifySurfaces(math.pi if skin.scanned else CREASE, True, True)
        mesh.createGeometry()
    except Exception as error:  # gmsh raises the bare class
        raise MeshingError(str(error)) from None
    tree = KDTree(skin.points)
    faces: dict[int, list[int]] = {}
    for _, tag in gmsh.model.getEntities(2):
        point = mesh.getNodes(2, tag, includeBoundary=True)[1][:3]
        faces.setdefault(int(skin.walls[tree.query(point)[1]]), []).append(tag)
    _fill(gmsh, skin, faces)
    found = model.generate(gmsh, sizing, attempt, skin.area)
    if skin.scanned:
        # The new triangles face as the old ones did.
        triangles = np.vstack([block.corners for block in found.of("triangle")])
        volume = abs(np.linalg.det(found.points[triangles]).sum()) / 6
        if abs(volume / skin.volume - 1) > _VOLUME_KEPT:
            raise MeshingError(f"its volume changed by {volume / skin.volume - 1:.1%}")
    return found


def as_it_is(gmsh: Any, sizing: Sizing, skin: Skin) -> Elements:
    """Tetrahedra inside the skin's own triangles."""
    model.check_count(len(skin.triangles), sizing.memory)
    entities = _add(gmsh, skin, skin.walls[skin.triangles[:, 0]])
    _fill(gmsh, skin, {wall: [entity] for wall, entity in entities.items()})
    if sizing.inner_size:
        gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
        gmsh.option.setNumber("Mesh.MeshSizeMax", sizing.inner_size)
    try:
        gmsh.model.mesh.generate(3)
    except Exception as error:  # gmsh raises the bare class
        raise MeshingError(
            f"gmsh could not fill its surface ({error}). Mend the triangles that cross."
        ) from None
    return model.checked(gmsh)


def _add(gmsh: Any, skin: Skin, labels: np.ndarray) -> dict[int, int]:
    """Put the triangles in the model, with an entity for each label."""
    entities = {}
    for label, members in by_value(labels).items():
        entities[label] = gmsh.model.addDiscreteEntity(2)
        if len(entities) == 1:
            numbers = np.arange(len(skin.points)) + 1
            gmsh.model.mesh.addNodes(2, entities[label], numbers, skin.points.ravel())
        nodes = skin.triangles[members].ravel() + 1
        gmsh.model.mesh.addElementsByType(entities[label], 2, [], nodes)
    if len(entities) > 1:
        gmsh.model.mesh.reclassifyNodes()
    return entities


def _fill(gmsh: Any, skin: Skin, faces: dict[int, list[int]]) -> None:
    loops = {wall: gmsh.model.geo.addSurfaceLoop(tags) for wall, tags in faces.items()}
    tags = [gmsh.model.geo.addVolume([loops[wall] for wall in walls]) for _, walls in skin.volumes]
    gmsh.model.geo.synchronize()
    for tag, (name, _) in zip(tags, skin.volumes, strict=True):
        gmsh.model.setEntityName(3, tag, name)
