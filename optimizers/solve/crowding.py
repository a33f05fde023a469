"""The price of each composition on each trip, from the training days."""

import numpy as np

from ...pipeline.planning.context import Context
from ...pipeline.study.costs import expected_crowding


def training_crowding(context: Context) -> np.ndarray:
    """[trip, composition]: expected crowding over the training days."""
    study = context.study
    day_of_trip = np.array([trip.day for trip in study.timetable.trips])
    crowding = np.zeros((len(day_of_trip), len(study.fleet.compositions)))
    if study.demand:
        for day, days in context.training_sets().items():
            crowding[day_of_trip == day] = expected_crowding(study.on_day(day), days.loads())
    return crowding
