"""The frozen description that a case file, `solve` and `ScatteringProblem` all give the driver."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import dolfinx

from fsi_dolfinx.coupling.cavitation import ATMOSPHERE
from fsi_dolfinx.errors import InputError, check_number, check_type
from fsi_dolfinx.meshing.meshes import MeshData
from fsi_dolfinx.meshing.whole import SerialMesh
from fsi_dolfinx.parts.part import Section
from fsi_dolfinx.physics.charges import Sources
from fsi_dolfinx.physics.materials import Fluid
from fsi_dolfinx.physics.probes import Probe
from fsi_dolfinx.post.echo import EchoRequest
from fsi_dolfinx.runtime.stopwatch import Stopwatch
from fsi_dolfinx.solvers.linear import SolverOptions
from fsi_dolfinx.studies.plan import check_settings
from fsi_dolfinx.tdbem.images import Mirror
from fsi_dolfinx.tdbem.near_zone import check_distant_pairs


class Meshed(NamedTuple):
    """One mesh of a scene's bodies."""

    data: MeshData
    remeshable: bool = False  # whether other sizes would give another mesh
    serial: SerialMesh | None = None  # the same as plain arrays, if it was made from those


def check_wettable(data: MeshData) -> None:
    """Raise `InputError` unless there is a surface for the fluid to act on."""
    if data.mesh is None:
        raise InputError(
            "The deck has no shells or solids, so nothing is wet. Ask for its modes alone, or add "
            "its plating."
        )


class Geometry(Protocol):
    """The bodies' shape. Its methods are collective."""

    @property
    def simplifiable(self) -> bool:
        """Whether it can leave out features below a plan's `detail`."""

    def coarse(self) -> Meshed:
        """Any mesh that serves to measure the bodies."""

    def meshed(self, sizes: Mapping[str, Any]) -> Meshed:
        """The mesh with a plan's `MESH_SETTINGS`."""


class GivenMesh(NamedTuple):
    """The `Geometry` of a mesh that is to be kept."""

    data: MeshData
    simplifiable: bool = False

    def coarse(self) -> Meshed:
        """The mesh itself."""
        return Meshed(self.data)

    def meshed(self, sizes: Mapping[str, Any]) -> Meshed:
        """The mesh itself, whatever the sizes."""
        return Meshed(self.data)


class Contents(NamedTuple):
    """What a scene puts on one mesh."""

    sections: Sequence[Section]
    sources: Sources = ()
    supports: Callable[[], Sequence[dolfinx.fem.DirichletBC]] = tuple  # called for a run alone


@dataclass(frozen=True, kw_only=True)
class Scene:
    """All that is given of a problem, and all that is asked of it, in SI units.

    Attributes:
        geometry: What makes its meshes.
        contents: Returns the `Contents` for a mesh and the degree of its elements. Collective.
        fluid: The fluid around the bodies.
        mirrors: The planes that bound it.
        ambient_pressure: The fluid cavitates if the total pressure falls further than this.
        flood_cavities: Whether the fluid fills the bodies' cavities.
        probes: By name.
        until: The end of a march, or None to end when the target strength has settled.
        echo: The target strength that is wanted, if any.
        tolerance: The error that the answers may have, or None for a single run.
        minutes: The time in which the runs to a tolerance must end, or None for any.
        settings: Those of a `Plan` that are given. The driver chooses the others.
        distant_pairs: As for a `ScatteringProblem`.
        solver: The options of the linear solver.
        stopwatch: Which all its runs share.
    """

    geometry: Geometry
    contents: Callable[[MeshData, int], Contents]
    fluid: Fluid
    mirrors: Sequence[Mirror] = ()
    ambient_pressure: float = ATMOSPHERE
    flood_cavities: bool = False
    probes: Mapping[str, Probe] = field(default_factory=dict)
    until: float | None = None
    echo: EchoRequest | None = None
    tolerance: float | None = None
    minutes: float | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    distant_pairs: bool | float | None = None
    solver: SolverOptions = field(default_factory=lambda: SolverOptions.checked(None, None))
    stopwatch: Stopwatch = field(default_factory=Stopwatch)

    def __post_init__(self) -> None:
        check_type("fluid", self.fluid, Fluid)
        check_number("ambient_pressure", self.ambient_pressure, "Pa", least=0)
        if self.tolerance is not None:
            check_number("tolerance", self.tolerance, "", low=0, high=1)
        if self.minutes is not None:
            check_number("minutes", self.minutes, "", low=0)
        if self.distant_pairs is not None:
            check_distant_pairs(self.distant_pairs)
        given = {name: value for name, value in self.settings.items() if value is not None}
        check_settings(given)
        object.__setattr__(self, "settings", given)
