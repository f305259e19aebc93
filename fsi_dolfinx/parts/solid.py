"""Elastic solids in tetrahedra."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, ClassVar

import dolfinx
import numpy as np
import ufl
from typing_extensions import override

from fsi_dolfinx.coupling.body import DISPLACEMENT
from fsi_dolfinx.errors import InputError, place
from fsi_dolfinx.meshing.locating import SNAP, Located, locate
from fsi_dolfinx.meshing.vtk_grid import Grid, VtkGrid
from fsi_dolfinx.parts.domain import Domain
from fsi_dolfinx.parts.footprint import BYTES_A_NODE, Footprint
from fsi_dolfinx.parts.gauges import MOTIONS, field_gauge, motion_at_points, von_mises
from fsi_dolfinx.parts.integrals import ELASTIC, constants_of, integrated, rule_degrees
from fsi_dolfinx.parts.layout import nodes_of
from fsi_dolfinx.parts.locking import locking
from fsi_dolfinx.parts.mesh_needs import (
    LEAST_CELLS,
    Doubt,
    MeshNeeds,
    Sampling,
    Surroundings,
    bending_speed,
    coat_needs,
)
from fsi_dolfinx.parts.part import Gauge, Values
from fsi_dolfinx.parts.stresses import Stress
from fsi_dolfinx.parts.structure import Structure
from fsi_dolfinx.physics.materials import Solid, for_band
from fsi_dolfinx.physics.probes import Probe

DEGREES = range(1, 5)
_SURFACE_WAVE = 0.8  # of the shear speed: about that of Scholte's wave on a plastic
_BENDING = 2.0  # the fluid drives bending waves weakly, so they count as this much longer


class Solids(Structure):
    """Isotropic materials. They are bonded to rigid boundaries, and slide on the others.

    Attributes:
        stress_law: Takes a Function of all the unknowns to the UFL stress tensor.
        isotropic: The materials by number, if the part's forms are those of isotropic ones.
    """

    title = "solids"
    dimensions: ClassVar[tuple[int, ...]] = (3,)
    stress_law: Callable[[Any], Any] | None
    isotropic: Mapping[int, Solid]

    def __init__(self, domain: Domain, materials: Mapping[int, Any]) -> None:
        super().__init__(domain, materials)
        self.write_forms()
        layout, field = domain.layout, self.displacement
        self.degree = field.space.ufl_element().degree
        rigid = [k for k, boundary in layout.boundaries.items() if boundary.type == "rigid"]
        bonded = nodes_of(field.space, layout.facing(list(materials), rigid))
        self.active[field.places_at(np.flatnonzero(bonded))] = False
        self.set_supports()

    def write_forms(self) -> None:
        """Call `set_forms`, and set `stress_law`."""
        layout, conditions = self.domain.layout, self.domain.conditions
        self.isotropic = {k: for_band(x, conditions.band) for k, x in self.materials.items()}
        density, lame_lambda, lame_mu = constants_of(layout, self.isotropic, *ELASTIC)

        def stress(u: Any) -> Any:
            return lame_lambda * ufl.div(u) * ufl.Identity(3) + 2 * lame_mu * ufl.sym(ufl.grad(u))

        space = dolfinx.fem.functionspace(layout.mesh, ("Lagrange", conditions.degree, (3,)))
        u = ufl.TrialFunction(space)
        v = ufl.TestFunction(space)
        inertial = density * ufl.inner(u, v)
        elastic = ufl.inner(stress(u), ufl.grad(v))
        forms, losses = integrated(layout, self.isotropic, inertial, elastic, rule_degrees(space))
        self.set_forms(forms, losses=losses)
        self.stress_law = stress

    @override
    @classmethod
    def mesh_needs(cls, material: Any, surroundings: Surroundings) -> MeshNeeds:
        if needs := coat_needs(material, surroundings):
            return needs
        surface_wave = _SURFACE_WAVE * material.s_wave_speed
        bending = bending_speed(material, surroundings.thickness, surroundings)
        return MeshNeeds(
            surface_speed=min(surface_wave, bending),
            wall_speed=min(surface_wave, _BENDING * bending),
            resonant=True,
            least_degree=3,
        )

    @override
    @classmethod
    def front_impedance(cls, material: Any) -> float:
        return material.density * material.p_wave_speed

    @override
    def dashpots(self) -> list[ufl.Form]:
        layout, mesh = self.domain.layout, self.domain.mesh
        n = ufl.FacetNormal(mesh)
        test, trial = (
            ufl.split(x)[0] if len(self.fields) > 1 else x for x in self.forms["mass"].arguments()
        )
        degree = rule_degrees(self.displacement.space)[0]
        return [
            dolfinx.fem.Constant(mesh, float(boundary.impedance))
            * ufl.dot(trial, n)
            * ufl.dot(test, n)
            * layout.measure(layout.facing(list(self.materials), [k]), degree)
            for k, boundary in layout.boundaries.items()
            if boundary.impedance
        ]

    @override
    def doubt(self, frequency: float, tolerance: float) -> Doubt | None:
        return locking(self.domain.mesh, self.cells, self.domain.conditions.degree)

    @override
    def node_coordinates(self) -> np.ndarray | None:
        if len(self.fields) > 1:
            return None
        points = self.displacement.space.tabulate_dof_coordinates()[: len(self.active) // 3]
        return points[self.active[::3]]

    @override
    def gauge(self, probe: Probe) -> Gauge | None:
        if probe.quantity in MOTIONS:
            located, distance = self.locate(probe.point)
            return field_gauge(self.displacement, located, MOTIONS[probe.quantity], distance)
        if probe.field is not None and probe.field in self.fields:
            located, distance = self.locate(probe.point)
            return field_gauge(self.fields[probe.field], located, DISPLACEMENT, distance)
        if probe.quantity == "strain":
            return self._strain_gauge(probe)
        if probe.quantity == "von_mises":
            located, distance = self.locate(probe.point)
            stress = self._point_stress
            nodes, reader = located.reader(stress.space)

            def tensor(values: Values) -> np.ndarray:
                self.domain.fixed_mesh.check()
                function = stress.of(values, located.cells)
                return (reader @ function.x.array.reshape(-1, 9)[nodes])[0]

            return Gauge(tensor, finish=von_mises, distance=distance)
        return None

    def _strain_gauge(self, probe: Probe) -> Gauge:
        if probe.side:
            raise InputError("A solid has no `side`. Leave that out.")
        located, distance = self.locate(probe.point)
        strain = self._strain
        nodes, reader = located.reader(strain.space)
        along = np.outer(probe.direction or (), probe.direction or ()).ravel()

        def share(values: Values) -> float:
            tensors = strain.of(values, located.cells).x.array.reshape(-1, 9)
            return (reader @ tensors[nodes])[0] @ along

        return Gauge(share, distance=distance)

    @cached_property
    def _strain(self) -> Stress:
        def law(solution: Any) -> Any:
            return ufl.grad(ufl.split(solution)[0] if len(self.fields) > 1 else solution)

        return Stress(self.spaces[-1].space, law, self.degree)

    @override
    def locate(self, point: Any) -> tuple[Located, float]:
        walls, x = self.domain.walls, np.array([point])
        (triangle,), nearest, (gap,), (inside,) = walls.foot(x)
        if not inside and gap > SNAP * walls.flat.sizes[triangle]:
            raise InputError(
                f"The point {place(point)} is {gap:.3g} m outside the solid. Move it onto "
                f"the solid; the nearest point is {place(nearest[0])}."
            )
        located = locate(self.domain.mesh, x if inside else nearest, self.cells)
        if not located.counts[0]:
            raise InputError(f"The point {place(point)} is in no solid's cell. Move it into one.")
        return located, 0.0 if inside else gap

    @cached_property
    def _point_stress(self) -> Stress:
        return self._stress(max(1, self.degree - 1 + self.domain.walls.curved))

    def _stress(self, degree: int) -> Stress:
        if self.stress_law is None:
            raise InputError("These forms do not say what the stress is. Give Forms a `stress`.")
        return Stress(self.spaces[-1].space, self.stress_law, degree)

    @override
    def picture(self) -> Callable[[Values], Grid]:
        grid = VtkGrid(self.displacement.space, self.cells)
        stress = self._stress(grid.stress_degree)

        def draw(values: Values) -> Grid:
            tensors = grid.at_centres(stress.of(values, self.cells))
            by_cell = {"stress": tensors, "von_mises": von_mises(tensors)}
            return grid.showing(motion_at_points(grid, self.displacement, values), by_cell)

        return draw

    @override
    def footprint(self) -> Footprint:
        nodes = self.displacement.space.dofmap.index_map.size_global
        return self.cell_footprint(self.unknowns.size_global / nodes, BYTES_A_NODE[self.degree])

    @override
    def sampling(self, frequency: float) -> Sampling | None:
        if not self.isotropic:
            return None
        speeds = {k: solid.s_wave_speed for k, solid in self.isotropic.items()}
        count = 1 / (frequency * self.domain.layout.crossing_time(speeds))
        return Sampling(count, LEAST_CELLS[self.degree], "elements a shear wavelength")

    @override
    def mass(self, measures: np.ndarray) -> float:
        densities = {k: solid.density for k, solid in self.isotropic.items()}
        return self.domain.layout.weighted_sum(densities, measures)

    @override
    def survey(self, frequency: float) -> dict[str, Any]:
        sampling = self.sampling(frequency) if frequency else None
        shear = {"elements_per_shear_wavelength": sampling and sampling.found}
        return super().survey(frequency) | shear
