"""Simulating one day of a plan, and comparing plans over many."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Integral
from typing import TYPE_CHECKING, Unpack

import numpy as np
import pyarrow as pa

from ...pipeline.errors import InputError
from ...pipeline.model.plan import Plan
from ...pipeline.model.scenario import Scenario
from ...pipeline.plurals import counted
from ...pipeline.results.causes import cause_records
from ...pipeline.results.evaluation import Comparison
from ...pipeline.results.words import with_interval
from ...pipeline.study import Study
from ..finishing import finish
from ..job import Job
from ..options import Options, PathLike
from ..stages.candidates import broken_rule_warnings, require_runnable, slug
from ..stages.evaluation import (
    current_evaluation,
    evaluated_day,
    evaluation_stage,
)
from ..stages.recommendation import TestedPlans
from .session import figures_of, in_folder

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

    from ...simulators.day import Day
    from ...simulators.trains import Simulator


@dataclass(frozen=True, eq=False)
class Evaluation:
    """Plans on the same test days. The others are compared with the first."""

    days: pa.Table  # a row for each plan and day, and a column for each measure
    warnings: list[str]  # all that makes it doubtful, such as a rule that a plan breaks
    notes: list[str]  # such as that there are too few days
    _tested: TestedPlans = field(repr=False)
    _job: Job = field(repr=False)

    def __repr__(self) -> str:
        costs = (
            f"{name} {with_interval(plan['measures']['cost'])}"
            for name, plan in self._comparison["plans"].items()
        )
        return f"<Evaluation on {counted(self._comparison['days'], 'day')}: {'; '.join(costs)}>"

    @property
    def _comparison(self) -> Comparison:
        return self._tested.comparison

    @property
    def means(self) -> pa.Table:
        """A row for each plan and measure, with the mean and its 95% interval."""
        plans = self._comparison["plans"]
        return _estimates({name: plan["measures"] for name, plan in plans.items()})

    @property
    def differences(self) -> pa.Table:
        """The same for each other plan less the first, day by day, with a verdict."""
        return _estimates(self._comparison["differences"], ("verdict", pa.string()))

    @property
    def delay_causes(self) -> pa.Table:
        """Where the first plan's lateness comes from: by kind, place, hour and turn."""
        first = next(iter(self._comparison["plans"].values()))
        rows = cause_records(first["delay_causes"]) if "delay_causes" in first else []
        amounts = ("direct_min", "knock_on_min", "passed_on_min", "cost")
        columns = [("by", pa.string()), ("label", pa.string())]
        return pa.Table.from_pylist(rows, pa.schema(columns + [(n, pa.float64()) for n in amounts]))

    def charts(self, day: int | None = None) -> "dict[str, Figure]":
        """The report's charts of the test days, by title. They draw `day`, or else the worst."""
        from ..pages.comparison_sections import difference_section
        from ..pages.evaluation_sections import cost_section, evaluation_sections

        _require_test_day(day or 0, self._comparison["days"])
        sections = [
            difference_section(self._comparison, self._job.study.settings.costs.currency),
            cost_section(self._job, self._tested),
            *evaluation_sections(self._job, self._tested, day),
        ]
        return figures_of(sections)


def evaluate(
    study: Study,
    plans: Mapping[str, Plan],
    *,
    out: PathLike | None = None,
    **options: Unpack[Options],
) -> Evaluation:
    """Put plans through the study's test days. One whose trains cannot run is refused.

    With `out`, the days and results are kept in that folder, and reused while they are current.
    """
    if not isinstance(plans, Mapping) or not plans:
        raise InputError('Give the plans by name, as in {"ours": solution.plan}.')
    if len({slug(name) for name in plans}) < len(plans):
        raise InputError(f"Give the plans names that differ in more than signs: {list(plans)}.")

    def work(job: Job) -> Evaluation:
        for name, plan in plans.items():
            _check_plan(study, plan, f'The plan "{name}"')
        evaluation_stage(job, plans)
        summary = finish(job, prefer_evaluation=True)
        record = current_evaluation(job)
        assert record
        tested = TestedPlans.of(job, record)
        index = np.arange(tested.comparison["days"])
        tables = [
            pa.table({"plan": [name] * len(index), "day": index, **contender.figures})
            for name, contender in tested.contenders.items()
        ]
        notes = summary["evaluation"]["notes"]
        return Evaluation(pa.concat_tables(tables), summary["warnings"], notes, tested, job.here())

    return in_folder(study, out, options, work)


def simulate(study: Study, plan: Plan, day: int | Scenario = 0) -> pa.Table:
    """One day of a plan, with a row for each leg. `day` is a test day's index, or your own day."""
    simulator, ran = _simulated(study, plan, day)
    timetable = simulator.study.timetable
    legs = timetable.legs
    stations = np.array(list(timetable.stations))
    cancelled = ran.cancelled[legs.trip]
    return pa.table(
        {
            "trip_id": np.array([trip.id for trip in timetable.trips])[legs.trip],
            "origin": stations[legs.origin],
            "destination": stations[legs.destination],
            "planned_departure_s": legs.departure_s,
            "planned_arrival_s": legs.arrival_s,
            "departure_s": pa.array(ran.departure_s, mask=cancelled),
            "arrival_s": pa.array(ran.arrival_s, mask=cancelled),
            "cancelled": cancelled,
            "on_board": ran.loads.sum(axis=0),
            "left_behind": np.ascontiguousarray(ran.left_behind),
        }
    )


def events(study: Study, plan: Plan, day: int | Scenario = 0) -> pa.Table:
    """The log of the day that `simulate` gives: a row for each event, with its cause."""
    simulator, ran = _simulated(study, plan, day)
    return simulator.events(ran)


def _simulated(study: Study, plan: Plan, day: int | Scenario) -> "tuple[Simulator, Day]":
    from ...simulators.sampling import Sampler
    from ...simulators.trains import Simulator

    _check_plan(study, plan, "The plan")
    study, plan = evaluated_day(study, plan)
    if not isinstance(day, Scenario):
        _require_test_day(day, study.settings.scenarios.test)
        day = Sampler(study).sample("test", day)
    simulator = Simulator(study, plan)
    return simulator, simulator.run(day)


def _check_plan(study: Study, plan: Plan, name: str) -> None:
    if not isinstance(plan, Plan):
        raise InputError(f"{name} is {plan!r:.60}. Give a Plan, such as a solution's .plan.")
    for warning in broken_rule_warnings(name, require_runnable(study, plan, name)):
        warnings.warn(warning, stacklevel=3)


def _require_test_day(day: int, days: int) -> None:
    if not isinstance(day, Integral) or not 0 <= day < days:
        raise InputError(f"There is no test day {day!r:.60}. Give a whole number, 0 to {days - 1}.")


def _estimates(
    by_plan: Mapping[str, Mapping[str, Mapping[str, object]]], *more: tuple[str, pa.DataType]
) -> pa.Table:
    columns = [("plan", pa.string()), ("measure", pa.string())]
    columns += [(name, pa.float64()) for name in ("mean", "low", "high")]
    rows = [
        {"plan": plan, "measure": measure, **estimate}
        for plan, estimates in by_plan.items()
        for measure, estimate in estimates.items()
    ]
    return pa.Table.from_pylist(rows, pa.schema([*columns, *more]))
