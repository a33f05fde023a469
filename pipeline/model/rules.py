"""What the verifier says of a plan, and what it excuses."""

from dataclasses import dataclass
from enum import Enum


@dataclass(frozen=True)
class Violation:
    """A broken rule."""

    rule: str  # a short name, such as "turn"
    text: str
    # Whether the trains can run all the same, late or short of a target. Such a plan is never
    # a planner's result, but it can be simulated, with a warning.
    can_run: bool = False


@dataclass(frozen=True)
class Exemptions:
    """The common rules that do not apply to one kind of plan."""

    own_timetable: bool = False  # its trips may differ from the study's; its planner checks them
    part_of_day: bool = False  # so it says nothing of the night, of depot room or of other trips
    as_operated: bool = False  # the railway runs it, whatever the study says of turns and nights


class FurtherRule(Enum):
    """A rule that only some planners keep: its name, and how to do without it."""

    THROUGH_TRAINS = "through trains", "Set operations.through_trains = false"
    OFF_LINE_DEPOTS = "depots off the line", "Take them out of [depots] and the table of empty runs"
    BANS = "banned empty runs", "Leave out operations.banned_empty_runs"
    TIMED_BANS = "bans on empty runs at certain times", "Leave out their key during"
    COUPLES = "which types couple", "Leave out operations.couples"
    COMPOSITIONS = "compositions by route or trip", "Leave out operations.compositions"
    STATION_FIGURES = "stations' own times and penalties", "Leave those keys out"
    METRES = "room in metres", "Give capacity in place of capacity_m"
    NIGHT_STOCK = "the stock at night", "Leave out night_stock"
    SPARES = "spares", "Leave out operations.spare_share and standby"
    VISITS_BY_DAYS = "maintenance by days", "Leave out maintenance.every_days"
    WORKSHOP_HOURS = "workshop hours", "Leave out maintenance.hours"
    COUNTERS = "the units' counters", "Leave out maintenance.counters"


ALL_RULES = frozenset(FurtherRule)
WORKSHOP_RULES = frozenset(
    {FurtherRule.VISITS_BY_DAYS, FurtherRule.WORKSHOP_HOURS, FurtherRule.COUNTERS}
)
