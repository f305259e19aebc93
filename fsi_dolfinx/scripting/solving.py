"""Solving to a tolerance, from Python."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fsi_dolfinx.coupling.cavitation import ATMOSPHERE
from fsi_dolfinx.errors import InputError, check_number
from fsi_dolfinx.meshing.meshes import MeshData
from fsi_dolfinx.parts.forms import Forms
from fsi_dolfinx.physics.charges import Sources
from fsi_dolfinx.physics.fittings import Mass, Mount
from fsi_dolfinx.physics.materials import Boundary, Fluid, Shell, Solid
from fsi_dolfinx.physics.planes import Plane, mirrors_of
from fsi_dolfinx.physics.probes import Probe
from fsi_dolfinx.physics.signals import pulse_for
from fsi_dolfinx.physics.sources import PlaneWave
from fsi_dolfinx.post.aspects import aspect_directions
from fsi_dolfinx.post.echo import EchoRequest
from fsi_dolfinx.post.spectra import decibels
from fsi_dolfinx.scripting.arguments import Arguments, OnAMesh, checked_settings, geometry_of
from fsi_dolfinx.scripting.problem import ScatteringProblem, problem_of
from fsi_dolfinx.solvers.linear import SolverOptions
from fsi_dolfinx.studies.driver import Study
from fsi_dolfinx.studies.refinement import SETTLED
from fsi_dolfinx.studies.scene import Scene


@dataclass(frozen=True, eq=False)
class Solution:
    """What `solve` found, the same on every rank.

    Attributes:
        signals: ``"time"`` and each probe's signal, as `record` returns them.
        target_strength: In dB re 1 m², as `target_strength` returns it, or None. With aspects
            it is (frequencies, aspects).
        amplitude: The complex amplitudes behind it, in m, as `scattering_amplitude` has them.
        error_estimate: In the tolerance's measure.
        limited_by: What keeps the error above the tolerance, or may do so unseen; or None.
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


def solve(
    mesh: Callable[..., MeshData] | MeshData,
    *,
    solid: Solid | Mapping[Any, Solid] | Forms | OnAMesh | None = None,
    shell: Shell | Mapping[Any, Shell] | None = None,
    fluid_region: Fluid | Mapping[Any, Fluid] | None = None,
    boundary: Boundary | Mapping[Any, Boundary] | None = None,
    masses: Mass | Sequence[Mass] = (),
    mounts: Mount | Sequence[Mount] = (),
    fluid: Fluid,
    tolerance: float,
    minutes: float | None = None,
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
    petsc_options: Mapping[str, Any] | None = None,
    petsc_options_prefix: str | None = None,
) -> Solution:
    """Choose the mesh, degree, split and step, and refine until a tolerance is met. Collective.

    It warns if the tolerance cannot be met.

    Args:
        mesh: A function that takes `size`, `inner_size`, `per_turn` and `curved`, such as
            ``functools.partial(fsi.read_mesh, "part.step")``; or a mesh that is to be kept. The
            first call only measures the body: its size is huge, and any coarse mesh serves. If it
            names `detail` too, small features are left out, where only an echo is asked for; and
            if it names `symmetry`, the mirror planes of the problem are used; and if it names
            `edge_size`, the free edges of plates are graded.
        solid: One material, or a dict from the mesh's regions to materials. Or `Forms` on a mesh
            that is kept, whose degree is then chosen; or a function of the MeshData and a vector
            Lagrange space, which returns Forms whose displacement has that space's degree.
        shell: One shell or a dict of them, whose mesh must be made with ``fill="shells"``.
        fluid_region: One fluid in the bodies, or a dict of them.
        boundary: One boundary or a dict of them, whose keys may be surfaces too.
        masses: Rigid masses on the bodies.
        mounts: Springs and dampers, which carry those or hold the bodies.
        fluid: The fluid around the bodies.
        tolerance: The relative L² error wanted in each probe over time, and in the amplitudes
            10^(TS/20) over all frequencies and aspects.
        minutes: The time in which to end, with the best answer so far and its estimate.
        planes: One that bounds the fluid, or two parallel ones.
        ambient_pressure: In Pa. It warns if the total pressure falls further than this.
        sources: As for a march; or, for loads, a function of the MeshData and the displacement's
            space (with Forms, theirs) that returns them. For target strength alone, the default is
            a pulse along +z.
        probes: By name.
        until: In s. For target strength alone, the default is when it has settled.
        frequencies: Of the target strength, in Hz.
        direction: Towards its listener, or several as rows.
        aspects: In degrees, in place of a direction, as for `scattering_amplitude`. The waves take
            the signal of `sources`, if that is given.
        elevation: Of the aspects, in degrees.
        source_aspect: That of a fixed source, in degrees.
        bcs: A function of the MeshData and that space, which returns the supports.
        flood_cavities: Whether the fluid fills the cavities too.
        settings: Any of `scheme`, `degree`, `split`, `step`, `size`, `inner_size`,
            `per_turn`, `detail`, `symmetry`, `edge_size` and `distant_pairs` that are not to be
            chosen.
        petsc_options: Replace the direct solve with MUMPS, as for a `ScatteringProblem`.
        petsc_options_prefix: That of the solver, in PETSc's database.

    Returns:
        The answers of the last run, with their error estimate.

    Example:
        >>> from functools import partial
        >>> import fsi_dolfinx as fsi
        >>> ball = partial(fsi.sphere_mesh, 0.1, fill="nothing")
        >>> rigid, water = fsi.Boundary("rigid"), fsi.Fluid.named("water")
        >>> found = fsi.solve(ball, boundary=rigid, fluid=water, frequencies=[2e3], tolerance=0.02)
        >>> exact = fsi.analytic.Sphere([(0.1, rigid)], water).target_strength([2e3])
        >>> print(abs(found.target_strength - exact) < 0.17, found.error_estimate < 0.02)
        [ True] True
    """
    check_number("tolerance", tolerance, "", low=0, high=1)
    echo = _echo_request(frequencies, direction, aspects, elevation, source_aspect, tolerance)
    if probes:
        check_number("until", until, "s", low=0)
    elif echo is None:
        raise InputError("A tolerance is for probes or a target strength. Ask for one of them.")
    elif not sources:
        onward = (0, 0, 1) if echo.sources is None else -echo.sources[0]
        sources = PlaneWave(onward, pulse_for(echo.frequencies))
    others = ["scheme", "degree", "split", "step", "distant_pairs"]
    given = checked_settings(settings or {}, others, callable(mesh))
    bodies = {"solid": solid, "shell": shell, "fluid_region": fluid_region, "boundary": boundary}
    # The function cannot be told which details a probe, a support or a load is on.
    on_details = bcs or masses or mounts or callable(sources) or isinstance(boundary, Mapping)
    on_details = on_details or any(probe.point is not None for probe in (probes or {}).values())
    scene = Scene(
        geometry=geometry_of(mesh, may_simplify=not on_details),
        contents=Arguments({**bodies, "masses": masses, "mounts": mounts}, sources, bcs).on_mesh,
        fluid=fluid,
        mirrors=mirrors_of(planes),
        ambient_pressure=ambient_pressure,
        flood_cavities=bool(flood_cavities),
        probes=probes or {},
        until=until,
        echo=echo,
        tolerance=tolerance,
        minutes=minutes,
        distant_pairs=given.pop("distant_pairs", None),
        settings=given,
        solver=SolverOptions.checked(petsc_options, petsc_options_prefix),
    )
    return _solution(Study(scene))


def _solution(study: Study) -> Solution:
    study.begin()
    answers = study.finish()
    run, echo = study.run, study.scene.echo
    assert study.refinement is not None
    amplitude = None
    if echo:
        several = echo.directions is not None and np.ndim(echo.directions) == 2
        amplitude = answers.amplitudes if several else answers.amplitudes[:, 0]
    return Solution(
        signals=run.sampler.by_name(answers.table),
        target_strength=None if amplitude is None else decibels(amplitude),
        amplitude=amplitude,
        error_estimate=study.refinement.estimate,
        limited_by=study.refinement.limit,
        settings=run.problem.plan.settings | {"distant_pairs": run.problem.distant_pairs},
        problem=problem_of(run.problem),
    )


def _echo_request(
    frequencies: ArrayLike | None,
    direction: ArrayLike | None,
    aspects: ArrayLike | None,
    elevation: float,
    source_aspect: float | None,
    tolerance: float,
) -> EchoRequest | None:
    asked = [] if frequencies is None else np.ravel(frequencies).tolist()
    for frequency in asked:
        check_number("Each of frequencies", frequency, "Hz", low=0)
    origins = None
    if aspects is not None and direction is None and asked:
        direction, origins = aspect_directions(aspects, elevation, source_aspect)
    elif aspects is not None or elevation or source_aspect is not None:
        raise InputError(
            "`aspects` go with `frequencies` and no `direction`; `elevation` and `source_aspect` "
            "go with `aspects`."
        )
    return EchoRequest(asked, direction, True, SETTLED * tolerance, origins) if asked else None
