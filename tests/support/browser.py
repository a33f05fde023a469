"""Opening a report in a real browser."""

import os
import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright

DESKTOP = 1280
PHONE = 390

_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@contextmanager
def opened(report, width=DESKTOP):
    """The page, offline, with every chart drawn. Leaving checks that it logged no error."""
    if not (chromium := shutil.which("chromium")):
        assert not os.environ.get("CI"), "CI must install Chromium"
        pytest.skip("Chromium is not installed")
    problems = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=chromium, args=_FLAGS, chromium_sandbox=os.geteuid() != 0
        )
        screen = {"is_mobile": width == PHONE, "has_touch": width == PHONE}
        page = browser.new_page(offline=True, viewport={"width": width, "height": 900}, **screen)
        page.on("console", lambda line: line.type == "error" and problems.append(line.text))
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on("request", lambda r: r.url.startswith("http") and problems.append(r.url))
        page.goto(report.resolve().as_uri(), timeout=120_000)
        page.locator("body[data-drawn]").wait_for(timeout=120_000)
        yield page
        browser.close()
    assert not problems


def assert_report_draws(report, screenshot=None):
    """Every visible chart has marks on it. Returns the page's text."""
    with opened(report) as page:
        charts = page.locator("figure:not([hidden]) .chart").all()
        assert charts
        for chart in charts:
            assert chart.locator(".trace path, .hm image").count()
        _assert_search_works(page)
        if screenshot:
            page.screenshot(path=screenshot, full_page=True)
        return page.locator("body").inner_text()


def _assert_search_works(page):
    """On a page with a table of trips, the last one's id finds it, and nonsense finds none."""
    for register in page.locator(".register").all():
        field, shown = register.locator("input"), register.locator("tbody tr:not([hidden])")
        trip = register.locator("tbody tr td:first-child").last.text_content()
        field.fill("no such trip at all")
        assert not shown.count()
        field.fill(trip)
        assert trip in shown.locator("td:first-child").all_text_contents()
        field.fill("")
