"""The meshes of a case's ``[mesh]`` table."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np
from scipy.spatial.transform import Rotation

from fsi_dolfinx.case.attachments import check_apart
from fsi_dolfinx.case.body_tables import MeshTable
from fsi_dolfinx.case.schema import Case
from fsi_dolfinx.errors import InputError
from fsi_dolfinx.meshing import shapes
from fsi_dolfinx.meshing.deck import Reading, reading_of
from fsi_dolfinx.meshing.files import is_a_deck, read_whole
from fsi_dolfinx.meshing.meshes import distribute, scale_for
from fsi_dolfinx.meshing.sizing import ANY_SIZE, Sizing, Spared
from fsi_dolfinx.meshing.whole import SerialMesh, moved
from fsi_dolfinx.runtime.parallel import available_memory, on_root
from fsi_dolfinx.studies.scene import Meshed

logger = logging.getLogger(__name__)


def mesh_paths(table: MeshTable, folder: Path) -> list[Path]:
    """The mesh's files, if it has any."""
    names = [table.file] if isinstance(table.file, str) else table.file or []
    return [beside(folder, name) for name in names]


def beside(folder: Path, name: str) -> Path:
    """The file that a case in `folder` means by a name."""
    return folder / (Path.home() / name[2:] if name.startswith("~/") else name)


@dataclass(frozen=True)
class CaseGeometry:
    """The `Geometry` of a case. Collective.

    Attributes:
        case: Its tables, as they were typed.
        folder: That of its file.
        comm: The ranks.
    """

    case: Case
    folder: Path
    comm: MPI.Comm

    @property
    def simplifiable(self) -> bool:
        """Whether it is a file's, and no built-in shape."""
        return self.case.mesh.file is not None

    def coarse(self) -> Meshed:
        """A straight mesh with empty cavities, which shows the thickness of their walls."""
        table = self.case.mesh
        sizing = Sizing(
            table.size or ANY_SIZE,
            available_memory(self.comm),
            per_turn=table.per_turn or 0.0,
            fill=self._fill(cavities=False),
            reading=self._reading(),
            holds_fluid=self._holds_fluid(),
        )
        return self.distributed(self._serial(sizing))

    def meshed(self, sizes: Mapping[str, Any]) -> Meshed:
        """The mesh with a plan's sizes."""
        case = self.case
        sizing = Sizing(
            sizes["size"] or case.mesh.size,
            available_memory(self.comm),
            sizes["inner_size"] or case.mesh.inner_size,
            case.is_curved(),
            sizes["per_turn"] or case.mesh.per_turn or 0.0,
            self._fill(cavities=bool(case.fluid.cavity)),
            sizes["detail"] or 0.0,
            self._spared(),
            self._own_axes(sizes["symmetry"] or ""),
            sizes["edge_size"],
            self._reading(),
            self._holds_fluid(),
        )
        serial = self._serial(sizing)
        if case.mesh.curved and serial.bulges is None and not serial.remeshable:
            logger.warning("The mesh has no curved cells, so `curved` has no effect on it.")
        return self.distributed(serial)

    def distributed(self, serial: SerialMesh) -> Meshed:
        """Partition a mesh of the case that every rank holds."""
        check_apart([table for table in self.case.support if table.signal], serial)
        return Meshed(distribute(serial, self.comm), serial.remeshable, serial)

    def _spared(self) -> Spared:
        """The details under the probes, and those of the surfaces that tables name."""
        case = self.case
        points = np.reshape([table.point for table in case.probe if table.point], (-1, 3))
        points = (points - (case.mesh.offset or 0.0)) @ self._turn().T
        tables: tuple[Any, ...] = *case.support, *case.load, *case.boundary
        regions = (table.region for table in tables if table.region is not None)
        return Spared(tuple(map(tuple, points.tolist())), tuple(regions))

    def _own_axes(self, axes: str) -> str:
        """The mesh's axes that the case's rotation turns into some of the case's."""
        along = np.abs(self._turn()[:, ["xyz".index(axis) for axis in axes]]).max(axis=1, initial=0)
        return "".join(axis for axis, cosine in zip("xyz", along, strict=True) if cosine == 1)

    def _turn(self) -> np.ndarray:
        """The matrix by which rows of points are multiplied."""
        angles = self.case.mesh.rotation or [0.0, 0.0, 0.0]
        return Rotation.from_euler("xyz", angles, degrees=True).as_matrix().T.round(15)

    def _fill(self, cavities: bool) -> str:
        case = self.case
        if case.relies_on_the_deck() and not (case.fluid_region or case.boundary):
            return "structure"
        if case.shell:
            return "structure" if case.solid else "shells"
        if not (case.solid or case.fluid_region or case.relies_on_the_deck()):
            return "nothing"
        return "cavities" if cavities else "bodies"

    def _holds_fluid(self) -> bool:
        return bool(self.case.fluid.cavity or (self.case.shell and self.case.fluid_region))

    def _reading(self) -> Reading | None:
        """How all of a deck is read, unless its units are not known or nothing can carry it."""
        case, table = self.case, self.case.mesh
        elastic = case.solid or case.shell or case.relies_on_the_deck()
        if not is_a_deck(table.file) or not (elastic or table.units or table.ignore):
            return None
        if table.units is None and table.scale != 1:
            need = 'Give its `units`, such as "mm-t-s", in place of `scale`.'
            if case.relies_on_the_deck() or table.ignore:
                raise InputError(f"A scale does not tell the deck's unit of mass. {need}")
            logger.warning("Only the deck's cells and thicknesses are counted. %s", need)
            return None
        others = case.fluid_region or case.boundary or case.fluid.cavity or case.solver.iterative
        joins = not others and case.solver.degree == 2
        return reading_of(table.units or "m-kg-s", table.ignore or (), joins)

    def _serial(self, sizing: Sizing) -> SerialMesh:
        table = self.case.mesh
        mesh: Any = on_root(self.comm, lambda: self._made(sizing))
        if mesh.deck:
            mesh.deck.account(strict=self.case.relies_on_the_deck())
        if table.rotation or table.offset:
            return moved(mesh, self._turn(), np.array(table.offset or [0.0] * 3))
        return mesh

    def _made(self, sizing: Sizing) -> SerialMesh:
        table: Any = self.case.mesh
        if paths := mesh_paths(table, self.folder):
            files = paths if isinstance(table.file, list) else paths[0]
            scale = scale_for(sizing.reading, table.scale, files) if sizing.reading else table.scale
            return read_whole(files, sizing, scale, table.regions)
        if table.shape == "sphere":
            return shapes.sphere(table.radius, table.inner_radius, sizing)
        if table.shape == "box":
            return shapes.box(table.lengths, sizing)
        return shapes.cylinder(table.radius, table.length, table.round_ends, sizing)
