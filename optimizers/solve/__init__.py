"""`solve`: the rolling-stock plan of least expected cost for a given timetable."""
