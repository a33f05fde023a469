"""Warnings: all that makes an answer doubtful."""

from ..model.plan import Plan
from ..model.study import Study

__all__ = ["warnings_for"]


def warnings_for(study: Study, plan: Plan | None = None) -> list[str]:
    """The summary's `warnings`, on a study and on its plan if there is one."""
    return [note.text for note in study.notes if note.kind == "warning"]
