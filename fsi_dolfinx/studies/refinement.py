"""Estimating a run's error from another's, and refining until it is within the tolerance."""

import dataclasses
import gc
import json
import logging
import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from fsi_dolfinx.errors import TooLargeError, warn_accuracy
from fsi_dolfinx.parts.mesh_needs import Doubt
from fsi_dolfinx.post import resonances
from fsi_dolfinx.post.spectra import some_of
from fsi_dolfinx.runtime.notices import quietly
from fsi_dolfinx.studies.budget import Budget, seconds_of
from fsi_dolfinx.studies.plan import Plan
from fsi_dolfinx.studies.planning import Planner
from fsi_dolfinx.studies.run import Answers, Run
from fsi_dolfinx.wetting.recovery import creased

SETTLED = 0.25  # of the tolerance, is what an echo's end may leave
_RATIO = 1.4  # of the size and the step of a run to compare with
_LEAST_RATIO = 1.15  # below this, two meshes count as the same
_FACTORS = 1.3, 1.8  # the least and the most of one refinement
_MARGIN = 1.08
# Estimates assume no more than the true order, which is 3.5 to 5 on a smooth body.
_SMOOTH, _ROUGH, _SHOCK = 3.5, 1.5, 0.75
_SAFETY = 1.25  # on each estimate, since two runs alone cannot confirm the order
_MOST_GAIN = 2.5  # the most by which the finer of two runs is taken to be better
_HOPELESS = 3.0  # a further refinement, which would take about 250 times as long
_STALLED = 0.8  # of the estimate before
_MOST_ROUNDS = 6
_FEWEST_STEPS = 3.0  # in a period
# For the forecast, in the time of the first run: the one before it, and all on a body with edges.
_COMPARISON, _WITH_EDGES = 0.35, 2.0
_STRENGTH = "the target strength"
_ANSWER_KEYS = (
    "table",
    "amplitudes",
    "doubt",
    "resonances",
)  # in a snapshot, the fields of `Answers`

logger = logging.getLogger(__name__)


class Reference(NamedTuple):
    """Another run's answers, and how much coarser it was."""

    answers: Answers
    ratio: float


class Refinement:
    """The runs towards one tolerance. Collective.

    Args:
        planner: It knows the tolerance.
        build: Sets a plan up. All that it sets up must have the same delays.
        budget: The time for them all.

    Attributes:
        estimate: The present run's error, once it has been judged.
        limit: What keeps the error above the tolerance, or may do so unseen, if anything does.
    """

    def __init__(self, planner: Planner, build: Callable[[Plan], Run], budget: Budget) -> None:
        self._budget = budget
        self._planner = planner
        self._build = build
        self._reference: Reference | None = None
        self._rounds = 0
        self.estimate = math.inf
        self.limit: str | None = None

    def start(self, plan: Plan) -> Run:
        """The first run: this plan, or the finest below it that fits in the memory and the time."""
        for _ in range(_MOST_ROUNDS):
            coarser = self._planner.finer(plan, 1 / _FACTORS[0])
            with suppress(TooLargeError):
                run = self._build(plan)
                if (
                    coarser == plan
                    or not self._is_comparable(coarser)
                    or self._budget.allows(run, 1 + _COMPARISON)
                ):
                    return run
            plan = coarser
        return self._build(plan)

    def _is_comparable(self, plan: Plan) -> bool:
        """Whether a run to compare with this plan's would still carry the highest frequency."""
        needs = self._planner.needs
        return _FEWEST_STEPS * _RATIO * plan.step * max(needs.band, needs.echo) < 1

    def forecast(self, run: Run) -> float:
        """The seconds for a first run, the one before it, and the refinement that is likely."""
        rough = self._planner.needs.jumps or len(creased(run.model.port.surface))
        return seconds_of(run) * (_WITH_EDGES if rough else 1 + _COMPARISON)

    def prepare(self, run: Run) -> Run:
        """Make the run to compare with, unless there is one. Return the run that follows."""
        if self._reference is None:
            other = self._compare_with(run)
            if not self._budget.allows(run) and self._is_comparable(other):
                logger.info("The time does not allow a finer run than that one.")
                with quietly():
                    run = self._build(other)
                self._compare_with(run)
        gc.collect()  # the last run's factor must go before the next is made
        logger.info("Solving with %s.", run.problem.plan)
        self._budget.start(run)
        return run

    def _compare_with(self, run: Run) -> Plan:
        *tried, plan = self._planner.comparisons(run.problem.plan, _RATIO)
        ratio = None
        for coarser in tried:  # a larger size need not give a coarser mesh
            with quietly(), suppress(TooLargeError):
                other = self._build(coarser)
                if ratio := _ratio(run, other):
                    plan = coarser
        if not ratio:
            with quietly():
                other = self._build(plan)
            ratio = _ratio(run, other)
        logger.info("A run for the estimate, with %s.", plan)
        self._budget.start(other, _COMPARISON / (1 + _COMPARISON))
        with quietly():
            self._reference = Reference(other.complete(), ratio or _RATIO)
        self._budget.learn(other)
        return plan

    def judge(self, run: Run, answers: Answers) -> Run | None:
        """Estimate the error of a finished run, and return the next if one is called for."""
        tolerance, before = self._planner.needs.tolerance, self.estimate
        self._budget.learn(run)
        errors = self._errors(run, answers)
        worst = max(errors, key=errors.__getitem__)
        self.estimate = errors[worst]
        self._rounds += 1
        logger.info("The error is about %.2g%%, most in %s.", 100 * self.estimate, worst)
        exposed = self._exposed(run, answers)
        if self.estimate <= tolerance:
            self._warn_of_the_unseen(run, exposed)
            return None
        order = self._order(run, worst)
        if order == _SMOOTH:
            order = self._planner.scheme.order - 0.5
        needed = (self.estimate / tolerance) ** (1 / order)
        factor = min(max(_MARGIN * needed, _FACTORS[0]), _FACTORS[1])
        restricted = self._planner.given.keys() - {"scheme"} or not self._planner.remeshable
        slow = order < _SMOOTH and needed > _HOPELESS and self._rounds > 1
        stalled = self.estimate > _STALLED * before and (restricted or order < _SMOOTH)
        if worst == _STRENGTH and answers.truncation_error > self.estimate / 2:
            self.limit = "the end of the run, at which the body still rings"
        elif exposed.any() and max(self._errors(run, answers, ~exposed).values()) <= tolerance:
            self.limit = "narrow resonances, which a finer run would only move"
        elif slow or stalled or self._rounds >= _MOST_ROUNDS:
            self.limit = self._cause(run, worst)
        elif following := self._following(run, answers, factor, worst):
            return following
        warn_accuracy(
            f"The error is about {self.estimate:.2%} in {worst}, above the tolerance of "
            f"{tolerance:.2%}. It is limited by {self.limit}."
        )
        self._warn_of_the_unseen(run, exposed)
        return None

    def _exposed(self, run: Run, answers: Answers) -> np.ndarray:
        """For each frequency, whether it may be on a resonance that the runs cannot place."""
        assert self._reference is not None
        if not run.echo:
            return np.zeros(0, dtype=bool)
        allowed = self._planner.needs.tolerance * float(np.linalg.norm(answers.amplitudes))
        allowed /= math.sqrt(answers.amplitudes.shape[1])
        others = self._reference.answers.resonances
        return resonances.in_doubt(answers.resonances, others, run.echo.frequencies, allowed)

    def _warn_of_the_unseen(self, run: Run, exposed: np.ndarray) -> None:
        """Say where two runs may agree and both be wrong."""
        tolerance = self._planner.needs.tolerance
        found = (part.doubt(run.top_frequency, tolerance) for part in run.model.body.parts)
        doubts = [doubt for doubt in found if doubt]
        if run.echo and exposed.any():
            cause = f"a resonance near {some_of(run.echo.frequencies[exposed])}"
            cure = "Ask for a band about it to see it, or give the body its true losses."
            doubts.append(Doubt(f"{cause}, which is narrower than the runs can place it", cure))
        for cause, cure in doubts:
            self.limit = self.limit or cause
            warn_accuracy(f"The error may be far above its estimate, because of {cause}. {cure}")

    def _following(self, run: Run, answers: Answers, factor: float, worst: str) -> Run | None:
        present, limit = run.problem.plan, "the memory, which a finer run would exceed"
        for plan in dict.fromkeys(self._planner.finer(present, f) for f in (factor, _FACTORS[0])):
            if plan == present:
                self.limit = self._cause(run, worst)
                return None
            late = f"the {self._budget.minutes or 0:g} minutes, which a finer run would exceed"
            if not self._budget.allows(run):
                limit = late
                break
            try:
                with quietly():
                    following = self._build(plan)
            except TooLargeError:
                continue
            if not self._budget.allows(following):
                limit = late
                continue
            ratio = _ratio(following, run)
            self._reference = Reference(answers, ratio) if ratio else None
            return following
        self.limit = limit
        return None

    def _errors(
        self, run: Run, answers: Answers, counted: np.ndarray | slice = slice(None)
    ) -> dict[str, float]:
        """The estimate for each probe, and for the target strength at the frequencies `counted`."""
        assert self._reference is not None
        other, ratio = self._reference
        differences = {}
        if run.probes:
            rows = other.table[other.table[:, 0] <= answers.table[-1, 0]]
            ours = CubicSpline(answers.table[:, 0], answers.table)(rows[:, 0])
            for name, column in run.sampler.columns.items():
                differences[repr(name)] = _relative(rows[:, column], ours[:, column])
        if answers.amplitudes.size:
            differences[_STRENGTH] = _relative(
                *(np.abs(x.amplitudes[counted]) for x in (other, answers))
            )
        errors = {}
        for name, difference in differences.items():
            gain = abs(ratio ** self._order(run, name) - 1)
            errors[name] = _SAFETY * difference / min(gain, _MOST_GAIN)
            errors[name] += answers.truncation_error * (name == _STRENGTH)
        return errors

    def _order(self, run: Run, name: str) -> float:
        if self._planner.needs.jumps and name != _STRENGTH:
            return _SHOCK
        rough = _is_stress(run, name) or len(creased(run.model.port.surface))
        return _ROUGH if rough or self._planner.scheme.order == 2 else _SMOOTH

    def _cause(self, run: Run, worst: str) -> str:
        planner = self._planner
        causes = []
        if planner.needs.jumps and worst != _STRENGTH:
            causes.append("the shock front, which no mesh resolves")
        if not planner.remeshable:
            causes.append("the given mesh")
        if given := sorted(planner.given.keys() - {"scheme"}):
            causes.append(f"the given {', '.join(given)}")
        if _is_stress(run, worst):
            causes.append("the stress, which has no finite value at a corner or a support's edge")
        elif not causes and len(creased(run.model.port.surface)):
            causes.append("the body's sharp edges, where the error falls slowly")
        return ", or ".join(causes) or "slow convergence, as of long ringing or a very weak signal"

    def snapshot(self, run: Run) -> dict[str, Any]:
        """All that `restore` needs to go on with a run for which `prepare` has been called."""
        assert self._reference is not None
        return {
            "plan": json.dumps(dataclasses.asdict(run.problem.plan)),
            "remeshable": self._planner.remeshable,
            "rounds": self._rounds,
            "estimate": self.estimate,
            "ratio": self._reference.ratio,
            "answers": dict(zip(_ANSWER_KEYS, self._reference.answers, strict=True)),
        }

    def restore(self, saved: Mapping[str, Any], same_question: bool) -> Plan:
        """Return the plan of a snapshot's run. Its reference serves only the same question."""
        self._rounds = int(saved["rounds"])
        if same_question:
            self.estimate = float(saved["estimate"])
            answers = Answers(*(saved["answers"][k] for k in _ANSWER_KEYS if k in saved["answers"]))
            self._reference = Reference(answers, float(saved["ratio"]))
        return Plan(**json.loads(str(saved["plan"])))


def _is_stress(run: Run, name: str) -> bool:
    return any(repr(n) == name and p.quantity == "von_mises" for n, p in run.probes.items())


def _ratio(run: Run, other: Run) -> float | None:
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


def _relative(other: np.ndarray, ours: np.ndarray) -> float:
    return float(np.linalg.norm(other - ours) / (np.linalg.norm(ours) or 1))
