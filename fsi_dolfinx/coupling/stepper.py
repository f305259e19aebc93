"""One step of the coupled scheme, in scaled units. docs/method.md has it under "A step"."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from fsi_dolfinx.coupling.excitation import Excitation
from fsi_dolfinx.coupling.parts import Incidence, Inside, Motion, Past
from fsi_dolfinx.coupling.schemes import Scheme
from fsi_dolfinx.coupling.system import Fields, StepSystem
from fsi_dolfinx.runtime.stopwatch import Stopwatch


@dataclass(frozen=True)
class Energies:
    """In joules, the same on every rank.

    In the ``energy`` schemes, kinetic + strain + dissipated + fluid = work.

    Attributes:
        kinetic: Of the solids and the fluid regions.
        strain: Of the same.
        dissipated: By damping, losses and impedances, so far.
        fluid: Given to the scattered field, so far.
        work: Done by the loads, the supports and the incident waves on the bodies and that
            field, so far.
    """

    kinetic: float
    strain: float
    dissipated: float
    fluid: float
    work: float


class OnSurface(NamedTuple):
    """The fluid's unknowns after a step, at every node."""

    phi: np.ndarray
    pressure: np.ndarray  # p + αε, which the body feels: a row for each mode, as have the next two
    lam: np.ndarray
    mean_lam: np.ndarray  # the moments of λ − ε, which is the flux that the body gives
    near_field: np.ndarray  # the part of G that is a time integral of the incident pressure
    missed: np.ndarray  # ε, summed over the steps


class Level(NamedTuple):
    """The solution after a step."""

    body: Inside
    surface: OnSurface
    energies: Energies  # in scaled units


class Begun(NamedTuple):
    """A step whose system is still to be solved."""

    right: Fields
    before: Level
    g: np.ndarray  # G
    growth: np.ndarray  # of its near field
    imposed: np.ndarray  # the part of C U that the supports give
    incident: np.ndarray  # the mean of its pressure, tested with the hats


@dataclass(frozen=True)
class Stepper:
    """The parts of one march, joined at the port. Collective."""

    scheme: Scheme
    mass: csr_array  # I
    system: StepSystem
    excitation: Excitation
    past: Past
    motion: Motion
    stopwatch: Stopwatch

    def rest(self) -> Level:
        """The level before the first step."""
        nodal = np.zeros(self.mass.shape[0])
        modal = np.zeros((self.scheme.modes, len(nodal)))
        surface = OnSurface(nodal, modal, modal, modal, nodal, nodal)
        return Level(self.motion.inside, surface, Energies(0.0, 0.0, 0.0, 0.0, 0.0))

    def begin(self, step: int, level: Level) -> Begun:
        """The right side of `step`, from the level before it."""
        scheme, old = self.scheme, level.surface
        e, mu, alpha = scheme.constant, scheme.flux_weight, scheme.damping
        data = self.excitation.moments(step)
        g = data.flux + e * old.near_field + scheme.integral @ data.growth
        with self.stopwatch.timing("history"):
            past_value, past_flux = self.past.sums()
        body_rows, imposed = self.motion.right_side(step, Incidence(data.traction, g), old.phi)
        right = Fields(
            velocity=body_rows,
            potential=past_flux - g - imposed - (1 - mu) / 2 * (self.mass @ old.lam.T).T,
            flux=-past_value - alpha * e * (self.mass @ old.missed),
            missed=-alpha * (g + imposed),
        )
        return Begun(right, level, g, data.growth[0], imposed, data.pressure[0])

    def finish(self, begun: Begun, new: Fields) -> Level:
        """The level after a step, from its solution."""
        _, level, g, growth, imposed, _ = begun
        scheme, old = self.scheme, level.surface
        e, mu, alpha = scheme.constant, scheme.flux_weight, scheme.damping
        self.past.push(new.potential, new.flux)
        felt = new.potential - e * old.phi + alpha * new.missed
        swept = self.motion.swept(new.velocity) + imposed
        balance = self.motion.advance(new.velocity, felt)
        surface = OnSurface(
            phi=new.potential[0],
            pressure=felt,
            lam=new.flux,
            mean_lam=mu * new.flux + (1 - mu) * old.lam - new.missed,
            near_field=old.near_field + growth,
            missed=old.missed + new.missed[0],
        )
        energies = Energies(
            kinetic=balance.kinetic,
            strain=balance.strain,
            dissipated=level.energies.dissipated + balance.dissipated,
            fluid=level.energies.fluid + float(np.vdot(felt, swept + g)),
            work=level.energies.work + balance.work + float(np.vdot(felt, g)),
        )
        return Level(self.motion.inside, surface, energies)
