"""A problem on a given mesh with a given step, marched in the user's own loop."""

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from mpi4py import MPI

import dolfinx
from petsc4py import PETSc

from fsi_dolfinx.coupling.cavitation import ATMOSPHERE
from fsi_dolfinx.coupling.model import Model
from fsi_dolfinx.errors import check_number, check_type
from fsi_dolfinx.meshing.meshes import MeshData
from fsi_dolfinx.parts.forms import Forms, elements_of
from fsi_dolfinx.parts.layout import Regions
from fsi_dolfinx.parts.mesh_checks import check_build
from fsi_dolfinx.parts.target import Target
from fsi_dolfinx.physics.charges import Sources
from fsi_dolfinx.physics.fittings import Mass, Mount
from fsi_dolfinx.physics.materials import Boundary, Fluid, Shell, Solid
from fsi_dolfinx.physics.planes import Plane, mirrors_of
from fsi_dolfinx.physics.probes import Probe
from fsi_dolfinx.post.echo import EchoRequest
from fsi_dolfinx.post.state import State, states
from fsi_dolfinx.runtime.parallel import together
from fsi_dolfinx.scripting.sections import sections_of
from fsi_dolfinx.solvers.linear import SolverOptions
from fsi_dolfinx.studies.discretisation import Discretisation
from fsi_dolfinx.studies.plan import Plan, check_settings, with_defaults
from fsi_dolfinx.studies.run import Run
from fsi_dolfinx.studies.scene import Contents, GivenMesh, Meshed, Scene, check_wettable
from fsi_dolfinx.tdbem import Surface

logger = logging.getLogger(__name__)


class ScatteringProblem:
    """Bodies in a fluid that is unbounded, but for any planes. Collective, as are its methods.

    Creating a problem only checks it. The first march assembles and factors the matrices, and
    every later one reuses them. If a Constant or a Function in the `Forms` has changed, the solid
    is assembled again. The mesh must not move.

    Args:
        mesh: The bodies, in straight or curved tetrahedra, in metres. If all are boundaries, their
            closed surface in triangles serves too. Shells are triangles on their middle surface.
            A whole `MeshData` brings its regions, and all that its deck has.
        solid: One material, a dict from regions to materials, or the solid's own forms.
        shell: One, or a dict from regions to shells. They have the degree 2.
        fluid_region: A fluid in the bodies, or a dict from regions to fluids.
        boundary: A rigid, soft or impedance body, or a dict from regions or surfaces to those.
            Whichever of these four is not in a dict, or has the key None, fills the rest.
        masses: Rigid masses on the bodies.
        mounts: Springs and dampers, which carry those or hold the bodies.
        fluid: The fluid around the bodies.
        dt: The time step, in s.
        planes: One that bounds the fluid, or two parallel ones. Between two, a march that is
            longer than any before may need more images, and then assembles again.
        ambient_pressure: In Pa. A march warns if the total pressure falls further than this.
        regions: What those keys mean: cell tags, or a dict of cell indices such as
            `MeshData.cells`.
        surfaces: Tags or a dict of indices for the facets, such as `MeshData.facets`. A key of
            both means the cells.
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

    Example:
        >>> import fsi_dolfinx as fsi
        >>> ball = fsi.sphere_mesh(0.1, size=0.06)
        >>> steel, water = fsi.Solid.named("steel"), fsi.Fluid.named("water")
        >>> problem = fsi.ScatteringProblem(ball.mesh, solid=steel, fluid=water, dt=2e-5)
        >>> wave = fsi.PlaneWave((0, 0, 1), fsi.Gaussian(amplitude=1e3, width=2e-4))
        >>> *_, last = problem.march(wave, until=2e-3)
        >>> last.step, last.energies.fluid > 0
        (100, True)
    """

    def __init__(
        self,
        mesh: dolfinx.mesh.Mesh | MeshData,
        *,
        solid: Solid | Mapping[Any, Solid] | Forms | None = None,
        shell: Shell | Mapping[Any, Shell] | None = None,
        fluid_region: Fluid | Mapping[Any, Fluid] | None = None,
        boundary: Boundary | Mapping[Any, Boundary] | None = None,
        masses: Mass | Sequence[Mass] = (),
        mounts: Mount | Sequence[Mount] = (),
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
        data = mesh if isinstance(mesh, MeshData) else MeshData(mesh, {}, {})
        tags: dict[str, Any] = {"cells": regions, "facets": surfaces}
        data = replace(data, **{name: x for name, x in tags.items() if x is not None})
        if data.structure:
            check_wettable(data)
        with together(getattr(data.mesh, "comm", MPI.COMM_SELF)):
            check_build(data.mesh)
            check_number("dt", dt, "s", low=0)
            check_settings({"scheme": scheme, "degree": degree})
            sections = sections_of(
                data,
                masses,
                mounts,
                solid=solid,
                shell=shell,
                fluid_region=fluid_region,
                boundary=boundary,
            )
            for name, given in ("regions", regions), ("surfaces", surfaces):
                if given is not None and all(section.region is None for section in sections):
                    logger.warning("`%s` has no effect, since no material is in a dict.", name)
            if isinstance(solid, Forms):
                if degree not in (2, elements_of(solid)[0].degree):
                    logger.warning("`degree` has no effect, since the Forms have their own.")
                degree = elements_of(solid)[0].degree
            supports = list(bcs) if isinstance(bcs, Iterable) else [bcs]
            contents = Contents(sections, supports=lambda: supports)
            scene = Scene(
                geometry=GivenMesh(data),
                contents=lambda *_: contents,
                fluid=fluid,
                mirrors=mirrors_of(planes),
                ambient_pressure=ambient_pressure,
                flood_cavities=bool(flood_cavities),
                settings={"scheme": scheme, "degree": degree, "split": split, "step": float(dt)},
                distant_pairs=distant_pairs,
                solver=SolverOptions.checked(petsc_options, petsc_options_prefix),
            )
        plan = Plan(**with_defaults(scene.settings))
        self._discrete = Discretisation.of(scene, Meshed(data), contents, plan)

    @property
    def space(self) -> dolfinx.fem.FunctionSpace:
        """The displacement's function space, for the test function of a `Load`."""
        return self._discrete.model.body.displacement("The displacement's space").space

    @property
    def surface(self) -> Surface:
        """The whole wetted surface, on every rank. It is open where a plane cuts it."""
        return self._discrete.model.port.surface

    @property
    def fluid(self) -> Fluid:
        """The fluid around the bodies."""
        return self._discrete.scene.fluid

    @property
    def dt(self) -> float:
        """The time step, in s."""
        return self._discrete.plan.step

    @property
    def solver(self) -> PETSc.KSP:
        """The KSP of the nest system, with a solver of PETSc's own, which later marches use.

        Reading it assembles and factors, as a march would.
        """
        self._discrete = self._discrete.general(petsc_alone=True)
        return self._discrete.model.factored().system.solver.ksp

    def march(self, sources: Sources, *, until: float) -> Iterator[State]:
        """March from rest at t = 0 until a time is reached.

        It warns if the mesh or the step is too coarse for the sources' signals.

        Args:
            sources: A wave, charge, load, motion or boundary data, or several, which add up.
            until: In s.

        Returns:
            The states, one a step, from t = 0 to the first at or past `until`.

        Raises:
            InputError: If a source has reached the body before t = 0, or lies in it.
            SolverError: While marching, if a solve fails or the energy grows by itself.
        """
        check_number("until", until, "s", low=0)
        run = run_of(self, sources, {}, until)
        return states(run.frames(run.start()), run.model.body)


def problem_of(discrete: Discretisation) -> ScatteringProblem:
    """The public face of a problem that the driver has made."""
    problem = ScatteringProblem.__new__(ScatteringProblem)
    problem._discrete = discrete.general()
    return problem


def discretisation_of(problem: ScatteringProblem) -> Discretisation:
    """What stands behind a problem."""
    check_type("problem", problem, ScatteringProblem)
    return problem._discrete


def model_of(problem: ScatteringProblem) -> Model[Target]:
    """The model that marches a problem."""
    return discretisation_of(problem).model


def run_of(
    problem: ScatteringProblem,
    sources: Sources,
    probes: Mapping[str, Probe],
    until: float | None,
    request: EchoRequest | None = None,
) -> Run:
    """Set up a run of a problem, which keeps any further images that the run needs. Collective."""
    run = Run(discretisation_of(problem), sources, probes, until, request)
    problem._discrete = run.problem
    run.warn_if_coarse()
    return run
