"""A scratch gmsh model: meshing it within limits, and taking its elements out."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from fsi_dolfinx.errors import InputError
from fsi_dolfinx.meshing.tetrahedra import Block, Key, renumbered
from fsi_dolfinx.tdbem.surface import measure

MOST_TRIANGLES = 500_000  # a ball with more has over 50 million tetrahedra, and takes hours
_PAIR_BYTES = 90  # the least that the operators hold for a pair of nodes, at any step
_OPTIONS = {
    "General.Terminal": 0,
    "General.AbortOnError": 2,
    "General.NumThreads": 1,  # so that the mesh is the same every time
    # gmsh's defaults, so that a user's session and a script's settings do not reach each other.
    "Mesh.Algorithm": 6,
    "Mesh.Algorithm3D": 1,
    "Mesh.ElementOrder": 1,
    "Mesh.Optimize": 1,
    "Mesh.OptimizeNetgen": 0,
    "Mesh.RecombineAll": 0,
    "Mesh.ScalingFactor": 1,
    "Mesh.SubdivisionAlgorithm": 0,
    "Mesh.MeshSizeExtendFromBoundary": 1,
    "Mesh.MeshSizeFactor": 1,
    "Mesh.MeshSizeFromCurvature": 0,
    "Mesh.MeshSizeFromPoints": 1,
    "Mesh.MeshSizeMin": 0,
    "Mesh.MeshSizeMax": 1e22,
}

logger = logging.getLogger(__name__)


@contextmanager
def scratch_model() -> Iterator[Any]:
    """The gmsh module with an empty model. A gmsh session of the user's own is left as it was."""
    try:
        import gmsh
    except OSError as error:
        raise ImportError(
            f"gmsh cannot load a system library ({error}). On Debian or Ubuntu: "
            "apt install libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1 libgomp1"
        ) from None
    theirs = gmsh.isInitialized()
    if not theirs:
        gmsh.initialize(readConfigFiles=False, interruptible=False)
    current = gmsh.model.getCurrent()
    options = {key: gmsh.option.getNumber(key) for key in _OPTIONS}
    try:
        for key, value in _OPTIONS.items():
            gmsh.option.setNumber(key, value)
        gmsh.model.add("fsi_dolfinx")
        yield gmsh
    except Exception as error:
        if type(error) is not Exception:  # gmsh raises the bare class
            raise
        raise InputError(f"gmsh stopped: {error}. Open the geometry in gmsh to mend it.") from None
    finally:
        gmsh.model.remove()
        for key, value in options.items():
            gmsh.option.setNumber(key, value)
        if theirs:
            with suppress(Exception):  # they may have had no model
                gmsh.model.setCurrent(current)
        else:
            gmsh.finalize()


def generate(gmsh: Any, size: float | None, memory: float, area: float | None = None) -> None:
    """Mesh the model at `size`, or at its own sizes, unless the result could not be solved."""
    option = gmsh.option
    if not gmsh.model.getEntities(3):
        raise InputError("It has no volume. Close its surfaces into a solid.")
    size = size or option.getNumber("Mesh.MeshSizeMax")
    least = min(size, option.getNumber("Mesh.MeshSizeMin"))
    if area is None:
        low, high = np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3))
        coarse = max(float(np.linalg.norm(high - low)) / 20, least)
        gmsh.model.mesh.clear()
        _mesh(gmsh, 2, coarse, coarse)
        points, blocks = elements(gmsh)
        area = sum(_area(points[b.nodes[:, :3]]) for b in blocks if b.kind == "triangle")
        gmsh.model.mesh.clear()
    actual = size * option.getNumber("Mesh.MeshSizeFactor")
    _check_count(area / (np.sqrt(3) / 4) / actual / actual, memory)
    _mesh(gmsh, 3, least, size)


def note_cap(size: float | None, points: np.ndarray) -> None:
    """Say so if gmsh has meshed more finely than `size`, which would spoil a convergence study."""
    cap = float(np.linalg.norm(np.ptp(points, axis=0))) / 10
    if size is not None and size > cap:
        logger.info(
            "gmsh keeps elements under a tenth of the body's diagonal, %.3g m, so all larger "
            "sizes give much the same mesh.",
            cap,
        )


def _mesh(gmsh: Any, dimension: int, least: float, largest: float) -> None:
    gmsh.option.setNumber("Mesh.MeshSizeMin", least)
    gmsh.option.setNumber("Mesh.MeshSizeMax", largest)
    gmsh.model.mesh.generate(dimension)


def _area(corners: np.ndarray) -> float:
    return float(np.linalg.norm(measure(corners)[0], axis=1).sum() / 2)


def _check_count(triangles: float, memory: float) -> None:
    nodes = min(triangles, 1e100) / 4  # if half of the triangles are dry
    needed = nodes**2 / 2 * _PAIR_BYTES
    if triangles > MOST_TRIANGLES or needed > memory:
        raise InputError(
            f"This size gives about {triangles:.3g} surface triangles, which need at least "
            f"{needed / 1e9:.3g} GB of memory. There are {memory / 1e9:.3g} GB, and the limit is "
            f"{MOST_TRIANGLES:,} triangles. Take a larger size, in metres, and check `scale`."
        )


def elements(gmsh: Any) -> tuple[np.ndarray, list[Block]]:
    """The model's nodes and elements. With no physical groups, its entities are the groups."""
    model = gmsh.model
    labels, coordinates, _ = model.mesh.getNodes()
    blocks = []
    for dimension in (2, 3):
        grouped = bool(model.getPhysicalGroups(dimension))
        for _, entity in model.getEntities(dimension):
            numbers = [int(tag) for tag in model.getPhysicalGroupsForEntity(dimension, entity)]
            names = [model.getPhysicalName(dimension, number) for number in numbers]
            if not grouped:
                numbers = [entity]
                names = [model.getEntityName(dimension, entity).split("/")[-1]]
            # OpenCASCADE names the solids that have no name after itself.
            groups: list[Key] = [n for n in names if n and not n.startswith("Open CASCADE")]
            groups += numbers
            for code, _, nodes in zip(*model.mesh.getElements(dimension, entity), strict=True):
                name, _, _, count, *_ = model.mesh.getElementProperties(code)
                kind = name.split()[0].lower()
                if dimension == 3 or kind == "triangle":
                    blocks.append(Block(kind, renumbered(labels, nodes).reshape(-1, count), groups))
    return coordinates.reshape(-1, 3), blocks
