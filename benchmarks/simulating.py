"""On C5: a simulated day against bare SimPy with one timeout for each arrival and departure."""

from collections.abc import Iterator
from statistics import median

import simpy
from timing import print_machine, print_ratio, shared_study, timed

from railhedge.optimizers.circulation.baselines import mean_demand_plan
from railhedge.pipeline.model.timetable import Timetable, Trip
from railhedge.simulators.judge import Judge
from railhedge.simulators.sampling import Sampler
from railhedge.simulators.trains import Simulator
from railhedge.workflows.registry import load_study

DAYS = 40


def bare_day(timetable: Timetable) -> None:
    env = simpy.Environment()

    def train(trip: Trip) -> Iterator[simpy.Event]:
        for departure_s, arrival_s in zip(trip.departures, trip.arrivals[1:], strict=False):
            yield env.timeout(departure_s - env.now)
            yield env.timeout(arrival_s - env.now)

    for trip in timetable.trips:
        env.process(train(trip))
    env.run()


def main() -> None:
    print_machine()
    study = load_study(shared_study("c5"))
    sampler = Sampler(study)
    reference = Simulator(study)
    judge = Judge(study, mean_demand_plan(study).plan)
    kinds = {
        "bare SimPy": lambda _: bare_day(study.timetable),
        "scenario, sampled and run": lambda day: reference.reference(sampler.sample("train", day)),
        "day of a plan, sampled, run and measured": lambda day: judge.judge(
            sampler.sample("test", day)
        ),
    }
    # The kinds take turns, so that all meet the same load on the machine.
    rounds = [[timed(lambda: run(day))[0] for run in kinds.values()] for day in range(DAYS)]  # noqa: B023
    seconds = [median(column) for column in zip(*rounds, strict=True)]
    for name, taken in zip(kinds, seconds, strict=True):
        print(f"{name}: {1000 * taken:.1f} ms")
    for name, taken in list(zip(kinds, seconds, strict=True))[1:]:
        print_ratio(f"{name} / bare", taken / seconds[0], at_most=4)


if __name__ == "__main__":
    main()
