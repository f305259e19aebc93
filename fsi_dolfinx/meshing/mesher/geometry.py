"""The jobs that read a file with gmsh: a mesh, a script, or CAD."""

import logging
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from fsi_dolfinx.errors import InputError, check_number
from fsi_dolfinx.meshing.elements import SURFACES, VOLUMES, Elements, by_value
from fsi_dolfinx.meshing.mesher import extraction, model
from fsi_dolfinx.meshing.mesher.attempts import Attempt
from fsi_dolfinx.meshing.sizing import Sizing

_SEAM = 1e-5  # of the diagonal: faces whose edges are this close are sewn together
_POLE = 1e-7  # of the diagonal: a curve this short is a pole of its face
_EMPTY = 1e-12  # of its extent cubed: a solid with less volume has none

logger = logging.getLogger(__name__)


def finished_mesh(gmsh: Any, path: Path) -> Elements:
    """The elements of a file in one of gmsh's formats for meshes."""
    gmsh.merge(str(path))
    found = extraction.elements(gmsh)
    return found if found.of(*VOLUMES) else extraction.with_curves(gmsh, found)


@contextmanager
def _with_a_last_line_end(path: Path) -> Iterator[Path]:
    """Without one, gmsh may drop all but the first statement of that line."""
    text = path.read_bytes()
    if text.rpartition(b"\n")[2].count(b";") < 2:
        yield path
    elif re.search(rb"Include|Merge|File|Dir|Save", text):  # a copy would not find its neighbours
        logger.warning("gmsh may drop the end of %s. Add a line end after its last line.", path)
        yield path
    else:
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, path.name).write_bytes(text + b"\n")
            yield Path(folder, path.name)


def script(gmsh: Any, sizing: Sizing, attempt: Attempt, path: Path) -> Elements:
    """Run a script and mesh what it builds."""
    gmsh.option.setNumber("General.AbortOnError", 0)  # the first error is the one to report
    gmsh.logger.start()
    with _with_a_last_line_end(path) as whole:
        gmsh.merge(str(whole))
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
    try:
        occ.importShapes(str(path), highestDimOnly=False, format=kind)
    except Exception:  # gmsh raises the bare class
        raise InputError(
            f"OpenCASCADE cannot read it as {kind.upper()}. Export it again."
        ) from None
    occ.synchronize()
    if sizing.fill == "shells":
        return _as_shells(gmsh, sizing, attempt)
    if sizing.fill == "structure":
        return _as_a_structure(gmsh, sizing, attempt)
    if not gmsh.model.getEntities(3) and len(gmsh.model.getEntities(2)) > 1:
        _sew(gmsh)
    for solid in gmsh.model.getEntities(3):
        _orient(gmsh, solid)
    if len(gmsh.model.getEntities(3)) > 1:
        _bond(gmsh, 3)
    if gmsh.model.getEntities(3):  # loose curves and points would stretch the bounding box
        for dimension in (1, 0):
            entities = gmsh.model.getEntities(dimension)
            loose = [e for e in entities if not len(gmsh.model.getAdjacencies(*e)[0])]
            gmsh.model.removeEntities(loose)
    return model.generate(gmsh, sizing, attempt)


def _as_shells(gmsh: Any, sizing: Sizing, attempt: Attempt) -> Elements:
    """Mesh all the faces, joined wherever they meet."""
    if solids := gmsh.model.getEntities(3):
        logger.warning(
            "It holds solids. Each of their faces is taken for a shell's middle surface."
        )
        gmsh.model.occ.remove(solids)
        gmsh.model.occ.synchronize()
    if len(gmsh.model.getEntities(2)) > 1:
        gmsh.option.setNumber("Geometry.ToleranceBoolean", _SEAM * _extent(gmsh))
        _bond(gmsh, 2)
    return model.generate(gmsh, sizing, attempt)


def _as_a_structure(gmsh: Any, sizing: Sizing, attempt: Attempt) -> Elements:
    """Mesh the solids, and the faces of none as shells, joined wherever they meet."""
    faces = (x for x in gmsh.model.getEntities(2) if not len(gmsh.model.getAdjacencies(*x)[0]))
    _joined(gmsh, [*gmsh.model.getEntities(3), *faces])
    return model.generate(gmsh, sizing, attempt)


def _joined(gmsh: Any, entities: list[tuple[int, int]]) -> list[list[tuple[int, int]]]:
    """Make some entities share their boundaries, and return the pieces, which keep their names."""
    names = [gmsh.model.getEntityName(*entity) for entity in entities]
    pieces = gmsh.model.occ.fragment(entities, [])[1] if len(entities) > 1 else [entities]
    gmsh.model.occ.synchronize()
    for name, parts in zip(names, pieces, strict=True):
        for part in parts:
            gmsh.model.setEntityName(*part, name)
    return pieces


def _orient(gmsh: Any, solid: tuple[int, int]) -> None:
    """OpenCASCADE reads some hollow solids inside out, and would then cut them wrongly."""
    occ = gmsh.model.occ
    volume = occ.getMass(*solid)
    if abs(volume) < _EMPTY * _extent(gmsh, solid) ** 3:
        raise InputError(
            f"OpenCASCADE finds no volume in its solid {solid[1]}. If a face is a full turn about "
            "a tip, split it in two; or export the solid as STL."
        )
    if volume < 0:
        name = gmsh.model.getEntityName(*solid)
        walls = [faces.tolist() for faces in occ.getSurfaceLoops(solid[1])[1]]
        occ.remove([solid])
        occ.addVolume([occ.addSurfaceLoop(faces) for faces in walls], solid[1])
        occ.synchronize()
        gmsh.model.setEntityName(*solid, name)


def _extent(gmsh: Any, entity: tuple[int, int] = (-1, -1)) -> float:
    box = gmsh.model.getBoundingBox(*entity)
    return max(high - low for low, high in zip(box[:3], box[3:], strict=True))


def _bond(gmsh: Any, dimension: int) -> None:
    """Make solids that touch share their faces, or faces their edges."""
    pieces = _joined(gmsh, gmsh.model.getEntities(dimension))
    if dimension == 3 and sum(map(len, pieces)) > len(gmsh.model.getEntities(3)):
        logger.warning(
            "Some of its solids overlap. They are bonded, and each overlap is a solid with a "
            "number of its own and the later solid's name."
        )


def _sew(gmsh: Any) -> None:
    """Join loose faces. If they close, they bound solids, and walls inside others are cavities."""
    occ = gmsh.model.occ
    extent = _extent(gmsh)
    if any(occ.getMass(*curve) < _POLE * extent for curve in gmsh.model.getEntities(1)):
        _sew_with_poles(gmsh)
    else:
        mending = dict.fromkeys(("fixDegenerated", "fixSmallEdges", "fixSmallFaces"), False)
        occ.healShapes(tolerance=_SEAM * extent, makeSolids=False, **mending)
    occ.synchronize()
    solids = [(3, occ.addVolume([occ.addSurfaceLoop(faces)])) for faces in _closed_walls(gmsh)]
    if len(solids) > 1:
        pieces = [set(parts) for parts in occ.fragment(solids, [])[1]]
        cavities = []
        for piece in set().union(*pieces):
            innermost = min((own for own in pieces if piece in own), key=len)
            if sum(innermost < other for other in pieces) % 2:
                cavities.append(piece)
        occ.remove(cavities)
    occ.synchronize()


def _sew_with_poles(gmsh: Any) -> None:
    """Healing would drop the poles of balls and cones, without which gmsh cannot mesh them.

    A loop keeps them. It copies one wall at a time, and joins only edges that match closely.
    """
    occ = gmsh.model.occ

    def signature(face: tuple[int, int]) -> np.ndarray:
        return np.array([*occ.getCenterOfMass(*face), np.sqrt(abs(occ.getMass(*face)))])

    due = {face: signature(face) for face in occ.getEntities(2)}
    while due:
        before = set(occ.getEntities(2))
        occ.addSurfaceLoop([tag for _, tag in due], sewing=True)
        copies = sorted(set(occ.getEntities(2)) - before)
        if not copies:
            return
        for copy in copies:
            distances = np.linalg.norm(np.array(list(due.values())) - signature(copy), axis=1)
            original = list(due)[distances.argmin()]
            del due[original]
            occ.remove([original], recursive=True)


def _closed_walls(gmsh: Any) -> list[list[int]]:
    """The faces of each connected wall; or no wall, if any is open or branches."""
    from scipy.sparse import coo_array, csgraph

    faces_at: dict[int, list[int]] = {}
    faces = gmsh.model.getEntities(2)
    for face in faces:
        for _, curve in gmsh.model.getBoundary([face], combined=False, oriented=False):
            faces_at.setdefault(abs(curve), []).append(face[1])
    least = _SEAM * _extent(gmsh)  # a shorter curve is a pole
    links = [own for curve, own in faces_at.items() if gmsh.model.occ.getMass(1, curve) > least]
    if any(len(own) != 2 for own in links):
        return []
    tags = np.array([tag for _, tag in faces])
    starts, ends = np.array(links, dtype=int).reshape(-1, 2).T
    graph = coo_array((np.ones(len(starts)), (starts, ends)), shape=(tags.max() + 1,) * 2)
    labels = csgraph.connected_components(graph, directed=False)[1][tags]
    return [tags[members].tolist() for members in by_value(labels).values()]
