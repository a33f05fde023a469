"""The work of `size`: solve, check the guarantees on fresh days, and trace the curves."""

from contextlib import suppress
from dataclasses import asdict, replace
from itertools import pairwise

import numpy as np

from ...pipeline.clock import format_time
from ...pipeline.errors import NoPlanError
from ...pipeline.files import write_csv
from ...pipeline.model.fleet import composition_name
from ...pipeline.model.solution import Solution
from ...pipeline.planning.context import Context
from ...pipeline.planning.deadline import Deadline
from ...pipeline.results.intervals import Estimate, mean_estimate
from ...pipeline.study import Study
from .fresh_days import Achieved, achieved, kept, rate_interval
from .loads import NormalLoads, normal_loads, peak_trains, period_in_words, sampled_loads
from .result import (
    TRAINS_FILE,
    Curves,
    FleetFacts,
    Guarantee,
    Peak,
    Promises,
    SeatShare,
    ServiceLevel,
    SizeDetails,
)
from .search.allocation import PeakAllocation, lp_bound
from .search.curves import service_curve
from .search.diagnosis import best_chances, rounded_down, train_name
from .search.problem import PeakProblem, check_peak_settings
from .search.sizing import Sizing, as_solution, size_fleet
from .settings import PeakSettings

_FRESH_NORMAL_DAYS = 10_000
_CURVES_S = 60  # where the study sets no time limit
_TRAIN_COLUMNS = (
    *("trip_id", "departure", "day_type", "class", "composition", "after_trip", "mean_load"),
    *("places", "predicted", "achieved", "achieved_low", "achieved_high"),
)


def peak_day(study: Study) -> tuple[Study, np.ndarray]:
    """The day to size for, which is the one that scenarios are drawn for, and its peak trains."""
    check_peak_settings(study)
    day = study.on_day(study.settings.evaluation.day - 1)
    return day, peak_trains(day)


def size_peak(context: Context) -> Solution[SizeDetails]:
    """The fleet and its allocation. The table of trains is written beside it."""
    study, trains = peak_day(context.study)
    limit_s = study.settings.solver.time_limit_s
    if study.settings.of(PeakSettings).demand == "scenarios":
        loads = sampled_loads(study, trains, context.scenarios("train").loads())
    else:
        loads = normal_loads(study, trains)
    deadline = Deadline(limit_s)
    with context.progress.step(f"Sizing the fleet for {len(trains):,} trains"):
        sizing = size_fleet(PeakProblem.of(study, trains, loads), deadline)
    found = sizing.allocation
    with context.timed("curves"), context.progress.step("Tracing bounds and curves"):
        curves = _curves(found, deadline if limit_s else Deadline(_CURVES_S))
    with context.timed("check"):
        result = _on_fresh_days(context, found, trains)
        write_csv(context.staging / TRAINS_FILE, _TRAIN_COLUMNS, _train_rows(found, result))
    solution = as_solution(sizing, context.study.timetable)
    peak = Peak(**_facts(sizing), **_promises(found, result), **curves)
    return solution.with_details(SizeDetails(peak))


def _places(found: PeakAllocation) -> np.ndarray:
    """[day type, class, train]"""
    return found.problem.places[:, found.chosen].swapaxes(0, 1)


def _on_fresh_days(context: Context, found: PeakAllocation, trains: np.ndarray) -> Achieved:
    problem = found.problem
    loads = found.problem.loads
    if isinstance(loads, NormalLoads):
        days = loads.draw(_FRESH_NORMAL_DAYS, problem.study.settings.scenarios.seed)
    else:
        days = [sampled_loads(problem.study, trains, context.scenarios("test").loads()).days]
    return achieved(days, _places(found), loads.margin, problem.factors, problem.weights)


def _facts(sizing: Sizing) -> FleetFacts:
    found = sizing.allocation
    problem = sizing.allocation.problem
    short = problem.short
    best = best_chances(problem)

    def overcrowded(way: PeakAllocation | None, day_type: int) -> float | None:
        return way and float(way.pick(problem.overcrowded)[day_type].sum())

    return {
        "period": period_in_words(problem.study),
        "minimised": "overcrowded trains"
        if problem.study.settings.of(PeakSettings).fleet
        else "yearly cost",
        "cost_per_year": found.cost,
        "overcrowded": found.overcrowded,
        "reused_trips": len(problem.trips) - len(found.chains[int(problem.weights.argmax())]),
        "compositions": [
            {
                "name": composition_name(composition),
                "cost_per_year": float(
                    problem.counts[p] @ [u.cost_per_year for u in problem.types]
                ),
                "places": float(problem.places[:, p].sum()),
                "length_m": problem.study.fleet.length_m(composition),
                "trains": (found.chosen == p).sum(axis=1).tolist(),
            }
            for p, composition in enumerate(problem.compositions)
            if problem.fits[:, p].any()
        ],
        "short_trains": [
            {
                "trip_id": problem.trips[train].id,
                "name": train_name(problem, train),
                "highest_percentile": rounded_down(best[short[:, train], train].min()),
            }
            for train in np.argsort(best.min(axis=0), kind="stable").tolist()
            if short[:, train].any()
        ],
        "empty_trains": [
            problem.trips[train].id for train in np.flatnonzero(~problem.loads.mean.any(axis=0))
        ],
        "day_types": [
            {
                "name": name,
                "factor": day.factor,
                "weight": float(problem.weights[index]),
                "same": overcrowded(sizing.same, index),
                "by_day": overcrowded(sizing.by_day, index),
            }
            for index, (name, day) in enumerate(problem.day_types.items())
            if len(problem.day_types) > 1
        ],
        "first_class_seats": problem.first_class_seats,
        "seat_share_curve": [SeatShare(**asdict(point)) for point in sizing.seat_shares],
    }


def _promises(found: PeakAllocation, result: Achieved) -> Promises:
    """For w, the train that does worst on the fresh days stands for all that have the promise."""
    problem = found.problem
    rows = []
    predicted = problem.over_days(found.pick(problem.chance_load_fits))
    reached = result.percentiles
    for index, name in enumerate(problem.classes):
        rows.append(
            _promise(
                name, None, problem.share[index], found.seated[index].mean(), result.share(index)
            )
        )
        bound = np.flatnonzero(~problem.short[index])
        if len(bound) and problem.percentile[index]:
            worst = bound[reached[index, bound].argmin()]
            low, high = rate_interval(reached[index, worst], result.days, together=len(bound))
            estimate = Estimate(mean=float(reached[index, worst]), low=float(low), high=float(high))
            rows.append(
                _promise(
                    name,
                    problem.trips[worst].id,
                    problem.percentile[index],
                    predicted[index, worst],
                    estimate,
                )
            )
    return {
        "fresh_days": result.days,
        "guarantees": rows,
        "overcrowded_on_fresh_days": mean_estimate(result.overcrowded),
    }


def _promise(
    seat_class: str, trip_id: str | None, level: float, predicted: float, estimate: Estimate
) -> Guarantee:
    return {
        "guarantee": "train_percentile" if trip_id else "seated_share",
        "class": seat_class,
        "trip_id": trip_id,
        "promised": float(level) or None,
        "predicted": float(predicted),
        "achieved": estimate,
        "verdict": kept(level, estimate) if level else None,
    }


def _curves(found: PeakAllocation, deadline: Deadline) -> Curves:
    """They explain the plan and do not change it, so running out of time only shortens them."""
    problem = found.problem
    peak = found.problem.study.settings.of(PeakSettings)
    if not peak.fleet:
        problem = replace(problem, fleet=None, by_day=False)
    bounds = {
        name: lp_bound(replace(problem, formulation=name), deadline)
        for name in ("units", "compositions")
    }
    points: list[ServiceLevel] = []
    complete = False
    with suppress(NoPlanError):
        for index, name in enumerate(problem.classes if peak.curves and not peak.fleet else ()):
            for reuse in dict.fromkeys([problem.reuse, "none"]):
                varied = problem if reuse == problem.reuse else replace(problem, reuse="none")
                for level, each in service_curve(varied, index, deadline):
                    points.append(
                        {
                            "class": name,
                            "reuse": reuse,
                            "seated_share": level,
                            "cost": each.cost,
                            "units": sum(each.fleet),
                        }
                    )
        complete = not deadline.passed
    return {"lp_bounds": bounds, "service_curve": points, "curves_complete": complete}


def _train_rows(found: PeakAllocation, result: Achieved) -> list[list[object]]:
    problem = found.problem
    places = _places(found)
    rows = []
    chances = found.pick(problem.chance_load_fits), result.seated_days
    figures = np.stack([*chances, *rate_interval(result.seated_days, result.days)], axis=-1).round(
        4
    )
    mean = problem.loads.mean
    for day, (day_type, kind) in enumerate(problem.day_types.items()):
        before = {b: problem.trips[a].id for chain in found.chains[day] for a, b in pairwise(chain)}
        for train, trip in enumerate(problem.trips):
            composition = composition_name(problem.compositions[found.chosen[day, train]])
            rows += [
                [
                    *(trip.id, format_time(trip.departure_s), day_type, name, composition),
                    *(before.get(train, ""), round(float(kind.factor * mean[index, train]), 1)),
                    *(f"{places[day, index, train]:g}", *figures[day, index, train].tolist()),
                ]
                for index, name in enumerate(problem.classes)
            ]
    return rows
