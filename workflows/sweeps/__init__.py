"""`sweep`: a planner run for each value of some keys."""
