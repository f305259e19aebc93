"""Geometry that gmsh must mesh: its own scripts, STEP solids and closed STL surfaces."""

import logging
import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from fsi_dolfinx.errors import InputError, check_number
from fsi_dolfinx.io.text import read_bytes
from fsi_dolfinx.meshing import gmsh_model
from fsi_dolfinx.meshing.tetrahedra import Block
from fsi_dolfinx.tdbem.surface import Surface, encloses

_CREASE = math.radians(40)  # an STL edge that bends more than this is kept as an edge
_STEP_PREFIXES = {b"MICRO": "µm", b"MILLI": "mm", b"CENTI": "cm", b"": "m", b"KILO": "km"}
_MILLIMETRES = {"µm": 1e-3, "mm": 1.0, "cm": 10.0, "inch": 25.4, "m": 1e3, "km": 1e6}

logger = logging.getLogger(__name__)


def mesh_geo(path: Path, size: float | None, memory: float) -> tuple[np.ndarray, list[Block]]:
    """Run a gmsh script and mesh what it builds."""
    with gmsh_model.scratch_model() as gmsh:
        # An exception in mid-script would leave gmsh's parser broken for the next one.
        gmsh.option.setNumber("General.AbortOnError", 0)
        gmsh.logger.start()
        try:
            gmsh.merge(str(path))
            errors = [line for line in gmsh.logger.get() if line.startswith("Error")]
        finally:
            gmsh.logger.stop()
        if errors:
            raise InputError(f"gmsh stopped: {errors[0].removeprefix('Error: ')}. Mend the script.")
        gmsh.option.setNumber("General.AbortOnError", 2)
        factor = gmsh.option.getNumber("Mesh.ScalingFactor")  # gmsh applies it only on saving
        check_number("Mesh.ScalingFactor", factor, "", low=0)
        if factor != 1:
            logger.info("%s scales its lengths by %g, before `scale` does.", path, factor)
        gmsh_model.generate(gmsh, size and size / factor, memory)
        points, blocks = gmsh_model.elements(gmsh)
    # gmsh would not save the volumes that are in no physical group, if others are in one.
    solid = [block for block in blocks if block.groups or block.kind == "triangle"]
    if len(solid) < len(blocks):
        logger.warning("The volumes of %s that are in no physical group are left out.", path)
    return points * factor, solid


def mesh_step(path: Path, size: float | None, memory: float) -> tuple[np.ndarray, list[Block]]:
    """Mesh STEP solids in the file's own unit, bonding those that touch."""
    content = read_bytes(path)
    if b"END-ISO-10303-21" not in content[-1000:]:
        raise InputError(
            "It is cut off, or is not STEP: its last line is missing. Export it again."
        )
    metric = re.search(rb"SI_UNIT\s*\(\s*(?:\.(\w+)\.|\$)\s*,\s*\.METRE\.", content)
    unit = _STEP_PREFIXES.get((metric and metric[1]) or b"", "mm")
    if re.search(rb"CONVERSION_BASED_UNIT\s*\(\s*'INCH'", content, re.IGNORECASE):
        unit = "inch"
    logger.info("%s declares its lengths in %s; `scale` makes metres of them.", path, unit)
    with gmsh_model.scratch_model() as gmsh:
        # OpenCASCADE keeps its unit for the life of the process, so leave it at its default.
        theirs = gmsh.option.getString("Geometry.OCCTargetUnit")
        gmsh.option.setString("Geometry.OCCTargetUnit", "MM")
        try:
            gmsh.model.occ.importShapes(str(path), format="step")
        finally:
            gmsh.option.setString("Geometry.OCCTargetUnit", theirs)
        gmsh.model.occ.synchronize()
        solids = gmsh.model.getEntities(3)
        if len(solids) > 1:
            names = [gmsh.model.getEntityName(*solid) for solid in solids]
            pieces = gmsh.model.occ.fragment(solids, [])[1]
            gmsh.model.occ.synchronize()
            for name, parts in zip(names, pieces, strict=True):
                for part in parts:
                    gmsh.model.setEntityName(*part, name)
        gmsh_model.generate(gmsh, _required(size) * _MILLIMETRES[unit], memory)
        points, blocks = gmsh_model.elements(gmsh)
    return points / _MILLIMETRES[unit], blocks


def mesh_stl(path: Path, size: float | None, memory: float) -> tuple[np.ndarray, list[Block]]:
    """Remesh a closed STL surface and fill it. Walls inside others are cavities."""
    surface = _read_stl(path)
    centre = surface.points.mean(axis=0)
    unit = float(np.ptp(surface.points, axis=0).max())
    with gmsh_model.scratch_model() as gmsh:
        mesh = gmsh.model.mesh
        entity = gmsh.model.addDiscreteEntity(2)
        labels = np.arange(len(surface.points)) + 1
        mesh.addNodes(2, entity, labels, ((surface.points - centre) / unit).ravel())
        mesh.addElementsByType(entity, 2, [], labels[surface.triangles].ravel())
        mesh.classifySurfaces(_CREASE, boundary=True, forReparametrization=True)
        mesh.createGeometry()
        faces: dict[int, list[int]] = {}
        for _, tag in gmsh.model.getEntities(2):
            point = mesh.getNodes(2, tag, includeBoundary=True)[1][:3] * unit + centre
            wall = surface.walls[surface.triangles[surface.nearest(point)[0][0], 0]]
            faces.setdefault(wall, []).append(tag)
        _fill(gmsh, surface, faces)
        gmsh_model.generate(gmsh, _required(size) / unit, memory, surface.areas.sum() / unit**2)
        points, blocks = gmsh_model.elements(gmsh)
    return points * unit + centre, blocks


def _required(size: float | None) -> float:
    if size is None:
        raise InputError("It is geometry, not a mesh. Give the elements' `size`, in metres.")
    return size


def _read_stl(path: Path) -> Surface:
    content = read_bytes(path)
    record = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
    if len(content) == 84 + record.itemsize * int.from_bytes(content[80:84], "little"):
        corners = np.frombuffer(content, record, offset=84)["corners"]
    elif b"endsolid" in content[-500:].lower():
        corners = np.array(re.findall(rb"(?i)vertex\s+(\S+)\s+(\S+)\s+(\S+)", content), dtype=float)
    else:
        raise InputError("It is cut off, or is not STL. Export it again.")
    points, numbers = np.unique(corners.reshape(-1, 3), axis=0, return_inverse=True)
    triangles = numbers.reshape(-1, 3)
    distinct = (triangles != np.roll(triangles, 1, axis=1)).all(axis=1)  # CAD leaves some at poles
    return Surface(points, triangles[distinct])


def _fill(gmsh: Any, surface: Surface, faces: dict[int, list[int]]) -> None:
    """Add a volume for each outer wall, less the cavities just inside it."""
    loops = {wall: gmsh.model.geo.addSurfaceLoop(tags) for wall, tags in faces.items()}
    samples = surface.points[np.unique(surface.walls, return_index=True)[1]]
    for wall in np.flatnonzero(surface.depths % 2 == 0).tolist():
        inside = encloses(
            surface.points[surface.triangles[surface.walls[surface.triangles[:, 0]] == wall]],
            samples,
        ) & (surface.depths == surface.depths[wall] + 1)
        gmsh.model.geo.addVolume(
            [loops[wall], *(loops[cavity] for cavity in np.flatnonzero(inside).tolist())]
        )
    gmsh.model.geo.synchronize()
