"""The one check of every plan, whoever made it.

It reads the finished plan, and none of the models' networks or constraints. It shares with them
what a study means: docs/architecture.md lists those parts.
"""

from collections.abc import Callable, Iterable

from ..errors import NoPlanError
from ..model.plan import Plan
from ..model.rules import Violation
from ..study import Study
from ..study.planner_rules import rules_of
from . import duties, maintenance, stock, through, track, trips
from .coverage import unchecked

__all__ = ["Violation", "refuse", "require_valid", "unchecked", "violations"]

_SHOWN = 20


def violations(study: Study, plan: Plan) -> list[Violation]:
    """Every rule of the study that a plan breaks."""
    # The other checks look trips, types and units up by name.
    found = [*trips.check_names(study, plan), *track.check_ways(study, plan)]
    if found:
        return found
    checks: list[Callable[[Study, Plan], Iterable[Violation]]]
    checks = [trips.check, duties.check, through.check, stock.check, maintenance.check, track.check]
    checks.append(rules_of(study, plan.planner).violations)
    checks += (
        p.violations_by_others
        for name, p in study.provenance.planners.items()
        if name != plan.planner
    )
    return list(dict.fromkeys(violation for check in checks for violation in check(study, plan)))


def require_valid(study: Study, plan: Plan, name: str = "The plan") -> None:
    """Raise `NoPlanError`, with the rules that a plan breaks, if it breaks any."""
    refuse(name, violations(study, plan))


def refuse(name: str, found: list[Violation]) -> None:
    """Raise `NoPlanError` with these violations, if there are any."""
    if found:
        lines = [f"- {violation.rule}: {violation.text}" for violation in found[:_SHOWN]]
        if len(found) > _SHOWN:
            lines.append(f"- and {len(found) - _SHOWN:,} more")
        raise NoPlanError("\n".join([f"{name} breaks the study's rules:", *lines]))
