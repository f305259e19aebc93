"""The bodies' mesh, with the material of each cell and the facets that are wet."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import dolfinx
import numpy as np

from fsi_dolfinx.errors import InputError
from fsi_dolfinx.meshing.meshes import MeshData
from fsi_dolfinx.parts.changes import FixedMesh
from fsi_dolfinx.parts.layout import NOTHING, Layout
from fsi_dolfinx.parts.mesh_checks import check_mesh
from fsi_dolfinx.parts.part import Part, Section
from fsi_dolfinx.parts.sectors import Assembler
from fsi_dolfinx.physics.materials import Fluid
from fsi_dolfinx.runtime.parallel import together
from fsi_dolfinx.tdbem.images import Mirror
from fsi_dolfinx.wetting.walls import Walls
from fsi_dolfinx.wetting.wetted import Wetted

SHELLS_ALONE = (
    "A shell joined to a solid or beside one, or with a fluid inside it, is not supported. Mesh "
    "the wall with tetrahedra, as a solid."
)

logger = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class Conditions:
    """What the parts are built for, beside their mesh.

    Attributes:
        fluid: The fluid around them.
        mirrors: The planes that bound it.
        flooded: Whether it fills their cavities.
        bcs: Their supports.
        degree: Of their elements.
        split: The flat triangles along the edge of a wet facet.
        band: The highest frequency of the signals in Hz, or 0 if they are not known yet.
    """

    fluid: Fluid
    mirrors: Sequence[Mirror]
    flooded: bool
    bcs: Sequence[dolfinx.fem.DirichletBC]
    degree: int
    split: int
    band: float


class Domain:
    """What the parts of a target are built on. Collective.

    Attributes:
        materials: For each kind of part, the materials of its sections by their numbers.
        layout: Which of those fills each cell.
        thickness: Of each owned cell, if the cells are a wall's middle surface.
        walls: All the walls, wet or dry.
        wetted: The wet ones, and the port on them.
        on_port: The number of the material behind each of this rank's wet facets.
        impedances: The `Part.wall_impedance` of each of those facets.
        matrix: Assembles a form on the layout's measures, for the symmetry that is being used.
    """

    def __init__(self, data: MeshData, sections: Sequence[Section], conditions: Conditions) -> None:
        mesh = data.mesh
        in_cells = [section for section in sections if section.kind.dimensions]
        apart = [section for section in sections if not section.kind.dimensions]
        self.materials: dict[type[Part], dict[int, Any]] = {}
        for number, section in enumerate(in_cells + apart):
            self.materials.setdefault(section.kind, {})[number] = section.material
        with together(mesh.comm):
            check_mesh(mesh, common_dimensions(in_cells))
        self.mesh = mesh
        self.conditions = conditions
        self.fixed_mesh = FixedMesh(mesh)
        assigned = [(section.region, section.material) for section in in_cells]
        by_region = any(region is not None for region, _ in assigned)
        regions = (data.cells, data.facets) if by_region else (None, None)
        self.layout = layout = Layout(mesh, assigned, *regions)
        self.matrix = Assembler(layout, ())
        given = [kind.wall_thickness(layout, own) for kind, own in self.materials.items()]
        self.thickness = next((thickness for thickness in given if thickness is not None), None)
        self.walls = Walls(mesh, self.thickness, conditions.mirrors)
        self.wetted = Wetted(
            mesh, self.walls, conditions.flooded, conditions.split, conditions.mirrors
        )
        self.port = self.wetted.port
        self.on_port = self._behind_wet_facets()
        self._check_all_used()
        impedances = [section.kind.wall_impedance(section.material) for section in in_cells]
        self.impedances = np.array(impedances)[self.on_port]

    def wet_facets_of(self, materials: Mapping[int, Any]) -> np.ndarray:
        """Which of this rank's wet facets have one of some materials behind them."""
        return np.isin(self.on_port, list(materials))

    def _behind_wet_facets(self) -> np.ndarray:
        """The material of each one's cell, or the boundary that lies on it."""
        layout, facets = self.layout, self.wetted.facets
        behind = layout.choice[facets.cells]
        with together(self.mesh.comm):
            if self.mesh.topology.dim == 3:
                marks = layout.marks[facets.sides()]
                both = np.flatnonzero((marks != NOTHING) & np.isin(behind, layout.matter))
                if len(both):
                    raise layout.refusal(
                        facets.cells[both[0]],
                        f"has a material, and the boundary {layout.name(marks[both[0]])} on its "
                        "wet face. Give the body one or the other.",
                    )
                behind = np.where(marks == NOTHING, behind, marks)
            if (behind == NOTHING).any():
                raise layout.unassigned(facets.cells[behind == NOTHING][0])
        return behind

    def _check_all_used(self) -> None:
        layout, comm = self.layout, self.mesh.comm
        reached = np.concatenate([self.on_port, layout.beyond[layout.cells(layout.matter)].ravel()])
        for k, material in enumerate(layout.materials):
            name = f"The {type(material).__name__.lower()} {layout.name(k)}"
            if not comm.allreduce((layout.choice == k).sum() + (layout.marks == k).sum()):
                problem = f"{name} has no body left. Name its region, or remove it."
                siblings = next(list(own) for own in self.materials.values() if k in own)
                if k in layout.boundaries or not comm.allreduce(len(layout.cells(siblings))):
                    raise InputError(problem)
                logger.warning(problem)
            elif k in layout.boundaries and not comm.allreduce((reached == k).sum()):
                logger.warning("%s has no effect, since no sound reaches it.", name)


def common_dimensions(sections: Sequence[Section]) -> set[int]:
    """The dimensions of the cells that all the sections can fill."""
    if not sections:
        raise InputError("Say what the bodies are: give a solid, shell, fluid_region or boundary.")
    common = set.intersection(*(set(section.kind.dimensions) for section in sections))
    if not common:
        raise InputError(SHELLS_ALONE)
    return common
