"""Adding spare units to a finished plan and taking them away, within the rules on stock."""

from collections import Counter
from dataclasses import replace

from ...pipeline.model.plan import Duty, Plan
from ...pipeline.study import Study
from ...pipeline.verify import stock


def with_spare(study: Study, plan: Plan, station: str, unit_type: str) -> Plan | None:
    """The plan with one more reserve at a depot; None if the fleet or the depot is full."""
    taken = {duty.unit for duty in plan.duties}
    names = (f"{unit_type}-spare{number}" for number in range(1, len(taken) + 2))
    name = next(name for name in names if name not in taken)
    spare = Duty(name, unit_type, station, (), name if plan.cyclic else "", reserve=True)
    larger = replace(plan, duties=(*plan.duties, spare))
    return None if any(stock.check(study, larger)) else larger


def spares_where_units_start(study: Study, plan: Plan, count: int) -> list[Plan]:
    """The plan with 0, 1, ... `count` more reserves, or as many as fit.

    Each stands where most units of its type start the day for each reserve there. That shares them
    out in proportion (D'Hondt's method).
    """
    plans = [plan]
    starts = Counter((d.start_station, d.unit_type) for d in plan.duties if d.activities)
    spares = Counter((d.start_station, d.unit_type) for d in plan.duties if not d.activities)
    while len(plans) <= count and starts:
        pool = max(starts, key=lambda at: starts[at] / (1 + spares[at]))
        larger = with_spare(study, plans[-1], *pool)
        if larger:
            plans.append(larger)
            spares[pool] += 1
        else:
            del starts[pool]
    return plans


def spares_by_depot(plan: Plan) -> Counter[tuple[str, str]]:
    """The units that stand by, by station and type."""
    return Counter((d.start_station, d.unit_type) for d in plan.duties if d.stands_by)


def fewer_spares(study: Study, plan: Plan, count: int) -> list[Plan]:
    """The plan with 0, 1, ... `count` reserves fewer, or as few as the study's rules allow.

    Each goes from the depot that has most reserves for the units that start there.
    """
    plans = [plan]
    starts = Counter(duty.start_station for duty in plan.duties if duty.activities)
    while len(plans) <= count:
        spares = list(filter(_is_spare, plans[-1].duties))
        at_depot = Counter(duty.start_station for duty in spares)
        spares.sort(key=lambda duty: starts[duty.start_station] / at_depot[duty.start_station])
        smaller = (_without(plans[-1], [spare]) for spare in spares)
        allowed = next((p for p in smaller if not any(stock.check(study, p))), None)
        if not allowed:
            break
        plans.append(allowed)
    return plans


def without_spares(plan: Plan) -> Plan:
    """The plan with none of its reserves, whatever the study's rules ask for."""
    return _without(plan, list(filter(_is_spare, plan.duties)))


def _is_spare(duty: Duty) -> bool:
    # A reserve that takes over another duty tomorrow cannot simply go.
    return duty.reserve and duty.next_unit in ("", duty.unit)


def _without(plan: Plan, spares: list[Duty]) -> Plan:
    return replace(plan, duties=tuple(duty for duty in plan.duties if duty not in spares))
