"""The units that a plan leaves at each depot: with compositions, all that recovery sees."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from ....pipeline.pyomo_types import Block, Variable
from ....pipeline.study import Study
from ...circulation.moves import Move, station_of
from ...circulation.network import Network
from ...mip.linear import pyo, weighted_sum
from .layout import Pool, RecoveryLayout


def add_stock(
    block: Block, study: Study, network: Network, layout: RecoveryLayout
) -> list[tuple[Pool, Variable]]:
    """stock = the stock at the count before + units that came ready - units that left

    Reserves count from the start. Returns each variable with its pool.
    """
    changes: dict[tuple[Pool, int], Counter[int]] = defaultdict(Counter)
    for index, move in enumerate(network.moves):
        for pool, time_s, units in _transfers(move):
            changes[pool, layout.own_count_at(pool[0], time_s)][index] += units
    block.stock = pyo.VarList(domain=pyo.NonNegativeReals)
    block.stock_balance = pyo.ConstraintList()
    stocks = []
    for pool in layout.first_stock:
        before = []
        for count in range(len(layout.times[pool[0]])):
            stock = block.stock.add()
            stock.setub(_most_units(study, pool[1]))
            moved = [(n, block.flow[index]) for index, n in changes[pool, count].items() if n]
            block.stock_balance.add(weighted_sum([*before, *moved, (-1, stock)]) == 0)
            before = [(1, stock)]
            stocks.append((pool, stock))
    return stocks


def reserves_of(block: Block, study: Study, network: Network) -> dict[Pool, Variable]:
    """Find each pool's variable for reserves, and give it a finite upper bound."""
    reserves = {}
    for index, move in enumerate(network.moves):
        if move.kind == "reserve":
            reserves[move.origin, move.composition[0]] = block.flow[index]
            block.flow[index].setub(_most_units(study, move.composition[0]))
    return reserves


def _transfers(move: Move) -> Iterator[tuple[Pool, int, int]]:
    if move.kind == "reserve":
        yield (move.origin, move.composition[0]), -1, 1
    # A unit that has done its day's work is still there to be called on.
    takes = () if move.kind in ("wrap", "end") else move.takes
    for sign, transfers in ((-1, takes), (1, move.gives)):
        for (place, train), time_s, trains in transfers:
            for name in train:
                yield (station_of(place), name), time_s, sign * trains


def _most_units(study: Study, name: str) -> int:
    """Enough for every trip to have a train of its own, and a spare one."""
    unit = study.fleet.types[name]
    ample = 2 * len(study.timetable.trips) * study.settings.operations.max_units
    owned = unit.available is not None and unit.lease_per_day is None
    return min(unit.available or 0, ample) if owned else ample
