"""The report's sections on how plans differ: in results, and in trips and duties."""

from collections.abc import Mapping, Sequence

from ...pipeline.charts.differences import UNCLEAR, Compared, difference_chart
from ...pipeline.charts.parts import Choice, Grid, Part, Section
from ...pipeline.plurals import counted
from ...pipeline.results.evaluation import Comparison, Difference, scaled
from ...pipeline.results.measures import COST_TERMS, measure_label
from ...pipeline.results.plan_changes import Change, Working, changes_between, workings
from ...pipeline.results.words import with_interval
from ..stages.recommendation import TestedPlans
from .answer import by_cost, plan_name

# Those of which more, or less, is plainly better.
_MORE_IS_BETTER = ("punctuality", "reused_kwh")
_SERVICE = (
    *("punctuality", "cancellations", "short_trips", "knock_on_min", "passenger_delay_min"),
    *("waiting_min", "crowded_passenger_min", "left_behind", "gave_up", "visits_at_risk"),
    *("supplied_kwh", "reused_kwh"),
)
_MOST_LISTED = 1500


def difference_section(comparison: Comparison, currency: str) -> Section:
    """The first plan less each of the others, the best of them first."""
    first = plan_name(next(iter(comparison["plans"])))
    costs = {}
    service = {}
    for other in by_cost(comparison):
        name = plan_name(other)
        differences = comparison["differences"][other]
        means = {m: each["mean"] for m, each in comparison["plans"][other]["measures"].items()}
        axis = f"Difference in {currency or 'cost'} a day"
        costs[name] = difference_chart(_cost_rows(differences), axis)
        rows = _service_rows(differences, means)
        if rows:
            service[name] = difference_chart(rows, "Difference as a share", percent=True)
    if not costs:
        return Section("Differences")
    about = (
        f"Each mark is {first} less the other plan, on the same days, and its line is the 95% "
        "interval. A line that crosses zero shows no clear difference."
    )
    parts = [about, Choice("Cost against", costs), Choice("Service against", service)]
    return Section("Differences", parts)


def _cost_rows(differences: Mapping[str, Difference]) -> list[Compared]:
    return [
        _compared(measure, differences[measure], 1)
        for measure in ("cost", *(f"cost_{term}" for term in COST_TERMS))
        if measure == "cost" or abs(differences[measure]["mean"]) >= 0.5
    ]


def _service_rows(
    differences: Mapping[str, Difference], means: Mapping[str, float]
) -> list[Compared]:
    """As a share of the larger of the two plans' figures, which keeps all on one scale."""
    rows = []
    for measure in _SERVICE:
        mean = differences[measure]["mean"] if measure in differences else 0
        if abs(mean) > 1e-9:
            larger = max(means[measure], means[measure] - mean)
            rows.append(_compared(measure, differences[measure], 1 / larger))
    return rows


def _compared(measure: str, other_less_first: Difference, scale: float) -> Compared:
    change = scaled(other_less_first, -1)
    judgement = UNCLEAR
    if other_less_first["verdict"] != UNCLEAR:
        judgement = "better" if (change["mean"] > 0) == (measure in _MORE_IS_BETTER) else "worse"
    figure = with_interval(change, share=measure == "punctuality")
    sign = "+" if change["mean"] > 0 else ""
    return Compared(f"{measure_label(measure)}: {sign}{figure}", scaled(change, scale), judgement)


def change_section(tested: TestedPlans) -> Section:
    """How the first plan differs from each of the others."""
    first = workings(tested.first.plan)
    parts = []
    for name in tested.comparison["differences"]:
        changes = changes_between(workings(tested.contenders[name].plan), first)
        parts += change_parts(changes, plan_name(name), plan_name(tested.first_name))
    return Section("Trips and duties that differ", parts)


def change_parts(changes: Sequence[Change], before: str, after: str) -> list[Part]:
    """A sentence that counts the changes between two named plans, and a table of them."""
    if not changes:
        return [f"Beside {before}, {after} runs every trip in the same way."]
    both = [(each["before"], each["after"]) for each in changes if each["before"] and each["after"]]
    counts = {
        "another train": sum(old["train"] != new["train"] for old, new in both),
        "another time": sum(old["departure"] != new["departure"] for old, new in both),
        "other trips next in the duty": sum(old["then"] != new["then"] for old, new in both),
        "no match in the other plan": len(changes) - len(both),
    }
    told = ", ".join(f"{count:,} with {what}" for what, count in counts.items() if count)
    rows = [
        [each["trip_id"], *_cells(each["before"]), *_cells(each["after"])]
        for each in changes[:_MOST_LISTED]
    ]
    header = ["Trip", f"In {before}", "Then", f"In {after}", "Then"]
    caption = f"The {'first ' if len(changes) > len(rows) else ''}{counted(len(rows), 'trip')}"
    return [
        f"Beside {before}, {after} differs in {counted(len(changes), 'trip')}: {told}.",
        Grid(header, rows, caption, text_columns=5, folded=True),
    ]


def _cells(working: Working | None) -> list[str]:
    if working is None:
        return ["not run", ""]
    return [f"{working['departure']}, {working['train']}", ", ".join(working["then"]) or "ends"]
