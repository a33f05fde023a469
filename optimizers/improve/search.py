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
from .bench import Bench, OutOfTimeError
from .designs import TUNING, Design, designs_around
from .learning import first_prices, later_prices, outage_scale
from .proposals import Proposer, proposals, rule_of_thumb
from .race import Contender, Race, RaceGoal
from .result import RULE_OF_THUMB, Ending
from .settings import ImproveSettings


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


def search(bench: Bench, starts: Mapping[str, Plan], railway: Study, label: str) -> Found:
    """The plan that does best on the validation days. The first of `starts` is `solve`'s.

    Only those plans run that keep the rules of `railway` under a planner's `label`.
    """

    def admits(plan: Plan) -> bool:
        return not violations(railway, replace(plan, planner=label))

    entrants = [Contender(name, plan) for name, plan in starts.items()]
    found = Found(entrants[0], Race(bench, RaceGoal.of(bench.context.study), admits))
    with until_stopped(found):
        rule = rule_of_thumb(bench)
        if isinstance(rule, Plan):
            found.rule_of_thumb = rule
            entrants.append(Contender(RULE_OF_THUMB, rule))
        else:
            found.notes.append(f"The rule of thumb gives no plan. {rule}")
        found.race.open("Starting plans", entrants)
        _run_rounds(bench, found)
        _try_other_fleets(bench, found.race)
    return found


def _run_rounds(bench: Bench, found: Found) -> None:
    context = bench.context
    race = found.race
    rules = context.study.settings.of(ImproveSettings)
    # The clock may have ended `solve`, so the prices rest on its plan only for want of another.
    proposer = _first_proposer(bench, found.rule_of_thumb or found.fallback.plan)
    centre = Design()
    # With a time limit and no budget of its own, the search uses all the time and all the workers.
    open_ended = rules.time_limit_s and "rounds" not in rules.model_fields_set
    width = rules.candidates
    if open_ended and "candidates" not in rules.model_fields_set:
        width = max(width, context.tasks_at_once)
    for number in count(1) if open_ended else range(1, rules.rounds + 1):
        label = f"Round {number}"
        known = len(race.candidates)
        if number > 1 and race.best:
            prices = later_prices(bench, race.best.plan, proposer.prices)
            proposer = replace(proposer, prices=prices)
        designs = list(islice(designs_around(centre, number), width))
        made = zip(designs, proposals(bench, label, proposer, designs), strict=True)
        race.run(
            label,
            [Contender(f"round {number}: {d}", p, d) for d, p in made if isinstance(p, Plan)],
        )
        best = found.best
        found.rounds = number
        centre = best.design or centre
        size = counted(len(best.plan.duties), "unit")
        cost = amount(float(best.cost.mean()))
        context.progress.say(f"{label}: the best plan has {size}, and costs {cost} a day.")
        if race.goal.shortfall(best, bench.days):
            centre = centre.times(1, TUNING.punctuality_step, TUNING.punctuality_step)
        elif open_ended and len(race.candidates) == known:
            return


def _first_proposer(bench: Bench, start: Plan) -> Proposer:
    bench.keep_time()
    # With spares it would hide what outages cost.
    plan = without_spares(start)
    prices = first_prices(bench.context, plan)
    key = f"outages-{plan.key}"
    known = bench.recall(key)
    if known:
        scale = known[1]
    else:
        scale = outage_scale(bench, plan, prices)
        bench.remember(key, None, scale)
    return Proposer(bench.context.study, replace(prices, no_cover=scale * prices.no_cover), plan)


def _try_other_fleets(bench: Bench, race: Race) -> None:
    """Race the best plan with a lot of reserves more, and fewer; go on while either wins."""
    start = race.best
    assert start
    study = bench.context.study
    lot = max(round(TUNING.spare_lot * len(start.plan.duties)), 1)
    more = spares_where_units_start(study, start.plan, TUNING.most_lots * lot, spread=True)
    fewer = fewer_spares(study, start.plan, TUNING.most_lots * lot)
    ladders = {"more": more, "fewer": fewer}
    for step in range(1, TUNING.most_lots + 1):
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
