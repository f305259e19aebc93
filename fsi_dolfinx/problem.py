"""The public face of the coupled solver."""

import logging
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from mpi4py import MPI

import dolfinx
from petsc4py import PETSc

from fsi_dolfinx.bodies.checks import SHELLS_ALONE, check_mesh, check_shells
from fsi_dolfinx.bodies.forms import DEGREES, Forms, space_of
from fsi_dolfinx.bodies.layout import Layout, Regions
from fsi_dolfinx.bodies.target import Target
from fsi_dolfinx.coupling.cavitation import ATMOSPHERE
from fsi_dolfinx.coupling.model import Model
from fsi_dolfinx.coupling.schemes import SCHEMES
from fsi_dolfinx.coupling.solver import Settings
from fsi_dolfinx.coupling.state import State, states
from fsi_dolfinx.coupling.units import Units
from fsi_dolfinx.errors import AccuracyWarning, InputError, check_number, check_type, unknown
from fsi_dolfinx.physics.charges import Sources
from fsi_dolfinx.physics.materials import Boundary, Fluid, Shell, Solid
from fsi_dolfinx.physics.planes import Plane, mirrors_of
from fsi_dolfinx.runtime.parallel import together
from fsi_dolfinx.tdbem import Surface
from fsi_dolfinx.tdbem.horizon import check_distant_pairs

SPLITS = range(1, 9)

logger = logging.getLogger(__name__)


class ScatteringProblem:
    """Bodies in a fluid that is unbounded, but for any planes. Collective, as are its methods.

    Creating a problem only checks it. The first march assembles and factors the matrices, and
    every later one reuses them. If a Constant or a Function in the `Forms` has changed, the solid
    is assembled again. The mesh must not move.

    Args:
        mesh: The bodies, in straight or curved tetrahedra, in metres. If all are boundaries, their
            closed surface in triangles serves too. Shells are triangles on their middle surface.
        solid: One material, a dict from regions to materials, or the solid's own forms.
        shell: One, or a dict from regions to shells. They have the degree 2.
        fluid_region: A fluid in the bodies, or a dict from regions to fluids.
        boundary: A rigid, soft or impedance body, or a dict from regions or surfaces to those.
            Whichever of these four is not in a dict, or has the key None, fills the rest.
        fluid: The fluid around the bodies.
        dt: The time step, in s.
        planes: One that bounds the fluid, or two parallel ones. Between two, a march that is
            longer than any before may need more images, and then assembles again.
        ambient_pressure: In Pa. A march warns if the total pressure falls further than this.
        regions: What those keys mean: cell tags, or a dict of cell indices such as
            `MeshData.cells`.
        surfaces: The same for facets, such as `MeshData.facets`. A key of both means the cells.
        bcs: Supports, as Dirichlet conditions on vector Lagrange of this `degree`, and for a
            shell's rotation on vector Crouzeix–Raviart. Their values
            are zero when a march starts. They move by a `SupportMotion`, or as you change those
            values: the march runs a step ahead, so what they hold when you leave the state at t
            is the displacement at t + 2 dt.
        flood_cavities: Whether the fluid fills the cavities too. If not, they are empty.
        degree: Of the elements, 1 to 4. `Forms` bring their own.
        scheme: ``"energy"``, of second order; ``"energy4"``, of fourth; or ``"paper"`` to
            reproduce the first-order scheme of the paper.
        split: Each wetted facet carries split² flat triangles. By default it is the degree less
            one, and at least 1.
        distant_pairs: True stores only the near pairs of the surface's nodes, in memory that grows
            as the surface does; a number, those up to that distance, in m; and False all of them.
            By default all are stored if they fit.
        petsc_options: Replace the direct solve with MUMPS, for example with `ITERATIVE`.
        petsc_options_prefix: That of the solver. What PETSc's database holds under it when the
            problem is made applies too, unless `petsc_options` says otherwise.

    Raises:
        InputError: If the problem cannot be solved, or would not fit in memory.
    """

    def __init__(
        self,
        mesh: dolfinx.mesh.Mesh,
        *,
        solid: Solid | Mapping[Any, Solid] | Forms | None = None,
        shell: Shell | Mapping[Any, Shell] | None = None,
        fluid_region: Fluid | Mapping[Any, Fluid] | None = None,
        boundary: Boundary | Mapping[Any, Boundary] | None = None,
        fluid: Fluid,
        dt: float,
        planes: Plane | Sequence[Plane] = (),
        ambient_pressure: float = ATMOSPHERE,
        regions: Regions | None = None,
        surfaces: Regions | None = None,
        bcs: Sequence[dolfinx.fem.DirichletBC] = (),
        flood_cavities: bool = False,
        degree: int = 2,
        scheme: str = "energy",
        split: int | None = None,
        distant_pairs: bool | float | None = None,
        petsc_options: Mapping[str, Any] | None = None,
        petsc_options_prefix: str | None = None,
    ) -> None:
        with together(getattr(mesh, "comm", MPI.COMM_SELF)):
            fillings = fillings_of(solid, shell, fluid_region, boundary)
            check_mesh(mesh, hollow=solid is None and fluid_region is None)
            if shell is not None:
                check_shells(mesh, degree, flood_cavities)
            check_number("dt", dt, "s", low=0)
            check_type("fluid", fluid, Fluid)
            check_number("ambient_pressure", ambient_pressure, "Pa", least=0)
            mirrors = mirrors_of(planes)
            _check_whole("degree", degree, DEGREES)
            if split is not None:
                _check_whole("split", split, SPLITS)
            if distant_pairs is not None:
                check_distant_pairs(distant_pairs)
            if scheme not in SCHEMES:
                raise InputError(unknown("scheme", scheme, SCHEMES))
            if isinstance(solid, Forms) and space_of(solid).mesh is not mesh:
                raise InputError("The forms belong to another mesh. Write them on this one.")
            settings = Settings.checked(petsc_options, petsc_options_prefix)
            if SCHEMES[scheme].modes > 1 and "gamg" in settings.options.values():
                raise InputError(
                    f"Multigrid does not suit the scheme `{scheme}`, whose step matrix is not "
                    "definite in the solid. Use the direct solver, or the scheme `energy`."
                )
            if "gamg" in settings.options.values() and (shell or fluid_region or boundary):
                raise InputError(
                    "Multigrid suits solids alone. With shells, fluid regions or boundaries, use "
                    "the direct solver."
                )
        if all(key is None for key, _ in fillings):
            for name, given in ("regions", regions), ("surfaces", surfaces):
                if given is not None:
                    logger.warning("`%s` has no effect, since no material is in a dict.", name)
            regions = surfaces = None
        if scheme == "paper":
            warnings.warn(
                "The `paper` scheme suits short runs only: it is first order, and has a mode that "
                "grows. Use `energy` unless you are reproducing the paper.",
                AccuracyWarning,
                stacklevel=2,
            )
        if isinstance(solid, Forms):
            asked, degree = degree, space_of(solid).ufl_element().degree
            if asked not in (2, degree):
                logger.warning("`degree` has no effect, since the Forms have their own.")
        body = Target(
            Layout(mesh, fillings, regions, surfaces),
            int(degree),
            list(bcs) if isinstance(bcs, Iterable) else [bcs],
            bool(flood_cavities),
            int(split or max(1, degree - 1)),
            mirrors,
        )
        units = Units(fluid, float(dt))
        self._model = Model(body, SCHEMES[scheme], units, settings, distant_pairs, ambient_pressure)

    @property
    def space(self) -> dolfinx.fem.FunctionSpace:
        """The displacement's function space, for the test function of a `Load`."""
        return self._model.body.solid("The displacement's space").space

    @property
    def surface(self) -> Surface:
        """The whole wetted surface, on every rank. It is open where a plane cuts it."""
        return self._model.port.surface

    @property
    def fluid(self) -> Fluid:
        """The fluid."""
        return self._model.units.fluid

    @property
    def dt(self) -> float:
        """The time step, in s."""
        return self._model.units.dt

    @property
    def solver(self) -> PETSc.KSP:
        """The KSP of the nest system. Reading it assembles and factors, as a march would."""
        return self._model.factored().system.solver.ksp

    def march(self, sources: Sources, *, until: float) -> Iterator[State]:
        """The states from rest at t = 0, one a step, until the time `until` is reached.

        Args:
            sources: A wave, charge, load, motion or boundary data, or several, which add up.
            until: In s.

        Raises:
            InputError: If a source has reached the body before t = 0, or lies in it.
            SolverError: While marching, if a solve fails or the energy grows by itself.
        """
        model = self._model
        last = model.steps(until)
        readings = model.start(model.timed(sources, until)).readings(last)
        return states(readings, model.body.spaces(), model.port.space)


def model_of(problem: ScatteringProblem) -> Model[Target]:
    """The parts behind a problem."""
    check_type("problem", problem, ScatteringProblem)
    return problem._model


def fillings_of(solid: Any, shell: Any, fluid_region: Any, boundary: Any) -> list[tuple[Any, Any]]:
    """Those four arguments, checked, as pairs of a region's key and what fills it."""
    fillings: list[tuple[Any, Any]] = []
    for given, kind, expected in (
        (solid, Solid, "solid must be a Solid, a dict from regions to Solids, or Forms"),
        (shell, Shell, "shell must be a Shell, or a dict from regions to Shells"),
        (fluid_region, Fluid, "fluid_region must be a Fluid, or a dict from regions to Fluids"),
        (boundary, Boundary, "boundary must be a Boundary, or a dict from regions to those"),
    ):
        pairs = list(given.items()) if isinstance(given, Mapping) else [(None, given)]
        own_forms = kind is Solid and isinstance(given, Forms)
        if given is None:
            continue
        if not (own_forms or (pairs and all(isinstance(x, kind) for _, x in pairs))):
            raise InputError(f"{expected}.")
        fillings += pairs
    if not fillings:
        raise InputError("Say what the bodies are: give a solid, shell, fluid_region or boundary.")
    if shell is not None and (solid is not None or fluid_region is not None):
        raise InputError(SHELLS_ALONE)
    return fillings


def _check_whole(name: str, value: int, allowed: range) -> None:
    if value not in allowed or isinstance(value, bool):
        raise InputError(f"{name} must be {allowed[0]} to {allowed[-1]}, and whole; got {value!r}.")
