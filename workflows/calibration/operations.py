"""What a fit takes the railway to have done: its headway, its turn time, and its units' duties."""

from dataclasses import replace

import numpy as np

from ...optimizers.circulation.settings import RuleOfThumbSettings
from ...pipeline.errors import InputError, NoPlanError
from ...pipeline.io.records.running import Records
from ...pipeline.model.plan import OPERATOR, Duty, Plan
from ...pipeline.notes import Notes
from ...pipeline.plurals import counted
from ...pipeline.results.words import fleet_in_words
from ...pipeline.study import Study
from ...pipeline.study.operator_plan import operator_plan
from ...simulators.calibration.real_turns import real_turns, with_blocks
from ...simulators.calibration.spreading import Spreading, least_headway_s, least_turn_s
from ..stages.candidates import runnable_plan

_PLAN_GAP = 0.01  # the duties only have to be like the real ones


def operating_keys(day: Study, records: Records, has_plan: bool, notes: Notes) -> list[str]:
    """Overrides for the headway and the turn time, where the records show them and no key does.

    A plan that was given was made for the study's turn time, which then stays.
    """
    timetable = day.timetable
    spreading = Spreading(timetable)
    arriving = spreading.arriving
    going_back = spreading.going_back
    if records.units is not None:
        turns = np.array(list(real_turns(timetable, records.units).items()), int).reshape(-1, 2)
        arriving = timetable.legs.first[turns[:, 0] + 1] - 1
        going_back = timetable.legs.first[turns[:, 1]]
    found = {"headway_s": least_headway_s(timetable, records.running)}
    if not has_plan:
        found["turn_s"] = least_turn_s(timetable, records.running, arriving, going_back)
    overrides = []
    for key, seconds in found.items():
        if seconds is None:
            notes.add(
                "assumed", f"Too few late trains show operations.{key}, which stays as it was."
            )
        elif key in day.settings.operations.model_fields_set:
            notes.add(
                "assumed", f"The study's operations.{key} stays. Late trains show {seconds} s."
            )
        else:
            notes.add("read", f"Late trains show an operations.{key} of {seconds} s.")
            overrides.append(f"operations.{key}={seconds}")
    return overrides


def likely_plan(study: Study, records: Records | None, notes: Notes) -> Plan:
    """Delay passes from trip to trip with the units, so the fit needs duties like the real ones."""
    from ...optimizers.circulation.baselines import rule_of_thumb_plan
    from ...optimizers.circulation.spares import spares_where_units_start

    try:
        operated = _as_operated(study, records, notes)
    except (InputError, NoPlanError) as error:
        notes.add("dropped", f"The operator's own duties. {error}")
        operated = None
    if operated:
        return operated
    plan = rule_of_thumb_plan(study.with_solver(gap=max(study.settings.solver.gap, _PLAN_GAP))).plan
    has_spares = any(duty.reserve for duty in plan.duties)
    if study.settings.of(RuleOfThumbSettings).spare_share and not has_spares:
        # A small fleet's share of spares rounds to none, but no railway runs without cover.
        plan = spares_where_units_start(study, plan, 1)[-1]
    notes.add(
        "assumed",
        f"The units ran as in the rule of thumb's plan, with {fleet_in_words(plan.units)}. "
        "--plan gives the real one.",
    )
    return plan


def _as_operated(study: Study, records: Records | None, notes: Notes) -> Plan | None:
    """By the units that the records name, or else by the feed's blocks."""
    timetable = study.timetable
    units = records.units if records and timetable.days == 1 else None
    turns = {} if units is None else real_turns(timetable, units)
    on_blocks = Notes()
    if turns:
        plan = operator_plan(replace(study, timetable=with_blocks(timetable, turns)), on_blocks)
        notes.add(
            "read", f"The records' units show {counted(len(turns), 'turn')}, which the fit runs."
        )
        return replace(plan, timetable=timetable, duties=(*plan.duties, _spare(plan)))
    if all(trip.block for trip in timetable.trips):
        plan = runnable_plan(study, OPERATOR, on_blocks)
        notes.extend(on_blocks)
        return plan
    return None


def _spare(plan: Plan) -> Duty:
    """No railway runs without cover. It stands where the first unit starts."""
    first = plan.duties[0]
    return Duty("spare", first.unit_type, first.start_station, reserve=True)
