"""GTFS feeds, as a zip file or a folder."""

from .feed import Feed, is_feed
from .timetable import read_gtfs

__all__ = ["Feed", "is_feed", "read_gtfs"]
