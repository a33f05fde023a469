"""What a sweep found, in words."""

from collections.abc import Sequence

from ...pipeline.planning.planner import Planner
from ...pipeline.plurals import counted
from ...pipeline.results.words import amount
from .points import Point, typed_values


def sweep_findings(planner: Planner, points: Sequence[Point], currency: str) -> list[str]:
    """How the fleet and the cost move with the keys that were varied."""
    done = [point for point in points if not point.error]
    if not done:
        return [f"No plan was found at any of the {counted(len(points), 'point')}."]
    measure = "objective"
    what = f"the {planner.objective}"
    if "cost" in done[0].results:
        measure = "cost"
        what = "the cost of a simulated day"
    units = [point.results["units"] for point in done]
    least, most = (pick(done, key=lambda point: point.results[measure]) for pick in (min, max))
    low = amount(least.results[measure])
    high = amount(most.results[measure])
    unit = f" {currency}" if currency and measure == "cost" else ""
    if len(done) == 1:
        return [
            f"At {least.name} the fleet is {counted(units[0], 'unit')}, and {what} is {low}{unit}."
        ]
    ordered = _along_one_number(done)
    if ordered:
        (key, start), (_, end) = (next(iter(p.values.items())) for p in (ordered[0], ordered[-1]))
        fleet = _course([point.results["units"] for point in ordered])
        cost = _course([point.results[measure] for point in ordered])
        change = f"the fleet {fleet} units, and {what} {cost}{unit}"
        return [f"As {key} goes from {start} to {end}, {change}."]
    fleet = f"{min(units):,} to {max(units):,}" if min(units) < max(units) else f"{units[0]:,}"
    sentences = [f"The plans take {fleet} units."]
    if low == high:
        return [*sentences, f"At every point {what} is {low}{unit}."]
    ends = f"lowest at {least.name} ({low}{unit}), and highest at {most.name} ({high})"
    return [f"{what.capitalize()} is {ends}.", *sentences]


def _along_one_number(points: Sequence[Point]) -> list[Point]:
    """The points in order of their one numeric key, or none if that is not what was varied."""
    if len(points[0].values) > 1:
        return []
    along = typed_values([value for point in points for value in point.values.values()])
    if any(isinstance(value, str | bool) for value in along):
        return []
    return [points[index] for index in sorted(range(len(points)), key=along.__getitem__)]


def _course(values: Sequence[float]) -> str:
    first = amount(values[0])
    last = amount(values[-1])
    if amount(min(values)) == amount(max(values)):
        return f"stays at {first}"
    if list(values) == sorted(values):
        return f"rises from {first} to {last}"
    if list(values) == sorted(values, reverse=True):
        return f"falls from {first} to {last}"
    return f"varies between {amount(min(values))} and {amount(max(values))}"
