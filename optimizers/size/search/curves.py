"""The same problem solved again: for each service level, and each share of first-class seats."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from ....pipeline.errors import NoPlanError
from ....pipeline.planning.deadline import Deadline
from .allocation import PeakAllocation, best_allocation, cheapest
from .diagnosis import best_chances, most_seated, rounded_down, why_no_plan, with_level
from .problem import PeakProblem

SEAT_SHARES = tuple(percent / 100 for percent in range(1, 51))
_LEVELS = (0.5, 0.6, 0.7, 0.75, 0.8, 0.85, 0.9, 0.925, 0.95, 0.97, 0.98, 0.99)
_STEPS_AT_LEAST = 4


@dataclass(frozen=True)
class SharePoint:
    """Points compare as they are preferred: by trains left short, objective, then crowding."""

    short_trains: int
    objective: float
    overcrowded: float
    share: float

    @property
    def rank(self) -> tuple[int, float, float]:
        """The key by which the least is preferred."""
        return self.short_trains, round(self.objective, 6), self.overcrowded


def service_curve(
    problem: PeakProblem, index: int, deadline: Deadline
) -> Iterator[tuple[float, PeakAllocation]]:
    """The cheapest fleet for each share r of one class, from the level that comes free."""
    free = replace(with_level(problem, "share", index, 0), formulation="compositions")
    base = cheapest(free, deadline)
    if not base or not (top := most_seated(free, index, deadline)):
        return
    low, high = (rounded_down(each.seated[index].mean()) for each in (base, top))
    yield low, base
    levels = {level for level in (*_LEVELS, problem.share[index]) if low < level < high}
    if len(levels) < _STEPS_AT_LEAST:
        step = (high - low) / _STEPS_AT_LEAST
        levels |= {rounded_down(low + step * number) for number in range(1, _STEPS_AT_LEAST)}
    # Nearer to certainty the curve is all wall.
    for level in sorted(levels | {high} if high < _LEVELS[-1] or not levels else levels):
        if level > low and (found := cheapest(with_level(free, "share", index, level), deadline)):
            yield float(level), found


def seat_share_curve(
    problem: PeakProblem, deadline: Deadline
) -> Iterator[tuple[SharePoint, PeakAllocation]]:
    """Every whole percentage is tried: whole units make the U too ragged for a line search.

    Those nearest to the class's share of demand come first, in case time runs out.
    """
    demand = problem.loads.mean.sum(axis=1)
    likely = demand[0] / (demand.sum() or 1)
    for share in sorted(SEAT_SHARES, key=lambda share: abs(share - likely)):
        found = best_allocation(replace(problem, first_class_seats=share), deadline)
        if found:
            objective = found.overcrowded if problem.fleet else found.cost
            short = int(found.problem.short.any(axis=0).sum())
            yield SharePoint(short, objective, found.overcrowded, share), found


def why_no_seat_share(problem: PeakProblem, deadline: Deadline) -> NoPlanError:
    """Explains the share at which trains at their longest come nearest to the guarantees."""

    def nearness(each: PeakProblem) -> float:
        shares = (each.over_days(each.chance_seated) * each.fits).max(axis=2).mean(
            axis=1
        ) - each.share
        percentiles = best_chances(each).min(axis=1) - each.percentile
        return min([*shares, *percentiles[each.firm]])

    nearest = max((replace(problem, first_class_seats=s) for s in SEAT_SHARES), key=nearness)
    return NoPlanError(
        f"No share of first-class seats up to {SEAT_SHARES[-1]:.0%} keeps the guarantees. "
        f"At {nearest.first_class_seats:.0%}, the nearest: {why_no_plan(nearest, deadline)}"
    )
