"""The jobs that read a file with gmsh: a mesh, a script, or CAD."""

import logging
from pathlib import Path
from typing import Any

from fsi_dolfinx.errors import InputError, check_number
from fsi_dolfinx.meshing.elements import SURFACES, Elements
from fsi_dolfinx.meshing.mesher import model
from fsi_dolfinx.meshing.mesher.attempts import Attempt
from fsi_dolfinx.meshing.sizing import Sizing

_SEAM = 1e-5  # of the diagonal: faces whose edges are this close are sewn together

logger = logging.getLogger(__name__)


def finished_mesh(gmsh: Any, path: Path) -> Elements:
    """The elements of a file in one of gmsh's formats for meshes."""
    gmsh.merge(str(path))
    return model.elements(gmsh)


def script(gmsh: Any, sizing: Sizing, attempt: Attempt, path: Path) -> Elements:
    """Run a script and mesh what it builds."""
    gmsh.option.setNumber("General.AbortOnError", 0)  # the first error is the one to report
    gmsh.logger.start()
    gmsh.merge(str(path))
    errors = [line for line in gmsh.logger.get() if line.startswith("Error")]
    gmsh.logger.stop()
    meshing = ("PLC Error", "Invalid boundary mesh", "No elements in volume", "overlapping facets")
    if errors and not any(words in errors[0] for words in meshing):  # we mesh it anew
        raise InputError(f"gmsh stopped: {errors[0].removeprefix('Error: ')}. Mend the script.")
    gmsh.option.setNumber("General.AbortOnError", 2)
    factor = gmsh.option.getNumber("Mesh.ScalingFactor")  # gmsh applies it only on saving
    check_number("Mesh.ScalingFactor", factor, "", low=0)
    if factor != 1:
        logger.info("%s scales its lengths by %g, before `scale` does.", path, factor)
        sizing = sizing.in_units(factor)
    points, blocks = model.generate(gmsh, sizing, attempt)
    # gmsh would not save the volumes that are in no physical group, if others are in one.
    solid = [block for block in blocks if block.groups or block.kind in SURFACES]
    if len(solid) < len(blocks):
        logger.warning("The volumes of %s that are in no physical group are left out.", path)
        kept = {node for b in solid if b.kind not in SURFACES for node in b.nodes.ravel().tolist()}
        solid = [b for b in solid if b.groups or kept.issuperset(b.nodes.ravel().tolist())]
    return Elements(points * factor, solid)


def cad(gmsh: Any, sizing: Sizing, attempt: Attempt, path: Path, kind: str) -> Elements:
    """Mesh the solids of a file for OpenCASCADE, bonding those that touch; or sew its faces.

    STEP and IGES come in millimetres.
    """
    occ = gmsh.model.occ
    occ.importShapes(str(path), highestDimOnly=False, format=kind)
    occ.synchronize()
    solids = gmsh.model.getEntities(3)
    if len(solids) > 1:
        names = [gmsh.model.getEntityName(*solid) for solid in solids]
        pieces = occ.fragment(solids, [])[1]
        occ.synchronize()
        for name, parts in zip(names, pieces, strict=True):
            for part in parts:
                gmsh.model.setEntityName(*part, name)
    elif not solids and len(gmsh.model.getEntities(2)) > 1:
        box = gmsh.model.getBoundingBox(-1, -1)
        extent = max(high - low for low, high in zip(box[:3], box[3:], strict=True))
        mending = dict.fromkeys(("fixDegenerated", "fixSmallEdges", "fixSmallFaces"), False)
        occ.healShapes(tolerance=_SEAM * extent, makeSolids=False, **mending)
        occ.synchronize()
    if solids:  # loose curves and points would stretch the bounding box, which caps the size
        for dimension in (1, 0):
            entities = gmsh.model.getEntities(dimension)
            gmsh.model.removeEntities(
                [e for e in entities if not len(gmsh.model.getAdjacencies(*e)[0])]
            )
    if sizing.curved:
        gmsh.option.setNumber("Mesh.MeshSizeFromPoints", 0)
    return model.generate(gmsh, sizing, attempt)
