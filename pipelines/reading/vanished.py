"""Whether the rows that a later version of a log lacks were deleted, or only left out of that export.

Only the pattern of the rows can tell an edit from a narrower export. A rolling export loses its oldest rows.
A filter takes many rows, or all those of a kind. An edit takes a few, and a correction leaves a like row.
"""

from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property, lru_cache
from itertools import groupby

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sojourn.pipelines.reading.dates import DAY_US, NO_TIME
from sojourn.pipelines.reading.deltas import Members
from sojourn.pipelines.reading.exports import Export
from sojourn.pipelines.reading.log_table import LogTable
from sojourn.pipelines.reading.parsed import Hashes, ParsedRows, SheetEdition, hashed
from sojourn.pipelines.reading.words import key
from sojourn.schemas.helpers.arrays import Bools, Ints

# So many old rows, still open or lately changed, may stay in a rolling export after their neighbours.
_STRAGGLERS = 3
_NEVER = np.iinfo(np.int64).max
# So many of a log's oldest rows, or of its newest, may have been deleted by hand. More mark its period.
AT_AN_END = 2
# An edit deletes at most a tenth of a log, or three rows of a short one, and never more than this.
MOST_DELETED = 50
# A column holds kinds, and not names of single rows, if each value stands in so many rows on average.
_ROWS_OF_A_KIND = 3


@dataclass(frozen=True)
class Difference:
    """The good rows of the earlier version that the later one lacks, as positions, by what explains them.

    `corrected` rows have a like row in their place. Of the others, `oldest` lie before the later version,
    `newest` after it, and `inner` within it. `shared` counts the rows that both have.
    """

    shared: int
    corrected: Ints
    oldest: Ints
    inner: Ints
    newest: Ints


class Comparer:
    """Compares sets of rows, given as positions."""

    def __init__(self, rows: ParsedRows) -> None:
        self.rows, self.good = rows, rows.good
        self._start, self._end, self._named = rows["start"], rows["end"], rows["id"] != 0

    @cached_property
    def _records(self) -> Ints:
        """A number for each record, by its `id` or else its unit, start and state."""
        rows = self.rows
        keys = np.where(rows["id"] != 0, rows["id"], self._likenesses[0])
        return np.asarray(pd.factorize(keys)[0], np.int64)

    @cached_property
    def _closed(self) -> list[Ints]:
        """The starts and ends, but for open orders, which a rolling export keeps however old they are."""
        return [np.where(self._end != NO_TIME, times, _NEVER) for times in (self._start, self._end)]

    @cached_property
    def _likenesses(self) -> list[Hashes]:
        """Hashes of what a correction leaves as it was: of an id, a start, a unit, the hours, or the date."""
        unit, start, end, state = (self.rows[name] for name in ("unit", "start", "end", "state"))
        closed = end != NO_TIME
        return [
            hashed(unit, start, state),
            hashed(unit, np.where(closed, end, start), state),
            hashed(start, end, state),
            hashed(unit, start // DAY_US, state),
            hashed(unit, start % DAY_US, np.where(closed, end - start, -1), state),
        ]

    def only_the_date_differs(self, old: Ints, new: Ints) -> Bools:
        """For pairs of rows, whether they have the same unit, time of day and length."""
        return np.asarray(self._likenesses[-1][old] == self._likenesses[-1][new])

    def lacking(self, these: Ints, those: Ints) -> Ints:
        """The good ones of `these` rows whose records are not among `those`."""
        there = np.zeros(self.rows.size, bool)
        there[self._records[those]] = True
        return these[self.good[these] & ~there[self._records[these]]]

    def difference(self, old: Ints, new: Ints, apart: tuple[Ints, Ints], *, rolling: bool) -> Difference:
        """`old` are the good rows of one version, and `new` the good and excluded rows of a later one.

        `apart` are the rows of each, less any that they are known to share.
        """
        missing = self.lacking(*apart)
        shared, pairs = len(old) - len(missing), self._corrections(missing, self.lacking(*apart[::-1]))
        dates = self._likenesses[-1]
        redated = [row for row, like in pairs.items() if dates[row] == dates[like]]
        if len(pairs) == len(missing) <= shared and not redated:
            return Difference(shared, missing, *[missing[:0]] * 3)
        oldest = self._before(missing, new)
        for row in set(redated).intersection(missing[oldest].tolist()):
            alone = not rolling and np.count_nonzero(oldest) == 1
            if not self._mistyped(row, pairs[row], old, new, alone=alone):
                del pairs[row]
        # Exports of other units or periods have like rows too, but not many, and few in common.
        if len(pairs) > shared and (len(pairs) < 3 or len(pairs) + shared < 0.9 * len(old)):
            pairs = {}
        paired = np.array([row in pairs for row in missing.tolist()], bool)
        others = missing[~paired & ~oldest]
        newest = self._start[others] > (self._start[new].max() if len(others) else 0)
        return Difference(shared, missing[paired], missing[~paired & oldest], others[~newest], others[newest])

    def _before(self, missing: Ints, new: Ints) -> Bools:
        """Which rows a rolling export would have lost, whether it goes by their starts or their ends."""
        start, end = self._start[missing], self._end[missing]
        starts, first_end = self._closed[0][new], self._closed[1][new].min()
        if first_end == _NEVER:
            starts, first_end = self._start[new], NO_TIME
        before = (start < starts.min()) | ((end != NO_TIME) & (end < first_end))
        found = before
        for stragglers, edge in enumerate(() if before.all() else np.sort(starts)[: _STRAGGLERS + 1]):
            if edge < _NEVER and np.count_nonzero(~before & (start < edge)) > stragglers:
                found = before | (start < edge)
        return np.asarray(found)

    def _corrections(self, missing: Ints, added: Ints) -> dict[int, int]:
        """Pairs of a row that went and one that came, alike in a way that no other of either is."""
        pairs: dict[int, int] = {}
        went, came = missing.tolist(), added.tolist()
        for likeness in self._likenesses:
            if not went or not came:
                break
            old, new = _single(went, likeness), _single(came, likeness)
            pairs |= {row: new[key] for key, row in old.items() if key in new}
            # Rows with different ids are different records, unless the id is all that differs.
            went, taken = (
                [row for row in went if row not in pairs and not self._named[row]],
                set(pairs.values()),
            )
            came = [row for row in came if row not in taken]
        return pairs

    def _mistyped(self, row: int, like: int, old: Ints, new: Ints, *, alone: bool) -> bool:
        """Whether one of the oldest rows was corrected, and did not roll off as a recurring job came in."""
        start, dates = self._start, self._likenesses[-1]
        if start[like] <= start[old].max():
            return True
        far = start[new].min() - start[row] > max(np.ptp(start[new]), 365 * DAY_US)
        return bool(far or (alone and np.count_nonzero(dates[old] == dates[row]) == 1))


def _single(rows: Sequence[int], likeness: Hashes) -> dict[int, int]:
    """The rows whose hash no other of them has, by that hash."""
    found: dict[int, int] = {}
    for mark, row in zip(likeness[rows].tolist(), rows, strict=True):
        found[mark] = -1 if mark in found else row
    return {mark: row for mark, row in found.items() if row >= 0}


class Fate(IntEnum):
    """What became of a row. The first three still count."""

    STANDS = 0
    ROLLED_OFF = 1
    IN_DOUBT = 2
    CORRECTED = 3
    DELETED = 4


@dataclass(frozen=True)
class _Version:
    """The sheets of one file, or one member of an archive, as one log reads them."""

    parts: tuple[int, ...]
    name: tuple[str, str]
    export: Export

    def __hash__(self) -> int:
        return self.parts[0]


def fates(
    parts: Sequence[SheetEdition], rows: ParsedRows, members: Members, replacers: Ints, live: Bools
) -> NDArray[np.int8]:
    """The `Fate` of each row. Only those that are `live` after later rows have replaced theirs get one."""
    found = np.zeros(rows.size, np.int8)
    comparer = Comparer(rows)
    for log in dict.fromkeys(part.log_index for part in parts):
        numbers = [number for number, part in enumerate(parts) if part.log_index == log]
        _Judge(parts, comparer, members, numbers, live, found).run(replacers)
    return found


class _Judge:
    """Goes through one log's versions, earliest first, and writes each row's fate into `found`."""

    def __init__(
        self,
        parts: Sequence[SheetEdition],
        comparer: Comparer,
        members: Members,
        numbers: Sequence[int],
        live: Bools,
        found: NDArray[np.int8],
    ) -> None:
        self.parts, self.comparer, self.rows, self.members = parts, comparer, comparer.rows, members
        self.live, self.found, self.snapshot = live, found, parts[numbers[0]].table.log.snapshot
        self.versions = []
        for _, group in groupby(numbers, lambda number: parts[number].edition):
            own = tuple(group)
            first = parts[own[0]]
            self.versions.append(_Version(own, (first.export.name, first.table.sheet.member), first.export))
        self.usable = (comparer.good | ~self.rows["kept"]) & (self.rows["start"] != NO_TIME)
        self.rows_of = lru_cache(4)(self._rows_of)
        self.begins = lru_cache(4)(lambda version: self.rows["start"][self.rows_of(version)].min())
        self.rolled_off = 0

    def _rows_of(self, version: _Version) -> Ints:
        rows: Ints = np.concatenate([self.members.of(part) for part in version.parts])
        usable: Ints = rows[self.usable[rows]]
        return usable

    def run(self, replacers: Ints) -> None:
        by_part = {part: version for version in self.versions for part in version.parts}
        alone = []
        for number, old in enumerate(self.versions[:-1]):
            own = np.concatenate([self.members.own(part) for part in old.parts])
            if not len(left := own[self.live[own]]):
                continue
            winners = self.rows["part"][replacers[own][replacers[own] >= 0]].tolist()
            for new in self._successors(number, left, [by_part[p] for p in winners if p in by_part]):
                self._weigh(old, new)
            rolled = left[self.found[left] == Fate.ROLLED_OFF]
            self.rolled_off += len(rolled)
            if len(rolled) and not old.export.current and len(self.rows_of(old)) >= 4 * len(rolled):
                alone.append(rolled)
        if self.rolled_off <= AT_AN_END:  # No more than someone may have deleted.
            for rolled in alone:
                self.found[rolled] = Fate.IN_DOUBT

    def _successors(self, number: int, left: Ints, holders: Sequence[_Version]) -> Iterator[_Version]:
        """The file's next version, and its last if that covers rows which are left; or its new name's."""
        old, later = self.versions[number], self.versions[number + 1 :]

        def first(versions: Sequence[_Version]) -> _Version | None:
            return next((v for v in versions if v.name == old.name and len(self.rows_of(v))), None)

        if following := first(later):
            yield following
            last, start = first(later[::-1]) or following, self.rows["start"]
            left = left[self.found[left] <= Fate.IN_DOUBT]
            if last is not following and len(left) and start[left].max() >= self.begins(last):
                yield last
        elif holders:
            good = self._good(old)
            for new in (min(holders, key=hash), Counter(holders).most_common(1)[0][0]):
                shared = len(good) - len(self.comparer.lacking(good, self.rows_of(new)))
                if 2 * shared >= len(good) or (shared > AT_AN_END and not old.export.current):
                    yield new
                    return

    def _good(self, version: _Version) -> Ints:
        rows = self.rows_of(version)
        return rows[self.comparer.good[rows]]

    def _apart(self, old: _Version, new: _Version) -> tuple[Ints, Ints]:
        if len(old.parts) != len(new.parts):
            return self.rows_of(old), self.rows_of(new)
        before, after = map(np.concatenate, zip(*map(self.members.apart, old.parts, new.parts), strict=True))
        return before[self.usable[before]], after[self.usable[after]]

    def _weigh(self, old: _Version, new: _Version) -> None:
        before, after = self._good(old), self.rows_of(new)
        if not len(after):
            return
        rolling = self.rolled_off > AT_AN_END
        lack = self.comparer.difference(before, after, self._apart(old, new), rolling=rolling)
        missing = np.concatenate([lack.inner, lack.newest])
        if self.snapshot and not old.export.current:
            self._mark(old, np.concatenate([lack.oldest, missing]), Fate.DELETED)
            self._mark(old, lack.corrected, Fate.CORRECTED)
            return
        self._mark(old, lack.oldest, Fate.ROLLED_OFF)
        if len(lack.newest) and self._is_another_period(lack, before, after):
            missing = lack.inner
        edited = self.snapshot is not False and self._is_an_edit(old, new, lack, missing)
        self._mark(old, lack.corrected, Fate.CORRECTED if edited else Fate.IN_DOUBT)
        # A rolling export may go by a date that it does not show, and a file on disk speaks for itself.
        whole = not (rolling or len(lack.oldest) > AT_AN_END or old.export.current)
        self._mark(old, missing, Fate.DELETED if edited and whole else Fate.IN_DOUBT)

    def _mark(self, old: _Version, rows: Ints, fate: Fate) -> None:
        if len(rows):
            own = self.live[rows] & (self.rows["part"][rows] <= old.parts[-1])
            self.found[rows[own & (self.found[rows] <= Fate.IN_DOUBT)]] = fate

    def _is_another_period(self, lack: Difference, before: Ints, after: Ints) -> bool:
        """Whether the later export has next to nothing of the earlier, or fills in the time before it."""
        start = self.rows["start"]
        earlier = int(np.count_nonzero(start[after] < start[before].min()))
        return earlier > AT_AN_END or lack.shared + len(lack.corrected) <= AT_AN_END

    def _is_an_edit(self, old: _Version, new: _Version, lack: Difference, missing: Ints) -> bool:
        """Whether the rows that are missing without a like row in their place are few, and of no one kind."""
        if not len(missing):
            return True
        stay = lack.shared + len(lack.corrected)
        few = min(max(3, (stay + len(missing)) // 10), stay // 3, MOST_DELETED)
        if len(missing) > few or np.count_nonzero(np.isin(missing, lack.newest)) > AT_AN_END:
            return False
        if lacks_a_kind(self.rows, missing, self._good(old), self.rows_of(new)):
            return False
        tables, at = [self.parts[part].table for part in new.parts], self.rows["part"][missing]
        return not any(
            lacks_a_value(self.parts[part].table, self.rows["line"][missing[at == part]], tables)
            for part in old.parts
            if np.count_nonzero(at == part) > 1
        )


def lacks_a_kind(rows: ParsedRows, missing: Ints, old: Ints, new: Ints) -> bool:
    """Whether the missing rows are all the rows of some units or categories, or all the planned work."""
    return any(
        _is_a_kind(
            rows[name][missing].tolist(), rows[name][old].tolist(), np.unique(rows[name][new]).tolist()
        )
        for name in ("unit", "label", "planned")
        if name in rows and not np.isin(rows[name][missing], rows[name][new]).all()
    )


def lacks_a_value(old: LogTable, lines: Ints, new: Sequence[LogTable]) -> bool:
    """As `lacks_a_kind`, for the rows at these lines and any column, mapped or not, such as a priority."""
    later: dict[str, set[str]] = {}
    for table in new:
        for name, _, cells in _columns(table):
            later.setdefault(name, set()).update(cells)
    return any(
        _is_a_kind([cells[i] for i in np.flatnonzero(np.isin(at, lines))], cells, later[name])
        for name, at, cells in _columns(old)
        if name in later
    )


def _columns(table: LogTable) -> Iterator[tuple[str, Ints, list[str]]]:
    """Each column's header, with the lines and cells of its records."""
    names = table.binding.header.names
    if pieces := [table.records(chunk, range(len(names))) for chunk in table.sheet.chunks]:
        lines = np.concatenate([cells.lines for cells in pieces])
        for position, name in enumerate(names):
            yield key(name), lines, [text for cells in pieces for text in cells.text(position).to_pylist()]


def _is_a_kind(missing: Sequence[Hashable], old: Iterable[Hashable], later: Collection[Hashable]) -> bool:
    """Whether most of the missing values went with every row that had them, and are not names of one row."""
    before, there = Counter(old), set(later)
    whole = [n for value, n in Counter(missing).items() if n == before[value] and value not in there]
    if not whole or 2 * sum(whole) < len(missing):
        return False
    return sum(whole) >= _ROWS_OF_A_KIND * len(whole) or before.total() >= _ROWS_OF_A_KIND * len(before)
