"""Stepping one part's M ü + D u̇ + A u = F, in scaled units."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from fsi_dolfinx.coupling.body import Kinematics
from fsi_dolfinx.coupling.schemes import Scheme
from fsi_dolfinx.coupling.units import Units
from fsi_dolfinx.errors import InputError
from fsi_dolfinx.parts.part import Equations, Part
from fsi_dolfinx.runtime.linalg import Matrix


class StepEnergies(NamedTuple):
    """This rank's share of a part's energies after a step, and of that step's loss."""

    kinetic: float
    strain: float
    dissipated: float


class _Branches(NamedTuple):
    """A material's relaxations. Each has a strain z with ż + γ z = u̇, and the force β A z."""

    stiffness: Matrix
    weights: np.ndarray  # β
    rates: np.ndarray  # γ
    inverses: np.ndarray  # (1 + γ S)⁻¹, which takes e z⁻ + S U to the moments of z


class PartMatrices:
    """A part's matrices, scaled in place. Collective."""

    def __init__(self, part: Part, equations: Equations, scheme: Scheme, units: Units) -> None:
        self.part = part
        self.scheme = scheme
        scale, dt = part.unit(units) ** 2 / units.force, units.dt
        named = [("stiffness", equations.stiffness), ("mass", equations.mass)]
        for name, matrix in named + [("damping", damping) for damping in equations.dampings]:
            if matrix and not matrix.is_symmetric():
                raise InputError(f"The {name} form must be symmetric. Check its tensor's entries.")
        self.stiffness = equations.stiffness and equations.stiffness.scaled(scale)
        self.mass = equations.mass and equations.mass.scaled(scale / dt**2)
        self.dampings = [damping.scaled(scale / dt) for damping in equations.dampings]
        self.branches = []
        for (_, weights, rates), stiffness in equations.losses:
            inverses = np.linalg.inv(
                np.eye(scheme.modes) + np.multiply.outer(dt * rates, scheme.integral)
            )
            self.branches.append(_Branches(stiffness.scaled(scale), weights, dt * rates, inverses))

    def terms(self) -> list[tuple[Matrix, np.ndarray]]:
        """M Θ + D + A S, as pairs of a matrix and its factor among the modes."""
        scheme = self.scheme
        terms = [(self.mass, scheme.inertia), (self.stiffness, scheme.integral)]
        terms += [(damping, np.eye(scheme.modes)) for damping in self.dampings]
        for stiffness, weights, _, inverses in self.branches:
            terms.append((stiffness, np.tensordot(weights, inverses, 1) @ scheme.integral))
        return [(matrix, factor) for matrix, factor in terms if matrix]


class Integrator:
    """A part's state in one march. Collective.

    Attributes:
        has_state: Whether a step leaves anything to the next, as mass and stiffness do.
        kinematics: After the last step.
    """

    def __init__(self, matrices: PartMatrices) -> None:
        self._matrices = matrices
        self._unknowns = unknowns = matrices.part.unknowns
        self._owned = slice(unknowns.owned)
        self.has_state = bool(matrices.mass or matrices.stiffness)
        rest = np.zeros(unknowns.size)
        self._go_on_from(Kinematics(rest, rest, np.zeros((matrices.scheme.modes, len(rest)))))
        self._relax_from([np.zeros((len(b.rates), unknowns.owned)) for b in matrices.branches])

    def _go_on_from(self, kinematics: Kinematics) -> None:
        mass, stiffness = self._matrices.mass, self._matrices.stiffness
        self.kinematics = kinematics
        self._momentum = mass @ kinematics.w if mass else np.zeros(self._unknowns.owned)
        self._elastic = stiffness @ kinematics.u if stiffness else np.zeros(self._unknowns.owned)

    def _relax_from(self, strains: Sequence[np.ndarray]) -> None:
        self._relaxing = [  # z and A z
            np.array([z, branches.stiffness.on_rows(z)])
            for branches, z in zip(self._matrices.branches, strains, strict=True)
        ]

    def history_terms(self) -> np.ndarray:
        """What the step before leaves on the right side: M Θ e w⁻ − e A u⁻, and the losses'."""
        scheme = self._matrices.scheme
        rows = scheme.inertia @ scheme.constant * self._momentum - scheme.constant * self._elastic
        for branches, (_, forces) in zip(self._matrices.branches, self._relaxing, strict=True):
            rows -= (branches.weights[:, None] * branches.inverses[..., 0]).T @ forces
        return rows

    def commit(self, velocity: np.ndarray) -> StepEnergies:
        """End a step with U at this rank's unknowns."""
        matrices = self._matrices
        dissipated = sum(np.vdot(velocity, d.on_rows(velocity)) for d in matrices.dampings)
        if not self.has_state:
            return StepEnergies(0.0, 0.0, dissipated)
        scheme, e = matrices.scheme, matrices.scheme.constant
        u, w, _ = self.kinematics
        U = np.array([self._unknowns.with_ghosts(mode) for mode in velocity])
        acceleration = scheme.inertia @ (U - e * w)
        self._go_on_from(Kinematics(u + U[0], w + acceleration[0], e * u + scheme.integral @ U))
        in_mass = self.kinematics.w[self._owned] @ self._momentum / 2
        in_stiffness = self.kinematics.u[self._owned] @ self._elastic / 2
        for branches, state in zip(matrices.branches, self._relaxing, strict=True):
            driving = np.array([velocity, branches.stiffness.on_rows(velocity)])
            for k, (weight, rate, inverse) in enumerate(zip(*branches[1:], strict=True)):
                moments = inverse @ (e * state[:, k, None] + scheme.integral @ driving)
                state[:, k] += driving[:, 0] - rate * moments[:, 0]
                in_stiffness += weight * np.vdot(*state[:, k]) / 2
                dissipated += weight * rate * np.vdot(*moments)
        if matrices.part.is_potential:
            return StepEnergies(in_stiffness, in_mass, dissipated)
        return StepEnergies(in_mass, in_stiffness, dissipated)

    def snapshot(self, steps: Sequence[Kinematics]) -> dict[str, Any]:
        """The state of some steps, with the owned unknowns on the last axis."""
        values = np.array([[step.u, step.w, *step.moments] for step in steps])
        strains = {f"strains_{k}": z for k, (z, _) in enumerate(self._relaxing)}
        return {"values": values[..., self._owned], **strains}

    def restore(self, saved: Callable[[str], np.ndarray]) -> list[Kinematics]:
        """Return the steps of a snapshot, whose entries have ghosts, and go on from the last."""
        steps = [Kinematics(x[0], x[1], x[2:]) for x in saved("values")]
        self._go_on_from(steps[-1])
        names = (f"strains_{k}" for k in range(len(self._relaxing)))
        self._relax_from([saved(name)[:, self._owned] for name in names])
        return steps
