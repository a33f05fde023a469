"""Does a fitted study answer a planner's questions as later days of the railway do?

python benchmarks/what_ifs.py [turin] [warsaw] [punctuality]

Each railway is fitted to the first two thirds of its days, and scored on the last third.
"""

import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from calibration import RECORD_KEYS, records_file, write_study
from timing import print_machine, print_ratio, shared_study

import railhedge
from railhedge.pipeline.io.plans.reader import read_plan
from railhedge.pipeline.io.records.reader import read_records
from railhedge.pipeline.io.records.running import Records, RunningDays
from railhedge.pipeline.model.plan import Activity, Plan
from railhedge.pipeline.notes import Notes
from railhedge.pipeline.study import Study
from railhedge.simulators.calibration.features import Observer, known
from railhedge.simulators.calibration.punctuality import punctuality as simulated_punctuality
from railhedge.simulators.calibration.rates import RATES
from railhedge.simulators.calibration.spreading import Spreading
from railhedge.simulators.calibration.trials import Trials
from railhedge.workflows import calibrate
from railhedge.workflows.calibration.stage import split_days
from railhedge.workflows.execution.workers import Workers

DAYS = 400
ON_TIME_S = 180
DEMO = Path(railhedge.__file__).parent / "data" / "demo" / "study.toml"


def turin() -> None:
    _score("turin")


def warsaw() -> None:
    _score("warsaw")


def punctuality() -> None:
    """`calibrate --punctuality`, checked on days that neither the fit nor its own check saw."""
    for path, days in ((DEMO, 1500), (shared_study("c5"), 1000)):
        for wanted in (0.8, 0.9, 0.95):
            with tempfile.TemporaryDirectory() as folder:
                start_s = time.process_time()
                calibrate(path, folder, punctuality=wanted, workers=0)
                taken_s = time.process_time() - start_s
                study, plan = _fitted(Path(folder))
                found = simulated_punctuality(
                    _trials(study, plan), study.settings.incidents, days, "test"
                )
            print(f"{study.name}: {wanted} gives {found:.3f}, in {taken_s:.0f} CPU s", flush=True)


def _score(railway: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        keys = RECORD_KEYS[railway] | {"refit": False}
        path = write_study(Path(folder), railway, {"records": keys})
        out = Path(folder) / "out"
        summary = calibrate(path, out, records=records_file(railway), workers=0)
        study, plan = _fitted(out)
    for row in summary["table"]:
        print(" | ".join(row))
    print({key: summary["incidents"][key] for key in RATES})
    records = read_records(records_file(railway), study.settings.records, study.timetable, Notes())
    fitted, later = split_days(study, records)
    assert later
    observer = Observer(study.timetable, fitted.running)
    simulated = _simulated(study, plan, records)

    def correlation(days: RunningDays) -> float:
        means_s = [np.nanmean(observer.final_s(each), axis=0) for each in (days, later.running)]
        both = np.isfinite(means_s[0] + means_s[1])
        return float(np.corrcoef(means_s[0][both], means_s[1][both])[0, 1])

    print(
        f"By trip, with later days: simulated {correlation(simulated):.2f}, "
        f"fitted days {correlation(fitted.running):.2f}"
    )
    spreading = Spreading(study.timetable)
    for name, days in (
        ("Simulated", simulated),
        ("Later", later.running),
        ("All", records.running),
    ):
        figures = spreading.figures(days)
        print(name, {key: round(figure.value, 2) for key, figure in figures.items()})
    for change_s in (-120, 120):
        edited, edited_plan = _with_last_legs(study, plan, change_s)
        last_legs = study.timetable.legs.first[1:] - 1
        moved_s = (edited.timetable.legs.arrival_s - study.timetable.legs.arrival_s)[last_legs]
        real_s = later.running.delays_s[:, observer.finals]
        real = _on_time(real_s - moved_s[observer.trip[observer.finals]]) - _on_time(real_s)
        after_s = _simulated(edited, edited_plan, records).delays_s[:, observer.finals]
        predicted = _on_time(after_s) - _on_time(simulated.delays_s[:, observer.finals])
        print(f"{change_s:+} s on last legs: simulated {predicted:+.1%}, later days {real:+.1%}")
        print_ratio("Share off", abs(predicted / real - 1), at_most=1 / 3)


def _with_last_legs(study: Study, plan: Plan, change_s: int) -> tuple[Study, Plan]:
    """The timetable is swapped, so that the study knows the former one only through its fit."""
    timetable = study.timetable
    for trip in study.timetable.trips:
        run_s = trip.arrivals[-1] - trip.departures[-2]
        timetable = timetable.change_leg(trip.id, trip.destination, max(change_s, -run_s))
    duties = []
    for duty in plan.duties:
        activities = tuple(
            Activity.running(timetable.trip(each.train)) if each.kind == "trip" else each
            for each in duty.activities
        )
        duties.append(replace(duty, activities=activities))
    edited_plan = replace(plan, timetable=timetable, duties=tuple(duties))
    return replace(study, timetable=timetable), edited_plan


def _fitted(out: Path) -> tuple[Study, Plan]:
    study = railhedge.load(out)
    return study, read_plan(out / "calibration" / "plan", study, Notes())


def _trials(study: Study, plan: Plan) -> Trials:
    return Trials(study, plan, Workers(0, None, study.settings.cluster).map)


def _simulated(study: Study, plan: Plan, like: Records) -> RunningDays:
    trials = _trials(study, plan)
    return trials.as_recorded(trials.run([study.settings.incidents], DAYS, "test")[0], like)


def _on_time(delays_s: np.ndarray) -> float:
    return float(np.mean(known(delays_s) <= ON_TIME_S))


if __name__ == "__main__":
    print_machine()
    for part in (turin, warsaw, punctuality):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            print(part.__name__)
            part()
