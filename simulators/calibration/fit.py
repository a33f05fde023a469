"""The rounds of a fit: simulate, compare with the records, and move the rates and the places."""

from collections.abc import Collection

from ...pipeline.io.records.running import Records, RunningDays
from ...pipeline.planning.progress import Step
from ...pipeline.settings.days import IncidentSettings
from .features import Observer
from .places import PlaceFit
from .rates import RateFit, first_guess
from .trials import Trials
from .trips import TripFit

_TRIPS_IN_A_ROUND = 10_000
_FEWEST_DAYS_IN_A_ROUND = 30
_MOST_DAYS_IN_A_ROUND = 300
# Rounds for places alone; then for both, after each time that the slopes are taken.
_PLACE_ROUNDS = 4
_JOINT_ROUNDS = (4, 4)
_REFIT_ROUNDS = 3
_GAIN = 0.8  # the share of each step that is taken, since simulated figures are noisy
# The last rounds move only the rates, by these shares of a step, on this many times the days.
_LAST_GAINS = (0.8, 0.6, 0.4)
_LONGER = 5


class RecordFit:
    """Fits `[incidents]` to some records. Given more of them later, it goes on from there."""

    def __init__(self, trials: Trials, prior: IncidentSettings, fixed: Collection[str]) -> None:
        """The keys in `fixed` keep their values in `prior`."""
        study = trials.study
        days = _TRIPS_IN_A_ROUND // len(study.timetable.trips)
        days = min(max(days, _FEWEST_DAYS_IN_A_ROUND), _MOST_DAYS_IN_A_ROUND)
        self.days = study.settings.records.simulated_days or days
        self._trials = trials
        self._rates = prior
        self._rate_fit = RateFit(prior, fixed)
        self._places: PlaceFit | None = None  # of the last fit
        self._trips: TripFit | None = None

    @property
    def work(self) -> int:
        """The days that the next call of `to` will simulate."""
        rounds = _REFIT_ROUNDS
        if not self._places:
            slopes = len(_JOINT_ROUNDS) * len(self._rate_fit.names)
            rounds = _PLACE_ROUNDS + sum(_JOINT_ROUNDS) + slopes
        return self.days * (rounds + _LONGER * len(_LAST_GAINS))

    def to(self, records: Records, progress: Step) -> IncidentSettings:
        """The rates at which simulated days look most like these."""
        timetable = self._trials.study.timetable
        rate_fit = self._rate_fit
        observer = Observer(timetable, records.running)
        real = observer.features(records.running)
        places = PlaceFit(self._trials.study, observer, records)
        trips = TripFit(timetable, observer, records.running)
        if not records.shows_cancellations:
            del real["cancelled"]

        def simulate(rates: IncidentSettings, days: int = self.days) -> RunningDays:
            return self._simulate([trips.applied(places.applied(rates))], days, records, progress)[
                0
            ]

        if self._places and self._trips:
            places.go_on_from(self._places)
            trips.go_on_from(self._trips)
            rates = self._rates
            stages = (_REFIT_ROUNDS,)
        else:
            rates = first_guess(self._rates, observer, records.running)
            stages = _JOINT_ROUNDS
            for _ in range(_PLACE_ROUNDS):
                places.step(simulate(rates))
        for rounds in stages:
            for round_number in range(rounds):
                simulated = simulate(rates)
                features = observer.features(simulated)
                if round_number == 0 and not self._places:  # a refit keeps the slopes
                    probes = rate_fit.probes(trips.applied(places.applied(rates)))
                    probed = self._simulate(probes, self.days, records, progress)
                    rate_fit.learn(rates, real, features, list(map(observer.features, probed)))
                rates = rate_fit.step(rates, real, features, _GAIN)
                places.step(simulated)
                trips.step(simulated)
        for gain in _LAST_GAINS:
            features = observer.features(simulate(rates, _LONGER * self.days))
            rates = rate_fit.step(rates, real, features, gain)
        self._rates = rates
        self._places = places
        self._trips = trips
        return trips.applied(places.applied(rates))

    def _simulate(
        self, rates: list[IncidentSettings], days: int, records: Records, progress: Step
    ) -> list[RunningDays]:
        """For each of `rates`, days as the records would show them."""
        runs = self._trials.run(rates, days)
        progress.advance(days * len(rates))
        return [self._trials.as_recorded(run, records) for run in runs]
