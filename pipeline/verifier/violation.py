"""A broken rule."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Violation:
    rule: str  # a short name, such as "turn"
    text: str
