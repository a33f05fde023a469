"""Which station or trip of the timetable a label in another file means."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping

from ..errors import did_you_mean, some
from ..model.timetable import Timetable
from ..notes import Notes
from .tables.cells import bare_id, plain

Index = Mapping[str, set[str]]


def _index(pairs: Iterable[tuple[str, str]]) -> Index:
    index: dict[str, set[str]] = defaultdict(set)
    for key, target in pairs:
        index[key].add(target)
    return dict(index)


class StationMatcher:
    """By id, then by name ignoring case and accents, then by a unique leading part of a name.

    An entry of `station_names` always holds, so that it can correct a wrong match.
    """

    def __init__(
        self, timetable: Timetable, station_names: Mapping[str, str] | None = None
    ) -> None:
        stations = timetable.stations.values()
        self._timetable = timetable
        self._names = _index((plain(station.name), station.id) for station in stations)
        self._by_first_word = _index((name.partition(" ")[0], name) for name in self._names)
        ids = [(text, s.id) for s in stations for text in (s.id, *s.aliases)]
        renamed = _index((plain(label), target) for label, target in (station_names or {}).items())
        self._renamed = renamed
        self._rules: list[tuple[str, Callable[[str], str], Index]] = [
            ("station_names", plain, renamed),
            ("id", str, _index((station.id, station.id) for station in stations)),
            ("id", str, _index(ids)),
            ("id", bare_id, _index((bare_id(text), station) for text, station in ids)),
            ("name", plain, self._names),
        ]

    def one(self, label: str) -> str:
        """The id of a station that a study or plan names; `ValueError` if it is unclear."""
        found = self.likely(label.strip())
        if len(found) > 1:
            choices = (f"{station} ({self._timetable.name(station)})" for station in sorted(found))
            raise ValueError(f"could be several stations. Give one of the ids {some(choices)}")
        if not found:
            known = [station.name for station in self._timetable.stations.values()]
            advice = did_you_mean(label, [*known, *self._timetable.stations])
            raise ValueError(f"is not a station of the timetable. {advice.removesuffix('.')}")
        return next(iter(found))

    def by_id(self, label: str) -> str | None:
        """The station that has this id or code, unless `station_names` overrules it."""
        way, found = self._exact(label)
        return min(found) if way == "id" and len(found) == 1 else None

    def exactly(self, label: str) -> str | None:
        """The one station with this id or name."""
        found = self._exact(label)[1]
        return min(found) if len(found) == 1 else None

    def likely(self, label: str) -> set[str]:
        """The stations that a label may mean."""
        return self._exact(label)[1] or self._by_leading_part(label)

    def many(self, labels: Iterable[str], notes: Notes) -> dict[str, str]:
        """The station of each label of a demand file that has one."""
        exact = {label: self._exact(label) for label in labels}
        matched = {label: min(found) for label, (_, found) in exact.items() if len(found) == 1}
        ways = Counter(exact[label][0] for label in matched)
        # A station that has its own label is not also what a longer or shorter name means.
        taken, guessed = set(matched.values()), {}
        for label in (label for label, (_, found) in exact.items() if not found):
            if len(found := self._by_leading_part(label) - taken) == 1:
                guessed[label] = min(found)
        rivals = Counter(guessed.values())
        guessed = {label: station for label, station in guessed.items() if rivals[station] == 1}
        ways["a leading part of the name"] = len(guessed)
        how = ", ".join(f"{count:,} by {way}" for way, count in ways.items() if count)
        notes.add("matched", f"Stations of the demand file: {how or 'none'}.")
        if guessed:
            pairs = (f'"{label}" is "{self._timetable.name(s)}"' for label, s in guessed.items())
            notes.add("matched", f"By a leading part: {some(pairs, 40)}.")
        if unused := set(self._renamed) - set(map(plain, exact)):
            notes.add("dropped", f"station_names that the file lacks: {some(sorted(unused))}.")
        if shared := [label for label, (_, found) in exact.items() if len(found) > 1]:
            advice = "Give their ids in demand.station_names"
            notes.add("dropped", f"Names that several stations share: {some(shared)}. {advice}.")
        return matched | guessed

    def _exact(self, label: str) -> tuple[str, set[str]]:
        for way, key, index in self._rules:
            if found := index.get(key(label)):
                return way, found
        return "", set()

    def _by_leading_part(self, label: str) -> set[str]:
        words = f"{plain(label)} "
        if words.strip().isdigit():
            return set()
        alike = self._by_first_word.get(words.partition(" ")[0], ())
        longer = [name for name in alike if f"{name} ".startswith(words)]
        names = longer or [name for name in alike if words.startswith(f"{name} ")]
        return {station for name in names for station in self._names[name]}


class TripMatcher:
    """By id, then by the feed's own id or train number, which may stand for a trip on each day."""

    def __init__(self, timetable: Timetable) -> None:
        labels = [(text, t.id) for t in timetable.trips for text in (t.id, *t.aliases)]
        self._ids = timetable.trip_index
        self._labels = _index(labels)
        self._bare = _index((bare_id(text), trip) for text, trip in labels)

    def all(self, label: str) -> list[str]:
        """The ids of the trips that a label means."""
        if label in self._ids:
            return [label]
        return sorted(self._labels.get(label) or self._bare.get(bare_id(label), ()))
