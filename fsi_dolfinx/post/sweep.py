"""Plane waves from many aspects, which march together on one factorisation."""

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fsi_dolfinx.coupling.march import March
from fsi_dolfinx.coupling.model import Model
from fsi_dolfinx.physics.sources import PlaneWave
from fsi_dolfinx.post.echo import Echo, Ending, Listening
from fsi_dolfinx.post.spectra import Settled, joined_spectra
from fsi_dolfinx.runtime.parallel import available_memory, log_progress

_TOGETHER = 32  # marches: more gain little from sharing a solve
_LISTENING_BYTES = 5e8  # at most, for the listeners of one march


class Look(NamedTuple):
    """One march of a sweep."""

    wave: PlaneWave
    listeners: np.ndarray


def looks(model: Model, like: PlaneWave, sources: ArrayLike, listeners: ArrayLike) -> list[Look]:
    """For pairs of directions: waves with another's signal, which reach the bodies when it does."""
    points = model.port.positions
    travel = like.rays(points).distance.min()
    most = max(1, int(_LISTENING_BYTES / model.cost.listener))
    found = []
    pairs = zip(np.asarray(sources).tolist(), np.asarray(listeners), strict=True)
    for source, group in itertools.groupby(pairs, key=lambda pair: pair[0]):
        onward = -np.array(source)
        origin = onward * ((points @ onward).min() - travel)
        wave = PlaneWave(tuple(onward), like.signal, tuple(origin))
        own = np.array([listener for _, listener in group])
        found += [Look(wave, own[k : k + most]) for k in range(0, len(own), most)]
    return found


class Sweep:
    """Some looks, in batches that fit in memory. It can be saved between two steps. Collective."""

    def __init__(
        self, model: Model, looks: list[Look], listening: Listening, ending: Ending
    ) -> None:
        self.looks = looks
        self._model = model
        self._listening = listening
        self._ending = ending
        self._done = 0
        self._found: list[Settled] = []
        self._marches: list[March] = []

    def batch_size(self) -> int:
        """The most marches that go together."""
        model = self._model
        listeners = max((len(look.listeners) for look in self.looks), default=0)
        each = model.cost.march + listeners * model.cost.listener
        room = (available_memory(model.comm) - model.cost.memory.total) / 2
        return int(min(max(room / each, 1), _TOGETHER))

    def _begin(self, count: int) -> None:
        batch = self.looks[self._done : self._done + count]
        self._echo = Echo(self._model, batch, self._listening, self._ending)
        self._marches = [self._model.start((look.wave,)) for look in batch]

    def steps(self) -> Iterator[int]:
        """Do those that remain. It yields the number of each, which begins anew with each batch."""
        while left := len(self.looks) - self._done:
            if not self._marches:
                self._begin(math.ceil(left / math.ceil(left / self.batch_size())))
            task = (
                f"Waves {self._done + 1} to {self._done + len(self._marches)} of {len(self.looks)}"
            )
            while self._marches[0].step < self._echo.steps:
                self._echo.read(March.advance(self._marches))
                log_progress(task, self._marches[0].step, self._echo.steps)
                yield self._marches[0].step
            self._found = [joined_spectra([*self._found, self._echo.amplitudes()])]
            self._done += len(self._marches)
            self._marches = []

    def amplitudes(self) -> list[Settled]:
        """Those of all its listeners, if it has any, once the steps that remain are done."""
        for _ in self.steps():
            pass
        return self._found

    def snapshot(self) -> dict[str, Any]:
        """All that `restore` needs, whole on rank 0."""
        marches = {str(k): march.snapshot() for k, march in enumerate(self._marches)}
        return {
            "done": self._done,
            **({"found": self._found[0]._asdict()} if self._found else {}),
            **({"marches": marches, "echo": self._echo.snapshot()} if marches else {}),
        }

    def restore(self, saved: dict[str, Any]) -> None:
        """Go on from a snapshot."""
        self._done = int(saved["done"])
        self._found = [Settled(**saved["found"])] if "found" in saved else []
        if "marches" in saved:
            self._begin(len(saved["marches"]))
            self._echo.restore(saved["echo"])
            for k, march in enumerate(self._marches):
                march.restore(saved["marches"][str(k)])
