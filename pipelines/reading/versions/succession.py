"""Which rows the later versions of a log do away with, and the warnings that say so."""

from collections.abc import Iterator, Sequence
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sojourn.pipelines.reading.checks.duplicates import corrected, replacers
from sojourn.pipelines.reading.checks.suspect_rows import row_place
from sojourn.pipelines.reading.rows.parsed import ParsedRows, SheetEdition, hashed
from sojourn.pipelines.reading.rows.parsing import Parser
from sojourn.pipelines.reading.values.dates import DAY_US, NO_TIME
from sojourn.pipelines.reading.values.zones import utc_datetime
from sojourn.pipelines.reading.versions.comparison import Comparer
from sojourn.pipelines.reading.versions.members import Members
from sojourn.pipelines.reading.versions.vanished import Fate, fates
from sojourn.schemas.helpers.arrays import Bools, Ints
from sojourn.schemas.helpers.wording import counted
from sojourn.schemas.logs import Kind
from sojourn.schemas.results.common import Notice

_LISTED = 10
# More rows than this, deleted at one time, are worth a second look.
_QUIETLY_DELETED = 5


def superseded(
    kind: Kind,
    parser: Parser,
    parts: Sequence[SheetEdition],
    rows: ParsedRows,
    members: Members,
    repeated: Bools,
) -> tuple[Bools, list[Notice]]:
    """The rows that later exports replace, correct or delete. `repeated` are duplicates already."""
    later = replacers(kind, parts, rows)
    later[earlier_outages(rows, members, later)] = -1
    found = fates(parts, rows, members, later, rows.good & ~repeated & (later < 0))
    gone = (later >= 0) | (found > Fate.IN_DOUBT)
    notices = [*reused_ids(parts, rows, members, later), *_vanished(parser, parts, rows, found)]
    return gone | corrected(parts, rows, gone), notices


def _vanished(
    parser: Parser, parts: Sequence[SheetEdition], rows: ParsedRows, found: NDArray[np.int8]
) -> Iterator[Notice]:
    units, zone = parser.units.names(), ZoneInfo(parser.timezone)

    def named(row: int) -> str:
        at, how = utc_datetime(rows["start"][row]), ", corrected" if found[row] == Fate.CORRECTED else ""
        place = row_place(parts, rows, row)
        return f"{units[rows['unit'][row]]} at {at.astimezone(zone):%Y-%m-%d %H:%M} ({place}{how})"

    def listed(among: Ints) -> str:
        """The latest to go come first."""
        shown = map(named, among[::-1][:_LISTED])
        return "; ".join(shown) + (f"; and {len(among) - _LISTED:,} more" if len(among) > _LISTED else "")

    snapshots = [part.table.log.snapshot for part in parts]
    unstated = np.array([snapshot is None for snapshot in snapshots])
    if len(doubtful := np.flatnonzero(found == Fate.IN_DOUBT)):
        count = "still counts" if len(doubtful) == 1 else "still count"
        yield Notice(
            code="rows-vanished",
            serious=any(snapshots[part] is not False for part in np.unique(rows["part"][doubtful])),
            message=f"{counted(len(doubtful), 'row')} that a later export of the log lacks {count}, since it "
            f"may only be filtered or cut short: {listed(doubtful)}. If rows were deleted or corrected on "
            "purpose, `drop` them; or, if each export holds the whole log, set snapshot = true in [[logs]] "
            "and remove older copies. If exports are partial, confirm it with snapshot = false.",
        )
    if len(gone := np.flatnonzero(found > Fate.IN_DOUBT)):
        at_once = np.bincount(rows["part"][found == Fate.DELETED], minlength=len(parts))
        count = "no longer counts" if len(gone) == 1 else "no longer count"
        yield Notice(
            code="rows-vanished",
            serious=bool((unstated & (at_once > _QUIETLY_DELETED)).any()),
            message=f"{counted(len(gone), 'row')} {count}, having been deleted or corrected in a later "
            f"version of the same log: {listed(gone)}. The store keeps every row: see `sojourn imports PLANT "
            f"--rows {parts[rows['part'][gone[-1]]].export.number}`. If exports are partial, set snapshot = "
            "false in [[logs]] to count them again; if each holds the whole log, snapshot = true says so.",
        )


def _moved(rows: ParsedRows, replacers: Ints) -> Ints:
    """Good rows that gave way, by their `id`, to a good row with another start."""
    good = rows.good
    old = np.flatnonzero((replacers >= 0) & (rows["id"] != 0) & good)
    moved: Bools = good[replacers[old]] & (rows["start"][old] != rows["start"][replacers[old]])
    return old[moved]


def _first_starts(rows: ParsedRows, members: Members, among: Ints) -> Ints:
    """For each of these rows, the earliest start in its sheet."""
    good = rows.good
    parts, index = np.unique(rows["part"][among], return_inverse=True)
    starts = [rows["start"][found[good[found]]].min() for found in map(members.of, parts.tolist())]
    return np.array(starts, np.int64)[index]


def earlier_outages(rows: ParsedRows, members: Members, replacers: Ints) -> Ints:
    """Rows of an order with several outages, which a rolling export lost while it kept a later one."""
    old = _moved(rows, replacers)
    old = old[rows["start"][old] < _first_starts(rows, members, replacers[old])]
    found = [old[:0]]
    for part in np.unique(rows["part"][old]).tolist():
        own, fellows = old[rows["part"][old] == part], members.of(part)
        outages = pd.DataFrame({name: rows[name][fellows] for name in ("id", "start")}).drop_duplicates()
        found.append(own[np.isin(rows["id"][own], outages["id"][outages["id"].duplicated()])])
    kept = np.concatenate(found)
    keys = hashed(*(rows[name][kept] for name in ("id", "unit", "start")))
    return kept[~pd.Series(keys).duplicated(keep="last").to_numpy()]


def reused_ids(
    parts: Sequence[SheetEdition], rows: ParsedRows, members: Members, replacers: Ints
) -> Iterator[Notice]:
    """Row numbers mapped as `id` make each export wipe out the one before, and a reopened order its past."""
    start, end, old = rows["start"], rows["end"], _moved(rows, replacers)
    new = replacers[old]
    old = old[
        (np.abs(start[old] - start[new]) > 7 * DAY_US) & ((end[old] != end[new]) | (end[old] == NO_TIME))
    ]
    if not len(old):
        return
    replaced = np.count_nonzero((replacers >= 0) & (rows["id"] != 0) & rows.good)
    if len(old) >= 3 and 2 * len(old) > replaced + sum(part.replaced for part in parts):
        yield _notice(
            f"{counted(len(old), 'row')} (first: {row_place(parts, rows, old[0])}) gave way to later rows "
            'with the same `id` but quite other times. If each export numbers its rows afresh, set id = "" '
            "in `columns` to get them back."
        )
        return
    # An export that covers the old row's time, or the whole log, would have shown both outages.
    begins = _first_starts(rows, members, replacers[old])
    partial = begins > start[rows.good & (replacers < 0)].min()
    old = old[partial & (start[old] < begins) & ~Comparer(rows).only_the_date_differs(old, replacers[old])]
    if len(old):
        yield _notice(
            f"{counted(len(old), 'row')} gave way to a later row with the same `id` and quite another time, "
            f"as {row_place(parts, rows, old[-1])} did to {row_place(parts, rows, replacers[old[-1]])}. That "
            'is right if the start was corrected. If one order can have several outages, set id = "" in '
            "`columns`, and each will count."
        )


def _notice(message: str) -> Notice:
    return Notice(code="id-reused", serious=True, message=message)
