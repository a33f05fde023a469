"""The cheapest plan of a tiny study, by trying everything. It shares no code with the models."""

import math
from collections import Counter
from itertools import combinations_with_replacement, permutations, product

DAY_S = 86_400


def penalty(load, units):
    """The crowding on a train of `support.UNIT`s."""
    over = [max(load - places * units, 0) for places in (100, 130, 200)]
    return over[0] + 4 * over[1] + 5 * over[2]


class Day:
    """A day with no empty runs that need not end as it began.

    `allowed(trip, train)` and `extra(trains, links, fleet)` state the rule under test. A link is
    (the earlier trip or None, the trip, the type), one for each unit of each trip.
    """

    def __init__(self, study, allowed=lambda trip, train: True, extra=lambda *plan: 0):
        self.study, self.trips, self.extra = study, study.timetable.trips, extra
        rules, index = study.settings.operations, study.timetable.trip_index
        every = [
            train
            for length in range(1, rules.max_units + 1)
            for train in combinations_with_replacement(study.fleet.types, length)
        ]
        self.choices = [[train for train in every if allowed(t, train)] for t in self.trips]
        self.through = {(index[t.id], index[n]) for t in self.trips for n in t.next_trips}

    def figure(self, station, key, otherwise):
        own = getattr(self.study.settings.depots.get(station), key, None)
        return otherwise if own is None else own

    def cheapest(self):
        best, types = math.inf, self.study.fleet.types
        for trains in product(*self.choices):
            running = sum(
                sum(10 * types[name].cost_per_km for name in train) + penalty(load, len(train))
                for train, load in zip(trains, self.study.peak_loads[0], strict=True)
            )
            for links in self.linkings(trains) if running < best else ():
                fleet = Counter(name for earlier, _, name in links if earlier is None)
                cost = running + sum(types[name].cost_per_day * n for name, n in fleet.items())
                cost += self.shunting(trains, links)
                if cost < math.inf:
                    best = min(best, cost + self.extra(trains, links, fleet))
        return best

    def linkings(self, trains):
        places = [(t, name) for t, train in enumerate(trains) for name in train]
        sources = [
            [None]
            + [
                a
                for a, trip in enumerate(self.trips)
                if trip.destination == self.trips[t].origin
                and trip.arrival_s <= self.trips[t].departure_s
                and name in trains[a]
            ]
            for t, name in places
        ]
        for chosen in product(*sources):
            links = [(a, *place) for a, place in zip(chosen, places, strict=True)]
            taken = Counter((a, name) for a, _, name in links if a is not None)
            enough = all(n <= trains[a].count(name) for (a, name), n in taken.items())
            if enough and self.through <= {(a, t) for a, t, _ in links}:
                yield links

    def shunting(self, trains, links):
        """Its cost; infinite if there is no time for it, or it is not allowed."""
        pairs, cost, takes_s = Counter((a, t) for a, t, _ in links), 0, Counter()
        for t, (trip, train) in enumerate(zip(self.trips, trains, strict=True)):
            for key, station, own in (
                ("uncoupling_s", trip.destination, {p: n for p, n in pairs.items() if p[0] == t}),
                ("coupling_s", trip.origin, {p: n for p, n in pairs.items() if p[1] == t}),
            ):
                whole = all(n == len(train) for n in own.values())
                if key == "coupling_s" and set(own) == {(None, t)}:
                    continue  # a train may start the day in any composition
                if whole:
                    continue
                cost += self.figure(station, "composition_change", 20)
                takes_s[key, t] = self.figure(station, key, self.figure(station, "coupling_s", 600))
                if sum(n for pair, n in own.items() if pair in self.through) == len(train):
                    stops_s = (self.trips[b].departure_s - self.trips[a].arrival_s for a, b in own)
                    takes_s[key, t] = min(takes_s[key, t], *stops_s)
                elif not self.figure(station, "coupling", True):
                    return math.inf
        for a, t in (pair for pair in pairs if pair[0] is not None):
            needs_s = 0 if (a, t) in self.through else 180
            needs_s += takes_s["uncoupling_s", a] + takes_s["coupling_s", t]
            if self.trips[t].departure_s - self.trips[a].arrival_s < needs_s:
                return math.inf
        return cost

    def standing(self, trains, links, station, time_s):
        """The units of each type that stand at a station."""
        stock = Counter(n for a, t, n in links if a is None and self.trips[t].origin == station)
        for trip, train in zip(self.trips, trains, strict=True):
            if trip.destination == station and trip.arrival_s <= time_s:
                stock.update(train)
            if trip.origin == station and trip.departure_s <= time_s:
                stock.subtract(train)
        return stock


def cheapest_cycle(study, runs):
    """Single units on a day that repeats. `runs(origin, destination, ready_s)` lists the ways to
    get there empty, each as its cost and the time at which the unit is ready again."""
    trips = study.timetable.trips

    def link(before, after):
        ways = [(0, before.arrival_s + 180)]
        if before.destination != after.origin:
            ways = runs(before.destination, after.origin, before.arrival_s + 180)
        return min(
            (
                cost + 100 * max(math.ceil((ready_s - after.departure_s) / DAY_S), 0)
                for cost, ready_s in ways
            ),
            default=math.inf,
        )

    costs = {(a.id, b.id): link(a, b) for a in trips for b in trips}
    linking = (
        sum(costs[a.id, b.id] for a, b in zip(trips, order, strict=True))
        for order in permutations(trips)
    )
    return min(linking) + sum(2 * trip.km for trip in trips)
