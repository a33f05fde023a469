"""Whether a day's demand is in keeping with the trains that are to carry it."""

from collections.abc import Iterator

from ..model.demand import Flows
from ..model.fleet import CRUSH
from ..study import Study

# A place may be used by several passengers in turn, but not by this many on every trip of a day.
_TURNS_OF_A_PLACE = 4


def demand_warnings(study: Study) -> Iterator[str]:
    """Warns of counts that cannot be one day's on these routes."""
    if not isinstance(study.demand, Flows):
        return
    timetable = study.published or study.timetable
    fleet = study.fleet
    trips = sum(trip.day == timetable.busiest_day for trip in timetable.trips)
    journeys = study.demand.journeys.sum()
    capacity = fleet.capacity(fleet.largest)[CRUSH].sum()
    if journeys > _TURNS_OF_A_PLACE * capacity * trips:
        yield (
            f"A day's {journeys:,.0f} journeys are {journeys / trips:,.0f} for each trip, and the "
            f"largest train holds {capacity:,.0f}. The counts may be a month's or a year's, "
            "running totals, or those of other lines too. Check demand.scale, demand.where and "
            "[units]."
        )
