"""Invented counts, under the headings and in the layouts that agencies use."""

import zipfile

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from railhedge.pipeline.errors import InputError
from railhedge.workflows import init
from support import loaded
from support.inputs import STATIONS, all_day_feed, by_hour, notes, warnings_of

HOURS = {7: 400, 8: 800}


def lines(text):
    """A line with a field in braces is written for each station `s`, number `n` and next `to`."""
    onward = zip(STATIONS, (*STATIONS[1:], STATIONS[0]), strict=True)
    fields = [{"s": s, "to": to, "n": n} for n, (s, to) in enumerate(onward, 1)]
    headings = [line for line in text.split("\n") if "{" not in line]
    rows = [line for line in text.split("\n") if "{" in line]
    return "\n".join([*headings, *(row.format(**own) for own in fields for row in rows)])


def study_of(folder, text, *overrides, encoding="utf-8", zone="Europe/London"):
    (folder / "counts.csv").write_bytes(lines(text).encode(encoding))
    feed = all_day_feed(folder, zone)
    return loaded(init(folder / "new", feed, folder / "counts.csv", overrides=overrides)["study"])


# The text of a file, and its journeys by hour, or in all. Those of the second kind lack exits.
BOTH_SIDES = {
    "Seoul": (
        "연번,수송일자,호선,역명,승하차구분,06시이전,07-08시간대,08-09시간대,24시이후,합 계\n"
        "{n},2026-03-17,1호선,{s}역,승차,0,100,200,0,300\n"
        "1{n},2026-03-17,1호선,{s}역,하차,0,100,200,0,300",
        HOURS,
    ),
    "Seoul, by day": (
        "사용일자,역명,승차총승객수,하차총승객수,등록일자\n"
        "20260317,{s},290,290,20260320\n20260318,{s},310,310,20260321",
        1200,
    ),
    "Tokyo": (
        "日付,駅名,時間帯,乗車人員,降車人員\n2026年3月17日(火),{s}駅,7時台,90,90\n"
        "2026年3月18日(水),{s}駅,7時台,110,110",
        {7: 400},
    ),
    "Taipei": ("日期,時段,進站,出站,人次\n2026-03-17,07,{s},{to},100", {7: 400}),
    "Singapore": (
        "YEAR_MONTH,DAY_TYPE,TIME_PER_HOUR,PT_CODE,TOTAL_TAP_IN_VOLUME,TOTAL_TAP_OUT_VOLUME\n"
        "2026-03,WEEKDAY,7,S{n},100,100\n2026-03,WEEKENDS/HOLIDAY,7,S{n},20,20",
        {7: 400},
    ),
    "Sydney": (
        "YEAR,STATION,Entries 0600-1000,Exits 0600-1000,Entries 24 hours,Exits 24 hours\n"
        "2026,{s} Station,400,400,400,400",
        dict.fromkeys(range(6, 10), 400),
    ),
    "Sydney, withheld": (
        "trip_origin_date|ti_region|tap_hour|Tap_Ons|Tap_Offs\n"
        "2026-03-17|{s}|7|100|100\n2026-03-17|{s}|8|<50|<50",
        {7: 400, 8: 100},
    ),
    "London": (
        "TravelDate,DayOfWeek,Station,EntryTapCount,ExitTapCount\n"
        "20260317,Tuesday,{s},300,300\n20260321,Saturday,{s},30,30",
        1200,
    ),
    "London, by quarter": (
        "NLC,Station,day,dir,Total,0700-0715,0715-0730,0800-0815\n"
        "50{n},{s},MTT,IN,300,50,50,200\n50{n},{s},MTT,OUT,300,50,50,200",
        HOURS,
    ),
    "Philadelphia": (
        "Stop_ID,Stop,Weekday_Boards,Weekday_Leaves,Saturday_Boards,Saturday_Leaves\n"
        "9000{n},{s},300,300,50,50",
        1200,
    ),
    "Washington": (
        "Station Name,Time Period,Avg Daily Entries,Avg Daily Exits\n"
        "{s},AM Peak (7am-8am),100,100\n{s},Later (8am-9am),200,200",
        HOURS,
    ),
    "New York, journeys": (
        "Day of Week,Hour of Day,Timestamp,Origin Station Complex ID,Origin Station Complex Name,"
        "Destination Station Complex Name,Estimated Average Ridership\n"
        'Tuesday,7,03/17/2026 07:00:00 AM,{n},"{s} (A,C)","{to} (A,C)",100.0000\n'
        'Sunday,7,03/22/2026 07:00:00 AM,{n},"{s} (A,C)","{to} (A,C)",10.0000',
        {7: 400},
    ),
    "San Francisco": ("2026-03-17,7,{s},{to},100\n2026-03-17,8,{s},{to},200", HOURS),
    "Germany": ("Start;Ziel;Stunde;Fahrgäste\n{s};{to};7 - 8 Uhr;100", {7: 400}),
    "Sweden": ("Hållplats;Timme;Påstigande;Avstigande\n{s};7;100;100", {7: 400}),
    "names of days": (
        "station,day,hour,ons,offs\n{s},Monday,7,90,90\n{s},Tuesday,7,110,110\n{s},Sunday,7,9,9",
        {7: 400},
    ),
    "a date in parts": (
        "station,year,month,day,hour,ons,offs\n{s},2026,3,17,7,100,100\n{s},2026,3,22,7,9,9",
        {7: 400},
    ),
    "starts and ends": ("station,from,to,ons,offs\n{s},07:00,09:00,200,200", {7: 400, 8: 400}),
    "minutes apart": ("station,hour,minute,ons,offs\n{s},7,0,50,50\n{s},7,30,50,50", {7: 400}),
    "hour ending": ("station,Hour ending,ons,offs\n{s},08:00,100,100\n{s},09:00,200,200", HOURS),
    "seconds since 1970": ("station,timestamp,ons,offs\n{s},1773730800,100,100", {7: 400}),
    "a row of units": ("station,time,ons,offs\n,hh:mm,pax,pax\n{s},7:00,100,100", {7: 400}),
    "a date and a period": ("station,when,ons,offs\n{s},2026-03-17 07:00-08:00,100,100", {7: 400}),
    "two timestamps": (
        "station,start,end,ons,offs\n{s},2026-03-17 07:00,2026-03-17 09:00,200,200",
        {7: 400, 8: 400},
    ),
    "UTC by its heading": ("station,time_utc,ons,offs\n{s},2026-06-17 06:00,100,100", {7: 400}),
    "a zone's name": ("station,time,ons,offs\n{s},2026-06-17 07:00:00 BST,100,100", {7: 400}),
    "one period over its sides": (",07:00,\nStation,Tap on,Tap off\n{s},100,100", {7: 400}),
    "merged cells": ("station,hour,ons,offs\n{s},7,100,100\n{s!s:.0},8,200,200", HOURS),
    "directions": (",Northbound,,Southbound,\nStation,On,Off,On,Off\n{s},100,100,200,200", 1200),
    "a row for each tap": (
        "card,tap_in_time,origin,destination\nx{n},2026-03-17 07:1{n}:13,{s},{to}",
        {7: 4},
    ),
}
ENTRIES_ONLY = {
    "Paris": (
        "Nom gare;Code Gare;Type jour;Date de comptage;Tranche horaire;Somme de Montants\n"
        "Gare de {s};8738{n};JOB;2026-06-0{n};De 6h à 10h;400\n"
        "Gare de {s};8738{n};SAM;2026-03-21;De 6h à 10h;40",
        dict.fromkeys(range(6, 10), 400),
    ),
    "Boston": (
        "service_date,time_period,stop_id,gated_entries\n2026-03-17,(07:00:00),S{n},100",
        {7: 400},
    ),
    "transfers are no exits": ("station,entries,transfers in,transfers out\n{s},100,5,5", 400),
    "Chicago": ('stationname,date,daytype,rides\n{s},03/17/2026,W,"1,300"', 5200),
    "a column for each kind of day": ("station,Average Weekday,Saturday\n{s},300,50", 1200),
    "a column for each station": (
        "hour,Ash,Birch,Cedar,Damson,Total\n7,100,100,100,100,400\n8,200,200,200,200,800",
        HOURS,
    ),
}


@pytest.mark.parametrize("name", [*BOTH_SIDES, *ENTRIES_ONLY])
def test_init_reads_it(tmp_path, name):
    text, expected = (BOTH_SIDES | ENTRIES_ONLY)[name]
    study = study_of(tmp_path, text)
    hours = by_hour(study)
    assert (hours if isinstance(expected, dict) else round(sum(hours.values()))) == expected
    warned = [text for text in warnings_of(study) if "fit the counts" not in text]
    assert ["entries only" in text for text in warned] == [True] * (name in ENTRIES_ONLY)


@pytest.mark.parametrize(("name", "encoding"), [("Seoul", "cp949"), ("Tokyo", "cp932")])
def test_known_headings_tell_an_eastern_encoding(tmp_path, name, encoding):
    text, hours = BOTH_SIDES[name]
    assert by_hour(study_of(tmp_path, text, encoding=encoding)) == hours


def test_the_kind_of_day_follows_the_timetable(tmp_path):
    study_of(tmp_path, BOTH_SIDES["Philadelphia"][0])
    saturday = loaded(tmp_path / "new/study.toml", "timetable.date=2026-03-21")
    assert saturday.demand.journeys.sum() == pytest.approx(200)


def test_init_writes_the_keys_that_it_is_given(tmp_path):
    text = "asema;klo;linja;n\n{s};Łódź;R;1.200\n{s};Łódź;X;7"
    keys = ["encoding=cp1250", "columns.boardings=n", "where.linja=R", 'decimal=","']
    keys.append('periods."Łódź"="07:00-08:00"')
    study = study_of(tmp_path, text, *(f"demand.{key}" for key in keys), encoding="cp1250")
    assert by_hour(study) == {7: 4800}


def test_unclear_dates_are_month_first_only_in_america(tmp_path):
    text = "station,date,hour,ons,offs\n{s},03/02/2026,7,100,100\n{s},03/07/2026,7,9,9"
    assert by_hour(study_of(tmp_path, text, zone="America/Chicago")) == {7: 400}
    (tmp_path / "new/study.toml").unlink()
    with pytest.raises(InputError, match="the day or the month"):
        study_of(tmp_path, text)


def test_positions_tell_namesakes_apart(tmp_path):
    text = (
        "station,lat,lon,hour,ons,offs\nAsh (1),50,1,7,100,0\nAsh (4),50,1.1,7,900,0\n"
        "Town Hall,50.0275,1,7,0,50\nCedar,50.054,1,7,0,50\nDamson,51,1,7,900,0"
    )
    study = study_of(tmp_path, text)
    assert study.demand.journeys.sum(axis=(1, 2)).round().tolist() == [100, 0, 0, 0]
    assert study.demand.journeys.sum(axis=(0, 1)).round().tolist() == [0, 50, 50, 0]
    assert "far from their namesakes: Damson" in notes(study, "dropped")


def test_lines_that_are_counted_on_different_days_are_added_with_a_warning(tmp_path):
    text = "gare,ligne,date,hour,ons,offs\n{s},J,2026-03-03,7,100,100\n{s},L,2026-03-10,7,50,50"
    study = study_of(tmp_path, text)
    assert by_hour(study) == {7: 600} and "they differ in ligne" in warnings_of(study)[0]
    assert by_hour(loaded(tmp_path / "new/study.toml", "demand.where.ligne=L")) == {7: 200}


def test_a_matrix_with_its_labels_last_and_a_column_of_remarks(tmp_path):
    study = study_of(tmp_path, "Ash,Birch,Remark,Origin of trip\n,90,closed early,Ash\n10,,,Birch")
    assert study.demand.journeys.sum(axis=(1, 2))[:2] == pytest.approx([90, 10])


def test_a_matrix_with_its_destinations_down_the_side(tmp_path):
    journeys = study_of(tmp_path, "To / From,Ash,Birch\nAsh,,10\nBirch,90,").demand.journeys
    assert (journeys[0, :, 1].sum(), journeys[1, :, 0].sum()) == pytest.approx((90, 10))


@pytest.mark.parametrize(
    "text",
    [
        "train,station,ons,offs\nup7,Cedar,,30\nup7,Ash,100,\nup7,Birch,50,20\nup7,Damson,,100",
        "station,up7,up8\nAsh,100,10\nBirch,130,20\nCedar,100,30",
        "train,station,day type,load\nup7,Ash,Weekday,100\nup7,Birch,Weekday,130\n"
        "up7,Cedar,Weekday,100\nup7,Ash,Sunday,5",
    ],
)
def test_counts_on_trains(tmp_path, text):
    assert study_of(tmp_path, text).demand.on_board["up7"].tolist() == [[100, 130, 100]]


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("station,Annual entries,Annual exits\n{s},9000000,9000000", "a month's or a year's"),
        (
            "station,month,ons,offs\n{s},2026-01-01,90,90\n{s},2026-04-01,90,90\n{s},2026-05-01,9,9",
            "first of a month",
        ),
        ("station,date,ons,offs\n{s},2019-03-05,90,90\n{s},2023-03-07,90,90", "2019-03-05 to 2023"),
        ("station,day type,ons,offs\n{s},Sunday,90,90", "has no weekday"),
        ("station,hour,fare,ons,offs\n{s},7,adult,9,9\n{s},7,child,9,9", "they differ in fare"),
        ("station,hour,ons,offs\nAsh,7,9,9\nBirch,7,9,9\nCeder,7,9,9\nDamson,7,9,9", '"Cedar"'),
    ],
)
def test_doubtful_counts(tmp_path, text, warning):
    assert warning in "".join(warnings_of(study_of(tmp_path, text)))


def test_a_holiday_is_named_and_can_be_left_out(tmp_path):
    days = {"2026-04-01": 100, "2026-04-02": 102, "2026-04-03": 40, "2026-04-07": 98}
    text = "station,date,hour,ons,offs\n" + "\n".join(
        f"{{s}},{d},7,{n},{n}" for d, n in days.items()
    )
    assert "2026-04-03 (Good Friday, -60%)" in "".join(warnings_of(study_of(tmp_path, text)))
    usual = loaded(tmp_path / "new/study.toml", "demand.skip_dates=[2026-04-03]")
    assert by_hour(usual) == {7: 400} and "unlike the rest" not in "".join(warnings_of(usual))


def test_a_folder_of_parquet_files_by_date(tmp_path):
    days = {"year": [2026] * 8, "month": [3] * 8, "day": [17] * 4 + [18] * 4}
    counts = {"station": STATIONS * 2, "hour": [7] * 8, "entries": [90] * 4 + [110] * 4}
    pq.write_to_dataset(pa.table(days | counts), tmp_path / "counts", partition_cols=list(days))
    summary = init(tmp_path / "new", all_day_feed(tmp_path), tmp_path / "counts")
    assert summary["demand"]["matched"] == pytest.approx(400)


def test_a_zipped_table_with_indian_figures(tmp_path):
    with zipfile.ZipFile(tmp_path / "counts.zip", "w") as archive:
        archive.writestr("data/counts.csv", lines('station,hour,entries\n{s},7,"1,00,000"'))
    summary = init(tmp_path / "new", all_day_feed(tmp_path), tmp_path / "counts.zip")
    assert summary["demand"]["matched"] == pytest.approx(400_000)


def test_further_sheets_of_counts_are_a_warning(tmp_path):
    book = openpyxl.Workbook()
    for sheet in (book.active, book.create_sheet("Exits")):
        for row in (["Station", 7, 8], *([station, 100, 200] for station in STATIONS)):
            sheet.append(row)
    book.create_sheet("Notes").append(["Source", "gates"])
    book.save(tmp_path / "counts.xlsx")
    summary = init(tmp_path / "new", all_day_feed(tmp_path), tmp_path / "counts.xlsx")
    assert "others are like it: Exits. Choose one with demand.sheet" in summary["warnings"][0]


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("station,hour,ons,offs\n{s},7,0,100\n{s},8,,200", "row 3: ons is empty"),
        ("station,hour,ons,offs\n{s},7,NA,100", 'row 2: ons "NA" is not a number'),
        ("station,hour,ons,offs\nAsh,7,9,9\n,7,9,9\nCedar,7,9,9\nDamson,7,9,9", "station is empty"),
        ("station,2019,2020,2021\n{s},9,9,9", "no known kind of demand"),
        ("station,month,ons,offs\n{s},2026-01,9,9\n{s},2026-02,9,9", "one of several days"),
    ],
)
def test_what_could_mean_several_things_is_refused(tmp_path, text, problem):
    with pytest.raises(InputError, match=problem):
        study_of(tmp_path, text)
