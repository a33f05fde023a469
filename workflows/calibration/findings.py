"""A calibration in figures and in words, with all that disagrees."""

from typing import NotRequired, TypedDict

from ...pipeline.errors import some
from ...pipeline.results.words import amount
from .agreement import FIGURES, SHARES, Beside, Forecast, GroupMeans
from .stage import Calibration, Period

# Differences that are too small to speak of, however large as a share.
_SLIGHT_SHARE = 0.005
_SLIGHT_S = 10


class PeriodFigures(TypedDict):
    """Some real days beside simulated ones. Figures go by the names of `FIGURES`."""

    days: int
    dates: list[str]  # the first and the last
    step_s: float  # to which the records are rounded
    real: dict[str, float]
    simulated: dict[str, float]
    spreading: dict[str, Beside]


class FittedFigures(PeriodFigures):
    """The days that were fitted to."""

    before: dict[str, float]  # simulated at the study's former rates


class HeldOutFigures(PeriodFigures):
    """The days that the fit has not seen."""

    by_chance: dict[str, list[float]]  # each figure's 95% range
    punctuality: dict[str, Forecast]  # by the simulator, and by reusing the fitted days
    by_station: list[GroupMeans]
    by_hour: list[GroupMeans]
    by_trip: list[GroupMeans]
    trip_correlation: dict[str, float | None]  # by the simulator, and by the fitted days


class Findings(TypedDict):
    """What the summary holds under `calibration`. docs/calibration.md describes it."""

    fitted: FittedFigures
    held_out: NotRequired[HeldOutFigures]
    all_days: NotRequired[PeriodFigures]


def entries(calibration: Calibration) -> Findings:
    """The figures of each period that a calibration has."""
    fitted = calibration.fitted
    before = fitted.agreement.figures(calibration.assumed)
    found = Findings(fitted=FittedFigures(**_period(fitted), before=before))
    if calibration.held_out:
        agreement = calibration.held_out.agreement
        found["held_out"] = HeldOutFigures(
            **_period(calibration.held_out),
            by_chance={name: list(ends) for name, ends in agreement.by_chance().items()},
            punctuality={
                "simulated": agreement.forecast(agreement.simulated),
                "fitted_days": agreement.forecast(fitted.records.running),
            },
            by_station=agreement.by_station(),
            by_hour=agreement.by_hour(),
            by_trip=agreement.by_trip(),
            trip_correlation={
                "simulated": agreement.trip_correlation(agreement.simulated),
                "fitted_days": agreement.trip_correlation(fitted.records.running),
            },
        )
    if calibration.refitted:
        found["all_days"] = _period(calibration.refitted)
    return found


def _period(period: Period) -> PeriodFigures:
    agreement = period.agreement
    records = period.records
    real = agreement.figures(agreement.real)
    if not records.shows_cancellations:
        del real["cancelled"]
    return PeriodFigures(
        days=len(records.dates),
        dates=list(period.dates),
        step_s=records.precision.step_s,
        real=real,
        simulated=agreement.figures(agreement.simulated),
        spreading=agreement.spreading(),
    )


def shown(name: str, value: float | None) -> str:
    """One of `FIGURES`."""
    if value is None:
        return "unknown"
    return f"{value:.1%}" if name in SHARES else amount(value, 0)


def figure_table(found: Findings) -> list[list[str]]:
    """Header first."""
    fitted = found["fitted"]
    held_out = found.get("held_out")
    columns = {
        "Former rates": fitted["before"],
        "Simulated": fitted["simulated"],
        f"Real, {fitted['days']:,} days fitted": fitted["real"],
    }
    if held_out:
        columns[f"Real, {held_out['days']:,} days left out"] = held_out["real"]
    rows = (
        [label, *(shown(name, figures.get(name)) for figures in columns.values())]
        for name, (label, _) in FIGURES.items()
    )
    return [["Delay at the last stop", *columns], *rows]


def misfits(found: Findings) -> list[str]:
    """Warnings on the figures that the new study misses on the very days that it was fitted to."""
    period = found.get("all_days") or found["fitted"]
    missed = []
    for name, real in period["real"].items():
        slight = _SLIGHT_SHARE if name in SHARES else _SLIGHT_S
        if name.startswith("p"):  # a percentile of rounded times moves in whole steps
            slight = max(slight, period["step_s"])
        if abs(period["simulated"][name] - real) > max(FIGURES[name][1] * real, slight):
            missed.append(_contrast(name, period))
    if not missed:
        return []
    return [
        f"The fit misses its own days: {'; '.join(missed)}. Check the study's turn_s, headway_s "
        "and spare units, give the plan that was run with --plan, and see that any log of "
        "incidents is of these trains."
    ]


def check_sentences(found: Findings) -> list[str]:
    """How the fit did on the days that it had not seen."""
    period = found.get("held_out")
    if not period:
        return ["No days were left out of the fit, so nothing shows how well it predicts."]
    ours, theirs = (period["punctuality"][side] for side in ("simulated", "fitted_days"))
    sentences = [
        f"Of the {period['days']:,} days left out, {ours['covered']:.0%} lie in the simulator's "
        f"90% range for a day's punctuality, {ours['low']:.0%} to {ours['high']:.0%}. Reusing the "
        f"fitted days gives {theirs['low']:.0%} to {theirs['high']:.0%}, which holds "
        f"{theirs['covered']:.0%}."
    ]
    by_simulator = period["trip_correlation"]["simulated"]
    by_records = period["trip_correlation"]["fitted_days"]
    if by_simulator is not None and by_records is not None:
        sentences.append(
            f"By trip, simulated mean delay has a correlation of {by_simulator:.2f} with those "
            f"days. The fitted days themselves have {by_records:.2f}."
        )
    differences = [
        _contrast(name, period)
        for name, real in period["real"].items()
        if not period["by_chance"][name][0] <= real <= period["by_chance"][name][1]
    ]
    for where, means in (("at", period["by_station"]), ("in the hour from", period["by_hour"])):
        groups = [
            f"{each['label']} ({each['simulated_s']:.0f} s against {each['real_s']:.0f} s)"
            for each in means
            if each["disagrees"]
        ]
        if groups:
            differences.append(f"the mean delay {where} {some(groups)}")
    if differences:
        return [
            *sentences,
            f"On those days, simulated and real disagree: {'; '.join(differences)}.",
        ]
    return [*sentences, "On those days no figure, station or hour differs by more than chance."]


def _contrast(name: str, period: PeriodFigures) -> str:
    label = FIGURES[name][0].removesuffix(", s").lower()
    unit = "" if name in SHARES else " s"
    simulated, real = (shown(name, period[side][name]) + unit for side in ("simulated", "real"))
    return f"{label} {simulated} simulated against {real}"
