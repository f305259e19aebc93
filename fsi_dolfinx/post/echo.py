"""Target strength over a band, from the far field of one march."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fsi_dolfinx.coupling.model import Model
from fsi_dolfinx.coupling.reading import Reading
from fsi_dolfinx.errors import AccuracyWarning, InputError, check_number
from fsi_dolfinx.physics.signals import sample
from fsi_dolfinx.physics.sources import Source, Wave, rays_of
from fsi_dolfinx.post.fluid_pressure import RadiatedPressure
from fsi_dolfinx.post.spectra import Settled, continued, faded, spectrum
from fsi_dolfinx.tdbem.radiation import directions_from

_SILENT = 0.01  # the pulse has no energy where its spectrum is below this part of its peak
_RINGING = 0.01  # the echo's last tenth may reach this part of its peak
_UNSETTLED = 1.0  # dB by which ending a tenth sooner may move the target strength
_OVERSAMPLING = 8  # the incident signal's samples in a step, so that it does not alias


class Echo:
    """Collects the far field of one wave, measured from the middle of the bodies. Collective."""

    def __init__(
        self,
        model: Model,
        sources: Sequence[Source],
        frequencies: ArrayLike,
        directions: ArrayLike | None,
    ) -> None:
        if len(sources) != 1 or not isinstance(sources[0], Wave):
            raise InputError("Target strength needs exactly one incident wave, and no load.")
        self.frequencies = np.array(frequencies, dtype=float, ndmin=1)
        if self.frequencies.ndim != 1 or not self.frequencies.size:
            raise InputError("frequencies must be a list of one or more, in Hz.")
        for frequency in self.frequencies.tolist():
            name = "With this time step, each of frequencies"
            check_number(name, frequency, "Hz", low=0, high=0.5 / model.units.dt)
        points = model.port.positions
        centre = (points.min(axis=0) + points.max(axis=0)) / 2
        self._units = model.units
        self._wave = sources[0]
        self._rays = rays_of(self._wave, centre[None])
        if directions is None:
            directions = -self._rays.direction[0]
        self._far = RadiatedPressure(model, directions_from(centre, directions))
        self._samples: list[np.ndarray] = []

    def read(self, reading: Reading) -> None:
        """Take each reading in turn."""
        self._samples.append(self._far(reading)[0])

    def incident(self, steps: int) -> np.ndarray:
        """The size of the incident spectrum at the bodies, over a march of so many steps."""
        spacing = self._units.dt / _OVERSAMPLING
        c = self._units.fluid.sound_speed
        times = np.arange(-self._far.lead * _OVERSAMPLING, steps * _OVERSAMPLING) * spacing
        pressure = self._rays.amplitude * sample(self._wave.signal, times - self._rays.distance / c)
        sizes = np.abs(spectrum(pressure[:, None], spacing, self.frequencies)[:, 0])
        peak = spacing * np.abs(np.fft.rfft(pressure, 2 * len(pressure))).max()
        silent = self.frequencies[sizes <= _SILENT * peak]
        if len(silent):
            warnings.warn(
                f"The pulse has almost no energy at {_some(silent)}, so the target strength there "
                "is noise. Use a pulse whose band covers the frequencies.",
                AccuracyWarning,
                stacklevel=3,
            )
        return sizes

    def continued(self, incident: np.ndarray) -> Settled:
        """The amplitudes 10^(TS/20), (frequencies, directions), with the ringing continued."""
        return continued(np.array(self._samples), self._units.dt, self.frequencies, 1 / incident)

    def strength(self, incident: np.ndarray) -> np.ndarray:
        """In dB re 1 m², (frequencies, directions), with the ringing faded out."""
        echo = np.array(self._samples)
        last = max(len(echo) // 10, 1)
        tail = np.abs(echo[-last:]).max()
        peak = np.abs(echo).max()
        with np.errstate(divide="ignore", invalid="ignore"):
            whole, shorter = (
                20 * np.log10(np.abs(spectrum(faded(part), self._units.dt, self.frequencies)))
                for part in (echo, echo[:-last])
            )
            unsettled = self.frequencies[(np.abs(whole - shorter) > _UNSETTLED).any(axis=1)]
            strength = whole - 20 * np.log10(incident[:, None])
        findings = []
        if tail > _RINGING * peak:
            findings.append(f"at the end it is still {tail / peak:.0%} of its peak")
        if len(unsettled):
            findings.append(
                f"its last tenth moves the target strength by over {_UNSETTLED:g} dB at "
                f"{_some(unsettled)}"
            )
        if findings:
            warnings.warn(
                f"The echo has not died away: {', and '.join(findings)}. That distorts resonances "
                "and weak echoes. End later; a case goes on with --resume.",
                AccuracyWarning,
                stacklevel=3,
            )
        return strength

    def snapshot(self) -> dict[str, Any]:
        """All that `restore` needs, the same on every rank."""
        return {"samples": np.array(self._samples), "far": self._far.snapshot()}

    def restore(self, saved: dict[str, Any]) -> None:
        """Go on from a snapshot."""
        self._samples = list(saved["samples"])
        self._far.restore(saved["far"])


def _some(frequencies: np.ndarray) -> str:
    low = frequencies.min()
    high = frequencies.max()
    if low == high:
        return f"{low:g} Hz"
    return f"{len(frequencies)} of the frequencies, between {low:g} and {high:g} Hz"
