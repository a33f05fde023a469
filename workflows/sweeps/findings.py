"""What a sweep found, in words. A difference is claimed only where its interval leaves out zero.

All points draw the same random numbers, so their days are compared in pairs.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise

from ...pipeline.errors import some
from ...pipeline.plurals import counted
from ...pipeline.results.evaluation import Difference, paired_difference
from ...pipeline.results.intervals import FEWEST_DAYS
from ...pipeline.results.words import amount, fleet_in_words, money, too_few_days, with_interval
from .points import SolvedPoint, typed_values
from .results import SweepResults

_MOST_COMPARED = 40  # of more points, only the extremes are compared with the others


@dataclass(frozen=True)
class _Figure:
    """A figure of every point, such as its cost."""

    label: str
    value: Callable[[SolvedPoint], float]
    is_above: Callable[[SolvedPoint, SolvedPoint], bool]  # clearly, beyond chance
    written: Callable[[float], str] = amount
    unit: str = ""  # with a space before it

    def at(self, point: SolvedPoint) -> str:
        return self.written(self.value(point))

    def with_unit(self, point: SolvedPoint) -> str:
        unit = self.unit.removesuffix("s") if self.value(point) == 1 else self.unit
        return self.at(point) + unit

    def course(self, points: Sequence[SolvedPoint], in_order: bool = True) -> str:
        """How it moves over the points, to follow its label."""
        least = min(points, key=self.value)
        most = max(points, key=self.value)
        if self.at(least) == self.at(most):
            return f"stays at {self.with_unit(least)}"
        ends = f"from {self.at(points[0])} to {self.with_unit(points[-1])}"
        if in_order and self._rises(points):
            return f"rises {ends}"
        if in_order and self._rises(points[::-1]):
            return f"falls {ends}"
        span = f"{self.at(least)} and {self.with_unit(most)}"
        if any(self.is_above(point, least) or self.is_above(most, point) for point in points):
            return f"varies between {span}"
        return f"lies between {span}, with no clear difference"

    def _rises(self, points: Sequence[SolvedPoint]) -> bool:
        """Whether the last is clearly above the first, and none clearly above a later one."""
        pairs = combinations(points, 2) if len(points) <= _MOST_COMPARED else pairwise(points)
        if not self.is_above(points[-1], points[0]):
            return False
        return not any(self.is_above(earlier, later) for earlier, later in pairs)


def sweep_findings(results: SweepResults, currency: str) -> list[str]:
    """How the fleet, the cost and punctuality move with the keys that were varied."""
    solved = results.solved
    if not solved:
        return [f"No plan was found at any of the {counted(len(results.points), 'point')}."]
    cost = _cost_figure(results, currency)
    ordered = _along_one_number(solved)
    fleet = _count("the fleet", lambda point: point.units)
    if len(solved) == 1:
        units = fleet_in_words(solved[0].solution.plan.units)
        figure = cost.with_unit(solved[0])
        sentences = [
            f"At {solved[0].keys_and_values} the fleet is {units}, and {cost.label} is {figure}."
        ]
    elif ordered:
        (key,) = results.keys
        sentences = [
            f"As {key} goes from {ordered[0].name} to {ordered[-1].name}, the fleet "
            f"{fleet.course(ordered)}, and {cost.label} {cost.course(ordered)}.",
            *_change("From the first to the last", ordered[0], ordered[-1], currency),
        ]
    else:
        sentences = [
            *_extremes(cost, solved, currency),
            f"The fleet {fleet.course(solved, in_order=False)}.",
        ]
    sentences += _further_figures(results, ordered or solved, in_order=bool(ordered))
    return [*sentences, *_dearest_mistake(results), *_too_few_days(solved)]


def _cost_figure(results: SweepResults, currency: str) -> _Figure:
    if results.is_tested:
        return _simulated("the cost of a simulated day", "cost", amount, f" {currency}".rstrip())
    label = f"the {results.planner.objective}"
    return _Figure(label, lambda point: point.solution.objective, _is_above_in_the_model)


def _count(label: str, units: Callable[[SolvedPoint], int]) -> _Figure:
    return _Figure(label, units, lambda one, other: units(one) > units(other), unit=" units")


def _simulated(label: str, measure: str, written: Callable[[float], str], unit: str) -> _Figure:
    def is_above(one: SolvedPoint, other: SolvedPoint) -> bool:
        return _difference(one, other, measure)["verdict"] == "higher"

    return _Figure(label, lambda point: float(point.days[measure].mean()), is_above, written, unit)


def _difference(one: SolvedPoint, less: SolvedPoint, measure: str) -> Difference:
    days = min(len(one.days[measure]), len(less.days[measure]))
    return paired_difference(one.days[measure][:days], less.days[measure][:days])


def _is_above_in_the_model(one: SolvedPoint, other: SolvedPoint) -> bool:
    """Objectives that lie within a gap of each other may differ only by how far a search got."""
    bound = one.solution.objective if one.solution.bound is None else one.solution.bound
    return min(bound, one.solution.objective) > other.solution.objective + 1e-6


def _along_one_number(points: Sequence[SolvedPoint]) -> list[SolvedPoint]:
    """The points in order of their one numeric key, or none if that is not what was varied."""
    if len(points[0].point.values) > 1:
        return []
    along = typed_values([point.name for point in points])
    if isinstance(along[0], str):
        return []
    return [points[index] for index in sorted(range(len(points)), key=along.__getitem__)]


def _change(between: str, start: SolvedPoint, end: SolvedPoint, currency: str) -> list[str]:
    if not start.days:
        return []
    change = money(_difference(end, start, "cost"), currency)
    return [f"{between}, a day's cost changes by {change}."]


def _extremes(cost: _Figure, points: Sequence[SolvedPoint], currency: str) -> list[str]:
    least = min(points, key=cost.value)
    most = max(points, key=cost.value)
    as_low = [point for point in points if point is not least and not cost.is_above(point, least)]
    if len(as_low) == len(points) - 1:
        return [f"At these points {cost.label} {cost.course(points, in_order=False)}."]
    sentences = [
        f"At {least.keys_and_values}, {cost.label} is lowest: {cost.with_unit(least)}.",
        f"It reaches {cost.at(most)} at {most.keys_and_values}.",
        *_change("Between those two", least, most, currency),
    ]
    if as_low:
        names = some(f'"{point.name}"' for point in as_low)
        sentences.append(f"There is no clear difference between the lowest and {names}.")
    return sentences


def _further_figures(
    results: SweepResults, points: Sequence[SolvedPoint], in_order: bool
) -> list[str]:
    """The units of each type, and punctuality."""
    figures = []
    if len(results.unit_types) > 1 and len(points) > 1:
        for name in results.unit_types:
            figures.append(
                _count(f"Type {name}", lambda p, name=name: p.solution.plan.units.get(name, 0))
            )
    if results.is_tested:
        figures.append(_simulated("The share of trips on time", "punctuality", "{:.1%}".format, ""))
    sentences = [f"{figure.label} {figure.course(points, in_order)}." for figure in figures]
    return [*sentences, *_energy(results, points, in_order)]


def _energy(results: SweepResults, points: Sequence[SolvedPoint], in_order: bool) -> list[str]:
    """A day's cost has no term for energy, so a sweep of its keys needs this."""
    if not results.is_tested or not any(k.startswith(("energy.", "sync.")) for k in results.keys):
        return []
    energy = _simulated("The energy supplied", "supplied_kwh", amount, " kWh a day")
    sentences = [f"{energy.label} {energy.course(points, in_order)}."]
    least, *others = sorted(points, key=energy.value)
    if others and energy.is_above(others[-1], least):
        margin = with_interval(_difference(others[0], least, "supplied_kwh"))
        below = f'{margin} kWh below the next, "{others[0].name}"'
        sentences.append(f"It is least at {least.keys_and_values}, {below}.")
    return sentences


def _dearest_mistake(results: SweepResults) -> list[str]:
    dear = [each for each in results.cross_tests if each.regret["verdict"] == "higher"]
    if not dear:
        return []
    worst = max(dear, key=lambda each: each.regret["mean"])
    mistake = f"planning for {worst.made_for} when {worst.comes_true} comes true"
    return [f"The dearest clear mistake is {mistake}: {amount(worst.regret['mean'])} a day."]


def _too_few_days(points: Sequence[SolvedPoint]) -> list[str]:
    costs = [point.days["cost"] for point in points if point.days]
    few = [len(days) for days in costs if len(days) < FEWEST_DAYS and days.max() > days.min()]
    return [too_few_days(min(few))] if few else []
