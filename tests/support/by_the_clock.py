"""A circulation model on every tick of the clock: a reference that shares no code with ours.

Any train may run empty between any two stations, or be shunted, at any tick. All times of a
`Railway` are whole ticks, so a finer clock would allow no cheaper plan. SciPy solves it.
"""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse.csgraph import shortest_path

from railhedge.pipeline.clock import format_time
from support import write_rows, write_study

TICK_S, TICKS = 3600, 24
UNIT_A_DAY, SHUNTING, RUSH_FACTOR = 400, 20, 3


@dataclass
class Railway:
    """Stations are numbers. A section takes one tick, and each is a route of its own."""

    km: dict[tuple[int, int], int]
    trips: list[tuple[int, int, int, int]]  # origin, tick, destination, and the units it needs
    lengths: range
    turn: int
    coupling: int
    available: int | None
    rush: range
    room: dict[int, int]
    no_coupling: set[int]

    @property
    def stations(self):
        return range(len(self.km) + 1)


def random_railway(seed):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(4, 6))
    km = {
        (int(rng.integers(max(s - 2, 0), s)), s): int(rng.integers(5, 40)) for s in range(1, count)
    }
    longest = int(rng.integers(1, 4))
    sections = [*km, *(list(km)[i] for i in rng.integers(len(km), size=2))]
    trips = []
    for ends, tick in zip(sections, rng.choice(range(5, 21), len(sections), False), strict=True):
        origin, destination = ends[:: rng.choice([1, -1])]
        trips.append((origin, int(tick), destination, int(rng.integers(1, longest + 1))))

    def sometimes(value, otherwise):
        return value if rng.random() < 0.3 else otherwise

    return Railway(
        km,
        trips,
        range(sometimes(min(2, longest), 1), longest + 1),
        turn=int(rng.integers(2)),
        coupling=int(rng.integers(2)),
        available=sometimes(longest + int(rng.integers(3)), None),
        rush=sometimes(range(start := int(rng.integers(7, 15)), start + 4), range(0)),
        room=sometimes({int(s): longest for s in rng.choice(count, 2, False)}, {}),
        no_coupling=sometimes({int(s) for s in rng.choice(count, 2, False)}, set()),
    )


def study_of(folder, railway):
    """The path of the same railway as a study."""
    calls, loads = [["trip_id", "station", "arrival", "departure", "route", "km"]], []
    for number, (origin, tick, destination, units) in enumerate(railway.trips):
        ends = min(origin, destination), max(origin, destination)
        for station, at, km in ((origin, tick, 0), (destination, tick + 1, railway.km[ends])):
            time = format_time(at * TICK_S)
            calls.append([f"t{number}", f"S{station}", time, time, f"R{ends[1]}", km])
        loads.append([f"t{number}", 100 * units - 50])
    write_rows(folder / "calls.csv", calls)
    write_rows(folder / "loads.csv", [["trip_id", "on_board"], *loads])
    unit = {"seats": 100, "cost_per_km": 1, "cost_per_day": UNIT_A_DAY}
    depots = {f"S{s}": {"coupling": s not in railway.no_coupling} for s in railway.stations}
    for station, room in railway.room.items():
        depots[f"S{station}"]["capacity"] = room
    rush = [f"{railway.rush.start:02}:00-{railway.rush.stop:02}:00"] if railway.rush else []
    tables = {
        "timetable": {"stop_times": "calls.csv"},
        "demand": {"loads": "loads.csv", "seat_everyone": True, "spread": 0},
        "units": {"u": unit | ({"available": railway.available} if railway.available else {})},
        "operations": {
            "turn_s": railway.turn * TICK_S,
            "coupling_s": railway.coupling * TICK_S,
            "min_units": railway.lengths[0],
            "max_units": railway.lengths[-1],
            "rush_hours": rush,
        },
        "depots": depots,
        "costs": {
            "composition_change": SHUNTING,
            "rush_hour_factor": RUSH_FACTOR,
            "empty_run_factor": 1,
        },
        "solver": {"gap": 0},
    }
    return write_study(folder, tables)


class _Model:
    def __init__(self, railway):
        self.railway, self.costs, self.names = railway, [], []
        self.rows = defaultdict(lambda: defaultdict(float))

    def move(self, name, cost, start, lasts, takes, gives, away=0):
        """`takes` and `gives` are (station, length) of each train. `away` ticks are on the line."""
        column, units = len(self.costs), sum(length for _, length in takes)
        nights = (start + lasts) // TICKS
        self.costs.append(cost + UNIT_A_DAY * units * nights)
        self.names.append((name, start, takes, gives))
        self.rows["fleet",][column] += units * nights
        for train in takes:
            self.rows["balance", train, start][column] -= 1
        for train in gives:
            self.rows["balance", train, (start + lasts) % TICKS][column] += 1
        if (station := gives[0][0]) in self.railway.room:
            for tick in range(start + away, start + lasts):
                self.rows["room", station, tick % TICKS][column] += units
        return column


def cheapest_by_the_clock(railway, below=math.inf):
    """The least cost of a plan, and its moves; infinite if none costs less than `below`."""
    model, stations = _Model(railway), railway.stations
    graph = sparse.coo_array(
        (list(railway.km.values()), np.array(list(railway.km)).T), [len(stations)] * 2
    ).tocsr()
    km, hops = (shortest_path(graph, directed=False, unweighted=plain) for plain in (False, True))
    for number, (origin, tick, destination, units) in enumerate(railway.trips):
        for length in (length for length in railway.lengths if length >= units):
            cost, ends = (
                length * km[origin, destination],
                [[(origin, length)], [(destination, length)]],
            )
            column = model.move("trip", cost, tick, 1 + railway.turn, *ends, away=1)
            model.rows["cover", number][column] = 1
    for tick, here, length in np.ndindex(TICKS, len(stations), railway.lengths[-1] + 1):
        factor, train = RUSH_FACTOR if tick in railway.rush else 1, [(here, length)]
        if length == 1 or length in railway.lengths:
            model.move("wait", 0, tick, 1, train, train)
        if length not in railway.lengths:
            continue
        for there in (there for there in stations if there != here):
            cost, away = factor * length * km[here, there], int(hops[here, there])
            model.move("empty", cost, tick, away + railway.turn, train, [(there, length)], away)
        for kept in range(1, length) if here not in railway.no_coupling else ():
            if kept == 1 or kept in railway.lengths:
                parts = [(here, kept), *[(here, 1)] * (length - kept)]
                model.move("uncouple", factor * SHUNTING, tick, railway.coupling, train, parts)
                model.move("couple", factor * SHUNTING, tick, railway.coupling, parts, train)
    matrix, limits = sparse.lil_array((len(model.rows), len(model.costs))), []
    for row, (key, terms) in enumerate(model.rows.items()):
        matrix[row, list(terms)] = list(terms.values())
        most = railway.room[key[1]] if key[0] == "room" else railway.available or math.inf
        limits.append({"balance": (0, 0), "cover": (1, 1)}.get(key[0], (0, most)))
    rules = [
        LinearConstraint(matrix.tocsr(), *np.array(limits).T),
        LinearConstraint([model.costs], ub=below),
    ]
    found = milp(
        model.costs,
        constraints=rules,
        integrality=1,
        bounds=Bounds(0, 12),
        options={"mip_rel_gap": 0},
    )
    if found.x is None:
        return math.inf, []
    return found.fun, [
        n for n, x in zip(model.names, found.x, strict=True) if x > 0.5 and n[0] != "wait"
    ]
