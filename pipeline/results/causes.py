"""Where lateness comes from, as tables. docs/evaluation.md describes them."""

from typing import NamedTuple, TypedDict


class CauseRow(TypedDict):
    """The means of a day for one kind of first cause, one place or one hour."""

    label: str
    direct_min: float  # of the trips that met it
    knock_on_min: float  # of other trips
    cost: float


class PassingRow(TypedDict):
    """The means of a day for one place or turn. A minute may be passed on several times."""

    label: str
    passed_on_min: float
    cost: float


class DelayCauses(TypedDict):
    """Each of the first three tables adds up to the whole."""

    kind: list[CauseRow]
    place: list[CauseRow]
    hour: list[CauseRow]
    passed_on_at: list[PassingRow]  # the ten places where trains hold others most
    turn: list[PassingRow]  # the ten turns


class SpreadMark(NamedTuple):
    """A point of a train graph."""

    trip: int
    station: str
    time_s: int
    text: str
    minutes: float
    source: tuple[str, int] | None = None  # the station and time of the train that passed it on


def cause_records(causes: DelayCauses) -> list[dict[str, str | float | None]]:
    """All the tables as one, with the name of each row's table under `by`."""
    columns = ("by", "label", "direct_min", "knock_on_min", "passed_on_min", "cost")
    blank = dict.fromkeys(columns)
    tables = {
        "kind": causes["kind"],
        "place": causes["place"],
        "hour": causes["hour"],
        "passed_on_at": causes["passed_on_at"],
        "turn": causes["turn"],
    }
    return [{**blank, "by": by, **row} for by, rows in tables.items() for row in rows]  # pyright: ignore[reportReturnType]
