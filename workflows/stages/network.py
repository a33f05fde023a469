"""From each day's readings of the DC network to estimates, and to a warning if it is weak."""

from collections.abc import Mapping

import numpy as np

from ...pipeline.results.evaluation import TestedPlan, measure_estimate
from ...pipeline.results.intervals import Estimate
from ...pipeline.results.network import NetworkOnDays, SubstationOnDays
from ...pipeline.study import Study


def network_on_days(study: Study, readings: Mapping[str, np.ndarray]) -> NetworkOnDays:
    """`readings` has [day, entry] for each of `NETWORK_READINGS`."""
    from ...pipeline.energy.network.supply import place_and_time

    assert study.traction

    def estimate(name: str, entry: int = 0) -> Estimate:
        return measure_estimate(name, readings[name][:, entry])

    substations = [
        SubstationOnDays(
            name=substation.name,
            km=substation.position_m / 1000,
            bought_kwh=estimate("bought_kwh", number),
            returned_kwh=estimate("returned_kwh", number),
            peak_quarter_kw=estimate("peak_quarter_kw", number),
            highest_quarter_kw=float(readings["peak_quarter_kw"][:, number].max()),
        )
        for number, substation in enumerate(study.traction.substations)
    ]
    lowest_v = readings["lowest_v"][:, 0]
    worst_day = int(lowest_v.argmin())
    line, position_m, second = readings["lowest_at"][worst_day]
    where = place_and_time(study, int(line), position_m, int(second))
    return NetworkOnDays(
        substations=substations,
        lost_kwh=estimate("lost_kwh"),
        equipment_kwh=estimate("equipment_kwh"),
        withheld_kwh=estimate("withheld_kwh"),
        overloaded_days=int((lowest_v < study.settings.energy.network.lowest_v).sum()),
        lowest_v=float(lowest_v[worst_day]),
        lowest_at=f"on test day {worst_day} {where}",
    )


def overload_notes(plans: Mapping[str, TestedPlan], days: int) -> list[str]:
    """A sentence for each plan whose trains the network could not always carry."""
    networks = {name: plan["network"] for name, plan in plans.items() if "network" in plan}
    return [
        f"On {network['overloaded_days']:,} of {days:,} days the DC network cannot carry the "
        f'trains of "{name}". The voltage falls to {network["lowest_v"]:,.0f} V '
        f"{network['lowest_at']}. The time that this would cost them is not simulated."
        for name, network in networks.items()
        if network["overloaded_days"]
    ]
