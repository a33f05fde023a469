"""The experiments of Cadarso and Marín on the timetable and the rolling stock together."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ...optimizers.timetable.result import FIXED, INTEGRATED
from ...pipeline.files import write_csv, write_json
from ...pipeline.results.words import amount
from ...pipeline.study import Study
from ..commands.planners import plan_and_test
from ..execution.ranks import lead_or_follow
from ..execution.workspace import claim
from ..job import Job, run_loaded
from ..options import Options, Summary
from ..registry import load_study, planner_named
from ..stages.context import JobContext
from ..stages.facts import SUMMARY_FORMAT, study_facts

_BASE = "k = 5"
_MAINTAINED = "maintenance cost"
_ROBUST = "robust"
_SWAP_ROBUST = "swap-robust"
_QUICK = (
    "solver.time_limit_s=45",
    "solver.gap=0.01",
    "scenarios.test=20",
    "timetabling.refit=false",
)
_ROOM_AT_LINE_ENDS = 20  # where the study gives none, since room for swaps needs a limit
_SHOWN = {
    "units": "Units",
    "trips": "Trips",
    "service_cost": "Service cost",
    "empty_run_cost": "Empty-run cost",
    "rush_empty_runs": "Empty runs in rush hours",
    "crowding_cost": "Crowding cost",
    "composition_changes": "Composition changes",
    "rush_composition_changes": "Changes in rush hours",
    "saving_percent": "Saving, %",
    "gap_percent": "Gap, %",
    "more_waiting_min": "More waiting, minutes",
}


_Case = dict[str, float | str | None]  # a row of experiments.csv


def run_example(study: Path, out: Path, options: Options) -> Summary:
    """Each case is a run of `railhedge timetable` in `out/cases`."""

    def lead() -> Summary:
        given = options.get("overrides", ())
        base = load_study(study, given)
        cases = {
            name: load_study(study, [*_QUICK, *given, *keys]) for name, keys in _cases(base).items()
        }
        return run_loaded(base, out, options, lambda job: _work(job, cases))

    return lead_or_follow(lead)


def _cases(study: Study) -> dict[str, Sequence[str]]:
    """The paper's base has no penalties in rush hours, and no daily cost of a unit."""
    room = [
        f'depots."{study.timetable.name(end)}".capacity={_ROOM_AT_LINE_ENDS}'
        for end in study.timetable.terminals
        if not study.rules.has_limited_room(end)
    ]
    maintained = [*room, "costs.rush_hour_factor=1", "timetabling.demand_interval_s=360"]
    # A token cost, or the plan could keep units that it does not need.
    base = [*maintained, *(f'units."{name}".cost_per_day=1' for name in study.fleet.types)]
    robust = [*base, "costs.rush_hour_factor=2"]
    return {
        **{
            f"k = {k}": [*base, f"timetabling.demand_interval_s={60 * (k + 1)}"]
            for k in (1, 3, 5, 7, 9)
        },
        _MAINTAINED: maintained,
        _ROBUST: robust,
        _SWAP_ROBUST: [*robust, f"timetabling.swap_room={study.settings.operations.max_units}"],
    }


def _work(job: Job, cases: dict[str, Study]) -> Summary:
    from ...pipeline.charts.parts import Grid, Section
    from ..pages.page import Opening, write_page

    for stale in ("summary.json", "report.html", "experiments.csv"):
        (job.out / stale).unlink(missing_ok=True)
    results = {name: _run_case(job, name, study) for name, study in cases.items()}
    rows = [[name, *(_shown(case[key]) for key in _SHOWN)] for name, case in results.items()]
    header = ["Case", *_SHOWN.values()]
    headline = _findings(results)
    columns = list(results[_BASE])
    write_csv(
        job.out / "experiments.csv",
        ["case", *columns],
        ([name, *case.values()] for name, case in results.items()),
    )
    explained = (
        "Demand is counted in intervals of k + 1 minutes. The last three cases have k = 5. Saving "
        "and waiting are against today's timetable under the same settings; waiting is simulated."
    )
    sections = [Section("Experiments", [explained, Grid(header, rows)])]
    write_page(
        job.out / "report.html", f"{job.study.name}: experiments", Opening(headline), sections
    )
    summary = {
        "format": SUMMARY_FORMAT,
        "status": "done",
        **study_facts(job.study),
        "cases": results,
        "headline": headline,
        "table": [header, *rows],
        "seconds": job.seconds_by_stage(),
    }
    write_json(job.out / "summary.json", summary)
    return summary


def _run_case(job: Job, name: str, study: Study) -> _Case:
    folder = "cases/" + re.sub(r"\W+", "-", name)
    scenarios = job.out / "cases" / "scenarios"
    job.progress.say(f"Case: {name}")
    with job.timed("solve"), claim(job.out / folder) as workspace:
        of_case = replace(
            job, study=study, workspace=workspace, seconds={}, shared_scenarios=scenarios
        )
        summary = plan_and_test(JobContext(of_case), planner_named("timetable"))
    if summary["status"] == "interrupted":
        raise KeyboardInterrupt
    new = summary["comparison"][INTEGRATED]
    fixed = summary["comparison"].get(FIXED)
    waiting = summary["evaluation"]["differences"].get(FIXED, {}).get("waiting_min")
    return {
        **new,
        "fixed_units": fixed and fixed["units"],
        "fixed_composition_changes": fixed and fixed["composition_changes"],
        "saving_percent": fixed and 100 * (1 - new["total_cost"] / fixed["total_cost"]),
        "gap_percent": summary["gap"] and 100 * summary["gap"],
        "more_waiting_min": waiting and -waiting["mean"],
        "folder": folder,
    }


def _shown(cell: float | str | None) -> str:
    return cell if isinstance(cell, str) else amount(cell)


def _findings(results: dict[str, _Case]) -> list[str]:
    def change(before: str, after: str, key: str) -> str:
        return f"from {_shown(results[before][key])} to {_shown(results[after][key])}"

    return [
        f"From k = 1 to k = 9 the planned cost goes {change('k = 1', 'k = 9', 'total_cost')}, and "
        f"composition changes {change('k = 1', 'k = 9', 'composition_changes')}.",
        f"A daily maintenance cost takes the fleet {change(_BASE, _MAINTAINED, 'units')} units, "
        f"and composition changes {change(_BASE, _MAINTAINED, 'composition_changes')}.",
        f"Doubled prices in rush hours take the empty runs there "
        f"{change(_BASE, _ROBUST, 'rush_empty_runs')}, and the composition changes "
        f"{change(_BASE, _ROBUST, 'rush_composition_changes')}.",
        f"Room for swaps takes the planned cost {change(_ROBUST, _SWAP_ROBUST, 'total_cost')}. "
        "Differences within a case's gap may be chance.",
    ]
