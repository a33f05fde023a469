"""How passengers spread over a timetable."""
