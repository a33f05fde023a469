"""The report on a plan, and the workbook and duty sheets beside it."""

from dataclasses import dataclass

from ...pipeline.charts.parts import Grid, Link, Part, Section
from ...pipeline.errors import InputError
from ...pipeline.io.plans.stored import stored_plan
from ...pipeline.model.plan import Plan
from ...pipeline.results.measures import COST_TERMS
from ...pipeline.results.words import amount
from ..execution.workspace import StageRecord
from ..job import Job
from ..stages.facts import StudyFacts
from ..stages.outputs import DUTY_SHEETS, EARLIER_REPORT, RECOMMENDED_WORKBOOK, REPORT, WORKBOOK
from .answer import cash_of
from .assumptions import assumptions, on_time_limit
from .comparison_sections import change_section, difference_section
from .conclusion import Conclusion
from .duty_sheets import write_duty_sheets
from .evaluation_sections import cost_section, evaluation_sections
from .page import Opening, write_page
from .plan_sections import plan_sections
from .what_if import Snapshot, before_and_after, snapshot, what_changed
from .workbook import write_plan_workbook

_MODEL_EXPLAINED = (
    "The planning model is a simpler picture of a day than the simulator, so its costs are lower. "
    "Its bound is a cost that no plan can beat in that model, and the gap is how far above the "
    "bound this plan lies."
)


@dataclass(frozen=True, kw_only=True)
class _ReportRecord(StageRecord):
    shown: Snapshot | None = None
    before: Snapshot | None = None  # what the report before it showed


def write_plan_page(
    job: Job, key: str, conclusion: Conclusion, answer: list[str], day: int | None
) -> list[str]:
    """All three files show the plan that the answer is about. `key` names what they show.

    Returns the answer, which gains a sentence where it follows a report on something else.
    """
    study = job.study
    plan = conclusion.plan
    assert plan
    last = job.workspace.record("report", _ReportRecord) or _ReportRecord()
    before = last.before if last.key == key else last.shown
    shown = snapshot(conclusion)
    # Whoever tries a plan of their own wants to know what it changed, even if it is rejected.
    tried = None if conclusion.planned else conclusion.rejected
    after = snapshot(conclusion, tried) if tried else shown
    sections = []
    if before and before != after:
        answer = [*answer, what_changed(before, after, tried, study.settings.costs.currency)]
        sections.append(before_and_after(before, after, tried, (job.out / EARLIER_REPORT).exists()))
    sections += _result_sections(job, conclusion, plan, day)
    sections += [_model_section(conclusion), inputs_section(conclusion.facts)]

    workbooks = {WORKBOOK: plan}
    if (
        tried
        and conclusion.tested
        and _is_in_workbook(job, conclusion.tested.contenders[tried].plan)
    ):
        workbooks = {RECOMMENDED_WORKBOOK: plan, WORKBOOK: conclusion.tested.contenders[tried].plan}
    links = [
        Link("The plan as a workbook", next(iter(workbooks))),
        Link("Duty sheets", DUTY_SHEETS),
    ]
    opening = Opening(
        answer=answer,
        warnings=conclusion.facts["warnings"],
        tiles=_tiles(conclusion, plan),
        assumptions=assumptions(study),
        links=links,
    )
    write_page(job.out / REPORT, study.name, opening, sections)
    write_duty_sheets(job.out / DUTY_SHEETS, study, plan)
    with job.workspace.staged():
        for name, held in workbooks.items():
            write_plan_workbook(job.workspace.staging / name, conclusion, held, answer)
        for path in job.workspace.publish("workbook", StageRecord(key=key), workbooks):
            job.progress.say(f"The workbook that you edited is kept as {path}.")
    job.workspace.keep("report", _ReportRecord(key=key, shown=shown, before=before), [REPORT])
    return answer


def _is_in_workbook(job: Job, plan: Plan) -> bool:
    """Whether the user is working on this plan in `plan.xlsx`, which then goes on holding it."""
    try:
        return stored_plan(job.study, job.out / WORKBOOK).compositions == plan.compositions
    except (InputError, OSError):
        return False


def _result_sections(
    job: Job, conclusion: Conclusion, plan: Plan, day: int | None
) -> list[Section]:
    on_plan = plan_sections(job.study, plan)
    if conclusion.planned:
        on_plan = conclusion.planned.planner.sections(conclusion.planned.finished, on_plan)
    tested = conclusion.tested
    if not tested:
        return on_plan
    compared = [
        difference_section(tested.comparison, job.study.settings.costs.currency),
        cost_section(job, tested),
        change_section(tested),
    ]
    leading = [*compared, *on_plan] if conclusion.tells_cost else [*on_plan, *compared]
    return [*leading, *evaluation_sections(job, tested, day)]


def _model_section(conclusion: Conclusion) -> Section:
    if not conclusion.planned:
        return Section("The planning model")
    parts: list[Part] = []
    if conclusion.rejected:
        parts.append("These figures are of the planner's own plan, in plan/.")
    if conclusion.wording.in_the_model:
        parts += [_MODEL_EXPLAINED, " ".join(conclusion.wording.in_the_model)]
    costs = conclusion.planned.finished.solution.costs
    if costs:
        rows = [
            [COST_TERMS.get(term, term.replace("_", " ").capitalize()), amount(cost)]
            for term, cost in costs.items()
        ]
        total = ["Total", amount(sum(costs.values()))]
        parts.append(Grid(["Planned cost of", ""], [*rows, total], totals=[len(rows)]))
    return Section("The planning model", parts)


def inputs_section(facts: StudyFacts) -> Section:
    """What was read, and what is needed to repeat the run."""
    notes = [[note["kind"], note["text"]] for note in facts["notes"]]
    sources = [
        ["seed", facts["seed"]],
        *(["--set", override] for override in facts["overrides"]),
        *([f"SHA-256 of {name}", digest] for name, digest in facts["input_hashes"].items()),
        *facts["versions"].items(),
    ]
    return Section(
        "Inputs",
        [
            Grid(["", "What was read"], notes, "", 2),
            Grid(["", ""], sources, "Seed, files and versions", 2, True),
        ],
    )


def _tiles(conclusion: Conclusion, plan: Plan) -> list[tuple[str, str]]:
    tiles = [("units", f"{len(plan.duties):,}"), ("trips", f"{len(plan.timetable.trips):,}")]
    if conclusion.tested:
        tested = conclusion.tested.comparison["plans"][conclusion.tested.first_name]
        if conclusion.tells_cost:
            label = f"{conclusion.study.settings.costs.currency or 'cost of'} a simulated day"
            tiles.append((label, amount(tested["measures"]["cost"]["mean"])))
            tiles.append(("of which cash", amount(cash_of(tested))))
        punctuality = tested["measures"]["punctuality"]["mean"]
        tiles.append((f"on time, within {on_time_limit(conclusion.study)}", f"{punctuality:.1%}"))
    return tiles if conclusion.rejected else [*tiles, *conclusion.wording.tiles]
