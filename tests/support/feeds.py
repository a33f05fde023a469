"""A small GTFS feed that tests change as they need."""

import zipfile

from support import UNIT, write_study

# Stations lie 0.09 degrees of latitude, 10.008 km, apart. B has a platform for each direction.
FEED = {
    "agency": "agency_name,agency_url,agency_timezone\nTest,https://example.org,UTC",
    "routes": "route_id,route_short_name,route_type\nr1,R,2\nbus,9,3",
    "stops": """stop_id,stop_name,stop_lat,stop_lon
A,Álava,40.00,0.5
B1,Bern Central,40.09,0.5
B2,Bern Central,40.09,0.5005
C,Cádiz,40.18,0.5""",
    "calendar": """\
service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date
week,1,1,1,1,1,0,0,20260302,20260329""",
    "trips": "route_id,service_id,trip_id,block_id\nr1,week,out,b\nr1,week,back,b\nbus,week,coach,",
    "stop_times": """trip_id,arrival_time,departure_time,stop_id,stop_sequence
out,7:00:00,7:00:00,A,1
out,07:10:00,07:11:00,B1,2
out,07:21:00,07:21:00,C,3
back,23:50:00,23:50:00,C,1
back,24:00:00,24:01:00,B2,2
back,24:11:00,24:11:00,A,10
coach,08:00:00,08:00:00,A,1
coach,09:00:00,09:00:00,C,2""",
}


def write_feed(folder, inside="", **changes):
    """A zip file. A change of None leaves that file out."""
    with zipfile.ZipFile(folder / "feed.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in (FEED | changes).items():
            if text is not None:
                archive.writestr(f"{inside}{name}.txt", text + "\n")
    return folder / "feed.zip"


def feed_study(folder, tables=None, inside="", **changes):
    write_feed(folder, inside, **changes)
    base = {"timetable": {"gtfs": "feed.zip", "date": "2026-03-04"}, "units": {"u": UNIT}}
    return write_study(folder, base, **(tables or {}))
