"""Timoshenko's beam, with the shapes that are exact under end loads, for many beams at once.

A beam has twelve motions: the six of one end, then those of the other.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fsi_dolfinx.meshing.deck import Beam

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_POINTS, _WEIGHTS = (_POINTS + 1) / 2, _WEIGHTS / 2


class BeamMatrices(NamedTuple):
    """For each beam, on the motions of its two nodes along the global axes."""

    stiffness: np.ndarray
    mass: np.ndarray
    resultants: np.ndarray  # (beams, 6, 12): the forces and moments at its middle, in its own axes
    moments: np.ndarray  # (beams, 4): its mass, and that times its centre


def skew(vectors: np.ndarray) -> np.ndarray:
    """The matrices that take b to vector × b."""
    return np.cross(np.eye(3), vectors[..., None, :])


def beam_matrices(beams: Sequence[Beam], points: np.ndarray) -> BeamMatrices:
    """The matrices of some beams, whose nodes are at `points` (beams, 2, 3)."""
    offsets = np.array([beam.offsets for beam in beams])
    span = np.diff(points + offsets, axis=1)[:, 0]
    length = np.linalg.norm(span, axis=1)
    axes = _axes(span / length[:, None], np.array([beam.up for beam in beams]))
    offsets = (
        offsets + np.einsum("bk,bkc->bc", [x.section.centroid for x in beams], axes[:, 1:])[:, None]
    )

    yy, zz, yz = np.array([beam.section.moments for beam in beams]).T
    angle = np.arctan(np.divide(2 * yz, yy - zz, where=yy != zz, out=np.where(yz, np.inf, 0.0))) / 2
    c, s = np.cos(angle), np.sin(angle)
    mean, half = (yy + zz) / 2, (yy - zz) / 2 * np.cos(2 * angle) + yz * np.sin(2 * angle)
    principal = np.array([[c**0, 0 * c, 0 * c], [0 * c, c, s], [0 * c, -s, c]]).transpose(2, 0, 1)
    stiffness, mass, per_length = _in_principal_axes(beams, length, mean + half, mean - half)
    turn = _on_each_vector(principal)
    stiffness, mass = (turn.swapaxes(1, 2) @ x @ turn for x in (stiffness, mass))
    for k, beam in enumerate(beams):
        if beam.pins:
            free = _released(stiffness[k], list(beam.pins))
            stiffness[k], mass[k] = free.T @ stiffness[k] @ free, free.T @ mass[k] @ free

    arms = np.tile(np.eye(12), (len(beams), 1, 1))
    arms[:, :3, 3:6], arms[:, 6:9, 9:] = -skew(offsets[:, 0]), -skew(offsets[:, 1])
    local = _on_each_vector(axes) @ arms
    forces = stiffness @ local
    total = per_length * length
    return BeamMatrices(
        local.swapaxes(1, 2) @ forces,
        local.swapaxes(1, 2) @ mass @ local,
        (forces[:, 6:] - forces[:, :6]) / 2,
        total[:, None] * np.insert((points + offsets).mean(axis=1), 0, 1.0, axis=1),
    )


def _axes(along: np.ndarray, up: np.ndarray) -> np.ndarray:
    """Each beam's x, y and z as rows. A rod takes any y."""
    lacking = ~np.cross(along, up).any(axis=1)
    up = np.where(lacking[:, None], np.eye(3)[np.abs(along).argmin(axis=1)], up)
    across = np.cross(along, up)
    across /= np.linalg.norm(across, axis=1, keepdims=True)
    return np.stack([along, np.cross(across, along), across], axis=1)


def _on_each_vector(axes: np.ndarray) -> np.ndarray:
    return np.einsum("ij,bkl->bikjl", np.eye(4), axes).reshape(-1, 12, 12)


def _released(stiffness: np.ndarray, pins: list[int]) -> np.ndarray:
    """What takes the nodes' motions to the ends', where pins leave some to find their own."""
    free = np.eye(12)
    free[pins] = -np.linalg.pinv(stiffness[np.ix_(pins, pins)], 1e-12) @ stiffness[pins]
    free[:, pins] = 0.0
    return free


def _in_principal_axes(
    beams: Sequence[Beam], length: np.ndarray, *moments: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The stiffness, the mass, and the mass of a unit length."""
    area, torsion, added = np.array(
        [(x.section.area, x.section.torsion, x.section.added_mass) for x in beams]
    ).T
    density, young, shear = np.array(
        [(x.material.density, x.material.young[0], x.material.shear[0]) for x in beams]
    ).T
    factors = np.array([beam.section.shear_factors for beam in beams]).T
    per_length = density * area + added
    stiffness, mass = np.zeros((2, len(beams), 12, 12))

    def add(matrix: np.ndarray, motions: list[int], block: np.ndarray) -> None:
        matrix[:, *np.ix_(motions, motions)] += block

    spring, pair = np.array([[1.0, -1], [-1, 1]]), np.array([[2.0, 1], [1, 2]]) / 6
    for k, rigidity, inertia in (
        (0, young * area, per_length),
        (3, shear * torsion, density * sum(moments)),
    ):
        add(stiffness, [k, k + 6], np.multiply.outer(rigidity / length, spring))
        add(mass, [k, k + 6], np.multiply.outer(inertia * length, pair))

    for (k, turn, sign), moment, factor in zip(
        ((1, 5, 1), (2, 4, -1)), moments, factors, strict=True
    ):
        shearing = factor * shear * area * length**2
        phi = np.divide(12 * young * moment, shearing, where=shearing > 0, out=0 * length)
        deflection, rotation, curvature, slip = _shapes(phi)
        deflection[moment <= 0] = np.outer(1 - _POINTS, [1, 0, 0, 0]) + np.outer(
            _POINTS, [0, 0, 1, 0]
        )
        scale = np.column_stack([length**0, sign * length] * 2)

        def integral(
            shapes: np.ndarray, weight: np.ndarray, scale: np.ndarray = scale
        ) -> np.ndarray:
            scaled = shapes * scale[:, None]
            return np.einsum("b,q,bqi,bqj->bij", weight, _WEIGHTS, scaled, scaled)

        motions, bending = [k, turn, k + 6, turn + 6], young * moment / length**3
        add(stiffness, motions, integral(curvature, bending) + integral(slip, 12 * phi * bending))
        add(mass, motions, integral(deflection, per_length * length))
        add(mass, motions, integral(rotation, density * moment / length * (factor > 0)))
    return stiffness, mass, per_length


def _shapes(phi: np.ndarray) -> list[np.ndarray]:
    """On a beam of unit length: (beams, points, 4) for w and θ at each end.

    They are the deflection, the rotation, its slope, and the shear strain over `phi`, which is the
    beam's flexibility in shear over that in bending.
    """
    x, p = _POINTS[None], phi[:, None]
    one = np.ones((len(phi), len(_POINTS)))
    rise = 3 * x**2 - 2 * x**3 + p * x
    hump = p * (x - x**2) / 2
    deflection = [1 + p - rise, x - 2 * x**2 + x**3 + hump, rise, x**3 - x**2 - hump]
    bow = 6 * (x - x**2) * one
    rotation = [-bow, 1 - 4 * x + 3 * x**2 + p * (1 - x), bow, 3 * x**2 - 2 * x + p * x]
    bend = 6 * (1 - 2 * x) * one
    curvature = [-bend, 6 * x - 4 - p, bend, 6 * x - 2 + p]
    slip = [-one, -one / 2, one, -one / 2]
    return [
        np.stack(own, axis=-1) / (1 + p[..., None])
        for own in (deflection, rotation, curvature, slip)
    ]
