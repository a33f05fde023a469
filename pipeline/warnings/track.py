"""Whether trains have the room and the time that they need."""

from collections.abc import Iterator

from ..errors import some
from ..infrastructure.conflicts import Conflict
from ..model.plan import Plan
from ..model.timetable import Timetable
from ..plurals import counted
from ..study import Study
from ..study.least_times import trips_short_of_time
from ..study.track import published_conflicts

_EXAMPLES = 3
_TRIPS_NAMED = 12


def track_warnings(study: Study) -> Iterator[str]:
    """One warning for all the places where the published timetable is tighter than the rules."""
    timetable = study.published or study.timetable
    found = published_conflicts(study)
    too_close = [each for each in found if each.kind in ("headway", "junction")]
    no_room = [each for each in found if each.kind not in ("headway", "junction")]
    sentences = []
    if no_room:
        sentences.append(
            f"These trains cannot all run on time: {_trips(timetable, no_room)}. "
            f"{_examples(no_room)}. Check their times, operations.single_track and .platforms."
        )
    if too_close:
        sentences.append(
            f"Trains run closer than operations.headway_s in {counted(len(too_close), 'case')}, "
            f"and are taken to be able to. {_examples(too_close)}. Lower that key, or give "
            "operations.four_track where lines run side by side."
        )
    if sentences:
        start = "The published timetable is tighter than the study's rules. No plan may be more so."
        yield " ".join([start, *sentences])


def late_running_warnings(study: Study, plan: Plan) -> Iterator[str]:
    """Warns of a plan that gives trains less time than they need."""
    short = trips_short_of_time(study, plan.timetable)
    if short:
        yield (
            f"The plan cannot run on time: it leaves {counted(len(short), 'trip')} less time to "
            f"run or to dwell than simulation.run_slack and .min_dwell_s allow ({some(short)}). "
            "Simulated days show the delay."
        )


def _trips(timetable: Timetable, conflicts: list[Conflict]) -> str:
    trains = dict.fromkeys(train for conflict in conflicts for train in conflict.trains)
    return some((timetable.trips[train].id for train in trains), _TRIPS_NAMED)


def _examples(conflicts: list[Conflict]) -> str:
    text = "; ".join(conflict.text for conflict in conflicts[:_EXAMPLES])
    return text[0].upper() + text[1:]
