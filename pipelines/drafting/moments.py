"""The points in time that a sheet's rows hold, each from one column or from several."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest

import numpy as np

from sojourn.pipelines.drafting import header_words as said
from sojourn.pipelines.drafting.profile import ColumnProfile
from sojourn.pipelines.drafting.vocabulary import Words, words_of
from sojourn.pipelines.reading.sheets.conventions import DateVotes
from sojourn.pipelines.reading.values.dates import (
    DAY_US,
    HOUR_US,
    NO_TIME,
    date_and_time,
    read_dates,
    read_times,
)
from sojourn.schemas.helpers.arrays import Floats
from sojourn.schemas.logs import DateOrder

Columns = tuple[ColumnProfile, ...]
_BOUND = Words("start* end* begin* from to inicio fin fim")
_LENGTH = said.LASTING | said.OTHER_HOURS | Words("down_time* lost *hours hrs mins minutes")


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
