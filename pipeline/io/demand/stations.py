"""The timetable's station for each row of a demand file, and warnings about the match."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from difflib import SequenceMatcher, get_close_matches
from pathlib import Path

import numpy as np

from ...errors import some
from ...model.timetable import Timetable
from ...notes import Notes
from ...plurals import counted
from ...settings import Settings
from ..matching import StationMatcher
from ..tables.cells import plain
from ..tables.text_table import Column, TextTable
from .positions import label_positions

UNMATCHED = -1
_NAME_HEADING = re.compile(r"name|\bnom|station|estacion|gare|bahnhof")
_NOT_A_STATION = re.compile(r"route|line|ligne|linea|period|day|type|direction|agency|operator")
_MUCH_LOST = 0.05
_SOME_LOST = 0.001
_MANY_BARE = 0.25


def by_names_if_ids_disagree(
    table: TextTable,
    columns: Sequence[str],
    matcher: StationMatcher,
    timetable: Timetable,
    notes: Notes,
) -> TextTable:
    """An agency's own numbers may happen to be ids in the feed, of other stations."""
    for column in columns:
        table = _by_names_if_better(table, column, matcher, timetable, notes)
    return table


def _by_names_if_better(
    table: TextTable, column: str, matcher: StationMatcher, timetable: Timetable, notes: Notes
) -> TextTable:
    found = _names_of_ids(table, column, matcher)
    if not found:
        return table
    name_column, names = found
    by_id = _known_ids(names, matcher)
    wrong = [
        i for i, station in by_id.items() if not _agrees(names[i], station, matcher, timetable)
    ]
    ids = table.columns[column]
    pairs = (f'{i} is "{names[i]}" and "{timetable.name(by_id[i])}"' for i in wrong)
    disagree = (
        f"{len(wrong):,} of the {len(by_id):,} ids that {Path(table.source).name} and the "
        f"timetable share under {ids.heading} have other names in the two: {some(pairs, 3)}."
    )
    names_are_better = 2 * len(wrong) >= len(by_id) and any(map(matcher.likely, names.values()))
    if not names_are_better:
        if 2 * len(wrong) > len(by_id) or any(matcher.exactly(names[i]) for i in wrong):
            remedy = "They are matched by id. Correct any that is wrong in demand.station_names."
            notes.add("warning", f"{disagree} {remedy}")
        return table
    if any(map(matcher.likely, names.keys() - by_id.keys())):
        return table  # the column holds names itself
    remedy = f'Set demand.columns.{column} = "{name_column.strip()}" to confirm it.'
    by_name = f"The rows are matched by {name_column.strip()}, not by {ids.heading}. {remedy}"
    if wrong:
        notes.add("warning", f"{disagree} {by_name}")
    else:
        notes.add("matched", by_name)
    kept = f"{ids.heading} "
    table = table.renamed(name_column, column).with_columns({kept: ids})
    return replace(table, others=(*table.others, kept))


def _known_ids(labels: Iterable[str], matcher: StationMatcher) -> dict[str, str]:
    stations = {label: matcher.by_id(label) for label in labels}
    return {label: station for label, station in stations.items() if station}


def _names_of_ids(
    table: TextTable, column: str, matcher: StationMatcher
) -> tuple[str, dict[str, str]] | None:
    """The other column that holds the stations' names, and the name beside each id."""
    ids = table.columns[column]
    best = None
    most = 0.0
    for other in table.others:
        held = table.columns[other]
        if not len(ids.texts) / 2 < len(held.texts) <= 2 * len(ids.texts):
            continue
        pairs = np.unique(ids.codes.astype(np.int64) * len(held.texts) + held.codes)
        worded = [text for text in held.texts if re.search(r"[^\W\d]{2}", text)]
        if len(pairs) > 1.2 * len(ids.texts) or 2 * len(worded) <= len(held.texts):
            continue
        # In a short table of journeys, the destination's name also goes with the origin's id.
        opposite = {"origin": r"\b(dest|to\b|exit)", "destination": r"\b(orig|from\b|entry)"}
        heading = plain(other)
        if _NOT_A_STATION.search(heading) or re.search(opposite.get(column, "^$."), heading):
            continue
        score = sum(bool(matcher.likely(text)) for text in worded)
        score += 0.5 * bool(_NAME_HEADING.search(heading))
        if score > most:
            codes = zip(*np.divmod(pairs, len(held.texts)), strict=True)
            best = (other, {ids.texts[i]: held.texts[n] for i, n in codes})
            most = score
    return best


def _agrees(name: str, station: str, matcher: StationMatcher, timetable: Timetable) -> bool:
    published = plain(timetable.name(station))
    if not name or published in (plain(name), plain(station)):
        return True
    exact = matcher.exactly(name)
    if exact:
        return exact == station
    name = plain(re.sub(r"\(.*?\)", "", name))
    words = set(name.split()), set(published.split())
    if 2 * len(words[0] & words[1]) > min(map(len, words)):
        return True
    same_numbers = re.findall(r"\d+", name) == re.findall(r"\d+", published)
    return same_numbers and SequenceMatcher(None, name, published).ratio() > 0.7


def station_indices(
    table: TextTable,
    columns: Sequence[str],
    counts: np.ndarray,
    settings: Settings,
    timetable: Timetable,
    notes: Notes,
) -> list[np.ndarray]:
    """For each column, the station index of each row. `counts` weighs the rows that match none."""
    for column in columns:
        table.require_filled(column)
    held = [table.columns[column] for column in columns]
    labels = dict.fromkeys(text for column in held for text in column.texts)
    positions = {k: p for column in columns for k, p in label_positions(table, column).items()}
    matched = StationMatcher(timetable, settings.demand.station_names).many(
        labels, notes, positions
    )
    if not matched:
        examples = some(f"{s.id} ({s.name})" for s in timetable.stations.values())
        remedy = f"The timetable has {examples}. Check demand.columns, or add station_names."
        raise table.cell_error(0, columns[0], "matches no station, nor does any other", remedy)
    index = {label: timetable.station_index[station] for label, station in matched.items()}
    indices = [np.array([index.get(text, UNMATCHED) for text in c.texts])[c.codes] for c in held]
    shares = counts / max(counts.sum(), 1e-9)
    lost = _shares_by_label(held, shares, [label for label in labels if label not in matched])
    _note_unmatched(np.array(indices), counts, lost, settings, timetable, notes)
    return indices


def _shares_by_label(
    columns: list[Column], shares: np.ndarray, labels: list[str]
) -> dict[str, float]:
    by_label = dict.fromkeys(labels, 0.0)
    for column in columns:
        for text, share in zip(column.texts, np.bincount(column.codes, shares), strict=True):
            if text in by_label:
                by_label[text] += share
    return by_label


def _note_unmatched(
    indices: np.ndarray,
    counts: np.ndarray,
    lost: Mapping[str, float],
    settings: Settings,
    timetable: Timetable,
    notes: Notes,
) -> None:
    """`indices` are of [column, row]. `lost` has the share of journeys at each unknown label."""
    if lost:
        notes.add(
            "dropped",
            f"{counted(len(lost), 'station')} that the timetable lacks: {some(lost, 12)}.",
        )
    served = set(np.unique(indices).tolist())
    bare = [
        timetable.name(s) for s, index in timetable.station_index.items() if index not in served
    ]
    if bare:
        notes.add("assumed", f"No demand at {counted(len(bare), 'station')}: {some(bare, 12)}.")
    shares = counts / max(counts.sum(), 1e-9)
    unmatched = indices == UNMATCHED
    # With some routes chosen, the rest of the network is meant to be left out. A journey with
    # one end on these routes, though, rides them for part of its way.
    harmless = unmatched.all(axis=0) & bool(settings.timetable.routes and not bare)
    doubtful = float(shares[unmatched.any(axis=0) & ~harmless].sum())
    near = nearest_names(lost, bare, timetable)
    if doubtful > _MUCH_LOST or sum(lost[label] for label in near) > _SOME_LOST:
        dropped = unmatched.any(axis=0)
        text = _lost_text(shares[dropped].sum(), lost, near, bare)
        if len(indices) == 1 and not bare and not settings.demand.station_share:
            text += (
                f" If they are other lines' stations, the {counts[~dropped].sum():,.0f} boardings "
                "that are kept hold those lines' passengers at interchanges: give "
                "demand.station_share."
            )
        notes.add("warning", text)
    elif len(indices) == 1 and len(bare) > max(1, _MANY_BARE * len(timetable.stations)):
        notes.add(
            "warning",
            f"{len(bare):,} of {len(timetable.stations):,} stations have no counts, so nobody "
            f"travels there: {some(bare)}. Add their counts, or narrow timetable.routes.",
        )


def nearest_names(
    lost: Mapping[str, float], bare: Sequence[str], timetable: Timetable
) -> dict[str, str]:
    """For the busiest labels that match nothing, a station that each may well mean."""
    free = {plain(name): name for name in bare}
    every = {plain(station.name): station.name for station in timetable.stations.values()}
    near = {}
    for label in sorted(lost, key=lambda label: -lost[label])[:100]:
        key = plain(label)
        if key.isdigit():
            continue
        within = [name for name in free if f" {name} " in f" {key} " or f" {key} " in f" {name} "]
        close = within or get_close_matches(key, free, 1, 0.75)
        # A station that has counts of its own needs a closer likeness.
        close = close or get_close_matches(key, every, 1, 0.88)
        if close and re.findall(r"\d+", key) == re.findall(r"\d+", close[0]):
            near[label] = every[close[0]]
    return near


def _lost_text(
    share: float, lost: Mapping[str, float], near: Mapping[str, str], bare: Sequence[str]
) -> str:
    busiest = some((f'"{label}"' for label in sorted(lost, key=lambda label: -lost[label])), 3)
    text = f"{share:.1%} of the journeys are dropped, at stations not in the timetable: {busiest}."
    if near:
        pairs = (f'"{label}" may be "{name}"' for label, name in near.items())
        text += f" By the nearest names, {some(pairs, 3)}."
    rest = [name for name in bare if name not in near.values()]
    if rest:
        text += f" The timetable's stations with no counts are {some(rest)}."
    return f"{text} Match them in demand.station_names, or choose rows with demand.where."
