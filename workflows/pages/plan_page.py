"""The report on a plan, and the workbook and duty sheets beside it."""

import numpy as np

from ...pipeline.charts.parts import Grid, Link, Part, Section
from ...pipeline.model.plan import Plan
from ...pipeline.planning.planner import Finished, Planner
from ...pipeline.results.evaluation import best_cost_estimate
from ...pipeline.results.measures import COST_TERMS
from ...pipeline.results.words import amount
from ..execution.workspace import Record
from ..job import Job
from ..options import Summary
from ..stages.evaluation import day_costs, first_evaluated_plan
from ..stages.outputs import DUTY_SHEETS, EARLIER_REPORT, REPORT, WORKBOOK
from .answer import answer, cash_of
from .comparison_sections import change_section, difference_section
from .duty_sheets import write_duty_sheets
from .evaluation_sections import cost_section, evaluation_sections
from .page import Opening, write_page
from .plan_sections import plan_sections, planned_sections
from .what_if import Snapshot, before_and_after, snapshot, what_changed
from .workbook import write_plan_workbook

Planned = tuple[Planner, Finished]

_MODEL_EXPLAINED = (
    "The planning model is a simpler picture of a day than the simulator, so its costs are lower. "
    "Its bound is a cost that no plan can beat in that model, and the gap is how far above the "
    "bound this plan lies."
)


def write_plan_page(
    job: Job,
    key: str,
    summary: Summary,
    planned: Planned | None,
    evaluation: Record | None,
    day: int | None,
) -> None:
    """On the folder's plan, or else on the first that was evaluated. `key` names what it shows.

    Where it follows a report on something else, the summary's answer gains a sentence on that.
    """
    study = job.study
    currency = job.study.settings.costs.currency
    plan = planned[1].solution.plan if planned else first_evaluated_plan(job)
    costs = next(iter(day_costs(job, evaluation).values())) if evaluation else np.zeros(0)
    before = _shown_before(job, key)
    after = snapshot(summary, plan, costs)
    sections = []
    if before and before != after:
        summary["answer"].append(what_changed(before, after, currency))
        sections.append(before_and_after(before, after, (job.out / EARLIER_REPORT).exists()))
    own = planned_sections(*planned) if planned else plan_sections(study, plan)
    if evaluation:
        comparison = evaluation["summary"]
        compared = [
            difference_section(comparison, currency),
            cost_section(job, evaluation),
            change_section(next(iter(comparison["plans"])), evaluation.get("changes", {})),
        ]
        leads_with_cost = not planned or planned[0].wording(planned[1]).tells_cost
        own = [*compared, *own] if leads_with_cost else [*own, *compared]
        own += evaluation_sections(job, evaluation, first_evaluated_plan(job), day)
    sections += [*own, _model_section(summary, planned), inputs_section(summary)]
    links = [Link("The plan as a workbook", WORKBOOK), Link("Duty sheets", DUTY_SHEETS)]
    tiles = _tiles(plan, summary, currency)
    opening = Opening(answer(summary), summary["warnings"], tiles, summary["assumptions"], links)
    write_page(job.out / REPORT, study.name, opening, sections)
    write_duty_sheets(job.out / DUTY_SHEETS, study, plan)
    _publish_workbook(job, key, plan, summary)
    job.workspace.keep("report", key, [REPORT], before=before, shown=after)


def _shown_before(job: Job, key: str) -> Snapshot | None:
    record = job.workspace.record("report") or {}
    return record.get("before" if record.get("key") == key else "shown")


def _publish_workbook(job: Job, key: str, plan: Plan, summary: Summary) -> None:
    with job.workspace.staged():
        write_plan_workbook(job.workspace.staging / WORKBOOK, job.study, plan, summary)
        for path in job.workspace.publish("workbook", key, [WORKBOOK]):
            job.progress.say(f"The workbook that you edited is kept as {path}.")


def _model_section(summary: Summary, planned: Planned | None) -> Section:
    if not planned:
        return Section("The planning model")
    parts: list[Part] = []
    if summary["in_the_model"]:
        parts += [_MODEL_EXPLAINED, " ".join(summary["in_the_model"])]
    costs = planned[1].solution.costs
    if costs:
        rows = [
            [COST_TERMS.get(term, term.replace("_", " ").capitalize()), amount(cost)]
            for term, cost in costs.items()
        ]
        total = ["Total", amount(sum(costs.values()))]
        parts.append(Grid(["Planned cost of", ""], [*rows, total], totals=[len(rows)]))
    return Section("The planning model", parts)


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


def _tiles(plan: Plan, summary: Summary, currency: str) -> list[tuple[str, str]]:
    tiles = [("units", f"{len(plan.duties):,}"), ("trips", f"{len(plan.timetable.trips):,}")]
    if "evaluation" in summary:
        tested = next(iter(summary["evaluation"]["plans"].values()))
        tiles += [
            (
                f"{currency or 'cost of'} a simulated day",
                amount(best_cost_estimate(tested)["mean"]),
            ),
            ("of which cash", amount(cash_of(tested))),
            ("on time", f"{tested['measures']['punctuality']['mean']:.1%}"),
        ]
    return [*tiles, *map(tuple, summary.get("tiles", ()))]
