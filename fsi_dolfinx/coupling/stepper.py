"""One step of the coupled scheme, in scaled units. docs/method.md has it under "A step"."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from fsi_dolfinx.coupling.body import BodyState, Incidence, Motion
from fsi_dolfinx.coupling.excitation import Excitation
from fsi_dolfinx.coupling.fluid_terms import ScaledHistory
from fsi_dolfinx.coupling.schemes import Scheme
from fsi_dolfinx.coupling.units import Units
from fsi_dolfinx.runtime.stopwatch import Stopwatch
from fsi_dolfinx.solvers.step import StepVector


@dataclass(frozen=True)
class Energies:
    """The energy balance at one time, in joules, the same on every rank.

    In the ``energy`` schemes, kinetic + strain + dissipated + fluid = work.

    Attributes:
        kinetic: Of the solids and the fluid regions.
        strain: Stored in the deformation of the solids and the fluid regions.
        dissipated: By damping, losses and impedances, so far.
        fluid: Given to the scattered field, so far, with what the scheme's own steps radiate.
        work: Done by the loads, the supports and the incident waves on the bodies and that
            field, so far.
    """

    kinetic: float
    strain: float
    dissipated: float
    fluid: float
    work: float


class SurfaceState(NamedTuple):
    """The fluid's unknowns after a step, at every node."""

    phi: np.ndarray
    pressure: np.ndarray  # p + αε, which loads the body: a row for each mode, as have the next two
    lam: np.ndarray
    mean_lam: np.ndarray  # the moments of λ − ε, which is the flux that the body gives
    near_field: np.ndarray  # the part of G that is a time integral of the incident pressure
    flux_residual: np.ndarray  # ε, summed over the steps


class TimeLevel(NamedTuple):
    """The solution after a step."""

    body: BodyState
    surface: SurfaceState
    energies: Energies  # in scaled units


class PendingStep(NamedTuple):
    """A step whose system is still to be solved."""

    right: StepVector
    before: TimeLevel
    g: np.ndarray  # G
    near_field_growth: np.ndarray
    prescribed_flux: np.ndarray  # the part of C U that the supports give
    incident: np.ndarray  # the mean incident pressure, tested with the hats


@dataclass(frozen=True)
class Stepper:
    """The body and the fluid in one march, joined at the port. Collective."""

    scheme: Scheme
    units: Units
    mass: csr_array  # I
    excitation: Excitation
    history: ScaledHistory
    motion: Motion
    stopwatch: Stopwatch

    def rest(self) -> TimeLevel:
        """The level before the first step."""
        nodal = np.zeros(self.mass.shape[0])
        modal = np.zeros((self.scheme.modes, len(nodal)))
        surface = SurfaceState(nodal, modal, modal, modal, nodal, nodal)
        return TimeLevel(self.motion.state, surface, Energies(0.0, 0.0, 0.0, 0.0, 0.0))

    def begin(self, step: int, level: TimeLevel) -> PendingStep:
        """The right side of `step`, from the level before it."""
        scheme, old = self.scheme, level.surface
        e, mu, alpha = scheme.constant, scheme.flux_weight, scheme.damping
        data = self.excitation.moments(step)
        g = data.flux + e * old.near_field + scheme.integral @ data.growth
        with self.stopwatch.timing("history"):
            past_value, past_flux = self.history.sums()
        flux = g * self.units.length**2 / self.units.dt
        incidence = Incidence(step, data.traction, flux, self.excitation.signals)
        body_rows, prescribed = self.motion.right_side(incidence, old.phi)
        right = StepVector(
            velocity=body_rows,
            potential=past_flux - g - prescribed - (1 - mu) / 2 * (self.mass @ old.lam.T).T,
            flux=-past_value - alpha * e * (self.mass @ old.flux_residual),
            flux_residual=-alpha * (g + prescribed),
        )
        return PendingStep(right, level, g, data.growth[0], prescribed, data.pressure[0])

    def commit(self, pending: PendingStep, new: StepVector) -> TimeLevel:
        """End a step with its solution, and return the level after it."""
        scheme, old, g = self.scheme, pending.before.surface, pending.g
        e, mu, alpha = scheme.constant, scheme.flux_weight, scheme.damping
        self.history.push(new.potential, new.flux)
        pressure = new.potential - e * old.phi + alpha * new.flux_residual
        wall_flux = self.motion.wall_flux(new.velocity) + pending.prescribed_flux
        balance = self.motion.commit(new.velocity, pressure)
        surface = SurfaceState(
            phi=new.potential[0],
            pressure=pressure,
            lam=new.flux,
            mean_lam=mu * new.flux + (1 - mu) * old.lam - new.flux_residual,
            near_field=old.near_field + pending.near_field_growth,
            flux_residual=old.flux_residual + new.flux_residual[0],
        )
        before = pending.before.energies
        energies = Energies(
            kinetic=balance.kinetic,
            strain=balance.strain,
            dissipated=before.dissipated + balance.dissipated,
            fluid=before.fluid + float(np.vdot(pressure, wall_flux + g)),
            work=before.work + balance.work + float(np.vdot(pressure, g)),
        )
        return TimeLevel(self.motion.state, surface, energies)
