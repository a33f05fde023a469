"""The front and the picked rotations, as rows and sentences."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...pipeline.model.plan import Plan
from ...pipeline.model.solution import relative_gap
from ...pipeline.model.study import Study
from ...workflows.pages.answer import amount, fleet_in_words
from .measures import km_between_visits, km_of, regular_trips, repeated_trips, rotations
from .requirements import unavoidably_over
from .settings import RotationSettings

if TYPE_CHECKING:
    from .search.front import Front

Row = dict[str, Any]

PARETO_COLUMNS = (
    *("point", "cost", "co2_kg", "units", "empty_km", "cost_per_tonne_saved"),
    *("minimised", "gap", "plan"),
)


def pareto_rows(study: Study, front: "Front") -> list[Row]:
    rows: list[Row] = []
    for number, point in enumerate(front.points(), start=1):
        price = None
        if rows:
            price = 1000 * (point.cost - rows[-1]["cost"]) / (rows[-1]["co2_kg"] - point.co2_kg)
        cost_bound = front.cost_bound(point)
        if point.goal.minimise == "cost" and cost_bound is not None:
            gap = relative_gap(point.cost, cost_bound)
        else:
            gap = relative_gap(point.co2_kg, point.bound)
        widest = gap if cost_bound is None else max(gap, relative_gap(point.cost, cost_bound))
        empty = [a for duty in point.plan.duties for a in duty.activities if a.kind == "empty"]
        rows.append(
            {
                "point": number,
                "cost": point.cost,
                "co2_kg": point.co2_kg,
                "units": len(point.plan.duties),
                "units_by_type": point.plan.units,
                "empty_km": float(sum(km_of(study, run) for run in empty)),
                "cost_per_tonne_saved": price,
                "minimised": point.goal.minimise,
                "gap": gap,
                "cost_bound": cost_bound,
                "status": "optimal" if _proven(study, widest, point.cost) else "feasible",
                "plan": f"pareto/point-{number:02d}",
            }
        )
    return rows


def _proven(study: Study, gap: float, cost: float) -> bool:
    # The reward for less CO2 can leave a bound short by less than a hundredth.
    return gap <= study.settings.solver.gap + 0.01 / max(abs(cost), 1)


def search_findings(front: "Front") -> list[str]:
    findings = []
    if front.failures:
        missing = _count(len(front.failures), "search")
        findings.append(f"The front may lack points: {missing} failed. {front.failures[0][1]}")
    if front.skipped:
        skipped = _count(front.skipped, "limit")
        findings.append(f"Skipped {skipped} on CO2 that a plan for a looser limit already kept.")
    return findings


def rotation_details(
    study: Study, plan: Plan, rows: Sequence[Row], picked: Row, findings: Sequence[str]
) -> dict[str, Any]:
    cycles, days = rotations(plan), plan.timetable.days
    stretches = [km for cycle in cycles for km, _ in km_between_visits(study, cycle)]
    facts = {
        "rotations": len(cycles),
        "longest_rotation_days": days * max(map(len, cycles)),
        "maintenance_visits": len(stretches),
        "most_km_between_visits": max(stretches, default=None),
        "regular_trips": regular_trips(plan),
        "repeated_trips": sum(map(len, repeated_trips(plan.timetable))),
    }
    period = {1: "a day", 7: "a week"}.get(days, f"every {days} days")
    emits = f" and {amount(picked['co2_kg'])} kg of CO2" * bool(picked["co2_kg"])
    runs = f"Run the {len(plan.timetable.trips):,} trips with {fleet_in_words(plan.units)}"
    details = {
        "point": picked["point"],
        "co2_kg": picked["co2_kg"],
        **facts,
        "pareto": list(rows),
        "headline": [
            f"{runs}, at a cost of {amount(picked['cost'])}{emits} {period}.",
            _gap(picked),
        ],
        "findings": [_rotations(facts), *_trade_off(rows, picked), *_too_full(study), *findings],
        "tiles": [
            ["cost", amount(picked["cost"])],
            *[["tonnes of CO2", amount(picked["co2_kg"] / 1000)]] * bool(emits),
            *[["workshop visits", f"{len(stretches):,}"]] * bool(stretches),
            ["gap to the bound", f"{picked['gap']:.2%}"],
        ],
    }
    return details | {"table": front_table(rows)} if len(rows) > 1 else details


def front_table(rows: Sequence[Row]) -> list[list[str]]:
    """With its header."""
    header = ["Point", "Cost", "CO2, kg", "Units", "Empty km", "Cost per tonne saved", "Gap"]
    figures = ("point", "cost", "co2_kg", "units", "empty_km", "cost_per_tonne_saved")
    return [header] + [
        [*("" if row[key] is None else amount(row[key]) for key in figures), f"{row['gap']:.2%}"]
        for row in rows
    ]


def _gap(row: Row) -> str:
    better = "cheaper" if row["minimised"] == "cost" else "cleaner"
    rivals = "No plan" + " that emits as little" * (row["point"] > 1 and better == "cheaper")
    if row["gap"] < 1e-6:
        return f"{rivals} in the model is {better}."
    return f"{rivals} in the model is more than {max(row['gap'], 1e-4):.2%} {better}."


def _rotations(facts: Row) -> str:
    longest = _count(facts["longest_rotation_days"], "day")
    text = f"The duties close into {_count(facts['rotations'], 'rotation')} of up to {longest}"
    if visits := facts["maintenance_visits"]:
        apart = f"at most {amount(facts['most_km_between_visits'])} km apart"
        text += f", with {_count(visits, 'workshop visit')} {apart}"
    return f"{text}."


def _trade_off(rows: Sequence[Row], picked: Row) -> list[str]:
    if len(rows) == 1:
        return []
    cheapest, cleanest = rows[0], rows[-1]
    saved = 1 - cleanest["co2_kg"] / cheapest["co2_kg"]
    return [
        f"This is point {picked['point']} of {len(rows)}. The cleanest emits {saved:.1%} less than "
        f"the cheapest and costs {amount(cleanest['cost'] - cheapest['cost'])} more. "
        "To take another, run again with --set rotation.pick=POINT."
    ]


def _too_full(study: Study) -> list[str]:
    over = unavoidably_over(study)
    if not (count := int((over > 1e-6).sum())):
        return []
    worst = study.timetable.trips[int(np.argmax(over))].id
    return [
        f'No train holds the mean load of {_count(count, "trip")} at the level "'
        f'{study.settings.of(RotationSettings).capacity}", so each has the roomiest that may run it. '
        f"Trip {worst} is the furthest over, by {over.max():,.0f} passengers."
    ]


def _count(number: int, noun: str) -> str:
    plural = "es" if noun.endswith("ch") else "s"
    return f"{number:,} {noun}{plural * (number != 1)}"
