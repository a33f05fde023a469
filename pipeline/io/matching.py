"""Which station or trip of the timetable a label in another file means."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from ..errors import did_you_mean, some
from ..geography import straight_km
from ..model.timetable import Timetable
from ..notes import Notes
from .tables.cells import bare_id, plain

Index = Mapping[str, set[str]]

_GENERIC = re.compile(
    r"\b(station|stn|sta|railway|rail|underground|metro|bahnhof|bf|bhf"
    r"|(gare|estacion|estacao|stazione)( d[eiu]?\b)?)\b"
)
_SHORT_FOR = {
    **dict.fromkeys(("saint", "sankt", "street"), "st"),
    **dict.fromkeys(("avenue", "ave", "avenida", "avda"), "av"),
    **dict.fromkeys(("junction", "jct", "jcn"), "jn"),
    **dict.fromkeys(("center", "centre"), "ctr"),
    "road": "rd",
    "square": "sq",
    "boulevard": "blvd",
    "hauptbahnhof": "hbf",
    "and": "",
}
# How far a file's position may lie from a station: of its name, of a like name, and of any name.
_SAME_NAME_KM = 1.5
_LIKE_NAME_KM = 0.4
_ANY_NAME_KM = 0.15


def bare_name(name: str) -> str:
    """A station's name without words such as "Station", and with its usual abbreviations."""
    name = plain(re.sub(r"(?<=\w\w)[駅站역]$", "", name.strip()))
    words = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", _GENERIC.sub(" ", name)).split() or name.split()
    return " ".join(filter(None, (_SHORT_FOR.get(word, word) for word in words)))


def _unbracketed(name: str) -> str:
    """The bare name, also without a code or a list of lines in brackets."""
    return bare_name(re.sub(r"[(\[\uff08].*?[)\]\uff09]", " ", name).strip() or name)


def _index(pairs: Iterable[tuple[str, str]]) -> Index:
    index: dict[str, set[str]] = defaultdict(set)
    for key, target in pairs:
        index[key].add(target)
    return dict(index)


class _Match(NamedTuple):
    way: str  # such as "id" or "name"
    stations: set[str]

    @property
    def is_one(self) -> bool:
        return len(self.stations) == 1


class StationMatcher:
    """By id, then by name ignoring case and accents, then by a unique leading part or bare name.

    An entry of `station_names` always holds, so that it can correct a wrong match.
    """

    def __init__(
        self, timetable: Timetable, station_names: Mapping[str, str] | None = None
    ) -> None:
        stations = timetable.stations.values()
        self._timetable = timetable
        self._names = _index((plain(station.name), station.id) for station in stations)
        self._by_first_word = _index((name.partition(" ")[0], name) for name in self._names)
        self._bare_names = _index((_unbracketed(s.name), s.id) for s in stations)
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
        found = self._exact(label).stations
        return min(found) if len(found) == 1 else None

    def likely(self, label: str) -> set[str]:
        """The stations that a label may mean."""
        return self._exact(label).stations or self._alike(label)

    def many(
        self, labels: Iterable[str], notes: Notes, positions: Mapping[str, np.ndarray] | None = None
    ) -> dict[str, str]:
        """The station of each label of a demand file that has one, given where some lie."""
        exact = {label: self._exact(label) for label in labels}
        placed = self._by_position(exact, positions or {}, notes)
        exact |= placed
        matched = {label: min(match.stations) for label, match in exact.items() if match.is_one}
        unknown = [label for label, match in exact.items() if not match.stations]
        unplaced = [label for label in unknown if label not in placed]
        guessed = self._by_likeness(unplaced, taken=set(matched.values()))
        self._note_matches(exact, guessed, notes)
        return matched | guessed

    def _by_likeness(self, labels: list[str], taken: set[str]) -> dict[str, str]:
        """A station that has its own label is not also what a longer or shorter name means."""
        guessed = {}
        for label in labels:
            free = self._alike(label) - taken
            if len(free) == 1:
                guessed[label] = min(free)
        rivals = Counter(guessed.values())
        return {label: station for label, station in guessed.items() if rivals[station] == 1}

    def _note_matches(
        self, exact: Mapping[str, _Match], guessed: dict[str, str], notes: Notes
    ) -> None:
        ways = Counter(match.way for match in exact.values() if match.is_one)
        ways["a leading part of the name, or a like name"] = len(guessed)
        how = ", ".join(f"{count:,} by {way}" for way, count in ways.items() if count)
        notes.add("matched", f"Stations of the demand file: {how or 'none'}.")
        if guessed:
            pairs = (f'"{label}" is "{self._timetable.name(s)}"' for label, s in guessed.items())
            notes.add("matched", f"By a leading part or a like name: {some(pairs, 40)}.")
        unused = set(self._renamed) - set(map(plain, exact))
        if unused:
            notes.add("dropped", f"station_names that the file lacks: {some(sorted(unused))}.")
        shared = [label for label, match in exact.items() if len(match.stations) > 1]
        if shared:
            advice = "Give their ids in demand.station_names"
            notes.add("dropped", f"Names that several stations share: {some(shared)}. {advice}.")

    def _exact(self, label: str) -> _Match:
        for way, key, index in self._rules:
            found = index.get(key(label))
            if found:
                return _Match(way, found)
        return _Match("", set())

    def _by_position(
        self, exact: Mapping[str, _Match], positions: Mapping[str, np.ndarray], notes: Notes
    ) -> dict[str, _Match]:
        """What the map says of labels whose names tell nothing, or tell wrongly."""
        ids, kms = self._distances(positions)
        placed = {}
        claims = []
        taken = set()
        for label, km in kms.items():
            match = exact[label]
            named = np.isin(ids, list(match.stations or self._alike(label)))
            if match.way == "station_names" or (
                match.is_one and (km[named] <= _SAME_NAME_KM).all()
            ):
                taken |= match.stations
                continue
            placed[label] = _Match("", set())
            near = named & (km <= _LIKE_NAME_KM)
            if not near.any():
                near = km <= _ANY_NAME_KM
            if near.any():
                claims.append((km[near].min(), label, str(ids[near][km[near].argmin()])))
        # Another line's station may lie beside one of ours, which then has a nearer label.
        for _, label, station in sorted(claims):
            if station not in taken:
                taken.add(station)
                placed[label] = _Match("position", {station})
        far = [label for label in placed if exact[label].stations and not placed[label].stations]
        if far:
            notes.add("dropped", f"Stations that lie far from their namesakes: {some(far)}.")
        return placed

    def _distances(
        self, positions: Mapping[str, np.ndarray]
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """The stations on the map, and each label's kilometres from them, if on this railway."""
        stations = [s for s in self._timetable.stations.values() if s.latitude is not None]
        ids = np.array([station.id for station in stations])
        if not stations or not positions:
            return ids, {}
        ours = np.array([(station.latitude, station.longitude) for station in stations])
        kms = {label: straight_km(position, ours) for label, position in positions.items()}
        with_a_label_near = np.count_nonzero(np.min([*kms.values()], axis=0) < _LIKE_NAME_KM)
        return ids, kms if 2 * with_a_label_near >= min(len(ids), len(kms)) else {}

    def _alike(self, label: str) -> set[str]:
        if not re.search(r"[^\W\d]", label):
            return set()
        leading = self._by_leading_part(label)
        bare = self._bare_names.get(_unbracketed(label))
        return leading if len(leading) == 1 or not bare else bare

    def _by_leading_part(self, label: str) -> set[str]:
        words = f"{plain(label)} "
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
