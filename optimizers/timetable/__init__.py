"""The timetable and the rolling stock, chosen together."""
