"""Trips from rows of calls."""
