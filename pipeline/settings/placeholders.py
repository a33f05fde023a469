"""The figures that `init` writes where it cannot know. None of them has a source."""

from .railway import CapacitySettings, UnitSettings

UNIT_NAME = "train"
UNIT = UnitSettings(
    seats=240,
    capacity=CapacitySettings(comfortable=500, crowded=590, crush=1100),
    length_m=80,
    cost_per_km=4.5,
    cost_per_day=400,
)
# Two peaks, by hour from 00:00.
COMMUTER_DAY = (0, 0, 0, 0, 0, 1, 4, 10, 11, 6, 4, 4, 4, 5, 5, 6, 8, 10, 9, 5, 3, 2, 2, 1)

TRAIN_MINUTE = 15  # the price of a train's minute of delay: that of 100 passengers, by default
