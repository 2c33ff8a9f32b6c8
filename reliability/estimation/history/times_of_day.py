"""Giving a time of day to rows that have only a date, by seeded imputation.

Starting them all at midnight would make a unit's stops of one day overlap, and different units fail
together. Each row gets a time that its dates allow, independently of other units' rows but for the
system's own rules. The draws depend on the unit's first date and the row's, and not on names or on the
order of the rows.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sojourn.reliability.estimation.history.calendar import Calendar
from sojourn.reliability.estimation.history.outages import FINISHED, NOT_LOGGED, OPEN, Outages, merged
from sojourn.reliability.estimation.history.spans import (
    DAY_MS,
    HOUR_MS,
    KEYED_UNITS,
    Spans,
    changes,
    keys,
    sums,
    time_of,
)
from sojourn.schemas.helpers.arrays import Bools, Floats, Ints
from sojourn.schemas.records import DATE_AND_LENGTH, DATES, START_DATE, TIMED
from sojourn.schemas.system import System

# Rates of ending, per day, among which each category's is chosen.
_PACES = np.geomspace(0.01, 200, 120)
# A unit's stops that add up to more than their day may be pushed this far past its start.
_LATEST_START = 3 * DAY_MS
_MOSTLY_CALLED = 0.8


def placed(rows: Outages, calendar: Calendar, end: int, together: Ints, system: System | None) -> Outages:
    """The rows with times of day, in no set order. Those that begin on the days `together` share their draws.

    `end` is the window's. A stop of known length is kept from running past it where its date allows. The
    rules of the `system`, if these are its failures, say more about the order of events within a day.
    """
    if not rows.precision.any():
        return rows
    units = _identities(rows, calendar)
    result = rows[rows.precision == TIMED]
    if len(some := rows[rows.precision == DATES]):
        result += _between_dates(_apart(on_dates(some, calendar)), units, calendar, end, together, system)
    if len(some := rows[rows.precision == DATE_AND_LENGTH]):
        result += _one_after_another(some, units, calendar, end)
    if len(some := rows[rows.precision == START_DATE]):
        room = np.minimum(np.minimum(some.work_start, some.end) - some.start, DAY_MS)
        draw = _draws(units[some.unit], calendar.day(some.start))
        result += replace(some, start=some.start + (draw * room).astype(np.int64))
    return result


def _identities(rows: Outages, calendar: Calendar) -> Ints:
    """A number for each unit that has rows: its first date, and its place among the units of that date."""
    first = np.full(rows.unit.max() + 1, rows.start.max())
    np.minimum.at(first, rows.unit, rows.start)
    days = calendar.day(first)
    order = np.argsort(days, kind="stable")
    days[order] = days[order] * KEYED_UNITS + _place_in_run(days[order])
    return days


def on_dates(rows: Outages, calendar: Calendar) -> Outages:
    """The rows with each time moved back to the midnight before it. An open row's end is no date."""

    def midnight(times: Ints) -> Ints:
        return calendar.midnight(calendar.day(times))

    logged, start = rows.work_start != NOT_LOGGED, midnight(rows.start)
    work = rows.work_start
    if logged.any():
        work = np.where(logged, midnight(np.where(logged, work, start)), work)
    end = np.where(rows.ending == OPEN, rows.end, midnight(rows.end))
    return replace(rows, start=start, end=end, work_start=work)


def _apart(rows: Outages) -> Outages:
    """The rows in order, with those joined that overlap whatever their times of day."""
    long = rows.end > rows.start + 2
    inner = replace(rows, start=rows.start + long, end=rows.end - long)
    inside = Spans.union(inner.spans.start[long], inner.spans.end[long]).were_on(rows.spans.start)
    joined = merged(inner[long | inside])
    rows = replace(joined, start=joined.start - 1, end=joined.end + 1) + rows[~long & ~inside]
    return rows[np.lexsort((rows.category, rows.end, rows.start, rows.unit))]


def _between_dates(
    rows: Outages, units: Ints, calendar: Calendar, end: int, together: Ints, system: System | None
) -> Outages:
    """Draw each start and end from its distribution given the two dates.

    Starts are uniform over the day, and lengths exponential at the rate that gives their category's share of
    rows that pass a midnight. The lengths are then made to add up to the days between the dates, which is
    their unbiased total.
    """
    first, last = calendar.day(rows.start), calendar.day(rows.end)
    done, passes = rows.ending == FINISHED, last > first
    seen, joint = done & (rows.end < end), np.isin(first, together)
    identity = np.where(joint, 0, units[rows.unit]) + (_place_in_run(keys(rows.unit, rows.start)) << 32)
    one, other = _draws(identity, 2 * first), _draws(identity, 2 * first + 1)
    grade = _pace_grades(rows.category, passes, seen)
    pace = _PACES[grade]
    length = _within_a_day(other, grade)
    begins = np.where(
        joint | ~done, one, np.where(passes, 1 - _truncated(one, pace, 1.0), one * (1 - length))
    )
    length = np.where(joint, _truncated(other, pace, 1 - begins), length)
    ends = np.where(passes, _truncated(other, pace, 1.0), begins + length)
    start, finish = (
        _in_day(share, day, calendar)
        for share, day in ((begins, first), (np.where(done, ends, begins), last))
    )
    finish = np.where(rows.ending == OPEN, np.maximum(rows.end, start), finish)
    jobs = np.flatnonzero(done & ~joint)
    if system and system.standby == "cold":
        standby = system.logic.may_idle[rows.unit[jobs]]
        start[jobs], finish[jobs] = _while_called(start[jobs], finish[jobs], standby, calendar)
    if system and system.crews == 1 and system.repair_order == "first-failed" and len(jobs):
        start[jobs], finish[jobs] = _in_turn(start[jobs], finish[jobs], first[jobs], last[jobs], calendar)
    # A unit's outages on one date take their turns.
    times = np.sort(keys(rows.unit[:, None], np.column_stack([start, finish])), axis=None)
    start, finish = times[::2], np.where(rows.ending == FINISHED, times[1::2], keys(rows.unit, finish))
    finish = np.where(done | (rows.ending == OPEN), np.maximum(finish, start), start)
    if (seen & passes).any():
        start, finish = _balanced(rows, start, finish, seen & (rows.start >= 0))
    start, finish = time_of(start), time_of(finish)
    logged = rows.work_start != NOT_LOGGED
    work = np.clip(np.where(logged, rows.work_start, rows.start) + start - rows.start, start, finish)
    return replace(rows, start=start, end=finish, work_start=np.where(logged, work, NOT_LOGGED))


def _while_called(start: Ints, end: Ints, standby: Bools, calendar: Calendar) -> tuple[Ints, Ints]:
    """Move each failure of a cold standby into another unit's outage on its date, since only then it ran.

    If many have no such outage, the units take turns, and nothing is moved.
    """
    if standby.all() or not standby.any():
        return start, end
    out, day = Spans.union(start[~standby], end[~standby]), calendar.day(start)
    opens, closes = calendar.midnight(day), calendar.midnight(day + 1)
    host = np.searchsorted(out.end, opens, side="right").clip(max=len(out) - 1)
    since, until = np.maximum(out.start[host], opens), np.minimum(out.end[host], closes)
    called = standby & (since < until)
    if called.sum() < _MOSTLY_CALLED * standby.sum():
        return start, end
    moved = np.where(
        called, since + ((start - opens) / (closes - opens) * (until - since)).astype(np.int64), start
    )
    return moved, np.where(end < closes, np.minimum(end + moved - start, closes - 1), end)


def _in_turn(start: Ints, end: Ints, first: Ints, last: Ints, calendar: Calendar) -> tuple[Ints, Ints]:
    """The starts and ends, as one crew could have had them.

    Of jobs that came on one date, the one that ended on an earlier date came first. One that would end before
    an earlier job does, and on the same date, waits for it.
    """
    order, start, end = np.lexsort((start, last, first)), start.copy(), end.copy()
    start[order] = np.sort(start)
    free = np.empty_like(end)
    free[order] = np.append(end[order[0]], np.maximum.accumulate(end[order])[:-1])
    room = calendar.midnight(last + 1) - free
    waited = free + np.minimum(end - start, room // 2)
    return start, np.maximum(np.where((end < free) & (room > 0), waited, end), start)


def _pace_grades(category: Ints, passes: Bools, seen: Bools) -> Ints:
    """Each row's place in _PACES. At pace p, the share of outages that pass a midnight is (1 − e^−p) / p."""
    overall = ((passes & seen).sum() + 0.5) / (seen.sum() + 1)
    share = (sums(category, passes & seen) + 2 * overall) / (sums(category, seen) + 2)
    grades: Ints = np.searchsorted(np.expm1(-_PACES) / _PACES, -share).clip(0, len(_PACES) - 1)
    return grades[category]


def _truncated(draw: Floats, pace: Floats, most: Floats | float) -> Floats:
    """Quantiles of the exponential distribution, given that it is at most `most`."""
    return -np.log1p(draw * np.expm1(-pace * most)) / pace


def _within_a_day(draw: Floats, grade: Ints) -> Floats:
    """Quantiles of the length x of an outage that passes no midnight. Density ∝ (1 − x) e^(−pace x)."""
    grid, length = np.linspace(0, 1, 200) ** 2, np.empty(len(draw))
    for one in np.unique(grade):
        pace, own = _PACES[one], grade == one
        mass = (1 / pace - 1) * np.expm1(-pace * grid) + grid * np.exp(-pace * grid)
        length[own] = np.interp(draw[own], np.maximum.accumulate(mass / mass[-1]), grid)
    return length


def _in_day(share: Floats, day: Ints, calendar: Calendar) -> Ints:
    midnight = calendar.midnight(day)
    return midnight + (share * (calendar.midnight(day + 1) - midnight - 1)).astype(np.int64)


def _balanced(rows: Outages, start: Ints, end: Ints, chosen: Bools) -> tuple[Ints, Ints]:
    """Move the chosen keys, each by one share of its room, until the lengths add up to those of `rows`."""
    dates = rows.spans
    excess = float(((end - start) - (dates.end - dates.start))[chosen].sum())
    day_end = DAY_MS - HOUR_MS  # of the shortest day
    if excess > 0:
        middle = (start + end) // 2
        passes = dates.end > dates.start
        ahead = np.where(passes, np.maximum(dates.start + day_end, start), middle) - start
        behind = np.where(passes, dates.end, middle) - end
    else:
        between = (end[:-1] + start[1:]) // 2
        ahead = np.minimum(np.maximum(dates.start, np.append(0, between)) - start, 0)
        behind = np.maximum(np.minimum(dates.end + day_end, np.append(between, end[-1] + DAY_MS)) - end, 0)
    share = chosen * min(abs(excess) / max(np.abs(ahead - behind)[chosen].sum(dtype=float), 1), 0.95)
    return start + np.rint(share * ahead).astype(np.int64), end + np.rint(share * behind).astype(np.int64)


def _one_after_another(rows: Outages, units: Ints, calendar: Calendar, end: int) -> Outages:
    """Spread each unit's stops of known length evenly over their day, so that none overlaps another."""
    rows = rows[np.lexsort((rows.category, rows.end, rows.start, rows.unit))]
    day, length = keys(rows.unit, rows.start), rows.end - rows.start
    draw = _draws(units[rows.unit] + (_place_in_run(day) << 32), calendar.local(rows.start))
    order = np.lexsort((draw, length >= DAY_MS, day))
    rows, length, draw = rows[order], length[order], draw[order]
    before = np.cumsum(length + 1) - length - 1
    heads = np.flatnonzero(changes(day))
    run = np.cumsum(changes(day)) - 1
    earlier = before - before[heads][run]
    free = np.maximum(DAY_MS - np.maximum.reduceat(earlier, heads), 0)[run]
    start = day + earlier + (draw * free).astype(np.int64)
    # Backwards, make room for the later stops. Forwards, wait for the earlier ones.
    last = keys(rows.unit, np.where(rows.start < end, end, 2 * rows.end - rows.start + _LATEST_START))
    latest = (
        np.minimum.accumulate((np.minimum(day + DAY_MS - 1, last - length) - before)[::-1])[::-1] + before
    )
    start = np.maximum.accumulate(np.minimum(start, np.maximum(latest, day)) - before) + before
    start = time_of(np.minimum(start, np.minimum(day + _LATEST_START, last - 1)))
    logged = rows.work_start != NOT_LOGGED
    work = np.where(logged, np.where(logged, rows.work_start, 0) + start - rows.start, NOT_LOGGED)
    return replace(rows, start=start, end=start + length, work_start=work)


def _place_in_run(values: Ints) -> Ints:
    every = np.arange(len(values))
    return every - np.maximum.accumulate(np.where(changes(values), every, 0))


def _draws(first: Ints, second: Ints) -> Floats:
    """A uniform number for each pair, by the finaliser of SplitMix64."""
    state = np.zeros(len(first), dtype=np.uint64)
    for part in (first, second):
        state += part.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
            state = (state ^ (state >> np.uint64(shift))) * np.uint64(factor)
    return (state >> np.uint64(11)) / 2.0**53
