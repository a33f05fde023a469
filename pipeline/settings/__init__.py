"""The schema of a study file. docs/study.md describes every key."""

from typing import Annotated, Literal

from pydantic import Field

from .base import EachStationOnce, StationId, Table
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
from .peak import PeakSettings
from .railway import CostSettings, DepotSettings, OperationsSettings, UnitSettings
from .recovery import RecoverySettings
from .rotation import RotationSettings
from .solver import SolverSettings
from .sync import SyncSettings
from .timetabling import TimetablingSettings

STUDY_FORMAT = 1


class Settings(Table):
    format: Literal[1] = STUDY_FORMAT
    name: str | None = None
    timetable: TimetableSettings
    demand: DemandSettings = DemandSettings()
    units: Annotated[dict[str, UnitSettings], Field(max_length=50)] = Field(default_factory=dict)
    operations: OperationsSettings = OperationsSettings()
    depots: Annotated[dict[StationId, DepotSettings], EachStationOnce] = Field(default_factory=dict)
    costs: CostSettings = CostSettings()
    scenarios: ScenarioSettings = ScenarioSettings()
    incidents: IncidentSettings = IncidentSettings()
    passengers: PassengerSettings = PassengerSettings()
    simulation: SimulationSettings = SimulationSettings()
    dispatcher: DispatcherSettings = DispatcherSettings()
    evaluation: EvaluationSettings = EvaluationSettings()
    solver: SolverSettings = SolverSettings()
    energy: EnergySettings = EnergySettings()
    recovery: RecoverySettings = RecoverySettings()
    sync: SyncSettings | None = None
    timetabling: TimetablingSettings = TimetablingSettings()
    rotation: RotationSettings = RotationSettings()
    peak: PeakSettings = PeakSettings()
    cluster: ClusterSettings = ClusterSettings()
