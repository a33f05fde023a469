"""What `timetable` adds to a summary. docs/timetable.md describes the entries."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TypedDict

from ...pipeline.planning.planner import Finished
from ...pipeline.results.evaluation import Comparison, Difference, paired_difference
from ...pipeline.results.search import SearchStep
from ..improve.result import SearchRecord

FULL_LENGTH = "full length"
FIXED = "fixed timetable"
INTEGRATED = "new timetable"
REFITTED = "new timetable, refitted"
FIXED_REFITTED = "fixed timetable, refitted"
# Under format 2 the better of the improved plans is "plan", and these stand beside it.
IMPROVED = "new timetable, improved"
FIXED_IMPROVED = "fixed timetable, improved"
MODEL = "the model's plan"
REFITTED_FOLDER = "refitted"
IMPROVED_FOLDER = "improved"
MODEL_FOLDER = "model"
FOLDERS = {
    FIXED: "fixed-timetable",
    REFITTED: f"{REFITTED_FOLDER}/plan",
    FIXED_REFITTED: f"{REFITTED_FOLDER}/fixed-timetable",
    MODEL: f"{MODEL_FOLDER}/plan",
    IMPROVED: f"{IMPROVED_FOLDER}/new-timetable",
    FIXED_IMPROVED: f"{IMPROVED_FOLDER}/fixed-timetable",
}


class RefittedPlan(TypedDict):
    """A timetable with the trains that suit its own passengers."""

    units: dict[str, int]
    objective: float
    gap: float | None
    costs: dict[str, float]


@dataclass(frozen=True)
class TimetableDetails:
    """The new timetable beside today's, in the model."""

    comparison: dict[str, dict[str, float]]  # by plan, and by column of comparison.csv
    refitted: dict[str, RefittedPlan]
    fixed_timetable_bound: float | None
    gtfs_notes: list[str]
    candidate_services: int
    search: list[SearchStep]
    search_notes: list[str] = field(default_factory=list)  # why a plan is missing
    recommended: str | None = None  # which of the improved plans is in plan/
    improved: dict[str, SearchRecord] | None = None


@dataclass(frozen=True)
class OnTestDays:
    """What rests on the evaluation."""

    refitted_saving: Difference | None


def refitted_saving(finished: Finished[TimetableDetails]) -> Difference | None:
    """What the refitted new timetable saves a day, on the best plan for today's."""
    comparison = finished.comparison
    costs = finished.day_costs
    if comparison and REFITTED in costs and (today := best_for_today(comparison)):
        return paired_difference(costs[today], costs[REFITTED])
    return None


def best_for_today(comparison: Comparison) -> str | None:
    """The plan for today's timetable that cost least in simulation: the harder one to beat."""
    names = [name for name in (FIXED, FIXED_REFITTED) if name in comparison["plans"]]
    return cheapest(comparison, names) if names else None


def cheapest(comparison: Comparison, names: Iterable[str]) -> str:
    """Of these plans, the one of least mean cost."""
    return min(names, key=lambda name: comparison["plans"][name]["measures"]["cost"]["mean"])
