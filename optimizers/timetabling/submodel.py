"""The integrated model on one network, loaded into HiGHS."""

from collections.abc import Collection

import numpy as np

from ..circulation.model import timed_flows
from ..circulation.moves import Move
from ..circulation.network import Network
from ..deadline import Deadline
from ..highs import HighsModel, Outcome
from .model import add_group_counts, integrated_model
from .problem import Problem, Schedule


class Submodel:
    def __init__(
        self,
        problem: Problem,
        network: Network,
        today_only: bool = False,
        kept: Collection[Move] = (),
    ) -> None:
        model = integrated_model(problem, network, today_only, kept)
        counts = [] if today_only else add_group_counts(model, problem, network)
        self.moves, self.highs = network.moves, HighsModel(model)
        self.times_s = self.highs.times_s(timed_flows(model, network))
        self.counts = self.highs.columns(count for count, _ in counts)
        self.count_times = np.array([t for _, t in counts])
        self.fleet = self.highs.columns(model.fleet.values())
        self.columns = self.highs.columns(model.flow.values())

    def schedule(self, outcome: Outcome) -> Schedule | None:
        if outcome.values is None:
            return None
        flows = outcome.values[self.columns].round().astype(int).tolist()
        return Schedule(
            {m: n for m, n in zip(self.moves, flows, strict=True) if n}, outcome.objective
        )

    def outcome(self, schedule: Schedule | None) -> Outcome:
        """A schedule whose moves the network holds, as a start for the solver."""
        if schedule is None:
            return Outcome("no plan yet")
        flows = np.array([schedule.flows.get(move, 0) for move in self.moves], float)
        self.highs.set_bounds(self.columns, flows, flows)
        completed = self.highs.solve_mip(0, Deadline())
        self.highs.restore_bounds()
        return completed
