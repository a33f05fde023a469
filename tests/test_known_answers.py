"""The real data of ../shared, against answers that were worked out elsewhere."""

import pytest

from railhedge.workflows import check, evaluate, run, solve
from support import SHARED, needs_shared

pytestmark = needs_shared
STUDIES = SHARED / "studies"


@pytest.mark.parametrize(
    ("feed", "date", "routes", "turn_s", "trips", "units"),
    [
        ("renfe/c5-day.zip", "2026-03-18", [], 180, 293, 28),
        ("renfe/madrid-week.zip", "2026-03-18", [], 180, 1134, 111),
        ("metro-madrid/gtfs.zip", "2025-10-15", ["1"], 180, 446, 36),
        ("bart/gtfs.zip", "2016-03-31", ["01", "03", "05", "07", "11"], 180, 724, 61),
        ("caltrain/gtfs.zip", "2019-02-06", [], 180, 92, 18),
        ("hyderabad/gtfs.zip", "2026-03-03", [], 180, 1062, 69),
        ("hyderabad/gtfs.zip", "2026-03-03", [], 0, 1062, 61),
        ("bengaluru/gtfs.zip", "2024-03-12", [], 180, 662, 59),
        ("nyc/gtfs.zip", "2018-06-26", [], 180, 6831, 528),
    ],
)
def test_fewest_units(tmp_path, feed, date, routes, turn_s, trips, units):
    overrides = [
        f"timetable.gtfs=../data/{feed}",
        f"timetable.date={date}",
        f"timetable.routes={routes}",
        f"operations.turn_s={turn_s}",
    ]
    summary = solve(STUDIES / "fewest-units.toml", tmp_path, overrides=overrides)
    assert (summary["trips"], summary["units"], summary["gap"]) == (trips, {"train": units}, 0)


@pytest.mark.parametrize(
    ("overrides", "cost", "units"), [([], 80, 17), (["units.IV.available=0"], 88, 22)]
)
def test_amsterdam_vlissingen(tmp_path, overrides, cost, units):
    summary = solve(STUDIES / "amsterdam-vlissingen.toml", tmp_path, overrides=overrides, workers=0)
    assert (summary["objective"], sum(summary["units"].values())) == (pytest.approx(cost), units)


def test_c5_is_solved_to_a_thousandth(tmp_path):
    summary = solve(STUDIES / "c5.toml", tmp_path, workers=0)
    assert summary["trips"] == 293 and summary["gap"] <= 0.001


def test_caltrains_highest_load(tmp_path):
    calm = ["demand.spread=0", "incidents.enabled=false", "scenarios.train=1", "scenarios.test=1"]
    plan = run(STUDIES / "caltrain.toml", tmp_path, overrides=calm, workers=0)["evaluation"][
        "plans"
    ]["plan"]
    assert plan["measures"]["highest_load"]["mean"] == pytest.approx(1083)
    assert plan["mean_day"]["busiest_trip"] == "376"


def test_barts_journeys_are_all_accounted_for(tmp_path):
    quick = ["operations.min_units=10", "scenarios.train=1", "scenarios.test=1"]
    summary = run(STUDIES / "bart.toml", tmp_path, overrides=quick, workers=0)
    day = summary["evaluation"]["plans"]["plan"]["mean_day"]
    assert day["carried"] + day["gave_up"] + sum(
        summary["demand"]["unmatched"].values()
    ) == pytest.approx(417_864)


def test_hyderabads_own_blocks(tmp_path):
    summary = evaluate(
        STUDIES / "fewest-units.toml",
        tmp_path,
        ["operator"],
        overrides=["scenarios.test=2"],
        workers=0,
    )
    plan = summary["evaluation"]["plans"]["operator"]
    assert (plan["units"], plan["mean_day"]["punctuality"]) == ({"train": 70}, 1)


def test_bengalurus_spread_is_fitted():
    demand = check(STUDIES / "bengaluru.toml")["demand"]
    assert demand["matched"] / demand["counted"] == pytest.approx(0.91, abs=0.015)
    assert 0 < demand["variability"]["spread"] < demand["variability"]["local_spread"] < 0.5
