"""The partial-wave series for a layered sphere at the origin, in frequency and in time."""

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.polynomial import Legendre
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from fsi_dolfinx.analytic import partial_waves
from fsi_dolfinx.analytic.partial_waves import Amplitudes, radial
from fsi_dolfinx.errors import InputError, check_direction, check_number, check_vector, unknown
from fsi_dolfinx.physics.materials import Boundary, Fluid, Solid
from fsi_dolfinx.physics.signals import Gaussian, sample
from fsi_dolfinx.physics.sources import PlaneWave, PointSource

_QUANTITIES = (
    "pressure",
    "scattered_pressure",
    "far_field",
    "displacement",
    "velocity",
    "acceleration",
)
_EXTRA_ORDERS = 14  # beyond ka + 4 (ka)^⅓, the partial waves fall off faster than geometrically
_WRAP = 1e-7  # what is left of a signal after one period of the damped Fourier series
_LARGEST_KA = 150.0  # a signal with a jump is cut off smoothly here
_SLACK = 1e-9  # of the radius: a point this close to a joint is on it
_NEGLIGIBLE = 1e-11  # of the spectrum's peak

Term = Callable[[int, np.ndarray, Amplitudes], np.ndarray]


@dataclass(frozen=True)
class Sphere:
    """A ball or a shell of bonded layers, centred at the origin.

    Args:
        layers: (outer radius in m, material) for each layer, from the outside in. A material is a
            solid or a fluid; the last may be a `Boundary`.
        fluid: The fluid around it.
        inner_radius: Of the cavity, in m.
        flooded: Whether the fluid fills the cavity.
    """

    layers: Sequence[tuple[float, Solid | Fluid | Boundary]]
    fluid: Fluid
    _: KW_ONLY
    inner_radius: float = 0.0
    flooded: bool = False

    def __post_init__(self) -> None:
        if not self.layers:
            raise InputError("layers must hold one or more (outer radius, material).")
        outer = math.inf
        for radius, _ in self.layers:
            check_number("Each layer's radius, from the outside in,", radius, "m", 0, outer)
            outer = radius
        low = 0 if self.flooded else -math.inf
        check_number("inner_radius", self.inner_radius, "m", low, outer, least=0)
        if any(isinstance(material, Boundary) for _, material in self._filled()[:-1]):
            raise InputError("No sound passes a Boundary. Make it the last layer, with no cavity.")

    def _filled(self) -> partial_waves.Layers:
        """The layers, with the cavity as one more."""
        cavity = self.inner_radius, self.fluid if self.flooded else Boundary("soft")
        return [*self.layers, cavity] if self.inner_radius else self.layers

    def target_strength(self, frequencies: ArrayLike, angle: float = math.pi) -> np.ndarray:
        """The target strength in dB re 1 m², at `angle` radians from the wave's direction."""
        return 20 * np.log10(np.abs(self.amplitude(frequencies, angle)))

    def amplitude(self, frequencies: ArrayLike, angle: float = math.pi) -> np.ndarray:
        """The complex amplitude in m at each frequency in Hz, for time as exp(−iωt)."""
        for frequency in np.ravel(frequencies).tolist():
            check_number("Each of frequencies", frequency, "Hz", low=0)
        omega = 2 * np.pi * np.array(frequencies, dtype=complex, ndmin=1)
        wave = PlaneWave((0, 0, 1), Gaussian(width=1))
        direction = (np.sin(angle), 0, np.cos(angle))
        return self._response(wave, "far_field", direction, omega)[0]

    def transient(
        self, wave: PlaneWave | PointSource, quantity: str, where: ArrayLike, times: ArrayLike
    ) -> np.ndarray:
        """What a probe reads at `times`: (times,) for a pressure, and (times, 3) for a motion.

        Args:
            wave: Its signal needs a delay that keeps the sphere at rest until t = 0.
            quantity: As for a probe, but not ``von_mises``.
            where: A point, or a direction for ``far_field``.
            times: In s.
        """
        if quantity not in _QUANTITIES:
            raise InputError(unknown("quantity", quantity, _QUANTITIES))
        times = np.asarray(times, dtype=float)
        c = self.fluid.sound_speed
        radius = self.layers[0][0]
        # The frequencies are complex: a damped series does not wrap round, however long the
        # sphere rings. The signal is taken as it passes the centre.
        start = -3 * radius / c
        top = _LARGEST_KA * c / radius
        period = 3 * (times.max() - start)
        count = 2 ** math.ceil(math.log2(4 * top * period))
        t = np.arange(count) * period / count
        damping = -math.log(_WRAP) / period
        centre = wave.rays(np.zeros((1, 3)))
        signal = centre.amplitude * sample(wave.signal, start + t - centre.distance / c)
        spectrum = np.fft.rfft(signal * np.exp(-damping * t)).conj()
        omega = 2 * np.pi * np.fft.rfftfreq(count, period / count) + 1j * damping
        spectrum *= np.exp(math.log(_NEGLIGIBLE) * (omega / top) ** 8 * (omega.real < 1.1 * top))
        band = (omega.real < top) & (np.abs(spectrum) > _NEGLIGIBLE * np.abs(spectrum).max())

        response = self._response(wave, quantity, where, omega[band])
        spectra = np.zeros((len(response), len(omega)), dtype=complex)
        spectra[:, band] = response * spectrum[band]
        values = np.fft.irfft(spectra.conj(), count) * np.exp(damping * t)
        values = CubicSpline(start + t, values.T)(times)
        if quantity not in _QUANTITIES[:2]:
            return values[:, 0] if quantity == "far_field" else values
        point = np.array([check_vector("where", where)])
        rays = wave.rays(point)
        incident = rays.amplitude * sample(wave.signal, times - rays.distance / c)
        # Outside, the series is the scattered pressure; inside, it is the total.
        inside = float(np.linalg.norm(point)) <= (1 - _SLACK) * radius
        return values[:, 0] + incident * (int(quantity == "pressure") - inside)

    def _response(
        self, wave: PlaneWave | PointSource, quantity: str, where: ArrayLike, omega: np.ndarray
    ) -> np.ndarray:
        """A probe's (components, frequencies), for unit incident pressure at the centre."""
        k = omega / self.fluid.sound_speed
        centre = wave.rays(np.zeros((1, 3)))
        ka = np.abs(k) * self.layers[0][0]
        orders = ka + 4 * np.cbrt(ka) + _EXTRA_ORDERS
        term = self._term(quantity, where, centre.direction[0])
        total = np.zeros((1 if quantity in _QUANTITIES[:3] else 3, len(omega)), dtype=complex)
        for n in range(int(orders.max()) + 1):
            on = orders >= n
            weight = (2 * n + 1) * 1j**n
            if isinstance(wave, PointSource):
                x = k[on] * centre.distance
                weight = (2 * n + 1) * (-1) ** n * 1j * x * np.exp(-1j * x) * radial(n, x, True)[0]
            amplitudes = partial_waves.solve(n, omega[on], self._filled(), self.fluid)
            total[:, on] += weight * term(n, omega[on], amplitudes)
        return total

    def _term(self, quantity: str, where: ArrayLike, axis: np.ndarray) -> Term:
        """The function that reads a quantity off one partial wave."""
        c = self.fluid.sound_speed
        outer = self.layers[0][0]
        layers = self._filled()
        r = max(math.hypot(*check_vector("where", where)), 1e-6 * outer)
        e = np.array(check_direction("where", where)) if r > 1e-6 * outer else axis
        cosine = float(e @ axis)
        slack = _SLACK * outer
        inner_radii = [radius for radius, _ in layers[1:]] + [0.0]
        kind = Fluid if quantity in _QUANTITIES[:2] else Solid
        holders = [
            (k, material)
            for k, (radius, material) in enumerate(layers)
            if isinstance(material, kind) and inner_radii[k] - slack < r < radius + slack
        ]

        def state(n: int, omega: np.ndarray, a: Amplitudes) -> np.ndarray:
            k, material = holders[0]
            states = partial_waves.layer_states(n, omega, material, r, not inner_radii[k])
            return np.einsum("fsw,fw->sf", states, a.layers[k])

        def far_field(n: int, omega: np.ndarray, a: Amplitudes) -> np.ndarray:
            return a.scattered * (-1j) ** (n + 1) * c / omega * Legendre.basis(n)(cosine)

        def pressure(n: int, omega: np.ndarray, a: Amplitudes) -> np.ndarray:
            if r > outer - slack:
                return a.scattered * radial(n, omega * r / c, True)[0] * Legendre.basis(n)(cosine)
            return -state(n, omega, a)[2] * Legendre.basis(n)(cosine)

        def motion(n: int, omega: np.ndarray, a: Amplitudes) -> np.ndarray:
            along, across = state(n, omega, a)[:2]
            shape = Legendre.basis(n)
            value = np.outer(e * shape(cosine), along)
            value += np.outer((axis - cosine * e) * shape.deriv()(cosine), across)
            return value * (-1j * omega) ** (_QUANTITIES.index(quantity) - 3)

        if quantity == "far_field":
            return far_field
        if quantity in _QUANTITIES[:2] and (r > outer - slack or holders):
            return pressure
        if quantity in _QUANTITIES[3:] and holders:
            return motion
        raise InputError(
            f"There is no {quantity} at radius {r:g} m of this sphere. Move the point."
        )
