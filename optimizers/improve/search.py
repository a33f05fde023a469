"""The search: learn prices from simulated days, let the model propose, race, and learn again."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import count, islice

from ...pipeline.model.plan import Plan
from ...pipeline.planning.stopping import search_time_left_s
from ...pipeline.results.words import amount, counted
from ...pipeline.verify import stock
from ..circulation.baselines import keeps_own_constraints
from ..circulation.settings import RuleOfThumbSettings
from ..circulation.spares import spares_where_units_start, without_spares
from .bench import Bench, OutOfTimeError
from .designs import TUNING, Design, designs_around
from .learning import first_prices, later_prices, outage_scale
from .proposals import Proposer, proposals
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


def search(
    bench: Bench, starts: Mapping[str, Plan], admits: Callable[[Plan], bool] = lambda _: True
) -> Found:
    """The plan that does best on the validation days. The first of `starts` is `solve`'s.

    `admits` may hold plans to further rules.
    """
    entrants = [Contender(name, plan) for name, plan in starts.items()]
    found = Found(entrants[0], Race(bench, RaceGoal.of(bench.context.study), admits))
    with until_stopped(found):
        _run_rounds(bench, found.race, entrants, found)
        _try_other_fleets(bench, found.race)
    return found


def _run_rounds(bench: Bench, race: Race, entrants: list[Contender], found: Found) -> None:
    context, study, first = bench.context, bench.context.study, entrants[0].plan
    rules = study.settings.of(ImproveSettings)
    proposer, centre = _first_proposer(bench, first), Design()
    # With a time limit and no budget of its own, the search uses all the time and all the workers.
    open_ended = rules.time_limit_s and "rounds" not in rules.model_fields_set
    width = rules.candidates
    if open_ended and "candidates" not in rules.model_fields_set:
        width = max(width, context.tasks_at_once)
    for number in count(1) if open_ended else range(1, rules.rounds + 1):
        label, known = f"Round {number}", len(race.candidates)
        designs = list(islice(designs_around(centre, number), width))
        if number == 1:
            briefs = [study.settings.of(RuleOfThumbSettings), *designs]
            rule, *made = proposals(bench, label, proposer, briefs)
            if isinstance(rule, Plan):
                found.rule_of_thumb = rule
                entrants.append(Contender(RULE_OF_THUMB, rule))
            else:
                found.notes.append(f"The rule of thumb gives no plan. {rule}")
        else:
            assert race.best
            prices = later_prices(bench, race.best.plan, proposer.prices)
            proposer, entrants = replace(proposer, prices=prices), []
            made = proposals(bench, label, proposer, designs)
        for design, plan in zip(designs, made, strict=True):
            if isinstance(plan, Plan):
                entrants.append(Contender(f"round {number}: {design}", plan, design))
        race.run(label, entrants)
        best = race.best
        assert best
        found.rounds, centre = number, best.design or centre
        size, cost = counted(len(best.plan.duties), "unit"), amount(float(best.cost.mean()))
        context.progress.say(f"{label}: the best plan has {size}, and costs {cost} a day.")
        if race.goal.shortfall(best, bench.days):
            centre = centre.times(1, TUNING.punctuality_step, TUNING.punctuality_step)
        elif open_ended and len(race.candidates) == known:
            return


def _first_proposer(bench: Bench, plan: Plan) -> Proposer:
    bench.keep_time()
    prices, key = first_prices(bench.context, plan), f"outages-{plan.key}"
    if known := bench.recall(key):
        scale = known[1]
    else:
        bench.remember(key, None, scale := outage_scale(bench, plan, prices))
    return Proposer(bench.context.study, replace(prices, no_cover=scale * prices.no_cover), plan)


def _try_other_fleets(bench: Bench, race: Race) -> None:
    """Race the best plan with a lot of reserves more, and with a lot fewer."""
    assert race.best
    study, plan = bench.context.study, race.best.plan
    lot = max(round(TUNING.spare_lot * len(plan.duties)), 1)
    entrants = []
    for other in spares_where_units_start(study, plan, lot, True)[-1], without_spares(plan, lot):
        if any(stock.check(study, other)):
            continue
        if (more := len(other.duties) - len(plan.duties)) and keeps_own_constraints(study, other):
            change = f"{counted(abs(more), 'reserve')} {'more' if more > 0 else 'fewer'}"
            entrants.append(Contender(f"{race.best.name}, with {change}", other))
            bench.remember(other.key, other)
    race.run("Reserves", entrants)
