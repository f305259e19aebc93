"""The mirror planes that a scene's sources allow, before it is meshed and after."""

from collections.abc import Sequence

import numpy as np

from fsi_dolfinx.parts.target import Target
from fsi_dolfinx.physics.charges import Charge, Sources
from fsi_dolfinx.physics.sources import BoundaryData, PlaneWave, PointSource, Wave
from fsi_dolfinx.studies.scene import Scene
from fsi_dolfinx.tdbem.images import Mirror
from fsi_dolfinx.wetting.folding import can_fold

_EXACT = 1e-12  # of a direction
_NEAR = 1e-7  # of the bodies' extent


def _listed(sources: Sources) -> list:
    return list(sources) if isinstance(sources, Sequence) else [sources]


def _positions(sources: Sources) -> np.ndarray:
    found = [x.position for x in _listed(sources) if isinstance(x, PointSource | Charge)]
    return np.reshape(found, (-1, 3))


def allowed_axes(scene: Scene, sources: Sources) -> str:
    """The axes across which the planes and the waves may be symmetric."""
    listed = _listed(sources)
    own = (x for x in listed if isinstance(x, Wave) and type(x) not in (PlaneWave, PointSource))
    if scene.solver.multigrid or any(own) or any(isinstance(x, BoundaryData) for x in listed):
        return ""
    directions: list = [np.zeros(3), *(mirror.normal for mirror in scene.mirrors)]
    directions += [x.direction for x in listed if isinstance(x, PlaneWave)]
    directions += list(np.diff(_positions(listed), axis=0))
    if scene.echo and scene.echo.sources is not None:
        directions += list(scene.echo.sources)
    across = np.abs(directions).max(axis=0) < _EXACT
    return "".join(axis for axis, free in zip("xyz", across, strict=True) if free)


def mirrors_of_problem(scene: Scene, target: Target, sources: Sources, axes: str) -> list[Mirror]:
    """The planes across some axes that the port and the sources are symmetric in. Collective."""
    points = target.port.positions
    middle, extent = (points.min(axis=0) + points.max(axis=0)) / 2, np.ptp(points, axis=0).max()
    found = []
    for k, axis in enumerate("xyz"):
        mirror = Mirror(np.eye(3)[k], float(middle[k]), 1.0)
        if (
            axis in axes
            and axis in allowed_axes(scene, sources)
            and (np.abs(mirror.heights(_positions(sources))) < _NEAR * extent).all()
            and can_fold(target.port.surface, mirror)
            and target.is_symmetric(_listed(sources), mirror)
        ):
            found.append(mirror)
    return found
