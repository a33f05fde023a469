"""A peak-hour problem as arrays over day types, classes, trains and compositions.

A train here is one trip of the peak. The letters are those of Baus et al. and of docs/peak.md: d is
a train's load and s the places that it has. Each train must hold its load on a share w of days, a
share r of the trains must seat everyone, and types may differ in number by a share k.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....pipeline.errors import InputError, bad_input, did_you_mean
from ....pipeline.model.fleet import COMFORTABLE, CROWDED, CRUSH, SEATS, Composition, UnitType
from ....pipeline.model.timetable import Trip
from ....pipeline.study import Study
from ..loads import PeakLoads
from ..settings import DayType, Formulation, PeakSettings, Reuse
from ..work import longest_trains

_LEVELS = {"seats": SEATS, "comfortable": COMFORTABLE, "crowded": CROWDED, "crush": CRUSH}
_SPLIT_CLASSES = ("first", "second")
_USUAL_PERCENTILE = 0.5
_BISECTIONS = 50
_SLACK = 1e-5  # places


@dataclass(frozen=True, eq=False)
class PeakProblem:
    """The fields are what a search or a comparison varies. The rest comes from the study."""

    study: Study  # of one day
    trips: tuple[Trip, ...]
    loads: PeakLoads
    classes: tuple[str, ...]
    percentile: np.ndarray  # [class]: w
    firm: np.ndarray  # [class]: whether w is the study's own, and so binds every train
    share: np.ndarray  # [class]: r
    imbalance: float | None  # k
    reuse: Reuse
    formulation: Formulation
    fleet: tuple[int, ...] | None = None  # by unit type; None where it is to be chosen
    by_day: bool = False
    first_class_seats: float | None = None

    @classmethod
    def of(cls, study: Study, trains: np.ndarray, loads: PeakLoads) -> "PeakProblem":
        """Pose a study's problem for the trains with these numbers."""
        peak = study.settings.of(PeakSettings)
        classes = class_names(study)
        stated = _by_class(study, "train_percentile", classes)
        problem = cls(
            study,
            tuple(study.timetable.trips[train] for train in trains),
            loads,
            classes,
            percentile=np.nan_to_num(stated, nan=0 if peak.fleet else _USUAL_PERCENTILE),
            firm=~np.isnan(stated),
            share=np.nan_to_num(_by_class(study, "seated_share", classes)),
            imbalance=None if peak.fleet else peak.max_imbalance,
            reuse=peak.reuse,
            formulation=peak.formulation,
            first_class_seats=None if peak.first_class_seats == "best" else peak.first_class_seats,
        )
        fleet = tuple(peak.fleet.get(unit.name, 0) for unit in problem.types)
        return (
            replace(problem, fleet=fleet, by_day=peak.compositions_by_day)
            if peak.fleet
            else problem
        )

    @cached_property
    def types(self) -> list[UnitType]:
        """Those that can be had."""
        every = self.study.fleet.types.values()
        return [unit for unit in every if unit.available != 0 or unit.lease_per_day is not None]

    @property
    def compositions(self) -> tuple[Composition, ...]:
        """Every composition that can be formed."""
        return self.study.fleet.compositions

    @cached_property
    def day_types(self) -> dict[str, DayType]:
        """By name. A study that has none gets one without a name."""
        return self.study.settings.of(PeakSettings).day_types or {"": DayType(factor=1)}

    @cached_property
    def factors(self) -> np.ndarray:
        """[day type]: the factor on demand."""
        return np.array([day.factor for day in self.day_types.values()])

    @cached_property
    def weights(self) -> np.ndarray:
        """[day type]: its probability."""
        days = np.array([day.days for day in self.day_types.values()])
        return days / days.sum()

    @cached_property
    def counts(self) -> np.ndarray:
        """[composition, unit type]"""
        return np.array([[each.count(u.name) for u in self.types] for each in self.compositions])

    @cached_property
    def unit_places(self) -> np.ndarray:
        """[unit type, class]. Where seats are shared out anew, standing room is second class."""
        capacity = np.array([unit.capacity for unit in self.types])
        counted = capacity[:, _LEVELS[self.study.settings.of(PeakSettings).places]]
        if self.first_class_seats is None:
            return counted
        first = np.floor(self.first_class_seats * capacity[:, SEATS].sum(axis=1) + 0.5)
        return np.column_stack([first, counted.sum(axis=1) - first])

    @cached_property
    def places(self) -> np.ndarray:
        """[class, composition]"""
        return (self.counts @ self.unit_places).T

    @cached_property
    def platforms_m(self) -> np.ndarray:
        """[train]: the shortest platform at which it calls."""
        return np.array([self.study.rules.platform_m(trip) for trip in self.trips])

    @cached_property
    def fits(self) -> np.ndarray:
        """[train, composition]"""
        longest = longest_trains(self.study, self.trips)
        rows = {
            limit: [limit.allows(self.study, train) for train in self.compositions]
            for limit in set(longest.values())
        }
        return np.array([rows[longest[trip.id]] for trip in self.trips])

    @cached_property
    def chance_load_fits(self) -> np.ndarray:
        """[day type, class, train, composition]: P(d <= s), on which w is promised."""
        limits = np.repeat(self.places[:, None], len(self.trips), axis=1)
        return np.array([self.loads.within(limits / factor) for factor in self.factors])

    @cached_property
    def chance_seated(self) -> np.ndarray:
        """[day type, class, train, composition]: P(d <= s - 0.5), on which r is promised.

        The half is the paper's continuity correction for normal loads. It applies it to r alone.
        """
        return np.array([self.loads.within(self._limits / factor) for factor in self.factors])

    @cached_property
    def overcrowded(self) -> np.ndarray:
        """[day type, train, composition]: the chance that some class is not seated."""
        return 1 - np.array([self.loads.all_within(self._limits / f) for f in self.factors])

    @property
    def _limits(self) -> np.ndarray:
        return self.places[:, None] - self.loads.margin[..., None]

    def over_days(self, by_day_type: np.ndarray) -> np.ndarray:
        """The mean over the first axis, which is that of the day types."""
        return np.tensordot(self.weights, by_day_type, 1)

    @cached_property
    def percentile_loads(self) -> np.ndarray:
        """[class, train]: percentile w over all days; at most just above the largest train."""
        low = np.zeros((len(self.classes), len(self.trips), 1))
        high = low + self.places.max() + 1
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            chance = self.over_days(np.array([self.loads.within(middle / f) for f in self.factors]))
            enough = chance >= self.percentile[:, None, None] - 1e-12
            low = np.where(enough, low, middle)
            high = np.where(enough, middle, high)
        return high[..., 0]

    @cached_property
    def needed(self) -> np.ndarray:
        """[class, train]: the places to give. Unless w is firm, no more than the train can have."""
        wanted = self.percentile_loads
        firm = self.firm[:, None]
        # [class, train, composition]: the share of the wanted places that it gives, at most all.
        covered = np.minimum((self.places[:, None] + _SLACK) / (wanted[..., None] + 1e-9), 1)
        possible = self.fits & (covered[self.firm] == 1).all(axis=0)
        # Of those that fit and keep each firm class's w, the one that gives most sets the cap.
        nearest = np.where(possible, covered.sum(axis=0), -1).argmax(axis=1)
        capped = np.minimum(wanted, self.places[:, nearest])
        return np.maximum(np.where(firm | ~possible.any(axis=1), wanted, capped) - _SLACK, 0)

    @cached_property
    def short(self) -> np.ndarray:
        """[class, train]: where no composition reaches a percentile that is not firm."""
        return self.needed < self.percentile_loads - 2 * _SLACK

    @cached_property
    def daily_need(self) -> np.ndarray:
        """[class, train]: what must be there on every day type.

        With compositions by day, a train may make up on some days for what it lacks on others.
        """
        return np.where(self.short.any(axis=0), self.needed, 0) if self.by_day else self.needed

    @cached_property
    def allowed(self) -> np.ndarray:
        """[train, composition]: whether it fits the platforms, and has the places needed."""
        return self.fits & (self.places[:, None] >= self.daily_need[..., None]).all(axis=0)


def class_names(study: Study) -> tuple[str, ...]:
    """The classes of travel, after any split into first and second."""
    split = study.settings.of(PeakSettings).first_class_demand is not None
    return _SPLIT_CLASSES if split else study.fleet.classes


def searches_seat_share(study: Study) -> bool:
    """Whether the share of first-class seats is to be chosen too."""
    peak = study.settings.of(PeakSettings)
    if peak.first_class_seats is None:
        return peak.first_class_demand is not None
    return peak.first_class_seats == "best"


def check_peak_settings(study: Study) -> None:
    """What `[peak]` says of the study's classes and unit types."""
    peak = study.settings.of(PeakSettings)
    classes = study.fleet.classes
    types = study.fleet.types
    if peak.first_class_demand and len(classes) > 1:
        problem = f"first_class_demand splits demand that has the classes {list(classes)} already"
        raise _fault(study, problem, "Remove it.")
    if peak.first_class_seats and len(class_names(study)) != 2:
        remedy = "Set peak.first_class_demand, or give demand two classes."
        raise _fault(study, "first_class_seats needs two classes", remedy)
    for key in ("train_percentile", "seated_share"):
        _by_class(study, key, class_names(study))
    for name, count in peak.fleet.items():
        if name not in types:
            raise _fault(
                study, f'fleet has no such unit type as "{name}"', did_you_mean(name, types)
            )
        most = types[name].available
        if most is not None and count > most and types[name].lease_per_day is None:
            problem = f"fleet has {count} units of type {name}, and {most} are available"
            raise _fault(study, problem, f"Lower it, or raise units.{name}.available.")


def _by_class(study: Study, key: str, classes: tuple[str, ...]) -> np.ndarray:
    """NaN where the study says nothing."""
    given = getattr(study.settings.of(PeakSettings), key)
    if not isinstance(given, dict):
        return np.array([given] * len(classes), float)
    for name in sorted(set(given) - set(classes)):
        raise _fault(study, f'{key} has no such class as "{name}"', did_you_mean(name, classes))
    return np.array([given.get(name) for name in classes], float)


def _fault(study: Study, problem: str, remedy: str) -> InputError:
    return bad_input(study.provenance.path or study.name, f"peak.{problem}", remedy)
