"""Passenger counts, journeys and loads."""
