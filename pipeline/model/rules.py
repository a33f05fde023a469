"""What the verifier says of a plan, and what it excuses."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Violation:
    """A broken rule."""

    rule: str  # a short name, such as "turn"
    text: str


@dataclass(frozen=True)
class Latitude:
    """The common rules that do not apply to one kind of plan."""

    own_timetable: bool = False  # its trips may differ from the study's; its planner checks them
    part_of_day: bool = False  # so it says nothing of the night, of depot room or of other trips
    as_operated: bool = False  # the railway runs it, whatever the study says of turns and nights
