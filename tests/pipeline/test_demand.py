import numpy as np
import pytest

from railhedge.pipeline.errors import InputError
from railhedge.pipeline.io.matching import StationMatcher
from railhedge.pipeline.model.demand import Variability
from railhedge.pipeline.notes import Notes
from railhedge.pipeline.passengers.spread_fit import fit_variability, held_out_coverage
from railhedge.simulators.sampling import Sampler
from support import UNIT, line_study, loaded, write_rows, write_study
from support.feeds import feed_study


def with_demand(folder, kind, rows, **keys):
    line_study(folder)
    write_rows(folder / "demand.csv", rows)
    base = {"timetable": {"stop_times": "stop_times.csv"}, "units": {"u": UNIT}}
    return loaded(write_study(folder, base, demand={kind: "demand.csv", **keys}))


def test_loads_by_hand(tmp_path):
    """90 an hour between each pair, every 15 minutes: 22.5 a train for each pair on a leg."""
    study = loaded(line_study(tmp_path))
    legs = study.timetable.legs.of(study.timetable.trip_index["out2"])
    assert study.ridership.loads[0, legs] == pytest.approx([3 * 22.5, 4 * 22.5, 3 * 22.5])


def test_every_journey_is_kept_or_has_a_reason(tmp_path):
    rows = [
        ["From", "To", "Hour", "Riders"],
        ["a", "D", 7, 100],
        ["A", "A", 7, 5],
        ["A", "Zed", 7, 7],
    ]
    demand = with_demand(tmp_path, "od", rows).demand
    assert demand.journeys[0, 7, 3] == demand.journeys.sum() == 100
    assert sorted(demand.unmatched.values()) == [5, 7]


def test_exit_counts_move_back_by_the_travel_time(tmp_path):
    rows = [["origin", "destination", "period", "passengers"], ["A", "D", 7, 3600]]
    journeys = with_demand(tmp_path, "od", rows, counted_at="exit").demand.journeys
    assert journeys[0, 6:8, 3] == pytest.approx([870, 2730])


def test_the_small_hours_end_the_service_day(tmp_path):
    rows = [["origin", "destination", "period", "passengers"], ["A", "D", 1, 9]]
    assert with_demand(tmp_path, "od", rows).demand.journeys[0, 25, 3] == 9


def test_a_matrix_with_a_profile(tmp_path):
    rows = [["", "A", "B", "D"], ["A", "", 40, 80], ["B", 20, "", 0]]
    journeys = with_demand(
        tmp_path, "od", rows, profile=[0] * 7 + [3, 1] + [0] * 15
    ).demand.journeys
    assert (journeys[0, 7, 3], journeys[0, 8, 1], journeys.sum()) == (60, 10, 140)
    with pytest.raises(InputError, match=r"demand\.profile"):
        with_demand(tmp_path, "od", rows)


def test_fitted_journeys_meet_consistent_counts(tmp_path):
    on, off = [300, 100, 50, 200], [150, 120, 130, 250]
    rows = [[s, "06:00-08:00", a, b] for s, a, b in zip("ABCD", on, off, strict=True)]
    study = with_demand(
        tmp_path, "counts", [["station", "period", "boardings", "alightings"], *rows]
    )
    assert study.demand.journeys.sum(axis=(1, 2)) == pytest.approx(on)
    assert study.demand.journeys.sum(axis=(0, 1)) == pytest.approx(off, rel=0.03)
    assert any("proportional fitting" in note.text for note in study.notes)


def test_loads_for_each_stop(tmp_path):
    rows = [["train", "stop", "load"], ["out1", "A", 50], ["out1", "C", 20], ["gone", "A", 9]]
    study = with_demand(tmp_path, "loads", rows)
    assert study.demand.on_board["out1"].tolist() == [[50, 50, 20]]
    assert list(study.demand.unmatched.values()) == [9]
    with pytest.raises(InputError, match=r"row 5.*has a load already"):
        with_demand(tmp_path, "loads", [*rows, ["out1", "A", 51]])


def test_stations_match_by_id_name_leading_part_and_the_studys_names(tmp_path):
    timetable, notes = loaded(feed_study(tmp_path)).timetable, Notes()
    matcher = StationMatcher(timetable, {"Gades": "C"})
    assert matcher.many(["ALAVA", "bern", "Gades", "Oslo"], notes) == {
        "ALAVA": "A",
        "bern": "B1",
        "Gades": "C",
    }
    assert "1 by name, 1 by station_names, 1 by a leading part" in notes[0].text
    assert matcher.many(["B2", "Bern"], notes) == {"B2": "B1"}


def test_the_fit_recovers_the_variability_that_made_the_days(tmp_path):
    demand = {
        "spread": 0.15,
        "local_spread": 0.2,
        "period_correlation": 0.6,
        "station_correlation": 0,
        "events_per_day": 0,
    }
    study = loaded(
        line_study(tmp_path, stations="ABCDEFGHIJKL", hours=16, every_s=3600, demand=demand)
    )
    sampler, mean = Sampler(study), study.demand.journeys.sum(axis=2)
    days = np.array(
        [sampler.sample("train", i).demand_factors.reshape(mean.shape) * mean for i in range(200)]
    )
    fit = fit_variability(days, 3600, Variability())
    assert (fit.spread, fit.local_spread) == pytest.approx((0.15, 0.2), abs=0.015)
    assert (fit.period_correlation, fit.station_correlation) == pytest.approx((0.6, 0), abs=0.04)
    assert held_out_coverage(days[:60], 3600).cells == pytest.approx(0.9, abs=0.04)


OD = ["origin", "destination", "passengers"]


@pytest.mark.parametrize(
    "rows",
    [
        [[*OD, "time"], *(["A", "B", 90 + 10 * d, f"2026-03-1{6 + d} 07:00"] for d in range(3))],
        [[*OD, "time"], ["A", "B", 60, "2026-03-16 07:00"], ["A", "B", 40, "2026-03-17 00:00"]],
        [[*OD, "hour", "fare"], ["A", "B", 60, 7, "adult"], ["A", "B", 40, 7, "child"]],
        [[*OD, "hour"], ["A", "B", 100, 7], ["Total", "", 100, ""]],
        [["date", "", "A", "B"], ["2026-03-16", "A", 0, 90], ["2026-03-17", "A", 0, 110]],
        [["", "A", "B", "Total"], ["A", 0, 100, 100], ["Total", 0, 100, 100]],
        [["Date", "2026-03-18"], ["", "A", "B"], ["A", 0, 100]],
    ],
)
def test_a_day_is_counted_once(tmp_path, rows):
    demand = with_demand(tmp_path, "od", rows, profile=[0] * 7 + [1] + [0] * 16).demand
    assert (demand.journeys.sum(), demand.unmatched) == (pytest.approx(100), {})


@pytest.mark.parametrize(
    ("heading", "days"), [("day", ["1", "2"]), ("kind", ["Weekday", "School day"])]
)
def test_days_under_another_heading_are_not_added_up(tmp_path, heading, days):
    rows = [[*OD, "hour", heading], ["A", "B", 60, 7, days[0]], ["A", "B", 40, 7, days[1]]]
    with pytest.raises(InputError, match=f"row 2: {heading} .* is one of several days"):
        with_demand(tmp_path, "od", rows)


@pytest.mark.parametrize(("hours", "period_s"), [((6, 8, 10), 7200), ((7, 17), 3600)])
def test_a_period_lasts_until_the_next(tmp_path, hours, period_s):
    rows = [[*OD, "hour"], *(["A", "B", 60, hour] for hour in hours)]
    assert with_demand(tmp_path, "od", rows).demand.period_s == period_s
