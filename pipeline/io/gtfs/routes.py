"""A feed's routes, and the names by which a study knows them."""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace

from ..tables.cells import plain
from .feed import Feed

# Tram, metro, rail, cable tram, funicular and monorail, then their extended types.
RAIL_TYPES = frozenset(
    [0, 1, 2, 5, 7, 12, *range(100, 200), *range(300, 700), *range(900, 1000), 1400]
)


@dataclass(frozen=True)
class Route:
    """A row of `routes.txt`. Routes with one label are one route of the study."""

    id: str
    label: str
    short_name: str
    long_name: str
    type: int
    agency: str


def read_routes(feed: Feed, long_names: bool) -> dict[str, Route]:
    """By id. A route's label is its short name, else with `long_names` its long name, or its id."""
    optional = ["route_short_name", "route_long_name", "agency_id"]
    table = feed.table("routes", ["route_id", "route_type"], optional)
    short, long, agency = map(table.texts, optional)
    types = table.numbers("route_type")
    routes = [
        Route(route, short[row] or route, short[row], long[row], int(types[row]), agency[row])
        for route, row in table.rows_by("route_id").items()
    ]
    return {route.id: route for route in (_by_long_names(routes) if long_names else routes)}


def _by_long_names(routes: list[Route]) -> list[Route]:
    """Parts the routes that share only a brand, and keeps a line's directions together."""
    lines: dict[tuple[object, ...], list[Route]] = defaultdict(list)
    for route in routes:
        # A short name with a number, such as C5, names one line of its agency, branches and all.
        is_line = any(map(str.isdigit, route.short_name))
        words = frozenset(() if is_line else plain(route.long_name).split())
        line = route.short_name or route.id, route.type in RAIL_TYPES, route.agency, words
        lines[line].append(route)
    sharing = Counter(line[:2] for line in lines)
    labels = {
        line: first.label if first.short_name and sharing[line[:2]] == 1 else first.long_name
        for line, (first, *_) in lines.items()
    }
    taken = Counter((label, line[1]) for line, label in labels.items())
    for line, (first, *_) in lines.items():
        if not labels[line]:
            labels[line] = first.id
        elif taken[labels[line], line[1]] > 1:
            labels[line] += f" ({first.id})"
    return [
        replace(route, label=labels[line]) for line, members in lines.items() for route in members
    ]


def routes_called(name: str, routes: set[Route]) -> set[Route]:
    """The routes that a study means by an id, a label, or a short or long name."""
    exact = {route for route in routes if name in (route.id, route.label)}
    if exact:
        return exact
    folded = name.strip().casefold()
    return {
        route
        for route in routes
        if folded in map(str.casefold, (route.id, route.label, route.short_name, route.long_name))
    }
