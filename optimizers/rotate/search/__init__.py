"""The search for rotations, and for the front between cost and CO2."""
