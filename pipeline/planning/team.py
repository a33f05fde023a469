"""The ranks among which scenarios are shared out."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

from .deadline import Deadline

Result = TypeVar("Result")


@dataclass
class Rank:
    """What one rank keeps from one task to the next."""

    number: int = 0
    size: int = 1
    held: Any = None  # whatever the tasks choose


class Team(Protocol):
    """Ranks that run each task together, and keep what they have built between tasks."""

    @property
    def size(self) -> int:
        """The number of ranks."""
        ...

    def run(
        self, task: Callable[..., Result], deadline: Deadline, *arguments: object
    ) -> list[Result]:
        """`task(rank, deadline, *arguments)` on every rank. A failure on any is raised here."""
        ...


class Solo:
    """One rank, which needs no MPI library."""

    size = 1

    def __init__(self) -> None:
        self._rank = Rank()

    def run(
        self, task: Callable[..., Result], deadline: Deadline, *arguments: object
    ) -> list[Result]:
        """Run the task in this process."""
        return [task(self._rank, deadline, *arguments)]
