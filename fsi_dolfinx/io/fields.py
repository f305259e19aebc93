"""Fields for ParaView: a VTU file a frame, listed in a PVD file.

Rank 0 writes whole meshes, so a series can go on after a restart on any number of ranks.
"""

import time
from functools import cached_property
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from fsi_dolfinx.bodies.shell import Shells
from fsi_dolfinx.bodies.target import Target
from fsi_dolfinx.bodies.walls import fronts
from fsi_dolfinx.coupling.model import Model
from fsi_dolfinx.coupling.reading import Reading
from fsi_dolfinx.coupling.state import IN_THE_BODY
from fsi_dolfinx.io.files import replacing
from fsi_dolfinx.io.quadratic import QuadraticCells
from fsi_dolfinx.io.results import FIELDS, SERIES, frames
from fsi_dolfinx.post.shell_points import FaceStresses
from fsi_dolfinx.post.solid_points import Stress, von_mises
from fsi_dolfinx.runtime.parallel import joined, on_root

_INDEX_SHARE = 0.02  # of the time, at most, goes on listing the frames while the series grows


def write_vtu(path: Path, points: np.ndarray, cells: np.ndarray, **data: Any) -> None:
    """One mesh, with meshio's `point_data` and `cell_data`."""
    import meshio

    kind = {3: "triangle", 4: "tetra", 6: "triangle6", 10: "tetra10"}[cells.shape[1]]
    with replacing(path) as scratch:
        meshio.vtu.write(str(scratch), meshio.Mesh(points, [(kind, cells)], **data))


def write_index(directory: Path, dt: float) -> None:
    """List the frames that are there in a PVD file for each series."""
    for series in SERIES:
        root = ElementTree.Element("VTKFile", type="Collection", version="0.1")
        collection = ElementTree.SubElement(root, "Collection")
        for step, path in frames(directory, series).items():
            file = f"{FIELDS}/{path.name}"
            ElementTree.SubElement(collection, "DataSet", timestep=f"{step * dt:.12g}", file=file)
        if len(collection):
            ElementTree.indent(root)
            with replacing(directory / f"{series}.pvd") as scratch:
                ElementTree.ElementTree(root).write(scratch, xml_declaration=True)


class FieldWriter:
    """Writes frames of the bodies and the wetted surface. Call `write_index` last. Collective."""

    def __init__(self, model: Model[Target], directory: Path) -> None:
        self._model = model
        self._directory = directory
        self._index_due = 0.0

    @cached_property
    def _cells(self) -> dict[str, QuadraticCells]:
        members = {"solid": self._model.body.solids, "fluid": self._model.body.fluids}
        return {name: QuadraticCells(m.space, m.cells) for name, m in members.items() if m}

    @cached_property
    def _stress(self) -> Any:
        solids = self._model.body.solid("A stress")
        if isinstance(solids, Shells):
            return FaceStresses(solids)
        return Stress(solids, self._cells["solid"].stress_degree)

    def _by_cell(self, reading: Reading, cells: QuadraticCells) -> dict[str, np.ndarray]:
        body, comm = self._model.body, self._model.comm
        if not isinstance(body.solids, Shells):
            tensors = cells.at_centres(self._stress.of(reading, cells.owned))
            return {"stress": tensors, "von_mises": von_mises(tensors)}
        faces = self._stress.at(reading, cells.owned, np.full((len(cells.owned), 3), 1 / 3))
        turned = fronts(body.walls, body.layout.mesh)[cells.owned] < 0
        faces[turned] = faces[turned, ::-1]
        front, back = joined(comm, faces).swapaxes(0, 1)
        return {
            "stress_front": front,
            "stress_back": back,
            "von_mises_front": von_mises(front),
            "von_mises_back": von_mises(back),
            "von_mises": np.maximum(von_mises(front), von_mises(back)),
            "thickness": joined(comm, body.solids.thickness[cells.owned]),
        }

    def write(self, reading: Reading) -> None:
        """Add the frame of this reading."""
        port = self._model.port
        pressures = {"pressure": reading.total, "scattered_pressure": reading.scattered}
        grids: dict[str, Any] = {"surface": (port.positions, port.surface.triangles, pressures, {})}
        if cells := self._cells.get("solid"):
            motion = {
                name: cells.at_points(reading.motion(IN_THE_BODY[name]))
                for name in ("displacement", "velocity")
            }
            by_cell = {name: [values] for name, values in self._by_cell(reading, cells).items()}
            grids["solid"] = cells.points, cells.nodes, motion, by_cell
        if cells := self._cells.get("fluid"):
            inner = {"pressure": cells.at_points(reading.inner_pressure())}
            grids["fluid"] = cells.points, cells.nodes, inner, {}

        def save() -> None:
            (self._directory / FIELDS).mkdir(exist_ok=True)
            for series, (points, nodes, at_points, at_cells) in grids.items():
                path = self._directory / FIELDS / f"{series}_{reading.step:08}.vtu"
                write_vtu(path, points, nodes, point_data=at_points, cell_data=at_cells)
            if (start := time.monotonic()) >= self._index_due:
                write_index(self._directory, reading.units.dt)
                self._index_due = start + (time.monotonic() - start) / _INDEX_SHARE

        on_root(port.comm, save)
