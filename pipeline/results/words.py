"""Figures in plain words. Whatever several planners say is said here, once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ..model.solution import Solution
from ..plurals import counted
from ..settings import Settings
from .evaluation import Difference, scaled
from .intervals import FEWEST_DAYS, Estimate

_STOPPED = {
    "feasible": "It is not proven the best. ",
    "interrupted": "The search was interrupted. ",
}


@dataclass(frozen=True)
class Wording:
    """A result in words, in the order in which it is shown."""

    headline: Sequence[str]
    findings: Sequence[str] = ()
    tells_cost: bool = True  # whether the cost of the test days follows, where there are any
    advice: Sequence[str] = ()
    tiles: Sequence[tuple[str, str]] = ()  # labels with figures, for the top of the report
    table: Sequence[Sequence[str]] = ()  # header first
    in_the_model: Sequence[str] = ()  # on its objective, gap and the like, which come last


def amount(value: float | None, decimals: int | None = None) -> str:
    """A number with, by default, as many decimals as a figure of its size needs."""
    if value is None:
        return "?"
    if decimals is None:
        decimals = _decimals(value)
    return f"{round(value, decimals) + 0:,.{decimals}f}"


def _decimals(value: float) -> int:
    if abs(value) >= 100 or abs(value - round(value)) < 5e-3:
        return 0
    return 1 if abs(value) >= 10 else 2


def with_interval(estimate: Estimate, share: bool = False) -> str:
    """As in "120 (110 to 130)". With `share`, in per cent."""
    values = [estimate["mean"], estimate["low"], estimate["high"]]
    decimals = _decimals(values[0] or 0)
    if all(abs(value or 0) < 100 for value in values):
        decimals = max(_decimals(value or 0) for value in values)
    mean, low, high = (
        f"{value:.1%}" if share and value is not None else amount(value, decimals)
        for value in values
    )
    return mean if low == high else f"{mean} ({low} to {high})"


def too_few_days(days: int) -> str:
    """The warning on intervals from fewer than `FEWEST_DAYS`."""
    return (
        f"These are too few days: {days:,} may hold none of the rare bad ones, so the intervals "
        f"may be too narrow. Raise scenarios.test to {FEWEST_DAYS} or more."
    )


def money(estimate: Estimate, currency: str) -> str:
    """As in "120 EUR (110 to 130)"."""
    mean, *interval = with_interval(estimate).split(" ", 1)
    return " ".join(filter(None, [mean, currency, *interval]))


def energy_worth(settings: Settings, kwh: float) -> str:
    """What a day's kWh come to in money and in CO2."""
    price = settings.energy.price_per_kwh
    co2_kg = settings.energy.co2_kg_per_kwh
    cost = f"{amount(kwh * price)} {settings.costs.currency}".strip()
    return (
        f"At {price:g} and {co2_kg:g} kg of CO2 for a kWh, that is {cost} and "
        f"{amount(kwh * co2_kg)} kg a day."
    )


def fleet_in_words(units: Mapping[str, int]) -> str:
    """Units by type, as part of a sentence."""
    total = counted(sum(units.values()), "unit")
    if len(units) == 1:
        return f"{total} of type {next(iter(units))}"
    types = ", ".join(f"{count:,} of type {name}" for name, count in units.items())
    return f"{total} ({types})"


def gap_sentence(
    gap: float | None, status: str = "", better: str = "cheaper", among: str = "No plan"
) -> str:
    """How much better than a plan any other can be."""
    start = _STOPPED.get(status, "")
    if gap is None:
        return f"{start}There is no bound on how much {better} a plan could be."
    if gap < 1e-6 and among == "No plan":
        return f"{start}The model has no {better} plan."
    if gap < 1e-6:
        return f"{start}{among} in the model is {better}."
    return f"{start}{among} in the model is more than {max(gap, 1e-4):.2%} {better}."


def plan_wording(solution: Solution, currency: str = "") -> Wording:
    """What to run and what it costs, for a planner that minimises expected cost."""
    plan = solution.plan
    cost = f"{amount(solution.objective)} {currency}".strip()
    period = "a day" if plan.timetable.days == 1 else f"for {plan.timetable.days} days"
    trips = counted(len(plan.timetable.trips), "trip")
    stopped = [_STOPPED[solution.status].strip()] if solution.status in _STOPPED else []
    return Wording(
        [f"Run the {trips} with {fleet_in_words(plan.units)}.", *stopped],
        in_the_model=[
            f"In the planning model it has an expected cost of {cost} {period}.",
            gap_sentence(solution.gap),
        ],
    )


def saving_in_words(who: str, saving: Difference, currency: str = "") -> str:
    """`saving` is the other plan's cost less this one's."""
    if saving["verdict"] == "higher":
        return f"{who} saves {money(saving, currency)} a day"
    if saving["verdict"] == "lower":
        return f"{who} costs {money(scaled(saving, -1), currency)} a day more"
    low = saving["low"]
    high = saving["high"]
    if low is None or high is None or high <= low:
        return "there is no clear difference"
    return f"there is no clear difference: from {amount(high)} a day less to {amount(-low)} more"
