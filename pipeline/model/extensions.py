"""A researcher's own code, carried by a study. docs/python.md has an example of each kind."""

import pickle
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Literal, Protocol

import numpy as np

from ..code_key import code_key
from ..errors import InputError
from ..pyomo_types import Block, Expression, Variable
from .fleet import Composition
from .scenario import Scenario, ScenarioSetName
from .timetable import Timetable
from .two_stage import TwoStage


@dataclass(frozen=True)
class Alternative:
    """Units at the station with which a train could leave."""

    units: Composition
    leaves_s: int
    short: bool  # whether they are fewer than planned
    reserve: bool  # whether any is a reserve
    needed_s: float  # when another train needs the first of them; infinite if they are spare


@dataclass(frozen=True)
class Situation:
    """A train that is due, and whose units are not ready. It shows nothing of the future."""

    now_s: int
    due_s: int
    station: str
    trip_id: str | None  # None for an empty run
    planned: Composition
    ready_s: float  # when its present units can leave; infinite while one has not arrived
    alternatives: tuple[Alternative, ...]


class DispatchRule(Protocol):
    """Decides for a waiting train, and is asked again at least every 30 s while it waits."""

    def __call__(self, situation: Situation, /) -> Alternative | Literal["wait", "cancel"]: ...


class SamplingRule(Protocol):
    """Changes or replaces a day that railhedge has drawn. All its chance must come from `rng`."""

    def __call__(
        self, drawn: Scenario, days: ScenarioSetName, rng: np.random.Generator, /
    ) -> Scenario: ...


class Circulation(Protocol):
    """The circulation model while it is being built."""

    @property
    def block(self) -> Block:
        """The Pyomo block, to which components may be added."""
        ...

    @property
    def timetable(self) -> Timetable: ...

    @property
    def fleet(self) -> Mapping[str, Variable]:
        """The number of units of each type."""
        ...

    def units_on(self, trip_id: str, unit_type: str | None = None) -> Expression:
        """The number of units on a trip: of one type, or of all."""
        ...

    def runs_as(self, trip_id: str, composition: Composition) -> Expression:
        """1 if a trip has this composition, and otherwise 0."""
        ...

    def require(self, constraint: Expression) -> None:
        """Add a linear constraint."""
        ...


class Constraints(Protocol):
    """Adds constraints to the circulation. It is called for each model that a search builds."""

    def __call__(self, circulation: Circulation, /) -> None: ...


@dataclass(frozen=True)
class Extensions:
    """What a study carries. `keys` has a fingerprint of each part, taken when it was given."""

    dispatcher: DispatchRule | None = None
    sampler: SamplingRule | None = None
    constraints: Constraints | None = None
    two_stage: Callable[[TwoStage], TwoStage] | None = None
    keys: Mapping[str, str] = field(default_factory=dict)

    def changed(self, **parts: object) -> "Extensions":
        """The same, with these parts in place of any earlier ones."""
        for name, part in parts.items():
            if not callable(part):
                raise InputError(f"{name} is {part!r:.60}. Give a function, or a callable object.")
        keys = {**self.keys, **{name: code_key(part) for name, part in parts.items()}}
        return replace(self, keys=keys, **parts)

    def keys_of(self, *names: str) -> list[str]:
        """For the cache: the fingerprints of those of these parts that are given."""
        return [f"{name} {self.keys[name]}" for name in names if name in self.keys]

    def __reduce__(self) -> tuple[object, ...]:
        # Functions from a notebook exist in no module that a worker could import.
        import cloudpickle

        return _unpickled, (cloudpickle.dumps([getattr(self, f.name) for f in fields(self)]),)


def _unpickled(parts: bytes) -> Extensions:
    return Extensions(*pickle.loads(parts))
