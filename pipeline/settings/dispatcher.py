"""The `[dispatcher]` table: what is done when a train's units are not ready."""

from .base import Seconds, Table


class DispatcherSettings(Table):
    swap: bool = True
    swap_after_s: Seconds = 60
    reserve_call_s: Seconds = 300
    run_short: bool = True
    short_after_s: Seconds = 300
    cancel_after_s: Seconds = 1200
    keep_visits: bool = True
