"""The planners' commands. One function runs them all."""

import time
from collections.abc import Sequence
from typing import Unpack

from ...pipeline.io.plans.outdated import read_outdated_plan
from ...pipeline.model.plan import Plan
from ...pipeline.notes import Notes
from ...pipeline.planning import stopping
from ...pipeline.planning.planner import Planner
from ...pipeline.study import Study
from ..execution.ranks import lead_or_follow
from ..finishing import finish
from ..job import refusals_with_warnings, run_loaded
from ..options import Options, PathLike, Summary, as_list, check_options
from ..registry import load_study, planner_named
from ..stages.candidates import given_plan
from ..stages.context import JobContext
from ..stages.evaluation import evaluation_stage
from ..stages.planning import check_input, plan_stage


def run_planner(
    name: str,
    study: PathLike,
    out: PathLike,
    plans: Sequence[PathLike] = (),
    **options: Unpack[Options],
) -> Summary:
    """Run any planner by its name. `plans` are those that it starts from, if it takes any."""
    check_options(options)

    def lead() -> Summary:
        begun = time.perf_counter()
        planner = planner_named(name)
        notes = Notes()
        loaded = load_study(study, options.get("overrides", ()))
        starts = checked_starts(planner, loaded, as_list(plans), notes)
        return run_loaded(
            loaded,
            out,
            options,
            lambda job: plan_and_test(JobContext(job, starts, notes), planner),
            time.perf_counter() - begun,
        )

    return lead_or_follow(lead)


def checked_starts(
    planner: Planner, study: Study, paths: Sequence[PathLike], notes: Notes
) -> dict[str, Plan]:
    """The plans that a planner starts from. Refuses input that it cannot use."""
    starts = {}
    with refusals_with_warnings(study):
        for path in map(str, paths):
            if planner.revises:
                starts[path] = read_outdated_plan(path, study, notes)
            else:
                starts[path] = given_plan(study, path, notes)
        check_input(planner, study, starts)
    return starts


def plan_and_test(context: JobContext, planner: Planner) -> Summary:
    """Make the plan, set it beside its rivals on the test days, and write the results."""
    solution = plan_stage(context, planner)
    if stopping.interrupted():
        return finish(context.job)
    rivals = planner.rivals(context, solution.plan)
    if rivals is not None:
        evaluation_stage(context.job, {"plan": solution.plan, **rivals}, context.notes)
    return finish(context.job, report=planner.writes_report)


def solve(study: PathLike, out: PathLike, **options: Unpack[Options]) -> Summary:
    """Choose the plan of least expected cost, and write it to `out/plan`."""
    return run_planner("solve", study, out, **options)


def improve(
    study: PathLike, out: PathLike, plans: Sequence[PathLike] = (), **options: Unpack[Options]
) -> Summary:
    """Search for the plan that does best in simulation, and test it on unseen days.

    It starts from `solve`'s plan, the rule of thumb, and any `plans`, which are folders.
    """
    return run_planner("improve", study, out, plans, **options)


def replan(study: PathLike, out: PathLike, plan: PathLike, **options: Unpack[Options]) -> Summary:
    """Plan again for a changed study, close to `plan`, and list what changed in `changes.csv`.

    `plan` is today's: a plan's folder, a table, or "operator" for the timetable's own blocks.
    """
    return run_planner("replan", study, out, [plan], **options)


def sync(
    study: PathLike, out: PathLike, plan: PathLike | None = None, **options: Unpack[Options]
) -> Summary:
    """Retime a plan within the study's `[sync]` limits, and test the gain on unseen days.

    `plan` is a plan's folder, or "operator" for the feed's own blocks. Without it, the plan is the
    one that another planner left in `out`, or else the one that `solve` gives. A study with no
    `[sync]` table is measured and left as it is.
    """
    return run_planner("sync", study, out, [] if plan is None else [plan], **options)


def timetable(study: PathLike, out: PathLike, **options: Unpack[Options]) -> Summary:
    """Choose services, departure times and rolling stock, and test them against today's."""
    return run_planner("timetable", study, out, **options)


def rotate(study: PathLike, out: PathLike, **options: Unpack[Options]) -> Summary:
    """Plan rotations for the study's days, which repeat, and trade their cost against CO2.

    Writes `pareto.csv`, a plan for each of its points under `pareto/`, and to `plan/` the point
    that `rotation.pick` names. Picking another point later solves nothing again.
    """
    return run_planner("rotate", study, out, **options)


def size(study: PathLike, out: PathLike, **options: Unpack[Options]) -> Summary:
    """Choose the cheapest fleet that keeps the study's guarantees of a seat in the peak.

    With `peak.fleet`, allocate that fleet so that the fewest trains are overcrowded. Raises
    `NoPlanError`, with the trains at fault and the highest level, where a guarantee cannot be met.
    """
    return run_planner("size", study, out, **options)
