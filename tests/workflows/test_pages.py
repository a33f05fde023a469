"""A report as a planner meets it, at a desk and on a phone."""

import json
import re

import openpyxl
import pytest

from railhedge.workflows import evaluate, run
from support import line_study, loaded, read_rows, trips_study, write_rows
from support.browser import DESKTOP, PHONE, opened

SHOWN_ROWS = ".register tbody tr:not([hidden])"


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """A report that rejects the plan that was given first, and has had another before it."""
    folder = tmp_path_factory.mktemp("pages")
    tables = {"costs": {"currency": "EUR"}, "scenarios": {"test": 60}}
    study = line_study(folder, ["Alby", "Bree", "Coln", "Dent"], riders=150, **tables)
    run(study, folder / "out", workers=0, overrides=["demand.scale=0.2"])
    rows = ([trip.id, "u"] for trip in loaded(study).timetable.trips)
    short = write_rows(folder / "short.csv", [["trip_id", "composition"], *rows])
    evaluate(study, folder / "out", [short], workers=0)
    return folder / "out"


@pytest.fixture(scope="module", params=[DESKTOP, PHONE])
def browser_page(out, request):
    with opened(out / "report.html", request.param) as page:
        yield page


@pytest.fixture
def page(browser_page, out):
    if not browser_page.url.endswith("report.html"):
        browser_page.goto((out / "report.html").as_uri())
    browser_page.locator("body[data-drawn]").wait_for()
    browser_page.fill(".register input", "")
    return browser_page


def recommended(out):
    summary = json.loads((out / "summary.json").read_text())
    return summary, summary["evaluation"]["plans"][summary["recommended_plan"]]


def tiles(page):
    labels = page.locator(".tiles dt").all_inner_texts()
    return dict(zip(labels, page.locator(".tiles dd").all_inner_texts(), strict=True))


def test_one_estimate_has_one_value_everywhere(page, out):
    summary, plan = recommended(out)
    cost = plan["measures"]["cost"]
    written = f"{cost['mean']:,.0f}"
    assert page.locator(".answer p").all_inner_texts() == summary["answer"]
    assert (
        f"costs {written} EUR ({cost['low']:,.0f} to {cost['high']:,.0f})" in summary["answer"][1]
    )
    assert tiles(page)["EUR a simulated day"] == written
    total = page.locator("tr.total", has_text="Cost of a day").locator("td")
    assert total.nth(1).inner_text() == written

    row = list(openpyxl.load_workbook(out / "plan.xlsx")["Results"].values)[1]
    assert row[2:] == pytest.approx((cost["mean"], cost["low"], cost["high"]))


def test_everything_shows_the_recommended_plan_and_not_the_rejected_one(page, out):
    summary, plan = recommended(out)
    units = plan["units"]["u"]
    assert units > summary["evaluation"]["plans"]["short"]["units"]["u"]
    assert re.match(rf"Run .* with {units} units.* in recommended/", summary["answer"][0])
    assert tiles(page)["units"] == str(units)
    assert len(read_rows(out / "recommended" / "units.csv")) == units
    assert openpyxl.load_workbook(out / "plan.xlsx")["Units"].max_row == 1 + units
    assert page.locator(SHOWN_ROWS, has_text="u+u").count()
    page.click("text=Duty sheets")
    page.wait_for_url("**/duties.html")
    assert page.locator("section").count() == units


def test_on_time_is_defined_where_it_is_first_used(page):
    assert "on time, at most 3 minutes late" in page.locator(".answer").inner_text()
    assert "on time, within 3 minutes" in tiles(page)
    assert "reaches its last stop at most 3 minutes late" in page.inner_text(".assumptions")


def test_nothing_is_wider_than_the_screen(page):
    assert page.evaluate("document.documentElement.scrollWidth") == page.viewport_size["width"]


def test_a_finger_scrolls_the_page_from_any_chart_and_a_mouse_zooms(page):
    touch = page.context.new_cdp_session(page)
    charts = page.locator("figure:not([hidden]) .chart").all()
    for chart in charts if page.viewport_size["width"] == PHONE else ():
        chart.evaluate("chart => chart.scrollIntoView({block: 'center'})")
        before = page.evaluate("scrollY")
        for step, y in (("Start", 450), ("Move", 480), ("Move", 510), ("Move", 540)):
            finger = {"type": f"touch{step}", "touchPoints": [{"x": 250, "y": y}]}
            touch.send("Input.dispatchTouchEvent", finger)
        page.wait_for_function("before => scrollY < before - 40", arg=before, timeout=5000)
        touch.send("Input.dispatchTouchEvent", {"type": "touchCancel", "touchPoints": []})
    graph = page.locator("section:has(.register) .chart")
    can_drag = graph.evaluate("chart => chart.layout.dragmode !== false")
    assert can_drag == (page.viewport_size["width"] == DESKTOP)


@pytest.mark.parametrize(
    ("typed", "found"),
    [
        ("BACK 07:45 07:59", ["back7"]),
        ("bree 7:05", ["out4"]),
        ("Coln 07:05", ["back4"]),
        ("Bree 07:00", []),
    ],
)
def test_a_trip_is_found_by_its_ends_or_by_a_call_on_its_way(page, typed, found):
    page.fill(".register input", typed)
    assert page.locator(f"{SHOWN_ROWS} td:first-child").all_inner_texts() == found


def marks(page):
    """The first and last hour of each mark, for each chart that has any."""
    page.evaluate("marking")
    shapes = page.evaluate("all('.chart').map((chart) => chart.layout?.shapes ?? [])")
    assert page.locator(".shapelayer path").count() == sum(map(len, shapes))

    def hours(shape):
        if "path" not in shape:
            return shape["x0"], shape["x1"]
        along = re.findall(r"[ML]([\d.]+)", shape["path"])
        return float(along[0]), float(along[-1])

    return [list(map(hours, of_chart)) for of_chart in shapes if of_chart]


def test_a_picked_trip_is_marked_along_its_way_in_every_chart(page, out):
    duties = read_rows(out / "recommended" / "duties.csv")
    for trip in ("out1", "back7"):
        page.fill(".register input", f"{trip} ")
        page.locator(SHOWN_ROWS).first.locator("td").first.click()
    train_graph, bars, worst_day = marks(page)
    planned = pytest.approx((7.75, 7.992), abs=0.002)
    assert train_graph == [planned]
    assert bars == [planned] * sum(row["trip_id"] == "back7" for row in duties)
    assert len(worst_day) == 1 and worst_day[0][0] >= 7.75
    box = page.locator("section:has(.register) .shapelayer path").bounding_box()
    assert box["y"] >= 0 and box["y"] + box["height"] <= page.viewport_size["height"]


def test_back_keeps_the_search_and_the_picked_trip(page):
    page.fill(".register input", "bree 7:05")
    page.press(".register input", "Enter")
    page.click("nav >> text=Depots")
    page.click("text=Duty sheets")
    page.wait_for_url("**/duties.html")
    page.go_back()
    page.locator("body[data-drawn]").wait_for()
    assert page.input_value(".register input") == "bree 7:05"
    assert page.locator(f"{SHOWN_ROWS}.picked").count() == page.locator(SHOWN_ROWS).count() == 1
    assert marks(page)[0][0][0] == pytest.approx(7)


def test_the_keyboard_reaches_and_works_every_control(page):
    controls = "a[href], button, select, input, summary, .legend .traces, .modebar-btn"
    page.evaluate(
        """(controls) => {
            const wide = all('.scrolls').filter((each) => each.scrollWidth > each.clientWidth);
            const shown = [...all(controls), ...wide].filter((each) => each.checkVisibility());
            window.unreached = new Set(shown);
            addEventListener('focusin', ({target}) => unreached.delete(target));
            document.querySelector('a').focus();
        }""",
        controls,
    )
    for _ in range(page.evaluate("unreached.size") + 10):
        page.keyboard.press("Tab")
    assert page.evaluate("[...unreached].map((each) => each.outerHTML.slice(0, 80))") == []

    page.focus(".register input")
    while not page.evaluate("document.activeElement.matches('tr')"):
        page.keyboard.press("Tab")
    page.keyboard.press("ArrowDown")
    page.keyboard.press("Enter")
    assert "picked" in page.locator(SHOWN_ROWS).nth(1).get_attribute("class")
    page.evaluate("marking")

    trains = page.locator("section:has(.register)")
    span = "chart => chart.layout.xaxis.range[1] - chart.layout.xaxis.range[0]"
    before = trains.locator(".chart").evaluate(span)
    trains.get_by_role("button", name="Zoom in", exact=True).first.press("Enter")
    assert trains.locator(".chart").evaluate(span) == pytest.approx(before / 2)
    trains.get_by_role("switch").first.press("Enter")
    assert trains.locator(".chart").evaluate("chart => chart.data[0].visible") == "legendonly"


def test_printing_cuts_no_table(page):
    width = page.viewport_size["width"]
    page.fill(".register input", "out")
    # As many columns as a comparison of a dozen plans has.
    page.evaluate(
        """() => all('table:has(.total) tr').forEach((row) => {
            for (let n = 0; n < 12; n++) row.insertCell().textContent = '10,000,000,000';
        })"""
    )
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 688, "height": 900})  # A4, less the margins
    rights = page.evaluate("all('table').map((table) => table.getBoundingClientRect().right)")
    assert min(rights) > 0 and max(rights) <= 688
    assert page.evaluate("all('.scrolls').every((each) => each.scrollHeight <= each.clientHeight)")
    page.emulate_media(media="screen")
    page.set_viewport_size({"width": width, "height": 900})
    page.goto("about:blank")


def test_the_report_before_leads_to_the_files_of_its_own_plan(page, out):
    page.click("text=The report before")
    page.wait_for_url("**/report-before.html")
    units = int(tiles(page)["units"])
    assert units != recommended(out)[1]["units"]["u"]
    assert "out of date" in page.locator(".warning").first.inner_text()
    workbook = page.get_attribute("text=The plan as a workbook", "href")
    assert openpyxl.load_workbook(out / workbook)["Units"].max_row == 1 + units
    page.click("text=Duty sheets")
    page.wait_for_url("**/duties-before.html")
    assert page.locator("section").count() == units


def test_an_edited_copy_of_the_workbook_before_is_kept(tmp_path):
    study = trips_study(tmp_path, [("a", "A", "07:00", "B", "07:30", 50)], scenarios={"test": 2})
    out = tmp_path / "out"
    for cost in (1, 2, 3):
        run(study, out, workers=0, overrides=[f"units.u.cost_per_day={cost}"])
        if cost == 2:
            (out / "plan-before.xlsx").write_text("mine")
    assert (out / "plan-before-kept-1.xlsx").read_text() == "mine"
    assert 'href="report-before' not in (out / "report-before.html").read_text()
