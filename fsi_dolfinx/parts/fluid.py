"""Fluid regions, for their total pressure q. docs/method.md has them under "Other bodies"."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

import dolfinx
import numpy as np
import ufl
from scipy.sparse import csr_array
from typing_extensions import override

from fsi_dolfinx.coupling.body import VELOCITY
from fsi_dolfinx.coupling.schemes import Scheme
from fsi_dolfinx.coupling.units import Units
from fsi_dolfinx.errors import InputError
from fsi_dolfinx.meshing.vtk_grid import Grid, VtkGrid
from fsi_dolfinx.parts.compliant_walls import CompliantWalls
from fsi_dolfinx.parts.domain import Domain
from fsi_dolfinx.parts.footprint import BYTES_A_NODE, Footprint
from fsi_dolfinx.parts.integrals import rule_degrees
from fsi_dolfinx.parts.layout import NOTHING, nodes_of
from fsi_dolfinx.parts.low_contrast import IncidentResidual, LowContrast, is_low_contrast
from fsi_dolfinx.parts.mesh_needs import LEAST_CELLS, Doubt, MeshNeeds, Sampling, Surroundings
from fsi_dolfinx.parts.part import Equations, Forcing, Part, Values
from fsi_dolfinx.parts.unknowns import Field, Sites, sites_of
from fsi_dolfinx.physics.materials import Fluid, impedance_of, resolved_speed
from fsi_dolfinx.physics.planes import describe
from fsi_dolfinx.physics.sources import BoundaryData, Source
from fsi_dolfinx.runtime import compat
from fsi_dolfinx.runtime.linalg import Matrix
from fsi_dolfinx.runtime.parallel import concatenated, together
from fsi_dolfinx.tdbem.images import Mirror
from fsi_dolfinx.wetting.waterline import heights_over

_SOUND = 1.6  # sound in a region counts as this much longer than a solid's waves
_RINGING = 10.0  # times the ratio of impedances: what a gas's resonances typically add to its echo
_MOST_WAVES = 2.0  # across a gas's mean thickness: beyond, its resonances cannot be told apart


class FluidRegions(Part):
    """M q̇ + D q + A ∫q + L u̇ + B N = J, with ∫q as u. It meets the port only through N."""

    name = "fluid"
    title = "fluid regions"
    dimensions: ClassVar[tuple[int, ...]] = (3,)
    is_potential = True

    def __init__(self, domain: Domain, materials: Mapping[int, Fluid]) -> None:
        super().__init__(domain, materials)
        layout = domain.layout
        self._numbers = list(materials)
        self.cells = layout.cells(self._numbers)
        self.space = dolfinx.fem.functionspace(layout.mesh, ("Lagrange", domain.conditions.degree))
        self.set_space(self.space, {"inner_pressure": Field.whole(self.space, VELOCITY)})
        self.active = nodes_of(self.space, self.cells) & ~nodes_of(self.space, self.soft_facets())

    def soft_facets(self) -> np.ndarray:
        """The facets where q is zero: on soft walls, in empty cavities and in a soft plane."""
        domain, layout = self.domain, self.domain.layout
        closed = np.zeros(layout.marks.shape, dtype=bool)
        closed[domain.wetted.facets.sides()] = True
        for mirror in domain.conditions.mirrors:
            closed[self._resting_on(mirror)] |= mirror.rigid
        soft = [k for k, boundary in layout.boundaries.items() if not impedance_of(boundary)]
        facets = layout.facing(self._numbers, [NOTHING, *soft])
        return facets[~closed[tuple(facets.T)]]

    def _resting_on(self, mirror: Mirror) -> tuple[np.ndarray, np.ndarray]:
        """The cells and sides of the outer facets in a plane, which no fluid's may cross."""
        walls, layout = self.domain.walls, self.domain.layout
        facets = walls.facets.where(walls.depths[walls.facets.triangles] == 0)
        heights = heights_over(mirror, walls.flat.points, walls.flat.triangles)
        heights = heights[walls.flat.triangles[facets.triangles]]
        crossing = (heights.min(axis=1) < 0) & np.isin(layout.choice[facets.cells], self._numbers)
        with together(layout.mesh.comm):
            if crossing.any():
                raise layout.refusal(
                    facets.cells[crossing][0],
                    f"is of a fluid region with no wall, beyond {describe(mirror)}. End the region "
                    "at the plane.",
                )
        return facets.where((heights == 0).all(axis=1)).sides()

    @override
    @classmethod
    def mesh_needs(cls, material: Fluid, surroundings: Surroundings) -> MeshNeeds:
        waves = surroundings.frequency * surroundings.thickness / material.sound_speed
        if _rings(material, surroundings.fluid, surroundings.tolerance) and waves < _MOST_WAVES:
            speed = _SOUND * material.sound_speed
            return MeshNeeds(wall_speed=speed, inner_speed=speed, sealed=True)
        speed = resolved_speed(material, surroundings.fluid)
        return MeshNeeds(surface_speed=speed, wall_speed=_SOUND * speed, inner_speed=_SOUND * speed)

    @override
    @classmethod
    def wall_impedance(cls, material: Fluid) -> float:
        return 0.0

    @override
    @classmethod
    def front_impedance(cls, material: Fluid) -> float:
        return material.density * material.sound_speed

    @override
    def unit(self, units: Units) -> float:
        return units.pressure * units.dt

    @override
    def assemble(self, parts: Sequence[Part], units: Units) -> Equations:
        domain = self.domain
        faint = [k for k, fluid in self.materials.items() if is_low_contrast(fluid, units.fluid)]
        self._low_contrast = None
        if faint:
            as_outside = self.matrices(dict.fromkeys(faint, units.fluid))
            self._low_contrast = LowContrast(domain, faint, self.space, *as_outside)
        links = {}
        for part in parts:
            if part.name == CompliantWalls.name:
                wet = domain.wet_facets_of(self.materials)
                links[part.name] = domain.wetted.trace(self.space, wet).coupling
            elif part.dimensions and "displacement" in part.fields:
                links[part.name] = self._link(part)
        mass, stiffness = self.matrices(self.materials)
        return Equations(mass=mass, stiffness=stiffness, dampings=self._dashpots(), links=links)

    def matrices(self, fluids: Mapping[int, Fluid]) -> tuple[Matrix, Matrix]:
        """∫ q χ / ρc² and ∫ ∇q·∇χ / ρ, with these fluids in the cells of some materials."""
        layout = self.domain.layout
        compliances = {k: 1 / (fluid.density * fluid.sound_speed**2) for k, fluid in fluids.items()}
        compliance = layout.cellwise("compliance", compliances)
        volume = layout.cellwise("volume", {k: 1 / fluid.density for k, fluid in fluids.items()})
        q = ufl.TrialFunction(self.space)
        chi = ufl.TestFunction(self.space)
        cells = layout.cells(list(fluids))
        dx, dx_slopes = (layout.measure(cells, degree) for degree in rule_degrees(self.space))
        mass = compliance * q * chi * dx
        stiffness = volume * ufl.inner(ufl.grad(q), ufl.grad(chi)) * dx_slopes
        return self.domain.matrix(mass), self.domain.matrix(stiffness)

    def _dashpots(self) -> list[Matrix]:
        """∫ q χ / Z, on each impedance that the regions may touch."""
        layout, mesh = self.domain.layout, self.domain.mesh
        product = ufl.TrialFunction(self.space) * ufl.TestFunction(self.space)
        forms = [
            dolfinx.fem.Constant(mesh, 1 / boundary.impedance)
            * product
            * layout.measure(layout.facing(self._numbers, [k]), rule_degrees(self.space)[0])
            for k, boundary in layout.boundaries.items()
            if boundary.impedance
        ]
        return [self.domain.matrix(form) for form in forms]

    def _link(self, solid: Part) -> csr_array:
        """This rank's rows of L = ∫ χ (η·n) where the regions meet a solid, with n into it."""
        layout, mesh = self.domain.layout, self.domain.mesh
        field = solid.fields["displacement"]
        facets = layout.facing(self._numbers, list(solid.materials))
        ds = layout.measure(facets, 2 * field.space.ufl_element().degree + 2)
        flow = ufl.dot(ufl.TrialFunction(field.space), ufl.FacetNormal(mesh))
        rows = Matrix.from_form(flow * ufl.TestFunction(self.space) * ds, mesh.comm).rows()
        owned = solid.unknowns.global_numbers(field.owned_places)
        columns = concatenated(mesh.comm, owned)[rows.indices]
        shape = rows.shape[0], solid.unknowns.size_global
        return csr_array((rows.data, columns, rows.indptr), shape=shape)

    @override
    def sites(self, mirror: Mirror) -> Sites | None:
        return sites_of(self.fields, self.unknowns.owned, mirror.normal)

    @override
    def check(self, sources: Sequence[Source]) -> None:
        if any(isinstance(source, BoundaryData) for source in sources):
            raise InputError("BoundaryData cannot drive fluid regions. Use a wave or a load.")

    @override
    def forcing(self, sources: Sequence[Source], scheme: Scheme, units: Units) -> Forcing:
        if self._low_contrast is None:
            return Forcing()
        return IncidentResidual(self.name, self._low_contrast, sources, scheme, units)

    @override
    def picture(self) -> Callable[[Values], Grid]:
        grid = VtkGrid(self.space, self.cells)
        return lambda values: grid.showing({"pressure": grid.at_points(values(VELOCITY))})

    @override
    def footprint(self) -> Footprint:
        node_bytes = BYTES_A_NODE[self.domain.conditions.degree]
        return Footprint.of_cells(self.space, self.cells, 1, node_bytes)

    @override
    def sampling(self, frequency: float) -> Sampling:
        speeds = {k: resolved_speed(x, self.domain.fluid) for k, x in self.materials.items()}
        count = 1 / (frequency * self.domain.layout.crossing_time(speeds))
        what = "elements a wavelength in a fluid region"
        return Sampling(count, LEAST_CELLS[self.domain.conditions.degree], what)

    @override
    def doubt(self, frequency: float, tolerance: float) -> Doubt | None:
        conditions = self.domain.conditions
        gases = {
            k: gas.sound_speed
            for k, gas in self.materials.items()
            if _rings(gas, self.domain.fluid, tolerance)
        }
        time = self.domain.layout.crossing_time(gases) if gases else 0.0
        if frequency * time * LEAST_CELLS[conditions.degree] < 1:
            return None
        return Doubt(
            "a gas whose own resonances matter at this tolerance, and are too many for the mesh",
            "Give a `size` of half its wavelength at degree 4, or ask for a looser tolerance.",
        )

    @override
    def ringing(self, frequency: float) -> float:
        """A gas's modes in a hertz, 4π V f² / c³, if its cells carry them."""
        layout, outer = self.domain.layout, self.domain.fluid
        gases = {
            k: gas.sound_speed
            for k, gas in self.materials.items()
            if resolved_speed(gas, outer) > gas.sound_speed
        }
        least = LEAST_CELLS[self.domain.conditions.degree]
        if not gases or frequency * layout.crossing_time(gases) * least > 1:
            return 0.0
        corners = layout.mesh.geometry.x[compat.cell_nodes(layout.mesh)[:, :4]]
        volumes = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / 6
        own = layout.weighted_sum({k: c**-3 for k, c in gases.items()}, volumes)
        return 4 * np.pi * frequency**2 * layout.mesh.comm.allreduce(own)

    @override
    def mass(self, measures: np.ndarray) -> float:
        densities = {k: fluid.density for k, fluid in self.materials.items()}
        return self.domain.layout.weighted_sum(densities, measures)

    @override
    def survey(self, frequency: float) -> dict[str, Any]:
        return {"fluid_unknowns": self.unknowns.comm.allreduce(int(self.active.sum()))}


def _rings(region: Fluid, around: Fluid, tolerance: float) -> bool:
    """Whether a region is a gas whose resonances show in an echo that has this tolerance."""
    ratio = region.density * region.sound_speed / (around.density * around.sound_speed)
    return resolved_speed(region, around) > region.sound_speed and _RINGING * ratio > tolerance
