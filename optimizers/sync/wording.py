"""What a synchronisation gained, on paper and on unseen days, in words."""

from dataclasses import replace

import numpy as np

from ...pipeline.energy.measures import ENERGY_MEASURES
from ...pipeline.energy.sections import DEPARTURES
from ...pipeline.energy.traction_inputs import SIMPLE_MODEL
from ...pipeline.model.plan import Plan
from ...pipeline.model.solution import Solution
from ...pipeline.planning.planner import Finished
from ...pipeline.results.evaluation import Comparison, scaled
from ...pipeline.results.intervals import Estimate
from ...pipeline.results.words import Wording, amount, energy_worth, with_interval
from ...pipeline.study import Study
from ...pipeline.study.dwell import dwell_allowance_s, least_dwell_s
from .result import SLOWER_RUNS, SyncDetails, UnseenGain, unseen_gain
from .retimed import shifts_between, unsynchronised

_NEXT_TO_NOTHING = 0.05  # of what slower runs save


def sync_wording(finished: Finished[SyncDetails]) -> Wording:
    """The gain on unseen days where it was tested, then that on paper, and what both rest on."""
    study = finished.study
    solution = finished.solution
    details = finished.solution.details
    findings = [*_for_passengers(study, solution.plan), *_caveats(study)]
    wording = replace(_gain(details) if details.goal else _as_it_stands(details), findings=findings)
    if details.method not in (None, "search"):
        wording = replace(wording, in_the_model=[_bound_sentence(solution)])
    if finished.comparison:
        return _with_unseen_days(finished, wording, finished.comparison)
    return wording


def in_points(change: Estimate) -> str:
    """A change in a share, in percentage points."""
    return with_interval(scaled(change, 100))


def paper_table(details: SyncDetails) -> list[list[str]]:
    """Each figure on paper, before and after if the study allows a change. Header first."""
    before, after = (
        {"overlap_s": details.overlap_s[side], **details.energy[side]}
        for side in ("before", "after")
    )
    rows = [
        ("Overlapping pairs", details.pairs["before"], details.pairs["after"]),
        *((text, before[measure], after[measure]) for measure, text in ENERGY_MEASURES.items()),
    ]
    if not details.goal:
        return [["On paper", ""], *([text, amount(new)] for text, _, new in rows)]
    changes = ([text, *map(amount, (old, new, new - old))] for text, old, new in rows)
    return [["On paper", "Before", "After", "Change"], *changes]


def _with_unseen_days(
    finished: Finished[SyncDetails], wording: Wording, comparison: Comparison
) -> Wording:
    study = finished.study
    details = finished.solution.details
    days = f"On {comparison['days']:,} unseen days"
    gain = unseen_gain(finished)
    if gain is None:
        measures = next(iter(comparison["plans"].values()))["measures"]
        overlap_s, reused = (with_interval(measures[m]) for m in ("overlap_s", "reused_kwh"))
        sentence = f"{days} with delays, {overlap_s} s overlap and {reused} kWh are reused a day."
        return replace(wording, headline=[*wording.headline, sentence])
    if details.changed_trips:
        sentence = (
            f"{days} with delays, the new timetable saves a net {with_interval(gain['saved_kwh'])} "
            f"kWh a day. Punctuality changes by {_signed_points(gain['punctuality_change'])}."
        )
        worth = energy_worth(study.settings, gain["saved_kwh"]["mean"])
        is_synchronised = details.goal != "coasting"
        if is_synchronised and SLOWER_RUNS in comparison["plans"]:
            sentence += f" {_two_gains(study, gain)}"
        advice = _not_worth_it(gain) if is_synchronised else []
        wording = replace(wording, headline=[sentence, *advice, worth, *wording.headline])
    if gain["equipment_kwh"]["mean"]:
        equipment = (
            "Apart from any change of times, storage and reversible substations save "
            f"{with_interval(gain['equipment_kwh'])} kWh a day, at no cost in punctuality."
        )
        wording = replace(wording, findings=[equipment, *wording.findings])
    tile = "kWh a day saved under delays", amount(gain["saved_kwh"]["mean"])
    # A day's cost has no term for energy, so it says nothing of what was gained.
    return replace(wording, tiles=[*wording.tiles, tile], tells_cost=False)


def _signed_points(change: Estimate) -> str:
    return f"{'+' if change['mean'] > 0 else ''}{in_points(change)} points"


def _two_gains(study: Study, gain: UnseenGain) -> str:
    slower = "Slower runs alone, with no search, save"
    if study.traction:
        slower = "Sharing out running time, so that trains can coast, saves"
    return (
        f"{slower} {with_interval(gain['running_time_kwh'])} kWh, so synchronising adds "
        f"{with_interval(gain['synchronising_kwh'])}. The first changes punctuality by "
        f"{_signed_points(gain['running_time_punctuality'])}, and the second by "
        f"{_signed_points(gain['synchronising_punctuality'])}."
    )


def _not_worth_it(gain: UnseenGain) -> list[str]:
    """Where synchronising saves nothing clearly, or next to nothing beside slower runs."""
    synchronising = gain["synchronising_kwh"]
    least_kwh = synchronising["mean"] if synchronising["low"] is None else synchronising["low"]
    slower_kwh = gain["running_time_kwh"]["mean"]
    if least_kwh > 0 and synchronising["mean"] > _NEXT_TO_NOTHING * slower_kwh:
        return []
    gains = "next to nothing" if least_kwh > 0 else "no clear saving"
    sentence = f"Synchronising is not worth it here: at this noise it brings {gains}."
    if slower_kwh > 0:
        sentence += ' To share out running time alone, set sync.objective = "coasting".'
    return [sentence]


def _as_it_stands(details: SyncDetails) -> Wording:
    energy = details.energy["after"]
    overlap_s = details.overlap_s["after"]
    return Wording(
        [
            f"Braking meets acceleration in {details.pairs['after']:,} pairs, for "
            f"{overlap_s:,} s. Trains reuse {amount(energy['reused_kwh'])} of the "
            f"{amount(energy['regenerated_kwh'])} kWh that they regenerate.",
            "The study has no [sync] table, so the timetable is left as it is.",
        ],
        tiles=[("overlap, s", f"{overlap_s:,}"), ("kWh reused", amount(energy["reused_kwh"]))],
        table=paper_table(details),
    )


def _gain(details: SyncDetails) -> Wording:
    (old_s, new_s) = details.overlap_s.values()
    saved_kwh = details.saved_kwh
    before, after = details.energy.values()
    reused_kwh, drawn_kwh = (after[m] - before[m] for m in ("reused_kwh", "drawn_kwh"))

    def more(kwh: float) -> str:
        return f"{amount(abs(kwh))} kWh {'less' if kwh < 0 else 'more'}"

    headline = [
        f"Shifting {details.changed_trips:,} trips by up to {details.largest_shift_s} s "
        f"takes the braking overlap from {old_s:,} to {new_s:,} s.",
        f"On paper the net saving is {amount(saved_kwh)} kWh, "
        f"{saved_kwh / max(before['supplied_kwh'], 1e-9):.1%} of the whole timetable's supply: "
        f"trains reuse {more(reused_kwh)} and draw {more(drawn_kwh)}.",
    ]
    if details.slower_runs_kwh:
        headline[1] += f" Slower runs alone would save {amount(details.slower_runs_kwh)} kWh."
    if not details.changed_trips:
        headline = [f"No shift within [sync] was found to gain. The overlap stays at {old_s:,} s."]
    tiles = [("kWh saved on paper", amount(saved_kwh))]
    return Wording(headline, tiles=tiles, table=paper_table(details))


def _bound_sentence(solution: Solution) -> str:
    reached = f"Weighted overlap, less the penalty on change, is {amount(solution.objective)} s."
    if solution.bound is None:
        return f"{reached} The solver found no bound in time; raise solver.time_limit_s."
    return f"{reached} No timetable in the model passes {amount(solution.bound)} s."


def _for_passengers(study: Study, plan: Plan) -> list[str]:
    """Energy can be bought with slower trips and shorter stops."""
    before = unsynchronised(study, plan).timetable
    texts = []
    legs = before.legs
    shifts = shifts_between(before, plan.timetable)
    changed = np.unique(np.repeat(legs.trip, 2)[shifts != 0])
    longer_s = shifts[2 * legs.first[changed + 1] - 1] - shifts[2 * legs.first[changed]]
    mean_s = round(longer_s.sum() / max(len(changed), 1))
    if mean_s:
        way = "longer" if mean_s > 0 else "less"
        texts.append(f"The changed trips take {abs(mean_s)} s {way} on average.")
    cut_s = -np.diff(shifts, prepend=0)[DEPARTURES][~legs.starts_trip]
    cut = int((cut_s > 0).sum())
    if cut:
        texts.append(
            f"{cut:,} of {len(cut_s):,} stops are cut by up to {cut_s.max()} s, as "
            "sync.dwell_change_s allows."
        )
        start = study.with_timetable(before)
        spare_s = (legs.dwell_s - least_dwell_s(start, dwell_allowance_s(start)))[~legs.starts_trip]
        short = int((cut_s > spare_s).sum())
        if short:
            texts[-1] += f" {short:,} are then too short to be worked, and hold their trains."
    return texts


def _caveats(study: Study) -> list[str]:
    settings = study.settings
    legs = study.timetable.legs
    texts = []
    if not study.traction:
        texts.append(SIMPLE_MODEL)
    if not settings.energy.sections and not study.has_network:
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
