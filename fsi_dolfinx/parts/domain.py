"""The bodies' mesh, with the material of each cell and the facets that are wet."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import dolfinx
import numpy as np

from fsi_dolfinx.errors import InputError
from fsi_dolfinx.meshing.deck import LACKING
from fsi_dolfinx.meshing.meshes import MeshData, structure_of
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

logger = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class Conditions:
    """What the parts are built for, beside their mesh.

    Attributes:
        fluid: The fluid around them, or None if they are dry.
        mirrors: The planes that bound it.
        flooded: Whether it fills their cavities.
        bcs: Their supports.
        degree: Of their elements.
        split: The flat triangles along the edge of a wet facet.
        band: The highest frequency of the signals in Hz, or 0 if they are not known yet.
    """

    fluid: Fluid | None
    mirrors: Sequence[Mirror] = ()
    flooded: bool = False
    bcs: Sequence[dolfinx.fem.DirichletBC] = ()
    degree: int
    split: int = 1
    band: float


class Domain:
    """What the parts of a target are built on. Collective.

    A dry one has no port, and one of beams alone has no mesh either.

    Attributes:
        structure: All that came with the mesh.
        materials: For each kind of part, the materials of its sections by their numbers.
        is_wet: Whether it has a port.
        layout: Which of those fills each cell.
        thickness: Of each owned cell, if the cells are a wall's middle surface.
        wetted: The wet walls, and the port on them.
        on_port: The number of the material behind each of this rank's wet facets.
        impedances: The `Part.wall_impedance` of each of those facets.
        matrix: Assembles a form on the layout's measures, for the symmetry that is being used.
    """

    def __init__(self, data: MeshData, sections: Sequence[Section], conditions: Conditions) -> None:
        self.mesh, self.conditions = data.mesh, conditions
        self.structure = structure_of(data)
        self.comm = self.structure.comm
        in_cells = [section for section in sections if section.kind.dimensions]
        apart = [section for section in sections if not section.kind.dimensions]
        self.materials: dict[type[Part], dict[int, Any]] = {}
        for number, section in enumerate(in_cells + apart):
            self.materials.setdefault(section.kind, {})[number] = section.material
        self.is_wet = conditions.fluid is not None
        self.on_port, self.impedances = np.zeros(0, dtype=int), np.zeros(0)
        if self.mesh is not None:
            self._lay_out(data, in_cells)
            if self.is_wet:
                self._wet(in_cells)
            self._check_all_used()

    def _lay_out(self, data: MeshData, sections: Sequence[Section]) -> None:
        mesh, deck = self.mesh, self.structure.deck
        reason = deck.unread.get(LACKING, "") if deck else ""
        with together(self.comm):
            check_mesh(mesh, common_dimensions(sections, reason))
        self.fixed_mesh = FixedMesh(mesh)
        assigned = [(section.region, section.material) for section in sections]
        by_region = any(region is not None for region, _ in assigned)
        cells, facets = (data.cells, data.facets) if by_region else (None, None)
        self.layout = layout = Layout(
            mesh, assigned, cells, facets, self.structure.sections, reason
        )
        self.matrix = Assembler(layout, ())
        given = [kind.wall_thickness(layout, own) for kind, own in self.materials.items()]
        self.thickness = next((thickness for thickness in given if thickness is not None), None)

    @property
    def fluid(self) -> Fluid:
        """That around the bodies, for a part that cannot be dry."""
        assert self.conditions.fluid is not None
        return self.conditions.fluid

    @cached_property
    def walls(self) -> Walls:
        """All the walls, wet or dry."""
        return Walls(self.mesh, self.thickness, self.conditions.mirrors, self.conditions.flooded)

    def _wet(self, sections: Sequence[Section]) -> None:
        conditions, walls = self.conditions, self.walls
        self.wetted = Wetted(
            self.mesh, walls, conditions.flooded, conditions.split, conditions.mirrors
        )
        self.port = self.wetted.port
        self.on_port = self._behind_wet_facets()
        impedances = np.array([x.kind.wall_impedance(x.material) for x in sections])
        self.impedances = impedances[self.on_port]
        with together(self.comm):
            for cell in walls.facets.cells[walls.two_sided]:
                if np.isfinite(impedances[self.layout.choice[cell]]):
                    raise self.layout.refusal(
                        cell,
                        "is wet on both sides, as only a shell or a rigid boundary can be: the "
                        "surface is open. Close the hole; or, at a waterline, put a plane there.",
                    )

    def wet_facets_of(self, materials: Mapping[int, Any]) -> np.ndarray:
        """Which of this rank's wet facets have one of some materials behind them."""
        return np.isin(self.on_port, list(materials))

    def _behind_wet_facets(self) -> np.ndarray:
        """The material of each one's cell, or the boundary that lies on it."""
        layout, facets = self.layout, self.wetted.facets
        behind = layout.choice[facets.cells]
        with together(self.comm):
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
        layout, comm = self.layout, self.comm
        if not self.is_wet:
            with together(comm):
                if len(bare := np.flatnonzero(layout.choice == NOTHING)):
                    raise layout.unassigned(bare[0])
        reached = np.concatenate([self.on_port, layout.beyond[layout.cells(layout.matter)].ravel()])
        for k, material in enumerate(layout.materials):
            name = f"The {type(material).__name__.lower()} {layout.name(k)}"
            if k in layout.of_the_deck:
                continue
            if not comm.allreduce((layout.choice == k).sum() + (layout.marks == k).sum()):
                problem = f"{name} has no body left. Name its region, or remove it."
                siblings = next(list(own) for own in self.materials.values() if k in own)
                if k in layout.boundaries or not comm.allreduce(len(layout.cells(siblings))):
                    raise InputError(problem)
                logger.warning(problem)
            elif (
                self.is_wet and k in layout.boundaries and not comm.allreduce((reached == k).sum())
            ):
                logger.warning("%s has no effect, since no sound reaches it.", name)


def common_dimensions(sections: Sequence[Section], reason: str = "") -> set[int]:
    """The dimensions of the cells that all the sections can fill."""
    if not sections:
        need = "Say what the bodies are: give a solid, shell, fluid_region or boundary."
        raise InputError(f"{need} {reason}".strip())
    common = set.intersection(*(set(section.kind.dimensions) for section in sections))
    if not common:
        raise InputError(
            'A shell joined to a solid needs a mesh that was read with fill="structure", given as '
            "its whole MeshData. A fluid in a shell is a case's `cavity`."
        )
    return common
