"""The front and the picked rotations, in words."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...pipeline.model.solution import Solution
from ...pipeline.plurals import counted
from ...pipeline.results.words import Wording, amount, fleet_in_words, gap_sentence
from ...pipeline.study import Study
from .requirements import PASSENGER_ROUNDING, unavoidably_over
from .result import FrontPoint, RotateDetails
from .settings import RotationSettings


def rotate_wording(study: Study, solution: Solution[RotateDetails]) -> Wording:
    """What to run, and what the other points of the front would change."""
    plan = solution.plan
    details = solution.details
    picked = details.pareto[details.point - 1]
    days = plan.timetable.days
    tiles = [("cost", amount(picked["cost"]))]
    emits = ""
    if details.co2_kg:
        emits = f" and {amount(details.co2_kg)} kg of CO2"
        tiles.append(("tonnes of CO2", amount(details.co2_kg / 1000)))
    if details.maintenance_visits:
        tiles.append(("workshop visits", f"{details.maintenance_visits:,}"))
    period = {1: "a day", 7: "a week"}.get(days, f"every {days} days")
    runs = f"Run the {counted(len(plan.timetable.trips), 'trip')} with {fleet_in_words(plan.units)}"
    return Wording(
        [f"{runs}, at a cost of {amount(picked['cost'])}{emits} {period}."],
        [_rotations(details), *_trade_off(details), *_too_full(study), *_search(study, details)],
        tiles=tiles,
        table=front_table(details.pareto) if len(details.pareto) > 1 else (),
        in_the_model=[_gap(picked)],
    )


def front_table(points: Sequence[FrontPoint]) -> list[list[str]]:
    """A row for each point, below a header."""
    header = ["Point", "Cost", "CO2, kg", "Units", "Empty km", "Cost per tonne saved", "Gap"]
    figures = ("point", "cost", "co2_kg", "units", "empty_km", "cost_per_tonne_saved")
    rows = [header]
    for point in points:
        cells = ["" if point[key] is None else amount(point[key]) for key in figures]
        rows.append([*cells, f"{point['gap']:.2%}"])
    return rows


def _gap(point: FrontPoint) -> str:
    if point["minimised"] != "cost":
        return gap_sentence(point["gap"], better="cleaner")
    if point["point"] > 1:
        return gap_sentence(point["gap"], among="No plan that emits as little")
    return gap_sentence(point["gap"])


def _rotations(details: RotateDetails) -> str:
    longest = counted(details.longest_rotation_days, "day")
    text = f"The duties close into {counted(details.rotations, 'rotation')} of up to {longest}"
    visits = details.maintenance_visits
    if visits:
        apart = f"at most {amount(details.most_km_between_visits)} km apart"
        text += f", with {counted(visits, 'workshop visit')} {apart}"
    return f"{text}."


def _trade_off(details: RotateDetails) -> Iterator[str]:
    points = details.pareto
    if len(points) > 1:
        cheapest = points[0]
        cleanest = points[-1]
        saved = 1 - cleanest["co2_kg"] / cheapest["co2_kg"]
        yield (
            f"This is point {details.point} of {len(points)}. The cleanest emits {saved:.1%} less "
            f"than the cheapest and costs {amount(cleanest['cost'] - cheapest['cost'])} more. "
            "To take another, run again with --set rotation.pick=POINT."
        )


def _too_full(study: Study) -> Iterator[str]:
    over = unavoidably_over(study)
    level = study.settings.of(RotationSettings).capacity
    count = int((over > PASSENGER_ROUNDING).sum())
    if count:
        worst = study.timetable.trips[int(np.argmax(over))].id
        yield (
            f'No train holds the mean load of {counted(count, "trip")} at the level "{level}", '
            "so each has the roomiest that may run it. "
            f"Trip {worst} is the furthest over, by {over.max():,.0f} passengers."
        )


def _search(study: Study, details: RotateDetails) -> Iterator[str]:
    failures = details.failed_searches
    if failures:
        yield f"The front may lack points: {counted(len(failures), 'search')} failed. {failures[0]}"
    if details.skipped_limits:
        skipped = counted(details.skipped_limits, "limit")
        yield f"Skipped {skipped} on CO2 that a plan for a looser limit already kept."
    pick = study.settings.of(RotationSettings).pick
    if pick > details.point:
        yield f"The front has no point {pick}, so the plan is its last."
