"""How trains ran on some days, whether they were recorded or simulated."""

from dataclasses import dataclass, replace

import numpy as np

from ...energy.sections import event_times
from ...model.timetable import Timetable


@dataclass(frozen=True, eq=False)
class RunningDays:
    """Event 2i is the departure of leg i of the timetable, and event 2i + 1 its arrival."""

    delays_s: np.ndarray  # [day, event]; NaN where there is no record, and on cancelled trips
    cancelled: np.ndarray  # [day, trip]

    def __len__(self) -> int:
        return len(self.delays_s)

    def on(self, days: slice | np.ndarray) -> "RunningDays":
        """Only these days."""
        return replace(self, delays_s=self.delays_s[days], cancelled=self.cancelled[days])


@dataclass(frozen=True)
class Precision:
    """How records round what happened."""

    step_s: int = 1
    of_delays: bool = False  # whether the delays are rounded, or else the times
    down: bool = False

    def applied(self, delays_s: np.ndarray, timetable: Timetable) -> np.ndarray:
        """Exact delays of [day, event], as the records would show them."""
        within_s = (event_times(timetable) % self.step_s * (not self.of_delays)).astype(np.float32)
        steps = (delays_s + within_s) / self.step_s
        return np.floor(steps if self.down else steps + 0.5) * self.step_s - within_s


@dataclass(frozen=True, eq=False)
class Records:
    """The days of a file that are fit for use, in order."""

    dates: np.ndarray  # as for `datetime.date.fromordinal`
    running: RunningDays
    precision: Precision
    shows_cancellations: bool
    units: np.ndarray | None = None  # [day, trip]: a code for its unit or train set, or -1

    def on(self, days: slice) -> "Records":
        """Only these days."""
        units = None if self.units is None else self.units[days]
        return replace(self, dates=self.dates[days], running=self.running.on(days), units=units)
