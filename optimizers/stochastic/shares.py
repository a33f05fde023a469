"""The scenarios as the first rank sees them: shared out, built once, and scored on request."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TypeVar, cast

import numpy as np

from ...pipeline.model.two_stage import TwoStage
from ...pipeline.planning.deadline import Deadline
from ...pipeline.planning.team import Rank, Team
from ..mip.outcome import OutOfTime
from .bundle import ScenarioBundle
from .recourse import Recourse, Score, build_recourses
from .root import Root

Reply = TypeVar("Reply")
# What a rank runs: it answers for each of its scenarios or bundles, or None if time ran out.
RankTask = Callable[..., Sequence[Reply | None]]


@dataclass(eq=False)
class RankShare:
    """What one rank holds."""

    root: Root
    recourses: dict[int, Recourse]
    bundles: dict[int, ScenarioBundle] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Scores:
    """By scenario, at one point. Only `costs` includes the direct costs."""

    point: np.ndarray
    costs: np.ndarray
    relaxed: np.ndarray
    slopes: np.ndarray  # [scenario, linked]


class Shares:
    """All scenarios, each of which is held by one rank of a team."""

    def __init__(self, team: Team, problem: TwoStage, root: Root) -> None:
        self.team = team
        self.problem = problem
        self.root = root
        self.probabilities = np.asarray(problem.probabilities, float)
        self.direct = np.zeros((0, len(root.linked)))  # [scenario, linked]
        self.floors = np.zeros(0)
        self.integer_recourse = False
        self._owned: list[list[int]] = []

    def __len__(self) -> int:
        return len(self.probabilities)

    def build(self, deadline: Deadline, bundles: list[np.ndarray] | None = None) -> None:
        """Each rank takes a run of neighbouring scenarios, so that it opens few files."""
        if bundles is None and self._owned:
            return
        bundles = bundles or list(np.arange(len(self))[:, None])
        parts = np.array_split(np.arange(len(bundles)), self.team.size)
        owned = [[int(index) for number in part for index in bundles[number]] for part in parts]
        if owned != self._owned:
            first = not self._owned
            self._owned = []
            built = self.gather(_build, deadline, self.problem, self.root, owned, first)
            self.direct, self.floors, integer = map(np.array, zip(*built, strict=True))
            self.integer_recourse = bool(integer.any())
            self._owned = owned

    def score(self, point: np.ndarray, deadline: Deadline, integer: bool = False) -> Scores:
        """Solve every scenario at a point. Without `integer`, the second stage is relaxed."""
        scores: list[Score] = self.gather(_score, deadline, point, integer)
        return Scores(
            point,
            np.array([score.cost for score in scores]) + self.direct @ point,
            np.array([score.relaxed for score in scores]),
            np.array([score.slope for score in scores]),
        )

    def gather(self, task: RankTask[Reply], deadline: Deadline, *arguments: object) -> list[Reply]:
        """The ranks' lists, joined. In a list, None says that time ran out."""
        results = [each for part in self.team.run(task, deadline, *arguments) for each in part]
        if any(result is None for result in results):
            raise OutOfTime
        return cast(list[Reply], results)


def _build(
    rank: Rank,
    deadline: Deadline,
    problem: TwoStage,
    root: Root,
    owned: list[list[int]],
    first: bool,
) -> list[tuple[np.ndarray, float, bool] | None]:
    wanted = owned[rank.number]
    before = {} if first else rank.held.recourses
    rank.held = share = RankShare(
        root, {index: before[index] for index in wanted if index in before}
    )
    for recourse in build_recourses(problem, [i for i in wanted if i not in before], root):
        if deadline.passed:
            return [None]
        share.recourses[recourse.index] = recourse
    share.recourses = dict(sorted(share.recourses.items()))
    built = []
    for recourse in share.recourses.values():
        if deadline.passed or (floor := recourse.floor(deadline)) is None:
            return [None]
        built.append((recourse.direct, floor, recourse.matrix.integer.any()))
    return built


def _score(rank: Rank, deadline: Deadline, point: np.ndarray, integer: bool) -> list[Score | None]:
    return [
        None if deadline.passed else recourse.score(point, deadline, integer)
        for recourse in rank.held.recourses.values()
    ]
