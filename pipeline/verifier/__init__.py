"""The one check of every plan. It shares no code with the models."""

from importlib import import_module

from ..errors import NoPlanError
from ..plan import Plan
from ..study import Study
from . import duties, stock, trips
from .violation import Violation

__all__ = ["Violation", "refuse", "require_valid", "violations"]

# Planners with rules of their own: each module has `check(study, plan)`.
_OWN_RULES = {"sync": "retiming", "timetable": "services", "rotate": "rotations", "size": "peak"}
_SHOWN = 20


def violations(study: Study, plan: Plan) -> list[Violation]:
    """Every rule of the study that a plan breaks."""
    # The other checks look trips, types and units up by name.
    if found := list(trips.check_names(study, plan)):
        return found
    checks = [trips.check, duties.check, stock.check]
    if plan.planner in _OWN_RULES:
        checks.append(import_module(f".{_OWN_RULES[plan.planner]}", __name__).check)
    return list(dict.fromkeys(violation for check in checks for violation in check(study, plan)))


def require_valid(study: Study, plan: Plan, name: str = "The plan") -> None:
    refuse(name, violations(study, plan))


def refuse(name: str, found: list[Violation]) -> None:
    if found:
        lines = [f"- {violation.rule}: {violation.text}" for violation in found[:_SHOWN]]
        lines += [f"- and {len(found) - _SHOWN:,} more"] * (len(found) > _SHOWN)
        raise NoPlanError("\n".join([f"{name} breaks the study's rules:", *lines]))
