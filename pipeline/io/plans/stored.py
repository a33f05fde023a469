"""Plans that railhedge itself stores in an output folder."""

from pathlib import Path

from ...files import temporary_beside
from ...model.plan import Plan
from ...notes import Notes
from ...study import Study
from ...verify import require_valid
from .reader import read_plan
from .writer import write_plan


def write_verified(study: Study, plan: Plan, folder: Path) -> None:
    """Write a new folder, which appears whole, and only for a plan that passes the verifier."""
    require_valid(study, plan, "The planner's result")
    temporary = temporary_beside(folder)
    write_plan(plan, temporary)
    temporary.rename(folder)


def stored_plan(study: Study, folder: Path) -> Plan:
    """Read back what `write_verified` wrote."""
    return read_plan(folder, study, Notes())
