"""A lower bound on the cost of every plan, raised in a thread of its own.

It is a best-first branch and bound on the routes' unit types. Each branch is bounded by the
relaxation on bundles. The open branches cover all plans, so the least of their bounds is valid at
every moment.
"""

import math
import threading
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace

from ....pipeline.planning.deadline import Deadline
from ...mip.highs import Outcome
from ...mip.tree import BestFirstTree
from ..model.problem import TimetableProblem
from .bundles import Scarcity
from .relaxation import Relaxed, relax

_REFINEMENTS = 3  # of a branch's bundles, at most
# Where more of the unit-km break the rule of one type, types are settled before minutes are.
_MIXED_SHARE = 0.002


@dataclass(frozen=True, eq=False)
class _Branch:
    """The plans in which some routes have these types."""

    bound: float
    route_types: Mapping[str, str]
    scarce: Scarcity
    refined: int = 0
    relaxed: Relaxed | None = None


class Bound:
    """Works on the branch of the lowest bound: gives routes their types, or narrows the bundles."""

    def __init__(self, problem: TimetableProblem, deadline: Deadline) -> None:
        self._problem = problem
        self._deadline = Deadline(within=deadline)
        self.value = -math.inf  # infinite if there is no plan
        self.first: Relaxed | None = None
        self.has_first = threading.Event()  # also set if there will be none
        pool = ThreadPoolExecutor(1, "railhedge-bound")
        self._work: Future[None] = pool.submit(self._run)
        self._work.add_done_callback(lambda _: self.has_first.set())
        pool.shutdown(wait=False)

    @property
    def finished(self) -> bool:
        """Whether the thread has ended. Its error is raised here."""
        self.raise_if_failed()
        return self._work.done()

    def raise_if_failed(self) -> None:
        """Raise the error that ended the thread, if one did."""
        if self._work.done():
            self._work.result()

    def stop(self) -> None:
        """Make the thread end soon. `value` stays valid."""
        self._deadline.stop()

    def _run(self) -> None:
        branches = BestFirstTree([_Branch(-math.inf, {}, Scarcity())])
        while branches:
            lowest = branches.pop()
            self.value = lowest.bound
            if lowest.relaxed:
                following = self._divided(lowest, lowest.relaxed)
                if not following:
                    return
            elif (following := self._solved(lowest)) is None:
                return
            branches.add(following)
        self.value = math.inf

    def _solved(self, branch: _Branch) -> list[_Branch] | None:
        """None if time ran out."""
        relaxed = relax(self._problem, branch.scarce, branch.route_types, self._deadline)
        if isinstance(relaxed, Outcome):
            return [] if relaxed.status == "infeasible" else None

        self.first = self.first or relaxed
        self.has_first.set()
        return [replace(branch, bound=max(branch.bound, relaxed.value), relaxed=relaxed)]

    def _divided(self, branch: _Branch, relaxed: Relaxed) -> list[_Branch]:
        study = self._problem.study
        unsolved = replace(branch, relaxed=None)
        mixed = relaxed.mixed_share() if study.settings.operations.one_type_per_route else 0
        if mixed < _MIXED_SHARE and branch.refined < _REFINEMENTS:
            scarce = relaxed.scarcity(self._problem, branch.scarce)
            if scarce != branch.scarce:
                return [replace(unsolved, scarce=scarce, refined=branch.refined + 1)]
        if mixed < 1e-6:
            return []
        # The likely types, and for each route the plans in which it is the first to have another.
        settled = dict(branch.route_types)
        others = []
        for route, likely in relaxed.type_choices(self._problem)[0].items():
            if route not in settled:
                others += (settled | {route: name} for name in study.fleet.types if name != likely)
                settled[route] = likely
        return [replace(unsolved, route_types=types) for types in (settled, *others)]
