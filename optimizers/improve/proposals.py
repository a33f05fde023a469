"""The models' part of the search: a plan for each design, and the rule of thumb."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Generic, TypeVar

import numpy as np

from ...pipeline.errors import NoPlanError
from ...pipeline.files import fingerprint
from ...pipeline.model.fleet import Composition
from ...pipeline.model.plan import Plan
from ...pipeline.planning.deadline import Deadline
from ...pipeline.study import Study
from ..circulation.baselines import rule_of_thumb_plan
from ..circulation.crowding import collapsed_crowding
from ..circulation.least_cost import cheapest_flows, plan_on_track, without_clock
from ..circulation.network import Network, Service, build_network, study_services
from ..circulation.settings import RuleOfThumbSettings
from ..mip.large import is_large
from ..mip.outcome import Outcome
from ..mip.tuning import MipTuning
from ..racing.trials import PlanTrials
from .designs import Design
from .model.prices import LearntPrices
from .model.risk import Risks, add_risks

# A late start costs about as much again in the trains behind it, and in its own next turn.
KNOCK_ON = 2
# A candidate's model is solved to this gap. The simulator cannot tell closer plans apart.
GAP = 0.01
# Where the network is large, a trip is offered so many lengths of each kind of train, and empty
# runs between two depots lie this far apart.
_LENGTHS_OFFERED = 3
_EMPTY_STEP_S = 1200

Brief = TypeVar("Brief", Design, RuleOfThumbSettings)
# A rough dive would lose what the prices of risk gain.
_SEARCH = MipTuning(most_dear_share=1e-4)


@dataclass(frozen=True, eq=False)
class Proposer:
    """Solves the circulation model under one set of prices. It is sent to the workers."""

    study: Study
    prices: LearntPrices
    usual: Plan  # whose compositions the prices of lateness were reckoned for

    def key(self, design: Design) -> str:
        """A fingerprint of what a proposal depends on, within one study."""
        return fingerprint(design, self.usual.key, *vars(self.prices).values())

    def propose(self, design: Design, deadline: Deadline) -> Plan:
        """The cheapest plan at a design's prices. Raises `NoPlanError` if time runs out first."""
        study = self.study
        prices = self.prices
        ids = [trip.id for trip in study.timetable.trips]
        turns = KNOCK_ON * design.turns
        risks = Risks(
            dict(zip(ids, turns * prices.tight_turn, strict=True)),
            dict(zip(ids, turns * prices.failed_shunting, strict=True)),
            dict(zip(ids, design.cover * prices.no_cover, strict=True)),
            {trip: study.fleet.in_order(self.usual.compositions[trip]) for trip in ids},
        )
        crowding = design.crowding * (prices.crowding + prices.slow_boarding)

        def solve(network: Network, until: Deadline) -> tuple[Outcome, np.ndarray]:
            return cheapest_flows(
                without_clock(study, self._network, GAP),
                network,
                lambda block, moves: collapsed_crowding(block, study, moves, crowding),
                until,
                further_costs=partial(add_risks, study, risks),
                tuning=_SEARCH,
            )

        for network in self._networks(crowding):
            outcome, flows = solve(network, deadline)
            if outcome.found:
                return _idle_units_in_reserve(plan_on_track(study, network, flows, solve, deadline))
            if deadline.passed:
                break
        raise NoPlanError("Time ran out before its model was solved.")

    @cached_property
    def _network(self) -> Network:
        return build_network(self.study, reserves=True)

    def _networks(self, crowding: np.ndarray) -> Iterator[Network]:
        """A proposal needs no bound, so it may do without most of a large network."""
        if is_large(len(self._network.moves)):
            services = list(self._likely_services(crowding))
            moves = build_network(self.study, services, True, _EMPTY_STEP_S).moves
            yield Network([move for move in moves if not move.rare])
        yield self._network

    def _likely_services(self, crowding: np.ndarray) -> Iterator[Service]:
        """Each trip with its cheapest lengths, and with its usual train, which keeps a plan."""
        fleet = self.study.fleet
        for (trip, trains), row in zip(study_services(self.study), crowding, strict=True):
            prices = dict(zip(fleet.compositions, row, strict=True))
            by_kind: dict[frozenset[str], list[tuple[float, Composition]]] = defaultdict(list)
            for train in trains:
                cost = prices[train] + trip.km * fleet.cost_per_km(train)
                by_kind[frozenset(train)].append((cost, train))
            kept = {fleet.in_order(self.usual.compositions[trip.id])}
            for alike in by_kind.values():
                kept.update(train for _, train in sorted(alike)[:_LENGTHS_OFFERED])
            yield trip, [train for train in trains if train in kept]


def _idle_units_in_reserve(plan: Plan) -> Plan:
    """A unit with no work has no crew, so it must wait to be called like any reserve."""
    duties = tuple(replace(duty, reserve=duty.stands_by) for duty in plan.duties)
    return replace(plan, duties=duties)


def proposals(
    trials: PlanTrials, label: str, proposer: Proposer, designs: Sequence[Design]
) -> list[Plan | str]:
    """For each design a verified plan, or the reason that there is none."""
    briefs = {proposer.key(design): design for design in designs}
    made = _solved(trials, f"{label}: planning", proposer.propose, briefs)
    return [made[proposer.key(design)] for design in designs]


def rule_of_thumb(trials: PlanTrials) -> Plan | str:
    """The verified plan of the study's rule of thumb, or the reason that there is none."""
    study = trials.context.study
    rule = study.settings.of(RuleOfThumbSettings)
    key = fingerprint(rule)
    solve = partial(_by_rule, study)
    return _solved(trials, "Planning by the rule of thumb", solve, {key: rule})[key]


def _by_rule(study: Study, rule: RuleOfThumbSettings, deadline: Deadline) -> Plan:
    return rule_of_thumb_plan(study, rule, deadline).plan


def _solved(
    trials: PlanTrials,
    label: str,
    solve: Callable[[Brief, Deadline], Plan],
    briefs: Mapping[str, Brief],
) -> dict[str, Plan | str]:
    """What is stored under each brief's key, and otherwise what the workers make of it."""
    made: dict[str, Plan | str] = {}
    for key in briefs:
        known = trials.checkpoints.recall(key)
        if known:
            made[key] = known.plan or known.facts
    missing = [key for key in briefs if key not in made]
    if missing:
        trials.keep_time()
        each_s = trials.context.study.settings.solver.time_limit_s
        timed = _Timed(solve, briefs, each_s, trials.deadline.remaining_s)
        with trials.context.progress.step(label, len(missing)) as step:
            for key, result in trials.context.map(_propose, timed, missing):
                # What the deadline cut short is not kept, or a later run would take it as final.
                trials.keep_time()
                made[key] = result
                if isinstance(result, Plan):
                    trials.checkpoints.remember(key, result)
                else:
                    trials.checkpoints.remember(key, None, result)
                step.advance()
    return made


@dataclass(frozen=True, eq=False)
class _Timed(Generic[Brief]):
    """A solve with its time limits, as a worker gets it."""

    solve: Callable[[Brief, Deadline], Plan]
    briefs: Mapping[str, Brief]
    each_s: float | None
    left_s: float  # to the search

    @cached_property
    def end(self) -> Deadline:
        """Workers' clocks differ, so it starts with a worker's first task."""
        return Deadline(self.left_s)


def _propose(timed: _Timed[Brief], key: str) -> Plan | str:
    try:
        return timed.solve(timed.briefs[key], Deadline(timed.each_s, timed.end))
    except NoPlanError as error:
        return str(error)
