import pytest

from railhedge.pipeline.errors import InputError
from support import line_study, loaded, trips_study, write_rows


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("operations.trun_s=60", 'no key "operations.trun_s". Did you mean "turn_s"?'),
        ("demand.turn_s=60", 'Did you mean "operations.turn_s"?'),
        ("units.u.sets=1", 'Did you mean "seats"?'),
        ("operations.turn_s=-1", "operations.turn_s = -1 should be at least 0."),
        ("operations.turn_s=soon", "operations.turn_s = 'soon' should be a whole number."),
        ("operations=3", "should be a table of keys."),
        ("cluster.walltime=noon", "is not in the form that this key takes."),
        ("operations.turn_s=true", "is not a number"),
        ("operations.rush_hours=soon", "is not a time window"),
        ("demand.spread=nan", "demand.spread"),
        ("solver.method=fast", "'auto', 'extensive', 'hedging' or 'l-shaped'"),
        ("depots.Q.capacity=2", "depots.Q is not a station of the timetable"),
        ("units.u.capacity.crush=10", "seats <= comfortable <= crowded <= crush"),
        ("demand.od=lost.csv", 'demand.od = "lost.csv" does not exist'),
        ("scenarios.train=2000000", "scenarios.train"),
        ("operations.critical_trips=out99", 'has "out99", which is not a trip'),
        ("format=3", "Upgrade railhedge"),
        ("spread", "write it as KEY=VALUE"),
    ],
)
def test_bad_keys_and_values(tmp_path, override, message):
    with pytest.raises(InputError) as raised:
        loaded(line_study(tmp_path), override)
    assert message in str(raised.value)


def test_errors_in_the_file_name_their_row(tmp_path):
    path = tmp_path / "study.toml"
    for line, message in (
        ("turn_s = 'x'", "row 5: operations.turn_s = 'x'"),
        ("turn_s = 1,5", "row 5.*decimal point"),
    ):
        path.write_text(f'[timetable]\ntrips = "t.csv"\n\n[operations]\n{line}\n')
        with pytest.raises(InputError, match=message):
            loaded(path)


def test_overrides_take_toml_or_bare_text(tmp_path):
    overrides = (
        "name=Line #5, north",
        'operations.rush_hours=["07:00-09:00"]',
        "depots.a.capacity=3",
    )
    study = loaded(line_study(tmp_path), *overrides)
    assert (study.name, study.rules.room("A", 0)) == ("Line #5, north", 3)
    assert [study.rules.in_rush_hour(hour * 3600) for hour in (6, 7, 9, 31)] == [
        False,
        True,
        False,
        True,
    ]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_as_windows_saves_it(tmp_path, encoding):
    path = line_study(tmp_path)
    path.write_bytes(('name = "Cádiz"\n' + path.read_text()).replace("\n", "\r\n").encode(encoding))
    assert loaded(path).name == "Cádiz"


def test_too_many_compositions_are_refused(tmp_path):
    units = {f"t{n}": {"seats": 1} for n in range(40)}
    with pytest.raises(InputError, match="more than 200 compositions"):
        loaded(
            line_study(tmp_path, units=units, operations={"mixed_types": True, "max_units": 100})
        )


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["depots.A.turn_s=600", "depots.a.capacity=4"], 'one station twice, as "A" and "a"'),
        (["evaluation.day=2"], "Choose a day with trips: 1"),
        (['evaluation.stress.x={between=["A","A"],start="07:00",duration_s=60}'], "no track"),
    ],
)
def test_keys_that_would_be_lost_are_refused(tmp_path, overrides, message):
    with pytest.raises(InputError, match=message):
        loaded(line_study(tmp_path), *overrides)


def test_a_walltime_is_in_hours(tmp_path):
    study = loaded(line_study(tmp_path), 'cluster.walltime="12:00"')
    assert study.settings.cluster.walltime == "12:00:00"


def test_the_trips_table_chooses_the_trips(tmp_path):
    write_rows(tmp_path / "trips.csv", [["trip_id"], ["out0"], ["back1"]])
    study = loaded(line_study(tmp_path, timetable={"trips": "trips.csv"}))
    assert [trip.id for trip in study.timetable.trips] == ["out0", "back1"]


def test_times_may_carry_their_date(tmp_path):
    trips = [("a", "A", "2026-03-18 23:50:00", "B", "2026-03-19 00:10:00", 1)]
    trips += [("b", "B", "2026-03-19 00:15:00", "A", "2026-03-19 00:35:00", 1)]
    read = loaded(trips_study(tmp_path, trips)).timetable.trips
    assert [trip.departure_s // 60 for trip in read] == [23 * 60 + 50, 24 * 60 + 15]
