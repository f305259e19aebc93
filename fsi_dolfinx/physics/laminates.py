"""A deck's materials, and the walls that are laid up from them. Values are in SI units."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fsi_dolfinx.errors import InputError, check_number
from fsi_dolfinx.physics.materials import Solid

SHEAR_FACTOR = 5 / 6
_LIGHTEST = 1e-6  # kg/m³: a solid's least density, where a deck gives it none


class Damping(NamedTuple):
    """The arguments of a `Solid` that take energy."""

    loss_factor: float = 0.0
    mass_damping: float = 0.0
    stiffness_damping: float = 0.0


class Material(NamedTuple):
    """Orthotropic in a ply's axes 1 and 2, or isotropic."""

    density: float
    young: tuple[float, float]
    poisson: float  # the contraction along 2 for a stretch along 1
    shear: tuple[float, float, float]  # in the planes 12, 13 and 23
    damping: Damping = Damping()

    @classmethod
    def isotropic(
        cls, density: float, young: float, poisson: float, shear: float = 0.0
    ) -> "Material":
        """By default the shear modulus is that which the other two give."""
        check_number("Its density", density, "", least=0)
        check_number("Its Young's modulus", young, "", low=0)
        check_number("Its Poisson's ratio", poisson, "", low=-1, high=math.nextafter(0.5, 1))
        return cls(density, (young, young), poisson, (shear or young / (2 + 2 * poisson),) * 3)

    @classmethod
    def of(cls, solid: Solid) -> "Material":
        """The elasticity of an isotropic solid."""
        poisson = solid.lame_lambda / (2 * (solid.lame_lambda + solid.lame_mu))
        return cls.isotropic(solid.density, 2 * solid.lame_mu * (1 + poisson), poisson)

    def solid(self) -> Solid:
        """The isotropic solid, or for a ply the one that is as soft as it is across its fibres."""
        poisson = self.poisson if self.young[0] == self.young[1] else 0.3
        density = max(self.density, _LIGHTEST)
        return Solid(
            density, youngs_modulus=min(self.young), poisson_ratio=poisson, **self.damping._asdict()
        )

    def plane_stress(self) -> np.ndarray:
        """The matrix that takes ε₁₁, ε₂₂ and γ₁₂ to the stresses."""
        first, second = self.young
        if min(first, second, *self.shear) <= 0 or self.poisson**2 * second >= first:
            raise InputError("Its moduli are not those of a stable material. Mend them.")
        cross = -self.poisson / first
        return np.linalg.inv(
            [[1 / first, cross, 0], [cross, 1 / second, 0], [0, 0, 1 / self.shear[0]]]
        )


def turning(angles: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
    """What takes strains, and then vectors, into axes that are turned by some angles in radians."""
    c, s = np.cos(angles), np.sin(angles)
    strains = [
        [c * c, s * s, c * s],
        [s * s, c * c, -c * s],
        [-2 * c * s, 2 * c * s, c * c - s * s],
    ]
    first, second = (
        np.moveaxis(x, (0, 1), (-2, -1)) for x in (np.array(strains), np.array([[c, s], [-s, c]]))
    )
    return first, second


class Ply(NamedTuple):
    """One layer of a wall."""

    material: Material
    thickness: float
    angle: float = 0.0  # of its axis 1 from the wall's, in degrees


class Layup(NamedTuple):
    """A wall of unit thickness, about its middle. The height z runs from its back to its front."""

    stiffness: np.ndarray  # (3, 3, 3): the plane-stress matrix integrated with 1, z and z²
    shear: np.ndarray  # (2, 2), across it
    inertia: np.ndarray  # the density integrated with 1, z and z²
    faces: np.ndarray  # (2, 3, 3): the plane-stress matrices at its front and its back
    solid: Solid  # which has its damping, and stands for it in a plan

    @classmethod
    def of(cls, plies: Sequence[Ply]) -> "Layup":
        """Plies from the back to the front."""
        thicknesses = np.array([ply.thickness for ply in plies])
        if not len(plies) or thicknesses.min() < 0 or not thicknesses.any():
            raise InputError("Its plies need a thickness. Give them one.")
        bounds = np.append(0, np.cumsum(thicknesses)) / thicknesses.sum() - 0.5
        weights = np.array([np.diff(bounds**k) / k for k in (1, 2, 3)])
        strains, vectors = turning(np.radians([ply.angle for ply in plies]))
        plane = strains.swapaxes(1, 2) @ [x.material.plane_stress() for x in plies] @ strains
        across = vectors.swapaxes(1, 2) @ [np.diag(x.material.shear[1:]) for x in plies] @ vectors
        # The plies shear in series, as a sandwich's soft core shows.
        compliance = np.tensordot(weights[0], np.linalg.inv(across), 1)
        return cls(
            np.tensordot(weights, plane, 1),
            SHEAR_FACTOR * np.linalg.inv(compliance),
            weights @ [ply.material.density for ply in plies],
            plane[[-1, 0]],
            plies[int(thicknesses.argmax())].material.solid(),
        )


class Laminate(NamedTuple):
    """What a deck gives some shell elements in place of a `Shell`."""

    layup: Layup
    thickness: float | np.ndarray

    @property
    def material(self) -> Solid:
        """The solid that stands for its plies."""
        return self.layup.solid
