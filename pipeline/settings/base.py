"""What all tables of a study file share."""

from collections.abc import Callable, Iterator
from typing import Annotated, ClassVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    WrapValidator,
)

from ..clock import DAY_S, parse_time, parse_window


class Table(BaseModel):
    """A table of the study file: immutable, and strict about its keys."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )

    def __repr_args__(self) -> Iterator[tuple[str | None, object]]:
        """The keys that differ from their defaults. Cache keys are made from this."""
        for name, value in super().__repr_args__():
            field = type(self).model_fields[str(name)]
            if value != field.get_default(call_default_factory=True):
                yield name, value


class PlannerTable(Table):
    """A table that belongs to one planner. Every key has a default."""

    heading: ClassVar[str]  # its name in the study file


def _no_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("is not a number")
    return value


def _as_list(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


def _station_id(label: str, info: ValidationInfo) -> str:
    """Once the timetable is read, the context turns a station's name into its id."""
    return info.context(label) if info.context else label


def _each_station_once(given: dict, validate: Callable[[dict], dict]) -> dict:
    by_id = validate(given)
    if len(by_id) < len(given):
        ids = [next(iter(validate({label: value}))) for label, value in given.items()]
        same = [f'"{label}"' for label, id in zip(given, ids, strict=True) if ids.count(id) > 1]
        raise ValueError(f"names one station twice, as {' and '.join(same)}. Use one spelling")
    return by_id


OneOrMore = BeforeValidator(_as_list)
EachStationOnce = WrapValidator(_each_station_once)
_Number = BeforeValidator(_no_boolean)

Amount = Annotated[float, Field(ge=0, le=1e12), _Number]
Positive = Annotated[float, Field(gt=0, le=1e12), _Number]
Share = Annotated[float, Field(ge=0, le=1), _Number]
Count = Annotated[int, Field(ge=0, le=10**9), _Number]
Seconds = Annotated[int, Field(ge=0, le=7 * DAY_S), _Number]
TimeOfDay = Annotated[int, BeforeValidator(lambda value: parse_time(str(value)))]
TimeWindow = Annotated[tuple[int, int], BeforeValidator(lambda value: parse_window(str(value)))]
# One item may stand for a list of one.
Names = Annotated[tuple[str, ...], OneOrMore]
Amounts = Annotated[tuple[Amount, ...], OneOrMore]
TimeWindows = Annotated[tuple[TimeWindow, ...], OneOrMore]
StationId = Annotated[str, AfterValidator(_station_id)]
StationIds = Annotated[tuple[StationId, ...], OneOrMore]
