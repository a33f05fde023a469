"""`sweep`: a study for each value of some keys, on common random numbers."""

import operator
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Unpack

from ...pipeline.files import write_json
from ...pipeline.model.scenario import ScenarioSetName
from ...pipeline.model.solution import Solution
from ...pipeline.planning.context import Returned
from ...pipeline.planning.planner import Planner
from ...pipeline.planning.stopping import interrupt, stop_if_interrupted
from ...pipeline.plurals import counted
from ...pipeline.results.evaluation import measure_estimate, paired_difference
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
from ..stages.facts import SUMMARY_FORMAT, StudyFacts, study_facts
from ..stages.outputs import set_report_aside
from ..stages.scenarios import scenario_set, scenario_stage, training_sets
from .findings import sweep_findings
from .points import Point, SolvedPoint, read_points, solve_alone, solve_point
from .results import CrossTest, SweepResults, shown_table, write_tables

_TABLES_OF_THE_DAYS = ("demand", "scenarios", "incidents", "passengers", "simulation")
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
        varied = [vary] if isinstance(vary, str) else vary
        points = read_points(Path(study), options.get("overrides", ()), varied)
        return sweep_over(points, out, options, planner=planner)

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
        solved = _solve_points(job, planner, points)
        cross_tests = [] if planner.exemptions.part_of_day else _test_points(job, solved, cross)
        results = SweepResults(planner, points, solved, cross_tests)
        facts = study_facts(job.study)
        facts["overrides"] = list(options.get("overrides", ()))
        answer = sweep_findings(results, job.study.settings.costs.currency)
        answer += [f"Point {point.name} failed. {point.error}" for point in points if point.error]

        for stale in ("summary.json", "cross.csv"):
            (job.out / stale).unlink(missing_ok=True)
        set_report_aside(job)
        write_tables(job.out, results)
        with job.timed("report"):
            write_sweep_page(job.out / "report.html", job.study, facts, results, answer)
        summary = _summary(job, facts, results, answer)
        write_json(job.out / "summary.json", summary)
        return summary

    return run_loaded(next(point.study for point in points if point.study), out, options, work)


def _folder(job: Job, point: Point) -> Path:
    return job.out / "points" / point.folder_name


def _solve_points(job: Job, planner: Planner, points: list[Point]) -> list[SolvedPoint]:
    """Those that get a plan. The others get their error."""
    solutions = {}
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
                solutions[point] = solved
            step.advance()
    return [
        SolvedPoint(point, point.study, solutions[point])
        for point in points
        if point.study and point in solutions
    ]


def _in_turn(
    job: Job, planner: Planner, tasks: list[tuple[Study, Path]]
) -> Iterator[tuple[tuple[Study, Path], Solution | str]]:
    """One point after the other, each with all the ranks and workers."""
    for study, folder in tasks:
        at_point = replace(job, study=study, workspace=Workspace(folder), seconds={})
        solved = solve_point(at_point, planner)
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


def _test_points(job: Job, solved: list[SolvedPoint], cross: bool) -> list[CrossTest]:
    """Put each plan through its own days, and with `cross` through those of like points."""
    visitors = {host: _visitors(host, solved) if cross else [] for host in solved}

    def folder_of(host: SolvedPoint, visitor: SolvedPoint) -> Path:
        return _folder(job, host.point) / "evaluation" / visitor.point.folder_name

    stages = []
    for host in solved:
        plans = {folder_of(host, each): each.solution.plan for each in (host, *visitors[host])}
        stages.append((host.study, partial(results_stage, plans=plans)))
    _simulate_days(job, [each.study for each in solved], "test")
    with job.timed("evaluate"):
        all_results = _side_by_side(job, "Testing the points' plans", stages)

    cross_tests = []
    for host, results in zip(solved, all_results, strict=True):
        host.days = results[folder_of(host, host)].figures()
        if not visitors[host]:
            continue
        for visitor in (host, *visitors[host]):
            costs = results[folder_of(host, visitor)].figures(["cost"])["cost"]
            cost = measure_estimate("cost", costs)
            regret = paired_difference(costs, host.days["cost"])
            cross_tests.append(CrossTest(visitor.name, host.name, cost, regret))
    return cross_tests


def _visitors(host: SolvedPoint, solved: list[SolvedPoint]) -> list[SolvedPoint]:
    """The points whose plans are tested on the host's days too."""
    visitors = [each for each in solved if _differs_only_in_days(each, host)]
    return visitors if len(visitors) < _MOST_CROSSED else []


def _differs_only_in_days(visitor: SolvedPoint, host: SolvedPoint) -> bool:
    values = visitor.point.values
    differing = [key for key, value in values.items() if value != host.point.values[key]]
    return (
        all(key.split(".")[0] in _TABLES_OF_THE_DAYS for key in differing)
        and scenario_key(visitor.study, "test") != scenario_key(host.study, "test")
        and not violations(host.study, visitor.solution.plan)
    )


def _summary(job: Job, facts: StudyFacts, results: SweepResults, answer: list[str]) -> Summary:
    summary: Summary = {"format": SUMMARY_FORMAT, "status": "done"}
    if not results.solved:
        summary |= {"status": "failed", "exit_status": 3}
    elif len(results.solved) < len(results.points):
        summary["status"] = "partial"
    points = [
        {"values": point.values, "folder": f"points/{point.folder_name}", "error": point.error}
        | columns
        for point, columns in zip(results.points, results.columns_by_point(), strict=True)
    ]
    return summary | {
        **facts,
        "command": results.planner.name,
        "varied": results.keys,
        "points": points,
        "cross": [asdict(cross_test) for cross_test in results.cross_tests],
        "assumptions": assumptions(job.study),
        "headline": answer,
        "table": shown_table(results),
        "seconds": job.seconds_by_stage(),
    }
