"""`replan` against brute force, and with the past frozen."""

import math
from dataclasses import replace

import numpy as np
import pytest

from railhedge import workflows
from railhedge.optimizers.circulation.baselines import mean_demand_plan
from railhedge.optimizers.circulation.spares import with_spare
from railhedge.optimizers.replan.changes import ChangePrices, links_of
from railhedge.optimizers.replan.search import Revision, plan_again
from railhedge.pipeline.clock import parse_time
from railhedge.pipeline.errors import InputError, NoPlanError
from railhedge.pipeline.io.plans.writer import write_plan
from railhedge.pipeline.planning.deadline import Deadline
from railhedge.pipeline.study.costs import expected_crowding, mean_day
from railhedge.pipeline.verify import violations
from support import loaded, read_rows, write_rows
from support.browser import assert_report_draws
from support.brute_force import Day
from support.rules import OPEN_DAY, random_rows, row, rules_file, rules_study, through_rows

PRICES = ChangePrices(composition=35, link=60)


def again(study, old, **terms):
    crowding = expected_crowding(study, mean_day(study))
    found = plan_again(study, Revision(old, PRICES, **terms), crowding, Deadline())
    assert violations(study, found.plan) == []
    assert found.bound <= found.objective + 1e-6
    return found


def changed(rng, rows, from_s=0):
    """Other loads, and other times for some trips, from a time on."""
    linked = {each[0] for each in rows if each[6]} | {n for e in rows for n in e[6].split("+")}
    return [
        row(
            name,
            origin,
            start_s + 300 * int(rng.integers(3)) * (name not in linked),
            destination,
            rng.integers(20, 280),
            following,
        )
        if (start_s := parse_time(leaves)) >= from_s
        else (name, origin, leaves, destination, arrives, load, following)
        for name, origin, leaves, destination, arrives, load, following in rows
    ]


def past(plan, until_s):
    return {
        duty.unit: (
            duty.start_station,
            [
                (a.kind, a.origin, a.start_s, a.destination)
                for a in duty.activities
                if a.moves and a.start_s < until_s
            ],
        )
        for duty in plan.duties
    }


@pytest.mark.parametrize("seed", range(12))
def test_the_price_of_changes_equals_brute_force(tmp_path, seed):
    rng = np.random.default_rng(seed)
    rows = random_rows(rng, 5, span_s=3 * 3600)
    old = mean_demand_plan(rules_study(tmp_path, rows, operations=OPEN_DAY)).plan
    study = rules_study(tmp_path, changed(rng, rows), operations=OPEN_DAY)
    ids = [trip.id for trip in study.timetable.trips]

    def changes(trains, links, _):
        kept = {(ids[a], ids[t]) for a, t, _ in links if a is not None}
        other = sum(
            train != old.compositions[trip] for trip, train in zip(ids, trains, strict=True)
        )
        return 35 * other + 60 * len(links_of(old, study).keys() - kept)

    found = again(study, old)
    assert [found.objective, found.bound] == pytest.approx(
        [Day(study, extra=changes).cheapest()] * 2
    )


@pytest.mark.parametrize("seed", range(12))
def test_a_frozen_past_equals_brute_force(tmp_path, seed):
    rng, until_s = np.random.default_rng(seed), 7 * 3600 + 1
    rows = random_rows(rng, 3, span_s=3000) + [
        (f"x{n}", *each[1:]) for n, each in enumerate(random_rows(rng, 2, from_s=8 * 3600))
    ]
    free = {"operations": OPEN_DAY | {"coupling_s": 0}, "costs": {"composition_change": 0}}
    old = mean_demand_plan(rules_study(tmp_path, rows, **free)).plan
    study = rules_study(tmp_path, changed(rng, rows, until_s), **free)
    trips, starts = study.timetable.trips, [duty.start_station for duty in old.duties]
    was = links_of(old, study).keys()

    def changes(trains, links, fleet):
        kept = {(trips[a].id, trips[t].id) for a, t, _ in links if a is not None}
        begun = [trips[t].origin for a, t, _ in links if a is None]
        if {p for p in kept if p[1][0] == "t"} != {p for p in was if p[1][0] == "t"}:
            return math.inf
        if any(begun.count(station) > starts.count(station) for station in "AB"):
            return math.inf
        other = sum(c != old.compositions[t.id] for t, c in zip(trips, trains, strict=True))
        return 35 * other + 60 * len(was - kept) + 100 * (len(starts) - len(begun))

    day = Day(study, lambda t, train: t.id[0] == "x" or train == old.compositions[t.id], changes)
    day.figure = lambda station, key, usual: key == "coupling"
    found = again(study, old, frozen_until_s=until_s)
    assert found.objective == pytest.approx(day.cheapest())
    assert past(found.plan, until_s) == past(old, until_s)


@pytest.mark.parametrize("seed", range(18))
def test_any_moment_can_be_frozen(tmp_path, seed):
    """With through trains, empty runs, shunting under way, full depots and a reserve."""
    rng = np.random.default_rng(seed)
    rows = through_rows(rng, ["runs on", "divides", "joins"][seed % 3])
    rows += [(f"x{n}", *r[1:]) for n, r in enumerate(random_rows(rng, 7, "ABC", span_s=5 * 3600))]
    tables = {
        "operations": {"coupling_s": 240 * (seed % 4 > 0), "cyclic": seed % 5 > 0},
        "costs": {"composition_change": 20 * (seed % 4 > 0)},
        "depots": {"B": {"capacity": 3}},
        "solver": {"gap": 0.02},
    }
    study = rules_study(tmp_path, rows, **tables)
    solved = mean_demand_plan(study)
    old = with_spare(study, solved.plan, "A", "u")
    for until_s in (0, 26_430, int(rng.integers(6 * 3600, 11 * 3600))):
        found = again(study, old, frozen_until_s=until_s)
        assert past(found.plan, until_s) == past(old, until_s)
        assert found.objective <= (solved.objective + 100) * 1.03


SHUTTLE = [
    row(f"{way}{hour}", ends[0], 3600 * hour + 1800 * (way == "b"), ends[1], 200)
    for hour in (7, 8, 9)
    for way, ends in (("a", "AB"), ("b", "BA"))
]


def test_an_unchanged_study_keeps_its_plan_and_its_reserve(tmp_path):
    study = rules_study(tmp_path, SHUTTLE)
    old = with_spare(study, mean_demand_plan(study).plan, "B", "u")
    assert again(study, old).plan.duties == old.duties


def test_a_unit_that_is_lost_by_day_does_no_more(tmp_path):
    study = rules_study(tmp_path, SHUTTLE, operations={"coupling_s": 300})
    old = with_spare(study, mean_demand_plan(study).plan, "A", "u")
    found = again(study, old, frozen_until_s=27_600, withdrawn=("u-u02",))
    trips = {d.unit: [a.train for a in d.activities if a.kind == "trip"] for d in found.plan.duties}
    assert trips["u-u02"] == ["a7", "b7"]
    assert trips["u-spare1"] and found.details.lost_reserves == 1


def test_a_unit_that_is_withdrawn_leaves_the_plan(tmp_path):
    study = rules_study(tmp_path, SHUTTLE)
    old = mean_demand_plan(study).plan
    for until_s in (None, 0):
        found = again(study, old, frozen_until_s=until_s, withdrawn=("u-u01",))
        assert [duty.unit for duty in found.plan.duties] == ["u-u02"]
        assert (found.details.changed_compositions, found.details.changed_links) == (6, 0)
    with pytest.raises(NoPlanError, match="Units are short"):
        again(study, old, withdrawn=("u-u01", "u-u02"))


def test_the_past_cannot_be_changed(tmp_path):
    study = rules_study(tmp_path, SHUTTLE)
    old = mean_demand_plan(study).plan
    later = replace(
        study, timetable=study.timetable.with_trips(t.shifted(60) for t in study.timetable.trips)
    )
    with pytest.raises(InputError, match="Trip a7 leaves at 07:00, before replan"):
        again(later, old, frozen_until_s=27_000)


@pytest.mark.parametrize("source", ["folder", "sheet", "compositions", "operator"])
def test_the_command_reads_any_old_plan_and_lists_the_changes(tmp_path, source):
    """The stretch to C is closed, so its station and its trips are gone."""
    branch = [row("c", "A", 36_000, "C", 50), row("d", "C", 39_600, "A", 50)]
    old = mean_demand_plan(loaded(rules_file(tmp_path, SHUTTLE + branch))).plan
    write_plan(old, tmp_path / "folder")
    duties = [[d.unit, a.train] for d in old.duties for a in d.activities if a.kind == "trip"]
    write_rows(tmp_path / "sheet", [["Diagram", "Train"], *duties])
    trains = [[trip, "+".join(train)] for trip, train in old.compositions.items()]
    write_rows(tmp_path / "compositions", [["trip_id", "composition"], *trains])
    path = rules_file(tmp_path, [*SHUTTLE[:5], (*SHUTTLE[5][:5], 260)])
    blocks = (tmp_path / "trips.csv").read_text().splitlines()
    (tmp_path / "trips.csv").write_text(
        "\n".join([f"{blocks[0]},block_id", *(f"{x},1" for x in blocks[1:])])
    )
    keys = ["replan.frozen_until=08:00", "operations.max_units=3"]
    plan = source if source == "operator" else tmp_path / source
    summary = workflows.replan(path, tmp_path / "out", plan, overrides=keys, workers=0)
    assert (summary["changed_compositions"], summary["changed_links"]) == (0, 0)
    assert summary["old_links"] == (0 if source == "compositions" else 5)
    if source == "folder":
        listed = [
            (r["trip_id"], r["new_next_trips"]) for r in read_rows(tmp_path / "out" / "changes.csv")
        ]
        assert (listed, summary["dropped_trips"]) == ([("b9", ""), ("c", ""), ("d", "")], 2)


@pytest.mark.slow
def test_the_report_lists_the_changes(tmp_path):
    branch = [row("c", "A", 36_000, "C", 50), row("d", "C", 39_600, "A", 50)]
    workflows.solve(rules_file(tmp_path, SHUTTLE + branch), tmp_path / "old", workers=0)
    path = rules_file(tmp_path, SHUTTLE)
    workflows.replan(path, tmp_path / "out", tmp_path / "old", workers=0)
    text = assert_report_draws(tmp_path / "out" / "report.html")
    assert "differs from the old in 3 trips" in text
