"""The trains that stand ready at a given moment, as an expression in the circulation model."""

from bisect import bisect_right

from ...pipeline.pyomo_types import Block, Variable
from .moves import Timeline
from .network import Network

Terms = list[tuple[float, Variable]]


class ReadyStock:
    """Reads the stock of a block that `add_circulation` has filled."""

    def __init__(self, block: Block, network: Network) -> None:
        self._flow: list[Variable] = list(block.flow.values())
        self._nodes = network.events
        self._starts_s = {
            line: [node[0][0] for node in nodes] for line, nodes in self._nodes.items()
        }
        # Every node but a time line's last has a variable for the trains that wait after it.
        waiting = iter(block.waiting.values())
        self._after = {
            line: [next(waiting) for _ in nodes[1:]] for line, nodes in self._nodes.items()
        }

    def at(self, timeline: Timeline, time_s: int) -> Terms:
        """Trains on a time line once all that happens up to and in that second is done."""
        number = bisect_right(self._starts_s.get(timeline, ()), time_s) - 1
        if number < 0:
            return []
        # Counting back from the node's end is shortest for a moment among its departures.
        later = self._nodes[timeline][number]
        terms: Terms = [
            (-count, self._flow[move]) for at_s, _, move, count in later if at_s > time_s
        ]
        if number < len(self._after[timeline]):
            terms.append((1, self._after[timeline][number]))
        return terms
