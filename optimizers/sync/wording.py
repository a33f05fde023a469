"""What a synchronisation gained, on paper and on unseen days, in figures and in words."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ...pipeline.energy.measures import ENERGY_MEASURES
from ...pipeline.energy.sections import DEPARTURES
from ...pipeline.model.study import Study
from ...workflows.pages.answer import amount, with_interval
from .settings import SyncSettings

if TYPE_CHECKING:
    from .search.retiming import Railway, Retiming

BEFORE = "before"  # the name under which the starting plan is evaluated
_SIDES = ("before", "after")


def on_paper(
    railway: "Railway", retiming: "Retiming", training_days: int, placeholders: list[str]
) -> dict[str, Any]:
    """The summary's entries on the timetable as written. All are of the whole timetable."""
    sides = dict(zip(_SIDES, (railway.unshifted, retiming.shifts), strict=True))
    overlaps_s = {side: railway.pairs(shifts).overlap_s() for side, shifts in sides.items()}
    energy = {side: railway.balance(shifts).figures() for side, shifts in sides.items()}
    rules, changed = railway.study.settings.given(SyncSettings), retiming.shifts != 0
    details = {
        "goal": rules and rules.goal,
        "method": rules and rules.method,
        "training_days": training_days,
        "overlap_s": {side: int(each.sum()) for side, each in overlaps_s.items()},
        "pairs": {side: len(each) for side, each in overlaps_s.items()},
        "weighted_overlap_s": {s: railway.weighted_overlap_s(x) for s, x in sides.items()},
        "energy": energy,
        "saved_kwh": energy["before"]["supplied_kwh"] - energy["after"]["supplied_kwh"],
        "changed_trips": len(np.unique(railway.grid.supply.trip[changed])),
        "largest_shift_s": int(np.abs(retiming.shifts).max()),
        "sections_assumed": not railway.study.settings.energy.sections,
        "gtfs_notes": placeholders,
    }
    findings = [*_for_passengers(railway, retiming.shifts), *_caveats(railway.study)]
    if rules and rules.method != "search":
        findings.insert(0, _bound_sentence(retiming))
    if not rules:
        return details | _as_it_stands(details) | {"findings": findings}
    return details | _gain(details) | {"findings": findings}


def unseen_gain(evaluation: Mapping[str, Any]) -> dict[str, Any] | None:
    """What the plan gains over its start, day by day. None unless both were evaluated."""
    if list(evaluation["plans"]) != ["plan", BEFORE]:
        return None

    paired = evaluation["differences"][BEFORE]

    def estimate(measure: str, sign: int) -> dict[str, float | None]:
        mean, *ends = (paired[measure][key] for key in ("mean", "low", "high"))
        low, high = (None, None) if None in ends else sorted(sign * end + 0.0 for end in ends)
        return {"mean": sign * mean + 0.0, "low": low, "high": high}

    return {
        "saved_kwh": estimate("supplied_kwh", 1),
        "reused_gain_kwh": estimate("reused_kwh", -1),
        "overlap_gain_s": estimate("overlap_s", -1),
        "punctuality_change": estimate("punctuality", -1),
    }


def with_unseen_days(summary: Mapping[str, Any], evaluation: Mapping[str, Any]) -> dict[str, Any]:
    """The entries of the summary that the evaluation adds or adds to."""
    measures, days = (
        evaluation["plans"]["plan"]["measures"],
        f"On {evaluation['days']:,} unseen days",
    )
    if (gain := unseen_gain(evaluation)) is None:
        overlap_s, reused = (with_interval(measures[m]) for m in ("overlap_s", "reused_kwh"))
        sentence = f"{days} with delays, {overlap_s} s overlap and {reused} kWh are reused a day."
        return {"headline": [*summary["headline"], sentence]}
    saved, points = with_interval(gain["saved_kwh"]), in_points(gain["punctuality_change"])
    sentence = (
        f"{days} with delays, the new timetable saves a net {saved} kWh a day. Punctuality "
        f"changes by {'+' * ((gain['punctuality_change']['mean'] or 0) > 0)}{points} points."
    )
    said = summary["headline"]
    tile = ["kWh a day saved under delays", amount(gain["saved_kwh"]["mean"])]
    return {
        "unseen": gain,
        "headline": [sentence, *said] if summary["changed_trips"] else said,
        "tiles": [*summary["tiles"], tile],
    }


def in_points(change: Mapping[str, float | None]) -> str:
    return with_interval({key: share and 100 * share for key, share in change.items()})


def paper_rows(details: Mapping[str, Any]) -> list[tuple[str, float, float]]:
    """Each figure's label, with its value before and after."""
    figures = {s: {"overlap_s": details["overlap_s"][s], **details["energy"][s]} for s in _SIDES}
    return [
        ("Overlapping pairs", details["pairs"]["before"], details["pairs"]["after"]),
        *((text, figures["before"][m], figures["after"][m]) for m, text in ENERGY_MEASURES.items()),
    ]


def _as_it_stands(details: Mapping[str, Any]) -> dict[str, Any]:
    energy, overlap_s = details["energy"]["after"], details["overlap_s"]["after"]
    return {
        "headline": [
            f"Braking meets acceleration in {details['pairs']['after']:,} pairs, for "
            f"{overlap_s:,} s. Trains reuse {amount(energy['reused_kwh'])} of the "
            f"{amount(energy['regenerated_kwh'])} kWh that they regenerate.",
            "The study has no [sync] table, so the timetable is left as it is.",
        ],
        "tiles": [["overlap, s", f"{overlap_s:,}"], ["kWh reused", amount(energy["reused_kwh"])]],
        "table": [["On paper", ""], *([text, amount(new)] for text, _, new in paper_rows(details))],
    }


def _gain(details: Mapping[str, Any]) -> dict[str, Any]:
    (old_s, new_s), saved_kwh = details["overlap_s"].values(), details["saved_kwh"]
    before, after = details["energy"].values()
    reused_kwh, drawn_kwh = (after[m] - before[m] for m in ("reused_kwh", "drawn_kwh"))

    def more(kwh: float) -> str:
        return f"{amount(abs(kwh))} kWh {'less' if kwh < 0 else 'more'}"

    headline = [
        f"Shifting {details['changed_trips']:,} trips by up to {details['largest_shift_s']} s "
        f"takes the braking overlap from {old_s:,} to {new_s:,} s.",
        f"On paper the net saving is {amount(saved_kwh)} kWh, "
        f"{saved_kwh / max(before['supplied_kwh'], 1e-9):.1%} of the whole timetable's supply: "
        f"trains reuse {more(reused_kwh)} and draw {more(drawn_kwh)}.",
    ]
    if not details["changed_trips"]:
        headline = [f"No shift within [sync] was found to gain. The overlap stays at {old_s:,} s."]
    rows = [[text, *map(amount, (old, new, new - old))] for text, old, new in paper_rows(details)]
    return {
        "headline": headline,
        "tiles": [["kWh saved on paper", amount(saved_kwh)]],
        "table": [["On paper", "Before", "After", "Change"], *rows],
    }


def _bound_sentence(retiming: "Retiming") -> str:
    reached = f"Weighted overlap, less the penalty on change, is {amount(retiming.objective)} s."
    if retiming.bound is None:
        return f"{reached} The solver found no bound in time; raise solver.time_limit_s."
    return f"{reached} No timetable in the model passes {amount(retiming.bound)} s."


def _for_passengers(railway: "Railway", shifts: np.ndarray) -> list[str]:
    """Energy can be bought with slower trips and shorter stops, which punctuality does not show."""
    legs, texts = railway.plan.timetable.legs, []
    changed = np.unique(railway.grid.supply.trip[shifts != 0])
    longer_s = shifts[2 * legs.first[changed + 1] - 1] - shifts[2 * legs.first[changed]]
    if mean_s := round(longer_s.sum() / max(len(changed), 1)):
        way = "longer" if mean_s > 0 else "less"
        texts.append(f"The changed trips take {abs(mean_s)} s {way} on average.")
    cut_s = -np.diff(shifts, prepend=0)[DEPARTURES][~legs.starts_trip]
    if cut := int((cut_s > 0).sum()):
        texts.append(
            f"{cut:,} of {len(cut_s):,} stops are cut by up to {cut_s.max()} s, as "
            "sync.dwell_change_s allows. The simulation takes them to be long enough."
        )
    return texts


def _caveats(study: Study) -> list[str]:
    settings, legs, texts = study.settings, study.timetable.legs, []
    if not settings.energy.sections:
        size = settings.energy.stations_per_section
        texts.append(f"These figures rest on assumed electrical sections of up to {size} stations.")
    dwells_s = legs.dwell_s[~legs.starts_trip]
    if settings.timetable.dwell_s:
        texts.append(
            f"Where the timetable gives no dwell, trains are taken to stand for "
            f"{settings.timetable.dwell_s} s (timetable.dwell_s) of the running time."
        )
    elif len(dwells_s) and np.mean(dwells_s == 0) > 0.5:
        texts.append(
            "Most stops have no dwell, so trains seem to brake later than they do. Set "
            "timetable.dwell_s."
        )
    return texts
