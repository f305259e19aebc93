"""Natural modes, from Python."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import dolfinx
import numpy as np

from fsi_dolfinx.errors import InputError, check_type
from fsi_dolfinx.meshing.meshes import MeshData
from fsi_dolfinx.parts.forms import Forms
from fsi_dolfinx.physics.fittings import Mass, Mount
from fsi_dolfinx.physics.materials import Boundary, Fluid, Shell, Solid
from fsi_dolfinx.physics.planes import Plane, mirrors_of
from fsi_dolfinx.scripting.arguments import Arguments, OnAMesh, checked_settings, geometry_of
from fsi_dolfinx.studies.modes import Found, ModalStudy


@dataclass(frozen=True, eq=False)
class Modes:
    """What `natural_modes` found. Rigid motions are left out.

    Attributes:
        dry: The frequencies with no fluid, in Hz, rising.
        wet: Those with its added mass, or None if nothing is wet.
        dry_shapes: The displacement of the mesh in each mode, at a modal mass of 1 kg. A deck of
            beams alone has no mesh, and none of these.
        wet_shapes: Likewise.
        error_estimate: The largest relative error of a frequency, if there was a tolerance.
        settings: Those of the last run.
    """

    dry: np.ndarray
    wet: np.ndarray | None
    dry_shapes: list[dolfinx.fem.Function]
    wet_shapes: list[dolfinx.fem.Function]
    error_estimate: float | None
    settings: dict[str, Any]


def natural_modes(
    mesh: Callable[..., MeshData] | MeshData,
    *,
    count: int,
    solid: Solid | Mapping[Any, Solid] | Forms | OnAMesh | None = None,
    shell: Shell | Mapping[Any, Shell] | None = None,
    boundary: Boundary | Mapping[Any, Boundary] | None = None,
    masses: Mass | Sequence[Mass] = (),
    mounts: Mount | Sequence[Mount] = (),
    fluid: Fluid | None = None,
    planes: Plane | Sequence[Plane] = (),
    bcs: OnAMesh | None = None,
    flood_cavities: bool = False,
    tolerance: float | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Modes:
    """Find the lowest undamped modes, dry and with the fluid's added mass. Collective.

    Args:
        mesh: A mesh that is to be kept, or with a tolerance a function as for `solve`.
        count: The number of modes.
        solid: As for `solve`. A deck brings its own materials.
        shell: As for `solve`.
        boundary: Rigid bodies beside the others.
        masses: Rigid masses on the bodies.
        mounts: Springs, which carry those or hold the bodies.
        fluid: The fluid around the bodies, or None for dry modes alone.
        planes: One that bounds the fluid, or two parallel ones.
        bcs: A function of the MeshData and the displacement's space, which returns the supports.
        flood_cavities: Whether the fluid fills the cavities too.
        tolerance: The relative error wanted in each frequency, or None for a single run.
        settings: `degree`, `split` or the mesh's sizes, where they are not to be chosen.

    Returns:
        The frequencies, the same on every rank, and the shapes.

    Example:
        >>> import fsi_dolfinx as fsi
        >>> bar = fsi.box_mesh((1, 0.04, 0.02), size=0.04)
        >>> steel, water = fsi.Solid.named("steel"), fsi.Fluid.named("water")
        >>> modes = fsi.natural_modes(bar, solid=steel, fluid=water, count=2)
        >>> print(modes.wet < modes.dry)
        [ True  True]
    """
    if fluid is not None:
        check_type("fluid", fluid, Fluid)
    if callable(mesh) and tolerance is None:
        raise InputError("A function that makes meshes needs a tolerance. Give one, or a mesh.")
    bodies = {"solid": solid, "shell": shell, "boundary": boundary}
    found = ModalStudy(
        geometry=geometry_of(mesh, may_simplify=False),
        contents=Arguments({**bodies, "masses": masses, "mounts": mounts}, (), bcs).on_mesh,
        count=count,
        fluid=fluid,
        mirrors=mirrors_of(planes),
        flood_cavities=bool(flood_cavities),
        tolerance=tolerance,
        settings=checked_settings(settings or {}, ["degree", "split"], callable(mesh)),
    ).finish()
    dry, wet = found.families["dry"], found.families.get("wet")
    shapes = _displacements(found, "dry"), _displacements(found, "wet")
    frequencies = None if wet is None else wet.frequencies
    return Modes(dry.frequencies, frequencies, *shapes, found.estimate, found.settings)


def _displacements(found: Found, family: str) -> list[dolfinx.fem.Function]:
    if family not in found.families or "displacement" not in found.target.fields():
        return []
    part, field = found.target.fields()["displacement"]
    functions = []
    for k, shape in enumerate(found.families[family].shapes):
        functions.append(dolfinx.fem.Function(field.space, name=f"{family}_mode_{k + 1}"))
        functions[-1].x.array[:] = shape[part.name][field.places]
    return functions
