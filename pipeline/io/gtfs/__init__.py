"""GTFS feeds, as a zip file or a folder."""

from .feed import Feed
from .timetable import read_gtfs

__all__ = ["Feed", "read_gtfs"]
