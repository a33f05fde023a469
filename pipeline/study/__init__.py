"""A study: everything that planners and the simulator are given, already validated.

The class holds data. The modules beside it say what that data means: `operating_rules` for turns,
depots and restrictions, `planner_rules` for what a planner asks of its own plans, `costs` for
prices, and `keys` for what stored results depend on.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

import numpy as np

from ..clock import WEEKDAYS
from ..driving.traction import Traction
from ..errors import InputError
from ..infrastructure.layout import Infrastructure
from ..model.demand import Demand, Variability
from ..model.extensions import Constraints, DispatchRule, Extensions, SamplingRule
from ..model.fleet import Composition, Fleet
from ..model.plan import Plan
from ..model.rules import Exemptions, Violation
from ..model.timetable import Timetable
from ..model.track import Track
from ..model.two_stage import TwoStage
from ..notes import Note
from ..passengers.ridership import Ridership, mean_ridership
from ..plurals import counted
from ..settings import Settings
from .operating_rules import OperatingRules


class PlanRules(Protocol):
    """What the verifier needs to know of a planner."""

    @property
    def exemptions(self) -> Exemptions:
        """The common rules that do not apply to its plans."""
        ...

    def violations(self, study: "Study", plan: Plan) -> Iterable[Violation]:
        """The planner's own rules that a plan breaks."""
        ...

    def violations_by_others(self, study: "Study", plan: Plan) -> Iterable[Violation]:
        """The rules in its tables that a plan with another label breaks."""
        ...

    def unchecked(self, study: "Study", plan: Plan) -> Iterable[str]:
        """The rules in its tables that such a plan says too little to be held to."""
        ...


class Source(Protocol):
    """The files or tables that a study was read from."""

    def read(self, settings: Mapping[str, object]) -> "Study":
        """The study again, with these keys changed."""
        ...


@dataclass(frozen=True)
class Provenance:
    """Where a study was read from, and with what. None of it describes the railway."""

    path: Path | None = None  # None for a study that was built from tables in memory
    overrides: tuple[str, ...] = ()  # as given to `--set`
    input_hashes: Mapping[str, str] = field(default_factory=dict)
    planners: Mapping[str, PlanRules] = field(default_factory=dict)  # those installed, by name
    source: Source | None = None


@dataclass(frozen=True, eq=False)
class Study:
    """A railway, its demand and its prices. It never changes: `with_settings` gives a new one.

    Stations named in `settings` are already resolved to the timetable's ids.
    """

    name: str
    settings: Settings
    infrastructure: Infrastructure
    track: Track  # the ways of empty runs over it
    timetable: Timetable
    fleet: Fleet
    demand: Demand  # of one day; over several days, before `day_factors`
    variability: Variability
    sections: tuple[tuple[str, ...], ...] = ()  # electrical sections, as runs of stations
    notes: tuple[Note, ...] = ()
    published: Timetable | None = None  # today's, where `timetable` is a plan's own
    extensions: Extensions = field(default_factory=Extensions)
    provenance: Provenance = field(default_factory=Provenance)
    traction: Traction | None = None  # None where the study gives neither lines nor curves

    def __repr__(self) -> str:
        trips = counted(len(self.timetable.trips), "trip")
        stations = counted(len(self.timetable.stations), "station")
        unit_types = ", ".join(self.fleet.types)
        return f"<Study {self.name!r}: {trips}, {stations}, unit types {unit_types}>"

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> object:
            """Programs written for release 6802a15 ask the study itself for these parts' names."""
            if name in Provenance.__dataclass_fields__:
                return getattr(self.provenance, name)
            if not name.startswith("_") and hasattr(OperatingRules, name):
                return getattr(self.rules, name)
            raise AttributeError(f"A study has no attribute {name!r}.")

    def with_settings(self, settings: Mapping[str, object]) -> "Study":
        """The study with some keys changed, as in `{"demand.spread": 0.2}`, and checked again."""
        source = self.provenance.source
        if not source:
            raise InputError("This study has no source to read again. Use railhedge.load.")
        return replace(source.read(settings), extensions=self.extensions)

    def with_extensions(
        self,
        *,
        dispatcher: DispatchRule | None = None,
        sampler: SamplingRule | None = None,
        constraints: Constraints | None = None,
        two_stage: Callable[[TwoStage], TwoStage] | None = None,
    ) -> "Study":
        """The study with your own code in the places that you name."""
        parts = {
            "dispatcher": dispatcher,
            "sampler": sampler,
            "constraints": constraints,
            "two_stage": two_stage,
        }
        given = {name: part for name, part in parts.items() if part is not None}
        return replace(self, extensions=self.extensions.changed(**given))

    def with_solver(self, **keys: float) -> "Study":
        """The same study with other keys in `[solver]`, as for a search within a search."""
        solver = self.settings.solver.model_copy(update=keys)
        return replace(self, settings=self.settings.model_copy(update={"solver": solver}))

    def with_timetable(self, timetable: Timetable) -> "Study":
        """The same railway and demand under a plan's own timetable."""
        if timetable.key == self.timetable.key:
            return self
        return replace(self, timetable=timetable, published=self.published or self.timetable)

    def on_day(self, day: int) -> "Study":
        """One day, counted from 0, of a study of several."""
        if self.timetable.days == 1:
            return self
        timetable = self.timetable.on_day(day)
        demand = self.demand and self.demand.scaled(day_factor(self.settings, timetable))
        track = Track(self.published or timetable, self.track.listed_runs)
        return replace(self, timetable=timetable, demand=demand, track=track)

    @property
    def has_network(self) -> bool:
        """Whether a DC network takes the place of the electrical sections."""
        return bool(self.traction and self.traction.substations)

    @cached_property
    def rules(self) -> OperatingRules:
        """What the settings mean for turns, depots, empty runs and compositions."""
        published = self.published or self.timetable
        return OperatingRules(
            self.settings, self.infrastructure, self.track, self.timetable, published, self.fleet
        )

    @cached_property
    def ridership(self) -> Ridership:
        """The mean day's passengers on each leg of the timetable."""
        timetable = self.timetable
        classes = len(self.fleet.classes)
        if timetable.days == 1:
            return mean_ridership(timetable, self.demand, self.settings.passengers, classes)
        loads = np.zeros((classes, len(timetable.legs)))
        boardings = np.zeros(len(timetable.legs))
        day_of_trip = np.array([trip.day for trip in timetable.trips])
        day_of_leg = day_of_trip[timetable.legs.trip]
        for day in np.unique(day_of_leg).tolist():
            daily = self.on_day(day).ridership
            loads[:, day_of_leg == day] = daily.loads
            boardings[day_of_leg == day] = daily.boardings
        return Ridership(loads, boardings)

    @cached_property
    def peak_loads(self) -> np.ndarray:
        """[class, trip]: each trip's highest mean load."""
        first_legs = self.timetable.legs.first[:-1]
        return np.maximum.reduceat(self.ridership.loads, first_legs, axis=1)

    @cached_property
    def compositions_by_trip(self) -> tuple[tuple[Composition, ...], ...]:
        """Those that fit each trip's platforms and rules and, if asked, seat its mean load."""
        to_seat = self.peak_loads if self.settings.demand.seat_everyone else None
        return self.rules.allowed_compositions(to_seat)


def day_factor(settings: Settings, timetable: Timetable) -> float:
    """The study's factor on demand for the day of the week of a one-day timetable."""
    if timetable.date is None:
        return 1.0
    factors = settings.demand.day_factors
    weekday = timetable.date.weekday()
    usual = factors.get("weekday", 1.0) if weekday < 5 else 1.0
    return factors.get(WEEKDAYS[weekday], usual)
