"""What a planner declares, and what it is given to work with."""
