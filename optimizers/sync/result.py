"""What `sync` adds to a summary. docs/sync.md describes the entries."""

from dataclasses import dataclass
from typing import TypedDict

from ...pipeline.planning.planner import Finished
from ...pipeline.results.intervals import Estimate, mean_estimate

BEFORE = "before"  # the name under which the starting plan is evaluated
SLOWER_RUNS = "slower runs"  # and the baseline that takes no notice of braking


@dataclass(frozen=True)
class SyncDetails:
    """The whole timetable on paper. Each dictionary is by "before" and "after"."""

    goal: str | None  # None where the study has no [sync] table
    method: str | None
    training_days: int
    overlap_s: dict[str, int]
    pairs: dict[str, int]
    weighted_overlap_s: dict[str, float]
    energy: dict[str, dict[str, float]]  # then by the names of `ENERGY_MEASURES`
    saved_kwh: float
    changed_trips: int
    largest_shift_s: int
    sections_assumed: bool
    gtfs_notes: list[str]
    slower_runs_kwh: float = 0  # what that baseline saves


class UnseenGain(TypedDict):
    """What the plan gains over its start, a day."""

    saved_kwh: Estimate
    reused_gain_kwh: Estimate
    overlap_gain_s: Estimate
    punctuality_change: Estimate
    synchronising_kwh: Estimate  # the saving against slower runs alone
    synchronising_punctuality: Estimate
    running_time_kwh: Estimate  # what slower runs alone save
    running_time_punctuality: Estimate
    equipment_kwh: Estimate  # what storage and reversible substations save at the earlier times


@dataclass(frozen=True)
class SyncOnTestDays:
    """What rests on the evaluation."""

    unseen: UnseenGain | None = None


def unseen_gain(finished: Finished[SyncDetails]) -> UnseenGain | None:
    """The gain, day by day. None unless the plan and its start were both evaluated."""
    comparison = finished.comparison
    if not comparison or list(comparison["plans"])[:2] != ["plan", BEFORE]:
        return None
    days = finished.day_figures
    slower = SLOWER_RUNS if SLOWER_RUNS in days else BEFORE
    network = comparison["plans"][BEFORE].get("network")

    def excess(measure: str, of: str, over: str) -> Estimate:
        return mean_estimate(days[of][measure] - days[over][measure])

    return UnseenGain(
        saved_kwh=excess("supplied_kwh", BEFORE, "plan"),
        reused_gain_kwh=excess("reused_kwh", "plan", BEFORE),
        overlap_gain_s=excess("overlap_s", "plan", BEFORE),
        punctuality_change=excess("punctuality", "plan", BEFORE),
        synchronising_kwh=excess("supplied_kwh", slower, "plan"),
        synchronising_punctuality=excess("punctuality", "plan", slower),
        running_time_kwh=excess("supplied_kwh", BEFORE, slower),
        running_time_punctuality=excess("punctuality", slower, BEFORE),
        equipment_kwh=network["equipment_kwh"] if network else Estimate(mean=0, low=0, high=0),
    )
