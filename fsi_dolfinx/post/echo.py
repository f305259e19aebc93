"""Scattering amplitudes over a band, from the far fields of marches that keep in step."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from fsi_dolfinx.coupling.model import Model
from fsi_dolfinx.errors import InputError, check_number, warn_accuracy
from fsi_dolfinx.physics.signals import sample
from fsi_dolfinx.physics.sources import Wave, rays_of
from fsi_dolfinx.post.fluid_pressure import RadiatedPressure
from fsi_dolfinx.post.frame import Frame
from fsi_dolfinx.post.spectra import Spectrum, continued, decibels, faded, some_of, spectrum
from fsi_dolfinx.runtime.parallel import on_root
from fsi_dolfinx.tdbem.radiation import directions_from

MOST_ROWS = 2_000_000  # of frequencies times directions
_SILENT = 0.01  # the pulse has no energy where its spectrum is below this part of its peak
_RINGING = 0.01  # the echo's last tenth may reach this part of its peak
_UNSETTLED = 1.0  # dB by which ending a tenth sooner may move the target strength
_OVERSAMPLING = 8  # the incident signal's samples in a step, so that it does not alias
_TINY = 80  # a wave that is this many bodies long is probably a slip of the unit
_LONGER = 1.25  # each time that an echo has not settled
_LONGEST, _LONGEST_WITH_GAS = 100, 10  # times the first end


class EchoRequest(NamedTuple):
    """A request for target strength."""

    frequencies: ArrayLike
    directions: ArrayLike | None
    continued: bool  # whether the ringing that is left at the end is continued, or faded out
    settled: float = 2e-3  # the relative L² error that the end may leave in the amplitudes
    sources: np.ndarray | None = None  # in a sweep, where each direction's wave comes from

    @property
    def monostatic(self) -> bool:
        """Whether it is a sweep whose sources are with their listeners."""
        return self.sources is not None and np.array_equal(
            self.sources, np.asarray(self.directions)
        )


def check_rows(frequencies: int, directions: int) -> None:
    """Raise `InputError` if a table of target strengths would be too long."""
    if frequencies * directions >= MOST_ROWS:
        raise InputError(
            f"{frequencies:,} frequencies at {directions:,} aspects make a table of "
            f"{frequencies * directions:,} rows, and the limit is below {MOST_ROWS:,}. Ask for "
            "fewer, or divide them among several runs."
        )


def checked_frequencies(model: Model, request: EchoRequest) -> np.ndarray:
    """The frequencies of a request, which the step must be able to carry."""
    frequencies = np.array(request.frequencies, dtype=float, ndmin=1)
    if frequencies.ndim != 1 or not frequencies.size:
        raise InputError("frequencies must be a list of one or more, in Hz.")
    for frequency in frequencies.tolist():
        name = "With this time step, each of frequencies"
        check_number(name, frequency, "Hz", low=0, high=0.5 / model.units.dt)
    return frequencies


def _warn_if_meant_in_kilohertz(model: Model, highest: float) -> None:
    wavelength = model.units.fluid.sound_speed / highest
    diameter = model.port.surface.diameter()
    if highest < 1e3 and wavelength > _TINY * diameter:
        warn_accuracy(
            f"At the highest of the frequencies, {highest:g} Hz, the wave is {wavelength:.3g} m "
            f"long and the bodies are {diameter:.3g} m across. Check that the frequencies are in "
            "Hz, not kHz, and that the mesh is in metres."
        )


@dataclass
class Ending:
    """The step at which a march ends."""

    steps: int
    open: bool  # whether it goes on from there until the echo has settled
    ringing: int = 0  # the steps that tell a gas's strong resonances apart, if there is one
    left: Callable[[], float] = lambda: math.inf  # the seconds in which it may go on. Collective

    @property
    def last(self) -> int:
        """The step after which it goes on no more. Longer, a gas only shows fainter resonances."""
        if self.ringing:
            return max(_LONGEST_WITH_GAS * self.steps, self.steps + self.ringing)
        return _LONGEST * self.steps

    def after(self, steps: int) -> int:
        """The next end to try."""
        longer = math.ceil(_LONGER * steps)
        return min(longer, self.last) if self.ringing and steps < self.last else longer


class Echo:
    """Collects the far field of each of some waves, from the middle of the bodies. Collective.

    Args:
        model: The problem's.
        waves: Each with the directions of its listeners, or None for the way back.
        request: What is asked for.
        ending: Of their marches.

    Attributes:
        steps: The last step, which grows while an open-ended echo has not settled.
    """

    def __init__(
        self,
        model: Model,
        waves: Sequence[tuple[Wave, ArrayLike | None]],
        request: EchoRequest,
        ending: Ending,
    ) -> None:
        self.frequencies = checked_frequencies(model, request)
        self.steps = ending.steps
        self._model = model
        self._request = request
        self._ending = ending
        self._samples: list[np.ndarray] = []
        self._left = math.inf  # at the first step
        points = model.port.positions
        centre = (points.min(axis=0) + points.max(axis=0)) / 2
        self.wavenumbers = 2 * np.pi * self.frequencies / model.units.fluid.sound_speed
        _warn_if_meant_in_kilohertz(model, self.frequencies.max())
        self._far = []
        weights = []
        back = []
        for wave, directions in waves:
            onward = rays_of(wave, centre[None]).direction[0]
            targets = directions_from(centre, -onward if directions is None else directions)
            self._far.append(RadiatedPressure(model, targets))
            back.append(np.isclose(targets.places, -onward, 0, 1e-9).all(axis=1))
            detours = (onward - targets.places) @ centre
            to_the_origin = np.exp(-1j * np.outer(self.wavenumbers, detours))
            with np.errstate(divide="ignore", invalid="ignore"):
                weights.append(to_the_origin / self._incident(wave, centre, self._far[-1].lead))
        self._weights = np.hstack(weights)
        # Where the other listeners only serve to sum waves, their stronger echoes must not count.
        self._judged = np.concatenate(back)
        self._judged |= not (request.monostatic and self._judged.any())

    def _incident(self, wave: Wave, centre: np.ndarray, lead: int) -> np.ndarray:
        """The incident spectrum at the bodies, as a column."""
        units, rays = self._model.units, rays_of(wave, centre[None])
        spacing = units.dt / _OVERSAMPLING
        times = np.arange(-lead * _OVERSAMPLING, self.steps * _OVERSAMPLING) * spacing
        times -= rays.distance / units.fluid.sound_speed
        pressure = rays.amplitude * sample(wave.signal, times)
        values = spectrum(pressure[:, None], spacing, self.frequencies)
        peak = spacing * np.abs(np.fft.rfft(pressure, 2 * len(pressure))).max()
        silent = self.frequencies[np.abs(values[:, 0]) <= _SILENT * peak]
        if len(silent) and len(self._far) == 1:
            warn_accuracy(
                f"The pulse has almost no energy at {some_of(silent)}, so the target strength "
                "there is noise. Use a pulse whose band covers the frequencies."
            )
        return values

    def read(self, frames: Sequence[Frame]) -> None:
        """Take each wave's next frame. Those past the end are not used."""
        if frames[0].step <= self.steps:
            if math.isinf(self._left):
                self._left = self._ending.left()
            pairs = zip(self._far, frames, strict=True)
            self._samples.append(np.concatenate([far(frame)[0] for far, frame in pairs]))
            self._extend_if_unsettled()

    def _extend_if_unsettled(self) -> None:
        due = self._ending.open and len(self._samples) == self.steps + 1
        if due and self.steps < self._ending.last and self._has_time():
            truncation_error = on_root(
                self._model.comm, lambda: self._continued(self._judged).truncation_error
            )
            if truncation_error > self._request.settled:
                self.steps = self._ending.after(self.steps)

    def _has_time(self) -> bool:
        """Whether the next stretch fits, at twice the pace so far."""
        left = self._ending.left()
        return math.isinf(self._left) or left > 2 * (_LONGER - 1) * (self._left - left)

    def _continued(self, columns: np.ndarray) -> Spectrum:
        echo = np.array(self._samples)[:, columns]
        driven = self._ending.steps if self._ending.open else np.inf
        with threadpool_limits(1):  # the matrices are small, and the other ranks hold the cores
            return continued(
                echo, self._model.units.dt, self.frequencies, self._weights[:, columns], driven
            )

    def _all_continued(self) -> Spectrum:
        values = np.empty_like(self._weights)
        judged = self._continued(self._judged)
        values[:, self._judged] = judged.values
        if not self._judged.all():
            values[:, ~self._judged] = self._continued(~self._judged).values
        return judged._replace(values=values)

    def amplitudes(self) -> Spectrum:
        """The amplitudes (frequencies, listeners) in m, about the origin, for exp(−iωt)."""
        if not self._request.continued:
            return Spectrum(self._faded().conj(), 0.0)
        values, truncation_error, narrow = on_root(self._model.comm, self._all_continued)
        if truncation_error > self._request.settled:
            warn_accuracy(
                f"The echo has not died away, and its end leaves about {truncation_error:.2%} in "
                "the target strength. End later, or damp the solid; a case goes on with --resume."
            )
        return Spectrum(values.conj(), truncation_error, narrow)

    def _faded(self) -> np.ndarray:
        echo = np.array(self._samples)
        last = max(len(echo) // 10, 1)
        tail = np.abs(echo[-last:]).max()
        peak = np.abs(echo).max()
        dt = self._model.units.dt
        with np.errstate(divide="ignore", invalid="ignore"):
            whole, shorter = (
                spectrum(faded(x), dt, self.frequencies) for x in (echo, echo[:-last])
            )
            unsettled = self.frequencies[
                (np.abs(decibels(whole / shorter)) > _UNSETTLED).any(axis=1)
            ]
        findings = []
        if tail > _RINGING * peak:
            findings.append(f"at the end it is still {tail / peak:.0%} of its peak")
        if len(unsettled):
            findings.append(
                f"its last tenth moves the target strength by over {_UNSETTLED:g} dB at "
                f"{some_of(unsettled)}"
            )
        if findings:
            warn_accuracy(
                f"The echo has not died away: {', and '.join(findings)}. That distorts resonances "
                "and weak echoes. End later; a case goes on with --resume."
            )
        with np.errstate(invalid="ignore"):
            return whole * self._weights

    def snapshot(self) -> dict[str, Any]:
        """All that `restore` needs, the same on every rank."""
        fars = {_name(k): far.snapshot() for k, far in enumerate(self._far)}
        return {"samples": np.array(self._samples), **fars}

    def restore(self, saved: dict[str, Any]) -> None:
        """Go on from a snapshot."""
        self._samples = list(saved["samples"])
        for k, far in enumerate(self._far):
            far.restore(saved[_name(k)])
        while self._ending.open and self.steps < len(self._samples) - 1:
            self.steps = self._ending.after(self.steps)
        self._extend_if_unsettled()


def _name(wave: int) -> str:
    return f"far_{wave}" if wave else "far"
