"""Whether trains can still all get clear, so that they never lock each other in.

A train holds one berth while it waits for the next. Trains can therefore lock only where berths
follow one another in a circle, as single track and its stations do. We call the berths that are
joined by such circles a *tangle*. A train enters one, or moves within it, only if all the trains
there could then still get out:

1. Any train that has a clear way out is taken away, and so on while there is one. This is the
   banker's algorithm (Dijkstra, 1965, "Cooperating sequential processes").
2. The rest must be able to move in the timetable's order. So punctual trains are never held.

The first move of that way out passes the same test. So some train can always move.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from ...pipeline.infrastructure.layout import NO_BERTH
from ..compiling import Rows, compiled, inlined

NO_TANGLE = -1
_GONE = -1
_LATER_S = 2**40  # a train that moves in thought does so after all that have really moved


class Claim(NamedTuple):
    """A berth on a train's way. The next claim is the same train's next."""

    berth: int
    due_s: int


class BerthRow(NamedTuple):
    room: int
    in_order: bool
    tangle: int
    first_place: int  # in a list of the places of all berths


class Position(NamedTuple):
    """Where a train is."""

    claim: int
    since_s: int


def tangles_of(claimed: np.ndarray, berths: int) -> np.ndarray:
    """[berth]: its tangle. `claimed` has the berths of all claims."""
    pairs = _successions(claimed)
    graph = csr_array((np.ones(pairs.shape[1]), tuple(pairs)), shape=(berths, berths))
    _, labels = connected_components(graph, connection="strong")
    return np.where(np.bincount(labels)[labels] > 1, labels, NO_TANGLE)


def fewest_to_lock(claimed: np.ndarray, berths: np.ndarray) -> int:
    """Trains lock only if they fill a whole circle of berths. Fewer than this cannot."""
    tangled = np.flatnonzero(berths["tangle"] != NO_TANGLE)
    if not len(tangled):
        return 0
    pairs = _successions(claimed)
    pairs = pairs[:, np.isin(pairs, tangled).all(axis=0)]
    room = berths["room"][pairs[1]]
    before, after = np.searchsorted(tangled, pairs).astype(np.int32)
    graph = csr_array((room, (before, after)), shape=(len(tangled),) * 2)
    room_on_way_back = dijkstra(graph)[after, before]
    return int((room + room_on_way_back).min())


def _successions(claimed: np.ndarray) -> np.ndarray:
    """Two rows: each berth that a train holds, and the one that it then asks for."""
    follows = (claimed[:-1] != NO_BERTH) & (claimed[1:] != NO_BERTH)
    base = int(claimed.max()) + 1
    pairs = np.unique(claimed[:-1][follows] * base + claimed[1:][follows])
    return np.array(divmod(pairs, base), np.int32)


@compiled
def is_ahead(claims: Rows, claim: int, since_s: int, other: int, other_since_s: int) -> bool:
    """Of two trains in one berth. If they came in the same second, the one due out first leads."""
    if since_s != other_since_s:
        return since_s < other_since_s
    return (claims[claim + 1].due_s, claim) < (claims[other + 1].due_s, other)


@compiled
def all_can_clear(claims: Rows, berths: Rows, trains: Rows, counts: np.ndarray) -> bool:
    """`trains` has the `Position` of each train in a tangle, and `counts` a 0 for each berth.

    The positions are overwritten.
    """
    for train in trains:
        counts[claims[train.claim].berth] += 1
    left = len(trains)
    cleared = True
    while left and cleared:
        cleared = False
        for number in range(len(trains)):
            if trains[number].claim != _GONE and _has_way_out(
                claims, berths, trains, counts, number
            ):
                counts[claims[trains[number].claim].berth] -= 1
                trains[number].claim = _GONE
                left -= 1
                cleared = True
    while left:
        number = _next_in_order(claims, berths, trains, counts)
        if number == _GONE:
            break
        train = trains[number]
        counts[claims[train.claim].berth] -= 1
        if _stays_in_tangle(claims, berths, train.claim):
            train.claim += 1
            train.since_s = _LATER_S + claims[train.claim].due_s
            counts[claims[train.claim].berth] += 1
        else:
            train.claim = _GONE
            left -= 1
    for train in trains:
        if train.claim != _GONE:
            counts[claims[train.claim].berth] = 0
    return left == 0


@inlined
def _stays_in_tangle(claims: Rows, berths: Rows, claim: int) -> bool:
    """Whether the berth after this one is in the same tangle."""
    following = claims[claim + 1].berth
    return following != NO_BERTH and berths[following].tangle == berths[claims[claim].berth].tangle


@inlined
def _leads(claims: Rows, berths: Rows, trains: Rows, counts: np.ndarray, number: int) -> bool:
    """Whether no train in its own berth has to leave before it."""
    train = trains[number]
    berth = claims[train.claim].berth
    if counts[berth] == 1 or not berths[berth].in_order:
        return True
    for other in trains:
        beside = other.claim != _GONE and claims[other.claim].berth == berth
        if beside and is_ahead(claims, other.claim, other.since_s, train.claim, train.since_s):
            return False
    return True


@inlined
def _has_way_out(claims: Rows, berths: Rows, trains: Rows, counts: np.ndarray, number: int) -> bool:
    """Whether a train could leave its tangle while all the others stand still."""
    claim = trains[number].claim
    start = claims[claim].berth
    while _stays_in_tangle(claims, berths, claim):
        claim += 1
        berth = claims[claim].berth
        others = counts[berth] - (berth == start)
        if others >= berths[berth].room or (others and berths[berth].in_order):
            return False
    return _leads(claims, berths, trains, counts, number)


@inlined
def _next_in_order(claims: Rows, berths: Rows, trains: Rows, counts: np.ndarray) -> int:
    """A train that can make the move that is due first; `_GONE` if none can."""
    due_s = _LATER_S
    for train in trains:
        if train.claim != _GONE:
            due_s = min(due_s, claims[train.claim + 1].due_s)
    chosen = _GONE
    for number in range(len(trains)):
        claim = trains[number].claim
        if claim == _GONE or claims[claim + 1].due_s != due_s:
            continue
        berth = claims[claim + 1].berth
        is_full = _stays_in_tangle(claims, berths, claim) and counts[berth] >= berths[berth].room
        comes_first = chosen == _GONE or claim < trains[chosen].claim
        if comes_first and not is_full and _leads(claims, berths, trains, counts, number):
            chosen = number
    return chosen
