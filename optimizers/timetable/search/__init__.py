"""The search for a timetable, and its bound."""
