"""Cutting a solid into sectors about each sharp tip.

A cone is one face that meets itself along a seam. At the tip gmsh folds it flat, or never ends.
Four quarters of it have no such point.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from fsi_dolfinx.meshing.elements import Key
from fsi_dolfinx.meshing.mesher.process import MeshingError

Entity = tuple[int, int]  # gmsh's dimension and tag
Groups = dict[Entity, list[Key]]  # of each face and volume

_POINT = 1e-7  # of the diagonal: a curve this short is a pole of its face
_VOLUME_KEPT = 0.01  # OpenCASCADE measures free-form solids no better than this
_SKEWED = 2.5  # the ratio of a ring's axes
_NEAR = 0.01  # of a face's parameter: how far from the pole its opening is measured


def cut_into_sectors(gmsh: Any, groups: Groups, half_angle: float, diagonal: float) -> Groups:
    """Cut at the tips that are sharper than `half_angle`, and return the pieces' groups."""
    planes = {}
    for apex, axis in _tips(gmsh, math.cos(math.radians(half_angle)), diagonal):
        for normal in np.linalg.svd(axis.round(6)[None])[2][1:]:
            normal = normal * np.sign(normal[np.abs(normal).argmax()])
            planes[(*normal.round(4), round(apex @ normal / diagonal, 4))] = apex, normal
    if not planes:
        return groups
    pieces = cut_by(gmsh, list(groups), list(planes.values()), diagonal)
    return {part: groups[whole] for whole, parts in pieces.items() for part in parts}


def cut_by(
    gmsh: Any, entities: list[Entity], planes: list[tuple[np.ndarray, np.ndarray]], diagonal: float
) -> dict[Entity, list[Entity]]:
    """Cut along planes, each a point and a normal, and return the pieces of each entity."""
    occ = gmsh.model.occ
    volume = _volume(gmsh)
    size = 2 * diagonal
    tools = [(2, occ.addDisk(*x, size, size, zAxis=list(n))) for x, n in planes]
    pieces = occ.fragment(entities, tools)[1]
    occ.synchronize()
    offcuts = {face for parts in pieces[len(entities) :] for face in parts}
    offcuts -= {face for parts in pieces[: len(entities)] for face in parts}
    occ.remove([face for face in offcuts if not len(gmsh.model.getAdjacencies(*face)[0])], True)
    occ.synchronize()
    if not math.isclose(_volume(gmsh), volume, rel_tol=_VOLUME_KEPT):
        raise MeshingError("its volume changed when it was cut")
    return dict(zip(entities, pieces, strict=False))


def _volume(gmsh: Any) -> float:
    return sum(abs(gmsh.model.occ.getMass(*solid)) for solid in gmsh.model.occ.getEntities(3))


def has_skewed_pole(gmsh: Any, diagonal: float) -> bool:
    """Whether a face is stretched across its pole, where gmsh fails or piles up triangles."""
    for apex, ring in _poles(gmsh, diagonal):
        lengths = np.linalg.norm(ring - apex, axis=1)
        if lengths.max() > _SKEWED * lengths.min():
            return True
    return False


def _tips(
    gmsh: Any, least_cosine: float, diagonal: float
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The apex and the axis of each."""
    for apex, ring in _poles(gmsh, diagonal):
        rays = ring - apex
        axis = (rays / np.linalg.norm(rays, axis=1, keepdims=True)).mean(axis=0)
        if (cosine := np.linalg.norm(axis)) > least_cosine:
            yield apex, axis / cosine


def _poles(gmsh: Any, diagonal: float) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each point about which a face makes a full turn, and a ring of points near it."""
    model = gmsh.model
    for _, face in model.occ.getEntities(2):
        low, high = model.getParametrizationBounds(2, face)
        if not math.isclose(high[0] - low[0], 2 * math.pi, rel_tol=1e-6):
            continue
        turn = np.linspace(low[0], high[0], 12, endpoint=False)
        for pole, other in (low[1], high[1]), (high[1], low[1]):
            places = [(u, v) for v in (pole, pole + _NEAR * (other - pole)) for u in turn]
            apex, ring = model.getValue(2, face, np.ravel(places)).reshape(2, -1, 3)
            if np.ptp(apex, axis=0).max() < _POINT * diagonal:
                yield apex[0], ring
