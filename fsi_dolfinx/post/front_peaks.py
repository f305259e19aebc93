"""The pressure on the wetted surface just behind a front, which is over before a step ends.

In that instant the surface is flat to the wave. Where the wave strikes it at the angle θ, and it
has the impedance Z, the pressure jumps by 2 Z cos θ / (Z cos θ + ρc) times the front's height.
"""

import numpy as np
from scipy.spatial import KDTree

from fsi_dolfinx.coupling.model import Model
from fsi_dolfinx.coupling.signal_moments import SignalMoments
from fsi_dolfinx.parts.target import Target
from fsi_dolfinx.physics.sources import Rays, Wave, rays_of
from fsi_dolfinx.tdbem import Surface

_GRAZING = 0.02  # the cosine below which a face counts as along the wave
_SOFTEST = 1e-9  # of the fluid's impedance, stands for a soft wall's


def front_peaks(model: Model[Target], signals: SignalMoments, until: float) -> np.ndarray:
    """At each node, the highest jump that a front makes there by `until`, in Pa. Collective."""
    port, fluid, domain = model.port, model.units.fluid, model.body.domain
    peaks = np.zeros(len(port.positions))
    fronts = [(s, time, height) for s, time, height in signals.fronts if isinstance(s, Wave)]
    if not fronts:
        return peaks
    impedances = np.ones(sum(map(len, domain.materials.values())))
    for kind, materials in domain.materials.items():
        impedances[list(materials)] = [kind.front_impedance(x) for x in materials.values()]
    admittances = 1 / np.maximum(impedances / (fluid.density * fluid.sound_speed), _SOFTEST)
    areas = domain.wetted.mass(np.ones(len(domain.on_port))).sum(axis=1)
    admittance = domain.wetted.mass(admittances[domain.on_port]).sum(axis=1) / areas
    surface = port.surface
    centres = surface.points[surface.triangles].mean(axis=1)
    for wave, time, height in fronts:
        at_nodes = rays_of(wave, port.positions)
        heights = np.abs(height * at_nodes.amplitude)
        heights[time + at_nodes.distance / fluid.sound_speed > until] = 0.0
        if not (2 * heights > peaks).any():
            continue
        rays = rays_of(wave, centres)
        cosines = -(rays.direction * surface.normals).sum(axis=1)
        lit = np.flatnonzero(cosines > _GRAZING)
        lit = lit[~_in_shadow(surface, centres, rays, lit)]
        nodes, cosines = surface.triangles[lit], cosines[lit, None]
        np.maximum.at(peaks, nodes, 2 * cosines / (cosines + admittance[nodes]) * heights[nodes])
    return peaks * ~port.pressure_release


def _in_shadow(surface: Surface, centres: np.ndarray, rays: Rays, lit: np.ndarray) -> np.ndarray:
    """Whether another triangle stands between the source and each of the `lit` ones."""
    if not len(lit):
        return np.zeros(0, dtype=bool)
    # Points on one ray meet when each is moved along its ray to a common distance.
    level = rays.distance.max()
    moved = centres + (level - rays.distance)[:, None] * rays.direction
    spreading = np.abs(rays.amplitude).max() / np.abs(rays.amplitude).min()
    pairs = KDTree(moved[lit]).sparse_distance_matrix(
        KDTree(moved), spreading * surface.sizes.max(), output_type="ndarray"
    )
    own, other = lit[pairs["i"]], pairs["j"]
    ahead = (own != other) & (rays.distance[other] < rays.distance[own])
    own, other = own[ahead], other[ahead]
    arms = surface.points[surface.triangles[other]] - centres[own, None]
    turns = np.einsum("pkc,pc->pk", np.cross(arms, np.roll(arms, 1, axis=1)), rays.direction[own])
    crossed = (turns > 0).all(axis=1) | (turns < 0).all(axis=1)
    return np.isin(lit, own[crossed])
