"""Feeds with the habits of real agencies."""

import datetime
import zipfile

import pytest

from railhedge.pipeline.clock import format_time
from railhedge.pipeline.errors import InputError
from railhedge.workflows import init
from support import loaded
from support.feeds import FEED, feed_study, write_feed
from support.inputs import notes, of_the_files, warnings_of

KM = 1 / 111.195  # in degrees of latitude
CALENDAR = FEED["calendar"].split("\n")[0]


def calls(trip, start_s, stops):
    times = (format_time(start_s + 600 * number) for number in range(len(stops)))
    return [
        f"{trip},{t},{t},{stop},{n}" for n, (t, stop) in enumerate(zip(times, stops, strict=True))
    ]


def two_sided(folder, names, apart_m=15, parents=("", ""), **timetable):
    """Three stations 5 km apart, with a stop for each direction. `names` spell those of `{}`."""
    stops = ["stop_id,stop_name,stop_lat,stop_lon,parent_station"]
    for number, station in enumerate(("Ash", "Birch", "Cedar")):
        for side, name, parent, off_km in zip(
            "ns", names, parents, (0, apart_m / 1e3), strict=True
        ):
            place = f"{40 + (5 * number + off_km) * KM},0.5"
            parent = parent and f"{station}{parent}"
            stops.append(f'{station[0]}{side},"{name.format(station)}",{place},{parent}')
            if parent and not any(row.startswith(parent) for row in stops):
                stops.append(f"{parent},{station},{place},")
    stop_times = [
        FEED["stop_times"].split("\n")[0],
        *calls("out", 25200, ["An", "Bn", "Cn"]),
        *calls("back", 28800, ["Cs", "Bs", "As"]),
    ]
    files = {"stops": "\n".join(stops), "stop_times": "\n".join(stop_times)}
    return loaded(feed_study(folder, {"timetable": timetable}, **files))


@pytest.mark.parametrize(
    "names",
    [
        ("{} Station (NB)", "{} Station (SB)"),
        ("{} Northbound", "{} Southbound"),
        ("NB {}", "SB {}"),
        ("{} - Inbound", "{} - Outbound"),
        ("{} Station, Platform 1", "{} Station, Platform 2"),
        ("{} Gleis 1", "{} Gleis 12a"),
        ("{} (to Airport)", "{} (to City)"),
        ("{}1番線", "{}2番線"),
    ],
)
def test_sides_of_a_station_are_one(tmp_path, names):
    study = two_sided(tmp_path, names, apart_m=180)
    assert (len(study.timetable.stations), warnings_of(study)) == (3, [])
    assert all(s.name.removesuffix(" Station").isalpha() for s in study.timetable.stations.values())


@pytest.mark.parametrize(
    ("names", "apart_m", "parents", "stations"),
    [
        (("{} & 7th", "8th & {}"), 30, ("", ""), 3),  # across the street
        (("{} & 7th", "8th & {}"), 200, ("", ""), 4),  # trains turn at the ends
        (("{}", "{}"), 15, ("P", ""), 3),  # one side lacks its parent
        (("{}", "{}"), 15, ("P", "Q"), 4),  # each side has its own
    ],
)
def test_how_trains_use_stops_tells_what_names_do_not(tmp_path, names, apart_m, parents, stations):
    timetable = two_sided(tmp_path, names, apart_m, parents).timetable
    assert (len(timetable.stations), len(timetable.terminals)) == (stations, 2)


def test_the_study_merges_and_parts_any_stops(tmp_path):
    far = two_sided(tmp_path, ("{} (NB)", "{} (SB)"), apart_m=350)
    terminals, names = warnings_of(far)
    assert "Ash (SB) is 350 m away" in terminals and "nearly the same" in names
    given = {name: [f"{name[0]}n", f"{name} (SB)"] for name in ("Ash", "Birch", "Cedar")}
    merged = two_sided(tmp_path, ("{} (NB)", "{} (SB)"), apart_m=350, stations=given)
    assert [station.name for station in merged.timetable.stations.values()] == list(given)
    assert warnings_of(merged) == []
    halves = {"High": ["Bn"], "Low": ["Bs"]}
    parted = two_sided(tmp_path, ("{}", "{}"), parents=("P", "P"), stations=halves)
    assert (len(parted.timetable.stations), warnings_of(parted)) == (4, [])


def with_third_trip(folder, row, start_s, stops="A B1 C", back=12):
    """The feed's trip `out` is train 11, and `more` runs under a service that overlaps its own."""
    files = {
        "calendar": FEED["calendar"] + "\nalso,1,1,1,1,1,1,1,20260101,20261231",
        "trips": "route_id,service_id,trip_id,trip_short_name,trip_headsign\n"
        f"r1,week,out,11,\nr1,week,back,{back},\n{row}",
        "stop_times": "\n".join(
            [
                FEED["stop_times"].split("\n")[0],
                *calls("out", 25200, ["A", "B1", "C"]),
                *calls("back", 36000, ["C", "B2", "A"]),
                *calls("more", start_s, stops.split()),
            ]
        ),
    }
    return loaded(feed_study(folder, **files))


@pytest.mark.parametrize(
    ("row", "start_s", "stops", "trips", "warning"),
    [
        ("r1,also,more,11,", 25200, "A B2 C", 2, None),  # at another platform
        ("r1,also,more,11,", 25500, "A C", 2, "several timetables on one day"),
        ("r1,week,more,411,", 25200, "A B1 C", 3, "same stops and times"),  # a portion
        ("r1,also,more,13,", 25500, "A B1 C", 3, None),
        ("r1,also,more,13,SEV Cádiz", 25500, "A B1 C", 3, "may be buses"),
        ("r1,also,more,13,Cádiz Bus Station", 25500, "A B1 C", 3, None),
        ("r1,never,more,13,", 25500, "A B1 C", 2, "a service in no calendar"),
    ],
)
def test_a_further_trip_is_a_copy_a_train_or_a_doubt(tmp_path, row, start_s, stops, trips, warning):
    study = with_third_trip(tmp_path, row, start_s, stops)
    assert len(study.timetable.trips) == trips
    found = [text for text in of_the_files(study) if "placeholder" not in text]
    assert [bool(warning and warning in text) for text in found] == [True] * bool(warning)


def test_trains_that_share_their_lines_number_are_no_versions_of_one(tmp_path):
    assert len(with_third_trip(tmp_path, "r1,also,more,11,", 27000).timetable.trips) == 2
    assert len(with_third_trip(tmp_path, "r1,also,more,11,", 27000, back=11).timetable.trips) == 3


@pytest.mark.parametrize(
    ("zone", "first", "last", "date"),
    [
        ("UTC", "20260101", "20991231", "2026-01-06"),  # not New Year's Day
        ("UTC", "20251224", "99991231", "2025-12-30"),
        ("America/New_York", "20261126", "20271231", "2026-12-01"),  # not Thanksgiving
        ("Europe/Madrid", "20250417", "20251231", "2025-04-22"),  # not Maundy Thursday
    ],
)
def test_init_chooses_no_holiday_however_long_the_calendar(tmp_path, zone, first, last, date):
    calendar = f"{CALENDAR}\nweek,1,1,1,1,1,0,0,{first},{last}"
    feed = write_feed(tmp_path, agency=FEED["agency"].replace("UTC", zone), calendar=calendar)
    assert init(tmp_path / "new", feed)["date"] == date


def test_a_local_holiday_shows_as_an_exception(tmp_path):
    dates = "service_id,date,exception_type\nweek,20260212,1"
    assert (
        init(tmp_path / "new", write_feed(tmp_path, calendar_dates=dates))["date"] == "2026-03-03"
    )


def test_a_calendar_of_single_dates(tmp_path):
    days = (datetime.date(2026, 1, 1) + datetime.timedelta(day) for day in range(4000))
    dates = "service_id,date,exception_type\n" + "\n".join(f"week,{d:%Y%m%d},1" for d in days)
    feed = write_feed(tmp_path, calendar=None, calendar_dates=dates)
    assert init(tmp_path / "new", feed)["date"] == "2026-01-06"


def test_a_zip_file_of_feeds_names_them(tmp_path):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for name in ("google_bus.zip", "google_rail.zip"):
            archive.write(write_feed(tmp_path), name)
    with pytest.raises(InputError, match=r"google_bus\.zip, google_rail\.zip\. Unpack it"):
        init(tmp_path / "new", tmp_path / "all.zip")


def test_trips_are_chosen_by_any_column(tmp_path):
    trips = "route_id,service_id,trip_id,fleet\nr1,week,out,old\nr1,week,back,new\nbus,week,coach,"
    study = loaded(feed_study(tmp_path, {"timetable": {"where": {"fleet": "new"}}}, trips=trips))
    assert list(study.timetable.trip_index) == ["back"]
    assert "not in timetable.where" in notes(study, "dropped")


def test_a_warning_stands_for_all_its_cases(tmp_path):
    stops = [f"S{n},Stop {n},{40 + n * KM},0.5" for n in range(80)]
    rows = [row for n in range(40) for row in calls(f"t{n}", 25200, [f"S{2 * n}", f"S{2 * n + 1}"])]
    files = {
        "stops": "\n".join([FEED["stops"].split("\n")[0], *stops]),
        "trips": "route_id,service_id,trip_id\n" + "\n".join(f"r1,week,t{n}" for n in range(40)),
        "stop_times": "\n".join([FEED["stop_times"].split("\n")[0], *rows]),
    }
    (warning,) = warnings_of(loaded(feed_study(tmp_path, **files)))
    assert "and 76 more" in warning and len(warning) < 400
