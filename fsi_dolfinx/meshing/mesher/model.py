"""Meshing gmsh's model at a size."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from fsi_dolfinx.errors import InputError
from fsi_dolfinx.meshing.elements import (
    ABSENT,
    SURFACES,
    Elements,
    find_rows,
)
from fsi_dolfinx.meshing.mesher import features, grading, layers, mirroring
from fsi_dolfinx.meshing.mesher.attempts import Attempt
from fsi_dolfinx.meshing.mesher.extraction import checked, elements, with_curves
from fsi_dolfinx.meshing.mesher.limits import FILLING, check_count, mesh_within, seconds_for
from fsi_dolfinx.meshing.mesher.preparation import prepared
from fsi_dolfinx.meshing.mesher.process import MeshingError
from fsi_dolfinx.meshing.mesher.tessellation import tessellated
from fsi_dolfinx.meshing.mesher.tips import Groups
from fsi_dolfinx.meshing.sizing import Sizing

_CELLS_A_CUBE = 4.0  # the fewest that gmsh puts in a cube of the size
_NUDGES = 1.0, 0.97, 0.94  # of all sizes
_FEW_CAPS = 3  # more are no accident, so another mesh would have some too
_FINEST = 1 / 8  # of the size: the least that curvature may ask for, since a tip asks for none
_SIDES = list(itertools.combinations(range(4), 3))


class _Limits(NamedTuple):
    least: float  # size
    size: float
    seconds: float


def generate(gmsh: Any, sizing: Sizing, attempt: Attempt, area: float | None = None) -> Elements:
    """Mesh the model at the size given, or at its own, unless the result could not be solved.

    A model that has faces alone gets triangles alone, as does one of which nothing is filled.
    """
    option = gmsh.option
    if not gmsh.model.getEntities(2):
        raise InputError("It has no volume. Close its surfaces into a solid.")
    diagonal = float(
        np.linalg.norm(np.ptp(np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3)), axis=0))
    )
    size = sizing.size or option.getNumber("Mesh.MeshSizeMax")
    if attempt.shrink != 1:
        size = attempt.shrink * min(size, diagonal / 10)
    least = min(size, option.getNumber("Mesh.MeshSizeMin"))
    groups, growth, fillets = prepared(gmsh, sizing, attempt, diagonal)
    if attempt.tessellated:
        return _shrunk(tessellated(gmsh, groups, fillets or {}, sizing.per_turn, diagonal), growth)
    timed = bool(sizing.size) and not features.has_own_sizes(gmsh)  # else its cells are not known
    if area is None:
        coarse = max(diagonal / 20, least)
        gmsh.model.mesh.clear()
        mesh_within(gmsh, 2, coarse, coarse, seconds_for(gmsh, 0.0 if timed else np.inf))
        area = _area(elements(gmsh))
        gmsh.model.mesh.clear()
    actual = size * option.getNumber("Mesh.MeshSizeFactor")
    inner = (sizing.inner_size or size) * option.getNumber("Mesh.MeshSizeFactor")
    cells = _CELLS_A_CUBE * _volume(gmsh) / inner / inner / inner
    triangles = area / (np.sqrt(3) / 4) / actual / actual
    check_count(triangles, sizing.memory, cells)
    curving = max(sizing.per_turn, attempt.per_turn) ** 2
    seconds = seconds_for(gmsh, triangles + cells + curving if timed else np.inf)

    if sizing.curved and not gmsh.model.mesh.getSizes(gmsh.model.getEntities(0)).any():
        option.setNumber("Mesh.MeshSizeFromPoints", 0)  # no cap at a tenth of the diagonal
    if per_turn := max(sizing.per_turn, attempt.per_turn):
        option.setNumber("Mesh.MeshSizeFromCurvature", per_turn)
        least = max(least, _FINEST * min(size, diagonal / 10) * min(1, 18 / per_turn))
        if fillets is not None:
            least = max(least, min(sizing.detail, size) * min(1, 18 / per_turn))
    nest = None
    if attempt.layered:
        nest = layers.nested_walls(gmsh)
    elif attempt.is_first and sizing.curved and per_turn:
        # gmsh may well fill such a wall, with cells that cannot curve.
        nest = layers.thin_nest(gmsh, bool(sizing.symmetry))
    sector = None
    if sizing.symmetry and _may_be_cut(gmsh, groups, nest):
        sector = mirroring.cut_to_a_sector(gmsh, groups, sizing.symmetry, diagonal)
    if sector:
        groups, nest = sector.labels(), nest and nest.among(sector.pieces)
        if sizing.inner_size and gmsh.model.getEntities(3) and not nest:
            sector.spare_the_cuts(gmsh, size)
            size = sizing.inner_size
    if sizing.edge_size:
        curves = grading.free_curves(gmsh)
        curves = [curve for curve in curves if not (sector and sector.is_on_a_cut(gmsh, curve))]
        grading.grade(gmsh, curves, sizing.edge_size, min(size, diagonal))
        least = min(least, sizing.edge_size)
    found = _cells(gmsh, sizing, attempt, groups, nest, _Limits(least, size, seconds))
    if sector:
        return _shrunk(sector.whole(found), growth)
    return (
        with_curves(gmsh, found)
        if sizing.fill in ("shells", "structure")
        else _shrunk(found, growth)
    )


def _may_be_cut(gmsh: Any, groups: Groups, nest: layers.Nest | None) -> bool:
    """A cut would lose named curves, and the sizes that a script gives to its points."""
    whole = all(keys for (dimension, _), keys in groups.items() if dimension == 3)
    lost = gmsh.model.getPhysicalGroups(1) or features.has_own_sizes(gmsh)
    return whole and not lost and not (nest and nest.has_core)


def _cells(
    gmsh: Any,
    sizing: Sizing,
    attempt: Attempt,
    groups: Groups,
    nest: layers.Nest | None,
    limits: _Limits,
) -> Elements:
    """Mesh the model in layers, if it has a `nest` that allows it, and else freely."""
    option, name = gmsh.option, gmsh.model.getCurrent()
    if nest:
        try:
            return layers.in_layers(gmsh, nest, groups, *limits)
        except MeshingError:
            if attempt.layered:
                raise
        gmsh.model.setCurrent(name)
        gmsh.model.mesh.clear()
    faces_first = bool(sizing.per_turn or attempt.per_turn or sizing.inner_size)
    factor = option.getNumber("Mesh.MeshSizeFactor")
    extends = option.getNumber("Mesh.MeshSizeExtendFromBoundary")
    for nudge in _NUDGES:
        if nudge != 1:
            gmsh.model.mesh.clear()
            option.setNumber("Mesh.MeshSizeFactor", nudge * factor)
            option.setNumber("Mesh.MeshSizeExtendFromBoundary", extends)
        _fill(gmsh, sizing, limits, faces_first)
        if not (sizing.curved and 0 < _caps(elements(gmsh)) <= _FEW_CAPS):
            break
    if sizing.curved:
        gmsh.model.mesh.setOrder(2)
    return checked(gmsh, groups)


def _shrunk(found: Elements, growth: float) -> Elements:
    """A mesh with the volume that it had before it grew by some part."""
    if not growth:
        return found
    middle = (found.points.min(axis=0) + found.points.max(axis=0)) / 2
    return found._replace(points=middle + (found.points - middle) / np.cbrt(1 + growth))


def _fill(gmsh: Any, sizing: Sizing, limits: _Limits, faces_first: bool) -> None:
    least, size, seconds = limits
    if faces_first:
        mesh_within(gmsh, 2, least, size, seconds)
        check_count(sum(len(block.nodes) for block in elements(gmsh).blocks), sizing.memory)
    solid = bool(gmsh.model.getEntities(3))
    if sizing.inner_size and solid:
        gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
    if solid or not faces_first:
        mesh_within(gmsh, 3 if solid else 2, least, sizing.inner_size or size, FILLING * seconds)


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


def _area(found: Elements) -> float:
    total = 0.0
    for block in found.of(*SURFACES):
        x = found.points[block.corners]
        total += np.linalg.norm(np.cross(x[:, 2] - x[:, 0], x[:, -1] - x[:, 1]), axis=1).sum() / 2
    return float(total)
