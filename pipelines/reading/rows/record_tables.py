"""The accepted rows as the tables of Records, and the window that they cover."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from sojourn.pipelines.reading.rows.parsed import ParsedRows, SheetEdition, categorical
from sojourn.pipelines.reading.values.dates import DAY_US, HOUR_US, NO_TIME
from sojourn.pipelines.reading.values.zones import instant, utc_datetime
from sojourn.schemas.helpers.arrays import Bools, Values
from sojourn.schemas.logs import STATES, Kind
from sojourn.schemas.plant import Plant
from sojourn.schemas.records import DATES, TIMED, LogExtent
from sojourn.schemas.results.log import ObservedWindow

_JUST_PAST = 1000  # microseconds: estimation counts in milliseconds
_TABLES: dict[str, tuple[Kind, ...]] = {
    "orders": ("orders", "events"),
    "states": ("states",),
    "meters": ("meters",),
}
_COLUMNS = {
    "orders": {
        "unit": "unit",
        "category": "category",
        "failed_at": "start",
        "restored_at": "end",
        "repair_started_at": "work",
        "planned": "planned",
        "cost": "cost",
        "untimed": "untimed",
        "precision": "precision",
    },
    "states": {"unit": "unit", "at": "start", "state": "state", "category": "category"},
    "meters": {"unit": "unit", "at": "start", "hours": "hours"},
}


@dataclass(frozen=True)
class Vocabulary:
    units: Sequence[str]
    categories: Sequence[str]


@dataclass(frozen=True)
class Frames:
    """For each kind of log, its rows and which of them are live."""

    kinds: dict[Kind, tuple[ParsedRows, Bools]]

    def _records(self, kind: Kind) -> tuple[ParsedRows, Bools]:
        """A pair of events is one record, held by its start."""
        rows, live = self.kinds[kind]
        return rows, (live & (rows["state"] == 0) if kind == "events" else live)

    def span(self) -> tuple[int, int] | None:
        """From the first time to just past the last. Meter readings count only if there is nothing else."""
        for kinds in (_TABLES["orders"] + _TABLES["states"], _TABLES["meters"]):
            found = [(rows, live) for rows, live in map(self._records, kinds) if live.any()]
            if found:
                first = min(rows["start"][live].min() for rows, live in found)
                last = max(
                    max(rows["start"][live].max() + _JUST_PAST, rows["end"][live].max())
                    for rows, live in found
                )
                # A row with dates alone may reach to the end of its last day.
                for rows, live in found:
                    if (dated := live & (rows["precision"] != TIMED)).any():
                        ends = np.where(rows["precision"] == DATES, rows["end"], NO_TIME)
                        last = max(last, np.maximum(rows["start"], ends)[dated].max() + DAY_US)
                return int(first), int(last)
        return None

    def count_inside(self, window: ObservedWindow) -> int:
        """The rows that start in the window, or end in or after it having started before."""
        opens, closes = instant(window.start, "UTC"), instant(window.end, "UTC")
        count = 0
        for kind in self.kinds:
            rows, live = self._records(kind)
            inside = live & (rows["start"] < closes) & ((rows["start"] >= opens) | (rows["end"] > opens))
            count += int(inside.sum())
            if kind == "events":
                count += int((inside & (rows["end"] != NO_TIME)).sum())
        return count

    def rows_by_unit(self, vocabulary: Vocabulary) -> dict[str, int]:
        counts = np.zeros(len(vocabulary.units), np.int64)
        for rows, live in self.kinds.values():
            counts += np.bincount(rows["unit"][live], minlength=len(counts))
        return {unit: count for unit, count in zip(vocabulary.units, counts.tolist(), strict=True) if count}

    def tables(self, vocabulary: Vocabulary) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
        """Orders, states and meters. The rows give up their columns on the way, to spare memory."""
        orders, states, meters = (self._table(name, vocabulary) for name in _TABLES)
        return orders, _by_time(states), _by_time(meters)

    def _table(self, table: str, vocabulary: Vocabulary) -> pd.DataFrame:
        sources = [self._records(kind) for kind in _TABLES[table]]
        for rows, _ in sources:
            rows.columns = {name: rows[name] for name in _COLUMNS[table].values() if name in rows}
        labels = {"unit": vocabulary.units, "category": vocabulary.categories}
        columns: dict[str, object] = {}
        for title, name in _COLUMNS[table].items():
            if name in ("untimed", "precision") and not any(name in rows for rows, _ in sources):
                continue
            values = np.concatenate([rows[name][live] for rows, live in sources])
            for rows, _ in sources:
                rows.columns.pop(name, None)
            if name in labels:
                columns[title] = _in_use(values, labels[name])
            elif name == "state":
                columns[title] = categorical(values, STATES)
            else:
                columns[title] = _timestamps(values) if name in ("start", "end", "work") else values
        return pd.DataFrame(columns, copy=False)


def _in_use(codes: Values, names: Sequence[str]) -> pd.Categorical:
    """With only the names in use, sorted, so that the order of the rows leaves no trace."""
    used = sorted(np.flatnonzero(np.bincount(codes)).tolist(), key=names.__getitem__)
    recoded = np.zeros(len(names), np.int32)
    recoded[used] = np.arange(len(used))
    return categorical(recoded[codes], [names[code] for code in used])


def _timestamps(microseconds: Values) -> pd.DatetimeIndex:
    np.multiply(microseconds, 1000, out=microseconds, where=microseconds != NO_TIME)
    return pd.DatetimeIndex(microseconds, dtype="datetime64[ns, UTC]", copy=False)


def _by_time(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.sort_values("at", kind="stable", ignore_index=True)


def find_window(plant: Plant, frames: Frames) -> ObservedWindow:
    """The stated window. An end that is not stated is that end of the log."""
    start, end = (
        instant(at, plant.timezone) if at else None for at in (plant.observed.start, plant.observed.to)
    )
    stated = start is not None and end is not None
    first, last = frames.span() or (start or end or 0,) * 2
    if "precision" in frames.kinds["orders"][0]:
        first = instant(utc_datetime(first).astimezone(ZoneInfo(plant.timezone)).date(), plant.timezone)
    if start is None:
        start = first if end is None else min(first, end)
    end = max(start, last if end is None else end)
    return ObservedWindow(
        start=utc_datetime(start), end=utc_datetime(end), hours=(end - start) / HOUR_US, stated=stated
    )


def log_extents(
    parts: Sequence[SheetEdition], rows: ParsedRows, live: Bools, units: Sequence[str]
) -> Iterator[LogExtent]:
    """One for each log with a live row. The rows are in the order of their parts."""
    bounds = np.searchsorted(rows["part"], np.arange(len(parts) + 1))
    named: dict[int, set[str]] = {}
    periods: dict[int, list[tuple[int, int]]] = {}
    for part, first, stop in zip(parts, bounds, bounds[1:], strict=False):
        if len(start := rows["start"][first:stop][live[first:stop]]):
            codes = np.flatnonzero(np.bincount(rows["unit"][first:stop][live[first:stop]]))
            named.setdefault(part.log_index, set()).update(units[code] for code in codes.tolist())
            periods.setdefault(part.log_index, []).append((start.min(), start.max()))
    for log, found in periods.items():
        opens, closes = np.array(sorted(found)).T
        reach = np.maximum.accumulate(closes)[:-1]
        seams = tuple(utc_datetime(int(time)) for time in reach[reach < opens[1:]])
        yield LogExtent(frozenset(named[log]), seams)
