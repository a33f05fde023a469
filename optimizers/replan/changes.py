"""What an old plan holds that a new one can keep, and what a new one has changed."""

from collections.abc import Iterator
from dataclasses import dataclass

from ...pipeline.model.plan import Activity, Plan
from ...pipeline.plurals import counted
from ...pipeline.results.plan_changes import changes_between, workings
from ...pipeline.study import Study
from ..circulation.spares import spares_by_depot
from .result import ReplanDetails
from .settings import ReplanSettings

# A unit of the first trip runs the second next, in the same period.
TripPair = tuple[str, str]

CHANGE_COLUMNS = (
    *("trip_id", "old_departure", "new_departure", "old_composition", "new_composition"),
    *("old_next_trips", "new_next_trips"),
)
# Without prices of their own, a composition and a link cost these shares of the dearest unit's day.
_PRICE_SHARES = 0.05, 0.075


@dataclass(frozen=True)
class ChangePrices:
    """Of a changed composition, and of a link that is broken."""

    composition: float
    link: float

    @classmethod
    def of(cls, study: Study) -> "ChangePrices":
        """Those of the study."""
        keys = study.settings.of(ReplanSettings)
        day = max(unit.cost_per_day for unit in study.fleet.types.values())
        given = zip((keys.changed_composition, keys.changed_link), _PRICE_SHARES, strict=True)
        return cls(*(share * day if price is None else price for price, share in given))

    def reserve(self, study: Study, unit_type: str) -> float:
        """Of a reserve that is given up: more than that saves."""
        return self.link + study.timetable.days * study.fleet.types[unit_type].cost_per_day


def links_of(plan: Plan, study: Study) -> dict[TripPair, list[Activity]]:
    """A plan's links between trips that the study has, each with the empty runs on the way."""
    links = {}
    known = study.timetable.trip_index
    for duty in plan.duties:
        last = ""
        runs = []
        for activity in duty.activities:
            if activity.kind == "empty":
                runs.append(activity)
            elif activity.kind == "trip":
                if last in known and activity.train in known:
                    links.setdefault((last, activity.train), runs)
                last = activity.train
                runs = []
    return links


def changed_compositions(old: Plan, new: Plan) -> list[str]:
    """The trips of both plans whose units differ. An old plan may not say what they were."""
    return [
        trip
        for trip, train in new.compositions.items()
        if sorted(old.compositions.get(trip) or train) != sorted(train)
    ]


def price_of_changes(study: Study, old: Plan, new: Plan, prices: ChangePrices) -> float:
    """What `replan` adds to a plan's cost."""
    broken = links_of(old, study).keys() - links_of(new, study).keys()
    lost = (spares_by_depot(old) - spares_by_depot(new)).elements()
    return (
        prices.composition * len(changed_compositions(old, new))
        + prices.link * len(broken)
        + sum(prices.reserve(study, name) for _, name in lost)
    )


def details_of(study: Study, old: Plan, new: Plan, remarks: list[str]) -> ReplanDetails:
    """The changes, counted."""
    was = old.timetable
    now = new.timetable
    links = links_of(old, study)
    both = [(was.trip(trip.id), trip) for trip in now.trips if trip.id in was.trip_index]
    return ReplanDetails(
        changed_compositions=len(changed_compositions(old, new)),
        changed_links=len(links.keys() - links_of(new, study).keys()),
        old_links=len(links),
        lost_reserves=(spares_by_depot(old) - spares_by_depot(new)).total(),
        new_trips=len(now.trips) - len(both),
        retimed_trips=sum(
            (a.departure_s, a.arrival_s) != (b.departure_s, b.arrival_s) for a, b in both
        ),
        dropped_trips=len(was.trips) - len(both),
        remarks=remarks,
    )


def change_rows(old: Plan, new: Plan) -> Iterator[tuple[str, ...]]:
    """A row of `CHANGE_COLUMNS` for each trip that the two plans run differently."""
    before = workings(old)
    after = workings(new)
    for trip in (before.keys() & after.keys()) - set(changed_compositions(old, new)):
        before[trip]["train"] = after[trip]["train"]
    for change in changes_between(before, after):
        cells = [
            (side["departure"], side["train"], " ".join(side["then"])) if side else ("", "", "")
            for side in (change["before"], change["after"])
        ]
        yield change["trip_id"], *(cell for pair in zip(*cells, strict=True) for cell in pair)


def links_in_words(details: ReplanDetails) -> str:
    """As in "3 of the 240 links between trips, and gives up 1 reserve"."""
    text = f"{details.changed_links:,} of the {details.old_links:,} links between trips"
    if details.lost_reserves:
        text += f", and gives up {counted(details.lost_reserves, 'reserve')}"
    return text
