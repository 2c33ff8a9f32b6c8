"""The first step of a run: exports into the store, and the store into valid, counted records."""

from __future__ import annotations

import hashlib
import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from sojourn.pipelines import memory, outputs
from sojourn.pipelines.reading.checks.quality import check_quality
from sojourn.pipelines.reading.sheets.exports import Export
from sojourn.pipelines.reading.sources.columnar import read_frame
from sojourn.pipelines.store.delta_cache import DeltaCache
from sojourn.pipelines.store.imports import Import, Store, Version, open_store, unread, versions
from sojourn.pipelines.store.intake import Intake
from sojourn.schemas.errors import InputError, PassingError
from sojourn.schemas.helpers.wording import counted, first_few
from sojourn.schemas.logs import Log
from sojourn.schemas.plant import Plant
from sojourn.schemas.records import Records
from sojourn.schemas.results.common import Notice
from sojourn.schemas.results.log import InputFile

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Imported:
    """`fingerprint` changes exactly when the stored rows that the plant's logs read do."""

    fingerprint: str
    warnings: tuple[Notice, ...] = ()


def import_exports(plant: Plant, folder: Path, out: Path, *, settle_seconds: float = 0.0) -> Imported:
    """Take the new and changed exports into the store in `out`. The logs' paths are relative to `folder`.

    With `settle_seconds`, a file modified more recently than that waits for the next run.
    """
    with open_store(out, plant.name) as store:
        intake = Intake(store, plant, folder, settle_seconds)
        intake.run()
        imports = store.imports()
        read = [versions(log, imports) for log in plant.logs]
        # Each version is compared with the last as it comes, so that no read meets them all at once.
        cache = DeltaCache(out)
        _exports(store, plant, read, cache)
        cache.prune()
    waiting = [notice.message for notice in intake.warnings if notice.code == "export-waiting"]
    if waiting and not imports:
        raise PassingError(" ".join(waiting))
    contents = [
        [(v.stored.sha256, v.stored.options, v.name if log.unit_from == "file" else "") for v in found]
        for log, found in zip(plant.logs, read, strict=True)
    ]
    # Whether a row that a later export lacks still counts depends on which files are left on disk.
    earlier = [[v.current for v in found[:-1]] for found in read]
    return Imported(
        hashlib.sha256(json.dumps([contents, earlier]).encode()).hexdigest(), tuple(intake.warnings)
    )


def load_records(plant: Plant, out: Path) -> Records:
    """Apply the plant file's mapping to all the stored history of its logs."""
    from sojourn.pipelines.reading.to_records import assemble

    with open_store(out, plant.name) as store, store.snapshot():
        imports = store.imports()
        read = [versions(log, imports) for log in plant.logs]
        exports = _exports(store, plant, read, DeltaCache(out))
        records, rows = assemble(plant, list(zip(plant.logs, exports, strict=True)))
    used = {v.stored.rank: v for found in read for v in found}
    files = [
        InputFile(name=v.name, sha256=v.stored.sha256, rows=rows[rank]) for rank, v in sorted(used.items())
    ]
    return replace(records, files=tuple(files), warnings=(*records.warnings, *_left_out(plant, imports)))


def stored_records(plant: Plant, out: Path, *, quarantine: bool) -> Records:
    """The store's rows, if enough are good. If too few are, the quarantine is written in any case."""
    records = load_records(plant, out)
    memory.release_after(records.counts.read)
    try:
        check_quality(plant, records)
    except InputError:
        _write_quarantine(records, out)
        raise
    return _write_quarantine(records, out) if quarantine else records


def _write_quarantine(records: Records, out: Path) -> Records:
    """The records, with a warning if the file is open and stays as it was."""
    from sojourn.reports.csv_files import quarantine_csv

    files, held = outputs.around_open_files(out, {outputs.QUARANTINE: quarantine_csv(records.quarantine)})
    outputs.replace_outputs(out, files)
    return replace(records, warnings=(*records.warnings, *held))


def given_records(plant: Plant, rows: pd.DataFrame | Records) -> Records:
    """Rows that take the place of the exports, if enough are good."""
    records = rows if isinstance(rows, Records) else records_from_frame(plant, rows)
    check_quality(plant, records)
    return records


def _exports(store: Store, plant: Plant, read: list[list[Version]], cache: DeltaCache) -> list[list[Export]]:
    """For each log, its exports. The last of a file's versions stands for those before it."""
    return [
        cache.folded(
            log,
            [
                Export(
                    v.name,
                    store.sheets(v.stored.number),
                    v.stored.rank,
                    v.stored.number,
                    v.overwritten,
                    v.current,
                )
                for v in found
            ],
            [v.stored.sha256 + v.stored.options for v in found],
        )
        for log, found in zip(plant.logs, read, strict=True)
    ]


def records_from_frame(plant: Plant, frame: pd.DataFrame) -> Records:
    """Read a DataFrame by the mapping of the plant's log, or by our own column names if it has none."""
    from sojourn.pipelines.reading.to_records import assemble

    if len(plant.logs) > 1:
        raise InputError(
            f"A DataFrame is one log, and the plant has {len(plant.logs)}. Keep one [[logs]] table."
        )
    export = Export("DataFrame", [read_frame("DataFrame", frame)])
    return assemble(plant, [(plant.logs[0] if plant.logs else Log(), [export])])[0]


def _left_out(plant: Plant, imports: list[Import]) -> list[Notice]:
    def named(stored: list[Import]) -> str:
        return first_few([f"{Path(i.sightings[0].path).name} (import {i.number})" for i in stored])

    notices = []
    if orphans := unread(plant.logs, imports):
        message = (
            f"The store has {counted(len(orphans), 'export')} that no log's `path` matches, left out of this "
            f"run: {named(orphans)}. To keep that history, list the old path too; to end this warning, "
            "withdraw it."
        )
        notices.append(Notice(code="import-unread", message=message))
    if withdrawn := [i for i in imports if i.withdrawn and any(s.present for s in i.sightings)]:
        message = f"Withdrawn, and so left out, though still on disk: {named(withdrawn)}."
        notices.append(Notice(code="import-withdrawn", message=message))
    return notices
