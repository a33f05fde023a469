"""Which rules a study has, and which of them a plan cannot be held to."""

from collections.abc import Iterator

from ..errors import some
from ..model.plan import Plan
from ..model.rules import FurtherRule
from ..study import Study
from ..study.planner_rules import exemptions_of
from .maintenance import unplanned_types

_STATION_FIGURES = (
    *("coupling_s", "uncoupling_s"),
    *("composition_change", "empty_run_factor", "rush_hour_factor"),
)


def further_rules(study: Study) -> list[FurtherRule]:
    """Those that the study has."""
    rules = study.settings.operations
    depots = study.settings.depots.values()
    workshops = [unit.maintenance for unit in study.fleet.types.values() if unit.maintenance]
    figures = [getattr(depot, key) for depot in depots for key in _STATION_FIGURES]
    has = {
        FurtherRule.THROUGH_TRAINS: study.timetable.through,
        FurtherRule.OFF_LINE_DEPOTS: set(study.rules.depots) - set(study.timetable.stations),
        FurtherRule.BANS: rules.banned_empty_runs,
        FurtherRule.TIMED_BANS: any(ban.during for ban in rules.banned_empty_runs),
        FurtherRule.COUPLES: rules.couples,
        FurtherRule.COMPOSITIONS: rules.compositions,
        FurtherRule.STATION_FIGURES: any(f is not None for f in (*figures, rules.uncoupling_s)),
        FurtherRule.METRES: any(depot.capacity_m is not None for depot in depots),
        FurtherRule.NIGHT_STOCK: any(depot.night_stock for depot in depots),
        FurtherRule.SPARES: study.rules.asks_for_spares,
        FurtherRule.VISITS_BY_DAYS: any(rule.every_days for rule in workshops),
        FurtherRule.WORKSHOP_HOURS: any(rule.hours for rule in workshops),
        FurtherRule.COUNTERS: any(rule.counters for rule in workshops),
    }
    return [rule for rule in FurtherRule if has[rule]]


def unchecked(study: Study, plan: Plan) -> list[str]:
    """The study's rules that the verifier passes over for this plan, each with the reason."""
    return [*unplanned(study, plan), *_excused(study, plan)]


def unplanned(study: Study, plan: Plan) -> Iterator[str]:
    """Those of which the plan says nothing, though a plan of its kind could."""
    if exemptions_of(study, plan).part_of_day:
        return
    types = unplanned_types(study, plan)
    if types:
        yield f"the maintenance of type {some(types)}, for the plan has no workshop visit"
    for name, planner in study.provenance.planners.items():
        if name != plan.planner:
            yield from planner.unchecked(study, plan)


def _excused(study: Study, plan: Plan) -> Iterator[str]:
    exemptions = exemptions_of(study, plan)
    has = further_rules(study)

    waived = [FurtherRule.NIGHT_STOCK, FurtherRule.SPARES]
    if exemptions.part_of_day:
        names = ["the other trips", "room in depots", "the end of the day"]
        names += ["seats for everyone"] if study.settings.demand.seat_everyone else []
        names += ["maintenance"] if unplanned_types(study, plan) else []
        reason = "the plan covers only part of the day"
    elif exemptions.as_operated:
        names = ["turn times", "the end of the day", "whether trains may run empty"]
        waived += [FurtherRule.THROUGH_TRAINS, FurtherRule.BANS]
        reason = "the plan is marked as the operator's own"
    else:
        return
    names += [rule.value[0] for rule in waived if rule in has]
    yield f"{', '.join(names)}, for {reason}"
