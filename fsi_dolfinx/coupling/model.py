"""A body, the fluid and a scheme: what all the marches of a problem share."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

from mpi4py import MPI

from scipy.sparse import csr_array
from threadpoolctl import threadpool_limits

from fsi_dolfinx.coupling.body import Body, Dynamics
from fsi_dolfinx.coupling.fluid_terms import FluidTerms
from fsi_dolfinx.coupling.schemes import Scheme
from fsi_dolfinx.coupling.system import StepSystem
from fsi_dolfinx.coupling.units import Units
from fsi_dolfinx.runtime.parallel import thread_count
from fsi_dolfinx.runtime.stopwatch import Stopwatch
from fsi_dolfinx.solvers.linear import SolverOptions
from fsi_dolfinx.tdbem.exterior import Exterior
from fsi_dolfinx.tdbem.images import Mirror
from fsi_dolfinx.tdbem.operators import RetardedOperators
from fsi_dolfinx.wetting.folding import Folding
from fsi_dolfinx.wetting.port import Port

B = TypeVar("B", bound=Body)
logger = logging.getLogger(__name__)


class Factored(NamedTuple):
    """A body's matrices, and the step system that holds them."""

    dynamics: Dynamics
    system: StepSystem


@dataclass(frozen=True, eq=False)
class Model(Generic[B]):
    """A discrete problem. Its matrices are made when first needed, and kept. Collective.

    Attributes:
        body: What closes the port.
        exterior: The fluid outside the port.
        scheme: The scheme in time.
        units: The fluid and the step.
        options: Of the linear solver.
        ambient_pressure: In Pa.
        stopwatch: The time spent so far.
        mirrors: Planes that the body and all the sources are symmetric in. Only one side of each
            is solved for.
    """

    body: B
    exterior: Exterior
    scheme: Scheme
    units: Units
    options: SolverOptions
    ambient_pressure: float
    stopwatch: Stopwatch = field(default_factory=Stopwatch)
    mirrors: Sequence[Mirror] = ()

    @property
    def port(self) -> Port:
        """The wetted surface."""
        return self.body.port

    @property
    def comm(self) -> MPI.Comm:
        """The ranks that share the problem."""
        return self.body.port.comm

    @cached_property
    def fluid_terms(self) -> FluidTerms:
        """The exterior's part of a step."""
        with self.stopwatch.timing("assembly"):
            return FluidTerms(self.exterior, Folding(self.port.surface, self.mirrors))

    @property
    def operators(self) -> RetardedOperators:
        """The retarded operators of the exterior."""
        return self.fluid_terms.operators

    def general(self, options: SolverOptions) -> "Model[B]":
        """A model for any sources, with these options. It keeps what it can of the matrices."""
        if options == self.options and not self.mirrors:
            return self
        other = replace(self, options=options, mirrors=())
        if not self.mirrors:
            kept = vars(self).keys() & {"fluid_terms", "_dynamics"}
            vars(other).update({name: vars(self)[name] for name in kept})
        return other

    @cached_property
    def surface_mass(self) -> csr_array:
        """The matrix I, in scaled units."""
        return self.port.surface.mass_matrix() / self.units.length**2

    def factored(self) -> Factored:
        """The matrices of the body as it is now. A change in it leaves the operators alone."""
        if not self._factored.dynamics.is_current():
            del vars(self)["_factored"], vars(self)["_dynamics"]
        return self._factored

    @cached_property
    def _dynamics(self) -> Dynamics:
        return self.body.assemble(self.scheme, self.units, self.mirrors)

    @cached_property
    def _factored(self) -> Factored:
        with self.stopwatch.timing("assembly"):
            dynamics, fluid = self._dynamics, self.fluid_terms
            system = StepSystem(self.port, self.surface_mass, self.scheme, fluid, dynamics.blocks())
        logger.info("Setting up the solver.")
        with self.stopwatch.timing("factorisation"), threadpool_limits(thread_count(self.comm)):
            system.factor(self.options)
        return Factored(dynamics, system)
