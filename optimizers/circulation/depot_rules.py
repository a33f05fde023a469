"""Rules on the units that stand at depots: room, the stock at night, and spares."""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence

from ...pipeline.model.fleet import Composition
from ...pipeline.pyomo_types import Block, Variable
from ...pipeline.study import Study
from ..mip.linear import pyo, weighted_sum
from .moves import Move

# By time: the trains that come to stand (a positive count) or leave, for each unit of a flow.
_Steps = dict[int, list[tuple[int, Composition, Variable]]]


def add_depot_rules(block: Block, study: Study, moves: Sequence[Move]) -> None:
    """Adds room and the stock at night to a block that has `flow`."""
    depots = study.settings.depots
    watched = {s for s in depots if study.rules.has_limited_room(s) or depots[s].night_stock}
    block.standing = pyo.Var(pyo.Any, dense=False)
    block.standing_m = pyo.Var(pyo.Any, dense=False)
    block.depot_stock = pyo.ConstraintList()
    for station, steps in _steps(block, study, moves, watched).items():
        depot = depots[station]
        if depot.capacity is not None or depot.capacity_at:
            for time_s in _add_levels(block, block.standing, study, station, steps, len):
                block.standing[station, time_s].setub(study.rules.room(station, time_s))
        if depot.capacity_m is not None:
            metres = study.fleet.length_m
            for time_s in _add_levels(block, block.standing_m, study, station, steps, metres):
                block.standing_m[station, time_s].setub(depot.capacity_m)
        if depot.night_stock:
            _add_night_stock(block, study, station, steps)


def _steps(
    block: Block, study: Study, moves: Sequence[Move], stations: Collection[str]
) -> dict[str, _Steps]:
    period_s = study.timetable.period_s if study.settings.operations.cyclic else 0
    steps: dict[str, _Steps] = {station: defaultdict(list) for station in sorted(stations)}
    for move, var in zip(moves, block.flow.values(), strict=True) if stations else ():
        for station, time_s, train, sign in move.stock_changes():
            if station in steps:
                # What happens after the end of the period also happens at its start.
                periods, time_s = divmod(time_s, period_s) if period_s else (0, time_s)
                steps[station][time_s].append((sign, train, var))
                if periods:
                    steps[station][0].append((-sign * periods, train, var))
    return steps


def _add_levels(
    block: Block,
    level: Block,
    study: Study,
    station: str,
    steps: _Steps,
    size: Callable[[Composition], float],
) -> list[int]:
    """level = the level before + arrivals - departures, in units or in metres

    It is kept where it can peak: after arrivals, and where room changes. Returns those times.
    """
    edges = set(study.rules.room_changes_s(station))
    times = sorted({0, *steps, *edges})
    terms = []
    peaks = []
    for time_s, next_s in zip(times, [*times[1:], None], strict=True):
        terms += [(count * size(train), var) for count, train, var in steps[time_s]]
        falls_next = next_s is None or next_s in edges or any(s[0] < 0 for s in steps[next_s])
        has_risen = time_s in edges or time_s == 0 or any(s[0] > 0 for s in steps[time_s])
        if has_risen and falls_next and terms:
            block.depot_stock.add(weighted_sum([*terms, (-1, level[station, time_s])]) == 0)
            terms = [(1, level[station, time_s])]
            peaks.append(time_s)
    return peaks


def _add_night_stock(block: Block, study: Study, station: str, steps: _Steps) -> None:
    """least <= units of a type that came by the time of the count - those that left <= most"""
    if not hasattr(block, "night_stock"):
        block.night_stock = pyo.VarList()
    for name, bounds in study.rules.depot(station).night_stock.items():
        for night_s in study.rules.nights_s:
            stock = block.night_stock.add()
            stock.bounds = bounds
            terms = [
                (count * train.count(name), var)
                for time_s, changes in steps.items()
                if time_s <= night_s
                for count, train, var in changes
                if name in train
            ]
            block.depot_stock.add(weighted_sum([*terms, (-1, stock)]) == 0)


def add_spares(block: Block, study: Study, moves: Sequence[Move]) -> None:
    """reserves of a type >= spare_share * its fleet, and those at a depot >= its standby"""
    block.spares = pyo.ConstraintList()
    flows = zip(moves, block.flow.values(), strict=True)
    reserves = [(m.origin, m.composition[0], var) for m, var in flows if m.kind == "reserve"]
    for name in study.fleet.types:
        share = study.settings.operations.spare_share
        if share:
            terms = [(1, var) for _, unit_type, var in reserves if unit_type == name]
            block.spares.add(weighted_sum([*terms, (-share, block.fleet[name])]) >= 0)
        for station, depot in study.settings.depots.items():
            wanted = depot.standby.get(name)
            if wanted:
                terms = [(1, var) for *where, var in reserves if where == [station, name]]
                block.spares.add(weighted_sum(terms) >= wanted)
