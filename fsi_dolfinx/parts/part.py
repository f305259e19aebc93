"""What a target asks of each of its parts. Everything here is in SI units, and collective.

A part is matter with unknowns u of its own, which obey

    M ü + D u̇ + A u + Σ L u̇′ + Cᵀ p = F,

where u′ are the unknowns of other parts and p is the scattered pressure. Nothing outside a part
asks what kind it is: a new kind derives from `Part`, and overrides what it has to offer.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import dolfinx
import numpy as np
from scipy.sparse import coo_array, csr_array

from fsi_dolfinx.coupling.body import Incidence
from fsi_dolfinx.coupling.schemes import Scheme
from fsi_dolfinx.coupling.units import Units
from fsi_dolfinx.meshing.measures import cell_moments
from fsi_dolfinx.meshing.vtk_grid import Grid
from fsi_dolfinx.parts.footprint import Footprint
from fsi_dolfinx.parts.mesh_needs import Doubt, MeshNeeds, Sampling, Surroundings
from fsi_dolfinx.parts.unknowns import Field, Sites, Unknowns
from fsi_dolfinx.physics.losses import Relaxation
from fsi_dolfinx.physics.probes import Probe
from fsi_dolfinx.physics.sources import Source
from fsi_dolfinx.runtime.linalg import Matrix
from fsi_dolfinx.tdbem.images import Mirror

if TYPE_CHECKING:
    from fsi_dolfinx.parts.domain import Domain
    from fsi_dolfinx.parts.layout import Layout


class Section(NamedTuple):
    """A kind of part and its material, assigned to a region of the mesh, or to the rest."""

    kind: type["Part"]
    material: Any
    region: Any = None


@dataclass(frozen=True, kw_only=True)
class Equations:
    """A part's matrices, newly assembled. One with no mass and no stiffness has no state.

    Attributes:
        mass: M.
        stiffness: A.
        dampings: The terms of D.
        losses: For each lossy material, its relaxations and its stiffness as it was given.
        coupling: This rank's rows of Cᵀ, if the part is wet.
        links: This rank's rows of L, by the other part's name. That part's equations gain −Lᵀ u̇.
        is_current: Returns whether the part is still as it was when these were assembled.
    """

    mass: Matrix | None = None
    stiffness: Matrix | None = None
    dampings: Sequence[Matrix] = ()
    losses: Sequence[tuple[Relaxation, Matrix]] = ()
    coupling: csr_array | None = None
    links: Mapping[str, csr_array] | None = None
    is_current: Callable[[], bool] = lambda: True


class Tie(NamedTuple):
    """Some of a part's unknowns as sums of a part's unknowns: u = W u′.

    W has global rows and columns, and is the sum of what the ranks give. Each row that has an
    entry is tied.
    """

    to: str  # the name of the part that has u′
    weights: coo_array


class Forcing:
    """What drives a part in one march. This one gives no force and moves nothing."""

    def forces(self, incidence: Incidence) -> Mapping[str, np.ndarray]:
        """The moments of F over a step, (modes, owned unknowns), by the name of the part."""
        return {}

    def prescribed(self, step: int, u: np.ndarray) -> np.ndarray | None:
        """The moments of Δt u̇ over a step that starts at `u`, or None if no support moves."""
        return None

    def snapshot(self) -> dict[str, np.ndarray]:
        """Any state that a checkpoint must keep, with the owned unknowns on the last axis."""
        return {}

    def restore(self, saved: Callable[[str], np.ndarray]) -> None:
        """Go on from a snapshot, whose entries `saved` gives by name."""


@dataclass(frozen=True)
class Values:
    """A part's solution at one time.

    Attributes:
        read: What a call returns.
        under_a_front: Whether a signal has a jump, which excites waves that no mesh resolves.
    """

    read: Callable[[int, np.ndarray | slice], np.ndarray]
    under_a_front: bool = False

    def __call__(self, derivative: int, places: np.ndarray | slice = slice(None)) -> np.ndarray:
        """A derivative in time of u, at some of this rank's unknowns and ghosts."""
        return self.read(derivative, places)


class Gauge(NamedTuple):
    """How a part reads one probe."""

    share: Callable[[Values], Any]  # this rank's term of a sum over the ranks; not collective
    components: int = 1
    finish: Callable[[np.ndarray], np.ndarray] = np.asarray  # from that sum, a row for each time
    distance: float = 0.0  # from the probe's point to the part, in m: the nearest part reads it


class Part(ABC):
    """One kind of matter in a target, with its mesh and its fields.

    Args:
        domain: The target's mesh, and where it is wet.
        materials: Those of this kind's sections, by their numbers in the domain's layout.

    Attributes:
        name: Of its entries in a checkpoint, and of its series of pictures.
        title: What a survey calls it, if not by that name.
        dimensions: Those of the domain's cells that it can fill. It has none if it brings a mesh
            of its own.
        fixed_degree: That of its elements, if they have only one.
        driven_by: The types of the loads and the supports' motions that it takes.
        is_potential: Whether u̇ is a pressure, so that M holds strain energy and A kinetic energy.
        unknowns: Their numbering.
        fields: What they hold, by name.
        active: Which owned unknowns take part. The others are zero.
        supported: Which owned unknowns follow a support.
    """

    name: ClassVar[str]
    title: ClassVar[str] = ""
    dimensions: ClassVar[tuple[int, ...]] = ()
    fixed_degree: ClassVar[int | None] = None
    driven_by: ClassVar[tuple[type, ...]] = ()
    is_potential: ClassVar[bool] = False

    unknowns: Unknowns
    fields: Mapping[str, Field]
    active: np.ndarray
    supported: np.ndarray

    def __init__(self, domain: "Domain", materials: Mapping[int, Any]) -> None:
        self.domain = domain
        self.materials = materials

    def set_space(self, space: dolfinx.fem.FunctionSpace, fields: Mapping[str, Field]) -> None:
        """Take the dofs of a space as the unknowns, with all of them active and free."""
        self.fields = fields
        self.unknowns = Unknowns.of(space, fields)
        self.active = np.ones(self.unknowns.owned, dtype=bool)
        self.supported = np.zeros_like(self.active)

    # Before the part is built.

    @classmethod
    def mesh_needs(cls, material: Any, surroundings: Surroundings) -> MeshNeeds:
        """What a material of this kind asks of the domain's mesh, for a tolerance."""
        return MeshNeeds()

    @classmethod
    def wall_thickness(cls, layout: "Layout", materials: Mapping[int, Any]) -> np.ndarray | None:
        """The thickness of each owned cell, if the cells are a wall's middle surface."""
        return None

    @classmethod
    def wall_impedance(cls, material: Any) -> float:
        """The impedance of its wet facets in Pa·s/m, infinite if the part moves them itself."""
        return math.inf

    @classmethod
    def front_impedance(cls, material: Any) -> float:
        """The impedance that its wet facets show to a jump in pressure, in Pa·s/m."""
        return cls.wall_impedance(material)

    # The march.

    @abstractmethod
    def assemble(self, parts: Sequence["Part"], units: Units) -> Equations:
        """Assemble the part's equations, among all the target's `parts`."""

    def unit(self, units: Units) -> float:
        """The value of u that the march counts as 1, so that its matrix is well scaled."""
        return 1.0

    def ties(self, parts: Sequence["Part"]) -> Sequence[Tie]:
        """The constraints that make some of its unknowns follow others."""
        return ()

    def attachment(self, points: np.ndarray) -> tuple[coo_array, np.ndarray] | None:
        """The six motions of some points as sums of its unknowns, if things can stand on it.

        Returns:
            This rank's share of the weights, and each point's distance from the part, which is
            infinite if it is not near. A rotation that the part does not have gets no weights.
        """
        return None

    def conditions(self) -> csr_array | None:
        """Rows that take all ranks' unknowns of the part to zero, the same on every rank."""
        return None

    def check(self, sources: Sequence[Source]) -> None:  # noqa: B027 - most parts refuse none
        """Raise `InputError` unless a march can start with these sources. Not collective."""

    def forcing(self, sources: Sequence[Source], scheme: Scheme, units: Units) -> Forcing:
        """What the sources of a new march do to the part, once it is assembled."""
        return Forcing()

    def sites(self, mirror: Mirror) -> Sites | None:
        """Where its owned unknowns are, if its law is symmetric in a plane that its cells are."""
        return None

    def drives(self, sources: Sequence[Source]) -> list[np.ndarray]:
        """The shape over its owned unknowns of each of some sources that it is `driven_by`."""
        return []

    def node_coordinates(self) -> np.ndarray | None:
        """The active nodes' points, if the unknowns are a solid's displacement and no more."""
        return None

    # Output, and the survey.

    def gauge(self, probe: Probe) -> Gauge | None:
        """How to read a probe, or None if the part has no such quantity.

        Raises:
            InputError: If it has the quantity, but not at that place.
        """
        return None

    def picture(self) -> Callable[[Values], Grid] | None:
        """A function that draws the part for ParaView, whole on rank 0."""
        return None

    def deformed(self) -> Callable[[np.ndarray], Grid] | None:
        """A function that draws the `displacement` of some unknowns and ghosts, on rank 0."""
        return None

    def footprint(self) -> Footprint:
        """What the cost model counts for the part."""
        return Footprint()

    def sampling(self, frequency: float) -> Sampling | None:
        """How finely its cells sample its slowest wave at a frequency in Hz, if that is known."""
        return None

    def doubt(self, frequency: float, tolerance: float) -> Doubt | None:
        """What may spoil the answer up to a frequency in Hz, in a coarser run too."""
        return None

    def ringing(self, frequency: float) -> float:
        """The time in s that tells its resonances near a frequency apart, if that is long."""
        return 0.0

    def mass(self, measures: np.ndarray) -> float:
        """This rank's share of the mass in kg, given the measures of the domain's owned cells."""
        return 0.0

    def masses(self) -> dict[str, np.ndarray]:
        """For each kind of thing in it, this rank's share of the mass and of its first moments."""
        if self.domain.mesh is None:
            return {}
        moments = cell_moments(self.domain.mesh)
        return {self.title or self.name: np.array([self.mass(column) for column in moments.T])}

    def survey(self, frequency: float) -> dict[str, Any]:
        """The part's entries in the survey of a case whose highest frequency is given, or 0."""
        return {}
