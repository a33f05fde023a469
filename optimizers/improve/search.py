"""The search: learn prices from simulated days, let the model propose, race, and learn again."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import count, islice

from ...pipeline.model.plan import Plan
from ...pipeline.planning.stopping import search_time_left_s
from ...pipeline.plurals import counted
from ...pipeline.results.words import amount
from ...pipeline.study import Study
from ...pipeline.verify import violations
from ..circulation.baselines import keeps_own_constraints
from ..circulation.spares import fewer_spares, spares_where_units_start, without_spares
from ..racing.race import Contender, Race
from ..racing.trials import OutOfTimeError, PlanTrials
from .designs import Design, designs_around
from .goal import race_goal
from .learning import first_prices, later_prices, outage_scale
from .proposals import Proposer, proposals, rule_of_thumb
from .result import RULE_OF_THUMB, Ending
from .settings import ImproveSettings

# Reserves are added to the best plan, and taken from it, in lots of this share of the fleet.
_SPARE_LOT = 0.02
_MOST_LOTS = 4
# While a target for punctuality is missed, each round raises the price of lateness so much.
_PUNCTUALITY_STEP = 4


@dataclass(eq=False)
class Found:
    """What a search leaves, however it ended."""

    fallback: Contender  # for a search that stops before any plans are compared
    race: Race
    rule_of_thumb: Plan | None = None
    rounds: int = 0
    ending: Ending = "finished"
    notes: list[str] = field(default_factory=list)

    @property
    def best(self) -> Contender:
        """The plan to recommend."""
        return self.race.best or self.fallback


@contextmanager
def until_stopped(found: Found) -> Iterator[None]:
    """The deadline, or Ctrl-C, ends the block and leaves the best plan so far."""
    try:
        yield
    except OutOfTimeError:
        # The end of a batch job is no limit of the study's, so the next run has to go on.
        found.ending = "time limit" if search_time_left_s() else "interrupted"
    except KeyboardInterrupt:
        found.ending = "interrupted"


def search(trials: PlanTrials, starts: Mapping[str, Plan], railway: Study, label: str) -> Found:
    """The plan that does best on the validation days. The first of `starts` is `solve`'s.

    Only those plans run that keep the rules of `railway` under a planner's `label`.
    """

    def admits(plan: Plan) -> bool:
        return not violations(railway, replace(plan, planner=label))

    entrants = [Contender(name, plan) for name, plan in starts.items()]
    found = Found(entrants[0], Race(trials, race_goal(trials.context.study), admits))
    with until_stopped(found):
        rule = rule_of_thumb(trials)
        if isinstance(rule, Plan):
            found.rule_of_thumb = rule
            entrants.append(Contender(RULE_OF_THUMB, rule))
        else:
            found.notes.append(f"The rule of thumb gives no plan. {rule}")
        found.race.open("Starting plans", entrants)
        _run_rounds(trials, found)
        _try_other_fleets(trials, found.race)
    return found


def _run_rounds(trials: PlanTrials, found: Found) -> None:
    context = trials.context
    race = found.race
    rules = context.study.settings.of(ImproveSettings)
    # The clock may have ended `solve`, so the prices rest on its plan only for want of another.
    proposer = _first_proposer(trials, found.rule_of_thumb or found.fallback.plan)
    centre = Design()
    design_of: dict[Contender, Design] = {}
    # With a time limit and no budget of its own, the search uses all the time and all the workers.
    open_ended = rules.time_limit_s and "rounds" not in rules.model_fields_set
    width = rules.candidates
    if open_ended and "candidates" not in rules.model_fields_set:
        width = max(width, context.tasks_at_once)
    for number in count(1) if open_ended else range(1, rules.rounds + 1):
        label = f"Round {number}"
        known = len(race.candidates)
        if number > 1 and race.best:
            prices = later_prices(trials, race.best.plan, proposer.prices)
            proposer = replace(proposer, prices=prices)
        designs = list(islice(designs_around(centre, number), width))
        entrants = {
            Contender(f"round {number}: {design}", plan): design
            for design, plan in zip(
                designs, proposals(trials, label, proposer, designs), strict=True
            )
            if isinstance(plan, Plan)
        }
        design_of |= entrants
        race.run(label, list(entrants))
        best = found.best
        found.rounds = number
        centre = design_of.get(best, centre)
        size = counted(len(best.plan.duties), "unit")
        cost = amount(float(best.cost.mean()))
        context.progress.say(f"{label}: the best plan has {size}, and costs {cost} a day.")
        if race.goal.shortfall(best, trials.days):
            centre = centre.times(1, _PUNCTUALITY_STEP, _PUNCTUALITY_STEP)
        elif open_ended and len(race.candidates) == known:
            return


def _first_proposer(trials: PlanTrials, start: Plan) -> Proposer:
    trials.keep_time()
    # With spares it would hide what outages cost.
    plan = without_spares(start)
    prices = first_prices(trials.context, plan)
    key = f"outages-{plan.key}"
    known = trials.checkpoints.recall(key)
    if known:
        scale = known.facts
    else:
        scale = outage_scale(trials, plan, prices)
        trials.checkpoints.remember(key, None, scale)
    return Proposer(trials.context.study, replace(prices, no_cover=scale * prices.no_cover), plan)


def _try_other_fleets(trials: PlanTrials, race: Race) -> None:
    """Race the best plan with a lot of reserves more, and fewer; go on while either wins."""
    start = race.best
    assert start
    study = trials.context.study
    lot = max(round(_SPARE_LOT * len(start.plan.duties)), 1)
    more = spares_where_units_start(study, start.plan, _MOST_LOTS * lot)
    fewer = fewer_spares(study, start.plan, _MOST_LOTS * lot)
    ladders = {"more": more, "fewer": fewer}
    for step in range(1, _MOST_LOTS + 1):
        entrants = {}
        for way, plans in ladders.items():
            change = min(step * lot, len(plans) - 1)
            if keeps_own_constraints(study, plans[change]):
                name = f"{start.name}, with {counted(change, 'reserve')} {way}"
                entrants[way] = Contender(name, plans[change])
        race.run("Reserves", list(entrants.values()))
        ladders = {way: ladders[way] for way in entrants if entrants[way] is race.best}
        if not ladders:
            return
