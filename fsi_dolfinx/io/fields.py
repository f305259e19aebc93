"""Fields for ParaView: a VTU file a frame, listed in a PVD file.

Rank 0 writes whole meshes, so a series can go on after a restart on any number of ranks.
"""

import time
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from xml.etree import ElementTree

from fsi_dolfinx.coupling.model import Model
from fsi_dolfinx.io.files import replacing
from fsi_dolfinx.io.results import FIELDS, frames, series_in
from fsi_dolfinx.meshing.vtk_grid import Grid
from fsi_dolfinx.parts.part import Part, Values
from fsi_dolfinx.parts.target import Target
from fsi_dolfinx.post.frame import Frame
from fsi_dolfinx.runtime.parallel import on_root

_INDEX_SHARE = 0.02  # of the time, at most, goes on listing the frames while the series grows


_CELL_TYPES = {1: "vertex", 2: "line", 3: "triangle", 4: "tetra", 6: "triangle6", 10: "tetra10"}


def write_vtu(path: Path, grid: Grid) -> None:
    """Write one mesh with its values."""
    import meshio

    cells = [(_CELL_TYPES[grid.cells.shape[1]], grid.cells)]
    cell_data = {name: [values] for name, values in grid.cell_data.items()}
    with replacing(path) as scratch:
        meshio.vtu.write(str(scratch), meshio.Mesh(grid.points, cells, grid.point_data, cell_data))


def write_index(directory: Path, dt: float) -> None:
    """List the frames that are there in a PVD file for each series."""
    for series in series_in(directory):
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
    def _pictures(self) -> list[tuple[Part, Callable[[Values], Grid]]]:
        return [(part, draw) for part in self._model.body.parts if (draw := part.picture())]

    def write(self, frame: Frame) -> None:
        """Add a frame to the wetted surface's series, and to each part's."""
        port = self._model.port
        pressures = {"pressure": frame.total, "scattered_pressure": frame.scattered}
        grids = {"surface": Grid(port.positions, port.surface.triangles, pressures, {})}
        grids |= {part.name: draw(frame.values(part)) for part, draw in self._pictures}

        def save() -> None:
            (self._directory / FIELDS).mkdir(exist_ok=True)
            for series, grid in grids.items():
                write_vtu(self._directory / FIELDS / f"{series}_{frame.step:08}.vtu", grid)
            if (start := time.monotonic()) >= self._index_due:
                write_index(self._directory, frame.units.dt)
                self._index_due = start + (time.monotonic() - start) / _INDEX_SHARE

        on_root(port.comm, save)
