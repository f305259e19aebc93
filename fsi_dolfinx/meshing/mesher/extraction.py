"""Taking the elements and the groups out of gmsh's model."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fsi_dolfinx.errors import InputError
from fsi_dolfinx.meshing.elements import (
    SURFACES,
    VOLUMES,
    Block,
    Elements,
    Numbering,
    distinct_rows,
)
from fsi_dolfinx.meshing.mesher.process import FaceError, MeshingError
from fsi_dolfinx.meshing.mesher.tips import Groups
from fsi_dolfinx.meshing.quality import flat_cells

_AS_VTK = [0, 1, 2, 3, 4, 5, 6, 7, 9, 8]  # the nodes of gmsh's quadratic tetrahedron


def elements(
    gmsh: Any, groups: Groups | None = None, entities: Sequence[tuple[int, int]] = ()
) -> Elements:
    """The model's nodes, and its elements or those of some entities."""
    mesh = gmsh.model.mesh
    groups = groups or groups_of(gmsh)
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


def groups_of(gmsh: Any) -> Groups:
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
