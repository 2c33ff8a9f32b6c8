"""Which of a sheet's times begins an outage, and what ends it: another time, a duration, or nothing.

A time may come from one column or from several. A log with one time to a row has starts and ends, meter
readings, states, or failure times alone.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from itertools import permutations, zip_longest

import numpy as np
import pandas as pd

from sojourn.pipelines.drafting import vocabulary as said
from sojourn.pipelines.drafting.guess import CLEAR_LEAD, ColumnProfile, Guess, instead, shown
from sojourn.pipelines.drafting.vocabulary import Words, words_of
from sojourn.pipelines.reading.dates import DAY_US, HOUR_US, NO_TIME, date_and_time, read_dates, read_times
from sojourn.pipelines.reading.exports import DateVotes
from sojourn.pipelines.reading.numbers import HOURS, unit_named
from sojourn.schemas.helpers.arrays import Floats
from sojourn.schemas.helpers.wording import first_few
from sojourn.schemas.logs import DateOrder, TimeUnit

Columns = tuple[ColumnProfile, ...]
_BOUND = Words("start* end* begin* from to inicio fin fim")
_LENGTH = said.LASTING | said.OTHER_HOURS | Words("down_time* lost *hours hrs mins minutes")
_MOST_MOMENTS = 16
_KNOWN = said.ASSET | said.REASON | said.START | said.END | said.TIME | said.TEXT | said.KIND | said.ASIDE
# A mill's book has the time it stopped, and then the time it was started.
_RESTART = Words("start*")
_NO_DURATION = (
    said.OTHER_HOURS | said.EXPECTED | said.LABEL | said.COST | Words("mw* kw* energy qty tons pct")
)
_MOST_STATES = 40
# The first that fits is taken.
_STATES = {
    "failed": said.UNPLANNED,
    "planned": said.PLANNED | said.INSPECTION | Words("maintenance"),
    "standby": said.STANDBY,
    "running": said.RUNNING,
}


@dataclass(frozen=True, eq=False)
class RowTime:
    """`borrowed` is how many of its first columns hold a date that an earlier time has too."""

    columns: Columns
    order: DateOrder
    borrowed: int = 0

    def says(self, words: Words) -> bool:
        return any(column.says(words) for column in self.columns[self.borrowed :])

    @cached_property
    def hours(self) -> Floats:
        """Since 1970, in each row of the sample; NaN where there is none."""
        date, time = date_and_time([column.sample for column in self.columns])
        clock = read_dates(date, self.order).clock
        known = clock != NO_TIME
        if time is not None:
            of_day = read_times(time).clock
            known &= of_day != NO_TIME
            clock = np.where(known, clock, 0) // DAY_US * DAY_US + np.where(known, of_day, 0)
        return np.where(known, clock / HOUR_US, np.nan)

    @cached_property
    def filled(self) -> float:
        return float(np.mean(~np.isnan(self.hours)))

    @cached_property
    def lacks_time(self) -> bool:
        return not (np.nan_to_num(self.hours) % 24).any()

    def hours_since(self, start: "RowTime") -> Floats:
        """On a shared date, an end before its start is on the next day."""
        length = self.hours - start.hours
        return length % 24 if self.borrowed else length


def date_votes(columns: Sequence[ColumnProfile]) -> DateVotes:
    votes = DateVotes()
    for column in columns:
        votes.add(column.name, np.arange(len(column.cells)), column.cells)
    return votes


def find_moments(columns: Sequence[ColumnProfile]) -> list[RowTime]:
    """Each date, with its time of day if another column has it. One date may serve two: Date, From, To."""
    dated = [column for column in columns if column.is_date]
    order: DateOrder = next(iter(date_votes(dated).candidates()), "day-first")
    dates: list[Columns] = [*((column,) for column in dated), *_dates_in_parts(columns)]
    used = {column for date in dates for column in date}
    timed: dict[Columns, RowTime] = {}
    sharing = []
    undated = [column for column in columns if column not in used]
    for time in _times_of_day(undated, dated) if dates else ():
        bare = [date for date in dates if date not in timed and (date[1:] or date[0].lacks_time)]
        date = max(bare or dates, key=lambda date: _affinity(date, time[0]))
        if bare and _affinity(date, time[0])[0] >= 0:
            moment = RowTime((*date, *time), order)
            if moment.filled >= 0.8 * RowTime(date, order).filled:
                timed[date] = moment
        else:
            date = max(list(timed) or dates, key=lambda date: _affinity(date, time[0])[1:])
            sharing.append(RowTime((*date, *time), order, len(date)))
    alone = [timed.get(date) or RowTime(date, order) for date in dates]
    return sorted([*alone, *sharing], key=lambda moment: moment.columns[-1].position)


def _affinity(date: Columns, time: ColumnProfile) -> tuple[int, int, bool, int]:
    """A time belongs to a date on the same side of the outage, with like words, and close before it."""
    lead = date[0]
    clash = lead.says(said.EXPECTED | said.CLERICAL) and not time.says(said.EXPECTED | said.CLERICAL)
    clash |= lead.says(said.END) and time.says(said.START) and not time.says(said.END | said.STOP)
    shared = set(words_of(lead.name).split()) & set(words_of(time.name).split())
    alike = len(shared) + (lead.says(said.END) == time.says(said.END))
    return -clash, alike, lead.position < time.position, -abs(time.position - date[-1].position)


def _times_of_day(columns: Sequence[ColumnProfile], dated: Sequence[ColumnProfile]) -> Iterator[Columns]:
    for column, after in zip_longest(columns, columns[1:]):
        placed = column.says(_BOUND) or any(_is_twin(column, date) for date in dated)
        if column.says(_LENGTH) and not placed:
            continue
        if after and column.says(said.HOUR) and _within(column, 0, 24) and _is_minute(after):
            yield column, after
        elif column.is_time_of_day:
            plain = not column.is_number and not column.says(said.DOWNTIME)
            if plain or placed or _spans_the_day(column):
                yield (column,)


def _is_twin(time: ColumnProfile, date: ColumnProfile) -> bool:
    """Beside "Down date", a "Down time" that goes round the clock is its time of day, and no duration."""
    words = words_of(date.name).split()
    named = len(words) > 1 and words_of(time.name).split() == ["time" if w == "date" else w for w in words]
    return named and date.lacks_time and time.is_time_of_day and _spans_the_day(time)


def _is_minute(column: ColumnProfile) -> bool:
    return (
        column.says(said.MINUTE) and _within(column, 0, 59) and not column.says(said.LASTING | said.DOWNTIME)
    )


def _spans_the_day(column: ColumnProfile) -> bool:
    """Times of day are mostly after six, and durations mostly under six hours."""
    clock = read_times(column.sample).clock
    return bool(np.median(clock[clock != NO_TIME]) > 6 * HOUR_US) and not column.says(
        said.TIME_UNITS["minutes"]
    )


def _within(column: ColumnProfile, low: int, high: int) -> bool:
    if not column.is_whole:
        return False
    known = column.numbers[~np.isnan(column.numbers)]
    return bool(np.sum((known >= low) & (known <= high)) > 0.9 * len(known))


def _dates_in_parts(columns: Sequence[ColumnProfile]) -> Iterator[Columns]:
    """A year, a month and a day, by their headers or as three neighbours with such values."""
    years = [c for c in columns if _within(c, 1950, 2100) or (c.says(said.YEAR) and _within(c, 0, 99))]
    months = [c for c in columns if c.says(said.MONTH) and not c.is_date and c.distinct <= 24]
    days = [c for c in columns if c.says(said.DAY) and _within(c, 1, 31)]
    if years and months and days:
        for month, day in zip(months, days, strict=False):
            yield min(years, key=lambda year: abs(year.position - month.position)), month, day
        return
    for year in years if not any(column.is_date for column in columns) else ():
        index = columns.index(year)
        for pair in (columns[index + 1 : index + 3], columns[max(index - 2, 0) : index]):
            months = [column for column in pair if _within(column, 1, 12)]
            days = [column for column in pair if _within(column, 1, 31) and column not in months]
            if months and days:
                yield year, months[0], days[0]
                break


@dataclass(frozen=True)
class RowSpans:
    """Each sample row's start and length in hours, NaN where unknown."""

    start: Floats
    length: Floats


def guess_times(guess: Guess) -> RowSpans | None:
    """Map `failed_at`, `restored_at`, `duration` and `repair_started_at`, as far as the sheet has them."""
    moments = find_moments(guess.columns)[:_MOST_MOMENTS]
    if not moments:
        return _counted_times(guess)
    taken = {column for moment in moments for column in moment.columns[: moment.borrowed or None]}
    lengths = _duration_scores([column for column in guess.columns if column not in taken], guess.columns)
    pairs = {(s, e): score for s, e in permutations(moments, 2) if (score := _pair_score(s, e, lengths))}
    alone = max((m for m in moments if not m.borrowed), key=_start_score)
    best = max(pairs, key=pairs.__getitem__, default=None)
    start, end = best if best and pairs[best] > _start_score(alone) else (alone, None)
    others = [moment for moment in moments if moment not in (start, end)]
    spans = RowSpans(start.hours, end.hours_since(start) if end else np.full(len(start.hours), np.nan))
    guess.fields["failed_at"] = start.columns
    free = {column: score for column, score in lengths.items() if column in guess.free}
    if end:
        guess.fields["restored_at"] = end.columns
        spans = _end_or_duration(guess, start, end, spans, lengths)
    elif duration := guess.pick("duration", free, 1, max(free.values(), default=0) > 2):
        spans = RowSpans(start.hours, duration.numbers * HOURS[_state_unit(guess, duration) or "hours"])
        if start.says(said.END) and not start.borrowed and len(start.columns) != 3:
            guess.fields["restored_at"] = guess.fields.pop("failed_at")
            spans = RowSpans(spans.start - spans.length, spans.length)
    if "failed_at" in guess.fields:
        _work_start(guess, start, others, spans)
        _check(
            guess, "failed_at", start, {m: _start_score(m) for m in (start, *others) if not m.borrowed}, end
        )
    if end and "restored_at" in guess.fields:
        _check(guess, "restored_at", end, {e: _end_score(e) for s, e in pairs if s is start}, start)
    return spans


def _check(
    guess: Guess, name: str, chosen: RowTime, scores: dict[RowTime, float], other: RowTime | None
) -> None:
    free = [m for m in scores if m is not chosen and m.columns[-1] in guess.free]
    rival = max(free, key=scores.__getitem__, default=None)
    if chosen.says(said.EXPECTED | said.CLERICAL) or (name == "failed_at" and chosen.says(said.END)):
        guess.check(name, rival.columns if rival else (), ", though its header suggests another time")
    elif other and not (
        chosen.says(said.START | said.END | said.REPORTED) or other.says(said.START | said.END)
    ):
        guess.check(name, (rival or other).columns, " by the order of the times in each row")
    elif rival and scores[chosen] - scores[rival] < 2 * CLEAR_LEAD:
        guess.check(name, rival.columns)


def _start_score(moment: RowTime) -> float:
    if moment.says(said.CLERICAL):
        header = -6.0
    elif moment.says(said.EXPECTED):
        header = -4.0
    elif moment.says(said.END):
        header = -2.0
    elif moment.says(said.WORK_START):
        header = 1.5
    else:
        header = 3.0 if moment.says(said.START) else 2.0 if moment.says(said.REPORTED) else 0.0
    return header + _content_score(moment) + 3 * moment.filled


def _end_score(moment: RowTime) -> float:
    if moment.says(said.CLERICAL):
        header = -6.0
    elif moment.says(said.EXPECTED):
        header = -4.0
    elif moment.says(said.END):
        # An order is closed some time after its unit is back.
        header = 2.5 if moment.says(Words("clos* cierre clôture")) else 3.0
    elif moment.says(said.STOP):
        header = 1.0
    else:
        header = -4.0 if moment.says(said.START | said.REPORTED | said.WORK_START) else 0.0
    return header + _content_score(moment) + moment.filled


def _content_score(moment: RowTime) -> float:
    """A time of day speaks for a real event. A date that many rows share is a unit's, or the export's."""
    known = moment.hours[~np.isnan(moment.hours)]
    few = len(known) >= 10 and len(np.unique(known)) <= min(len(known) / 5, 12)
    return (not moment.lacks_time) - 3.0 * few


def _pair_score(start: RowTime, end: RowTime, lengths: dict[ColumnProfile, float]) -> float | None:
    """None if `end` cannot be the end of what `start` begins."""
    if start.borrowed or (end.borrowed and end.columns[: end.borrowed] != start.columns[: end.borrowed]):
        return None
    named = end.says(said.END | said.STOP)
    length, forward = end.hours_since(start), end.hours - start.hours
    known = ~np.isnan(length)
    if not known.any() or (end.borrowed and end.says(said.LASTING)):
        return None
    if np.mean(forward[known] > -24 * end.lacks_time - 1e-9) < (
        0.5 if named else 0.7 if end.borrowed else 0.9
    ):
        return None
    if not length[known].any() and not named:
        return None
    score = _start_score(start) + _end_score(end) + 0.5
    score += 4 * (start.says(said.EXPECTED) and end.says(said.EXPECTED))
    score += 6 * (start.says(said.STOP) and end.says(_RESTART) and not end.says(said.WORK_START))
    typical = float(np.median(length[known]))
    # A due date lies a fixed time after the report, and an outage seldom lasts months.
    fixed = known.sum() >= 10 and typical >= 24 and len(np.unique(length[known] // 24)) <= 2
    score -= 3 * (fixed and not named) + 2 * (typical > 90 * 24) + 0.1 * np.log1p(max(typical, 0) / 24)
    score -= 2 * (end.lacks_time and not start.lacks_time)
    return float(score + 3 * any(_agreeing_unit(column, length) for column in lengths))


def _duration_scores(
    free: Sequence[ColumnProfile], columns: Sequence[ColumnProfile]
) -> dict[ColumnProfile, float]:
    """A bare number under an unknown header is taken only if it is the only one, and no header is known."""
    scores = {}
    for column in free:
        if column.is_duration and not column.is_flag and np.nanmax(column.numbers, initial=0) > 0:
            score = 4.0 * column.says(said.DOWNTIME) + 3.0 * column.says(said.LASTING)
            # "Hour" is part of a time, but "Hours" and "Stop [min]" are lengths.
            part = column.says(said.DAY | said.HOUR | said.MINUTE) and " " not in words_of(column.name)
            timed = bool(_stated_unit(column)) and not part
            score += 2.0 * (timed or bool(score and _stated_unit(column))) + 1.5 * (not column.is_number)
            aside = column.says(_NO_DURATION) or (not score and column.says(_KNOWN | said.ORDER | said.PLACE))
            scores[column] = (-1.0 if aside else score) * (column.filled if score > 0 else 1)
    unknown = [c for c, score in scores.items() if not score and not _counts_up(c)]
    unknown = [column for column in unknown if max(column.values.values()) < 0.3 * column.values.total()]
    if len(unknown) == 1 and sum(column.says(_KNOWN) for column in columns) * 3 < len(columns):
        scores[unknown[0]] = 1.0
    return scores


def _counts_up(column: ColumnProfile) -> bool:
    """Row numbers, and numbers that name things, are close together for their size."""
    known = column.numbers[~np.isnan(column.numbers)]
    return column.is_whole and bool(
        np.all(np.diff(known) > 0) or np.ptp(known) <= max(column.distinct, known.min())
    )


def _stated_unit(column: ColumnProfile) -> TimeUnit | None:
    for text in (column.name, column.below if not any(map(str.isdigit, column.below)) else ""):
        named = [unit for unit, words in said.TIME_UNITS.items() if words.within(text)]
        if found := (named[0] if len(named) == 1 else unit_named(text)):
            return found
    return None


def _state_unit(guess: Guess, column: ColumnProfile) -> TimeUnit | None:
    """The unit of the column's numbers, which is put in the table if the reader would not find it."""
    unit = _stated_unit(column) if column.is_number else None
    if unit and unit != (unit_named(column.name) or unit_named(column.below)):
        guess.keys["duration_unit"] = unit
    return unit


def _agreeing_unit(column: ColumnProfile, length: Floats) -> TimeUnit | None:
    """The unit in which the column gives these lengths, to its rounding."""
    both = ~np.isnan(column.numbers) & (np.nan_to_num(length) > 0)
    for unit, hours in HOURS.items() if both.any() else ():
        miss = np.abs(column.numbers[both] * hours - length[both])
        if np.mean(miss <= np.maximum(0.1 * length[both], 0.02)) > 0.7:
            return unit
    return None


def _end_or_duration(
    guess: Guess, start: RowTime, end: RowTime, spans: RowSpans, lengths: dict[ColumnProfile, float]
) -> RowSpans:
    """A duration supplies the hours between bare dates, and down time beats how long an order stood open."""
    scores = {column: score for column, score in lengths.items() if score >= 2 and column in guess.free}
    if not scores:
        return spans
    column = max(scores, key=scores.__getitem__)
    bare = start.lacks_time and end.lacks_time
    unit = _stated_unit(column) if column.is_number else "hours"
    hours = column.numbers * HOURS[unit or "hours"]
    if bare and np.mean(~(np.abs(hours - spans.length) >= 24)) > 0.9:
        guess.fields["duration"] = [column]
    elif (
        column.filled >= 0.9 * end.filled
        and (bare or (column.says(said.DOWNTIME) and np.mean(hours > 0) > 0.5))
        and not any(_agreeing_unit(other, spans.length) for other in scores if not bare)
    ):
        del guess.fields["restored_at"]
        guess.fields["duration"] = [column]
        guess.check("duration", end.columns, ", which differs from the time between start and end")
    else:
        return spans
    _state_unit(guess, column)
    return RowSpans(spans.start, hours)


def _work_start(guess: Guess, start: RowTime, others: Sequence[RowTime], spans: RowSpans) -> None:
    reported = start.says(said.REPORTED) and not start.says(said.START)
    for moment in others if "restored_at" in guess.fields else ():
        waited = moment.hours_since(start)
        inside = (reported | (waited >= 0)) & (waited <= spans.length)
        named = moment.says(said.WORK_START) and not moment.says(said.EXPECTED) and not moment.borrowed
        if named and inside.sum() > 0.7 * np.sum(~np.isnan(waited + spans.length)):
            guess.fields["repair_started_at"] = moment.columns
            guess.keys |= {"start_is_report": True} if reported else {}
            return


def guess_duration_unit(guess: Guess, overrun: float) -> None:
    """Whole numbers without a unit are minutes if, as hours, a share `overrun` would overlap the next row."""
    [column] = guess.fields["duration"]
    if column.is_whole and not _stated_unit(column) and np.nanmedian(column.numbers) >= 10:
        in_fives = np.mean(column.numbers[~np.isnan(column.numbers)] % 5 == 0) > 0.8
        if in_fives or overrun > 0.2:
            guess.keys["duration_unit"] = "minutes"
            why = "they are multiples of 5" if in_fives else "as hours a unit's outages would overlap"
            note = f"The numbers in {shown([column])} are read as minutes, since {why}."
            guess.unsure.append(("duration_unit", f'{note} The runner-up is "hours".'))


def note_missing_end(guess: Guess) -> None:
    ends = [column for column in guess.free if column.is_date or (column.is_duration and not column.is_flag)]
    ends = [column for column in ends if not column.says(said.LABEL | said.COST | said.ASIDE)]
    best = sorted(
        ends, key=lambda column: not column.says(said.END | said.LASTING | said.TIME_UNITS["hours"])
    )
    note = (
        "No column is taken for the end or the length of an outage, so there will be no MTTR or availability."
    )
    guess.unsure.append(("columns", f"{note} Name one as `restored_at` or `duration`. {instead(best[:1])}"))


def _counted_times(guess: Guess) -> RowSpans | None:
    """Times that are plain numbers, counted from some start."""
    timed = [
        column
        for column in guess.columns
        if column.is_number
        and column.says(Words("time* t at start end day"))
        and not column.says(said.LASTING | Words("down_time*"))
    ]
    if not timed:
        return None
    start = next((column for column in timed if not column.says(said.END)), timed[0])
    unit = _stated_unit(start) or (
        "hours" if start.is_whole and "day" not in words_of(start.name) else "days"
    )
    guess.keys |= {"origin": date(2000, 1, 1), "time_unit": unit}
    guess.unsure.append(
        ("origin", "The times are plain numbers. `origin` and `time_unit` are guesses: set both.")
    )
    guess.fields["failed_at"] = [start]
    length = np.full(len(start.numbers), np.nan)
    if end := next((column for column in timed if column is not start and column.says(said.END)), None):
        guess.fields["restored_at"], length = [end], (end.numbers - start.numbers) * HOURS[unit]
    elif duration := guess.pick("duration", _duration_scores(guess.free, guess.columns), 2):
        length = duration.numbers * HOURS[_state_unit(guess, duration) or "hours"]
    return RowSpans(start.numbers * HOURS[unit], length)


def guess_kind(guess: Guess, spans: RowSpans) -> None:
    """Set `kind` and its columns, unless the rows are failures."""
    unit = guess.fields.get("unit", ())
    codes = np.sum([column.codes * 100_003**n for n, column in enumerate(unit)], axis=0)
    rows = (
        pd.DataFrame({"unit": codes, "at": spans.start}).dropna().sort_values(["unit", "at"], kind="stable")
    )
    labels = [c for c in guess.free if c.is_label and 1 < len(c.values) <= _MOST_STATES and c.filled > 0.9]
    if _events(guess, labels) or _meters(guess, rows) or _states(guess, labels, rows):
        guess.fields["at"] = guess.fields.pop("failed_at")
        guess.unsure = [(name, note.replace("`failed_at`", "`at`")) for name, note in guess.unsure]


def _events(guess: Guess, labels: list[ColumnProfile]) -> bool:
    """Two values, one that opens and one that closes, about as often."""
    for column in labels:
        ends = [value for value in column.values if said.CLOSING.within(value)]
        starts = [value for value in column.values if said.OPENING.within(value) and value not in ends]
        if len(column.values) != 2 or len(starts) != 1 or len(ends) != 1 or starts[0].casefold() == "open":
            continue
        if abs(column.values[starts[0]] - column.values[ends[0]]) <= max(1, 0.2 * column.values.total()):
            guess.fields["event"] = [column]
            guess.keys |= {"kind": "events", "events": {"start": starts[0], "end": ends[0]}}
            return True
    return False


def _meters(guess: Guess, rows: pd.DataFrame) -> bool:
    """Hours that rise, in rows that say nothing of a failure."""
    if any(column.says(said.REASON | said.KIND | said.ORDER | said.TEXT) for column in guess.free):
        return False
    for column in guess.free:
        if column.is_number and column.says(said.METER | Words("hours")):
            steps = pd.Series(column.numbers[rows.index], rows.index).groupby(rows["unit"]).diff()
            if (steps < 0).sum() <= 0.1 * steps.count():
                guess.fields["hours"], guess.keys["kind"] = [column], "meters"
                return True
    return False


def _state_of(value: str) -> str | None:
    if Words("out_of_service not_running unavail* offline").within(value):
        return "failed"
    found = next((state for state, listed in _STATES.items() if listed.within(value)), None)
    return found or ("failed" if said.FAILURE.within(value) else None)


def _states(guess: Guess, labels: list[ColumnProfile], rows: pd.DataFrame) -> bool:
    """Values that include running and something else, or under a header of state, that change row by row."""
    for column in sorted(labels, key=lambda column: not column.says(said.STATE | said.STATUS | said.EVENT)):
        meant = {value: _state_of(value) for value in column.values}
        running = column.share(lambda value: _state_of(value) == "running")
        known = running > 0.2 and {"failed", "standby"} & set(meant.values()) and not column.says(said.ASIDE)
        changes = pd.Series(column.codes[rows.index], rows.index).groupby(rows["unit"]).diff().dropna() != 0
        coded = column.says(said.STATE) and changes.mean() > 0.7 and not column.share(said.PROGRESS.within)
        if known or coded:
            guess.fields["state"] = [column]
            states = {state: [v for v in meant if meant[v] == state] for state in ("running", *_STATES)}
            guess.keys |= {"kind": "states", "states": states}
            if left := [value for value in meant if not meant[value]]:
                note = f"Put each of these codes under its state: {_with_time(column, left, rows)}."
                guess.unsure.append(("states", note))
            return True
    return False


def _with_time(column: ColumnProfile, values: list[str], rows: pd.DataFrame) -> str:
    """The share of the time in each state helps to tell what it is."""
    hours = -rows.groupby("unit")["at"].diff(-1)
    by_value = hours.groupby(np.array(column.sample.to_pylist())[rows.index]).sum() / max(hours.sum(), 1e-9)
    return first_few([f"'{value}' ({by_value.get(value, 0):.0%} of the time)" for value in values], 20)
