"""Fluid regions, for their total pressure q. docs/method.md has them under "Other bodies"."""

from collections.abc import Sequence
from typing import Any

import dolfinx
import numpy as np
import ufl
from scipy.sparse import csr_array

from fsi_dolfinx.bodies.forms import rule_degrees
from fsi_dolfinx.bodies.layout import NOTHING, Layout, nodes_of
from fsi_dolfinx.bodies.medium import Medium, MediumState, Stored
from fsi_dolfinx.bodies.members import Driven
from fsi_dolfinx.bodies.weak import Residual, WeakPart
from fsi_dolfinx.coupling.parts import Incidence
from fsi_dolfinx.coupling.readout import Kinematics
from fsi_dolfinx.coupling.schemes import Scheme
from fsi_dolfinx.coupling.units import Units
from fsi_dolfinx.physics.materials import Boundary, Fluid, impedance_of
from fsi_dolfinx.physics.sources import Source
from fsi_dolfinx.runtime.linalg import Matrix


class FluidRegions:
    """The fluid cells of a layout. Collective.

    Args:
        layout: The target's.
        numbers: Of their fillings.
        degree: Of the pressure.
        wet: (cells, 4): which facets are on the port.

    Attributes:
        cells: This rank's.
        active: Which owned nodes are theirs, and not on a soft wall or an empty cavity's.
    """

    def __init__(self, layout: Layout, numbers: list[int], degree: int, wet: np.ndarray) -> None:
        self.layout = layout
        self.numbers = numbers
        self.cells = layout.cells(numbers)
        self.space = dolfinx.fem.functionspace(layout.mesh, ("Lagrange", degree))
        soft = layout.numbers(lambda x: isinstance(x, Boundary) and not impedance_of(x))
        released = layout.facing(numbers, [NOTHING, *soft])
        released = released[~wet[tuple(released.T)]]
        self.active = nodes_of(self.space, self.cells) & ~nodes_of(self.space, released)

    def forms(self, fluids: dict[int, Fluid]) -> dict[str, ufl.Form]:
        """∫ q χ / ρc² and ∫ ∇q·∇χ / ρ, with these fluids in the cells of some fillings."""
        layout = self.layout
        compliances = {k: 1 / (fluid.density * fluid.sound_speed**2) for k, fluid in fluids.items()}
        compliance = layout.cellwise("compliance", compliances)
        volume = layout.cellwise("volume", {k: 1 / fluid.density for k, fluid in fluids.items()})
        q = ufl.TrialFunction(self.space)
        chi = ufl.TestFunction(self.space)
        cells = layout.cells(list(fluids))
        dx, dx_slopes = (layout.measure(cells, degree) for degree in rule_degrees(self.space))
        return {
            "mass": compliance * q * chi * dx,
            "stiffness": volume * ufl.inner(ufl.grad(q), ufl.grad(chi)) * dx_slopes,
        }

    def dashpots(self) -> list[ufl.Form]:
        """∫ q χ / Z, on each impedance that they may touch."""
        layout = self.layout
        return [
            dolfinx.fem.Constant(layout.mesh, 1 / layout.fillings[k].impedance)
            * ufl.TrialFunction(self.space)
            * ufl.TestFunction(self.space)
            * layout.measure(layout.facing(self.numbers, [k]), rule_degrees(self.space)[0])
            for k in layout.numbers(lambda x: isinstance(x, Boundary) and bool(x.impedance))
        ]

    def link(self, solids: list[int], space: dolfinx.fem.FunctionSpace) -> csr_array:
        """This rank's rows of L = ∫ χ (η·n) where they meet some solids, with n into those."""
        layout, mesh = self.layout, self.layout.mesh
        ds = layout.measure(layout.facing(self.numbers, solids), 2 * space.ufl_element().degree + 2)
        flow = ufl.dot(ufl.TrialFunction(space), ufl.FacetNormal(mesh))
        return Matrix(flow * ufl.TestFunction(self.space) * ds, 1.0, mesh.comm).rows()


def acoustic_medium(
    forms: dict[str, ufl.Form], scheme: Scheme, units: Units, dashpots: Sequence[ufl.Form] = ()
) -> Medium:
    """With q as its velocity, so that each row is a flow of volume, as C U is."""
    scale = units.pressure * (units.dt / units.length) ** 2
    return Medium(forms, scale, scheme, units.dt, dashpots=dashpots)


class AcousticMember:
    """M q̇ + D q + A ∫q + L U + B N = J. It meets the port only through N. Collective."""

    sign = -1.0

    def __init__(
        self, regions: FluidRegions, nodes: int, weak: WeakPart | None, scheme: Scheme, units: Units
    ) -> None:
        fluids = {k: regions.layout.fillings[k] for k in regions.numbers}
        self.medium = acoustic_medium(regions.forms(fluids), scheme, units, regions.dashpots())
        self.active = regions.active
        self.held = np.zeros_like(self.active)
        self.pull = csr_array((len(self.active), nodes))
        self.weak = weak

    def rows(self) -> csr_array:
        """M Θ + D + A S."""
        return self.medium.rows()

    def start(self, sources: Sequence[Source]) -> "AcousticMotion":
        """A new march, at rest."""
        return AcousticMotion(self, sources)


class AcousticMotion(MediumState):
    """The fluid regions in one march. Collective."""

    def __init__(self, member: AcousticMember, sources: Sequence[Source]) -> None:
        super().__init__(member.medium)
        self._still = np.zeros((member.medium.scheme.modes, len(member.active)))
        self.residual = member.weak and Residual(member.weak, sources)

    def begin(self, step: int, incidence: Incidence) -> Driven:
        """The force is J."""
        force = self.residual.of_step(step, incidence.flux) if self.residual else self._still
        return Driven(force, self.carried())

    def advance(self, velocity: np.ndarray) -> Stored:
        """A fluid's mass matrix holds its compression, and its stiffness its motion."""
        compression, motion, dissipated = super().advance(velocity)
        return Stored(motion, compression, dissipated)

    def snapshot(self, steps: Sequence[Kinematics]) -> dict[str, Any]:
        """With the incident wave's own state."""
        more = {"incident": self.gathered(self.residual.state)} if self.residual else {}
        return super().snapshot(steps) | more

    def restore(self, saved: dict[str, Any]) -> list[Kinematics]:
        """Those steps again. It goes on from the last."""
        if self.residual:
            self.residual.state = self.scattered(saved, "incident")[:, self.owned]
        return super().restore(saved)
