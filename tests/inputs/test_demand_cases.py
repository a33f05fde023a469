"""Demand files that release 01b08ba misread or refused."""

import pytest

from railhedge import workflows
from railhedge.pipeline.errors import InputError
from railhedge.pipeline.warnings import warnings_for
from support import DEMO, SHARED, loaded, needs_shared, read_rows
from support.inputs import CASES, by_hour, case, notes, of_the_files, warnings_of


def journeys(study):
    return round(study.demand.journeys.sum(), 3)


def test_a_station_is_not_empty_on_days_when_it_was_not_counted():
    assert journeys(case("counted-on-different-days")) == 4000


@pytest.mark.slow
def test_ids_whose_names_disagree_give_way_to_the_names(tmp_path):
    study = CASES / "own-station-numbers" / "study.toml"
    summary = workflows.solve(study, tmp_path, workers=0)
    assert '104 is "Ash" and "Damson"' in summary["warnings"][0]
    trips = read_rows(tmp_path / "plan" / "trips.csv")
    assert [row["trip_id"] for row in trips if "+" in row["composition"]] == ["up480"]
    assert warnings_of(loaded(study, "demand.columns.station=station_name")) == []


def test_dropped_journeys_are_a_warning_with_the_share_and_the_names():
    warning = warnings_of(case("counts-dropped-quietly"))[0]
    assert all(part in warning for part in ("69.3%", "Nuë Dâdü", "North", "demand.station_names"))


@pytest.mark.parametrize(
    ("name", "file", "hours"),
    [
        ("column-per-hour", "counts.csv", {6: 400, 7: 1600, 8: 1200, 9: 800}),
        ("two-heading-rows", "counts.csv", {7: 4, 8: 800}),
        ("entries-only", "counts.csv", {7: 400, 8: 400}),
        ("unseen-date-column", "counts.csv", {7: 1000}),
        ("period-spellings", "digits.csv", {7: 800}),
        ("period-spellings", "tilde.csv", {7: 400, 8: 400}),
    ],
)
def test_init_reads_ridership_as_agencies_publish_it(tmp_path, name, file, hours):
    study = loaded(workflows.init(tmp_path, CASES / name / "gtfs", CASES / name / file)["study"])
    assert by_hour(study) == hours
    entries_only = name in ("column-per-hour", "entries-only")
    assert ["destinations are assumed" in text for text in warnings_of(study)] == [
        True
    ] * entries_only


def test_an_old_workbook(tmp_path):
    summary = workflows.init(tmp_path, CASES / "old-excel/gtfs", CASES / "old-excel/od.xls")
    assert summary["demand"]["matched"] == 150


def test_named_periods_need_a_window_each():
    with pytest.raises(InputError, match=r'row 2: time_period "AM_PEAK".*demand\.periods'):
        case("named-periods")
    windows = 'demand.periods={ AM_PEAK = "07:00-09:00", MIDDAY = "09:00-10:00" }'
    assert by_hour(case("named-periods", windows)) == {7: 1000, 8: 1000, 9: 400}


def test_rows_of_another_line_are_a_warning_until_some_are_chosen():
    assert 'demand.where = { "route_name" = ["R"] }' in warnings_of(case("other-lines-added"))[0]
    study = case("other-lines-added", "demand.where.route_name=R")
    assert (journeys(study), warnings_of(study)) == (1000, [])


def test_a_subtotal_is_a_warning_that_names_the_rows():
    warning = warnings_of(case("counts-overlapping-periods"))[0]
    assert "rows 2 (07:00-08:00) and 4 (07:00-10:00)" in warning


def test_a_dot_that_may_separate_thousands_is_a_warning():
    dot, fit = warnings_of(case("counts-dot-thousands"))
    assert "demand.decimal" in dot and "99.7%" in fit
    assert journeys(case("counts-dot-thousands", 'demand.decimal=","')) == 2050


def test_timestamps_are_turned_into_the_feeds_time():
    assert by_hour(case("utc-timestamps")) == {7: 300}


def test_a_dash_on_the_diagonal():
    assert journeys(case("od-matrix-dash")) == 1450


def test_a_row_of_totals_is_dropped_with_a_note():
    study = case("loads-total-row")
    assert "The totals in input.csv: row 8" in notes(study, "dropped")
    assert not study.demand.unmatched


@pytest.mark.parametrize(
    ("name", "problem"),
    [("uncomputed-formulas", "cell D2 holds a formula"), ("loads-header-only", "has no rows")],
)
def test_refusals(name, problem):
    with pytest.raises(InputError, match=problem):
        case(name)


def test_placeholder_costs_are_a_warning():
    assert "placeholders that init writes" in warnings_for(case("unseen-date-column"))[-1]
    assert warnings_for(case("unseen-date-column", "units.train.cost_per_km=3")) == []
    assert "No cost is given" in warnings_for(case("utc-timestamps"))[-1]


def test_the_demo_has_no_warning():
    assert warnings_for(loaded(DEMO)) == []


@needs_shared
@pytest.mark.slow
def test_real_studies_have_no_false_warning():
    studies = sorted((SHARED / "studies").glob("*.toml"))
    warned = {path.stem: found for path in studies if (found := of_the_files(loaded(path)))}
    assert list(warned) == ["bengaluru"]
    lost, holidays = warned["bengaluru"]
    assert lost.startswith("9.7% of the journeys are dropped")
    assert "demand.skip_dates = [2025-08-08, 2025-08-15]" in holidays
    usual = loaded(SHARED / "studies/bengaluru.toml", "demand.skip_dates=[2025-08-08, 2025-08-15]")
    assert usual.variability.spread == pytest.approx(0.032, abs=0.001)
    assert len(of_the_files(usual)) == 1
