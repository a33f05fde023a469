"""Adding spare units to a finished plan, within the fleet and the room in depots."""

from collections import Counter
from dataclasses import replace

from ...pipeline.model.plan import Duty, Plan
from ...pipeline.model.study import Study
from ...pipeline.verify import stock


def with_spare(study: Study, plan: Plan, station: str, unit_type: str) -> Plan | None:
    """The plan with one more reserve at a depot; None if the fleet or the depot is full."""
    taken = {duty.unit for duty in plan.duties}
    names = (f"{unit_type}-spare{number}" for number in range(1, len(taken) + 2))
    name = next(name for name in names if name not in taken)
    spare = Duty(name, unit_type, station, (), name if plan.cyclic else "", reserve=True)
    larger = replace(plan, duties=(*plan.duties, spare))
    return None if any(stock.check(study, larger)) else larger


def spares_where_units_start(study: Study, plan: Plan, count: int, spread: bool) -> list[Plan]:
    """The plan with 0, 1, ... `count` more reserves, or as many as fit.

    Each stands where most units of its type start the day. With `spread`, that is most units for
    each reserve there, which shares them out in proportion (D'Hondt's method).
    """
    plans = [plan]
    starts = Counter((d.start_station, d.unit_type) for d in plan.duties if d.activities)
    spares = Counter((d.start_station, d.unit_type) for d in plan.duties if not d.activities)
    while len(plans) <= count and starts:
        place = max(starts, key=lambda at: starts[at] / (1 + spares[at] if spread else 1))
        if larger := with_spare(study, plans[-1], *place):
            plans.append(larger)
            spares[place] += 1
        else:
            del starts[place]
    return plans


def without_spares(plan: Plan, count: int) -> Plan:
    """The plan with up to `count` reserves fewer, each from the depot that then has most."""
    duties = list(plan.duties)
    for _ in range(count):
        # A reserve that takes over another duty tomorrow cannot simply go.
        spares = [duty for duty in duties if duty.reserve and duty.next_unit in ("", duty.unit)]
        at_depot = Counter(duty.start_station for duty in spares)
        if spares:
            duties.remove(max(spares, key=lambda duty: at_depot[duty.start_station]))
    return replace(plan, duties=tuple(duties))
