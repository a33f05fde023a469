"""The report, in a real browser, and the words that it opens with."""

import re

import pyarrow.parquet as pq
import pytest

from railhedge.pipeline.charts.loads import load_charts, load_shares, network_map
from railhedge.pipeline.io.plans.stored import stored_plan
from railhedge.workflows import evaluate, run, solve
from support import line_study, loaded, railhedge, read_rows, trips_study, write_rows
from support.browser import opened
from support.feeds import feed_study


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    study = line_study(folder, riders=150, costs={"currency": "EUR"}, scenarios={"test": 30})
    return study, folder / "out", run(study, folder / "out", workers=0)


def test_the_answer_leads_with_the_plan_and_its_simulated_cost(ran):
    _, out, summary = ran
    days = pq.read_table(out / "evaluation" / "plan").to_pandas().mean(numeric_only=True)
    cash = days[["cost_service", "cost_empty_runs", "cost_composition_changes", "cost_units"]].sum()
    first, second, third, *_ = summary["answer"]
    assert first == f"Run the 24 trips with {summary['units']['u']} units of type u."
    assert f"costs {days['cost']:,.0f} EUR" in second
    assert f"{cash:,.0f} is cash, and {days['cost'] - cash:,.0f} is the price" in second
    assert "the best alternative" in third
    assert "model" not in " ".join(summary["answer"][:3])
    assert "180 s to turn" in summary["assumptions"]["Turns"]
    assert "not calibrated" in summary["assumptions"]["Delays"]


def test_evaluate_recommends_the_plan_that_is_clearly_cheapest(ran, tmp_path):
    study, out, _ = ran
    rows = ([trip.id, "u"] for trip in loaded(study).timetable.trips)
    short = write_rows(tmp_path / "short.csv", [["trip_id", "composition"], *rows])
    overrides = ["evaluation.baselines=[]"]
    summary = evaluate(study, tmp_path / "o", [short, out / "plan"], workers=0, overrides=overrides)
    assert summary["answer"][0].startswith('Run "out", with')
    doubled = sum(row["composition"] == "u+u" for row in read_rows(out / "plan" / "trips.csv"))
    assert f"{doubled} with another train" in (tmp_path / "o" / "report.html").read_text()


def test_each_duty_prints_on_a_page_of_its_own(ran):
    _, out, summary = ran

    def pages(page):
        return len(re.findall(rb"/Type\s*/Page\b", page.pdf(format="A4")))

    with opened(out / "duties.html") as page:
        assert pages(page) == summary["units"]["u"]
        page.select_option("#sheet", index=2)
        assert pages(page) == 1


def test_a_what_if_shows_before_and_after_and_keeps_the_report(tmp_path):
    trips = [("a", "A", "07:00", "B", "07:30", 50), ("b", "B", "07:35", "A", "08:05", 50)]
    study, out = trips_study(tmp_path, trips, scenarios={"train": 2, "test": 2}), tmp_path / "out"
    run(study, out, workers=0)
    slower = ["operations.turn_s=600"]
    said = railhedge("solve", tmp_path, "--out", out, "--workers", 0, "--set", *slower).stderr
    assert "kept as report-before.html" in said
    assert not {"report.html", "plan.xlsx", "duties.html"} & {file.name for file in out.iterdir()}
    for _ in range(2):
        last = run(study, out, workers=0, overrides=slower)["answer"][-1]
        assert "the fleet goes from 1 to 2, and the change costs 100 a day more" in last
        assert "Run the 2 trips with 1 unit of" in (out / "report-before.html").read_text()
        assert "1 with other trips next in the duty" in (out / "report.html").read_text()


def test_loads_are_set_against_the_train_by_station_and_hour(tmp_path):
    trips = [
        ("a", "A", "07:00", "B", "07:30", 50),
        ("b", "B", "08:00", "A", "08:30", 120),
        ("c", "A", "07:40", "B", "08:10", 80),
        ("d", "B", "09:00", "A", "09:30", 10),
    ]
    path = trips_study(tmp_path, trips, operations={"max_units": 1})
    solve(path, tmp_path / "out", workers=0)
    plan = stored_plan(loaded(path), tmp_path / "out" / "plan")
    (chart,) = load_charts(plan, load_shares(loaded(path), plan)).figures.values()
    expected = [0.8, float("nan"), float("nan"), float("nan"), 1.2, 0.1]
    assert chart.data[0].z.ravel().tolist() == pytest.approx(expected, nan_ok=True)
    assert network_map(plan, None) is None


def test_the_map_has_the_feeds_coordinates(tmp_path):
    path = feed_study(tmp_path)
    solve(path, tmp_path / "out", workers=0)
    stations = network_map(stored_plan(loaded(path), tmp_path / "out" / "plan"), None).data[-1]
    assert sorted(stations.y) == pytest.approx([40, 40.09, 40.18])
