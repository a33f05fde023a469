"""Re-planning against a fresh plan, after five trips are retimed and two units withdrawn.

    python benchmarks/replanning.py STUDY [SEED ...]

STUDY is the name of a shared study, such as c5, or a study file.
The trips are drawn at random, and each moves by 5 or 10 minutes. Both plans are made for the same
training days, whose simulation is timed apart. Times are CPU seconds of this one process.
"""

import sys
import time
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np
from timing import shared_study

from railhedge.optimizers.circulation.least_cost import plan_collapsed
from railhedge.optimizers.replan.changes import ChangePrices, details_of
from railhedge.optimizers.replan.search import Revision, plan_again
from railhedge.pipeline.model.plan import Plan
from railhedge.pipeline.planning.deadline import Deadline
from railhedge.pipeline.study import Study
from railhedge.pipeline.study.costs import expected_crowding
from railhedge.pipeline.verify import require_valid
from railhedge.simulators.sampling import Sampler
from railhedge.simulators.trains import Simulator
from railhedge.workflows.registry import load_study

Made = TypeVar("Made")


def timed(work: Callable[..., Made], *arguments: object) -> tuple[Made, float]:
    begun = time.process_time()
    return work(*arguments), time.process_time() - begun


def training_prices(study: Study) -> np.ndarray:
    days = study.settings.scenarios.train
    sampler = Sampler(study)
    simulator = Simulator(study)
    loads = [simulator.run(sampler.sample("train", day)).loads for day in range(days)]
    return expected_crowding(study, [(np.array(loads), np.full(days, 1 / days))])


def changed_study(study: Study, old: Plan, rng: np.random.Generator) -> Study:
    trips = list(study.timetable.trips)
    for index in rng.choice(np.arange(10, len(trips)), 5, replace=False):
        trips[index] = trips[index].shifted(int(rng.choice([-600, -300, 300, 600])))
    name = max(old.units, key=old.units.get)
    fewer = replace(study.fleet.types[name], available=old.units[name] - 2)
    fleet = replace(study.fleet, types={**study.fleet.types, name: fewer})
    return replace(study, timetable=study.timetable.with_trips(trips), fleet=fleet)


def main(path: str, *seeds: str) -> None:
    today = load_study(path if path.endswith(".toml") else shared_study(path))
    old = plan_collapsed(today, training_prices(today), Deadline()).plan
    print("seed  days s  fresh s  replan s  cost over fresh  links changed: fresh, replan, of")
    for seed in map(int, seeds) if seeds else range(4, 9):  # 0 to 3 chose the default prices
        study = changed_study(today, old, np.random.default_rng(seed))
        prices, days_s = timed(training_prices, study)
        fresh, fresh_s = timed(plan_collapsed, study, prices, Deadline())
        revision = Revision(old, ChangePrices.of(study))
        close, close_s = timed(plan_again, study, revision, prices, Deadline())
        require_valid(study, close.plan)
        over = (close.objective - close.costs["changes"]) / fresh.objective - 1
        anew = details_of(study, old, fresh.plan, [])
        kept = close.details
        print(
            f"{seed:4}  {days_s:6.1f}  {fresh_s:7.1f}  {close_s:8.1f}  {over:15.2%}  "
            f"{anew.changed_links}, {kept.changed_links}, {kept.old_links}  gap {close.gap:.2%}"
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
