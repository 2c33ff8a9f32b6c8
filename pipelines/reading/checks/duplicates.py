"""Which rows are duplicates: repeats within an export, and rows that a later export replaces."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sojourn.pipelines.reading.rows.parsed import Hashes, ParsedRows, SheetEdition, hashed, sharing
from sojourn.pipelines.reading.rows.row_faults import Fault
from sojourn.pipelines.reading.values.dates import DAY_US, HOUR_US, NO_TIME
from sojourn.schemas.helpers.arrays import Bools, Ints, Values
from sojourn.schemas.logs import Kind
from sojourn.schemas.records import DATE_AND_LENGTH, DATES

_MAPPED = ("unit", "start", "end", "work", "cost", "hours", "id", "label", "wording", "planned")


def by_part(parts: Sequence[SheetEdition], rows: ParsedRows, name: str) -> Values:
    """An attribute of each row's part."""
    values = np.array([getattr(part, name) for part in parts], np.int32)
    return values[rows["part"]] if np.ptp(values) else np.broadcast_to(values[0], rows.size)


def repeats(kind: Kind, parts: Sequence[SheetEdition], rows: ParsedRows) -> Bools:
    """Good rows equal in every mapped cell to another of their export. One of each set stays.

    Two like stops on one date, with no `id` and no time of day, are two stops unless they were pasted twice.
    """
    keys = hashed(by_part(parts, rows, "edition"), *(rows[name] for name in _MAPPED))
    shared = sharing(keys, rows.good)
    repeated = np.zeros(rows.size, bool)
    if kind == "states" and len(shared):
        # Running, failed, running in one minute must end as running, so among neighbours the last stays.
        runs = hashed(keys[shared], _runs_at_one_time(rows)[shared])
        repeated[shared] = pd.Series(runs).duplicated(keep="last")
        shared = shared[~repeated[shared]]
    repeated[shared] = pd.Series(keys[shared]).duplicated()
    if len(alike := shared[_may_recur(rows)[shared]]):
        repeated[alike] = _pasted(rows, keys, alike)
    return repeated


def _may_recur(rows: ParsedRows) -> Bools:
    """The rows that a unit can have twice over: those with no `id`, that fit into a day of unknown times."""
    if "precision" not in rows:
        return np.zeros(rows.size, bool)
    short = (rows["end"] == NO_TIME) | (rows["end"] - rows["start"] < DAY_US - HOUR_US)
    return np.asarray(np.isin(rows["precision"], (DATES, DATE_AND_LENGTH)) & (rows["id"] == 0) & short)


def _pasted(rows: ParsedRows, keys: Hashes, among: Ints) -> Bools:
    """Which rows lie in a block that repeats an earlier block line by line, over more than one date."""
    twins = pd.Series(among).groupby(keys[among])
    earlier, second_half = twins.cumcount().to_numpy(), twins.transform("size").to_numpy() // 2
    # A block may hold like rows itself, so a row's original is half its set before it.
    order = np.lexsort((among, keys[among]))
    lag = np.zeros(len(among), np.int64)
    lag[order] = among[order] - among[order[np.maximum(np.arange(len(order)) - second_half[order], 0)]]
    lag[earlier < second_half] = 0
    block = np.cumsum(np.diff(lag, prepend=0) != 0)
    dates = pd.Series(rows["start"][among]).groupby(block).transform("nunique").to_numpy()
    return np.asarray((lag > 2) & (dates > 2))


def _runs_at_one_time(rows: ParsedRows) -> Ints:
    """A number for each run of a unit's consecutive rows that have the same time."""
    order = np.argsort(rows["unit"], kind="stable")
    runs = np.empty(rows.size, np.int64)
    runs[order] = np.cumsum(np.diff(rows["start"][order], prepend=0) != 0)
    return runs


def replacers(kind: Kind, parts: Sequence[SheetEdition], rows: ParsedRows) -> Ints:
    """For each kept row, the position of a row of a later export that replaces it; -1 if none does.

    A row with an `id` gives way to that id in its log, and any other to the same unit, start and state. A
    bad row replaces nothing. A row that `keep` or `drop` excludes, such as an order since cancelled, does;
    but without an `id` it must also share the category or the end, since logs of alarms have unrelated rows
    with one unit and start. Between logs, only the same record with the same `id`, or none, is replaced.
    A unit and a date do not tell one stop from another, so such rows must have more in common.
    """
    found = np.full(rows.size, -1)
    editions, logs = by_part(parts, rows, "edition"), by_part(parts, rows, "log_index")
    good, named = rows.good, rows["id"] != 0
    excluded = ~rows["kept"]
    placed = (rows["start"] != NO_TIME) & (rows["unit"] >= 0) & (rows["fault"] != Fault.MISSHAPEN)
    moment = (rows["unit"], rows["start"], rows["state"])

    def replace(old: Bools, new: Bools, *key: Values) -> None:
        old = old & rows["kept"] & (found < 0)
        if old.any() and new.any():
            _replace(found, editions, hashed(*key), old, new)

    event = rows["state"] if kind == "events" else logs
    replace(named, named & (good | excluded), logs, rows["id"], event)
    bare, detail = _may_recur(rows), list[Values]()
    replace(placed & ~named & ~bare, good, logs, *moment)
    if bare.any():
        same = hashed(*moment, rows["end"], rows["label"], rows["wording"])
        turn = pd.Series(same).groupby(hashed(same, editions)).cumcount().to_numpy()
        replace(placed & bare, good, logs, same, turn)
        copied, detail = found >= 0, [np.where(bare, rows["end"] + turn, 0)]
        replace(placed & bare, good, logs, *moment, rows["label"], rows["wording"])
        replace(placed & bare, good, logs, *moment, rows["end"])
        # An export that begins on the row's date may only go on where the one before stopped.
        opens = (
            pd.Series(rows["start"][good]).groupby(editions[good]).min().reindex(editions[found]).to_numpy()
        )
        found[bare & ~copied & (rows["end"] != NO_TIME) & ~(opens < rows["start"])] = -1
    replace(placed & ~named, placed & excluded & (rows["label"] != 0), logs, *moment, rows["label"])
    if "end" in rows:
        replace(placed & ~named, placed & excluded, logs, *moment, rows["end"])
    if len({part.log_index for part in parts}) > 1:
        replace(good, good, *moment, *detail, rows["id"], rows["planned"])
    return found


def _replace(found: Ints, editions: Values, keys: Hashes, old: Bools, new: Bools) -> None:
    shared = sharing(keys, old | new)
    if not len(shared):
        return
    groups, distinct = pd.factorize(keys[shared])
    # Rows are in the order of their editions, so a group's last is from its latest.
    last = np.full(len(distinct), -1)
    np.maximum.at(last, groups, np.where(new[shared], shared, -1))
    winners = last[groups]
    loses = old[shared] & (winners >= 0) & (editions[winners] > editions[shared])
    found[shared[loses]] = winners[loses]


def corrected(parts: Sequence[SheetEdition], rows: ParsedRows, replaced: Bools) -> Bools:
    """Bad rows of an overwritten or removed file whose good neighbours were all replaced.

    The newer version covers that stretch of the log, so it has either the row again or its correction, even
    where the bad row has no start or `id` to be known by.
    """
    found = np.zeros(rows.size, bool)
    bounds = np.searchsorted(rows["part"], np.arange(len(parts) + 1))
    good = rows.good
    for number in np.unique(rows["part"][rows["kept"] & ~good]):
        part, start, stop = parts[number], bounds[number], bounds[number + 1]
        sound = np.flatnonzero(good[start:stop])
        if part.export.overwritten or (len(sound) and not part.export.current):
            bad = np.flatnonzero(rows["kept"][start:stop] & ~good[start:stop])
            gone = np.concatenate([[True], replaced[start:stop][sound], [True]])
            after = np.searchsorted(sound, bad)
            sides = [gone[after], gone[after + 1]]
            if part.replaced:
                # A skipped line is a nearer neighbour, which a later version repeats.
                skipped = rows["line"][start:stop] - np.arange(stop - start)
                around = np.concatenate([[-1], skipped[sound], [-1]])
                sides = [side | (around[after + i] != skipped[bad]) for i, side in enumerate(sides)]
            found[start + bad] = sides[0] & sides[1]
    return found
