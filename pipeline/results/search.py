"""The course of a search, as a summary records it."""

from typing import TypedDict


class SearchStep(TypedDict):
    """The best plan and bound at one moment. Either is None while there is none."""

    seconds: float
    bound: float | None
    objective: float | None
