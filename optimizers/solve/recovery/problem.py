"""The rolling-stock problem in two stages, in the form that the decompositions take."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from ....pipeline.errors import InputError
from ....pipeline.io.stores.scenarios import ScenarioSet
from ....pipeline.model.plan import Plan
from ....pipeline.model.two_stage import BlockBuilder, FirstStage, TwoStage
from ....pipeline.pyomo_types import Block
from ....pipeline.study import Study
from ...circulation.duties import plan_from_flows
from ...circulation.extension import add_own_constraints
from ...circulation.model import add_circulation, add_cover, flows_of, timed_flows
from ...circulation.network import Network, build_network
from ...circulation.paths.offers import PathOffers
from .block import crowding_block, recovery_block
from .days import Conditions, mean_conditions, stored_conditions
from .layout import RecoveryLayout
from .prices import LegFigures
from .stock import add_stock, reserves_of

_Reader = Callable[[Sequence[int]], Iterator[Conditions]]


@dataclass(frozen=True, eq=False)
class RollingStock:
    """Implements `TwoStage`: the circulation, then each day's crowding or recovery."""

    study: Study
    probabilities: np.ndarray
    conditions: _Reader
    offers: PathOffers = field(default_factory=PathOffers)

    @classmethod
    def stored(cls, study: Study, sets: Mapping[int, ScenarioSet]) -> "RollingStock":
        """`sets` has one for each day of the timetable."""
        batches = next(iter(sets.values())).batches
        weights = np.concatenate([batches.read(s, ["weight"])["weight"] for s in batches.spans])
        return cls(study, weights / weights.sum(), partial(stored_conditions, study, sets))

    @classmethod
    def of_days(cls, study: Study, days: Sequence[Conditions]) -> "RollingStock":
        """Make the problem for equally likely days that are held in memory."""
        return cls(study, np.full(len(days), 1 / len(days)), partial(_chosen, days))

    def mean_day(self) -> "RollingStock":
        """Mean demand, and nothing goes wrong."""
        return replace(self.of_days(self.study, [mean_conditions(self.study)]), offers=self.offers)

    def part(self, days: range) -> "RollingStock":
        """The same problem on some of its days."""
        probabilities = self.probabilities[days]
        conditions = partial(_shifted, self.conditions, days.start)
        return RollingStock(
            self.study, probabilities / probabilities.sum(), conditions, self.offers
        )

    @property
    def recovers(self) -> bool:
        """Whether the second stage is recovery, and not only crowding."""
        return self.study.settings.solver.recourse == "recovery"

    @cached_property
    def network(self) -> Network:
        """The first stage's moves."""
        return self.offers.network(self.study, build_network(self.study, reserves=self.recovers))

    def first_stage(self, block: Block) -> FirstStage:
        """Add the circulation, and link its compositions, stocks and reserves to the days."""
        study = self.study
        network = self.network
        layout = RecoveryLayout(self.study)
        add_circulation(block, study, network)
        add_cover(block, network)
        add_own_constraints(block, study, network)
        index = study.timetable.trip_index
        runs = {(index[m.trip.id], m.composition): i for i, m in enumerate(network.moves) if m.trip}
        linked = [block.flow[runs[choice]] for choice in layout.choices]
        worth = [0.0] * len(linked)
        totals = list(block.fleet.values())
        if self.recovers:
            reserves = reserves_of(block, study, network)
            totals += reserves.values()
            types = study.fleet.types
            for (depot, name), stock in add_stock(block, study, network, layout):
                linked.append(stock)
                # One more unit raises every count of the day, so they share its cost.
                worth.append(types[name].cost_per_day / len(layout.times[depot]))
            linked += (reserves[pool] for pool in layout.reserves)
            worth += (types[name].cost_per_day for _, name in layout.reserves)
        timed = timed_flows(block, network)
        return FirstStage(block.operating_cost, linked, worth, timed, totals)

    def scenarios(self, indices: Sequence[int]) -> Iterator[BlockBuilder]:
        """Give a builder for each of these days."""
        build = recovery_block if self.recovers else crowding_block
        figures = LegFigures(self.study)
        layout = RecoveryLayout(self.study)
        return (build(figures, layout, day) for day in self.conditions(indices))

    def plan(self, block: Block) -> Plan:
        """Of a solved first stage."""
        return plan_from_flows(self.study, self.network, flows_of(block))

    def __reduce__(self) -> tuple[object, ...]:
        return RollingStock, (self.study, self.probabilities, self.conditions, self.offers)


def as_posed(problem: RollingStock) -> TwoStage:
    """The problem that is solved: this one, or what the study's own `two_stage` makes of it."""
    return _UsersProblem(problem) if problem.study.extensions.two_stage else problem


@dataclass(frozen=True, eq=False)
class _UsersProblem:
    """A user's problem. Each rank makes it anew, so it does not have to be picklable."""

    built_in: RollingStock

    @cached_property
    def _problem(self) -> TwoStage:
        change = self.built_in.study.extensions.two_stage
        assert change
        return change(self.built_in)

    @property
    def probabilities(self) -> np.ndarray:
        return self._problem.probabilities

    def first_stage(self, block: Block) -> FirstStage:
        stage = self._problem.first_stage(block)
        if not hasattr(block, "flow"):
            raise InputError(
                "Your two-stage problem has no circulation to read a plan from. "
                "Call the given problem's first_stage within your own."
            )
        return stage

    def scenarios(self, indices: Sequence[int]) -> Iterator[BlockBuilder]:
        return self._problem.scenarios(indices)

    def __reduce__(self) -> tuple[object, ...]:
        return _UsersProblem, (self.built_in,)


def _chosen(days: Sequence[Conditions], indices: Sequence[int]) -> Iterator[Conditions]:
    return (days[index] for index in indices)


def _shifted(read: _Reader, first: int, indices: Sequence[int]) -> Iterator[Conditions]:
    return read([first + index for index in indices])
