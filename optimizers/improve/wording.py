"""`improve`'s result in words."""

from collections import Counter

from ...pipeline.model.plan import Plan
from ...pipeline.planning.planner import Finished
from ...pipeline.plurals import counted
from ...pipeline.results.evaluation import Comparison
from ...pipeline.results.words import Wording, amount, fleet_in_words
from ...pipeline.study import Study
from .result import RULE_OF_THUMB, SOLVE, ImproveDetails, SearchRecord
from .settings import ImproveSettings

_ENDINGS = {
    "time limit": "The search reached its time limit. Raise improve.time_limit_s to go on.",
    "interrupted": "The search was interrupted. Run the command again to go on.",
}
_TERMS_NAMED = 3


def improve_wording(finished: Finished[ImproveDetails]) -> Wording:
    """What to run, how it was chosen, and where its gain comes from."""
    solution = finished.solution
    comparison = finished.comparison
    plan = solution.plan
    search = solution.details.improve
    runs = (
        f"Run the {counted(len(plan.timetable.trips), 'trip')} with {fleet_in_words(plan.units)}."
    )
    target = finished.study.settings.of(ImproveSettings).punctuality
    period = "a day" if plan.timetable.days == 1 else f"for {plan.timetable.days} days"
    in_the_model = (
        f"In solve's model it costs {amount(solution.objective)} {period}, and solve's own plan "
        f"{amount(solution.details.solve_objective)}. That model sees no late or missing units."
        if solution.details.recourse == "crowding"
        else f"With crowding as the only recourse, it costs {amount(solution.objective)} {period}."
    )
    return Wording(
        [
            runs + reserves_sentence(plan),
            *_shift_sentences(finished.study, plan),
            *search_sentences(search),
        ],
        advice=[*_target_sentences(search, target), *_fleet_sentences(search)],
        tiles=_saving_tiles(comparison) if comparison else (),
        in_the_model=[in_the_model],
    )


def search_sentences(search: SearchRecord) -> list[str]:
    """How a plan was chosen, and what kept the search from doing more."""
    days = search["validation_days"]
    if days:
        tried = counted(len(search["candidates"]), "plan")
        sentences = [f"It did best of {tried} on {counted(days, 'simulated validation day')}."]
    else:
        sentences = ["It is the model's own plan: no plans were compared in simulation."]
    if search["ending"] in _ENDINGS:
        sentences.append(_ENDINGS[search["ending"]])
    return sentences + search["notes"]


def _shift_sentences(study: Study, plan: Plan) -> list[str]:
    today = study.timetable
    shifts_s = [abs(t.departure_s - today.trip(t.id).departure_s) for t in plan.timetable.trips]
    if not any(shifts_s):
        return []
    return [f"It moves {counted(sum(map(bool, shifts_s)), 'trip')}, by at most {max(shifts_s)} s."]


def reserves_sentence(plan: Plan) -> str:
    """Where a plan's reserves stand, with a space before it; nothing if it has none."""
    reserves = Counter(duty.start_station for duty in plan.duties if duty.reserve)
    if not reserves:
        return ""
    by_depot = [f"{n} at {plan.timetable.name(station)}" for station, n in reserves.most_common()]
    if len(by_depot) > _TERMS_NAMED + 1:
        by_depot[_TERMS_NAMED:] = [f"and the rest at {len(by_depot) - _TERMS_NAMED} other depots"]
    return f" Keep {reserves.total()} of them in reserve: {', '.join(by_depot)}."


def _fleet_sentences(search: SearchRecord) -> list[str]:
    """The points of the fleet curve on either side of the chosen plan."""
    curve = search["fleet_curve"]
    place = next((n for n, point in enumerate(curve) if point["name"] == search["chosen"]), None)
    if place is None or len(curve) == 1:
        return []
    sides = []
    for point in (*curve[:place][-1:], *curve[place + 1 :][:1]):
        extra = point["extra_cost"]["mean"]
        points = 100 * point["extra_punctuality"]
        cost = f"{amount(abs(extra))} {'more' if extra >= 0 else 'less'} a day"
        change = f"{points:+.1f} points of punctuality" if round(points, 1) else "as punctual"
        units = counted(point["units"], "unit")
        sides.append(f"with {units} cost {cost} ({change})")
    return [f"On the validation days, the best plan {', and the best '.join(sides)}."]


def _target_sentences(search: SearchRecord, target: float | None) -> list[str]:
    reached = search["validation_punctuality"]
    if target is None or reached is None:
        return []
    if reached >= target:
        return [f"It held the target of {target:.1%} on time on the validation days."]
    return [
        f"No plan that was tried holds the target of {target:.1%} on time. This one came closest, "
        f"with {reached:.1%} on the validation days. Raise improve.rounds, or lower the target."
    ]


def _saving_tiles(comparison: Comparison) -> list[tuple[str, str]]:
    tiles = []
    for name, label in ((RULE_OF_THUMB, "the rule of thumb"), (SOLVE, "solve's plan")):
        if name in comparison["differences"]:
            saving = comparison["differences"][name]["cost"]
            cost = comparison["plans"][name]["measures"]["cost"]["mean"]
            clear = cost > 0 and saving["verdict"] != "no clear difference"
            tiles.append(
                (f"saving on {label}", f"{saving['mean'] / cost:.1%}" if clear else "unclear")
            )
    return tiles
