"""How work tells of its progress, whoever shows it."""

from contextlib import AbstractContextManager
from typing import Protocol


class Step(Protocol):
    """A piece of work under way."""

    def advance(self, amount: int = 1) -> None:
        """Count this much more of the step's total as done."""

    def show(self, text: str) -> None:
        """Give the latest state of a search, such as its bound and gap."""


class Progress(Protocol):
    """Where a command's steps and remarks go."""

    def say(self, text: str) -> None:
        """Make a remark in passing."""

    def step(self, label: str, total: int | None = None) -> AbstractContextManager[Step]:
        """Show a step for as long as its block lasts."""
        ...
