"""Meshing one half, quarter or eighth of a model, and mirroring that into the others."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from fsi_dolfinx.meshing.elements import Block, Elements
from fsi_dolfinx.meshing.mesher import tips
from fsi_dolfinx.meshing.mesher.child import time_limit
from fsi_dolfinx.meshing.mesher.process import MeshingError
from fsi_dolfinx.meshing.mesher.tips import Entity, Groups

_ALIKE = (
    1e-6  # by which the measures of twins may differ, in the model's diagonal or their own size
)
_MOST_FACES = 150  # a model with more takes longer to cut than that saves
_CUTTING_SECONDS = 3.0


class Sector(NamedTuple):
    """The part of a model that is left, on the upper side of some mirror planes."""

    centre: np.ndarray  # a point of all the planes
    axes: list[int]  # their normals
    twins: dict[Entity, list[Entity]]  # of each face and volume left, in the order of `_flips`
    groups: Groups  # of all those
    pieces: dict[Entity, list[Entity]]  # what is left of each entity that the model had
    slack: float  # how far from a plane a node on it may be

    def labels(self) -> Groups:
        """Groups for the mesher, by which `whole` knows each block's entity."""
        return {entity: [k] for k, entity in enumerate(self.twins)}

    def is_on_a_cut(self, gmsh: Any, curve: int) -> bool:
        """Whether a curve lies in one of the planes."""
        centre = gmsh.model.occ.getCenterOfMass(1, curve) - self.centre
        return bool((centre[self.axes] < self.slack).any())

    def spare_the_cuts(self, gmsh: Any, size: float) -> None:
        """Have the walls alone keep to a size, so that the cells may grow on the cuts too."""
        mesh, walls = gmsh.model.mesh, [tag for dimension, tag in self.twins if dimension == 2]
        field = mesh.field.add("Constant")
        mesh.field.setNumber(field, "VIn", size)
        mesh.field.setNumbers(field, "SurfacesList", walls)
        mesh.field.setAsBackgroundMesh(field)
        for face in set(gmsh.model.getEntities(2)) - set(self.twins):
            mesh.setSizeFromBoundary(*face, 0)

    def whole(self, part: Elements) -> Elements:
        """The mesh of all the model. A node's images follow it, so twin cells are sorted alike."""
        flips = _flips(self.axes)
        points = part.points - self.centre
        points[:, self.axes] *= np.abs(points[:, self.axes]) > self.slack
        images = points[:, None] * flips + 0.0
        first = (images[:, :, None] == images[:, None]).all(axis=3).argmax(axis=2)
        numbers = len(flips) * np.arange(len(points))[:, None] + first
        twins = list(self.twins.values())
        blocks = [
            Block(block.kind, numbers[block.nodes, k], self.groups[twin])
            for block in part.blocks
            for label in block.groups
            for k, twin in enumerate(twins[int(label)])
        ]
        return Elements(images.reshape(-1, 3) + self.centre, blocks)


def _flips(axes: list[int]) -> np.ndarray:
    """The factors of the coordinates in each image, the model's own first."""
    return np.array(list(itertools.product(*([1, -1] if k in axes else [1] for k in range(3)))))


def cut_to_a_sector(gmsh: Any, groups: Groups, symmetry: str, diagonal: float) -> Sector | None:
    """Keep one side of each plane, across the axes named, that the faces are symmetric in."""
    model, occ = gmsh.model, gmsh.model.occ
    faces = model.getEntities(2)
    groups = {entity: groups[entity] for entity in model.getEntities() if entity in groups}
    if len(faces) > _MOST_FACES or set(groups) - set(occ.getEntities()):
        return None
    centre, axes = _candidates(_moments(gmsh, faces), symmetry, diagonal)
    if not axes:
        return None
    with time_limit(_CUTTING_SECONDS, MeshingError("it took too long to cut")):
        pieces = tips.cut_by(gmsh, list(groups), [(centre, np.eye(3)[k]) for k in axes], diagonal)
    groups = {part: groups[whole] for whole, parts in pieces.items() for part in parts}
    entities = list(groups)
    sizes, centres, spreads = _moments(gmsh, entities)
    centres = (centres - centre) / diagonal
    dimensions = np.array([dimension for dimension, _ in entities])

    def twins_in(flip: np.ndarray) -> np.ndarray:
        """The place of each entity's mirror image, or −1."""
        turned = spreads * np.outer(flip, flip)
        alike = (
            (dimensions[:, None] == dimensions)
            & (np.abs(sizes[:, None] / sizes - 1) < _ALIKE)
            & (np.abs((centres * flip)[:, None] - centres).max(axis=2) < _ALIKE)
            & (np.abs(turned[:, None] - spreads).max(axis=(2, 3)) < _ALIKE * diagonal**2)
        )
        return np.where(alike.sum(axis=1) == 1, alike.argmax(axis=1), -1)

    axes = [k for k in axes if (twins_in(_flips([k])[1]) >= 0).all()]
    images = np.array([twins_in(flip) for flip in _flips(axes)]).T
    heights = centres[:, axes].min(axis=1, initial=1.0)
    twins = {
        entities[k]: [entities[twin] for twin in images[k]]
        for k in np.flatnonzero(heights > -_ALIKE)
    }
    for dimension in (3, 2):
        spare = [
            entity
            for entity in model.getEntities(dimension)
            if entity not in twins and not len(model.getAdjacencies(*entity)[0])
        ]
        model.removeEntities(spare)
    for dimension in (1, 0):
        lower = model.getEntities(dimension)
        model.removeEntities([x for x in lower if not len(model.getAdjacencies(*x)[0])])
    left = {whole: [part for part in parts if part in twins] for whole, parts in pieces.items()}
    return Sector(centre, axes, twins, groups, left, _ALIKE * diagonal)


def _moments(gmsh: Any, entities: list[Entity]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The measure of each, its centre, and its inertia about that for a unit of measure."""
    occ = gmsh.model.occ
    sizes = np.array([occ.getMass(*entity) for entity in entities])
    if not sizes.all():
        raise MeshingError("a face has no area")
    inertias = np.reshape([occ.getMatrixOfInertia(*entity) for entity in entities], (-1, 3, 3))
    centres = np.array([occ.getCenterOfMass(*entity) for entity in entities])
    return np.abs(sizes), centres, inertias / sizes[:, None, None]


def _candidates(
    moments: tuple[np.ndarray, np.ndarray, np.ndarray], symmetry: str, diagonal: float
) -> tuple[np.ndarray, list[int]]:
    """The faces' centre, and the axes across which their moments allow a mirror plane there."""
    sizes, centres, spreads = moments
    centre = np.average(centres, axis=0, weights=sizes)
    arms = centres - centre
    own = np.trace(spreads, axis1=1, axis2=2)[:, None, None] / 2 * np.eye(3) - spreads
    covariance = np.average(own + arms[:, :, None] * arms[:, None], axis=0, weights=sizes)
    present = np.abs(covariance) > _ALIKE * diagonal**2
    sound = (present == np.eye(3)).all(axis=1)  # a flat plate has no two sides to its own plane
    centre[np.abs(centre) < _ALIKE * diagonal] = 0.0
    return centre, [k for k, name in enumerate("xyz") if name in symmetry and sound[k]]
