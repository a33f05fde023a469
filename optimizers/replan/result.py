"""What `replan` adds to a summary."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ReplanDetails:
    """How the new plan differs from the old. Only trips that are in both count."""

    changed_compositions: int
    changed_links: int
    old_links: int
    lost_reserves: int
    new_trips: int
    retimed_trips: int
    dropped_trips: int
    remarks: list[str]  # on workshop visits, and on what the new plan no longer says
