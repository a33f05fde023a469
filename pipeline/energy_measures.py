"""The energy figures of a simulated day, with their labels."""

ENERGY_MEASURES = {"overlap_s": "Braking overlap, seconds"}
