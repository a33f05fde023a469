"""Public holidays, in the country of a railway's time zone."""

import datetime
from collections import Counter
from collections.abc import Mapping
from functools import cache
from importlib.resources import files

# Unusual days in most countries, whatever the law says.
_YEAR_END = {
    (12, 24): "Christmas Eve",
    (12, 25): "Christmas Day",
    (12, 26): "the day after Christmas",
    (12, 31): "New Year's Eve",
    (1, 1): "New Year's Day",
}
# A time zone does not tell the region, so a holiday counts where this share of the regions keep it.
_WIDELY_KEPT = 0.3


def holiday_name(date: datetime.date, zone: str | None) -> str | None:
    """The name of a holiday that much of the country keeps; None on other days."""
    return _YEAR_END.get((date.month, date.day)) or _holidays(zone or "", date.year).get(date)


@cache
def _holidays(zone: str, year: int) -> Mapping[datetime.date, str]:
    country = country_of(zone)
    if not country:
        return {}
    import holidays

    try:
        national = holidays.country_holidays(country, years=year, language="en_US")
    except NotImplementedError:
        return {}
    regions = [
        holidays.country_holidays(country, region, years=year, language="en_US")
        for region in national.subdivisions
    ]
    kept = Counter(date for region in regions for date in region)
    least = _WIDELY_KEPT * len(regions)
    regional = {d: name for region in regions for d, name in region.items() if kept[d] >= least}
    return {**regional, **national}


def country_of(zone: str) -> str | None:
    """The two-letter code of the country that has a time zone."""
    folder = files("tzdata") / "zoneinfo"
    rows = (line.split("\t") for line in (folder / "zone.tab").read_text("utf-8").splitlines())
    countries = {row[2]: row[0] for row in rows if len(row) > 2}
    # Older names, such as Asia/Calcutta, are links to the present ones.
    lines = (line.split() for line in (folder / "tzdata.zi").read_text("utf-8").splitlines())
    links = {line[2]: line[1] for line in lines if line[:1] == ["L"]}
    return countries.get(zone) or countries.get(links.get(zone, ""))
