"""Which part of the window the log covers. Time that it does not cover is not time without failures."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sojourn.reliability.estimation.history.calendar import ALWAYS, Calendar
from sojourn.reliability.estimation.history.log_rows import LogRows
from sojourn.reliability.estimation.history.outages import OPEN
from sojourn.reliability.estimation.history.silences import Silence, has_empty_week, silences
from sojourn.reliability.estimation.history.spans import DAY_MS, HOUR_MS, NO_SPANS, Spans, Steps, time_of
from sojourn.reliability.remarks import Remark
from sojourn.schemas.errors import InputError
from sojourn.schemas.logs import Period
from sojourn.schemas.plant import Plant
from sojourn.schemas.results.log import Gap, ObservedWindow

# The span of n rows at random gives n / (n − 2) times the true rate on average: twice or more, with under 5.
LEAST_DAYS = 5


@dataclass(frozen=True, eq=False)
class Coverage:
    """The window without its uncovered ends, and each group's covered spans from that window's start.

    It is `too_short` if it is only the span of a few rows.
    """

    window: ObservedWindow
    covered: list[Spans]
    warnings: list[Remark]
    too_short: bool


def find_coverage(
    plant: Plant, rows: LogRows, groups: Sequence[tuple[str | None, Sequence[str]]]
) -> Coverage:
    """Leave out what the plant file marks as gaps, the future, and the silences that are plainly gaps.

    `groups` has each system's name and units. Each is judged by all the rows of the logs that speak of it.
    """
    calendar = rows.calendar
    whole, denied = Spans.between(0, rows.end), _spans(plant.observed.covered, calendar)
    future = _future(plant, rows).without(denied)
    known = whole.without(_spans(plant.observed.gaps, calendar)).without(future)
    if rows.end and not len(known):
        raise InputError("`observed.gaps` leaves nothing of the observed window. Correct its dates.")
    short = list(_too_short(plant, rows))
    warnings = [*short, *_ended(plant, rows), *_future_warning(future, calendar)]
    by_witnesses: dict[frozenset[str], list[int]] = {}
    for place, (_, names) in enumerate(groups):
        by_witnesses.setdefault(_witnesses(rows, names), []).append(place)
    covered = [known] * len(groups)
    for units, places in by_witnesses.items():
        found = _silences(plant, rows, sorted(units), known.without(denied))
        gaps = _joined([s for s in found if s.plain]).without(denied)
        for place in places:
            covered[place] = known.without(gaps)
        for system in [groups[place][0] for place in places] if len(by_witnesses) > 1 else [None]:
            warnings += _gap_warnings(found, calendar, system)
    if all(len(spans) == 1 and spans.hours[0] == whole.hours[0] for spans in covered) or not rows.end:
        return Coverage(rows.records.window, [whole] * len(groups), warnings, bool(short))
    window, start = _narrowed(rows, covered)
    return Coverage(
        window, [Spans(spans.start - start, spans.end - start) for spans in covered], warnings, bool(short)
    )


def _spans(periods: Sequence[Period], calendar: Calendar) -> Spans:
    start = [calendar.time(period.start, -ALWAYS) for period in periods]
    end = [calendar.time(period.to, ALWAYS) for period in periods]
    return Spans.union(np.array(start, dtype=np.int64), np.array(end, dtype=np.int64))


def _joined(found: Sequence[Silence]) -> Spans:
    return Spans(*np.array([(s.start, s.end) for s in found], dtype=np.int64).reshape(-1, 2).T)


def _witnesses(rows: LogRows, names: Sequence[str]) -> frozenset[str]:
    """The units that share a log with these: a row of any of them shows that the log goes on."""
    logs = rows.records.logs
    if not logs:
        return rows.units
    return frozenset(unit for log in logs if not log.units.isdisjoint(names) for unit in log.units)


def _midnight(calendar: Calendar, time: int, *, after: bool) -> int:
    return int(calendar.midnight(calendar.day(np.array([time - after])) + after)[0])


def _future(plant: Plant, rows: LogRows) -> Spans:
    """From the last row to the window's end, if that end had not come when the rows were read.

    A log with rows in the future is simulated, and the day on which it is read says nothing about it.
    """
    today = rows.calendar.time(rows.records.read_at, ALWAYS)
    if plant.observed.to is None or rows.end <= today + DAY_MS or today <= 0:
        return NO_SPANS
    start, reach = rows.marks(sorted(rows.units))
    if start.max(initial=0) > today + DAY_MS:
        return NO_SPANS
    last = min(int(reach.max()), today) if (start >= 0).any() else today
    return Spans.between(
        _midnight(rows.calendar, max(last, int(start.max(initial=0))) + 1, after=True), rows.end
    )


def _silences(plant: Plant, rows: LogRows, units: list[str], tested: Spans) -> list[Silence]:
    """The silences of these units' rows, in whole days."""
    start, reach = rows.marks(units)
    earlier = reach[start < 0].max(initial=0)
    inside = tested.were_on(start + 1)
    start, reach = start[inside], reach[inside]
    if not len(start) or not has_empty_week(start, rows.end):
        return []
    order = np.argsort(start)
    reach = np.maximum.accumulate(np.maximum(reach[order], earlier))
    seams = [rows.calendar.time(seam) for log in rows.records.logs for seam in log.seams]
    watched = _watched(plant, rows, units, tested.without(Spans.between(0, earlier)))
    days = []
    for found in silences(start[order], reach, rows.end, np.array(seams, dtype=np.int64), watched):
        since = _midnight(rows.calendar, found.start + 1, after=True) if found.start else earlier
        until = _midnight(rows.calendar, found.end, after=False) if found.end < rows.end else rows.end
        if len(part := Spans.between(since, until).within(tested)):
            days.append(replace(found, start=int(part.start[0]), end=int(part.end[-1])))
    return days


def _watched(plant: Plant, rows: LogRows, units: list[str], tested: Spans) -> Steps:
    """How many units could fail: those in service, less those whose last order is still open."""
    commissioned, retired = rows.service_dates(plant, units)
    for outages in rows.orders(units):
        going = outages[outages.ending == OPEN]
        np.minimum.at(retired, going.unit, going.start)
    service = tested.for_units(commissioned, retired)
    return Steps.counting(time_of(service.start), time_of(service.end))


def _narrowed(rows: LogRows, covered: list[Spans]) -> tuple[ObservedWindow, int]:
    """The window that some group's log covers, and how much later than the stated one it starts."""
    any_log = Spans.union(*(np.concatenate([getattr(s, side) for s in covered]) for side in ("start", "end")))
    gaps, moment = Spans.between(0, rows.end).without(any_log), rows.calendar.moment
    window = ObservedWindow(
        start=moment(int(any_log.start[0])),
        end=moment(int(any_log.end[-1])),
        hours=float(any_log.hours.sum()),
        stated=rows.records.window.stated,
        gaps=[Gap(start=moment(a), end=moment(b)) for a, b in zip(gaps.start, gaps.end, strict=True)] or None,
    )
    return window, int(any_log.start[0])


def _too_short(plant: Plant, rows: LogRows) -> Iterator[Remark]:
    """A window that opens and closes on an order needs orders on several days, as one event may raise many.

    Where a date in the plant file, a state log or a meter gives an end, it need only be so many days long.
    """
    records, observed = rows.records, plant.observed
    if records.window.stated or not len(records.orders):
        return
    days = rows.end / DAY_MS
    if observed.start is None and observed.to is None and not len(records.states) + len(records.meters):
        days = len(np.flatnonzero(np.bincount(rows.marks(sorted(rows.units))[0].clip(0) // DAY_MS)))
    if days < LEAST_DAYS:
        count = len(records.orders) + len(records.states)
        yield Remark("log-too-short", rows=count, hours=rows.end / HOUR_MS, serious=True)


def _ended(plant: Plant, rows: LogRows) -> Iterator[Remark]:
    if plant.observed.to is None:
        return
    start = rows.marks(sorted(rows.units))[0]
    if len(late := start[start >= rows.end]):
        end, last = map(rows.calendar.text, (rows.end, int(late.max())))
        yield Remark("window-ended", rows=len(late), end=end, last=last, serious=True)


def _future_warning(future: Spans, calendar: Calendar) -> Iterator[Remark]:
    if len(future):
        start, end = (calendar.text(int(time)) for time in (future.start[0], future.end[-1]))
        yield Remark("log-gap: future", start=start, end=end, serious=True)


def _gap_warnings(found: list[Silence], calendar: Calendar, system: str | None) -> Iterator[Remark]:
    for plain in (True, False):
        if alike := [silence for silence in found if silence.plain == plain]:
            dates = [(calendar.text(silence.start), calendar.text(silence.end)) for silence in alike]
            yield Remark(
                "log-gap",
                periods=[Remark("period", start=start, end=end) for start, end in dates],
                toml=", ".join(f"{{ from = {start}, to = {end} }}" for start, end in dates),
                expected=sum(silence.expected for silence in alike),
                plain=plain,
                serious=True,
                system=system,
            )
