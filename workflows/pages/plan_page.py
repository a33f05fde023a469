"""The report on a plan, from whichever planner."""

from collections.abc import Mapping

from ...pipeline.charts.depots import depot_charts
from ...pipeline.charts.duties import duty_charts
from ...pipeline.charts.parts import Grid, Section
from ...pipeline.charts.time_distance import planned_diagram
from ...pipeline.model.plan import Plan
from ...pipeline.model.study import Study
from ...pipeline.planning.planner import Finished, Planner
from ...pipeline.results.measures import COST_TERMS
from ...pipeline.results.words import amount
from ..execution.workspace import Record
from ..job import Job
from ..options import Summary
from ..stages.evaluation import first_evaluated_plan
from .answer import answer
from .evaluation_sections import evaluation_sections
from .page import write_page

Planned = tuple[Planner, Finished]


def write_plan_page(
    job: Job, summary: Summary, planned: Planned | None, evaluation: Record | None, day: int | None
) -> None:
    """The report on the folder's plan, or else on the first that was evaluated."""
    plan = planned[1].solution.plan if planned else first_evaluated_plan(job)
    sections = planned_sections(*planned) if planned else _plan_sections(job.study, plan, {})
    if evaluation:
        sections += evaluation_sections(job, evaluation, first_evaluated_plan(job), day)
    sections.append(inputs_section(summary))
    words, tiles = answer(summary), _tiles(plan, summary)
    write_page(job.out / "report.html", job.study.name, words, sections, tiles, summary["warnings"])


def planned_sections(planner: Planner, finished: Finished) -> list[Section]:
    """The sections on a plan, as its planner arranges them."""
    solution = finished.solution
    return planner.sections(finished, _plan_sections(finished.study, solution.plan, solution.costs))


def _plan_sections(study: Study, plan: Plan, costs: Mapping[str, float]) -> list[Section]:
    colours = ""
    if study.demand:
        colours = "Colours show the mean day's load against the places in the train. "
    empty, changes = len(plan.trains_of("empty")), len(plan.trains_of("couple", "uncouple"))
    rows = [
        [COST_TERMS.get(term, term.replace("_", " ").capitalize()), amount(cost)]
        for term, cost in costs.items()
    ]
    return [
        Section(
            "Trains", [f"Each line is a trip. {colours}Drag to zoom.", planned_diagram(study, plan)]
        ),
        Section(
            "Duties",
            [f"Empty runs: {empty:,}. Composition changes: {changes:,}.", duty_charts(plan)],
        ),
        Section(
            "Depots",
            [
                "Units that are parked, turning or being shunted. Dots show the room.",
                depot_charts(study, plan),
            ],
        ),
        Section(
            "Planned cost",
            [Grid(["Term", "Cost"], [*rows, ["Total", amount(sum(costs.values()))]])]
            if rows
            else [],
        ),
    ]


def inputs_section(summary: Summary) -> Section:
    """What was read, and what is needed to repeat the run."""
    notes = [[note["kind"], note["text"]] for note in summary["notes"]]
    sources = [
        ["seed", summary["seed"]],
        *(["--set", override] for override in summary["overrides"]),
        *([f"SHA-256 of {name}", digest] for name, digest in summary["input_hashes"].items()),
        *summary["versions"].items(),
    ]
    return Section(
        "Inputs",
        [
            Grid(["", "What was read"], notes, "", 2),
            Grid(["", ""], sources, "Seed, files and versions", 2, True),
        ],
    )


def _tiles(plan: Plan, summary: Summary) -> list[tuple[str, str]]:
    tiles = [("trips", f"{len(plan.timetable.trips):,}"), ("units", f"{len(plan.duties):,}")]
    tiles += map(tuple, summary.get("tiles", ()))
    if "evaluation" in summary:
        measures = next(iter(summary["evaluation"]["plans"].values()))["measures"]
        tiles.append(("cost of a simulated day", amount(measures["cost"]["mean"])))
        tiles.append(("on time", f"{measures['punctuality']['mean']:.1%}"))
    return tiles
