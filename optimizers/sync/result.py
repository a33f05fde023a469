"""What `sync` adds to a summary. docs/sync.md describes the entries."""

from dataclasses import dataclass
from typing import TypedDict

from ...pipeline.results.evaluation import Comparison, scaled
from ...pipeline.results.intervals import Estimate

BEFORE = "before"  # the name under which the starting plan is evaluated
SLOWER_RUNS = "slower runs"  # and the baseline that needs no search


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


@dataclass(frozen=True)
class SyncOnTestDays:
    """What rests on the evaluation."""

    unseen: UnseenGain | None = None


def unseen_gain(comparison: Comparison | None) -> UnseenGain | None:
    """The gain, day by day. None unless the plan and its start were both evaluated."""
    if not comparison or list(comparison["plans"])[:2] != ["plan", BEFORE]:
        return None
    before_less_after = comparison["differences"][BEFORE]
    baseline_less_after = comparison["differences"].get(SLOWER_RUNS, before_less_after)
    return UnseenGain(
        saved_kwh=scaled(before_less_after["supplied_kwh"], 1),
        reused_gain_kwh=scaled(before_less_after["reused_kwh"], -1),
        overlap_gain_s=scaled(before_less_after["overlap_s"], -1),
        punctuality_change=scaled(before_less_after["punctuality"], -1),
        synchronising_kwh=scaled(baseline_less_after["supplied_kwh"], 1),
    )
