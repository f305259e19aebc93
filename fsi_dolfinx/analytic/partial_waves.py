"""One partial wave of a layered elastic sphere, at many frequencies at once.

Time goes as exp(−iωt). In a solid u = ∇φ + ∇ × ∇ × (x ψ), with φ and ψ each a spherical Bessel
or Hankel function times Pₙ(cos θ). A state is (u_r, u_θ, σ_rr, σ_rθ), without the angular factors
Pₙ and dPₙ/dθ.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import hankel1, jv

from fsi_dolfinx.physics.materials import Fluid, Solid

Layers = Sequence[tuple[float, Solid]]


def radial(n: int, x: np.ndarray, outgoing: bool) -> tuple[np.ndarray, np.ndarray]:
    """The spherical function hₙ or jₙ at x, and x times its derivative."""
    function = hankel1 if outgoing else jv
    scale = np.sqrt(np.pi / (2 * x))
    value = scale * function(n + 0.5, x)
    return value, n * value - x * scale * function(n + 1.5, x)


def solid_states(n: int, omega: np.ndarray, solid: Solid, r: float, core: bool) -> np.ndarray:
    """The states at radius r of the layer's independent waves: (frequencies, 4, waves)."""
    stiffening = 1 - 1j * omega * solid.stiffness_damping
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


class Amplitudes(NamedTuple):
    """The answer to an incident pressure jₙ(kr) Pₙ."""

    scattered: np.ndarray  # of hₙ(kr), for each frequency
    layers: list[np.ndarray]  # of each layer's waves, (frequencies, waves)
    cavity: np.ndarray  # of jₙ(kr) in a flooded cavity


def solve(
    n: int, omega: np.ndarray, layers: Layers, fluid: Fluid, inner_radius: float, flooded: bool
) -> Amplitudes:
    """Match the states at each interface. The `layers` run from the outside in."""
    radii = [radius for radius, _ in layers] + [inner_radius]
    last = len(layers) - 1

    def states(k: int, r: float) -> np.ndarray:
        return solid_states(n, omega, layers[k][1], r, core=k == last and inner_radius == 0)

    # A medium is a group of columns: the outer fluid, then each layer, then a flooded cavity.
    slipping, bonded = ([0, 2, 3], [0, 1, 2, 3]) if n else ([0, 2], [0, 2])
    joints = [
        (slipping, {0: fluid_state(n, omega, fluid, radii[0], True), 1: -states(0, radii[0])})
    ]
    for k in range(last):
        r = radii[k + 1]
        joints.append((bonded, {k + 1: states(k, r), k + 2: -states(k + 1, r)}))
    if flooded:
        cavity = -fluid_state(n, omega, fluid, inner_radius, False)
        joints.append((slipping, {last + 1: states(last, inner_radius), last + 2: cavity}))
    elif inner_radius > 0:
        joints.append((slipping[1:], {last + 1: states(last, inner_radius)}))

    widths = {k: block.shape[2] for _, blocks in joints for k, block in blocks.items()}
    blank = {k: np.zeros((len(omega), 4, width)) for k, width in widths.items()}
    matrix = np.block([[(blank | blocks)[k][:, rows] for k in widths] for rows, blocks in joints])
    right = np.zeros((*matrix.shape[:2], 1), dtype=complex)
    right[:, : len(slipping)] = -fluid_state(n, omega, fluid, radii[0], False)[:, slipping]

    # The entries span hundreds of decades, so level the columns and then the rows.
    by_column = 1 / np.abs(matrix).max(axis=1, keepdims=True)
    by_row = 1 / np.abs(matrix * by_column).max(axis=2, keepdims=True)
    answer = np.linalg.solve(matrix * by_column * by_row, right * by_row)[..., 0] * by_column[:, 0]
    parts = np.split(answer, np.cumsum(list(widths.values()))[:-1], axis=1)
    return Amplitudes(parts[0][:, 0], parts[1 : last + 2], parts[-1][:, 0] * flooded)
