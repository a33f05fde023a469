"""The delay that a train with few doors brings on its own passengers."""

import numpy as np

from ....pipeline.model.fleet import CRUSH, SEATS
from ....pipeline.study import Study
from ....pipeline.study.dwell import dwell_allowance_s, least_dwell_s, needed_dwell_s


def slow_boarding_costs(study: Study, loads: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """[trip, composition], for loads of [day, class, leg].

    Each trip runs alone: it loses what its passengers need beyond the timetable's dwell, and makes
    up what spare dwell and running time allow.
    """
    legs = study.timetable.legs
    fleet = study.fleet
    rules = study.settings.simulation
    costs = np.zeros((len(study.timetable.trips), len(fleet.compositions)))
    if not study.demand:
        return costs
    on_board = loads.sum(axis=1)
    mean = study.ridership.loads.sum(axis=0)
    busier = on_board / np.maximum(mean, 1e-9)
    boarding = study.ridership.boardings
    # Those who get off at the end of each leg, and all who pass the doors at its start.
    alighting = np.where(legs.ends_trip, mean, mean + np.roll(boarding - mean, -1)).clip(0)
    exchanged = busier * (boarding + np.where(legs.starts_trip, 0, np.roll(alighting, 1)))
    allowance_s = dwell_allowance_s(study)
    spare_dwell_s = legs.dwell_s - least_dwell_s(study, allowance_s)
    spare_run_s = rules.run_slack * (legs.arrival_s - legs.departure_s)
    stops = np.arange(len(legs)) - legs.first[legs.trip]
    doors = rules.seats_per_door, rules.door_passenger_s, rules.crowding_slowdown
    for column, train in enumerate(fleet.compositions):
        seats, crush = fleet.capacity(train)[[SEATS, CRUSH]].sum(axis=1).tolist()
        lost_s = needed_dwell_s(exchanged, on_board, seats, crush, *doors) - allowance_s
        late_s = np.zeros_like(lost_s)
        for stop in range(stops.max() + 1):
            at_stop = np.flatnonzero(stops == stop)
            arrived_s = (late_s[:, at_stop - 1] if stop else 0) - spare_dwell_s[at_stop]
            leaves_s = np.maximum(arrived_s + lost_s[:, at_stop].clip(0), 0)
            late_s[:, at_stop] = np.maximum(leaves_s - spare_run_s[at_stop], 0)
        minutes = probabilities @ (late_s * busier) * alighting / 60
        costs[:, column] = np.add.reduceat(minutes, legs.first[:-1])
    return study.settings.costs.delay_passenger_minute * costs
