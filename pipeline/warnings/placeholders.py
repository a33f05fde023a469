"""Figures that stand in for the railway's own, and still decide the answer."""

from collections.abc import Iterator

from ..errors import some
from ..settings import placeholders
from ..study import Study

_PRICED = ("seats", "cost_per_km", "cost_per_day")


def placeholder_warnings(study: Study) -> Iterator[str]:
    """With no demand, a study only counts units, and needs no real costs."""
    settings = study.settings
    if study.demand is None:
        return
    unit = settings.units.get(placeholders.UNIT_NAME)
    if unit and all(getattr(unit, key) == getattr(placeholders.UNIT, key) for key in _PRICED):
        yield (
            f"The seats and costs of units.{placeholders.UNIT_NAME} are the placeholders that init "
            "writes, so the plan's costs and train lengths are not your railway's. Give your own."
        )
    unpriced = [
        name
        for name, unit in settings.units.items()
        if unit.cost_per_day is None and unit.cost_per_year is None and not unit.cost_per_km
    ]
    if unpriced or not settings.units:
        yield (
            f"No cost is given for the unit type {some(unpriced or study.fleet.types)}, so a "
            "placeholder of 1 a day is weighed against crowding. Give cost_per_day and cost_per_km "
            "under [units]."
        )
    unused = any(note.text.startswith("demand.profile") for note in study.notes)
    if settings.demand.profile == placeholders.COMMUTER_DAY and not unused:
        yield (
            "The demand file has no times, and demand.profile is the placeholder that init writes, "
            "so the peaks are guessed. Give your own share for each hour."
        )
