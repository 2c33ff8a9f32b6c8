"""Checking parsed rows against the schemas, and warning of optional cells that could not be used."""

import warnings
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from pandera.config import config_context
from pandera.errors import SchemaErrors

from sojourn.pipelines.reading.checks.quarantine import quoted_cell
from sojourn.pipelines.reading.rows.parsed import ParsedRows, SheetEdition, categorical
from sojourn.pipelines.reading.rows.row_faults import Fault, Lapse
from sojourn.pipelines.reading.values.dates import HOUR_US, NO_TIME
from sojourn.schemas.helpers.arrays import Bools, Values
from sojourn.schemas.helpers.wording import counted
from sojourn.schemas.logs import Kind
from sojourn.schemas.results.common import Notice
from sojourn.schemas.tables import ROWS

_FAULTS = {
    "unit": Fault.NO_UNIT,
    "start": Fault.NO_START,
    "down_hours": Fault.ENDS_FIRST,
    "hours": Fault.BAD_METER,
    "state": Fault.UNKNOWN_STATE,
}
_SPANS = {
    "down_hours": ("start", "end"),
    "waiting_hours": ("start", "work"),
    "working_hours": ("work", "end"),
}
# The warning's code, the field whose cell it quotes, and its text.
_WARNINGS = {
    Lapse.COST: (
        "bad-cost",
        "cost",
        "The cost cannot be read in {rows} (first: {cell}). The outage counts, with no cost of its own. "
        "Write a number or leave the cell empty; if 1,250 could mean two amounts, set `decimal` in [[logs]].",
    ),
    Lapse.WORK_START: (
        "bad-repair-start",
        "repair_started_at",
        "The start of the repair cannot be read, or lies outside the outage, in {rows} (first: {cell}). The "
        "outage counts, with its waiting time unknown. Correct the cell, or set start_is_report = true if "
        "failures are reported after work has begun.",
    ),
    Lapse.CATEGORY: (
        "unknown-category",
        "category",
        "[categories] has no place for {rows} (first: {cell}). The failure counts, as 'uncategorised'. Add "
        'the value to a category, or give one "*" for the rest; or `drop` the row if it is no failure.',
    ),
    Lapse.NOT_FLAGGED: (
        "not-a-breakdown",
        "breakdown",
        "Some notifications are flagged as breakdowns, but the failures include {rows} without the flag "
        "(first: {cell}). To count breakdowns alone, add keep = {{ breakdown = true }} to [[logs]]. To count "
        "all, add keep = {{}}.",
    ),
}


def validate(kind: Kind, rows: ParsedRows) -> None:
    """Give each row that breaks a rule of its schema its fault, unless it already has one.

    A start of repair outside its outage is only a lapse, and is blanked.
    """
    for offset, piece in rows.slices(1_000_000):
        frame = pd.DataFrame(dict(_columns(kind, piece)), copy=False)
        good = piece.good
        try:
            with config_context(validation_enabled=True), warnings.catch_warnings():
                # pandera joins its tables of failures in a way that pandas 2 warns of.
                warnings.filterwarnings("ignore", "The behavior of DataFrame concatenation", FutureWarning)
                ROWS[kind].validate(frame if good.all() else frame[good], lazy=True, inplace=True)
        except SchemaErrors as errors:
            failing = errors.failure_cases.groupby("column")["index"]
            found = {str(column): offset + index.to_numpy(np.int64) for column, index in failing}
            for column in found.keys() & {"waiting_hours", "working_hours"}:
                rows["lapses"][found[column]] |= int(Lapse.WORK_START)
                rows["work"][found.pop(column)] = NO_TIME
            for column in sorted(found, key=_FAULTS.__getitem__, reverse=True):
                rows["fault"][found[column]] = _FAULTS[column]


def _columns(kind: Kind, rows: ParsedRows) -> Iterator[tuple[str, object]]:
    for name in ROWS[kind].columns:
        if name in _SPANS:
            first, second = _SPANS[name]
            if first in rows and second in rows:
                yield name, _hours(rows[first], rows[second])
        elif name == "start":
            yield name, rows[name].view("datetime64[us]")
        elif name in ("unit", "category", "state"):
            yield name, categorical(rows[name], range(int(rows[name].max()) + 1))
        elif name in rows:
            yield name, rows[name]


def _hours(first: Values, second: Values) -> Values:
    return np.where((first == NO_TIME) | (second == NO_TIME), np.nan, (second - first) / HOUR_US)


def lapse_notices(parts: Sequence[SheetEdition], rows: ParsedRows, live: Bools) -> Iterator[Notice]:
    """Only rows that still count are told of, so a warning ends when a later export corrects its rows."""
    for lapse, (code, field, text) in _WARNINGS.items():
        found = np.flatnonzero(live & (rows["lapses"] & int(lapse) != 0))
        if len(found):
            table, line = parts[rows["part"][found[0]]].table, int(rows["line"][found[0]])
            cell = f"{table.place}, line {line}, {quoted_cell(table, line, field)}"
            message = text.format(rows=counted(len(found), "row"), cell=cell)
            yield Notice(code=code, message=message, serious=lapse is Lapse.NOT_FLAGGED)
