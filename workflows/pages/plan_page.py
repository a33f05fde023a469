"""The report on a plan, from whichever planner."""

from importlib import import_module

from ...pipeline.charts.depots import depot_charts
from ...pipeline.charts.duties import duty_charts
from ...pipeline.charts.parts import Grid, Section, write_page
from ...pipeline.charts.time_distance import planned_diagram
from ...pipeline.model.plan import Plan
from ...pipeline.model.study import Study
from ...pipeline.results.measures import COST_TERMS
from ..job import Job
from ..options import Summary
from ..stages.evaluation import current_evaluation, first_evaluated_plan
from ..stages.planning import stored_plan
from .answer import amount, answer
from .evaluation_sections import evaluation_sections

# Each has `sections(job, summary, plan, usual)`, and returns its own among the usual ones.
_PLANNER_PAGES = {
    "sync": "sync",
    "timetable": "timetable",
    "rotate": "rotate",
    "size": "size",
}


def write_plan_page(job: Job, summary: Summary, day: int | None = None) -> None:
    study, record = job.study, current_evaluation(job) if "evaluation" in summary else None
    evaluated = first_evaluated_plan(job) if record else None
    plan = stored_plan(study, job.out / "plan") if "planner" in summary else evaluated
    assert plan is not None
    sections = plan_sections(study, plan, summary)
    if module := _PLANNER_PAGES.get(
        summary.get("planner", ""), "convergence" in summary and "solve"
    ):
        sections = import_module(f"...optimizers.{module}.report", __package__).sections(
            job, summary, plan, sections
        )
    if record and evaluated:
        sections += evaluation_sections(job, record, evaluated, day)
    sections.append(inputs_section(summary))
    write_page(
        job.out / "report.html", study.name, answer(summary), sections, _tiles(plan, summary)
    )


def plan_sections(study: Study, plan: Plan, summary: Summary) -> list[Section]:
    colours = "Colours show the mean day's load against the places in the train. " * bool(
        study.demand
    )
    empty, changes = len(plan.trains_of("empty")), len(plan.trains_of("couple", "uncouple"))
    costs = summary.get("costs", {})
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
            [Grid(["Term", "Cost"], [*rows, ["Total", amount(sum(costs.values()))]])] * bool(rows),
        ),
    ]


def inputs_section(summary: Summary) -> Section:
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
    if "tiles" in summary:
        tiles += map(tuple, summary["tiles"])
    elif summary.get("gap") is not None:
        tiles += [
            ("planned cost", amount(summary["objective"])),
            ("gap to the bound", f"{summary['gap']:.2%}"),
        ]
    if "evaluation" in summary:
        measures = next(iter(summary["evaluation"]["plans"].values()))["measures"]
        tiles.append(("cost of a simulated day", amount(measures["cost"]["mean"])))
        tiles.append(("on time", f"{measures['punctuality']['mean']:.1%}"))
    return tiles
