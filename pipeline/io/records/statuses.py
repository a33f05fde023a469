"""What records say of a call besides its times: that it was cancelled, or only forecast."""

import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from ...errors import some
from ...notes import Notes
from ...settings.records import RecordSettings
from ..tables.cells import bare_id, plain
from ..tables.text_table import Column, TextTable
from .columns import is_blank
from .layouts import ACTUAL, DELAYS, HEADINGS, SIDES, others_headed

_YES = plain("1 true t yes y x cancelled canceled ja wahr oui vrai si").split()
_NO = plain("0 false f no n nein falsch non faux").split()
_CANCELLED = re.compile(
    r"cancel+ed|canc?\.?|cxl|ausfall|fällt aus|supprimé|soppresso", re.IGNORECASE
)
# `schedule_relationship` of GTFS-Realtime and TIDES. A stop and a trip number theirs differently.
_NOT_SERVED = {"canceled", "cancelled", "deleted", "skipped", "3", "7"}
_NO_DATA = {"no data", "missing"}
_STOP_CODES = {"1": "skipped", "2": "no data", "3": "unscheduled"}
_SWISS_STATUSES = ("AB_PROGNOSE_STATUS", "AN_PROGNOSE_STATUS")
_MOST_STATUSES = 12


@dataclass(eq=False)
class Statuses:
    """Arrays are of [row, side]."""

    cancelled: np.ndarray
    forecast: np.ndarray  # the time was not measured
    unknown: np.ndarray  # whatever stands for the time means nothing
    cancellation_columns: list[str]
    other_columns: list[str]


def with_cancellations_apart(table: TextTable, notes: Notes) -> TextTable:
    """Some records write "Cancelled" where the actual time would stand."""
    timed = table.only([*ACTUAL, *DELAYS]).columns
    struck = np.any([column.where(_CANCELLED.fullmatch) for column in timed.values()], axis=0)
    if not struck.any():
        return table
    changed = {}
    for name, column in timed.items():
        texts = ["" if _CANCELLED.fullmatch(text) else text for text in column.texts]
        changed[name] = replace(column, texts=texts)
    if "cancelled" not in table:
        notes.add("read", "Cancellations, from the words that stand in place of actual times.")
        changed["cancelled"] = Column("cancelled", struck.astype(int), ["0", "1"])
    return table.with_columns(changed)


def read_statuses(table: TextTable, rules: RecordSettings, untimed: np.ndarray) -> Statuses:
    """`untimed` are the rows with no actual time or delay."""
    cancelled, forecast, unknown = np.zeros((3, len(table), len(SIDES)), bool)
    statuses = Statuses(cancelled, forecast, unknown, [], [])
    if "cancelled" in table:
        cancelled |= _flags(table, "cancelled", rules.cancelled_values)[:, None]
        statuses.cancellation_columns.append("cancelled")
    if not rules.columns.cancelled:
        _add_further_flags(statuses, table)
        _add_relationships(statuses, table)
        # HSP gives one reason for lateness and for cancellation. A late train has times.
        for name in others_headed(table, ["late_canc_reason"]):
            cancelled[untimed & ~table.columns[name].where(is_blank)] = True
            statuses.cancellation_columns.append(name)
    for side, heading in enumerate(_SWISS_STATUSES):
        for name in others_headed(table, [heading]):
            column = table.columns[name]
            forecast[:, side] = column.where(lambda text: plain(text) == "prognose")
            unknown[:, side] |= column.where(lambda text: plain(text) == "unbekannt")
            statuses.other_columns.append(name)
    return statuses


def warn_of_unread_statuses(table: TextTable, untimed: np.ndarray, notes: Notes) -> None:
    """Another column may tell why rows have no times."""
    for name in table.others:
        column = table.columns[name]
        if len(column.texts) > _MOST_STATUSES:
            continue
        without_times = Counter(column.codes[untimed].tolist())
        totals = np.bincount(column.codes, minlength=len(column.texts))
        telling = [column.texts[code] for code, n in without_times.items() if n > totals[code] / 2]
        if telling:
            notes.add(
                "warning",
                f'Rows with no actual times have {some(sorted(telling))} under "{name}". If '
                "some of these mean cancelled, set records.columns.cancelled and "
                "records.cancelled_values.",
            )


def _add_further_flags(statuses: Statuses, table: TextTable) -> None:
    """A file may have a flag for the train and one for the call, or for each side of it."""
    for name in others_headed(table, HEADINGS["cancelled"]):
        statuses.cancelled |= _flags(table, name)[:, None]
        statuses.cancellation_columns.append(name)
    for side, word in enumerate(SIDES):
        for name in others_headed(table, [f"{word}_cancelled", f"{word}_canceled"]):
            statuses.cancelled[:, side] |= _flags(table, name)
            statuses.cancellation_columns.append(name)


def _add_relationships(statuses: Statuses, table: TextTable) -> None:
    for name in table.others:
        heading = plain(name).replace(" ", "")
        if not heading.endswith("schedulerelationship"):
            continue
        column = table.columns[name]
        states = [plain(bare_id(text)) for text in column.texts]
        if "stop" in heading:
            states = [_STOP_CODES.get(state, state) for state in states]
        statuses.cancelled[np.isin(states, list(_NOT_SERVED))[column.codes]] = True
        statuses.unknown[np.isin(states, list(_NO_DATA))[column.codes]] = True
        statuses.cancellation_columns.append(name)


def _flags(table: TextTable, name: str, given: tuple[str, ...] = ()) -> np.ndarray:
    meaning_cancelled = {bare_id(value) for value in given}

    def is_cancelled(text: str) -> bool:
        if given:
            return bare_id(text) in meaning_cancelled
        word = plain(bare_id(text))
        if word not in _YES and word not in _NO and not is_blank(text):
            raise ValueError(
                "is neither yes nor no. List those that mean cancelled in records.cancelled_values"
            )
        return word in _YES

    return np.array(table.parse(name, is_cancelled))[table.columns[name].codes]
