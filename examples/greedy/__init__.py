"""A toy planner, which docs/contributing.md explains: one unit a trip, first come, first served."""

from collections.abc import Iterator
from dataclasses import dataclass

from railhedge.pipeline.charts.parts import Grid, Section
from railhedge.pipeline.files import write_csv
from railhedge.pipeline.model.plan import Activity, Duty, Plan
from railhedge.pipeline.model.rules import Violation
from railhedge.pipeline.model.solution import Solution
from railhedge.pipeline.planning.context import Context
from railhedge.pipeline.planning.planner import Finished, Planner
from railhedge.pipeline.settings.base import Count, PlannerTable
from railhedge.pipeline.study import Study
from railhedge.pipeline.study.costs import operating_costs


class GreedySettings(PlannerTable):
    """The `[greedy]` table."""

    heading = "greedy"

    most_trips: Count = 100  # in one duty


@dataclass(frozen=True)
class GreedyDetails:
    """What `greedy` adds to the summary."""

    longest_duty: int


class GreedyPlanner(Planner[GreedyDetails]):
    """Gives each trip the first unit that is free, for a study that need not end as it began."""

    name = "greedy"
    purpose = "Give each trip the first unit that is free."
    tables = (GreedySettings,)
    details = GreedyDetails
    outputs = ("lengths.csv",)
    objective = "operating cost"
    uses_training_days = False

    def plan(self, context: Context) -> Solution[GreedyDetails]:
        study = context.study
        unit_type = next(iter(context.study.fleet.types))
        duties = tuple(
            Duty(f"g{number}", unit_type, chain[0].origin, tuple(chain))
            for number, chain in enumerate(_chains(study), start=1)
        )
        compositions = {trip.id: (unit_type,) for trip in study.timetable.trips}
        plan = Plan(study.timetable, compositions, duties, planner=self.name)
        lengths = [(duty.unit, len(duty.activities)) for duty in duties]
        write_csv(context.staging / "lengths.csv", ["unit", "trips"], lengths)
        costs = operating_costs(study, plan)
        details = GreedyDetails(max(n for _, n in lengths))
        return Solution(plan, sum(costs.values()), None, costs, "feasible", details)

    def violations(self, study: Study, plan: Plan) -> Iterator[Violation]:
        most = study.settings.of(GreedySettings).most_trips
        for duty in plan.duties:
            if len(duty.activities) > most:
                yield Violation("duty length", f"unit {duty.unit} runs more than {most} trips")

    def sections(self, finished: Finished[GreedyDetails], usual: list[Section]) -> list[Section]:
        row = ["Trips in the longest duty", finished.solution.details.longest_duty]
        return [Section("Duty lengths", [Grid(["", ""], [row])]), *usual]


def _chains(study: Study) -> list[list[Activity]]:
    most = study.settings.of(GreedySettings).most_trips
    chains = []
    for trip in study.timetable.trips:
        latest_s = trip.departure_s - study.rules.turn_s(trip.origin)
        for chain in chains:
            last = chain[-1]
            if last.destination == trip.origin and last.end_s <= latest_s and len(chain) < most:
                chain.append(Activity.running(trip))
                break
        else:
            chains.append([Activity.running(trip)])
    return chains
