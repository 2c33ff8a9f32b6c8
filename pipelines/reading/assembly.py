"""From a plant's exports to its Records. Every row ends as accepted, excluded, duplicate or quarantined."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sojourn.pipelines.reading import suspects
from sojourn.pipelines.reading.doubts import Doubts
from sojourn.pipelines.reading.events import pair
from sojourn.pipelines.reading.exports import Export, open_export
from sojourn.pipelines.reading.faults import Fault
from sojourn.pipelines.reading.frames import Frames, Vocabulary, find_window
from sojourn.pipelines.reading.labels import Categories, unit_names
from sojourn.pipelines.reading.parsing import Parser
from sojourn.pipelines.reading.quality import quality_notices
from sojourn.pipelines.reading.quarantine import COLUMNS, describe
from sojourn.pipelines.reading.replacement import corrected, repeats, replacers
from sojourn.pipelines.reading.rows import Part, Rows, joined
from sojourn.pipelines.reading.sources.cells import Mask
from sojourn.pipelines.reading.validation import validate
from sojourn.pipelines.reading.values.zones import instant
from sojourn.schemas.errors import InputError
from sojourn.schemas.logs import FIELDS, Kind, Log
from sojourn.schemas.plant import Plant
from sojourn.schemas.records import ExportQuality, Records
from sojourn.schemas.results.common import Notice
from sojourn.schemas.results.log import RowCounts


@dataclass
class _Sifted:
    """The rows of one kind of log. Those `live` are good, and no duplicates."""

    kind: Kind
    parts: list[Part]
    rows: Rows
    live: Mask
    quarantine: pd.DataFrame


def assemble(plant: Plant, logs: Sequence[tuple[Log, Sequence[Export]]]) -> tuple[Records, Counter[int]]:
    """The records, and the number of rows read from the export of each rank."""
    doubts, notices = Doubts(), list[Notice]()
    parser = Parser(plant.timezone, unit_names(plant), Categories(plant), doubts)
    sifted = []
    for kind in FIELDS:
        exports = [(i, log, e) for i, (log, found) in enumerate(logs) if log.kind == kind for e in found]
        parts, rows = _parse(parser, sorted(exports, key=lambda entry: entry[2].rank), notices)
        notices += _absent_columns(plant, parts)
        sifted.append(_sift(plant, kind, parts, rows, notices))
    read, kept, quality = _tallies(sifted)
    live = sum(int(s.live.sum()) for s in sifted)
    quarantine = [s.quarantine for s in sifted if len(s.quarantine)] or [sifted[0].quarantine]
    quarantined = sum(map(len, quarantine))
    frames = Frames({s.kind: (s.rows, s.live) for s in sifted})
    window = find_window(plant, frames)
    accepted = frames.count_inside(window)
    vocabulary = Vocabulary(parser.units.names(), parser.categories.names.names())
    notices += suspects.unknown_units(plant, frames.rows_by_unit(vocabulary))
    records = Records(
        *frames.tables(vocabulary),
        quarantine=pd.concat(quarantine, ignore_index=True)[list(COLUMNS)],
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
    )
    return records, read


def _parse(
    parser: Parser, exports: list[tuple[int, Log, Export]], notices: list[Notice]
) -> tuple[list[Part], Rows]:
    """The rows of these exports, in the order of their editions. Each file of an archive is an edition."""
    opened = []
    for index, log, export in exports:
        members = list(dict.fromkeys(sheet.member for sheet in export.sheets))
        try:
            found = open_export(export, log)
        except InputError as error:
            raise InputError(f"{error}{_old_import_hint(export)}") from None
        if not export.overwritten:
            notices += [Notice(code="sheet-not-read", message=note) for note in found.passed_over]
        opened += [
            ((export.rank, members.index(t.sheet.member)), index, export, t, c) for t, c in found.tables
        ]
    opened.sort(key=lambda entry: entry[0])
    editions = {edition: number for number, edition in enumerate(dict.fromkeys(entry[0] for entry in opened))}
    parts, pieces, first_editions = list[Part](), list[Rows](), dict[int, int]()
    for edition, index, export, table, conventions in opened:
        part = Part(table, export, index, editions[edition])
        for piece in parser.rows(
            part, conventions, first_editions.setdefault(index, part.edition) < part.edition
        ):
            piece.columns["part"] = np.broadcast_to(np.int32(len(parts)), piece.size)
            pieces.append(piece)
        parts.append(part)
    return parts, joined(pieces)


def _old_import_hint(export: Export) -> str:
    if export.current:
        return ""
    return (
        f"\nThis is import {export.number}, which the store keeps from an earlier run. If a header has changed since, "
        f'add renamed = {{ "old" = "new" }} to [[logs]]. To leave it out: sojourn withdraw PLANT {export.number}'
    )


def _absent_columns(plant: Plant, parts: Sequence[Part]) -> list[Notice]:
    notices = []
    for index in sorted({part.log_index for part in parts}):
        tables = [part.table for part in parts if part.log_index == index]
        for name, table in {name: t for t in tables for name in t.binding.absent}.items():
            if all(name in t.binding.absent for t in tables):
                raise InputError(f"{table.place}: {table.binding.absent[name]}")
            message = f"{table.place} is read without `{name}`: {table.binding.absent[name]}"
            notices.append(Notice(code="column-absent", message=message))
        blind = [t for t in tables if not {"category", "description"} & set(t.binding.fields)]
        if blind and (plant.categories or len(blind) < len(tables)) and blind[0].log.kind != "meters":
            message = (
                f"{blind[0].place} has no category column, so its rows are in 'all'. Name one in `columns`."
            )
            notices.append(Notice(code="column-absent", message=message))
    return notices


def _sift(plant: Plant, kind: Kind, parts: list[Part], rows: Rows, notices: list[Notice]) -> _Sifted:
    if not rows.size:
        return _Sifted(kind, parts, rows, np.zeros(0, bool), describe(parts, rows, np.zeros(0, np.int64)))
    validate(kind, rows)
    duplicate = repeats(kind, parts, rows)
    if parts[0].edition != parts[-1].edition:
        later = replacers(kind, parts, rows)
        notices += suspects.reused_ids(parts, rows, later)
        duplicate |= (later >= 0) | corrected(parts, rows, later >= 0)
    if kind == "events":
        _pair_events(rows, rows.good & ~duplicate)
    live = rows.good & ~duplicate
    quarantine = describe(parts, rows, np.flatnonzero(rows["kept"] & ~live & ~duplicate))
    # A bad row that several exports repeat is listed once, from the latest.
    editions = pd.Series(
        [parts[i].edition for i in rows["part"][quarantine.index]], quarantine.index, np.int64
    )
    quarantine = quarantine[editions == editions.groupby(quarantine["cells"]).transform("max")]
    if kind != "meters":
        notices += suspects.near_duplicates(parts, rows, live)
        notices += _stray_dates(plant, parts, rows, live)
    notices += suspects.vanished(parts, rows, live)
    return _Sifted(kind, parts, rows, live, quarantine)


def _pair_events(rows: Rows, live: Mask) -> None:
    """Give each start its `end`, and each end without a start its fault."""
    starts, ends, orphans = pair(rows, np.flatnonzero(live))
    rows["fault"][orphans] = Fault.END_WITHOUT_START
    starts, ends = starts[ends >= 0], ends[ends >= 0]
    rows.columns["end"] = rows["end"].copy()
    rows["end"][starts] = rows["start"][ends]


def _stray_dates(plant: Plant, parts: Sequence[Part], rows: Rows, live: Mask) -> list[Notice]:
    found = [] if plant.observed.start else list(suspects.stray_dates(parts, rows, live, "start", late=False))
    late = [] if plant.observed.to else list(suspects.stray_dates(parts, rows, live, "start", late=True))
    if not late and "end" in rows:
        begun = rows["start"] < instant(plant.observed.to, plant.timezone) if plant.observed.to else True
        late = list(suspects.stray_dates(parts, rows, live & begun, "end", late=True))
    return found + late


def _tallies(sifted: Sequence[_Sifted]) -> tuple[Counter[int], int, tuple[ExportQuality, ...]]:
    """The rows read and kept, and each export's bad ones. Logs that share out a sheet read it once between them."""
    read: dict[tuple[int, str], int] = defaultdict(int)
    kept, judged, bad = Counter[tuple[int, str]](), Counter[int](), Counter[int]()
    exports = {}
    for s in sifted:
        passing = np.bincount(s.rows["part"][s.rows["kept"]], minlength=len(s.parts)).tolist()
        failing = np.bincount(s.rows["part"][s.quarantine.index], minlength=len(s.parts)).tolist()
        for part, passed, failed in zip(s.parts, passing, failing, strict=True):
            sheet, rank = (part.export.rank, part.table.place), part.export.rank
            kept[sheet] += passed
            read[sheet] = max(read[sheet], part.read, kept[sheet])
            exports[rank] = part.export
            judged[rank] += passed
            bad[rank] += failed
    quality = (
        ExportQuality(e.name, judged[rank], bad[rank], e.current) for rank, e in sorted(exports.items())
    )
    by_rank = Counter[int]()
    for (rank, _), count in read.items():
        by_rank[rank] += count
    return by_rank, kept.total(), tuple(quality)
