"""Everything that the fluid surrounds: solids, other fluids, and walls with nothing behind them."""

import logging
import math
from collections.abc import Sequence
from typing import Any

import dolfinx
import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import splu

from fsi_dolfinx.bodies.acoustic import AcousticMember, FluidRegions, acoustic_medium
from fsi_dolfinx.bodies.elastic import ElasticMember, Solids
from fsi_dolfinx.bodies.forms import Forms
from fsi_dolfinx.bodies.joined import JoinedDynamics
from fsi_dolfinx.bodies.layout import NOTHING, Layout, nodes_of
from fsi_dolfinx.bodies.members import Member
from fsi_dolfinx.bodies.shell import ShellMember, Shells, thickness_of, warn_if_thick
from fsi_dolfinx.bodies.supports import NO_SOLID
from fsi_dolfinx.bodies.walls import Walls
from fsi_dolfinx.bodies.watch import StillMesh
from fsi_dolfinx.bodies.waterline import heights_over
from fsi_dolfinx.bodies.weak import WeakPart, is_weak
from fsi_dolfinx.bodies.wetted import Wetted
from fsi_dolfinx.bodies.yielding import YieldingMember
from fsi_dolfinx.coupling.parts import Footprint
from fsi_dolfinx.coupling.schemes import Scheme
from fsi_dolfinx.coupling.units import Units
from fsi_dolfinx.errors import InputError
from fsi_dolfinx.physics.materials import Boundary, Fluid, Shell, Solid, impedance_of
from fsi_dolfinx.physics.planes import describe
from fsi_dolfinx.physics.sources import BoundaryData, Load, Source, SupportMotion
from fsi_dolfinx.runtime import compat
from fsi_dolfinx.runtime.parallel import joined, together
from fsi_dolfinx.tdbem.images import Mirror

# Bytes a solid's node, by degree, for A, M, the step matrix and its copies.
_MATRICES = {1: 11e3, 2: 20e3, 3: 32e3, 4: 48e3}
_OF_SHELLS = 3e3  # whose nodes have five unknowns, on the mean
_LOSSES = 0.25  # what a lossy material's matrix and strains add to that

logger = logging.getLogger(__name__)


class Target:
    """The bodies of a layout. Collective.

    Attributes:
        solids: Or shells, if there are any.
        fluids: Likewise.
        on_port: The number of the filling behind each of this rank's wet facets.
    """

    def __init__(
        self,
        layout: Layout,
        degree: int,
        bcs: Sequence[dolfinx.fem.DirichletBC],
        flooded: bool,
        split: int,
        mirrors: Sequence[Mirror],
    ) -> None:
        mesh = layout.mesh
        self.layout = layout
        self.degree = degree
        self.still = StillMesh(mesh)
        shells = layout.numbers(lambda filling: isinstance(filling, Shell))
        with together(mesh.comm):
            thickness = thickness_of(layout, shells) if shells else None
        if thickness is not None:
            warn_if_thick(mesh, thickness)
        self.walls = Walls(mesh, thickness, mirrors)
        self.wetted = Wetted(mesh, self.walls, flooded, split, mirrors)
        self.port = self.wetted.port
        wet = np.zeros(layout.marks.shape, dtype=bool)
        self.on_port = layout.choice[self.wetted.facets.cells]
        if mesh.topology.dim == 3:
            self._sides = self.wetted.facets.sides()
            wet[self._sides] = True
            self.on_port = self._marked(layout.marks[self._sides])
        with together(mesh.comm):
            for cell in self.wetted.facets.cells[self.on_port == NOTHING][:1]:
                raise layout.unfilled(cell)
        self._check_all_used()

        solids = layout.numbers(lambda filling: isinstance(filling, Solid | Forms))
        fluids = layout.numbers(lambda filling: isinstance(filling, Fluid))
        if bcs and not (solids or shells):
            raise InputError(f"A support {NO_SOLID}")
        self.solids: Solids | Shells | None = None
        if solids:
            self.solids = Solids(layout, solids, degree, bcs, self.still)
        elif thickness is not None:
            self.solids = Shells(layout, shells, thickness, bcs, self.still)
        for mirror in mirrors if fluids else ():
            wet[self._resting_on(mirror, fluids)] |= mirror.rigid
        self.fluids = FluidRegions(layout, fluids, degree, wet) if fluids else None
        impedances = [
            impedance_of(x) if isinstance(x, Boundary) else 0.0 if k in fluids else math.inf
            for k, x in enumerate(layout.fillings)
        ]
        self._impedances = np.array(impedances)[self.on_port]
        self._yields = bool(mesh.comm.allreduce(np.isfinite(self._impedances).sum()))

    def _marked(self, marks: np.ndarray) -> np.ndarray:
        """`on_port`, with the boundaries that lie on those facets."""
        layout = self.layout
        matter = layout.numbers(lambda filling: not isinstance(filling, Boundary))
        with together(self.port.comm):
            for k in np.flatnonzero((marks != NOTHING) & np.isin(self.on_port, matter))[:1]:
                raise layout.refusal(
                    self.wetted.facets.cells[k],
                    f"has a material, and the boundary {layout.name(marks[k])} on its wet face. "
                    "Give the body one or the other.",
                )
        return np.where(marks == NOTHING, self.on_port, marks)

    def _resting_on(self, mirror: Mirror, fluids: list[int]) -> tuple[np.ndarray, np.ndarray]:
        """The cells and sides of the outer facets in a plane, which no fluid's may cross."""
        flat, facets = self.walls.flat, self.walls.facets
        facets = facets.where(self.walls.depths[facets.triangles] == 0)
        heights = heights_over(mirror, flat.points, flat.triangles)[
            flat.triangles[facets.triangles]
        ]
        crossing = (heights.min(axis=1) < 0) & np.isin(self.layout.choice[facets.cells], fluids)
        with together(self.port.comm):
            for cell in facets.cells[crossing][:1]:
                raise self.layout.refusal(
                    cell,
                    f"is of a fluid region with no wall, beyond {describe(mirror)}. End the region "
                    "at the plane.",
                )
        return facets.where((heights == 0).all(axis=1)).sides()

    def _check_all_used(self) -> None:
        layout, comm = self.layout, self.port.comm
        matter = layout.numbers(lambda filling: not isinstance(filling, Boundary))
        felt = np.concatenate([self.on_port, layout.beyond[layout.cells(matter)].ravel()])
        solids = layout.numbers(lambda filling: isinstance(filling, Solid))
        any_solid = comm.allreduce(len(layout.cells(solids)))
        for k, filling in enumerate(layout.fillings):
            name = f"The {type(filling).__name__.lower()} {layout.name(k)}"
            if not comm.allreduce((layout.choice == k).sum() + (layout.marks == k).sum()):
                problem = f"{name} has no body left. Name its region, or remove it."
                if not (k in solids and any_solid):
                    raise InputError(problem)
                logger.warning(problem)
            elif k not in matter and not comm.allreduce((felt == k).sum()):
                logger.warning("%s has no effect, since no sound reaches it.", name)

    def solid(self, needed_by: str) -> Solids | Shells:
        """The solids, for something that cannot do without."""
        if self.solids is None:
            raise InputError(
                f"{needed_by} needs a solid, and there is none. Remove it, or add one."
            )
        return self.solids

    def spaces(self) -> dict[str, dolfinx.fem.FunctionSpace]:
        """Those of the members that have one."""
        members = {"solid": self.solids, "fluid": self.fluids}
        return {name: member.space for name, member in members.items() if member}

    def check(self, sources: Sequence[Source]) -> None:
        """Raise `InputError`, on this rank, unless a march can start with these sources."""
        self.still.check()
        for source in sources:
            if isinstance(source, Load | SupportMotion):
                self.solid(f"A {type(source).__name__}")
            if isinstance(source, BoundaryData) and self.fluids:
                raise InputError("BoundaryData cannot drive fluid regions. Use a wave or a load.")
        if self.solids:
            self.solids.check(sources)

    def footprint(self) -> Footprint:
        """Its size."""
        comm, mesh = self.port.comm, self.layout.mesh
        if not (spaces := list(self.spaces().values())):
            return Footprint(
                0.0, np.zeros((0, 4), int), np.zeros((0, 3)), np.zeros(0), self._yields
            )
        dofmap = spaces[0].dofmap
        unknowns = np.zeros(dofmap.index_map.size_local, dtype=int)
        weight = 0.0
        filled = []
        for member, count in (self.solids, 3 + 2 * (mesh.topology.dim == 2)), (self.fluids, 1):
            if member:
                nodes = nodes_of(spaces[0], member.cells)
                unknowns += count * nodes
                weight += nodes.sum() * (count / 3) ** 2
                filled.append(member.cells)
        cells = np.concatenate(filled)
        local = dofmap.list[cells]
        lossy = bool(self.solids and self.solids.losses)
        return Footprint(
            (_MATRICES[self.degree] if mesh.topology.dim == 3 else _OF_SHELLS)
            * comm.allreduce(weight)
            * (1 + _LOSSES * lossy),
            joined(comm, dofmap.index_map.local_to_global(local.ravel()).reshape(local.shape)),
            joined(comm, mesh.geometry.x[compat.cell_nodes(mesh)[cells]].mean(axis=1)),
            joined(comm, unknowns),
            self._yields,
        )

    def assemble(self, scheme: Scheme, units: Units) -> JoinedDynamics:
        """Its matrices."""
        with together(self.port.comm):
            self.still.check()
        members: dict[str, Member] = {}
        links: dict[str, csr_array] = {}
        coordinates = None
        sampled = np.ones(len(self.on_port), dtype=bool)
        if solids := self.solids:
            trace = self.wetted.trace(solids.space, np.isin(self.on_port, solids.numbers))
            kind: Any = ShellMember if isinstance(solids, Shells) else ElasticMember
            members["solid"] = kind(solids, trace, scheme, units)
            if isinstance(solids, Solids) and not (self.fluids or self._yields):
                x = solids.space.tabulate_dof_coordinates()[: len(solids.active) // 3]
                centre = self.port.positions.mean(axis=0)
                coordinates = (x[solids.active[::3]] - centre) / units.length
        if fluids := self.fluids:
            weak, covered = self._weak_part(fluids, scheme, units)
            sampled = ~covered
            members["fluid"] = AcousticMember(fluids, len(self.port.positions), weak, scheme, units)
            if solids:
                links["solid"] = fluids.link(solids.numbers, solids.space) / units.length**2
            if self._yields:
                trace = self.wetted.trace(fluids.space, np.isin(self.on_port, fluids.numbers))
                links["walls"] = trace.pull / units.length**2
        if self._yields:
            members["walls"] = YieldingMember(self.wetted, self._impedances, sampled, scheme, units)
        return JoinedDynamics(self.port, scheme, members, links, coordinates)

    def _weak_part(
        self, fluids: FluidRegions, scheme: Scheme, units: Units
    ) -> tuple[WeakPart | None, np.ndarray]:
        """The weak regions, and which of this rank's wet facets are on their `walls`."""
        layout, wetted, surface = self.layout, self.wetted, self.port.surface
        weak = [k for k in fluids.numbers if is_weak(layout.fillings[k], units.fluid)]
        walls = surface.walls[wetted.nodes]
        mixed = np.concatenate(self.port.comm.allgather(walls[~np.isin(self.on_port, weak)]))
        covered = ~np.isin(walls, mixed)
        if not weak:
            return None, covered
        open_ended = np.isin(layout.choice, weak)[:, None] & ~np.isin(layout.beyond, weak)
        open_ended[tuple(part[covered] for part in self._sides)] = False
        others = np.flatnonzero(~np.isin(layout.choice, weak))
        nodes = nodes_of(fluids.space, layout.cells(weak))
        bordering = nodes_of(fluids.space, others) | nodes_of(fluids.space, np.argwhere(open_ended))
        whole = ~np.isin(surface.walls, mixed)
        part = WeakPart(
            acoustic_medium(fluids.forms(dict.fromkeys(weak, units.fluid)), scheme, units),
            nodes,
            nodes & ~bordering,
            whole,
            wetted.trace(fluids.space, covered).pull / units.length**2,
            splu((wetted.mass(covered)[whole][:, whole] / units.length**2).tocsc()),
            units,
        )
        return part, covered
