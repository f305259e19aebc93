"""Plane waves from many aspects, which march together on one factorisation."""

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fsi_dolfinx.coupling.march import March
from fsi_dolfinx.physics.sources import PlaneWave
from fsi_dolfinx.post.echo import Echo, EchoRequest, Ending
from fsi_dolfinx.post.frame import Frame
from fsi_dolfinx.post.spectra import Spectrum, joined_spectra
from fsi_dolfinx.runtime.parallel import available_memory, log_progress
from fsi_dolfinx.studies.discretisation import Discretisation

_SPECTRUM_KEYS = "values", "doubt", "resonances"  # in a snapshot, the fields of a `Spectrum`
_TOGETHER = 32  # marches: more gain little from sharing a solve
_LISTENER_BYTES = 5e8  # at most, for the listeners of one march


class SweepWave(NamedTuple):
    """One march of a sweep."""

    wave: PlaneWave
    listeners: np.ndarray


def sweep_waves(
    problem: Discretisation, like: PlaneWave, sources: ArrayLike, listeners: ArrayLike
) -> list[SweepWave]:
    """The waves for pairs of directions. They have the signal and the arrival of `like`."""
    points = problem.model.port.positions
    travel = like.rays(points).distance.min()
    most = max(1, int(_LISTENER_BYTES / problem.cost.listener))
    found = []
    pairs = zip(np.asarray(sources).tolist(), np.asarray(listeners), strict=True)
    for source, group in itertools.groupby(pairs, key=lambda pair: pair[0]):
        onward = -np.array(source)
        origin = onward * ((points @ onward).min() - travel)
        wave = PlaneWave(tuple(onward), like.signal, tuple(origin))
        own = np.array([listener for _, listener in group])
        found += [SweepWave(wave, own[k : k + most]) for k in range(0, len(own), most)]
    return found


class Sweep:
    """Some waves, in batches that fit in memory. It can be saved between two steps. Collective."""

    def __init__(
        self, problem: Discretisation, waves: list[SweepWave], request: EchoRequest, ending: Ending
    ) -> None:
        self.waves = waves
        self._model = problem.model
        self._cost = problem.cost
        self._request = request
        self._ending = ending
        self._done = 0
        self._found: list[Spectrum] = []
        self._marches: list[March] = []

    def batch_size(self) -> int:
        """The most marches that go together."""
        cost = self._cost
        listeners = max((len(wave.listeners) for wave in self.waves), default=0)
        each = cost.march + listeners * cost.listener
        room = (available_memory(self._model.comm) - cost.memory.total) / 2
        return int(min(max(room / each, 1), _TOGETHER))

    def _begin(self, count: int) -> None:
        batch = self.waves[self._done : self._done + count]
        self._echo = Echo(self._model, batch, self._request, self._ending)
        until = self._ending.steps * self._model.units.dt
        self._marches = [March(self._model, [wave], until) for wave, _ in batch]

    def steps(self) -> Iterator[int]:
        """Take the steps that remain, and yield their numbers, which restart with each batch."""
        while left := len(self.waves) - self._done:
            if not self._marches:
                self._begin(math.ceil(left / math.ceil(left / self.batch_size())))
            task = (
                f"Waves {self._done + 1} to {self._done + len(self._marches)} of {len(self.waves)}"
            )
            while self._marches[0].step < self._echo.steps:
                March.advance(self._marches)
                self._echo.read([Frame.of(march) for march in self._marches])
                log_progress(task, self._marches[0].step, self._echo.steps)
                yield self._marches[0].step
            self._found = [joined_spectra([*self._found, self._echo.amplitudes()])]
            self._done += len(self._marches)
            self._marches = []

    def amplitudes(self) -> list[Spectrum]:
        """Take the steps that remain, and return the amplitudes at all the listeners, if any."""
        for _ in self.steps():
            pass
        return self._found

    def snapshot(self) -> dict[str, Any]:
        """All that `restore` needs, whole on rank 0."""
        marches = {str(k): march.snapshot() for k, march in enumerate(self._marches)}
        return {
            "done": self._done,
            **(
                {"found": dict(zip(_SPECTRUM_KEYS, self._found[0], strict=True))}
                if self._found
                else {}
            ),
            **({"marches": marches, "echo": self._echo.snapshot()} if marches else {}),
        }

    def restore(self, saved: dict[str, Any]) -> None:
        """Go on from a snapshot."""
        self._done = int(saved["done"])
        self._found = []
        if "found" in saved:
            self._found = [
                Spectrum(*(saved["found"][k] for k in _SPECTRUM_KEYS if k in saved["found"]))
            ]
        if "marches" in saved:
            self._begin(len(saved["marches"]))
            self._echo.restore(saved["echo"])
            for k, march in enumerate(self._marches):
                march.restore(saved["marches"][str(k)])
