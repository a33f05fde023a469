"""Through trains in the peak: units that stay aboard from one trip to the next count once."""

from collections import defaultdict
from collections.abc import Iterator

from ....pipeline.pyomo_types import Block, Variable
from ...mip.linear import Terms
from .problem import PeakProblem

Link = tuple[int, int]  # a train of the peak, and one that it runs on as
Aboard = dict[Link, list[Variable]]  # by unit type: the units that stay aboard
# The least that a sum may be, its terms, and the most.
Row = tuple[float | None, Terms, float | None]


def units_aboard(model: Block, problem: PeakProblem) -> Aboard:
    """New variables A[link, u], for the links that have both their trips in the peak."""
    number = {trip.id: train for train, trip in enumerate(problem.trips)}
    aboard = {}
    for first, trip in enumerate(problem.trips):
        for onward in problem.study.timetable.through.after.get(trip.id, ()):
            if onward.id in number:
                aboard[first, number[onward.id]] = [model.integer.add() for _ in problem.types]
    return aboard


def through_rows(problem: PeakProblem, aboard: Aboard, units: list[list[Terms]]) -> Iterator[Row]:
    """sum_u A[link, u] >= 1, and for each train c, sum of A[link, u] over its links = N[c, u]

    That holds for the links out of c, and for those into it. Where some of them lead to a trip
    outside the peak, it is <=, and each of those keeps a unit.
    """
    through = problem.study.timetable.through
    for counts in aboard.values():
        yield 1, [(1, count) for count in counts], None
    for end, published in enumerate((through.after, through.before)):
        links_of: dict[int, list[Link]] = defaultdict(list)
        for link in aboard:
            links_of[link[end]].append(link)
        for train, links in links_of.items():
            outside = len(published[problem.trips[train].id]) - len(links)
            left_over: Terms = []
            for index, terms in enumerate(units[train]):
                others = [*terms, *((-1, aboard[link][index]) for link in links)]
                left_over += others
                yield 0, others, None if outside else 0
            if outside:
                yield outside, left_over, None
