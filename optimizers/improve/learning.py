"""Reading the training days, and running plans through them, to learn prices."""

from dataclasses import replace

import numpy as np

from ...pipeline.io.stores.scenarios import ScenarioSet
from ...pipeline.model.plan import Plan
from ...pipeline.model.scenario import Incident, Scenario
from ...pipeline.planning.context import Context
from ..racing.trials import PlanTrials, Simulation
from ..solve.crowding import training_crowding
from .model.prices import LearntPrices, Observations, learn_prices

# Training days from which delays and outages are read, and on which a plan is run to learn.
_REFERENCE_DAYS = 200
_LEARNING_DAYS = 50
_LEARNING_RATE = 1 / 3  # how far prices move towards those that the best plan's days give


def first_prices(context: Context, plan: Plan) -> LearntPrices:
    """From the training days as they ran with units and room for everyone."""
    study = context.study
    prices = None
    for day in sorted({trip.day for trip in study.timetable.trips}):
        days = _training_days(context, day)
        one_day = study.on_day(day)
        scenarios, runs = zip(*days.days(range(min(len(days), _REFERENCE_DAYS))), strict=True)
        ends = one_day.timetable.legs.ends_trip
        seen = [(run.loads, run.delays_s[ends]) for run in runs]
        learnt = learn_prices(one_day, plan.on_day(day), _observations(list(scenarios), seen))
        prices = _with_day(context, prices, day, learnt)
    assert prices
    if study.settings.scenarios.demand_factors:
        return replace(prices, crowding=training_crowding(context))
    return prices


def outage_scale(trials: PlanTrials, plan: Plan, prices: LearntPrices) -> float:
    """What outages really cost a plan, over what `prices.no_cover` adds up to.

    Those prices count every train that leaves during an outage as if it alone were late. The
    simulator gives the true total: the same days are run with their outages, and without.
    """
    days = _training_days(trials.context, trials.day)
    spans = _learning_spans(days)
    costs = trials.map("Measuring what missing units cost", _outage_costs, plan, days, spans)
    on_day = np.array([trip.day == trials.day for trip in plan.timetable.trips])
    priced = float(prices.no_cover[on_day].sum())
    return max(sum(costs) / spans[-1].stop, 0) / priced if priced else 0


def later_prices(trials: PlanTrials, plan: Plan, prices: LearntPrices) -> LearntPrices:
    """Prices moved towards the loads and delays that a plan itself meets on training days."""
    days = _training_days(trials.context, trials.day)
    spans = _learning_spans(days)
    batches = trials.map("Learning from the best plan's days", _run_days, plan, days, spans)
    scenarios = [scenario for span in spans for scenario in days.scenarios(span)]
    seen = _observations(scenarios, [day for batch in batches for day in batch])
    learnt = learn_prices(trials.context.study.on_day(trials.day), plan.on_day(trials.day), seen)
    # Outages strike whatever the plan, and the first prices rest on more days of them.
    moved = prices.towards(_with_day(trials.context, prices, trials.day, learnt), _LEARNING_RATE)
    return replace(moved, no_cover=prices.no_cover)


def _training_days(context: Context, day: int) -> ScenarioSet:
    if context.study.settings.scenarios.demand_factors:
        # Listed training days have no incidents to learn from.
        return context.scenarios("fresh", day, _LEARNING_DAYS)
    return context.scenarios("train", day)


def _learning_spans(days: ScenarioSet) -> list[range]:
    return [span for span in days.batches.spans if span.start < _LEARNING_DAYS]


def _outages(scenario: Scenario) -> list[Incident]:
    return [incident for incident in scenario.incidents if incident.kind in ("missing", "failure")]


def _observations(
    scenarios: list[Scenario], seen: list[tuple[np.ndarray, np.ndarray]]
) -> Observations:
    weights = np.array([scenario.weight for scenario in scenarios])
    loads, delays_s = (np.array(each) for each in zip(*seen, strict=True))
    outages = list(map(_outages, scenarios))
    factors = [each.day_factor for each in scenarios]
    return Observations(loads, delays_s, weights / weights.sum(), outages, np.array(factors))


def _with_day(
    context: Context, prices: LearntPrices | None, day: int, learnt: LearntPrices
) -> LearntPrices:
    """The whole timetable's prices, with one day's rows replaced."""
    rows = np.array([trip.day == day for trip in context.study.timetable.trips])
    tables = {}
    for name, new in vars(learnt).items():
        table = getattr(prices, name).copy() if prices else np.zeros((len(rows), new.shape[1]))
        table[rows] = new
        tables[name] = table
    return LearntPrices(**tables)


def _outage_costs(simulation: Simulation, task: tuple[str, range]) -> float:
    evaluator = simulation.evaluator(task[0])
    total = 0.0
    for day in filter(_outages, simulation.days.scenarios(task[1])):
        # A failure still holds its train. Only the unit's absence afterwards can be covered.
        kept = tuple(
            replace(incident, duration_s=0) if incident.kind == "failure" else incident
            for incident in day.incidents
            if incident.kind != "missing"
        )
        total += evaluator.evaluate(day).figures["cost"]
        total -= evaluator.evaluate(replace(day, incidents=kept)).figures["cost"]
    return total


def _run_days(
    simulation: Simulation, task: tuple[str, range]
) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each day, who wanted to ride on each leg, and how late each trip arrived."""
    evaluator = simulation.evaluator(task[0])
    legs = simulation.study.timetable.legs
    seen = []
    for day in map(evaluator.run, simulation.days.scenarios(task[1])):
        wanted = day.loads * (1 + day.left_behind / np.maximum(day.loads.sum(axis=0), 1))
        seen.append((wanted.astype(np.float32), (day.arrival_s - legs.arrival_s)[legs.ends_trip]))
    return seen
