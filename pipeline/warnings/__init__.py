"""Warnings: all that makes an answer doubtful.

Readers warn of what they see in a file, with a note of the kind "warning". The checks here ask
whether the study and the plan make sense, whatever the cause. Each warning stands for all the cases
of its kind, names the first few, and ends with a remedy.
"""

from ..model.plan import Plan
from ..study import Study
from ..study.planner_rules import exemptions_of
from ..verify.coverage import unplanned
from .demand import demand_warnings
from .fleet import fleet_warnings
from .placeholders import placeholder_warnings
from .timetable import timetable_warnings
from .track import late_running_warnings, track_warnings

__all__ = ["warnings_for"]


def warnings_for(study: Study, plan: Plan | None = None) -> list[str]:
    """The summary's `warnings`, on a study and on its plan if there is one."""
    # A plan for a part of the day, such as the peak, does not turn its trains round.
    trains_turn = not (plan and exemptions_of(study, plan).part_of_day)
    return [
        *(fleet_warnings(study, plan) if plan and trains_turn else ()),
        *(_unplanned_warnings(study, plan) if plan else ()),
        *(late_running_warnings(study, plan) if plan else ()),
        *timetable_warnings(study, trains_turn),
        *track_warnings(study),
        *(note.text for note in study.notes if note.kind == "warning"),
        *demand_warnings(study),
        *placeholder_warnings(study),
    ]


def _unplanned_warnings(study: Study, plan: Plan) -> list[str]:
    return [
        f"Not checked: {rule}. `railhedge rotate` plans that." for rule in unplanned(study, plan)
    ]
