"""Leaving out the fillets, chamfers, grooves and holes of a CAD solid that are too small to matter.

A feature is a patch of narrow faces. OpenCASCADE removes it by extending the faces around it.
"""

import logging
from typing import Any, NamedTuple

import numpy as np

from fsi_dolfinx.meshing.elements import Key, by_value
from fsi_dolfinx.meshing.mesher.process import MeshingError
from fsi_dolfinx.meshing.mesher.tips import Groups
from fsi_dolfinx.meshing.sizing import Sizing
from fsi_dolfinx.runtime.text import folded

_VOLUME = 0.09  # times (detail / thickness)²: the part of a solid's volume that may change
_NEAR = 4.0  # details: a feature this near a spared point is kept
_FILLET = 0.2, 2.1  # the radians that it turns: less is a flat strip, and more is a fin's rim
_SAMPLES = 5  # along each parameter of a face

logger = logging.getLogger(__name__)


class Simplified(NamedTuple):
    """A model without some features."""

    groups: Groups
    growth: float  # of the volume, as a part of the drawn one


def simplified(gmsh: Any, groups: Groups, sizing: Sizing) -> Simplified:
    """Remove the features below `sizing.detail` from each solid that shares no face."""
    model, occ = gmsh.model, gmsh.model.occ
    solids = sorted(set(occ.getEntities(3)) & set(model.getEntities(3)))
    if not solids or not hasattr(occ, "defeature"):
        return Simplified(groups, 0.0)
    drawn = sum(occ.getMass(*solid) for solid in solids)
    groups, count = dict(groups), 0
    for _, solid in solids:
        if all(len(model.getAdjacencies(2, face)[0]) == 1 for face in _faces(gmsh, solid)):
            count += _simplify(gmsh, solid, groups, sizing)
    if not count:
        return Simplified(groups, 0.0)
    growth = sum(occ.getMass(*solid) for solid in occ.getEntities(3)) / drawn - 1
    logger.info(
        "Left out %d small feature(s), such as fillets and holes, which change the volume by "
        "%.2g%%.%s To keep them, set detail = 0.",
        count,
        100 * growth,
        " The body is scaled to make that up." * (len(solids) == 1),
    )
    return Simplified(groups, growth * (len(solids) == 1))


def fillets(gmsh: Any, groups: Groups, sizing: Sizing) -> dict[int, int] | None:
    """Each narrow fillet, and the widest face beside it; or None if a narrow face is spared."""
    model = gmsh.model
    faces = [face for _, face in set(model.occ.getEntities(2)) & set(model.getEntities(2))]
    measures = {face: _measures(gmsh, face, _samples(gmsh, face)) for face in sorted(faces)}
    narrow = [face for face, own in measures.items() if own.width < sizing.detail]
    if _is_spared(gmsh, narrow, groups, sizing):
        return None
    found = {}
    for face in narrow:
        beside = _touching(gmsh, [face]).intersection(faces).difference(narrow)
        if beside and _FILLET[0] < measures[face].turn < _FILLET[1]:
            found[face] = max(sorted(beside), key=lambda other: measures[other].width)
    return found


def has_own_sizes(gmsh: Any) -> bool:
    """Whether a script sets sizes at points or in fields, so that its drawing is meant as it is."""
    mesh = gmsh.model.mesh
    return bool(mesh.getSizes(gmsh.model.getEntities(0)).any() or len(mesh.field.list()))


def _touching(gmsh: Any, faces: list[int]) -> set[int]:
    curves = [curve for face in faces for curve in _curves(gmsh, face)]
    return {int(face) for curve in curves for face in gmsh.model.getAdjacencies(1, curve)[0]}


def _faces(gmsh: Any, solid: int) -> list[int]:
    return [face for _, face in gmsh.model.getBoundary([(3, solid)], False, False)]


def _curves(gmsh: Any, face: int) -> list[int]:
    return [abs(curve) for _, curve in gmsh.model.getBoundary([(2, face)], False, False)]


def _simplify(gmsh: Any, solid: int, groups: Groups, sizing: Sizing) -> int:
    """Replace one solid, and its entries in `groups`. Return the number of features removed."""
    model, occ = gmsh.model, gmsh.model.occ
    faces = _faces(gmsh, solid)
    samples = {face: _samples(gmsh, face) for face in faces}
    volume = occ.getMass(3, solid)
    thickness = 2 * volume / sum(occ.getMass(2, face) for face in faces)
    allowed = _VOLUME * min(sizing.detail / thickness, 0.5) ** 2 * volume
    narrow = [face for face in faces if _measures(gmsh, face, samples[face]).width < sizing.detail]
    features = [x for x in _patches(gmsh, narrow) if not _is_spared(gmsh, x, groups, sizing)]
    if not features or len(narrow) == len(faces):
        return 0

    def without(some: list[list[int]]) -> tuple[int, float] | None:
        """A new solid and its change of volume, if removing some features gives a like solid."""
        before = set(occ.getEntities(3))
        try:
            occ.defeature([solid], [face for feature in some for face in feature], False)
        except Exception:  # gmsh raises the bare class
            return None
        made = sorted(set(occ.getEntities(3)) - before)
        if len(made) == 1:
            walls, old_walls = (occ.getSurfaceLoops(tag)[1] for tag in (made[0][1], solid))
            change = abs(occ.getMass(*made[0]) - volume)
            fewer = sum(map(len, walls)) < len(faces)
            if fewer and len(walls) == len(old_walls) and change <= allowed:  # no cavity is sealed
                return made[0][1], change
        occ.remove(made, recursive=True)
        return None

    if not (result := without(features)):
        changes = {}
        for k, feature in enumerate(features):
            if alone := without([feature]):
                changes[k] = alone[1]
                occ.remove([(3, alone[0])], recursive=True)
        order = sorted(changes, key=changes.__getitem__)
        totals = np.cumsum([changes[k] for k in order])
        features = [features[k] for k, total in zip(order, totals, strict=True) if total <= allowed]
        result = without(features) if features else None
    occ.synchronize()
    if not result:
        return 0
    gone = {face for feature in features for face in feature}
    heirs = _heirs(gmsh, {face: samples[face] for face in faces if face not in gone}, result[0])
    inherited: Groups = {(2, face): [] for face in _faces(gmsh, result[0])}
    for face, heir in heirs.items():
        inherited[2, heir] += [key for key in groups[2, face] if key not in inherited[2, heir]]
    if any(
        _names(inherited[2, heir], sizing) != _names(groups[2, f], sizing)
        for f, heir in heirs.items()
    ):
        occ.remove([(3, result[0])], recursive=True)  # a spared face has merged with another
        occ.synchronize()
        return 0
    inherited[3, result[0]] = groups.pop((3, solid))
    for face in faces:
        del groups[2, face]
    groups |= inherited
    occ.remove([(3, solid)], recursive=True)
    occ.synchronize()
    if set(model.getEntities(2)) - groups.keys():
        raise MeshingError("some of its faces were left behind when features were removed")
    return len(features)


def _samples(gmsh: Any, face: int) -> np.ndarray:
    """The parameters (n, 2) of some points inside a face, which may be none if it is thin."""
    low, high = gmsh.model.getParametrizationBounds(2, face)
    for count in (_SAMPLES, 5 * _SAMPLES):
        parts = (np.indices((count, count)).reshape(2, -1).T + np.array([0.41, 0.57])) / count
        inside = [x for x in low + parts * (high - low) if gmsh.model.isInside(2, face, x, True)]
        if inside:
            break
    return np.reshape(inside, (-1, 2))


class _Measures(NamedTuple):
    width: float  # that of a strip, or the diameter of a bore
    turn: float  # of its normal across that width, in radians


def _measures(gmsh: Any, face: int, samples: np.ndarray) -> _Measures:
    occ = gmsh.model.occ
    strip = 2 * occ.getMass(2, face) / sum(occ.getMass(1, curve) for curve in _curves(gmsh, face))
    curvatures = gmsh.model.getCurvature(2, face, samples.ravel()) if len(samples) else [0.0]
    curvature = max(float(np.median(np.abs(curvatures))), 1e-300)
    curves = _curves(gmsh, face)
    closed = len(set(curves)) < len(curves) and strip * curvature > _FILLET[1] / 2
    is_bore = closed and gmsh.model.getType(2, face) != "Torus"
    return _Measures(min(strip, 2 / curvature), 2 * np.pi if is_bore else strip * curvature)


def _patches(gmsh: Any, faces: list[int]) -> list[list[int]]:
    """Some faces, in groups that are joined along edges."""
    from scipy.sparse import coo_array, csgraph

    pairs = [(k, curve) for k, face in enumerate(faces) for curve in _curves(gmsh, face)]
    own, curves = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
    count = len(faces) + curves.max(initial=0) + 1
    links = coo_array((np.ones(len(own)), (own, len(faces) + curves)), shape=(count, count))
    labels = csgraph.connected_components(links, directed=False)[1]
    return [[faces[k] for k in members] for members in by_value(labels[: len(faces)]).values()]


def _names(keys: list[Key], sizing: Sizing) -> set[str]:
    return set(map(folded, keys)) & set(map(folded, sizing.spared.regions))


def _is_spared(gmsh: Any, feature: list[int], groups: Groups, sizing: Sizing) -> bool:
    model = gmsh.model
    if any(_names(groups.get((2, face), []), sizing) for face in _touching(gmsh, feature)):
        return True
    points = np.reshape(sizing.spared.points, (-1, 3))
    for face in feature:
        low, high = np.reshape(model.getBoundingBox(2, face), (2, 3))
        gaps = np.linalg.norm(points - np.clip(points, low, high), axis=1)
        for point in points[gaps < _NEAR * sizing.detail]:
            nearest = np.clip(model.getClosestPoint(2, face, point)[0], low, high)
            if np.linalg.norm(nearest - point) < _NEAR * sizing.detail:
                return True
    return False


def _heirs(gmsh: Any, samples: dict[int, np.ndarray], solid: int) -> dict[int, int]:
    """For some old faces, the face of a new solid that has taken each one's place."""
    model = gmsh.model
    boxes = {
        face: np.reshape(model.getBoundingBox(2, face), (2, 3)) for face in _faces(gmsh, solid)
    }
    slack = 1e-6 * np.ptp(list(boxes.values()), axis=(0, 1)).max()
    heirs = {}
    for old, own in samples.items():
        if old in boxes:
            heirs[old] = old
            continue
        point = model.getValue(2, old, own[len(own) // 2]) if len(own) else np.full(3, np.inf)
        for new, (low, high) in boxes.items():
            if (low - slack <= point).all() and (point <= high + slack).all():
                nearest, place = model.getClosestPoint(2, new, point)
                if np.linalg.norm(nearest - point) < slack and model.isInside(2, new, place, True):
                    heirs[old] = new
    return heirs
