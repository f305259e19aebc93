"""What sets a body in motion: incident waves, data on the wetted surface, and loads."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from typing_extensions import override

from fsi_dolfinx.errors import InputError, check_direction, check_vector
from fsi_dolfinx.physics.materials import Fluid
from fsi_dolfinx.physics.signals import TimeFunction, sample

Point = tuple[float, float, float]


class Rays(NamedTuple):
    """A wave at n points, where its pressure is amplitude · signal(t − distance / c).

    Attributes:
        distance: (n,), in m.
        amplitude: (n,).
        direction: (n, 3), the gradient of `distance`.
        gradient: (n, 3), that of `amplitude`, in 1/m.
    """

    distance: np.ndarray
    amplitude: np.ndarray
    direction: np.ndarray
    gradient: np.ndarray


class Wave(ABC):
    """An incident wave. For one of your own, derive a class that has a `signal` and `rays`.

    It must solve the wave equation near the bodies. Its particle velocity follows from its
    pressure.
    """

    signal: TimeFunction

    @abstractmethod
    def rays(self, points: np.ndarray) -> Rays:
        """The wave's geometry at `points`, of shape (n, 3)."""


def rays_of(wave: Wave, points: np.ndarray) -> Rays:
    """A wave's rays, checked, since the wave may be a user's."""
    name = type(wave).__name__
    _check_callable(f"The signal of {name}", getattr(wave, "signal", None), "Gaussian(width=1e-4)")
    rays = wave.rays(points)
    shapes = [points.shape[:1]] * 2 + [points.shape] * 2
    if not isinstance(rays, Rays) or list(map(np.shape, rays)) != shapes:
        raise InputError(f"{name}.rays must return Rays whose arrays have the shapes {shapes}.")
    return Rays(*(np.asarray(part, dtype=float) for part in rays))


def pressure_along(wave: Wave, distance: np.ndarray, t: float, fluid: Fluid) -> np.ndarray:
    """The wave's signal at the time t, after it has come so far."""
    return sample(wave.signal, t - distance / fluid.sound_speed)


def _check_callable(name: str, value: object, example: str) -> None:
    if not callable(value):
        raise InputError(f"{name} must be callable, such as {example}; got {value!r}.")


@dataclass(frozen=True)
class PlaneWave(Wave):
    """A plane wave.

    Args:
        direction: The way that it travels, of any length.
        signal: Its pressure at `origin`, in Pa: a built-in signal or any function of time.
        origin: A point, in m.
    """

    direction: Point
    signal: TimeFunction
    origin: Point = (0.0, 0.0, 0.0)

    def __post_init__(self) -> None:
        _check_callable("signal", self.signal, "Gaussian(width=1e-4)")
        object.__setattr__(self, "direction", check_direction("direction", self.direction))
        object.__setattr__(self, "origin", check_vector("origin", self.origin))

    @override
    def rays(self, points: np.ndarray) -> Rays:
        distance = (points - self.origin) @ self.direction
        direction = np.broadcast_to(self.direction, points.shape)
        return Rays(distance, np.ones(len(points)), direction, np.zeros(points.shape))


@dataclass(frozen=True)
class PointSource(Wave):
    """A spherical wave.

    Args:
        position: A point in the fluid, in m.
        signal: Its pressure at one metre, in Pa, without the travel time.
    """

    position: Point
    signal: TimeFunction

    def __post_init__(self) -> None:
        _check_callable("signal", self.signal, "Gaussian(width=1e-4)")
        object.__setattr__(self, "position", check_vector("position", self.position))

    @override
    def rays(self, points: np.ndarray) -> Rays:
        offsets = points - self.position
        distance = np.linalg.norm(offsets, axis=1)
        inverse = 1 / np.where(distance > 0, distance, np.nan)
        direction = offsets * inverse[:, None]
        return Rays(distance, inverse, direction, -direction * inverse[:, None] ** 2)


@dataclass(frozen=True)
class BoundaryData:
    """Any right-hand sides in σ(u) n + p n = −h and u̇·n + ∂ₙv = −g on the wetted surface.

    Here v is the scattered potential and p = ρ v̇. Each function is called as ``f(x, n, t)``,
    with points and normals of shape (3, m) as in DOLFINx.

    Args:
        h: A traction in Pa, of shape (3, m).
        g: A velocity in m/s, of shape (m,).
    """

    h: Callable[[np.ndarray, np.ndarray, float], np.ndarray]
    g: Callable[[np.ndarray, np.ndarray, float], np.ndarray]

    def __post_init__(self) -> None:
        _check_callable("h", self.h, "lambda x, n, t: t * n")
        _check_callable("g", self.g, "lambda x, n, t: t * x[0]")


@dataclass(frozen=True)
class Load:
    """A force on the structure: a distribution times a signal.

    The form's Constants and Functions may change during a march. The march runs a step ahead, so
    what they hold when you leave the state at t acts from t + dt to t + 2 dt: give them the
    value for t + 1.5 dt.

    Args:
        form: A linear UFL form in a test function of the problem's `space`, in N.
        signal: The factor at each time. If your Constants alone drive it, give ``Step(delay=0)``.
    """

    form: Any
    signal: TimeFunction

    def __post_init__(self) -> None:
        _check_callable("signal", self.signal, "Gaussian(width=1e-4)")


@dataclass(frozen=True)
class SupportMotion:
    """A displacement of the supports: a fixed shape times a signal.

    Args:
        bc: A Dirichlet condition whose value is the shape, in m, on dofs that the problem's
            `bcs` hold.
        signal: The factor at each time. It should be smooth: a jump takes infinite force.
    """

    bc: Any
    signal: TimeFunction

    def __post_init__(self) -> None:
        _check_callable("signal", self.signal, "Gaussian(width=1e-4)")


Source = Wave | BoundaryData | Load | SupportMotion


def incident_pressure(
    sources: Sequence[Source], points: np.ndarray, t: float, fluid: Fluid
) -> np.ndarray:
    """The pressure of the waves among `sources`, at `points` (n, 3), with no body there."""
    total = np.zeros(len(points))
    for wave in (source for source in sources if isinstance(source, Wave) and len(points)):
        rays = rays_of(wave, points)
        total += rays.amplitude * pressure_along(wave, rays.distance, t, fluid)
    return total
