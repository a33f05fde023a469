"""The schema of a study file. docs/study.md describes every key."""

from functools import cache
from typing import Annotated, Literal, TypeVar

from pydantic import Field, create_model, model_validator

from .base import EachStationOnce, PlannerTable, StationId, Table
from .cluster import ClusterSettings
from .days import (
    EvaluationSettings,
    IncidentSettings,
    PassengerSettings,
    ScenarioSettings,
    SimulationSettings,
)
from .dispatcher import DispatcherSettings
from .energy import EnergySettings
from .inputs import DemandSettings, TimetableSettings
from .presets import with_preset
from .railway import CostSettings, DepotSettings, OperationsSettings, UnitSettings
from .records import IncidentLogSettings, RecordSettings
from .solver import SolverSettings

STUDY_FORMAT = 2
Own = TypeVar("Own", bound=PlannerTable)


class Settings(Table):
    """The tables that all planners share. `schema_with` adds each planner's own."""

    format: Literal[1, 2] = 1
    name: str | None = None
    timetable: TimetableSettings
    demand: DemandSettings = DemandSettings()
    units: Annotated[dict[str, UnitSettings], Field(max_length=50)] = Field(default_factory=dict)
    operations: OperationsSettings = OperationsSettings()
    depots: Annotated[dict[StationId, DepotSettings], EachStationOnce] = Field(default_factory=dict)
    costs: CostSettings = CostSettings()
    scenarios: ScenarioSettings = ScenarioSettings()
    incidents: IncidentSettings = IncidentSettings()
    records: RecordSettings = RecordSettings()
    incident_log: IncidentLogSettings = IncidentLogSettings()
    passengers: PassengerSettings = PassengerSettings()
    simulation: SimulationSettings = SimulationSettings()
    dispatcher: DispatcherSettings = DispatcherSettings()
    evaluation: EvaluationSettings = EvaluationSettings()
    solver: SolverSettings = SolverSettings()
    energy: EnergySettings = EnergySettings()
    cluster: ClusterSettings = ClusterSettings()

    @model_validator(mode="before")
    @classmethod
    def _preset_fills_the_rest(cls, given: object) -> object:
        return with_preset(given) if isinstance(given, dict) else given

    def of(self, table: type[Own]) -> Own:
        """A planner's own table, with its defaults where the study leaves it out."""
        return self.given(table) or _defaults(table)

    def given(self, table: type[Own]) -> Own | None:
        """A planner's own table, or None where the study leaves it out."""
        return getattr(self, table.heading, None)

    def __reduce__(self) -> tuple[object, ...]:
        # The class is made at run time, so a worker has to make it again.
        return _empty_settings, (_own_tables.get(type(self), ()),), self.__getstate__()


_own_tables: dict[type[Settings], tuple[type[PlannerTable], ...]] = {}


@cache
def schema_with(tables: tuple[type[PlannerTable], ...]) -> type[Settings]:
    """The schema of a study file that may also have these tables."""
    fields: dict = {table.heading: (table | None, None) for table in tables}
    schema = create_model("Settings", __base__=Settings, **fields)
    _own_tables[schema] = tables
    return schema


@cache
def _defaults(table: type[Own]) -> Own:
    return table()


def _empty_settings(tables: tuple[type[PlannerTable], ...]) -> Settings:
    return object.__new__(schema_with(tables))
