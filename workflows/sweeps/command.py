"""`sweep`: a study for each value of some keys, on common random numbers."""

import operator
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Unpack

import pyarrow as pa
import pyarrow.parquet as pq

from ...pipeline.files import Json, replacing, write_csv, write_json
from ...pipeline.io.stores.batches import versioned_schema
from ...pipeline.model.scenario import ScenarioSetName
from ...pipeline.model.solution import Solution, as_entries
from ...pipeline.planning.context import Returned
from ...pipeline.planning.planner import Planner
from ...pipeline.planning.stopping import interrupt, stop_if_interrupted
from ...pipeline.plurals import counted
from ...pipeline.results.intervals import mean_estimate, tail_estimate, verdict
from ...pipeline.results.measures import MEASURES
from ...pipeline.results.words import amount
from ...pipeline.study import Study
from ...pipeline.verify import violations
from ...simulators.keys import scenario_key
from ..execution.progress import ConsoleProgress
from ..execution.ranks import has_ranks, lead_or_follow
from ..execution.workspace import Workspace
from ..job import Job, run_loaded
from ..options import Options, PathLike, Summary, check_options
from ..pages.assumptions import assumptions
from ..registry import DEFAULT, planner_named
from ..stages.evaluation import results_stage
from ..stages.facts import SUMMARY_FORMAT, study_facts
from ..stages.outputs import set_report_aside
from ..stages.scenarios import scenario_set, scenario_stage, training_sets
from .findings import sweep_findings
from .points import Point, read_points, solve_alone, solve_point, typed_values

SWEEP_FORMAT = 1
_WORLD_TABLES = ("demand", "scenarios", "incidents", "passengers", "simulation")
_MOST_CROSSED = 10
_MOST_THREADS = 64


def sweep(
    study: PathLike,
    out: PathLike,
    vary: Sequence[str],
    command: str = DEFAULT.name,
    **options: Unpack[Options],
) -> Summary:
    """Solve and test a study for each combination of `vary`, as in `["demand.spread=0.1,0.2"]`.

    `command` names the planner. A point that fails has its error in the summary, and the
    others finish.
    """
    check_options(options)
    planner = planner_named(command)

    def lead() -> Summary:
        return sweep_over(
            read_points(
                Path(study), options.get("overrides", ()), [vary] if isinstance(vary, str) else vary
            ),
            out,
            options,
            planner=planner,
        )

    return lead_or_follow(lead)


def sweep_over(
    points: list[Point],
    out: PathLike,
    options: Options,
    cross: bool = True,
    planner: Planner = DEFAULT,
) -> Summary:
    """With `cross`, each plan is also tested on the days of the other points."""

    def work(job: Job) -> Summary:
        from .page import write_sweep_page

        job = replace(job, shared_scenarios=job.out / "points" / "scenarios")
        _solve_points(job, planner, points)
        crossed = [] if planner.exemptions.part_of_day else _test_points(job, points, cross)
        summary = _summary(job, planner, points, crossed, options)
        for stale in ("summary.json", "cross.csv"):
            (job.out / stale).unlink(missing_ok=True)
        set_report_aside(job)
        _write_tables(job.out, points, crossed)
        with job.timed("report"):
            write_sweep_page(job.out / "report.html", summary)
        summary["seconds"] = {stage: round(taken, 3) for stage, taken in job.seconds.items()}
        write_json(job.out / "summary.json", summary)
        return summary

    return run_loaded(next(point.study for point in points if point.study), out, options, work)


def _folder(job: Job, point: Point) -> Path:
    return job.out / "points" / point.folder_name


def _solve_points(job: Job, planner: Planner, points: list[Point]) -> None:
    by_folder = {_folder(job, point): point for point in points}
    tasks = [(point.study, folder) for folder, point in by_folder.items() if point.study]
    if planner.uses_training_days:
        _simulate_days(job, [study for study, _ in tasks], "train")
    assert job.shared_scenarios
    few = len(tasks) < job.workers.tasks_at_once
    if (planner.uses_ranks and has_ranks(job.ranks)) or (planner.uses_workers and few):
        solving = _in_turn(job, planner, tasks)
    else:
        solving = job.workers.map(solve_alone, (planner, job.shared_scenarios), tasks)
    with (
        job.timed("solve"),
        job.progress.step(f"Solving {counted(len(tasks), 'point')}", len(tasks)) as step,
    ):
        for (_, folder), solved in solving:
            point = by_folder[folder]
            if isinstance(solved, str):
                point.error = solved
            else:
                point.plan = solved.plan
                point.results = _planned_figures(solved)
            step.advance()


def _in_turn(
    job: Job, planner: Planner, tasks: list[tuple[Study, Path]]
) -> Iterator[tuple[tuple[Study, Path], Solution | str]]:
    """One point after the other, each with all the ranks and workers."""
    for study, folder in tasks:
        own = replace(job, study=study, workspace=Workspace(folder), seconds={})
        solved = solve_point(own, planner)
        stop_if_interrupted()
        yield (study, folder), solved


def _simulate_days(job: Job, studies: list[Study], name: ScenarioSetName) -> None:
    """Each different set of days once."""
    distinct = {scenario_set(replace(job, study=s), name).key: s for s in studies}
    stage = training_sets if name == "train" else partial(scenario_stage, name=name)
    with job.timed("scenarios"):
        _side_by_side(job, "Simulating the points' days", [(s, stage) for s in distinct.values()])


def _side_by_side(
    job: Job, label: str, stages: list[tuple[Study, Callable[[Job], Returned]]]
) -> list[Returned]:
    """Run stages that only hand out tasks and wait. One alone has too few to fill a cluster."""
    quiet = ConsoleProgress()
    calls = [
        partial(stage, replace(job, study=s, progress=quiet, seconds={})) for s, stage in stages
    ]
    if job.workers.in_this_process:
        return [call() for call in calls]
    results = []
    at_once = min(job.workers.tasks_at_once, _MOST_THREADS)
    with job.progress.step(label, len(calls)) as step, ThreadPoolExecutor(at_once) as pool:
        try:
            for result in pool.map(operator.call, calls):
                results.append(result)
                step.advance()
        except KeyboardInterrupt:
            interrupt()  # which ends the other threads' waiting
            raise
    return results


def _planned_figures(solution: Solution) -> dict[str, Json]:
    """A point's columns from its planner, with each number among the planner's own details."""
    plan = solution.plan
    details = as_entries(solution.details)
    return {
        **{key: getattr(solution, key) for key in ("status", "objective", "bound", "gap")},
        "units": len(plan.duties),
        **{f"units_{name}": count for name, count in plan.units.items()},
        **{f"planned_{term}": cost for term, cost in solution.costs.items()},
        "composition_changes": len(plan.trains_of("couple", "uncouple")),
        **{f"planned_{key}": value for key, value in details.items() if isinstance(value, float)},
    }


def _test_points(job: Job, points: list[Point], cross: bool) -> list[dict[str, Json]]:
    """Each plan on its own days. Returns its cost on those of points differing only in days."""
    solved = [point for point in points if point.plan]
    crossed = []
    tested = []
    stages = []
    for world in solved:
        rivals = [point for point in solved if cross and _may_cross(point, world)]
        rivals = rivals if len(rivals) < _MOST_CROSSED else []
        folders = {_folder(job, world) / "evaluation" / p.folder_name: p for p in (world, *rivals)}
        plans = {folder: point.plan for folder, point in folders.items() if point.plan}
        tested.append(folders)
        stages.append((world.study, partial(results_stage, plans=plans)))
    _simulate_days(job, [study for study, _ in stages], "test")
    with job.timed("evaluate"):
        all_results = _side_by_side(job, "Testing the points' plans", stages)
    for world, folders, results in zip(solved, tested, all_results, strict=True):
        assert world.study
        own = results[next(iter(folders))].figures()
        cost = mean_estimate(own["cost"])
        world.results |= {name: float(values.mean()) for name, values in own.items()}
        world.results |= {"cost_low": cost["low"], "cost_high": cost["high"]}
        world.results["cost_cvar"] = tail_estimate(
            own["cost"], world.study.settings.evaluation.tail
        )["mean"]
        for folder, point in folders.items() if len(folders) > 1 else ():
            costs = results[folder].figures(["cost"])["cost"]
            regret = mean_estimate(costs - own["cost"])
            names = {"made_for": point.name, "comes_true": world.name}
            crossed.append(
                names
                | {"cost": mean_estimate(costs), "regret": {**regret, "verdict": verdict(regret)}}
            )
    return crossed


def _may_cross(point: Point, world: Point) -> bool:
    assert point.study and point.plan and world.study
    differing = [key for key, value in point.values.items() if value != world.values[key]]
    return (
        all(key.split(".")[0] in _WORLD_TABLES for key in differing)
        and scenario_key(point.study, "test") != scenario_key(world.study, "test")
        and not violations(world.study, point.plan)
    )


def _summary(
    job: Job,
    planner: Planner,
    points: list[Point],
    crossed: list[dict[str, Json]],
    options: Options,
) -> Summary:
    failed = [point for point in points if point.error]
    keys = list(points[0].values)
    done = [point.results for point in points if not point.error]
    tested = not planner.exemptions.part_of_day
    headline = sweep_findings(planner, points, job.study.settings.costs.currency)
    dear = [each for each in crossed if each["regret"]["verdict"] == "higher"]
    if dear:
        worst = max(dear, key=lambda each: each["regret"]["mean"])
        mistake = f"planning for {worst['made_for']} when {worst['comes_true']} comes true"
        headline.append(
            f"The dearest clear mistake is {mistake}: {amount(worst['regret']['mean'])} a day."
        )
    shown = {"units": "units", "objective": "objective"}
    if tested:
        shown |= {"cost": "simulated cost", "left_behind": "left behind"}
    rows = [
        [*p.values.values(), *("failed" if p.error else amount(p.results[k]) for k in shown)]
        for p in points
    ]
    return {
        "format": SUMMARY_FORMAT,
        "status": "failed" if not done else "partial" if failed else "done",
        **({} if done else {"exit_status": 3}),
        **study_facts(job.study),
        "overrides": list(options.get("overrides", ())),
        "command": planner.name,
        "varied": keys,
        "points": [
            {"values": p.values, "folder": f"points/{p.folder_name}", "error": p.error, **p.results}
            for p in points
        ],
        "cross": crossed,
        "assumptions": assumptions(job.study),
        "headline": headline + [f"Point {point.name} failed. {point.error}" for point in failed],
        "table": [[*keys, *shown.values()], *rows],
    }


def _write_tables(out: Path, points: list[Point], crossed: list[dict[str, Json]]) -> None:
    columns: dict[str, Sequence[Json]] = {
        key: typed_values([p.values[key] for p in points]) for key in points[0].values
    }
    found = [name for point in points for name in point.results if name not in MEASURES]
    for name in dict.fromkeys(["units", "objective", "status", *found, *MEASURES]):
        lacking = 0 if name.startswith("units_") else None
        columns[name] = [
            None if point.error else point.results.get(name, lacking) for point in points
        ]
    columns["status"] = [status or "failed" for status in columns["status"]]
    columns["error"] = [point.error for point in points]
    columns["folder"] = [f"points/{point.folder_name}" for point in points]
    write_csv(out / "sweep.csv", list(columns), zip(*columns.values(), strict=True))
    table = pa.table(columns)
    schema = versioned_schema([(field.name, field.type) for field in table.schema], SWEEP_FORMAT)
    with replacing(out / "sweep.parquet") as file:
        pq.write_table(table.cast(schema), file)
    if crossed:
        header = [
            "made_for",
            "comes_true",
            "cost",
            "cost_low",
            "cost_high",
            "regret",
            "regret_low",
            "regret_high",
            "verdict",
        ]
        rows = (
            [c["made_for"], c["comes_true"], *c["cost"].values(), *c["regret"].values()]
            for c in crossed
        )
        write_csv(out / "cross.csv", header, rows)
