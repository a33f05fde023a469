"""The energy figures of a simulated day, with their labels."""

ENERGY_MEASURES = {
    "overlap_s": "Braking overlap, seconds",
    "drawn_kwh": "Drawn by trains, kWh",
    "regenerated_kwh": "Regenerated, kWh",
    "reused_kwh": "Reused by other trains, kWh",
    "wasted_kwh": "Wasted, kWh",
    "supplied_kwh": "Supplied by substations, kWh",
    "peak_kw": "Peak power supplied, kW",
}

# With a DC network a day also has these. The first three are by substation.
NETWORK_READINGS = (
    *("bought_kwh", "returned_kwh", "peak_quarter_kw"),
    *("lost_kwh", "equipment_kwh", "withheld_kwh", "lowest_v", "lowest_at"),
)
