"""One partial wave of a layered sphere, at many frequencies at once.

Time goes as exp(−iωt). In a solid u = ∇φ + ∇ × ∇ × (x ψ), with φ and ψ each a spherical Bessel
or Hankel function times Pₙ(cos θ). A state is (u_r, u_θ, σ_rr, σ_rθ), without the angular factors
Pₙ and dPₙ/dθ.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import hankel1, jv

from fsi_dolfinx.physics.losses import relaxation
from fsi_dolfinx.physics.materials import Boundary, Fluid, Solid, impedance_of

Layers = Sequence[tuple[float, Solid | Fluid | Boundary]]


def radial(n: int, x: np.ndarray, outgoing: bool) -> tuple[np.ndarray, np.ndarray]:
    """The spherical function hₙ or jₙ at x, and x times its derivative."""
    function = hankel1 if outgoing else jv
    scale = np.sqrt(np.pi / (2 * x))
    value = scale * function(n + 0.5, x)
    return value, n * value - x * scale * function(n + 1.5, x)


def solid_states(n: int, omega: np.ndarray, solid: Solid, r: float, core: bool) -> np.ndarray:
    """The states at radius r of the layer's independent waves: (frequencies, 4, waves)."""
    stiffening = relaxation(solid).factor(-1j * omega) - 1j * omega * solid.stiffness_damping
    inertia = solid.density * (omega**2 + 1j * omega * solid.mass_damping)
    mu = solid.lame_mu * stiffening
    order = n * (n + 1)
    x = r * np.sqrt(inertia / ((solid.lame_lambda + 2 * solid.lame_mu) * stiffening))
    y = r * np.sqrt(inertia / mu)
    stress = 2 * mu / r**2
    waves = []
    for outgoing in (False,) if core else (False, True):
        z, dz = radial(n, x, outgoing)
        waves.append(
            [dz / r, z / r, stress * ((order - y * y / 2) * z - 2 * dz), stress * (dz - z)]
        )
        if n > 0:
            z, dz = radial(n, y, outgoing)
            shear = stress * ((order - 1 - y * y / 2) * z - dz)
            waves.append([order * z / r, (z + dz) / r, stress * order * (dz - z), shear])
    return np.array(waves).T


def fluid_state(n: int, omega: np.ndarray, fluid: Fluid, r: float, outgoing: bool) -> np.ndarray:
    """The state at radius r of a pressure hₙ(kr) or jₙ(kr): (frequencies, 4, 1)."""
    z, dz = radial(n, omega * r / fluid.sound_speed, outgoing)
    return np.array([[dz / (r * fluid.density * omega**2), 0 * z, -z, 0 * z]]).T


def layer_states(
    n: int, omega: np.ndarray, material: Solid | Fluid, r: float, core: bool
) -> np.ndarray:
    """The states of the partial waves in a layer, which is a solid or a fluid."""
    if isinstance(material, Solid):
        return solid_states(n, omega, material, r, core)
    kinds = (False,) if core else (False, True)
    return np.dstack([fluid_state(n, omega, material, r, outgoing) for outgoing in kinds])


class Amplitudes(NamedTuple):
    """The answer to an incident pressure jₙ(kr) Pₙ."""

    scattered: np.ndarray  # of hₙ(kr), for each frequency
    layers: list[np.ndarray]  # of each layer's waves, (frequencies, waves)


def _conditions(
    n: int, omega: np.ndarray, outer: Solid | Fluid, inner: Solid | Fluid | Boundary
) -> np.ndarray:
    """The combinations of a state that are continuous at a joint, or zero on a boundary."""
    rows = np.tile(np.eye(4, dtype=complex), (len(omega), 1, 1))
    solids = sum(isinstance(side, Solid) for side in (outer, inner)) if n else 0
    if not isinstance(inner, Boundary):
        return rows[:, ([0, 2], [0, 2, 3], [0, 1, 2, 3])[solids]]
    if impedance_of(inner) == math.inf:
        return rows[:, : 1 + solids]
    rows[:, 2, 0] = 1j * omega * impedance_of(inner)  # σ_rr = Z v_r
    return rows[:, 2 : 3 + solids]


def solve(n: int, omega: np.ndarray, layers: Layers, fluid: Fluid) -> Amplitudes:
    """Match the states at each joint. The `layers` run inwards, and the last reaches the centre."""
    # A medium is a group of columns: the outer fluid, then each layer that is no boundary.
    media = [fluid, *(material for _, material in layers if not isinstance(material, Boundary))]

    def states(k: int, r: float) -> np.ndarray:
        if k == 0:
            return fluid_state(n, omega, fluid, r, True)
        return layer_states(n, omega, media[k], r, core=k == len(layers))

    joints = []
    for k, (r, inner) in enumerate(layers):
        blocks = {k: states(k, r)} | ({k + 1: -states(k + 1, r)} if k + 1 < len(media) else {})
        joints.append((_conditions(n, omega, media[k], inner), blocks))
    widths = {k: block.shape[2] for _, blocks in joints for k, block in blocks.items()}
    blank = {k: np.zeros((len(omega), 4, width)) for k, width in widths.items()}
    matrix = np.block([[rows @ (blank | blocks)[k] for k in widths] for rows, blocks in joints])
    incident = joints[0][0] @ fluid_state(n, omega, fluid, layers[0][0], False)
    right = np.zeros((*matrix.shape[:2], 1), dtype=complex)
    right[:, : incident.shape[1]] = -incident

    # The entries span hundreds of decades, so level the columns and then the rows.
    by_column = 1 / np.abs(matrix).max(axis=1, keepdims=True)
    by_row = 1 / np.abs(matrix * by_column).max(axis=2, keepdims=True)
    answer = np.linalg.solve(matrix * by_column * by_row, right * by_row)[..., 0] * by_column[:, 0]
    parts = np.split(answer, np.cumsum(list(widths.values()))[:-1], axis=1)
    return Amplitudes(parts[0][:, 0], parts[1:])
