"""Thin layers between smooth, nested walls, as prisms on one mesh that all the walls share.

gmsh meshes each wall on its own, so the facets of a thin wall cross unless they are very small.
Facets that lie over each other cannot cross, however large they are.
"""

from typing import Any, NamedTuple

import numpy as np

from fsi_dolfinx.meshing.elements import EDGES, VOLUMES, Block, Elements, Key
from fsi_dolfinx.meshing.mesher.extraction import checked, elements
from fsi_dolfinx.meshing.mesher.limits import FILLING, mesh_within
from fsi_dolfinx.meshing.mesher.process import MeshingError
from fsi_dolfinx.meshing.mesher.tips import Entity, Groups

_THIN = 0.5  # of a facet's longest edge: the thickest layer that one cell spans
# Of the radius of a sphere of its area. Walls whose seams match can be filled badly for longer.
_SKIN, _SKIN_OF_A_SECTOR = 0.03, 0.12
_PARALLEL = 0.95  # the least cosine between the facets of a prism
_COVERED = 0.05  # by which the copy's share of its wall's area may differ from the original's
_PRISM = np.array([[0, 1, 2, 5], [0, 1, 4, 5], [0, 3, 4, 5]])  # conforming, if corners are sorted


class Nest(NamedTuple):
    """The faces of each wall from the outside in, and the solid behind each, if there is one."""

    walls: list[list[int]]
    solids: list[int]

    @property
    def has_core(self) -> bool:
        """Whether the innermost wall is filled."""
        return len(self.solids) == len(self.walls)

    def among(self, pieces: dict[Entity, list[Entity]]) -> "Nest":
        """The same walls after a cut, which has left these pieces of each entity."""
        walls = [[tag for face in wall for _, tag in pieces[2, face]] for wall in self.walls]
        return Nest(walls, [pieces[3, solid][0][1] for solid in self.solids])


def thin_nest(gmsh: Any, to_be_cut: bool) -> Nest | None:
    """The model's nested walls, if the outer two are very near each other."""
    try:
        nest = nested_walls(gmsh)
    except MeshingError:
        return None
    area = sum(gmsh.model.occ.getMass(2, face) for face in nest.walls[0])
    thickness = gmsh.model.occ.getMass(3, nest.solids[0]) / area
    skin = _SKIN_OF_A_SECTOR if to_be_cut and not nest.has_core else _SKIN
    return nest if thickness < skin * np.sqrt(area / (4 * np.pi)) else None


def in_layers(
    gmsh: Any, nest: Nest, groups: Groups, least: float, size: float, seconds: float
) -> Elements:
    """Mesh the outer wall to second order, copy that to the inner ones, and fill any core."""
    walls, solids = nest
    if not all(groups[3, solid] for solid in solids):
        raise MeshingError("a solid is in no group")
    mesh_within(gmsh, 2, least, size, seconds)
    gmsh.model.mesh.setOrder(2)
    outer = elements(gmsh, groups, [(2, face) for face in walls[0]])
    points, blocks = _layered(gmsh, outer, walls, solids, groups)
    if not nest.has_core:
        return Elements(points, blocks)
    from scipy.spatial import KDTree

    used, triangles = np.unique(
        np.vstack([block.corners for block in blocks[-len(walls[-1]) :]]), return_inverse=True
    )
    gmsh.model.add("core")
    face = gmsh.model.addDiscreteEntity(2)
    gmsh.model.mesh.addNodes(2, face, np.arange(len(used)) + 1, points[used].ravel())
    gmsh.model.mesh.addElementsByType(face, 2, [], triangles.ravel() + 1)
    gmsh.model.geo.addVolume([gmsh.model.geo.addSurfaceLoop([face])])
    gmsh.model.geo.synchronize()
    mesh_within(gmsh, 3, least, size, FILLING * seconds)
    core = checked(gmsh)
    gaps, nearest = KDTree(points[used]).query(core.points)
    numbers = np.where(gaps == 0, used[nearest], len(points) + np.arange(len(gaps)))
    blocks.append(Block("tetrahedron", numbers[core.of(*VOLUMES)[0].nodes], groups[3, solids[-1]]))
    return Elements(np.vstack([points, core.points]), blocks)


def nested_walls(gmsh: Any) -> Nest:
    """The model as layers. Raises `MeshingError` if it is none."""
    model, occ = gmsh.model, gmsh.model.occ
    if not (solids := model.getEntities(3)) or set(solids) - set(occ.getEntities(3)):
        raise MeshingError("it is not all solids of CAD")

    def area(faces: list[int]) -> float:
        return sum(occ.getMass(2, face) for face in faces)

    loops = {
        tag: sorted((sorted(map(abs, x.tolist())) for x in occ.getSurfaceLoops(tag)[1]), key=area)[
            ::-1
        ]
        for _, tag in solids
    }
    order = sorted(loops, key=lambda tag: -area(loops[tag][0]))
    walls = [loops[order[0]][0]]
    for tag in order:
        if loops[tag][0] != walls[-1] or len(loops[tag]) > 2:
            raise MeshingError("its solids are not layers")
        walls += loops[tag][1:]
    if len(walls) < 2:
        raise MeshingError("it has no inner wall")
    return Nest(walls, order)


def _layered(
    gmsh: Any, outer: Elements, walls: list[list[int]], solids: list[int], groups: Groups
) -> Elements:
    """The layers under the triangles of the `outer` wall. A core is left empty."""
    used, nodes = np.unique(np.vstack([b.nodes for b in outer.blocks]), return_inverse=True)
    nodes, count = nodes.reshape(-1, outer.blocks[0].nodes.shape[1]), len(used)
    sheets = [outer.points[used]]
    blocks = [b._replace(nodes=np.searchsorted(used, b.nodes)) for b in outer.blocks]
    corners = np.sort(nodes[:, :3], axis=1)
    for k, (wall, solid) in enumerate(zip(walls[1:], solids, strict=False), start=1):
        sheets.append(_nearest(gmsh, wall, sheets[-1])[0])
        _check_parallel(gmsh, sheets[-2][corners], sheets[-1][corners], walls[k - 1 : k + 1])
        prisms = np.hstack([corners + (k - 1) * count, corners + k * count])
        blocks.append(Block("tetrahedron", prisms[:, _PRISM].reshape(-1, 4), groups[3, solid]))
        under = _nearest(gmsh, wall, sheets[-1][corners].mean(axis=1))[1]
        for j, face in enumerate(wall):
            keys: list[Key] = groups.get((2, face), [])
            blocks.append(Block("triangle", nodes[under == j] + k * count, keys))
    return Elements(np.vstack(sheets), blocks)


def _nearest(gmsh: Any, faces: list[int], points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nearest points of some faces, and which face each is on."""
    feet = np.array([gmsh.model.getClosestPoint(2, face, points.ravel())[0] for face in faces])
    feet = feet.reshape(len(faces), -1, 3)
    gaps = np.linalg.norm(feet - points, axis=2)
    if len(faces) > 1:  # a face's surface goes on beyond its edges
        inside = [
            [gmsh.model.isInside(2, f, x) for x in own] for f, own in zip(faces, feet, strict=True)
        ]
        gaps += np.logical_not(inside) * np.ptp(points, axis=0).max()
    best = gaps.argmin(axis=0)
    return feet[best, np.arange(len(points))], best


def _check_parallel(
    gmsh: Any, above: np.ndarray, below: np.ndarray, walls: list[list[int]]
) -> None:
    normals = np.array([np.cross(x[:, 1] - x[:, 0], x[:, 2] - x[:, 0]) for x in (above, below)])
    areas = np.linalg.norm(normals, axis=2)
    true = [sum(gmsh.model.occ.getMass(2, face) for face in wall) for wall in walls]
    shares = areas.sum(axis=1) / true
    longest = np.linalg.norm(
        np.subtract(*above[:, EDGES["triangle"].T].swapaxes(0, 1)), axis=2
    ).max()
    if not (
        (normals.prod(axis=0).sum(axis=1) > _PARALLEL * areas.prod(axis=0)).all()
        and (areas[1] > areas[0] / 3).all()
        and abs(shares[1] / shares[0] - 1) < _COVERED
        and np.linalg.norm(above - below, axis=2).max() < _THIN * longest
    ):
        raise MeshingError("its walls are not thin and parallel")
