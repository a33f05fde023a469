"""Sizes past which input is refused. All lie well above real use; docs/inputs.md lists them."""

UNPACKED_BYTES = 4 * 1024**3
STUDY_BYTES = 1024**2
ROWS = 40_000_000
KEPT_ROWS = 10_000_000
TRIPS = 200_000
COMPOSITIONS = 200
SCENARIOS = 1_000_000
DEMAND_CELLS = 200_000_000
SWEEP_POINTS = 1_000
DAYS = 28
