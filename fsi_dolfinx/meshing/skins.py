"""A solid from its closed surface alone. Walls inside others are cavities."""

import logging
import math
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from functools import partial

import numpy as np
from scipy.sparse import coo_array
from scipy.spatial import KDTree

from fsi_dolfinx.errors import InputError, place
from fsi_dolfinx.meshing.elements import (
    SURFACES,
    VOLUMES,
    Block,
    Elements,
    Key,
    by_value,
    concatenated,
)
from fsi_dolfinx.meshing.mesher import filling
from fsi_dolfinx.meshing.mesher.attempts import FOR_TRIANGLES, meshed
from fsi_dolfinx.meshing.mesher.filling import Skin
from fsi_dolfinx.meshing.mesher.process import MeshingError, in_gmsh
from fsi_dolfinx.meshing.mesher.tessellation import FILLET
from fsi_dolfinx.meshing.remeshing.walls import remeshed
from fsi_dolfinx.meshing.sizing import Sizing
from fsi_dolfinx.meshing.welding import opposite_edges, welded
from fsi_dolfinx.tdbem.surface import Surface, encloses, measure
from fsi_dolfinx.tdbem.topology import components

_STEPPED = 0.15  # of the edges are sharp in a scan, and almost none in a fine surface from CAD
_FEW = 300  # triangles, of which a polyhedron may well have that many sharp edges
_SHRINKS = 1.0, 0.7, 0.5  # of all sizes, until the new triangles serve
_ANY_SIZE = 1e6  # times the body's length: a size that leaves the choice to us
_SMOOTHINGS = 10
_TAUBIN = 0.5, -0.53  # a step towards the neighbours and a step back, which keeps the volume

logger = logging.getLogger(__name__)


def filled(
    elements: Elements, sizing: Sizing, names: Collection[str] = (), exact: bool = False
) -> Elements:
    """Remesh the surface cells at the size given, if there is one, and mesh what they enclose.

    The walls of each group in `names` enclose a region of that name, less the regions within it.
    An `exact` surface is CAD's, which gmsh has failed on: it is no scan, and is never kept.
    """
    blocks = elements.of(*SURFACES)
    if not blocks:
        raise InputError(
            "It has no volume cells, and no surface cells. Export the mesh of the solid, or its "
            "closed surface. If it has physical groups, put the volume in one."
        )
    if not np.ptp(np.vstack([elements.points[b.corners.ravel()] for b in blocks]), axis=0).all():
        raise InputError(
            "Its cells lie in one plane, as those of a plane or axisymmetric model do. Extrude or "
            "revolve them into a solid."
        )
    if sizing.fill == "nothing" and sizing.size is None:
        return elements
    if any(block.shell for block in blocks) and sizing.fill != "nothing":
        logger.warning(
            "It has shell cells alone. They are taken as the surface of a solid that fills them, "
            "not as a thin wall: their thickness is not used. For a wall, make them a shell."
        )
    points, triangles, patches, groups = welded(elements.points, blocks)
    surface = Surface(points, triangles)
    scanned = sizing.size is not None and not exact and _is_scan(surface, sizing.size)
    if scanned and sizing.size:
        surface, patches = _without_specks(surface, patches, sizing.size)
    centre = surface.points.mean(axis=0)
    unit = float(np.ptp(surface.points, axis=0).max())
    scaled = sizing.in_units(unit)
    sample = patches[np.unique(surface.walls[surface.triangles[:, 0]], return_index=True)[1]]
    owners = [next((str(key) for key in groups[patch] if key in names), "") for patch in sample]
    skin = _skin(surface, patches, centre, unit, scanned, owners)
    if exact:  # a fillet is one patch with the face that it joins
        joined = [[key for key in keys if key != FILLET] for keys in groups]
        fillets = np.array([FILLET in keys for keys in groups])[patches]
        alike = np.array([joined.index(keys) for keys in joined])
        skin = skin._replace(patches=alike[patches], fillets=fillets)
    found = _remeshed(skin, scaled, exact) if sizing.size is not None else None
    kept = found is None
    if kept and sizing.fill == "nothing":
        return elements
    points, new = found or in_gmsh(filling.as_it_is, scaled, skin)
    points = points * unit + centre
    if not kept:
        _note_lost_volume(surface, Elements(points, new))
    if any(groups) or sizing.fill == "nothing":
        new = _regrouped(Elements(points, new), surface, patches, groups)
    if not (kept and sizing.curved):
        return Elements(points, new)
    return _with_middles(Elements(points, new), elements)


def _remeshed(skin: Skin, sizing: Sizing, exact: bool) -> Elements | None:
    """By both means in turn. gmsh's comes first only for flat triangles of a given size."""
    means: list[Callable[[], Elements]] = [
        partial(_remeshed_in_space, skin, sizing, shrink) for shrink in _SHRINKS
    ]
    with_gmsh = partial(meshed, filling.remeshed, sizing, skin, attempts=FOR_TRIANGLES)
    if not exact and (sizing.size or 0) < _ANY_SIZE:
        means.insert(len(means) if sizing.curved else 0, with_gmsh)
    for mean in means:
        with suppress(MeshingError):
            return mean()
    if exact:
        raise MeshingError("its triangles could not be remeshed")
    logger.warning("The surface could not be remeshed, so its own triangles are kept.")
    return None


def _remeshed_in_space(skin: Skin, sizing: Sizing, shrink: float) -> Elements:
    found = remeshed(skin, sizing, shrink)
    triangles = found.blocks[0].corners
    points = found.points[: triangles.max() + 1]
    try:
        Surface(points, triangles)
    except InputError as error:  # as when the triangles of a thin wall's two sides cross
        raise MeshingError(str(error)) from None
    if sizing.fill == "nothing":
        return found
    walls = components(len(points), triangles[:, :2], triangles[:, 1:])
    firsts = np.unique(walls, return_index=True)[1]
    walls = skin.walls[KDTree(skin.points).query(points[firsts])[1]][walls]
    if len(np.unique(walls)) < len(firsts):
        raise MeshingError("its walls are too close for this size")
    coarse = skin._replace(points=points, triangles=triangles, walls=walls)
    solid = in_gmsh(filling.as_it_is, sizing, coarse, sizing.curved)
    return _with_middles(Elements(solid.points, solid.of(*VOLUMES)), found)


def enclosed(surface: Surface, sizing: Sizing) -> Elements:
    """Tetrahedra behind some walls, whose triangles are kept."""
    centre = surface.points.mean(axis=0)
    unit = float(np.ptp(surface.points, axis=0).max())
    patches = np.zeros(len(surface.triangles), dtype=int)
    skin = _skin(surface, patches, centre, unit, False, [""] * len(surface.depths))
    points, blocks = in_gmsh(filling.as_it_is, sizing.in_units(unit), skin)
    return Elements(points * unit + centre, blocks)


def _skin(
    surface: Surface,
    patches: np.ndarray,
    centre: np.ndarray,
    unit: float,
    scanned: bool,
    owners: Sequence[str],
) -> Skin:
    points = (surface.points - centre) / unit
    triangles = surface.triangles
    volumes = _volumes(surface, owners)
    volume = float(np.linalg.det(points[triangles]).sum() / 6)
    if scanned:
        logger.info("Its surface is stepped like a scan's, so it is smoothed, and no edge is kept.")
        points = _smoothed(points, triangles)
        points += _to_volume(points, triangles, volume)
    area = float(surface.areas.sum() / unit**2)
    return Skin(points, triangles, patches, surface.walls, volumes, area, volume, scanned)


def _volumes(surface: Surface, owners: Sequence[str]) -> list[tuple[str, list[int]]]:
    """Each wall enters its owner's region, or leaves it if it is in it. The innermost counts."""
    samples = surface.points[np.unique(surface.walls, return_index=True)[1]]
    around: dict[int, list[str]] = {}
    volumes = {}
    for wall in np.argsort(surface.depths, kind="stable").tolist():
        outside = around.get(wall, [])
        inside = [name for name in outside if name != owners[wall]]
        inside += [owners[wall]] * (len(inside) == len(outside))
        corners = surface.points[surface.triangles[surface.walls[surface.triangles[:, 0]] == wall]]
        within = encloses(corners, samples) & (surface.depths == surface.depths[wall] + 1)
        around |= dict.fromkeys(np.flatnonzero(within).tolist(), inside)
        if inside:
            volumes[wall] = inside[-1], [wall, *np.flatnonzero(within).tolist()]
    return [volumes[wall] for wall in sorted(volumes)]


def _is_scan(surface: Surface, size: float) -> bool:
    """Whether it has small, even triangles with sharp edges all over."""
    own = opposite_edges(surface.triangles)[1]
    one, other = np.argsort(own.ravel(), kind="stable").reshape(-1, 2).T // 3
    bends = (surface.normals[one] * surface.normals[other]).sum(axis=1)
    stepped = (bends < math.cos(0.85 * filling.CREASE)).mean() > _STEPPED
    small = surface.sizes.max() < min(size, np.ptp(surface.points, axis=0).max() / 6)
    return bool(stepped and small and len(surface.triangles) > _FEW)


def _without_specks(
    surface: Surface, patches: np.ndarray, size: float
) -> tuple[Surface, np.ndarray]:
    """A scan's noise leaves bodies and cavities of a few voxels, which smoothing would crush."""
    walls = by_value(surface.walls[surface.triangles[:, 0]]).values()
    kept = np.ones(len(patches), dtype=bool)
    specks = []
    for members in walls:
        x = surface.points[surface.triangles[members].ravel()]
        if len(members) < _FEW and np.ptp(x, axis=0).max() < size:
            kept[members] = False
            specks.append(x.mean(axis=0))
    if not specks or not kept.any():
        return surface, patches
    logger.warning(
        "Left out %d speck(s) or pore(s) smaller than `size`, one at %s in the file's units.",
        len(specks),
        place(specks[0]),
    )
    used, triangles = np.unique(surface.triangles[kept], return_inverse=True)
    return Surface(surface.points[used], triangles.reshape(-1, 3)), patches[kept]


def _smoothed(points: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    links = triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()
    neighbours = coo_array((np.ones(triangles.size), links)).tocsr()
    counts = neighbours.sum(axis=1)[:, None]
    for factor in _TAUBIN * _SMOOTHINGS:
        points = points + factor * (neighbours @ points / counts - points)
    return points


def _to_volume(points: np.ndarray, triangles: np.ndarray, volume: float) -> np.ndarray:
    """The move along the normals that gives the surface this volume again."""
    doubled = measure(points[triangles])[0]
    gradients = np.zeros_like(points)
    np.add.at(gradients, triangles, doubled[:, None] / 6)
    areas = np.linalg.norm(gradients, axis=1, keepdims=True)
    lost = volume - np.linalg.det(points[triangles]).sum() / 6
    return gradients / areas * lost / areas.sum()


def _note_lost_volume(old: Surface, new: Elements) -> None:
    """Say so if larger triangles have cut much off the inside of a wall."""
    centre = old.points.mean(axis=0)
    corners = np.concatenate([block.nodes[:, 0] for block in new.of("triangle")])
    walls = old.walls[old.triangles[:, 0]]
    before = np.bincount(walls, np.linalg.det(old.points[old.triangles] - centre) / 6)
    under = walls[old.nearest(new.points[corners])[0]]
    after = np.bincount(under, filling.cones(new._replace(points=new.points - centre)), len(before))
    changes = np.abs(after / before) - 1
    wall = np.abs(changes).argmax()
    if abs(changes[wall]) > filling.VOLUME_KEPT:
        logger.warning(
            "The new triangles change the volume within the wall about %s, in the file's units, by "
            "%+.0f%%. Take a smaller `size`, or give `per_turn`.",
            place(old.points[old.walls == wall].mean(axis=0)),
            100 * changes[wall],
        )


def _regrouped(
    new: Elements, surface: Surface, patches: np.ndarray, groups: list[list[Key]]
) -> list[Block]:
    """Give each new triangle the groups of the old one under it."""
    blocks = new.of(*VOLUMES)
    for block in new.of("triangle"):
        under = patches[surface.nearest(new.points[block.corners].mean(axis=1))[0]]
        blocks += [Block("triangle", block.nodes[k], groups[p]) for p, k in by_value(under).items()]
    return blocks


def _with_middles(new: Elements, old: Elements) -> Elements:
    """Bring back the second-order triangles of a surface that was kept."""
    both = concatenated(
        [new, Elements(old.points, [b._replace(groups=()) for b in old.of("triangle")])]
    )
    nearest = KDTree(new.points).query(both.points)[1]
    for block in both.blocks[len(new.blocks) :]:
        block.corners[...] = nearest[block.corners]
    return both
