"""The report's sections on unseen days."""

from collections.abc import Iterable, Mapping

import numpy as np
import plotly.graph_objects as go

from ...pipeline.charts.parts import Choice, Grid, Part, Section, label, new_figure
from ...pipeline.charts.spread import add_spread
from ...pipeline.charts.time_distance import simulated_diagram
from ...pipeline.clock import short_time
from ...pipeline.energy.measures import ENERGY_MEASURES
from ...pipeline.model.plan import Plan
from ...pipeline.model.scenario import Scenario
from ...pipeline.plurals import counted
from ...pipeline.results.evaluation import (
    Comparison,
    MeanDay,
    TestedPlan,
    TroubledTrip,
)
from ...pipeline.results.measures import CASH_TERMS, COST_TERMS, MEASURES, measure_label
from ...pipeline.results.words import amount, energy_worth, with_interval
from ...pipeline.study import Study
from ..job import Job
from ..stages.evaluation import evaluated_day
from ..stages.recommendation import TestedPlans
from ..stages.scenarios import scenario_stage
from .answer import cash_of
from .assumptions import on_time_meaning
from .cause_sections import cause_section
from .traction_sections import driving_section, network_section

_SERVICE = [
    name for name in MEASURES if not name.startswith("cost") and name not in ENERGY_MEASURES
]

_ON_STRESS_DAYS = ("cost", "punctuality", "knock_on_min", "cancellations", "left_behind", "gave_up")


def evaluation_sections(job: Job, tested: TestedPlans, day: int | None) -> list[Section]:
    """How the plans fared on the test days. `day` is the one to draw, or else the worst."""
    plans = tested.comparison["plans"]
    first = plans[tested.first_name]
    service = _measure_table("On a simulated day", _SERVICE, plans)
    return [
        Section("Service", [on_time_meaning(job.study), service]),
        cause_section(first.get("delay_causes")),
        Section("Trouble", _trouble(first)),
        *_single_days(job, tested, day),
        Section("Energy", [*_energy(job.study, first, plans), *_overlap(tested.comparison)]),
        network_section(first),
        driving_section(job.study, tested.contenders[tested.first_name].plan),
        Section("Passengers", _ledger(job.study, first["mean_day"])),
    ]


def cost_section(job: Job, tested: TestedPlans) -> Section:
    """What each plan costs on the test days, with cash apart from the prices put on passengers."""
    evaluation = tested.comparison
    about = (
        f"Every plan met the same {counted(evaluation['days'], 'day')}, none of which it was made "
        "for. Cash is what the railway pays. The other costs are prices put on what passengers "
        "suffer."
    )
    table = _cost_table(evaluation, job.study.settings.costs.currency)
    return Section("Costs", [about, table, _cost_distribution(tested.day_costs)])


def _cost_distribution(costs: Mapping[str, np.ndarray]) -> go.Figure:
    figure = new_figure("Cost of a day", "Share of days that cost less")
    for name, values in costs.items():
        shares = np.linspace(0, 1, min(len(values), 500) + 1)[1:]
        ranked = np.quantile(values, shares, method="inverted_cdf")
        figure.add_scatter(x=ranked, y=shares, mode="lines", line_shape="hv", name=label(name))
    low = min(v.min() for v in costs.values())
    high = max(v.max() for v in costs.values())
    if 0 < 4 * low < high:  # ticks at 1, 2 and 5, since all nine would run into each other
        figure.update_xaxes(type="log", minorloglabels="complete", dtick="D2")
    figure.update_xaxes(nticks=6)
    return figure.update_yaxes(tickformat=".0%", range=[0, 1.02]).update_layout(showlegend=True)


def _occurring(names: Iterable[str], plans: Mapping[str, TestedPlan]) -> list[str]:
    always = ("cost", "cancellations", "punctuality")
    return [
        n for n in names if n in always or any(p["measures"][n]["mean"] for p in plans.values())
    ]


def _measure_table(caption: str, names: Iterable[str], plans: Mapping[str, TestedPlan]) -> Grid:
    rows = [
        [
            MEASURES[n],
            *(with_interval(plan["measures"][n], n == "punctuality") for plan in plans.values()),
        ]
        for n in _occurring(names, plans)
    ]
    return Grid(["", *plans], rows, f"{caption}, with 95% intervals", folded=len(plans) > 3)


def _cost_table(evaluation: Comparison, currency: str) -> Grid:
    plans = evaluation["plans"]

    def row(text: str, costs: Iterable[float]) -> list[str]:
        return [text, *(amount(cost) for cost in costs)]

    def means(measure: str) -> list[float]:
        return [plan["measures"][measure]["mean"] for plan in plans.values()]

    def terms(names: Iterable[str]) -> list[list[str]]:
        measures = _occurring((f"cost_{term}" for term in names), plans)
        return [row(measure_label(measure), means(measure)) for measure in measures]

    cash = np.array([cash_of(plan) for plan in plans.values()])
    paid = [*terms(CASH_TERMS), row("Cash", cash)]
    priced = terms(term for term in COST_TERMS if term not in CASH_TERMS)
    priced.append(row("Prices put on passengers", means("cost") - cash))
    rows = [*paid, *priced, row("Cost of a day", means("cost"))]
    totals = len(paid) - 1, len(rows) - 2, len(rows) - 1

    tails = {
        "One day in 20 costs more than": "cost_p95",
        f"Mean of the worst {1 - evaluation['tail']:.0%} of days (CVaR)": "cost_cvar",
    }
    rows += (row(text, (p[key]["mean"] for p in plans.values())) for text, key in tails.items())
    names = [f"{name}, {counted(sum(p['units'].values()), 'unit')}" for name, p in plans.items()]
    return Grid([f"{currency or 'Cost'} a day", *names], rows, totals=totals)


def _energy(study: Study, first: TestedPlan, plans: Mapping[str, TestedPlan]) -> list[Part]:
    kwh = first["measures"]["supplied_kwh"]["mean"]
    if not kwh:
        return []
    about = (
        f"Substations supply {amount(kwh)} kWh a day. {energy_worth(study.settings, kwh)} "
        "That is not added to the cost of a day, which pays for energy by the kilometre."
    )
    return [about, _measure_table("On a simulated day", ENERGY_MEASURES, plans)]


def _trouble(described: TestedPlan) -> list[Part]:
    def grid(caption: str, trips: list[TroubledTrip], columns: dict[str, str]) -> list[Grid]:
        rows = [
            [
                *(trip[key] for key in ("trip_id", "origin", "departure", "destination", "units")),
                *(
                    "first of its day" if trip[key] is None else amount(trip[key])
                    for key in columns.values()
                ),
                f"{trip['cancelled']:.1%}",
            ]
            for trip in trips
        ]
        header = ["Trip", "From", "At", "To", "Units", *columns, "Cancelled"]
        return [Grid(header, rows, caption, text_columns=4)] if rows else []

    crowded = {"Crowding cost": "crowding_cost", "Left behind": "left_behind", "Late, s": "delay_s"}
    turns = {"Planned turn, s": "turn_s", "Waits for units, s": "turn_delay_s"}
    return [
        *grid(
            "The trips that cost most in crowding and cancellation, a day",
            described["worst_trips"],
            crowded,
        ),
        *grid("The turn-rounds that hold trains longest, a day", described["worst_turns"], turns),
    ]


def _single_days(job: Job, tested: TestedPlans, day: int | None) -> list[Section]:
    """One test day and each stress day, as the first plan ran on them."""
    from ...simulators.blame import blame
    from ...simulators.blame_tables import spread_marks
    from ...simulators.sampling import stress_scenario
    from ...simulators.trains import Simulator

    study, plan = evaluated_day(job.study, tested.first.plan)
    simulator = Simulator(study, plan)

    def diagram(scenario: Scenario) -> Choice:
        ran = simulator.run(scenario)
        drawn = simulated_diagram(plan.timetable, ran.departure_s, ran.arrival_s, ran.cancelled)
        found = blame(simulator.paths, ran, study.settings.costs)
        marks = spread_marks(study, simulator.paths, ran.moments.time_s, found)
        add_spread(drawn, plan.timetable, marks)
        return drawn

    plans = tested.comparison["plans"]
    costs = tested.first.figures["cost"]
    index = plans[tested.first_name]["worst_day"] if day is None else day
    ((scenario, _),) = scenario_stage(job, "test", days=len(costs)).days([index])
    demand = f", with demand at {scenario.day_factor:.0%} of the mean" if study.demand else ""
    about = f"Test day {index} cost {amount(costs[index])}{demand}. "
    about += "Rings mark where its delay began, and dots where a train took it from another."
    title = "The worst day" if day is None else f"Day {index}"
    sections = [Section(title, [about, diagram(scenario), *_incidents(plan, scenario)])]
    for name, stress in study.settings.evaluation.stress.items():
        parts = [_stress_table(name, plans), diagram(stress_scenario(study, stress))]
        sections.append(Section(f"Stress day: {name}", parts))
    return sections


def _incidents(plan: Plan, scenario: Scenario) -> list[Grid]:
    rows = [
        [
            incident.kind,
            plan.timetable.name(incident.station),
            short_time(max(incident.start_s, 0) // 60 * 60),
            round(incident.duration_s / 60),
        ]
        for incident in scenario.incidents
        if incident.kind in ("blockage", "failure", "missing")
    ]
    if not rows:
        return []
    header = ["Incident", "At", "From", "Minutes"]
    return [Grid(header, rows, "Its serious incidents", text_columns=3, folded=len(rows) > 8)]


def _stress_table(day: str, plans: Mapping[str, TestedPlan]) -> Grid:
    rows = []
    for measure in _ON_STRESS_DAYS:
        values = [plan["stress"][day][measure] for plan in plans.values()]
        cells = [f"{value:.1%}" if measure == "punctuality" else amount(value) for value in values]
        rows.append([MEASURES[measure], *cells])
    return Grid(["", *plans], rows)


def _overlap(evaluation: Comparison) -> list[Part]:
    plans = evaluation["plans"]
    rows = [
        [
            f"{stations[0]} to {stations[-1]}",
            *(with_interval(p["section_overlap_s"][n]) for p in plans.values()),
        ]
        for n, stations in enumerate(evaluation["sections"])
    ]
    caption = "Seconds a day in which one train brakes while another accelerates"
    return [Grid(["Electrical section", *plans], rows, caption, folded=len(rows) > 10)]


def _ledger(study: Study, mean_day: MeanDay) -> list[Part]:
    if not study.demand:
        return []
    unmatched = study.on_day(study.settings.evaluation.day - 1).demand.unmatched  # type: ignore[union-attr]
    counts = {
        "Carried": mean_day["carried"],
        "Gave up, or came after the last train": mean_day["gave_up"],
    }
    counts |= {f"Left out: {reason}": count for reason, count in unmatched.items()}
    rows = [
        [text, f"{count:,.0f}"]
        for text, count in (*counts.items(), ("Counted", sum(counts.values())))
    ]
    busiest = (
        f"The highest load is {mean_day['highest_load']:,.0f}, on trip {mean_day['busiest_trip']}."
    )
    return [
        f"Every counted journey, on the mean day with no incidents. {busiest}",
        Grid(["Journeys", ""], rows),
    ]
