"""OpenCASCADE's own triangles on CAD, which it makes where gmsh cannot: fine, but not even."""

import logging
import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from fsi_dolfinx.meshing.elements import Block, Elements
from fsi_dolfinx.meshing.mesher.process import MeshingError
from fsi_dolfinx.meshing.mesher.tips import Groups

OWNER = "\x01"  # before a solid's number, in the name that its walls have for it
FILLET = f"{OWNER}fillet"  # the group of triangles that are to become a sharp edge

_DEFLECTION = 1e-4  # of the diagonal
_ANGLE = 0.15  # radians between neighbours
_PER_TURN = 12.0  # for finer elements than so many a turn, both fall

logger = logging.getLogger(__name__)


def tessellated(
    gmsh: Any, groups: Groups, fillets: dict[int, int], per_turn: float, diagonal: float
) -> Elements:
    """Each face's triangles. A solid is a block with no cells, whose first group its walls have.

    Each of the `fillets` joins the groups of the face that it is mapped to.
    """
    coarseness = _PER_TURN / max(per_turn, _PER_TURN)
    model, option = gmsh.model, gmsh.option
    faces, solids = model.getEntities(2), model.getEntities(3)
    if set(faces) - set(model.occ.getEntities(2)) or not all(groups[solid] for solid in solids):
        raise MeshingError("it is not all CAD")
    option.setNumber("Mesh.StlLinearDeflectionRelative", 0)
    option.setNumber("Mesh.StlLinearDeflection", _DEFLECTION * diagonal * coarseness**2)
    option.setNumber("Mesh.StlAngularDeflection", _ANGLE * coarseness)
    option.setNumber("Mesh.StlOneSolidPerSurface", 1)
    option.setNumber("Mesh.Binary", 0)
    option.setNumber("Mesh.SaveAll", 1)
    option.setNumber("Mesh.ScalingFactor", 1)
    model.mesh.clear()
    with tempfile.TemporaryDirectory() as folder:
        gmsh.write(str(path := Path(folder, "faces.stl")))
        parts = path.read_text().split("endsolid")[:-1]
    if len(parts) != len(faces):
        raise MeshingError("a face got no triangles")
    corners = [np.array(" ".join(re.findall("vertex (.*)", x)).split(), dtype=float) for x in parts]
    ends = np.cumsum([0, *(len(own) // 3 for own in corners)])
    spans = {
        tag: np.ptp(np.reshape(model.getBoundingBox(3, tag), (2, 3)), axis=0).sum()
        for _, tag in solids
    }
    blocks = [
        Block("tetrahedron", np.zeros((0, 4), dtype=int), [f"{OWNER}{tag}", *groups[3, tag]])
        for _, tag in solids
    ]
    for k, face in enumerate(faces):
        beside = sorted(model.getAdjacencies(*face)[0].tolist(), key=spans.__getitem__)
        keys = [
            *(f"{OWNER}{tag}" for tag in beside[:1]),
            *groups.get((2, fillets.get(face[1], face[1])), ()),
        ]
        keys += [FILLET] * (face[1] in fillets)
        blocks.append(Block("triangle", np.arange(*ends[k : k + 2]).reshape(-1, 3), keys))
    if fillets:
        logger.info(
            "Made sharp edges of %d small fillet(s), with the volume kept. To keep them, set "
            "detail = 0.",
            len(fillets),
        )
    return Elements(np.concatenate(corners).reshape(-1, 3), blocks)
