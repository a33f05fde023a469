import pytest

from railhedge.workflows import InputError, init, run
from support import loaded, write_rows
from support.feeds import FEED, write_feed


def test_with_no_demand_it_plans_the_fewest_units(tmp_path):
    stops = FEED["stops"].replace("Álava", '"Á ""x"" \\ #\n[y]"')
    summary = init(tmp_path / "new", write_feed(tmp_path, stops=stops))
    assert (summary["date"], summary["routes"]) == ("2026-03-03", ["R"])
    assert run(summary["study"], tmp_path / "out", workers=0)["units"] == {"train": 1}
    with pytest.raises(InputError, match="exists already"):
        init(tmp_path / "new", tmp_path / "feed.zip")


@pytest.mark.parametrize(
    "rows",
    [
        [["Stop name", "Hour", "Entries", "Exits"], ["Alava", 6, 90, 0], ["Cadiz", 7, 0, 90]],
        [["FROM", "TO", "Count"], ["A", "C", 90]],
        [["", "A", "C"], ["A", 0, 90], ["C", 0, 0]],
        [["Train", "Load"], ["out", 90]],
    ],
)
def test_demand_columns_are_guessed(tmp_path, rows):
    summary = init(
        tmp_path / "new", write_feed(tmp_path), write_rows(tmp_path / "demand.csv", rows)
    )
    assert summary["demand"]["matched"] == pytest.approx(90)
    assert loaded(summary["study"]).ridership.loads.max() > 0


def test_unknown_columns_are_listed(tmp_path):
    with pytest.raises(InputError, match=r"its columns \(x, y\) are of no known kind"):
        init(
            tmp_path / "new",
            write_feed(tmp_path),
            write_rows(tmp_path / "d.csv", [["x", "y"], ["a", "b"]]),
        )
    assert not (tmp_path / "new").exists()
