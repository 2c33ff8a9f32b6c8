"""A row's times in UTC, from whichever of start, end and duration its log has.

Only a whole log tells a date without a time of day from a time that happens to be midnight.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sojourn.pipelines.reading.cells import Cells
from sojourn.pipelines.reading.dates import (
    DAY_US,
    EARLIEST,
    HOUR_US,
    LATEST,
    NO_TIME,
    Instants,
    Stamps,
    date_and_time,
    date_columns,
    instant,
    read_dates,
    read_times,
    to_utc,
)
from sojourn.pipelines.reading.exports import Conventions
from sojourn.pipelines.reading.log_table import LogTable
from sojourn.pipelines.reading.numbers import ParsedNumbers, read_durations, unit_named
from sojourn.pipelines.reading.parsed import Fault, ParsedRows, SheetEdition, by_part, hashed
from sojourn.schemas.helpers.arrays import Bools, Ints
from sojourn.schemas.logs import TimeUnit
from sojourn.schemas.records import DATE_AND_LENGTH, DATES, START_DATE, TIMED

# The bits of `Times.midnights`. BY_DURATION: the duration gave one of the two times.
STARTS_AT_MIDNIGHT, ENDS_AT_MIDNIGHT, BY_DURATION = 1, 2, 4
# A column has dates alone if this share of its cells are at midnight. Spreadsheets write a date so.
_NEARLY_ALL, _FEWEST = 0.9, 3


@dataclass
class Times:
    """`doubts` marks, by a warning's code, the rows that rest on an assumption."""

    start: Ints
    end: Ints | None = None
    work: Ints | None = None
    midnights: NDArray[np.int8] | None = None
    faults: dict[Fault, Bools] = field(default_factory=dict)
    doubts: dict[str, Bools] = field(default_factory=dict)


@dataclass(frozen=True)
class TimeReader:
    table: LogTable
    conventions: Conventions
    timezone: str

    def moments(self, cells: Cells, units: NDArray[np.int32]) -> Times:
        """The `at` of a state, an event or a reading."""
        at = to_utc(self._stamps(cells, "at"), self.timezone)
        faults, doubts = {Fault.UNREADABLE_START: at.unreadable}, {"clock-change": at.at != at.other}
        return Times(_through_repeated_hour(at, units), faults=faults, doubts=doubts)

    def orders(self, cells: Cells) -> Times:
        first, last = self._stamps(cells, "failed_at"), self._stamps(cells, "restored_at")
        if self._shares_date():
            overnight = (last.clock != NO_TIME) & (last.clock < first.clock)
            last.clock[overnight] += DAY_US
        start, end = to_utc(first, self.timezone), to_utc(last, self.timezone)
        times = Times(start.at, end.at)
        times.faults = {Fault.UNREADABLE_START: start.unreadable, Fault.UNREADABLE_END: end.unreadable}
        times.doubts["clock-change"] = (start.at != start.other) | (end.at != end.other)
        times.start, times.end = _in_order(start, end)
        if "repair_started_at" in self.table.binding.fields:
            work = to_utc(self._stamps(cells, "repair_started_at"), self.timezone)
            times.start, times.work = _in_order(Instants(times.start, start.other, start.unreadable), work)
            _, times.end = _in_order(Instants(times.work, times.work, work.unreadable), end, times.end)
            times.faults[Fault.UNREADABLE_WORK_START] = work.unreadable
        opens, closes = ((stamp.clock != NO_TIME) & (stamp.clock % DAY_US == 0) for stamp in (first, last))
        lasted = "duration" in self.table.binding.fields and self._fill_in(times, cells, opens & closes)
        if not self.table.log.origin and (opens | closes).any():
            marks = opens * STARTS_AT_MIDNIGHT + closes * ENDS_AT_MIDNIGHT + lasted * BY_DURATION
            times.midnights = marks.astype(np.int8)
        return times

    def durations(self, cells: Cells, name: str, unit: TimeUnit) -> ParsedNumbers:
        column = cells.text(self.table.binding.fields[name][0])
        return read_durations(column, self.conventions.decimals[name], unit)

    def _shares_date(self) -> bool:
        """Whether the log has one date for both times, as in Date, From, To."""
        start, end = (self.table.binding.fields.get(name, ()) for name in ("failed_at", "restored_at"))
        date = date_columns(start)
        return len(end) > len(date) and date == date_columns(end)

    def _stamps(self, cells: Cells, name: str) -> Stamps:
        log, size = self.table.log, len(cells.lines)
        if not (positions := self.table.binding.fields.get(name)):
            return Stamps(np.full(size, NO_TIME), np.full(size, NO_TIME), np.zeros(size, bool))
        if log.origin and log.time_unit:
            hours = self.durations(cells, name, log.time_unit)
            clock, beyond = _shifted(np.full(size, instant(log.origin, self.timezone)), hours, 1)
            return Stamps(clock, np.zeros(size, np.int64), hours.unreadable | beyond)
        date, time = date_and_time([cells.text(position) for position in positions])
        dates = read_dates(date, self.conventions.order)
        if time is None:
            return dates
        return _joined(dates, read_times(time), name != "failed_at" and self._shares_date())

    def _fill_in(self, times: Times, cells: Cells, dates_only: Bools) -> Bools:
        """The duration supplies a missing start or end, or the hours between two bare dates. Gives where."""
        assert times.end is not None
        table = self.table
        position = table.binding.fields["duration"][0]
        stated = table.log.duration_unit or unit_named(table.binding.header.names[position])
        stated = stated or unit_named("".join(table.measures[position : position + 1]))
        hours = self.durations(cells, "duration", stated or "hours")
        has_start, has_end = times.start != NO_TIME, times.end != NO_TIME
        refines = has_start & has_end & dates_only
        refines &= np.abs((times.end - times.start) / HOUR_US - hours.values) < 24
        needed = (has_start != has_end) | refines
        if "restored_at" in table.binding.fields:
            needed &= has_end | (hours.values != 0)  # An open order's duration is often 0.
        ends, late = _shifted(times.start, hours, 1)
        starts, early = _shifted(times.end, hours, -1)
        times.end = np.where(needed & has_start, ends, times.end)
        times.start = np.where(needed & ~has_start, starts, times.start)
        times.faults[Fault.UNREADABLE_DURATION] = needed & (hours.unreadable | late | early)
        times.faults[Fault.NEGATIVE_DURATION] = needed & (hours.values < 0)
        times.doubts["duration-unit"] = needed & hours.bare & (stated is None)
        return np.asarray(needed & ~np.isnan(hours.values))


def _joined(dates: Stamps, times: Stamps, may_be_open: bool) -> Stamps:
    """A date with its time. A date without a time is a fault; 00:00:00 without a date is SAP's empty."""
    has_date, has_time = dates.clock != NO_TIME, times.clock != NO_TIME
    unreadable = dates.unreadable | times.unreadable | (~has_date & (times.clock > 0))
    if not may_be_open:
        unreadable |= has_date & ~has_time
    clock = np.where(has_date & has_time, dates.clock // DAY_US * DAY_US + times.clock, NO_TIME)
    return Stamps(clock, times.offset, unreadable)


def _shifted(times: Ints, hours: ParsedNumbers, sign: int) -> tuple[Ints, Bools]:
    """The times moved by these hours, to the millisecond, and which of them would leave the calendar."""
    step = sign * np.round(hours.values * (HOUR_US / 1000)) * 1000
    known = (times != NO_TIME) & ~np.isnan(step)
    inside = known & (times + step >= EARLIEST) & (times + step < LATEST)
    return np.where(inside, times + np.where(inside, step, 0).astype(np.int64), NO_TIME), known & ~inside


def _in_order(first: Instants, second: Instants, second_at: Ints | None = None) -> tuple[Ints, Ints]:
    """Where a change of the clocks puts two times out of order, their other readings."""
    later = second.at if second_at is None else second_at
    early, late = np.minimum(first.at, first.other), np.maximum(later, second.other)
    mend = (later != NO_TIME) & (later < first.at) & (early <= late) & (first.at != NO_TIME)
    return np.where(mend, early, first.at), np.where(mend, late, later)


def _through_repeated_hour(times: Instants, units: NDArray[np.int32]) -> Ints:
    """In a file that runs forward, a step back in the repeated hour begins its second pass."""
    at, known = times.at.copy(), times.at[times.at != NO_TIME]
    repeated = np.flatnonzero(times.other > times.at)
    if len(repeated) and known[0] <= known[-1]:
        latest: dict[int, int] = {}
        for row, unit in zip(repeated.tolist(), units[repeated].tolist(), strict=True):
            if at[row] < latest.get(unit, NO_TIME) <= times.other[row]:
                at[row] = times.other[row]
            latest[unit] = at[row]
    return at


def mark_bare_dates(parts: Sequence[SheetEdition], rows: ParsedRows) -> None:
    """Replace the column `midnights` by `precision`, or by none if all rows have their times."""
    if "midnights" not in rows:
        return
    marks = rows.columns.pop("midnights")
    precision, logs = np.zeros(rows.size, np.int8), by_part(parts, rows, "log_index")
    for log in {part.log_index for part in parts}:
        own = rows.good & (logs == log) & (rows["start"] != NO_TIME)
        if np.count_nonzero(marks[own] & (STARTS_AT_MIDNIGHT | ENDS_AT_MIDNIGHT)) >= _FEWEST:
            precision[own] = _precision(rows if own.all() else rows.take(np.flatnonzero(own)), marks[own])
    if not precision.any():
        return
    rows.columns["precision"] = precision
    # An order that ends on the day it began does not end before it began.
    for name in {"end", "work"} & rows.columns.keys():
        known = (precision == DATES) & (rows[name] != NO_TIME)
        early = known & (rows[name] < rows["start"]) & (rows[name] > rows["start"] - DAY_US)
        rows.columns[name] = np.where(early, rows["start"], rows[name])


def _precision(rows: ParsedRows, marks: Ints) -> Ints:
    starts, ends, lasted = (marks & bit > 0 for bit in (STARTS_AT_MIDNIGHT, ENDS_AT_MIDNIGHT, BY_DURATION))
    ended = (rows["end"] != NO_TIME) & ~lasted
    bare = np.where(lasted, starts | ends, starts & (ends | ~ended))
    # Where long outages are cut into days, a row with a time ends at the midnight at which the next begins.
    closes = ~starts & ~bare & pd.Index(rows["end"], copy=False).isin(rows["start"][starts])
    closing, opening = (
        hashed(rows["unit"][chosen], rows[name][chosen])
        for name, chosen in (("end", closes), ("start", starts))
    )
    if np.isin(closing, opening).sum() > 1:
        return np.full(rows.size, TIMED)
    if bare.mean() < _NEARLY_ALL and not _stand_out(rows, bare):
        bare[:] = False
    precision = np.where(bare, np.where(lasted, DATE_AND_LENGTH, DATES), TIMED)
    if starts.mean() >= _NEARLY_ALL:
        precision[starts & ~bare] = np.where(rows["work"] != NO_TIME, START_DATE, DATES)[starts & ~bare]
    elif ended.sum() >= _FEWEST and ends[ended].mean() >= _NEARLY_ALL:
        precision[ends & ended] = DATES
    return precision


def _stand_out(rows: ParsedRows, bare: Bools) -> bool:
    """Whether, among rows with times, far more are at midnight than at any other time of day."""
    if bare.sum() < max(5, 0.05 * rows.size):
        return False
    commonest = np.unique(rows["start"][~bare] % DAY_US, return_counts=True)[1].max()
    return bool(bare.sum() > 4 * commonest)
