"""A run's error, as its difference from a coarser run shows it, and what that cannot show."""

import math
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from fsi_dolfinx.parts.mesh_needs import Doubt
from fsi_dolfinx.post import resonances
from fsi_dolfinx.post.spectra import some_of
from fsi_dolfinx.studies.planning import Planner
from fsi_dolfinx.studies.run import Answers, Run
from fsi_dolfinx.wetting.recovery import creased

_LEAST_RATIO = 1.15  # below this, two meshes count as the same
# Estimates assume no more than the true order, which is 3.5 to 5 on a smooth body.
SMOOTH, _ROUGH, _SHOCK = 3.5, 1.5, 0.75
_SAFETY = 1.25  # on each estimate, since two runs alone cannot confirm the order
_MOST_GAIN = 2.5  # the most by which the finer of two runs is taken to be better
STRENGTH = "the target strength"


class Reference(NamedTuple):
    """Another run's answers, and how much coarser it was."""

    answers: Answers
    ratio: float


def coarseness(run: Run, other: Run) -> float | None:
    """How much coarser the other run is, or None unless it differs in every respect."""
    plan, other_plan = run.problem.plan, other.problem.plan
    facets, hats = (
        math.sqrt(ours / theirs)
        for ours, theirs in (
            [len(x.model.body.domain.walls.flat.triangles) for x in (run, other)],
            [len(x.model.port.surface.triangles) for x in (run, other)],
        )
    )
    step = other_plan.step / plan.step
    solid = facets > _LEAST_RATIO or other_plan.degree != plan.degree
    if not solid or step < _LEAST_RATIO or 1 / _LEAST_RATIO < hats < _LEAST_RATIO:
        return None
    return min(step, hats, 1 / 2 if other_plan.degree > plan.degree else math.inf)


class Estimate:
    """The answers of a finished run, beside a reference's."""

    def __init__(self, planner: Planner, run: Run, answers: Answers, reference: Reference) -> None:
        self._planner = planner
        self._run = run
        self._answers = answers
        self._reference = reference

    def errors(self, counted: np.ndarray | slice = slice(None)) -> dict[str, float]:
        """The estimate for each probe, and for the target strength at the frequencies `counted`."""
        other, ratio = self._reference
        differences = {}
        if self._run.probes:
            rows = other.table[other.table[:, 0] <= self._answers.table[-1, 0]]
            ours = CubicSpline(self._answers.table[:, 0], self._answers.table)(rows[:, 0])
            for name, column in self._run.sampler.columns.items():
                differences[repr(name)] = _relative(rows[:, column], ours[:, column])
        if self._answers.amplitudes.size:
            differences[STRENGTH] = _relative(
                *(np.abs(x.amplitudes[counted]) for x in (other, self._answers))
            )
        errors = {}
        for name, difference in differences.items():
            gain = abs(ratio ** self.order(name) - 1)
            errors[name] = _SAFETY * difference / min(gain, _MOST_GAIN)
            errors[name] += self._answers.truncation_error * (name == STRENGTH)
        return errors

    def order(self, name: str) -> float:
        """That at which the error of one answer is taken to fall."""
        if self._planner.needs.jumps and name != STRENGTH:
            return _SHOCK
        rough = _is_stress(self._run, name) or len(creased(self._run.model.port.surface))
        return _ROUGH if rough or self._planner.scheme.order == 2 else SMOOTH

    def exposed(self) -> np.ndarray:
        """For each frequency, whether it may be on a resonance that the runs cannot place."""
        if not self._run.echo:
            return np.zeros(0, dtype=bool)
        allowed = self._planner.needs.tolerance * float(np.linalg.norm(self._answers.amplitudes))
        allowed /= math.sqrt(self._answers.amplitudes.shape[1])
        others = self._reference.answers.resonances
        return resonances.in_doubt(
            self._answers.resonances, others, self._run.echo.frequencies, allowed
        )

    def cause(self, worst: str) -> str:
        """What keeps the error of the worst answer from falling."""
        planner = self._planner
        causes = []
        if planner.needs.jumps and worst != STRENGTH:
            causes.append("the shock front, which no mesh resolves")
        if not planner.remeshable:
            causes.append("the given mesh")
        if given := sorted(planner.given.keys() - {"scheme", "symmetry"}):
            causes.append(f"the given {', '.join(given)}")
        if _is_stress(self._run, worst):
            causes.append("the stress, which has no finite value at a corner or a support's edge")
        elif not causes and len(creased(self._run.model.port.surface)):
            causes.append("the body's sharp edges, where the error falls slowly")
        return ", or ".join(causes) or "slow convergence, as of long ringing or a very weak signal"

    def doubts(self) -> list[Doubt]:
        """The ways in which the two runs may agree and both be wrong."""
        tolerance = self._planner.needs.tolerance
        exposed = self.exposed()
        found = (
            part.doubt(self._run.top_frequency, tolerance) for part in self._run.model.body.parts
        )
        doubts = [doubt for doubt in found if doubt]
        if self._run.echo and exposed.any():
            cause = f"a resonance near {some_of(self._run.echo.frequencies[exposed])}"
            cure = "Ask for a band about it to see it, or give the body its true losses."
            doubts.append(Doubt(f"{cause}, which is narrower than the runs can place it", cure))
        return doubts


def _is_stress(run: Run, name: str) -> bool:
    return any(
        repr(n) == name and p.quantity in ("von_mises", "strain") for n, p in run.probes.items()
    )


def _relative(other: np.ndarray, ours: np.ndarray) -> float:
    return float(np.linalg.norm(other - ours) / (np.linalg.norm(ours) or 1))
