"""Fit to the first days of the records, check on the rest, and then fit to all."""

import datetime
from collections.abc import Collection
from dataclasses import dataclass

from ...pipeline.io.records.reader import FEWEST_DAYS
from ...pipeline.io.records.running import Records, RunningDays
from ...pipeline.model.plan import Plan
from ...pipeline.notes import Notes
from ...pipeline.settings.days import IncidentSettings
from ...pipeline.study import Study
from ...simulators.calibration.features import Observer
from ...simulators.calibration.fit import RecordFit
from ...simulators.calibration.punctuality import fit_to_punctuality, pattern_of, punctuality
from ...simulators.calibration.rates import dwell_noise_s
from ...simulators.calibration.trials import Trials, at_rates
from ..job import Job
from .agreement import Agreement

_CHECK_ROUNDS = 8  # a check simulates this many times the days of one round of the fit

_LEGS_FOR_A_PUNCTUALITY = 5_000_000  # in the last round, which finds it to about half a point
_MOST_DAYS_FOR_A_PUNCTUALITY = 2000
_NEAR_ENOUGH = 0.02


@dataclass(frozen=True, eq=False)
class Period:
    """Some of the real days, beside days simulated with a fit."""

    records: Records
    agreement: Agreement

    @property
    def dates(self) -> tuple[str, str]:
        """The first and the last."""
        first, last = (datetime.date.fromordinal(date) for date in self.records.dates[[0, -1]])
        return first.isoformat(), last.isoformat()


@dataclass(frozen=True, eq=False)
class Calibration:
    """`fitted` and `held_out` are beside the same fit, which has seen only the former."""

    rates: IncidentSettings  # for the new study
    assumed: RunningDays  # like the fitted days, at the study's former rates
    fitted: Period
    held_out: Period | None
    refitted: Period | None  # all days, beside `rates`, if those were fitted again


def split_days(study: Study, records: Records) -> tuple[Records, Records | None]:
    """The days to fit, and the later ones that are left out."""
    days = len(records.dates)
    kept = max(round(days * (1 - study.settings.records.held_out)), FEWEST_DAYS)
    return records.on(slice(kept)), records.on(slice(kept, None)) if days - kept > 1 else None


def fit_and_check(
    job: Job,
    study: Study,
    plan: Plan,
    records: Records,
    prior: IncidentSettings,
    fixed: Collection[str],
) -> Calibration:
    """`study` and `plan` are of one day. The keys in `fixed` keep their values in `prior`."""
    first, rest = split_days(study, records)
    noise_s = dwell_noise_s(Observer(study.timetable, first.running), first)
    if noise_s is not None:
        prior = prior.model_copy(update={"dwell_noise_s": noise_s})
        fixed = [*fixed, "dwell_noise_s"]
    trials = Trials(at_rates(study, prior), plan, job.workers.map)
    fit = RecordFit(trials, prior, fixed)

    def fitted_to(days: Records) -> tuple[IncidentSettings, RunningDays]:
        label = f"Fitting to {len(days.dates):,} days"
        with job.timed("fit"), job.progress.step(label, fit.work) as step:
            rates = fit.to(days, step)
        with job.timed("check"), job.progress.step("Simulating other days with the fit"):
            return rates, trials.run([rates], _CHECK_ROUNDS * fit.days, "validation")[0]

    def beside(days: Records, simulated: RunningDays) -> Period:
        return Period(days, Agreement(study, days.running, trials.as_recorded(simulated, days)))

    with job.timed("check"), job.progress.step("Simulating the study as it is"):
        assumed = trials.run([study.settings.incidents], 2 * fit.days, "validation")[0]
    rates, simulated = fitted_to(first)
    fitted = beside(first, simulated)
    held_out = rest and beside(rest, simulated)
    refitted = None
    if len(first.dates) < len(records.dates) and study.settings.records.refit:
        rates, simulated = fitted_to(records)
        refitted = beside(records, simulated)
    return Calibration(rates, trials.as_recorded(assumed, first), fitted, held_out, refitted)


def fit_punctuality(
    job: Job, study: Study, plan: Plan, rates: IncidentSettings, wanted: float, notes: Notes
) -> IncidentSettings:
    """Rates at which this share of a plan's trips is on time. `study` and `plan` are of one day."""
    pattern = pattern_of(rates)
    trials = Trials(at_rates(study, pattern), plan, job.workers.map)
    days = study.settings.records.simulated_days or min(
        _LEGS_FOR_A_PUNCTUALITY // len(study.timetable.legs), _MOST_DAYS_FOR_A_PUNCTUALITY
    )
    with job.timed("fit"), job.progress.step("Fitting to the punctuality"):
        fitted = fit_to_punctuality(trials, pattern, wanted, days)
    with job.timed("check"), job.progress.step("Simulating other days with the fit"):
        found = punctuality(trials, fitted, max(days // 3, 10), "validation")
    within = f"within {study.settings.evaluation.on_time_s} s"
    notes.add("read", f"On other days than those of the fit, {found:.1%} of trips end {within}.")
    notes.add(
        "assumed", "One figure sets only how often trains are delayed, not where or how long."
    )
    if abs(found - wanted) > _NEAR_ENOUGH:
        notes.add(
            "warning",
            f"No rates of delay give {wanted:.0%}: the nearest give {found:.1%}. Crowds, faults of "
            "units and the timetable itself also make trains late. Check [units] and [incidents].",
        )
    source = f"a punctuality of {wanted:.1%} {within}"
    return fitted.model_copy(update={"fitted_to": source, "preset": None})
