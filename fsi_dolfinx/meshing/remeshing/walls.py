"""From closed walls and a sizing to their new triangles."""

import copy
import math

import numpy as np
from scipy.spatial import KDTree

from fsi_dolfinx.meshing.elements import Block, Elements
from fsi_dolfinx.meshing.mesher.curvature import curved_sizes
from fsi_dolfinx.meshing.mesher.filling import CREASE, VOLUME_KEPT, Skin, check_faithful
from fsi_dolfinx.meshing.mesher.limits import check_count
from fsi_dolfinx.meshing.mesher.process import MeshingError
from fsi_dolfinx.meshing.remeshing.fitting import fitted
from fsi_dolfinx.meshing.remeshing.net import CORNER, GRADING, ON_A_CREASE, SMOOTH, Net
from fsi_dolfinx.meshing.remeshing.original import Original
from fsi_dolfinx.meshing.sizing import Sizing
from fsi_dolfinx.tdbem.surface import measure
from fsi_dolfinx.tdbem.topology import components

_LARGEST = 0.6  # of the skin's length
_PER_TURN = 10.0  # unless the sizing says
_AS_IN_GMSH = 0.88  # of each size: gmsh rounds the number of edges up, and the edits here down
_ROUNDS = 4
_RELAXATIONS = 2  # in each
_REPAIRS, _REPAIRED = 2, 0.6  # times that the sizes about a fault are lowered, and by what factor
_FOLDED = math.cos(math.radians(115))  # between the normals beside an edge
# Opposite bends cancel within this part of the size, if that is a detail or this part of the skin.
_CRUMPLED, _FINE_CRUMPLES = 0.4, 0.015
_SHORTEST_CREASE = 2.0  # sizes: a shorter one is a scan's noise
_WIDEST_GAP = 0.5  # of the size, between the new triangles and the old


def remeshed(skin: Skin, sizing: Sizing, shrink: float = 1.0) -> Elements:
    """New triangles on a skin, with all sizes times `shrink`.

    Raises:
        MeshingError: If they are not true to it.
    """
    largest = shrink * _AS_IN_GMSH * min(sizing.size or _LARGEST, _LARGEST)
    check_count(skin.area / (math.sqrt(3) / 4 * largest**2), sizing.memory)
    crease = math.pi if skin.scanned else CREASE
    net = Net(
        skin.points,
        skin.triangles,
        np.full(len(skin.points), largest),
        np.full(len(skin.points), SMOOTH),
        np.zeros((0, 2), dtype=np.int64),
    )
    per_turn = (sizing.per_turn or _PER_TURN) / shrink / _AS_IN_GMSH
    wanted = curved_sizes(skin.points, skin.triangles, largest, per_turn, crease, skin.fillets)
    wanted = np.maximum(wanted, min(shrink * sizing.detail, largest))
    np.minimum.at(net.sizes, skin.triangles, wanted[:, None])
    _mark_creases(net, skin.patches, crease, sizing.detail)
    _grade(net)
    net.split(wanted)
    _grade(net)
    net.split()
    points, nodes, gaps = _repaired(net, sizing.curved)
    if not gaps.max() < _WIDEST_GAP:
        raise MeshingError("its new triangles stray from it")
    found = Elements(points, [Block("triangle", nodes)])
    check_faithful(skin, found, VOLUME_KEPT, sizing.detail)
    return found


def _repaired(old: Net, curved: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The `fitted` triangles. Where they fail, as on a thin neck, smaller ones are tried anew."""
    for _ in range(_REPAIRS + 1):
        original, net = Original(old), copy.deepcopy(old)
        for _ in range(_ROUNDS):
            net.split()
            net.collapse()
            for _ in range(_RELAXATIONS):
                net.flip()
                net.relax(original.project)
        net.flip()
        points, nodes, gaps = fitted(net, original, curved)
        faulty = np.union1d(_folds(net, points), net.triangles[~(gaps < _WIDEST_GAP)])
        if not len(faulty):
            break
        distances, nearest = KDTree(net.points[faulty]).query(old.points)
        old.sizes = np.where(distances < net.sizes[faulty][nearest], _REPAIRED, 1) * old.sizes
        _grade(old)
        old.split()
    return points, nodes, gaps


def _folds(net: Net, points: np.ndarray) -> np.ndarray:
    """The ends of the edges, creases apart, about which the triangles nearly lie on each other."""
    one, other = net.twins()
    start, end, _ = net.sides()
    normals = measure(points[net.triangles])[0]
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    folded = (normals[one // 3] * normals[other // 3]).sum(axis=1) < _FOLDED
    folded &= ~net.is_crease(start[one], end[one])
    return np.union1d(start[one][folded], end[one][folded])


def _mark_creases(net: Net, patches: np.ndarray, crease: float, detail: float) -> None:
    """Creases are the sharp edges and those between patches. Corners are where they end or turn."""
    one, other = net.twins()
    ends = np.column_stack(net.sides()[:2])[one]
    normals = measure(net.points[net.triangles])[0]
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    arms = np.subtract(*net.points[ends.T])
    lengths = np.linalg.norm(arms, axis=1)
    beside = normals[one // 3], normals[other // 3]
    bends = np.arctan2(
        (np.cross(*beside) * arms).sum(axis=1) / lengths, np.prod(beside, axis=0).sum(axis=1)
    )
    sizes = net.sizes[ends].mean(axis=1)
    reach = np.minimum(_CRUMPLED * sizes, max(detail, _FINE_CRUMPLES))
    sharp = (np.abs(bends) > crease) & ~_is_crumpled(net.points[ends].mean(axis=1), bends, reach)
    lines = components(len(net.points), *ends[sharp].T)[ends[:, 0]]
    in_sizes = np.bincount(lines, sharp * lengths / sizes)
    kept = sharp & (in_sizes[lines] > _SHORTEST_CREASE) | (patches[one // 3] != patches[other // 3])
    net.creases = ends[kept]
    turns = np.zeros_like(net.points)
    for end, sign in zip(net.creases.T, (1, -1), strict=True):
        np.add.at(turns, end, sign * (arms / lengths[:, None])[kept])
    counts = np.bincount(net.creases.ravel(), minlength=len(net.points))
    straight = np.linalg.norm(turns, axis=1) < 2 * math.sin(CREASE / 2)
    net.ranks = np.select([counts == 0, (counts == 2) & straight], [SMOOTH, ON_A_CREASE], CORNER)


def _is_crumpled(middles: np.ndarray, bends: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """Whether each edge has one within reach that bends well the other way, as slivers do."""
    crumpled = np.zeros(len(bends), dtype=bool)
    for sign in (1, -1):
        own, opposite = sign * bends > CREASE, sign * bends < -CREASE / 2
        crumpled[own] = KDTree(middles[opposite]).query(middles[own])[0] < reach[own]
    return crumpled


def _grade(net: Net) -> None:
    """Lower the sizes that grow too fast from their neighbours'."""
    start, end, _ = net.sides()
    growth = GRADING * np.linalg.norm(net.points[start] - net.points[end], axis=1)
    while (steep := net.sizes[end] > 1.01 * (net.sizes[start] + growth)).any():
        np.minimum.at(net.sizes, end[steep], (net.sizes[start] + growth)[steep])
