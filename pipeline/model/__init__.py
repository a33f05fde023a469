"""The things that every stage speaks of: studies, timetables, fleets, plans and scenarios."""
