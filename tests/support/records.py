"""Records of running, as an operator would keep them."""

import datetime

from railhedge.pipeline.clock import DAY_S, format_time
from railhedge.simulators.sampling import Sampler
from railhedge.simulators.trains import Simulator

HEADER = [
    *("date", "trip_id", "station", "scheduled_arrival", "actual_arrival"),
    *("scheduled_departure", "actual_departure", "cancelled"),
]
FIRST_DATE = datetime.date(2026, 3, 2)  # a Monday


def day_rows(timetable, day, departure_s, arrival_s, cancelled=(), step_s=1):
    """A row for each call, from times by leg. Clocks start again at midnight."""

    def shown(time_s):
        return format_time((time_s + step_s // 2) // step_s * step_s % DAY_S)

    date = FIRST_DATE + datetime.timedelta(days=day)
    for number, trip in enumerate(timetable.trips):
        own, ran = timetable.legs.of(number), number not in cancelled
        came = ["", *(shown(each) * ran for each in arrival_s[own])]
        left = [*(shown(each) * ran for each in departure_s[own]), ""]
        for stop, station in enumerate(trip.stations):
            due = shown(trip.arrivals[stop]), shown(trip.departures[stop])
            yield [date, trip.id, station, due[0], came[stop], due[1], left[stop], int(not ran)]


def late_rows(timetable, days=6):
    """On day d, every train is d + 1 minutes late."""
    legs = timetable.legs
    times_s = (
        ((legs.departure_s + 60 * (d + 1)), legs.arrival_s + 60 * (d + 1)) for d in range(days)
    )
    return [row for day, own in enumerate(times_s) for row in day_rows(timetable, day, *own)]


def simulated_rows(study, plan, days):
    """Days of a set that the fit does not use, rounded to minutes."""
    simulator, sampler = Simulator(study, plan), Sampler(study)
    for index in range(days):
        day = simulator.run(sampler.sample("fresh", index))
        cancelled = set(day.cancelled.nonzero()[0])
        yield from day_rows(study.timetable, index, day.departure_s, day.arrival_s, cancelled, 60)
