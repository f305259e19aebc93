"""The jobs that fill closed surfaces of triangles with tetrahedra."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fsi_dolfinx.meshing.elements import EDGES, Elements, by_value, distinct_rows
from fsi_dolfinx.meshing.mesher import extraction, limits, model
from fsi_dolfinx.meshing.mesher.attempts import Attempt
from fsi_dolfinx.meshing.mesher.process import MeshingError
from fsi_dolfinx.meshing.sizing import Sizing

CREASE = math.radians(40)  # an edge that bends more than this is kept as an edge
VOLUME_KEPT = 0.02  # by new triangles, or half as well by those of the size that was asked for
_QUARTERS = np.array([[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]])  # of a quadratic triangle
_PATCHES, _LEAST_PATCH = 16, 200  # for another attempt: their number, and their triangles
_LARGEST = 0.25  # of the skin's length: the largest elements on curved walls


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
    fillets: np.ndarray | None = None  # for each triangle, whether it is to become a sharp edge


def remeshed(gmsh: Any, sizing: Sizing, attempt: Attempt, skin: Skin) -> Elements:
    """New triangles on the skin, and tetrahedra inside."""
    from scipy.spatial import KDTree

    from fsi_dolfinx.meshing.mesher.curvature import size_field

    mesh = gmsh.model.mesh
    crease = math.pi if skin.scanned else CREASE
    _add(gmsh, skin, skin.patches)
    if attempt.shrink < 1:  # the maps of smaller patches are less distorted
        most = max(len(skin.triangles) * attempt.shrink / _PATCHES, _LEAST_PATCH)
        gmsh.option.setNumber("Mesh.ReparamMaxTriangles", int(most))
    try:
        mesh.classifySurfaces(crease, True, True)
        mesh.createGeometry()
    except Exception as error:  # gmsh raises the bare class
        raise MeshingError(str(error)) from None
    tree = KDTree(skin.points)
    faces: dict[int, list[int]] = {}
    for _, tag in gmsh.model.getEntities(2):
        point = mesh.getNodes(2, tag, includeBoundary=True)[1][:3]
        faces.setdefault(int(skin.walls[tree.query(point)[1]]), []).append(tag)
    _fill(gmsh, skin, faces)
    if sizing.per_turn:
        largest = min(sizing.size or _LARGEST, _LARGEST)
        gmsh.option.setNumber("Mesh.LcIntegrationPrecision", 1e-3)  # of sizes along a curve
        mesh.setSizeCallback(
            size_field(skin.points, skin.triangles, largest, sizing.per_turn, crease)
        )
    found = model.generate(gmsh, replace(sizing, per_turn=0.0), attempt, skin.area)
    as_asked = attempt.shrink == 1 and not skin.scanned
    check_faithful(skin, found, VOLUME_KEPT * (2 if as_asked else 1))
    return found


def check_faithful(skin: Skin, found: Elements, most: float, detail: float = 0.0) -> None:
    """Raise `MeshingError` unless the new triangles close, cover the skin and keep its volume."""
    from scipy.spatial import KDTree

    triangles = np.vstack([block.corners for block in found.of("triangle")])
    edges = np.sort(triangles[:, EDGES["triangle"]], axis=2).reshape(-1, 2)
    if (np.bincount(distinct_rows(edges)[1]) != 2).any():
        raise MeshingError("its new triangles do not close")

    # Where a patch's map crowds a fin into a spot, gmsh may step over it.
    reach = np.zeros(len(found.points))
    lengths = np.linalg.norm(np.subtract(*found.points[edges.T]), axis=1)
    np.maximum.at(reach, edges, lengths[:, None])
    nodes = np.unique(triangles)
    walls = skin.walls[KDTree(skin.points).query(found.points[nodes])[1]]
    for wall, own in by_value(walls).items():
        gaps, nearest = KDTree(found.points[nodes[own]]).query(skin.points[skin.walls == wall])
        if (gaps > reach[nodes[own]][nearest] + detail).any():
            raise MeshingError("its new triangles leave a part out")

    change = abs(cones(found).sum()) / skin.volume - 1
    if abs(change) > most:
        raise MeshingError(f"its volume changed by {change:.1%}")


def cones(found: Elements) -> np.ndarray:
    """The signed volume between each new triangle and the origin. They face as the old ones did."""
    x = found.points[np.vstack([block.nodes for block in found.of("triangle")])]
    flat = np.linalg.det(x[:, :3])
    if x.shape[1] == 6:  # a bulge adds four thirds of what its middle nodes do
        return (flat + 4 / 3 * (np.linalg.det(x[:, _QUARTERS]).sum(axis=1) - flat)) / 6
    return flat / 6


def as_it_is(gmsh: Any, sizing: Sizing, skin: Skin, uncapped: bool = False) -> Elements:
    """Tetrahedra inside the skin's own triangles.

    If `uncapped`, those with two sides on a wall are split, since they could not be curved.
    """
    limits.check_count(len(skin.triangles), sizing.memory)
    entities = _add(gmsh, skin, skin.walls[skin.triangles[:, 0]])
    _fill(gmsh, skin, {wall: [entity] for wall, entity in entities.items()})
    if sizing.inner_size:
        gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
        gmsh.option.setNumber("Mesh.MeshSizeMax", sizing.inner_size)
    gmsh.option.setNumber("Mesh.OptimizeNetgen", uncapped)
    try:
        gmsh.model.mesh.generate(3)
    except Exception as error:  # gmsh raises the bare class
        raise MeshingError(
            f"gmsh could not fill its surface ({error}). Mend the triangles that cross."
        ) from None
    return extraction.checked(gmsh)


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
