"""From a plant's exports to its Records. Every row ends as accepted, excluded, duplicate or quarantined."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
import pandas as pd

from sojourn.pipelines.reading.checks import suspect_rows
from sojourn.pipelines.reading.checks.bare_dates import mark_bare_dates
from sojourn.pipelines.reading.checks.duplicates import by_part, repeats
from sojourn.pipelines.reading.checks.quality import quality_notices
from sojourn.pipelines.reading.checks.quarantine import describe
from sojourn.pipelines.reading.checks.validation import lapse_notices, validate
from sojourn.pipelines.reading.rows.assumptions import Doubts
from sojourn.pipelines.reading.rows.editions import Logs, find_parts
from sojourn.pipelines.reading.rows.labels import Categories, unit_names
from sojourn.pipelines.reading.rows.parsed import ParsedRows, SheetEdition
from sojourn.pipelines.reading.rows.parsing import Parser
from sojourn.pipelines.reading.rows.record_tables import Frames, Vocabulary, find_window, log_extents
from sojourn.pipelines.reading.rows.row_faults import Fault
from sojourn.pipelines.reading.values.zones import instant
from sojourn.pipelines.reading.versions.members import parse_versions
from sojourn.pipelines.reading.versions.succession import superseded
from sojourn.schemas.helpers.arrays import Bools, Ints
from sojourn.schemas.logs import FIELDS, Kind
from sojourn.schemas.plant import Plant
from sojourn.schemas.records import ExportQuality, Records
from sojourn.schemas.results.common import Notice
from sojourn.schemas.results.log import RowCounts


@dataclass
class _Sifted:
    """The rows of one kind of log. Those `live` are good, and no duplicates."""

    kind: Kind
    parts: list[SheetEdition]
    rows: ParsedRows
    live: Bools
    quarantine: pd.DataFrame


def assemble(plant: Plant, logs: Logs) -> tuple[Records, Counter[int]]:
    """The records, and the number of rows read from the export of each rank."""
    doubts, notices = Doubts(), list[Notice]()
    parser = Parser(plant.timezone, unit_names(plant), Categories(plant), doubts)
    sifted = []
    for kind in FIELDS:
        parts, found = find_parts(plant, logs, kind)
        notices += found
        sifted.append(_sift(plant, kind, parser, parts, notices))
    read, kept, quality = _tallies(sifted)
    live = sum(int(s.live.sum()) for s in sifted)
    quarantine = [s.quarantine for s in sifted if len(s.quarantine)] or [sifted[0].quarantine]
    quarantined = sum(map(len, quarantine))
    frames = Frames({s.kind: (s.rows, s.live) for s in sifted})
    window = find_window(plant, frames)
    accepted = frames.count_inside(window)
    vocabulary = Vocabulary(parser.units.names(), parser.categories.names.names())
    notices += suspect_rows.unknown_units(plant, frames.rows_by_unit(vocabulary))
    timed = [s for s in sifted if s.kind != "meters"]
    extents = tuple(log for s in timed for log in log_extents(s.parts, s.rows, s.live, vocabulary.units))
    records = Records(
        *frames.tables(vocabulary),
        quarantine=pd.concat(quarantine, ignore_index=True),
        window=window,
        counts=RowCounts(
            read=read.total(),
            accepted=accepted,
            excluded=read.total() - kept + live - accepted,
            duplicate=kept - live - quarantined,
            quarantined=quarantined,
        ),
        warnings=(*quality_notices(plant, quality), *notices, *doubts.notices()),
        quality=quality,
        logs=extents,
        read_at=datetime.now(UTC),
    )
    return records, read


def _sift(
    plant: Plant, kind: Kind, parser: Parser, newest: list[SheetEdition], notices: list[Notice]
) -> _Sifted:
    parts, rows, members = parse_versions(parser, newest)
    if not rows.size:
        return _Sifted(kind, parts, rows, np.zeros(0, bool), describe(parts, rows, np.zeros(0, np.int64)))
    mark_bare_dates(parts, rows)
    validate(kind, rows)
    duplicate = repeats(kind, parts, rows)
    if parts[0].edition != parts[-1].edition:
        gone, found = superseded(kind, parser, parts, rows, members, duplicate)
        duplicate |= gone
        notices += found
    if kind == "events":
        _pair_events(rows, rows.good & ~duplicate)
    live = rows.good & ~duplicate
    quarantine = describe(parts, rows, np.flatnonzero(rows["kept"] & ~live & ~duplicate))
    if len(quarantine):
        # A bad row that several exports repeat is listed once, from the latest.
        editions = pd.Series(by_part(parts, rows, "edition")[quarantine.index], quarantine.index)
        quarantine = quarantine[editions == editions.groupby(quarantine["cells"]).transform("max")]
    if kind != "meters":
        notices += suspect_rows.near_duplicates(parts, rows, live)
        notices += _stray_dates(plant, parts, rows, live)
    notices += lapse_notices(parts, rows, live)
    return _Sifted(kind, parts, rows, live, quarantine)


def _pair_events(rows: ParsedRows, live: Bools) -> None:
    """Give each start its `end`, and each end without a start its fault."""
    starts, ends, orphans = pair(rows, np.flatnonzero(live))
    rows["fault"][orphans] = Fault.END_WITHOUT_START
    starts, ends = starts[ends >= 0], ends[ends >= 0]
    rows.columns["end"] = rows["end"].copy()
    rows["end"][starts] = rows["start"][ends]


def _stray_dates(plant: Plant, parts: Sequence[SheetEdition], rows: ParsedRows, live: Bools) -> list[Notice]:
    found = (
        [] if plant.observed.start else list(suspect_rows.stray_dates(parts, rows, live, "start", late=False))
    )
    late = [] if plant.observed.to else list(suspect_rows.stray_dates(parts, rows, live, "start", late=True))
    if not late and "end" in rows:
        begun = rows["start"] < instant(plant.observed.to, plant.timezone) if plant.observed.to else True
        late = list(suspect_rows.stray_dates(parts, rows, live & begun, "end", late=True))
    return found + late


def _tallies(sifted: Sequence[_Sifted]) -> tuple[Counter[int], int, tuple[ExportQuality, ...]]:
    """The rows read and kept, and each export's bad ones. A sheet that logs share out counts once."""
    read: dict[tuple[int, str], int] = defaultdict(int)
    kept, judged, bad = Counter[tuple[int, str]](), Counter[int](), Counter[int]()
    exports = {}
    for s in sifted:
        passing = np.bincount(s.rows["part"][s.rows["kept"]], minlength=len(s.parts)).tolist()
        failing = np.bincount(s.rows["part"][s.quarantine.index], minlength=len(s.parts)).tolist()
        for part, passed, failed in zip(s.parts, passing, failing, strict=True):
            sheet, rank = (part.export.rank, part.table.place), part.export.rank
            kept[sheet] += passed + part.replaced
            read[sheet] = max(read[sheet], part.read, kept[sheet])
            exports[rank] = part.export
            judged[rank] += passed + part.replaced
            bad[rank] += failed
    quality = (
        ExportQuality(e.name, judged[rank], bad[rank], e.current) for rank, e in sorted(exports.items())
    )
    by_rank = Counter[int]()
    for (rank, _), count in read.items():
        by_rank[rank] += count
    return by_rank, kept.total(), tuple(quality)


def pair(rows: ParsedRows, live: Ints) -> tuple[Ints, Ints, Ints]:
    """The positions of the starts, of each one's end (-1 if it has none), and of ends without a start.

    An end closes an open start of its unit with the same `id`, else with the same category, else any if no
    start has its category. It takes the latest such start: after a lost end, taking the earliest would
    stretch every later outage back to the one before.
    """
    order = live[np.lexsort((rows["state"][live], rows["start"][live], rows["unit"][live]))]
    is_end = rows["state"][order] == 1
    labels = rows["label"][order]
    # Many logs give an end no category, or one of its own, such as "repaired".
    labels = np.where(np.isin(labels, labels[~is_end]), labels, 0)
    ids = rows["id"][order]
    # An `id` may be the outage's, or only the event's own.
    tags = (
        np.where(ids != 0, ids, labels) if np.isin(ids[is_end & (ids != 0)], ids[~is_end]).any() else labels
    )
    ends: dict[int, int] = {}
    orphans: list[int] = []
    open_starts: dict[int, list[tuple[int, int, int]]] = defaultdict(list)
    columns = (order, rows["unit"][order], rows["start"][order], is_end, tags)
    for row, unit, at, ending, tag in zip(*(column.tolist() for column in columns), strict=True):
        if not ending:
            open_starts[unit].append((row, at, tag))
        elif (start := _close(open_starts[unit], at, tag)) is None:
            orphans.append(row)
        else:
            ends[start] = row
    starts = np.sort(order[~is_end])
    return starts, np.array([ends.get(s, -1) for s in starts.tolist()], np.int64), np.array(orphans, np.int64)


def _close(starts: list[tuple[int, int, int]], at: int, tag: int) -> int | None:
    """Take the start that this end belongs to from a unit's open (row, time, tag), which are oldest first.

    An end at the very time of a new start belongs to the outage before, if one is open.
    """
    fitting = (i for i in reversed(range(len(starts))) if not tag or starts[i][2] == tag)
    if (chosen := next(fitting, None)) is None:
        return None
    if starts[chosen][1] == at:
        chosen = next((i for i in fitting if starts[i][1] < at), chosen)
    return starts.pop(chosen)[0]
