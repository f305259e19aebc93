"""Refining until the estimate of the error is within the tolerance."""

import dataclasses
import gc
import json
import logging
import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from fsi_dolfinx.errors import TooLargeError, warn_accuracy
from fsi_dolfinx.parts.mesh_needs import Doubt
from fsi_dolfinx.runtime.notices import quietly
from fsi_dolfinx.studies.budget import Budget, seconds_of
from fsi_dolfinx.studies.estimate import SMOOTH, STRENGTH, Estimate, Reference, coarseness
from fsi_dolfinx.studies.plan import Plan
from fsi_dolfinx.studies.planning import Planner
from fsi_dolfinx.studies.run import Answers, Run
from fsi_dolfinx.wetting.recovery import creased

SETTLED = 0.25  # of the tolerance, is what an echo's end may leave
_RATIO = 1.4  # of the size and the step of a run to compare with
_FACTORS = 1.3, 1.8  # the least and the most of one refinement
_MARGIN = 1.08
_HOPELESS = 3.0  # a further refinement, which would take about 250 times as long
_STALLED = 0.8  # of the estimate before
_MOST_ROUNDS = 6
_FEWEST_STEPS = 3.0  # in a period
# For the forecast, in the time of the first run: the one before it, and all on a body with edges.
_COMPARISON, _WITH_EDGES = 0.35, 2.0
_ANSWER_KEYS = (
    "table",
    "amplitudes",
    "doubt",
    "resonances",
)  # in a snapshot, the fields of `Answers`

logger = logging.getLogger(__name__)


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
                if ratio := coarseness(run, other):
                    plan = coarser
                    break
        if not ratio:
            with quietly():
                other = self._build(plan)
            ratio = coarseness(run, other)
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
        assert self._reference is not None
        estimate = Estimate(self._planner, run, answers, self._reference)
        errors = estimate.errors()
        worst = max(errors, key=errors.__getitem__)
        self.estimate = errors[worst]
        self._rounds += 1
        logger.info("The error is about %.2g%%, most in %s.", 100 * self.estimate, worst)
        exposed = estimate.exposed()
        if self.estimate <= tolerance:
            self._warn_of(estimate.doubts())
            return None
        order = estimate.order(worst)
        if order == SMOOTH:
            order = self._planner.scheme.order - 0.5
        needed = (self.estimate / tolerance) ** (1 / order)
        factor = min(max(_MARGIN * needed, _FACTORS[0]), _FACTORS[1])
        restricted = (
            self._planner.given.keys() - {"scheme", "symmetry"} or not self._planner.remeshable
        )
        slow = order < SMOOTH and needed > _HOPELESS and self._rounds > 1
        stalled = self.estimate > _STALLED * before and (restricted or order < SMOOTH)
        if worst == STRENGTH and answers.truncation_error > self.estimate / 2:
            self.limit = "the end of the run, at which the body still rings"
        elif (worst == STRENGTH and run.rings_on) or (
            exposed.any() and max(estimate.errors(~exposed).values()) <= tolerance
        ):
            self.limit = "narrow resonances, which a finer run would only move"
        elif slow or stalled or self._rounds >= _MOST_ROUNDS:
            self.limit = estimate.cause(worst)
        elif following := self._following(run, answers, factor, estimate.cause(worst)):
            return following
        warn_accuracy(
            f"The error is about {self.estimate:.2%} in {worst}, above the tolerance of "
            f"{tolerance:.2%}. It is limited by {self.limit}."
        )
        self._warn_of(estimate.doubts())
        return None

    def _warn_of(self, doubts: list[Doubt]) -> None:
        for cause, cure in doubts:
            self.limit = self.limit or cause
            warn_accuracy(f"The error may be far above its estimate, because of {cause}. {cure}")

    def _following(self, run: Run, answers: Answers, factor: float, cause: str) -> Run | None:
        present, limit = run.problem.plan, "the memory, which a finer run would exceed"
        for plan in dict.fromkeys(self._planner.finer(present, f) for f in (factor, _FACTORS[0])):
            if plan == present:
                self.limit = cause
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
            ratio = coarseness(following, run)
            self._reference = Reference(answers, ratio) if ratio else None
            return following
        self.limit = limit
        return None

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
