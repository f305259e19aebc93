"""Regions whose fluid is nearly the outer one. docs/method.md has them under "Weak scatterers".

Their echo would drown in the error with which the mesh carries the incident wave. So what that
wave's interpolant leaves over in the outer fluid's equations is put on the right side: this solves
for the difference from it, and a region of the outer fluid itself has no echo at all.
"""

from collections.abc import Callable, Mapping, Sequence

import dolfinx
import numpy as np
from scipy.sparse.linalg import splu
from typing_extensions import override

from fsi_dolfinx.coupling.body import Incidence
from fsi_dolfinx.coupling.schemes import Scheme
from fsi_dolfinx.coupling.units import Units
from fsi_dolfinx.parts.compliant_walls import CompliantWalls, tested_pressure
from fsi_dolfinx.parts.domain import Domain
from fsi_dolfinx.parts.layout import nodes_of
from fsi_dolfinx.parts.part import Forcing
from fsi_dolfinx.physics.materials import Fluid
from fsi_dolfinx.physics.sources import Source, Wave, rays_of
from fsi_dolfinx.runtime.linalg import Matrix
from fsi_dolfinx.runtime.parallel import concatenated, together

_CONTRAST = 1.25  # in density or speed, up to which a fluid is nearly another


def is_low_contrast(region: Fluid, around: Fluid) -> bool:
    """Whether a region's fluid is so like the outer one that its echo is faint."""
    ratios = region.density / around.density, region.sound_speed / around.sound_speed
    return all(1 / _CONTRAST < ratio < _CONTRAST for ratio in ratios)


class LowContrast:
    """The regions of low contrast, as if they held the outer fluid. Collective.

    Args:
        domain: The target's mesh.
        numbers: Of the regions' materials.
        space: The pressure's.
        mass: M₀, with the outer fluid in those regions.
        stiffness: A₀, with the outer fluid in those regions.

    Attributes:
        nodes: Which owned nodes are in the regions.
        interior: Which of those meet nothing but the regions and the `walls`.
        walls: Which of the port's nodes are on closed walls that are of low contrast all over.
        link: This rank's rows of B on those walls.
        tests: What gives H on those walls from the port's data.
    """

    def __init__(
        self,
        domain: Domain,
        numbers: list[int],
        space: dolfinx.fem.FunctionSpace,
        mass: Matrix,
        stiffness: Matrix,
    ) -> None:
        layout, wetted, port = domain.layout, domain.wetted, domain.port
        self.port = port
        self.mass = mass
        self.stiffness = stiffness
        walls = port.surface.walls[wetted.nodes]
        mixed = concatenated(port.comm, walls[~np.isin(domain.on_port, numbers)])
        covered = ~np.isin(walls, mixed)
        inside = np.isin(layout.choice, numbers)
        border = inside[:, None] & ~np.isin(layout.beyond, numbers)
        border[wetted.facets.where(covered).sides()] = False
        bordering = nodes_of(space, np.flatnonzero(~inside)) | nodes_of(space, np.argwhere(border))
        self.nodes = nodes_of(space, layout.cells(numbers))
        self.points = space.tabulate_dof_coordinates()[: len(self.nodes)][self.nodes]
        self.interior = self.nodes & ~bordering
        self.walls = ~np.isin(port.surface.walls, mixed)
        self.link = wetted.trace(space, covered).coupling
        self.tests = wetted.tests(covered)
        self.wall_mass = splu(wetted.mass(covered)[self.walls][:, self.walls].tocsc())


class IncidentResidual(Forcing):
    """J = M₀ ṗ + A₀ ∫p + B N, for the incident pressure and normal velocity. Collective.

    On the regions' walls it also puts Bᵀp, from the same interpolant, in the place of H.
    """

    def __init__(
        self,
        name: str,
        regions: LowContrast,
        sources: Sequence[Source],
        scheme: Scheme,
        units: Units,
    ) -> None:
        self._name = name
        self._regions = regions
        self._scheme = scheme
        self._units = units
        with together(regions.port.comm):
            waves = [s for s in sources if isinstance(s, Wave) and len(regions.points)]
            self._waves = [(wave, rays_of(wave, regions.points)) for wave in waves]
        self._state = np.zeros((2, len(regions.nodes)))  # ∫p / Δt and p after the last step

    @override
    def forces(self, incidence: Incidence) -> Mapping[str, np.ndarray]:
        regions, scheme, dt = self._regions, self._scheme, self._units.dt
        port, e = regions.port, scheme.constant
        p = self._moments(incidence)
        integral, last = self._state
        change = scheme.inertia @ (p - e * last)
        self._state = np.array([integral + p[0], last + change[0]])
        velocity = np.zeros(incidence.flux.shape[::-1])
        velocity[regions.walls] = -regions.wall_mass.solve(incidence.flux.T[regions.walls])
        residual = regions.mass.on_rows(change / dt) + (regions.link @ velocity).T
        residual += regions.stiffness.on_rows(dt * (e * integral + scheme.integral @ p))
        forces = {self._name: regions.interior * residual}
        if regions.walls.any():
            exchanged = tested_pressure(port, regions.tests, incidence) - p @ regions.link
            forces[CompliantWalls.name] = port.comm.allreduce(exchanged)[:, port.owned]
        return forces

    def _moments(self, incidence: Incidence) -> np.ndarray:
        """The incident pressure's moments over a step, at the owned nodes."""
        regions, c = self._regions, self._units.fluid.sound_speed
        p = np.zeros((self._scheme.modes, len(regions.nodes)))
        with together(regions.port.comm):
            for wave, rays in self._waves:
                moments = incidence.moments(wave.signal, rays.distance / c)
                p[:, regions.nodes] += rays.amplitude * moments
        return p

    @override
    def snapshot(self) -> dict[str, np.ndarray]:
        return {"incident": self._state / self._units.pressure}

    @override
    def restore(self, saved: Callable[[str], np.ndarray]) -> None:
        self._state = self._units.pressure * saved("incident")[:, : len(self._regions.nodes)]
