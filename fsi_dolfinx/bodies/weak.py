"""Regions whose fluid is nearly the outer one. docs/method.md has them under "Weak scatterers".

Their echo would drown in the error with which the mesh carries the incident wave. So what that
wave's interpolant leaves over in the outer fluid's equations is put on the right side: this solves
for the difference from it, and a region of the outer fluid itself has no echo at all.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import SuperLU

from fsi_dolfinx.bodies.medium import Medium
from fsi_dolfinx.coupling.units import Units
from fsi_dolfinx.physics.materials import Fluid
from fsi_dolfinx.physics.sources import Source, Wave, pressure_along, rays_of
from fsi_dolfinx.runtime.parallel import together

_CONTRAST = 1.25  # in density or speed, up to which a fluid is nearly another


def is_weak(region: Fluid, around: Fluid) -> bool:
    """Whether a region's echo is weak."""
    ratios = region.density / around.density, region.sound_speed / around.sound_speed
    return all(1 / _CONTRAST < ratio < _CONTRAST for ratio in ratios)


class WeakPart(NamedTuple):
    """The weak regions, as if they held the outer fluid. Rows are this rank's nodes."""

    medium: Medium  # M₀ and A₀
    nodes: np.ndarray  # which are in those regions
    tested: np.ndarray  # which of them meet nothing but those regions and the `walls`
    walls: np.ndarray  # the port's nodes, on the closed walls that are weak all over
    link: csr_array  # B on those walls
    wall_mass: SuperLU
    units: Units


class Residual:
    """J = M₀ ṗ + A₀ ∫p + B N, for the incident pressure and normal velocity. Collective.

    Attributes:
        state: ∫p and p, as the scheme has them at the end of the last step.
        on_walls: This rank's part of Bᵀp in that step, which stands for H on those walls.
    """

    def __init__(self, part: WeakPart, sources: Sequence[Source]) -> None:
        self._part = part
        space = part.medium.space
        points = space.tabulate_dof_coordinates()[: len(part.nodes)][part.nodes]
        with together(space.mesh.comm):
            waves = (source for source in sources if isinstance(source, Wave) and len(points))
            self._waves = [(wave, rays_of(wave, points)) for wave in waves]
        self.state = np.zeros((2, len(part.nodes)))
        self.on_walls = np.zeros(0)

    def of_step(self, step: int, flux: np.ndarray) -> np.ndarray:
        """Its moments, from those of G."""
        part, medium = self._part, self._part.medium
        scheme, units, e = medium.scheme, part.units, medium.scheme.constant
        samples = np.zeros((len(scheme.nodes), part.nodes.sum()))
        with together(medium.space.mesh.comm):
            for row, t in zip(samples, (step - 1 + scheme.nodes) * units.dt, strict=True):
                for wave, rays in self._waves:
                    row += rays.amplitude * pressure_along(wave, rays.distance, t, units.fluid)
        p = np.zeros((scheme.modes, len(part.nodes)))
        p[:, part.nodes] = scheme.tests @ samples / units.pressure
        integral, last = self.state
        rate = scheme.inertia @ (p - e * last)
        self.state = np.array([integral + p[0], last + rate[0]])
        self.on_walls = p @ part.link
        velocity = np.zeros(flux.shape[::-1])
        velocity[part.walls] = -part.wall_mass.solve(flux.T[part.walls])
        residual = medium.mass.on_rows(rate) + (part.link @ velocity).T
        return part.tested * (
            residual + medium.stiffness.on_rows(e * integral + scheme.integral @ p)
        )
