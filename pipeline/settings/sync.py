"""The `[sync]` table."""

from .base import Seconds, Table, TimeWindow


class SyncSettings(Table):
    window: TimeWindow | None = None
    dwell_change_s: tuple[int, int] = (0, 0)
    run_change_s: tuple[int, int] = (0, 0)
    trip_change_s: Seconds = 0
    max_shift_s: Seconds = 0
