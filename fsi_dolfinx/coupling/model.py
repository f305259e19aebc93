"""A body, the fluid and a scheme: what all the marches of a problem share."""

import logging
from dataclasses import dataclass, field
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

from mpi4py import MPI

from scipy.sparse import csr_array
from threadpoolctl import threadpool_limits

from fsi_dolfinx.coupling.body import Body, Dynamics
from fsi_dolfinx.coupling.fluid_terms import LagZero
from fsi_dolfinx.coupling.schemes import Scheme
from fsi_dolfinx.coupling.system import StepSystem
from fsi_dolfinx.coupling.units import Units
from fsi_dolfinx.runtime.parallel import thread_count
from fsi_dolfinx.runtime.stopwatch import Stopwatch
from fsi_dolfinx.solvers.linear import SolverOptions
from fsi_dolfinx.tdbem.exterior import Exterior
from fsi_dolfinx.tdbem.operators import RetardedOperators, operators_of
from fsi_dolfinx.wetting.port import Port

PHASES = "assembly", "factorisation", "history", "solve"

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
    """

    body: B
    exterior: Exterior
    scheme: Scheme
    units: Units
    options: SolverOptions
    ambient_pressure: float
    stopwatch: Stopwatch = field(default_factory=lambda: Stopwatch(*PHASES))

    @property
    def port(self) -> Port:
        """The wetted surface."""
        return self.body.port

    @property
    def comm(self) -> MPI.Comm:
        """The ranks that share the problem."""
        return self.body.port.comm

    @cached_property
    def operators(self) -> RetardedOperators:
        """The retarded operators of the exterior."""
        return operators_of(self.exterior)

    @cached_property
    def surface_mass(self) -> csr_array:
        """The matrix I, in scaled units."""
        return self.port.surface.mass_matrix() / self.units.length**2

    def factored(self) -> Factored:
        """The matrices of the body as it is now. A change in it leaves the operators alone."""
        if not self._factored.dynamics.is_current():
            del vars(self)["_factored"]
        return self._factored

    @cached_property
    def _factored(self) -> Factored:
        with self.stopwatch.timing("assembly"):
            dynamics = self.body.assemble(self.scheme, self.units)
            fluid = LagZero.of(self.operators)
        logger.info("Setting up the solver.")
        with self.stopwatch.timing("factorisation"), threadpool_limits(thread_count(self.comm)):
            system = StepSystem(
                self.port, self.surface_mass, self.scheme, fluid, dynamics.blocks(), self.options
            )
        return Factored(dynamics, system)
