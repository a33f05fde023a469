"""Which of the tested plans to recommend. The answer, the report and the workbook all show it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import IntEnum

import numpy as np

from ...pipeline.errors import some
from ...pipeline.model.plan import Plan
from ...pipeline.model.rules import Violation
from ...pipeline.results.evaluation import Comparison, differences_from
from ...pipeline.study import Study
from ...pipeline.study.planner_rules import exemptions_of
from ...pipeline.verify import violations
from ...pipeline.verify.coverage import unplanned
from ...pipeline.verify.maintenance import unplanned_types
from ..job import Job
from .candidates import BASELINE_NAMES, broken_rule_warnings
from .evaluation import EvaluationRecord, evaluated_plans, evaluated_results


class Readiness(IntEnum):
    """How near a plan is to one that the railway could take up. Less is nearer."""

    READY = 0
    LEAVES_RULES_OPEN = 1
    BREAKS_RULES = 2
    PART_OF_DAY = 3


@dataclass(frozen=True, eq=False)
class SimulatedPlan:
    """A plan that met the test days."""

    plan: Plan
    figures: dict[str, np.ndarray]  # by measure, for each day
    broken: list[Violation]
    readiness: Readiness
    drawback: str  # what keeps it from being ready, to follow "it"

    def repeats(self, other: "SimulatedPlan") -> bool:
        """Whether both have the same trains, and every day went the same for them."""
        return (
            self.readiness == other.readiness
            and self.plan.units == other.plan.units
            and self.plan.compositions == other.plan.compositions
            and all(np.allclose(days, other.figures[name]) for name, days in self.figures.items())
        )


@dataclass(frozen=True, eq=False)
class TestedPlans:
    """The plans of an evaluation by name, with `comparison` in the same order."""

    contenders: dict[str, SimulatedPlan]
    comparison: Comparison
    repeats: dict[str, str] = field(default_factory=dict)  # those left out, and what each equals

    @classmethod
    def of(cls, job: Job, record: EvaluationRecord) -> "TestedPlans":
        """All of them, in the order in which they were given."""
        results = evaluated_results(job, record)
        contenders = {}
        for name, plan in evaluated_plans(job, record).items():
            is_baseline = bool(contenders) and name in BASELINE_NAMES.values()  # and so verified
            broken = [] if is_baseline else violations(job.study, plan)
            readiness, drawback = _readiness(job.study, plan, broken)
            contenders[name] = SimulatedPlan(
                plan, results[name].figures(), broken, readiness, drawback
            )
        return cls(contenders, record.summary)

    @property
    def first_name(self) -> str:
        return next(iter(self.contenders))

    @property
    def first(self) -> SimulatedPlan:
        return self.contenders[self.first_name]

    @property
    def day_costs(self) -> dict[str, np.ndarray]:
        """For each plan, the cost of each day."""
        return {name: contender.figures["cost"] for name, contender in self.contenders.items()}

    def warnings(self) -> list[str]:
        """On the plans that were simulated though they break rules."""
        warnings = []
        for name, contender in self.contenders.items():
            called = "The plan" if name == "plan" else f'The plan "{name}"'
            warnings += broken_rule_warnings(called, contender.broken)
        return warnings

    def best_name(self, may_replace_first: Callable[[Plan], bool]) -> str:
        """The first plan, unless one that is as ready is clearly cheaper, or one is readier."""
        differences = self.comparison["differences"]

        def beats_first(name: str) -> bool:
            readiness = self.contenders[name].readiness
            is_cheaper = differences[name]["cost"]["verdict"] == "lower"
            return readiness < self.first.readiness or (
                readiness == self.first.readiness and is_cheaper
            )

        def rank(name: str) -> tuple[Readiness, float]:
            return self.contenders[name].readiness, differences[name]["cost"]["mean"]

        if not any(map(beats_first, differences)):
            return self.first_name
        allowed = [name for name in differences if may_replace_first(self.contenders[name].plan)]
        return min(allowed, key=rank) if any(map(beats_first, allowed)) else self.first_name

    def without_repeats(self) -> "TestedPlans":
        """Each plan once, under the first of its names."""
        kept: list[str] = []
        repeats = {}
        for name, contender in self.contenders.items():
            equal = [other for other in kept if contender.repeats(self.contenders[other])]
            if equal:
                repeats[name] = equal[0]
            else:
                kept.append(name)
        return replace(self._rearranged({name: name for name in kept}), repeats=repeats)

    def led_by(self, leader: str, plan_called: str) -> "TestedPlans":
        """The others compared with `leader`. A bare "plan" among them becomes `plan_called`."""
        if leader == self.first_name:
            return self
        names = {name: name for name in (leader, *self.contenders)}
        if "plan" in names and leader != "plan" and plan_called not in names:
            names["plan"] = plan_called
        repeats = {repeat: names[original] for repeat, original in self.repeats.items()}
        return replace(self._rearranged(names), repeats=repeats)

    def _rearranged(self, names: dict[str, str]) -> "TestedPlans":
        """`names` has the new name of each plan that stays, in the new order."""
        contenders = {new: self.contenders[old] for old, new in names.items()}
        figures = {name: contender.figures for name, contender in contenders.items()}
        comparison = self.comparison.copy()
        comparison["plans"] = {new: self.comparison["plans"][old] for old, new in names.items()}
        comparison["differences"] = differences_from(next(iter(contenders)), figures)
        return TestedPlans(contenders, comparison)


def _readiness(study: Study, plan: Plan, broken: list[Violation]) -> tuple[Readiness, str]:
    if exemptions_of(study, plan).part_of_day:
        return Readiness.PART_OF_DAY, "covers only part of the day"
    if broken:
        rules = dict.fromkeys(f'"{violation.rule}"' for violation in broken)
        return Readiness.BREAKS_RULES, f"breaks the study's rules on {some(rules)}"
    if unplanned_types(study, plan):
        return Readiness.LEAVES_RULES_OPEN, "has no workshop visits, which `railhedge rotate` plans"
    if any(unplanned(study, plan)):
        return Readiness.LEAVES_RULES_OPEN, "leaves open some rules of the study"
    return Readiness.READY, ""
