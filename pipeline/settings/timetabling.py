"""The `[timetabling]` table."""

from .base import Table


class TimetablingSettings(Table):
    pass
