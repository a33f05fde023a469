"""Plan a railway's rolling stock and timetable for days that will not go as forecast."""
