"""What `plan.xlsx` holds: the plan with its kilometres and costs, its results and assumptions."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

from ...pipeline.clock import format_time
from ...pipeline.io.plans.workbook import Sheet, sheet_name, write_workbook
from ...pipeline.io.plans.writer import plan_about, plan_tables
from ...pipeline.model.occupancy import standing_units
from ...pipeline.model.plan import Duty, Plan
from ...pipeline.results.causes import cause_records
from ...pipeline.results.evaluation import Comparison
from ...pipeline.results.measures import MEASURES, measure_label
from ...pipeline.study import Study
from ...pipeline.study.costs import km_of
from .assumptions import assumptions
from .conclusion import Conclusion


def write_plan_workbook(path: Path, conclusion: Conclusion, plan: Plan, answer: list[str]) -> None:
    """The sheets of trips, duties, units and stop times are those that are read back."""
    study = conclusion.study
    tables: dict[str, Sheet] = {
        sheet_name(name): [header, *rows] for name, (header, rows) in plan_tables(plan).items()
    }
    tables["Trips"] = _with_km_and_cost(study, plan, tables["Trips"])
    stop_times = tables.pop("Stop times")
    sentences = [f"Warning: {warning}" for warning in conclusion.facts["warnings"]]
    if plan is not conclusion.plan:
        sentences.append("These sheets hold the plan that you edited, which is not recommended.")
    sentences += answer
    if not conclusion.rejected:
        sentences += conclusion.wording.in_the_model
    sheets: dict[str, Sheet] = {
        "Answer": [[study.name], *([sentence] for sentence in dict.fromkeys(sentences))],
        **tables,
        "Stabling": list(_stabling(study, plan)),
        "Unit-km": list(_unit_km(study, plan)),
        "Results": list(_results(conclusion.tested.comparison if conclusion.tested else None)),
        "Assumptions": [["Topic", "Assumed"], *assumptions(study).items()],
    }
    causes = list(_causes(conclusion.tested.comparison)) if conclusion.tested else []
    if causes[1:]:
        sheets["Delay causes"] = causes
    if plan.timetable.key != study.timetable.key:  # otherwise the study has them
        sheets["Stop times"] = stop_times
    write_workbook(path, sheets, plan_about(plan))


def _with_km_and_cost(study: Study, plan: Plan, trips: Sheet) -> Sheet:
    header, *rows = trips
    added = (
        (trip.km, trip.km * study.fleet.cost_per_km(plan.compositions[trip.id]))
        for trip in plan.timetable.trips
    )
    return [
        [*header, "km", "cost"],
        *([*row, *more] for row, more in zip(rows, added, strict=True)),
    ]


def _stabling(study: Study, plan: Plan) -> Iterator[list[object]]:
    yield ["Depot", "Type", "At the start", "At the end", "Most, of all types", "At", "Room then"]
    starts = Counter((duty.start_station, duty.unit_type) for duty in plan.duties)
    ends = Counter((duty.end_station, duty.unit_type) for duty in plan.duties)
    levels = standing_units(plan)
    for place in sorted(starts | ends):
        station, unit_type = place
        time_s, most = max(levels[station], key=lambda step: step[1])
        room = study.rules.room(station, time_s) if study.rules.has_limited_room(station) else None
        counts = starts[place], ends[place], most, format_time(time_s)
        known_room = room if room is not None and room < float("inf") else "no limit"
        yield [plan.timetable.name(station), unit_type, *counts, known_room]


def _unit_km(study: Study, plan: Plan) -> Iterator[list[object]]:
    def km(duty: Duty, kind: str) -> float:
        return sum(km_of(study, plan, a) for a in duty.activities if a.kind == kind)

    yield ["Unit", "Type", "In service, km", "Empty, km", "All, km"]
    by_type: dict[str, list[tuple[float, float]]] = defaultdict(list)
    for duty in plan.duties:
        service = km(duty, "trip")
        empty = km(duty, "empty")
        by_type[duty.unit_type].append((service, empty))
        yield [duty.unit, duty.unit_type, service, empty, service + empty]
    for unit_type, units in by_type.items():
        service, empty = map(sum, zip(*units, strict=True))
        yield ["All", unit_type, service, empty, service + empty]


def _results(comparison: Comparison | None) -> Iterator[list[object]]:
    yield ["Plan", "On a simulated day", "Mean", "95% interval from", "to"]
    for name, plan in comparison["plans"].items() if comparison else ():
        for measure, estimate in plan["measures"].items():
            if measure in MEASURES:
                figures = estimate["mean"], estimate["low"], estimate["high"]
                yield [name, measure_label(measure), *figures]


def _causes(comparison: Comparison) -> Iterator[list[object]]:
    yield ["Plan", "By", "Which", "Direct, min", "Knock-on, min", "Passed on, min", "Cost"]
    for name, plan in comparison["plans"].items():
        if "delay_causes" in plan:
            yield from ([name, *row.values()] for row in cause_records(plan["delay_causes"]))
