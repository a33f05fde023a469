"""The models' part of the search: a plan for each design, and the rule of thumb."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ...pipeline.errors import NoPlanError
from ...pipeline.files import fingerprint
from ...pipeline.model.plan import Plan
from ...pipeline.model.study import Study
from ...pipeline.planning.deadline import Deadline
from ..circulation.baselines import rule_of_thumb_plan
from ..circulation.crowding import collapsed_crowding
from ..circulation.duties import plan_from_flows
from ..circulation.network import Network, build_network
from ..circulation.planner import cheapest_flows, without_clock
from ..circulation.settings import RuleOfThumbSettings
from .bench import Bench
from .designs import TUNING, Design
from .model.prices import LearntPrices
from .model.risk import Risks, add_risks

Brief = Design | RuleOfThumbSettings


@dataclass(frozen=True, eq=False)
class Proposer:
    """Solves the circulation model under one set of prices. It is sent to the workers."""

    study: Study
    prices: LearntPrices
    usual: Plan  # whose compositions the prices of lateness were reckoned for
    seconds: float = np.inf  # left to the search

    def key(self, brief: Brief) -> str:
        """A fingerprint of what a proposal depends on, within one study."""
        if isinstance(brief, RuleOfThumbSettings):
            return fingerprint(brief)
        return fingerprint(brief, self.usual.key, *vars(self.prices).values())

    def propose(self, brief: Brief) -> Plan | str:
        """A plan, or the reason that there is none."""
        deadline = Deadline(self.study.settings.solver.time_limit_s, self._deadline)
        try:
            if isinstance(brief, RuleOfThumbSettings):
                return rule_of_thumb_plan(self.study, brief, deadline).plan
            return self._plan(brief, deadline)
        except NoPlanError as error:
            return str(error)

    @cached_property
    def _deadline(self) -> Deadline:
        return Deadline(self.seconds)

    @cached_property
    def _network(self) -> Network:
        return build_network(self.study, reserves=True)

    def _plan(self, design: Design, deadline: Deadline) -> Plan:
        study, prices, network = self.study, self.prices, self._network
        ids = [trip.id for trip in study.timetable.trips]
        cover = dict(zip(ids, TUNING.cover_share * design.cover * prices.no_cover, strict=True))
        risks = Risks(
            dict(zip(ids, design.turns * prices.tight_turn, strict=True)),
            cover,
            {trip: study.fleet.in_order(self.usual.compositions[trip]) for trip in ids},
        )
        crowding = design.crowding * (prices.crowding + prices.slow_boarding)
        outcome, flows = cheapest_flows(
            without_clock(study, network, TUNING.gap),
            network,
            lambda block, moves: collapsed_crowding(block, study, moves, crowding),
            deadline,
            further_costs=partial(add_risks, study, risks),
        )
        if not outcome.found:
            raise NoPlanError("Time ran out before its model was solved.")
        plan = plan_from_flows(study, network, flows)
        # A unit with no work has no crew, so it must wait to be called like any reserve.
        duties = tuple(replace(duty, reserve=duty.stands_by) for duty in plan.duties)
        return replace(plan, duties=duties)


def proposals(
    bench: Bench, label: str, proposer: Proposer, briefs: Sequence[Brief]
) -> list[Plan | str]:
    """For each brief a verified plan, or the reason that there is none."""
    made: dict[str, Plan | str] = {}
    for key in map(proposer.key, briefs):
        if known := bench.recall(key):
            made[key] = known[0] or known[1]
    if missing := [brief for brief in briefs if proposer.key(brief) not in made]:
        bench.keep_time()
        timed = replace(proposer, seconds=bench.deadline.remaining_s)
        with bench.context.progress.step(f"{label}: planning", len(missing)) as step:
            for brief, result in bench.context.map(_propose, timed, missing):
                # What the deadline cut short is not kept, or a later run would take it as final.
                bench.keep_time()
                made[key := proposer.key(brief)] = result
                if isinstance(result, Plan):
                    bench.remember(key, result)
                else:
                    bench.remember(key, None, result)
                step.advance()
    return [made[proposer.key(brief)] for brief in briefs]


def _propose(proposer: Proposer, brief: Brief) -> Plan | str:
    return proposer.propose(brief)
