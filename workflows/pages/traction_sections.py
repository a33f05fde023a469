"""The report on driving and on the DC network, for a study that describes them."""

from ...pipeline.charts.parts import Grid, Part, Section
from ...pipeline.model.plan import Plan
from ...pipeline.results.evaluation import TestedPlan
from ...pipeline.results.words import amount, with_interval
from ...pipeline.study import Study


def driving_section(study: Study, plan: Plan) -> Section:
    """Speed against distance, for each leg."""
    if not study.traction:
        return Section("Driving")
    from ...pipeline.charts.speed import speed_charts

    about = (
        "Each run uses the least energy in its time, by full power, holding speed, coasting and "
        "braking. A late train has less time, and at worst drives flat out."
    )
    return Section("Driving", [about, speed_charts(study, plan)])


def network_section(tested: TestedPlan) -> Section:
    """Each substation, and the lowest voltage."""
    network = tested.get("network")
    if not network:
        return Section("Substations")
    about = (
        f"The lowest voltage at a train is {network['lowest_v']:,.0f} V, {network['lowest_at']}. "
        f"The line and the substations lose {amount(network['lost_kwh']['mean'])} kWh a day."
    )
    if network["equipment_kwh"]["mean"]:
        saved = with_interval(network["equipment_kwh"])
        about += f" Storage and reversible substations save {saved} kWh a day."
    header = [
        *("Substation", "km", "Bought, kWh", "Returned, kWh"),
        *("Peak quarter hour, kW", "Highest of all days, kW"),
    ]
    rows = [
        [
            each["name"],
            f"{each['km']:.2f}",
            with_interval(each["bought_kwh"]),
            with_interval(each["returned_kwh"]),
            with_interval(each["peak_quarter_kw"]),
            amount(each["highest_quarter_kw"]),
        ]
        for each in network["substations"]
    ]
    parts: list[Part] = [about, Grid(header, rows, "On a simulated day")]
    return Section("Substations", parts)
