"""The sea's surface and its bed, and the waves that they reflect."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from typing_extensions import override

from fsi_dolfinx.errors import (
    InputError,
    check_direction,
    check_number,
    check_type,
    check_vector,
    place,
    unknown,
)
from fsi_dolfinx.physics.sources import PlaneWave, Point, PointSource, Rays, Source, Wave, rays_of
from fsi_dolfinx.tdbem.images import Image, Mirror, images_within

_REFLECTIONS = {"soft": -1.0, "rigid": 1.0, "partial": None}
_ALIGNED = 1e-6  # radians
_ON_THE_PLANE = 1e-9  # m
_FAR = "A far field or a target strength"


@dataclass(frozen=True)
class Plane:
    """A flat bound of the fluid.

    Args:
        type: ``"soft"``, as the sea's surface is; ``"rigid"``; or ``"partial"``, for a bed.
        point: Any point on it, in m.
        normal: Into the fluid, of any length.
        reflection: The factor of the pressure that a partial plane reflects, at any angle.
    """

    type: str
    point: Point
    normal: Point
    reflection: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.type, str) or self.type not in _REFLECTIONS:
            raise InputError(unknown("plane type", self.type, _REFLECTIONS))
        if (self.type == "partial") != (self.reflection is not None):
            raise InputError('A `reflection` goes with the type "partial", and with no other.')
        if self.reflection is not None:
            check_number("reflection", self.reflection, "", low=-1, high=1)
        object.__setattr__(self, "point", check_vector("point", self.point))
        object.__setattr__(self, "normal", check_direction("normal", self.normal))


def mirrors_of(planes: Plane | Iterable[Plane]) -> tuple[Mirror, ...]:
    """A user's planes, checked."""
    listed = list(planes) if isinstance(planes, Iterable) else [planes]
    for plane in listed:
        check_type("Each of planes", plane, Plane)
    normals = [np.array(plane.normal) for plane in listed]
    if len(listed) > 1:
        if len(listed) > 2 or np.linalg.norm(sum(normals)) > _ALIGNED:
            raise InputError(
                "There may be one plane, or two parallel ones whose normals are opposite, since "
                "each points into the fluid."
            )
        normals[1] = -normals[0]
        if np.subtract(listed[1].point, listed[0].point) @ normals[0] <= 0:
            raise InputError(
                "There is no fluid between the planes. Each normal must point into the fluid, "
                "towards the other plane."
            )
    return tuple(
        Mirror(n, float(n @ plane.point), _REFLECTIONS[plane.type] or plane.reflection or 0.0)
        for plane, n in zip(listed, normals, strict=True)
    )


def describe(mirror: Mirror) -> str:
    """A plane as it appears in a message."""
    kind = "soft" if mirror.soft else "rigid" if mirror.rigid else "partial"
    return f"the {kind} plane, whose normal {place(mirror.normal)} must point into the fluid"


class Reflected(Wave):
    """The image of a wave."""

    def __init__(self, wave: Wave, image: Image) -> None:
        self.signal = wave.signal
        self._wave = wave
        self._image = image

    @override
    def rays(self, points: np.ndarray) -> Rays:
        matrix, _, weight = self._image
        distance, amplitude, direction, gradient = rays_of(self._wave, self._image.of(points))
        return Rays(distance, weight * amplitude, direction @ matrix, weight * gradient @ matrix)


def with_reflections(
    sources: Sequence[Source], mirrors: Sequence[Mirror], points: np.ndarray, reach: float
) -> tuple[Source, ...]:
    """The sources, and their images that come within `reach` of their arrival at `points`."""
    reflected = []
    for wave in (source for source in sources if isinstance(source, Wave) and mirrors):
        start = max(float(rays_of(wave, points).distance.min()), 0.0)
        reflected += [Reflected(wave, image) for image in images_within(mirrors, start + reach)]
    return *sources, *reflected


def check_source(source: Source, mirrors: Sequence[Mirror]) -> None:
    """Raise `InputError` unless a wave comes from the fluid."""
    if isinstance(source, PlaneWave):
        name = f"The plane wave along {place(source.direction)}"
        check_towards(-np.array([source.direction]), mirrors, name)
    if isinstance(source, PointSource):
        for mirror in mirrors:
            height = float(mirror.heights(np.array(source.position)))
            if height < (_ON_THE_PLANE if mirror.soft else -_ON_THE_PLANE):
                raise InputError(
                    f"The source at {place(source.position)} is {'on or ' * mirror.soft}beyond "
                    f"{describe(mirror)}. Move it into the fluid."
                )


def check_towards(directions: np.ndarray, mirrors: Sequence[Mirror], name: str = _FAR) -> None:
    """Raise `InputError` unless there is fluid, and sound, far off in some unit `directions`."""
    if len(mirrors) == 2:
        raise InputError(
            f"{name} has no meaning between two planes, where sound spreads in rings and not in "
            "spheres. Use a point source, and pressure probes at points."
        )
    for mirror in mirrors:
        least = _ALIGNED if mirror.soft else -_ALIGNED
        if len(faulty := directions[directions @ mirror.normal < least]):
            direction = faulty[0]
            raise InputError(
                f"{name} needs fluid far off towards {place(direction)}, but that is "
                f"{'along or ' * mirror.soft}beyond {describe(mirror)}. Turn it into the fluid; "
                "for aspects, with `elevation`."
            )
