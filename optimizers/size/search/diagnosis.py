"""Why no plan keeps the guarantees: which trains prevent it, and the highest level possible."""

import math
import re
from bisect import bisect_left
from dataclasses import replace

import numpy as np

from ....pipeline.clock import short_time
from ....pipeline.errors import NoPlanError, some
from ....pipeline.planning.deadline import Deadline
from ....pipeline.results.words import fleet_in_words
from .allocation import PeakAllocation, cheapest, least_risk
from .formulation import DAYS_A_YEAR
from .problem import PeakProblem

_NAMED = 12
_LONGER = "Lower the level, allow longer trains, or count standing room with peak.places."


def why_no_plan(problem: PeakProblem, deadline: Deadline) -> NoPlanError:
    """Adds the guarantees one by one, and reports the first that cannot be kept."""
    none = np.zeros(len(problem.classes))
    kept = replace(problem, percentile=none, share=none, formulation="compositions")
    if not _feasible(kept, deadline):
        return NoPlanError(_unrunnable(kept, deadline))
    for index in np.argsort(~problem.firm, kind="stable").tolist():
        kept = with_level(kept, "percentile", index, float(problem.percentile[index]))
        if not _feasible(kept, deadline):
            return NoPlanError(_percentile_missed(kept, index, deadline))
    for index in np.flatnonzero(problem.share).tolist():
        best = most_seated(kept, index, deadline)
        if best and best.seated[index].mean() < problem.share[index]:
            return NoPlanError(_share_missed(best, index, problem.share[index]))
        kept = with_level(kept, "share", index, problem.share[index])
    return NoPlanError(
        "The guarantees lie at the very limit of what is possible. Lower one a little."
    )


def units_to_buy(problem: PeakProblem, deadline: Deadline) -> str:
    """Where only the units available stop a plan, a sentence on buying more, after a space."""
    study = problem.study
    owned = {unit.name: unit for unit in problem.types if unit.available is not None}
    if problem.fleet or not owned:
        return ""
    # A unit beyond those available is priced as if it were leased at its yearly cost.
    to_be_had = {
        name: replace(unit, lease_per_day=unit.lease_per_day or unit.cost_per_year / DAYS_A_YEAR)
        for name, unit in owned.items()
    }
    fleet = replace(study.fleet, types={**study.fleet.types, **to_be_had})
    found = cheapest(replace(problem, study=replace(study, fleet=fleet)), deadline)
    if not found:
        return ""
    sizes = zip(problem.types, found.fleet, strict=True)
    more = {unit.name: n - (unit.available or 0) for unit, n in sizes if n > (unit.available or 0)}
    return f" To keep every guarantee, buy {fleet_in_words(more)}."


def with_level(problem: PeakProblem, guarantee: str, index: int, level: float) -> PeakProblem:
    """The same problem with one class's "percentile" or "share" at another level."""
    levels = getattr(problem, guarantee).copy()
    levels[index] = level
    return replace(problem, **{guarantee: levels})


def most_seated(problem: PeakProblem, index: int, deadline: Deadline) -> PeakAllocation | None:
    """The highest share r for one class, under every other rule."""
    free = with_level(problem, "share", index, 0)
    return least_risk(free, deadline, 1 - problem.chance_seated[:, index])


def best_chances(problem: PeakProblem) -> np.ndarray:
    """[class, train]: the highest percentile that any composition at its platforms seats."""
    return (problem.over_days(problem.chance_load_fits) * problem.fits).max(axis=2)


def train_name(problem: PeakProblem, train: int) -> str:
    """With its public number where it has one, since a feed's ids mean little."""
    trip = problem.trips[train]
    number = trip.aliases[-1] if trip.aliases else trip.id
    name = trip.id if number in re.split("[@~]", trip.id) else f"{trip.id} (no. {number})"
    return f"{name} at {short_time(trip.departure_s)}"


def rounded_down(level: float) -> float:
    """So that the level that a message offers can itself be kept."""
    return math.floor(level * 10_000 + 1e-8) / 10_000


def _feasible(problem: PeakProblem, deadline: Deadline) -> bool:
    return least_risk(problem, deadline, np.zeros_like(problem.overcrowded)) is not None


def _unrunnable(problem: PeakProblem, deadline: Deadline) -> str:
    unfit = np.flatnonzero(~problem.fits.any(axis=1)).tolist()
    if unfit:
        names = [f"{train_name(problem, c)} ({problem.platforms_m[c]:g} m)" for c in unfit]
        return f"No composition fits the platforms of {some(names, _NAMED)}. Check their lengths."
    start = f"The {len(problem.trips):,} trains cannot all run, even with no guarantee"
    if problem.imbalance is not None and _feasible(replace(problem, imbalance=None), deadline):
        return f"{start}, within peak.max_imbalance = {problem.imbalance:g}. Raise or remove it."
    return f"{start}. {_fleet_remedy(problem)}"


def _fleet_remedy(problem: PeakProblem) -> str:
    limits = {
        "peak.fleet": problem.fleet,
        "the units available": not problem.fleet
        and any(unit.available is not None for unit in problem.types),
        "peak.max_imbalance": problem.imbalance is not None,
        "operations.one_type_per_route": problem.study.settings.operations.one_type_per_route,
    }
    given = [name for name, limit in limits.items() if limit]
    return f"The fleet is limited by {' and '.join(given)}." if given else ""


def _key(problem: PeakProblem, key: str, index: int, level: float) -> str:
    of_class = f' for class "{problem.classes[index]}"' if len(problem.classes) > 1 else ""
    return f"peak.{key} = {level:g}{of_class} cannot be met."


def _percentile_missed(problem: PeakProblem, index: int, deadline: Deadline) -> str:
    wanted = problem.percentile[index]
    best = best_chances(problem)[index]
    firm = replace(problem, firm=problem.firm | (np.arange(len(problem.classes)) == index))

    def missed(steps: int) -> bool:
        return not _feasible(with_level(firm, "percentile", index, steps / 10_000), deadline)

    steps = round(rounded_down(min(wanted, best.min())) * 10_000)
    fleet_binds = missed(steps)
    if fleet_binds:
        steps = bisect_left(range(steps), True, key=missed) - 1
    blocking = np.flatnonzero(best < wanted - 1e-12)
    if len(blocking):
        blocking = blocking[np.argsort(best[blocking], kind="stable")]
        names = [f"{train_name(problem, c)} ({best[c]:.1%})" for c in blocking]
        cause = f"Trains that prevent it, with the most they reach: {some(names, _NAMED)}."
    else:
        # These are the trains that need a larger composition for one step more.
        reached = with_level(firm, "percentile", index, steps / 10_000)
        beyond = with_level(firm, "percentile", index, (steps + 1) / 10_000)
        changed = replace(reached, by_day=False).allowed != replace(beyond, by_day=False).allowed
        names = [train_name(problem, c) for c in np.flatnonzero(changed.any(axis=1)).tolist()]
        cause = f"The first trains to go without: {some(names, _NAMED)}." if names else ""
    highest = f"The highest level that can be met is {steps / 10_000:g}."
    remedy = _fleet_remedy(problem) if fleet_binds else _LONGER
    return " ".join(
        filter(None, [_key(problem, "train_percentile", index, wanted), highest, cause, remedy])
    )


def _share_missed(best: PeakAllocation, index: int, wanted: float) -> str:
    problem = best.problem
    chances = best.seated[index]
    worst = [c for c in np.argsort(chances, kind="stable").tolist() if chances[c] < wanted]
    names = [f"{train_name(problem, c)} ({chances[c]:.1%})" for c in worst]
    at_longest = (problem.over_days(problem.chance_seated)[index] * problem.fits).max(axis=1).mean()
    remedies = []
    if chances.mean() < at_longest - 1e-6:
        remedies.append(_fleet_remedy(problem))
    if at_longest < wanted:
        remedies.append(_LONGER)
    remedy = " ".join(remedies)
    return (
        f"{_key(problem, 'seated_share', index, wanted)} The highest level that can be met is "
        f"{rounded_down(chances.mean()):g}. Trains that hold it down, with their chance of seating "
        f"everyone: {some(names, _NAMED)}. {remedy}"
    ).strip()
