"""The `[replan]` table."""

from ...pipeline.settings.base import Amount, Names, PlannerTable, TimeOfDay


class ReplanSettings(PlannerTable):
    """docs/replanning.md describes the keys."""

    heading = "replan"

    changed_composition: Amount | None = None
    changed_link: Amount | None = None
    frozen_until: TimeOfDay | None = None
    withdrawn: Names = ()
