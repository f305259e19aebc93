"""Solving to a tolerance, from Python."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import dolfinx
import numpy as np
from numpy.typing import ArrayLike

from fsi_dolfinx.accuracy.plans import Needs, Plan, Planner, Shape, band_of, thinnest
from fsi_dolfinx.accuracy.refinement import SETTLED, Refinement
from fsi_dolfinx.bodies.forms import Forms
from fsi_dolfinx.bodies.walls import middle_walls
from fsi_dolfinx.coupling.cavitation import ATMOSPHERE
from fsi_dolfinx.errors import InputError, check_number, check_type, unknown
from fsi_dolfinx.meshing.meshes import MeshData
from fsi_dolfinx.meshing.sizing import ANY_SIZE
from fsi_dolfinx.physics.charges import Sources, detonated
from fsi_dolfinx.physics.materials import Boundary, Fluid, Shell, Solid, for_band
from fsi_dolfinx.physics.planes import Plane, mirrors_of
from fsi_dolfinx.physics.signals import pulse_for
from fsi_dolfinx.physics.sources import BoundaryData, PlaneWave, Source
from fsi_dolfinx.physics.timing import with_delays
from fsi_dolfinx.post.aspects import aspect_directions
from fsi_dolfinx.post.echo import Listening
from fsi_dolfinx.post.observation import Observation
from fsi_dolfinx.post.probes import Probe
from fsi_dolfinx.post.spectra import decibels
from fsi_dolfinx.problem import ScatteringProblem, fillings_of, model_of
from fsi_dolfinx.runtime.notices import quietly

OnAMesh = Callable[[MeshData, dolfinx.fem.FunctionSpace], Any]

_OF_THE_MESH = ("size", "inner_size", "per_turn")
_ANY_MESH = {"size": ANY_SIZE, "inner_size": None, "per_turn": 0.0, "curved": False}


@dataclass(frozen=True, eq=False)
class Solution:
    """What `solve` found, the same on every rank.

    Attributes:
        signals: ``"time"`` and each probe's signal, as `record` returns them.
        target_strength: In dB re 1 m², as `target_strength` returns it, or None. With aspects
            it is (frequencies, aspects).
        amplitude: The same as complex amplitudes, in m, as `scattering_amplitude` has them.
        error_estimate: In the tolerance's measure.
        limited_by: What keeps that above the tolerance, or None.
        settings: Those of the last run. Given to `solve` again, they repeat it.
        problem: That run's, with its matrices, for further marches.
    """

    signals: dict[str, np.ndarray]
    target_strength: np.ndarray | None
    amplitude: np.ndarray | None
    error_estimate: float
    limited_by: str | None
    settings: dict[str, Any]
    problem: ScatteringProblem


class _Trial(NamedTuple):
    problem: ScatteringProblem
    observation: Observation


def solve(
    mesh: Callable[..., MeshData] | MeshData,
    *,
    solid: Solid | Mapping[Any, Solid] | None = None,
    shell: Shell | Mapping[Any, Shell] | None = None,
    fluid_region: Fluid | Mapping[Any, Fluid] | None = None,
    boundary: Boundary | Mapping[Any, Boundary] | None = None,
    fluid: Fluid,
    tolerance: float,
    planes: Plane | Sequence[Plane] = (),
    ambient_pressure: float = ATMOSPHERE,
    sources: Sources | OnAMesh = (),
    probes: Mapping[str, Probe] | None = None,
    until: float | None = None,
    frequencies: ArrayLike | None = None,
    direction: ArrayLike | None = None,
    aspects: ArrayLike | None = None,
    elevation: float = 0.0,
    source_aspect: float | None = None,
    bcs: OnAMesh | None = None,
    flood_cavities: bool = False,
    settings: Mapping[str, Any] | None = None,
) -> Solution:
    """Choose the mesh, degree, split and step, and refine until a tolerance is met. Collective.

    It warns if the tolerance cannot be met.

    Args:
        mesh: A function that takes `size`, `inner_size`, `per_turn` and `curved`, such as
            ``functools.partial(fsi.read_mesh, "part.step")``; or a mesh that is to be kept. The
            first call only measures the body: its size is huge, and any coarse mesh serves.
        solid: One material, or a dict from the mesh's regions to materials. Not `Forms`, whose
            wave speeds the plan cannot know.
        shell: The same for shells, whose mesh must be made with ``fill="shells"``.
        fluid_region: The same for fluids in the bodies.
        boundary: The same for boundaries, whose keys may be surfaces too.
        fluid: The fluid.
        tolerance: The relative L² error wanted in each probe over time, and in the amplitudes
            10^(TS/20) over all frequencies and aspects.
        planes: As for a problem.
        ambient_pressure: Likewise.
        sources: As for a march; or, for loads, a function of the MeshData and the displacement's
            space that returns them. For target strength alone, the default is a pulse along +z.
        probes: By name.
        until: In s. For target strength alone, the default is when it has settled.
        frequencies: Of the target strength, in Hz.
        direction: Towards its listener, or several as rows.
        aspects: In place of a direction, as for `scattering_amplitude`. The waves take the signal
            of `sources`, if that is given.
        elevation: Likewise.
        source_aspect: Likewise.
        bcs: A function of the MeshData and the space that returns the supports.
        flood_cavities: As for a problem.
        settings: Any of `scheme`, `degree`, `split`, `step`, `size`, `inner_size`,
            `per_turn` and `distant_pairs` that are not to be chosen.
    """
    probes = probes or {}
    check_type("fluid", fluid, Fluid)
    if isinstance(solid, Forms) or callable(solid):
        raise InputError(
            "A tolerance needs a Solid, from whose wave speeds it plans. With Forms, make a "
            "ScatteringProblem on each of two meshes, and compare their answers."
        )
    fillings = fillings_of(solid, shell, fluid_region, boundary)
    cut = shell is not None, mirrors_of(planes)
    by_region = any(key is not None for key, _ in fillings)
    given = _checked(settings or {}, callable(mesh))
    distant_pairs = given.pop("distant_pairs", None)
    asked = [] if frequencies is None else np.ravel(frequencies).tolist()
    for frequency in asked:
        check_number("Each of frequencies", frequency, "Hz", low=0)
    if not (probes or asked):
        raise InputError("A tolerance is for probes or a target strength. Ask for one of them.")
    origins = None
    if aspects is not None and direction is None and asked:
        direction, origins = aspect_directions(aspects, elevation, source_aspect)
    elif aspects is not None or elevation or source_aspect is not None:
        raise InputError(
            "`aspects` go with `frequencies` and no `direction`; `elevation` and `source_aspect` "
            "go with `aspects`."
        )
    if probes:
        check_number("until", until, "s", low=0)
    elif not sources:
        sources = PlaneWave((0, 0, 1) if origins is None else -origins[0], pulse_for(asked))

    def meshed(choice: Mapping[str, Any]) -> MeshData:
        data = mesh
        if callable(mesh):
            data = mesh(**choice, curved=True) if choice else mesh(**_ANY_MESH)
        if not isinstance(data, MeshData):
            raise InputError(
                "mesh must be an fsi_dolfinx.MeshData, or a function that returns one. For a mesh "
                "of your own, that is MeshData(mesh, cell_tags, facet_tags)."
            )
        return data

    def sources_on(data: MeshData, space: dolfinx.fem.FunctionSpace) -> Sources:
        return sources(data, space) if callable(sources) else sources

    with quietly():
        rough = meshed({})
    listed = detonated(
        sources_on(rough, _vectors(rough, 1)),
        lambda point: float(middle_walls(rough.mesh, *cut).nearest(point)[2][0]),
    )
    signals = [
        s.signal for s in listed if isinstance(s, Source) and not isinstance(s, BoundaryData)
    ]
    matter = [thinnest(x, rough.mesh.comm) if isinstance(x, Shell) else x for _, x in fillings]
    needs = Needs.of(tolerance, fluid, matter, signals if probes else [], asked, until)
    top = band_of(signals, until)
    solids = {key: for_band(x, top) for key, x in fillings if isinstance(x, Solid)}
    shells = {
        key: Shell(for_band(x.material, top), x.thickness)
        for key, x in fillings
        if isinstance(x, Shell)
    }
    listening = Listening(asked, direction, True, SETTLED * tolerance, origins) if asked else None
    timed: list[Source] = []

    def build(plan: Plan) -> _Trial:
        data = meshed({name: getattr(plan, name) for name in _OF_THE_MESH})
        problem = ScatteringProblem(
            data.mesh,
            solid=solids or None,
            shell=shells or None,
            fluid_region=fluid_region,
            boundary=boundary,
            regions=data.cells if by_region else None,
            surfaces=data.facets if by_region else None,
            fluid=fluid,
            dt=plan.step,
            planes=planes,
            ambient_pressure=ambient_pressure,
            bcs=bcs(data, _vectors(data, plan.degree)) if bcs else (),
            flood_cavities=flood_cavities,
            degree=plan.degree,
            scheme=plan.scheme,
            split=plan.split,
            distant_pairs=distant_pairs,
        )
        model_of(problem).suit(tolerance)
        space = problem.space if solids or shells else _vectors(data, 1)
        driving = model_of(problem).listed(sources_on(data, space))
        driving = with_delays(driving, timed) if timed else driving
        observation = Observation(model_of(problem), driving, probes, until, listening)
        timed[:] = observation.sources
        return _Trial(problem, observation)

    planner = Planner(needs, given, callable(mesh))
    with quietly():
        plan = planner.first(
            lambda choice: Shape.of((meshed(choice) if choice else rough).mesh, *cut)
        )
    refinement: Refinement[Any] = Refinement(planner, build, probes)
    trial = refinement.start(plan)
    while True:
        refinement.prepare(trial)
        answers = trial.observation.run()
        if (following := refinement.judge(trial, answers)) is None:
            break
        trial = following

    columns = {"time": 0, **trial.observation.sampler.columns}
    several = direction is not None and np.ndim(direction) == 2
    amplitude = None if not asked else answers.amplitudes if several else answers.amplitudes[:, 0]
    return Solution(
        {name: answers.table[:, column] for name, column in columns.items()},
        None if amplitude is None else decibels(amplitude),
        amplitude,
        refinement.estimate,
        refinement.limit,
        {name: v for name, v in dataclasses.asdict(refinement.plan).items() if v is not None}
        | {"distant_pairs": model_of(trial.problem).distant_pairs},
        trial.problem,
    )


def _vectors(data: MeshData, degree: int) -> dolfinx.fem.FunctionSpace:
    return dolfinx.fem.functionspace(data.mesh, ("Lagrange", degree, (3,)))


def _checked(settings: Mapping[str, Any], remeshable: bool) -> dict[str, Any]:
    known = [f.name for f in dataclasses.fields(Plan) if remeshable or f.name not in _OF_THE_MESH]
    known.append("distant_pairs")
    for name in settings.keys() - set(known):
        raise InputError(unknown("setting", name, known))
    return dict(settings)
