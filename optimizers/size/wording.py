"""The result of `size` in words, for the terminal and the top of the report."""

import math
from collections.abc import Iterator

from ...pipeline.errors import some
from ...pipeline.model.plan import Plan
from ...pipeline.model.solution import Solution
from ...pipeline.plurals import counted
from ...pipeline.results.intervals import Estimate
from ...pipeline.results.words import Wording, amount, fleet_in_words, gap_sentence, with_interval
from ...pipeline.study import Study
from .loads import counted_sd, usual_sd
from .result import Peak, SizeDetails
from .settings import PeakSettings


def size_wording(study: Study, solution: Solution[SizeDetails]) -> Wording:
    """The fleet, its guarantees, and what they rest on."""
    study = study.on_day(study.settings.evaluation.day - 1)
    peak = solution.details.peak
    plan = solution.plan
    given = bool(study.settings.of(PeakSettings).fleet)
    trains = f"{counted(len(plan.timetable.trips), 'train')} {peak['period']}"
    fleet = fleet_in_words(plan.units)
    cost = amount(peak["cost_per_year"])
    crowded = amount(peak["overcrowded"])
    gap = gap_sentence(solution.gap, solution.status, "better" if given else "cheaper")
    if given:
        first = f"With {fleet}, expect {crowded} of the {trains} to be overcrowded on a day."
    else:
        first = f"The {trains} need {fleet}, at {cost} a year."
        if study.settings.of(
            PeakSettings
        ).compositions_by_day:  # which only allocate the fleet, once bought
            gap = f"{gap.removesuffix('.')} with the same compositions every day."
    tiles = [("cost a year", cost), ("overcrowded trains a day", crowded)]
    share = peak["first_class_seats"]
    if share:
        tiles.append(("of seats first class", f"{share:.0%}"))
    findings = [
        *_findings(study, solution, peak),
        *_on_fresh_days(study, peak),
        *_assumptions(study, plan, peak),
    ]
    advice = [] if given else [_beside_run(study)]
    table = guarantee_table(peak)
    headline = [first] if given else [first, _to_buy(study, plan)]
    return Wording(headline, [*findings, *advice], tiles=tiles, table=table, in_the_model=[gap])


def _to_buy(study: Study, plan: Plan) -> str:
    """A type's `available` units are taken to be owned, and one without that key to have none."""
    types = study.fleet.types
    owned = {name: types[name].available or 0 for name in plan.units}
    short = {name: n - owned[name] for name, n in plan.units.items() if n > owned[name]}
    spares = "Spares and units in the workshop come on top."
    if all(types[name].available is None for name in plan.units):
        return (
            f"Buy all {len(plan.duties):,}, less any that you own: the study gives none as "
            f"available. {spares}"
        )
    if not short:
        return f"Buy none: the {counted(sum(owned.values()), 'unit')} available will do. {spares}"
    verb = "Buy or lease" if any(types[name].lease_per_day for name in short) else "Buy"
    return f"{verb} {fleet_in_words(short)}, beside the {sum(owned.values()):,} available. {spares}"


def _beside_run(study: Study) -> str:
    own_units = study.settings.of(PeakSettings).reuse == "none"
    reuse = ", each with units of its own," if own_units else ""
    return (
        f"This fleet can differ from run's. It covers these trains alone{reuse} and keeps a "
        "guarantee of a seat, whatever that costs. run plans the whole day, gives a unit many "
        "trips, and weighs crowding against the cost of a longer train."
    )


def guarantee_table(peak: Peak) -> list[list[str]]:
    """Each guarantee as promised, predicted and achieved. Header first."""
    rows = [["Guarantee", "Promised", "Predicted", "Achieved", "Verdict"]]
    several = len({row["class"] for row in peak["guarantees"]}) > 1
    for row in peak["guarantees"]:
        name = f"Worst train ({row['trip_id']})" if row["trip_id"] else "Trains seating all"
        promised = f"{row['promised']:.1%}" if row["promised"] else "none"
        figures = [promised, f"{row['predicted']:.2%}", _achieved(row["achieved"])]
        rows.append(
            [f"{name}, {row['class']}" if several else name, *figures, row["verdict"] or ""]
        )
    return rows


def _achieved(estimate: Estimate) -> str:
    """To two decimals, since the interval of 10,000 days would vanish at one."""
    mean = estimate["mean"]
    low = estimate["low"]
    high = estimate["high"]
    return f"{mean:.2%}" + ("" if low is None or high is None else f" ({low:.2%} to {high:.2%})")


def over_day_types(peak: Peak, way: str) -> float | None:
    """Overcrowded trains a day with the "same" compositions, or with compositions "by_day"."""
    days = peak["day_types"]
    return None if days[0][way] is None else sum(day["weight"] * day[way] for day in days)


def _findings(study: Study, solution: Solution, peak: Peak) -> Iterator[str]:
    settings = study.settings.of(PeakSettings)
    short = peak["short_trains"]
    if short:
        names = [f"{train['name']} ({train['highest_percentile']:.1%})" for train in short]
        verb = "seat" if settings.places == "seats" else "hold"
        hint = " To count standing room, set peak.places." if settings.places == "seats" else ""
        yield (
            f"{len(short):,} of the trains cannot {verb} their usual load at any length, and "
            f"get the largest composition. It is enough on this share of days: {some(names)}.{hint}"
        )
    if settings.places != "seats":
        yield f'A passenger counts as seated up to the "{settings.places}" capacity.'
    if settings.reuse != "none":
        hint = "" if peak["reused_trips"] else " Reuse needs a peak.window with time to turn."
        reused = counted(peak["reused_trips"], "trip", "is")
        yield f"{reused} run by a train that has run another.{hint}"
    if settings.fleet and settings.max_imbalance is not None:
        yield "peak.max_imbalance does not apply to a given fleet."
    if peak["seat_share_curve"]:
        tried = " of those tried in time" if solution.bound is None else ""
        yield f"The best share of first-class seats{tried} is {peak['first_class_seats']:.0%}."
    if peak["day_types"]:
        yield _by_day_type(peak)


def _by_day_type(peak: Peak) -> str:
    same = over_day_types(peak, "same")
    if same is None:
        return "No plan found keeps the guarantees with the same compositions every day."
    return (
        f"Overcrowded trains a day: {amount(same)} with the same compositions every day, "
        f"{amount(over_day_types(peak, 'by_day'))} with compositions by day type."
    )


def _on_fresh_days(study: Study, peak: Peak) -> Iterator[str]:
    settings = study.settings.of(PeakSettings)
    yield (
        f"On {peak['fresh_days']:,} fresh days, {with_interval(peak['overcrowded_on_fresh_days'])} "
        "trains a day are overcrowded. Brackets hold 95% intervals."
    )
    if any(row["verdict"] == "missed" for row in peak["guarantees"]):
        hint = " Raise scenarios.train, or the level." if settings.demand == "scenarios" else ""
        yield f"A guarantee is missed on the fresh days.{hint}"
    if not peak["curves_complete"]:
        yield "Time ran out before every bound and curve was traced. Raise solver.time_limit_s."


def _assumptions(study: Study, plan: Plan, peak: Peak) -> Iterator[str]:
    """A missing or misspelt column changes the fleet, so its effect is said with the answer."""
    trips = plan.timetable.trips
    settings = study.settings
    empty = peak["empty_trains"]
    if empty:
        yield f"The demand has no passengers on {len(empty):,} of the trains: {some(empty)}."
    bare = {trip.id for trip in trips} - {*counted_sd(study), *empty}
    if bare and settings.of(PeakSettings).demand == "normal":
        yield (
            f"With no sd given, {len(bare):,} of the trains take {usual_sd(study):.1%} of their "
            "mean, from demand.spread and demand.local_spread."
        )
    unlimited = sum(math.isinf(study.rules.platform_m(trip)) for trip in trips)
    if unlimited and settings.operations.max_units > 1:
        yield (
            f"With no platform_m given, {unlimited:,} of the trains may have up to "
            f"{settings.operations.max_units} units of any length."
        )
