"""Who has which workshop track, and when."""

from collections import defaultdict

from ....pipeline.settings.railway import MaintenanceSettings
from ....pipeline.study import Study
from .circuit import Task

Booking = tuple[int, int] | None  # the start, and the track


class Tracks:
    """Keeps `Task.visit_s`. Where tracks are unlimited, every long enough stand is a visit."""

    def __init__(self, study: Study) -> None:
        self._period_s = study.timetable.period_s
        self.rules = {n: u.maintenance for n, u in study.fleet.types.items() if u.maintenance}
        self._booked: dict[tuple[str, str, int], dict[Task, int]] = defaultdict(dict)
        self._track: dict[Task, int] = {}

    def rule_for_stand(self, task: Task) -> MaintenanceSettings | None:
        """The unit's rule, if its stand is at a workshop and long enough."""
        rule = self.rules.get(task.unit_type)
        stand = task.stand
        if rule is None or stand.timeline[0] not in rule.at:
            return None
        return rule if rule.first_start_s(stand.start_s) + rule.takes_s <= stand.end_s else None

    def booking(self, task: Task) -> Booking:
        """The visit that follows a task, if it has one."""
        return None if task.visit_s is None else (task.visit_s, self._track.get(task, 0))

    def set(self, task: Task, booking: Booking) -> None:
        """Replace a task's booking, whether or not the track is free."""
        if task in self._track:
            del self._on(task, self._track.pop(task))[task]
        task.visit_s = booking and booking[0]
        if booking and self.rules[task.unit_type].tracks:
            self._on(task, booking[1])[task], self._track[task] = booking

    def book_earliest(self, task: Task) -> None:
        """A visit as early in the stand as a track is free, if one is."""
        self.set(task, None)
        rule = self.rule_for_stand(task)
        if rule is None:
            return
        first_s = rule.first_start_s(task.stand.start_s)
        last_s = task.stand.end_s - rule.takes_s
        if rule.tracks is None:
            self.set(task, (first_s, 0))
            return
        offers = []
        for track in range(rule.tracks):
            start_s = first_s
            while start_s <= last_s and (rivals := self.rivals(task, (start_s, track))):
                frees = (self._on(task, track)[rival] + rule.takes_s for rival in rivals)
                start_s += max((end_s - start_s - 1) % self._period_s + 1 for end_s in frees)
                start_s = rule.first_start_s(start_s)
            if start_s <= last_s:
                offers.append((start_s, track))
            if start_s == first_s:
                break
        self.set(task, min(offers, default=None))

    def rivals(self, task: Task, booking: tuple[int, int]) -> list[Task]:
        """Those whose visits would overlap this one on its track."""
        (start_s, track) = booking
        takes_s = self.rules[task.unit_type].takes_s
        return [
            other
            for other, other_s in self._on(task, track).items()
            if min((other_s - start_s) % self._period_s, (start_s - other_s) % self._period_s)
            < takes_s
        ]

    def _on(self, task: Task, track: int) -> dict[Task, int]:
        return self._booked[task.stand.timeline[0], task.unit_type, track]
