"""What `improve` adds to a summary. docs/improve.md describes the entries."""

from dataclasses import dataclass
from typing import Literal, TypedDict

from ...pipeline.results.intervals import Estimate

SOLVE = "solve"
RULE_OF_THUMB = "rule of thumb"
RIVALS_FOLDER = "rivals"
Ending = Literal["finished", "time limit", "interrupted"]


class Tried(TypedDict):
    """A candidate, set beside the chosen plan on the validation days that it ran."""

    name: str
    units: int
    reserves: int
    days: int
    extra_cost: Estimate  # its cost less the chosen plan's
    extra_punctuality: float


class SearchRecord(TypedDict):
    """How the plan was chosen."""

    chosen: str
    ending: Ending
    rounds: int
    validation_days: int  # that the chosen plan ran
    validation_cost: float | None
    validation_punctuality: float | None
    candidates: list[Tried]
    fleet_curve: list[Tried]  # the cheapest candidate with each number of units
    rivals: dict[str, str]  # the folder of each
    notes: list[str]


@dataclass(frozen=True)
class ImproveDetails:
    """The search, and what `solve` says of its own plan."""

    improve: SearchRecord
    solve_objective: float
    recourse: str
    method: str
    training_days: int
