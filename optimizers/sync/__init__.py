"""Timetables in which braking trains feed accelerating ones."""
