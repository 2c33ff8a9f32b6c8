"""An export as one log sees it: the sheets that hold its columns, and how they are spelt."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import TYPE_CHECKING

from sojourn.pipelines.reading.cells import Sheet
from sojourn.pipelines.reading.sheets.conventions import Conventions, Surveys, find_conventions
from sojourn.pipelines.reading.sheets.header import bind
from sojourn.pipelines.reading.sheets.table_bounds import LogTable, sheet_place
from sojourn.pipelines.reading.values.words import key, matcher
from sojourn.schemas.errors import InputError, nearest
from sojourn.schemas.logs import Log

if TYPE_CHECKING:
    from sojourn.pipelines.reading.sheets.deltas import Deltas


@dataclass(frozen=True)
class Export:
    """One version of a file. Of two, the one with the higher `rank` is the later.

    It is `overwritten` if a later version of its file was imported, and `current` if the last import
    found it on disk. It stands for the `earlier` versions too, whose rows its `deltas` give.
    """

    name: str
    sheets: Sequence[Sheet]
    rank: int = 0
    number: int = 0
    overwritten: bool = False
    current: bool = True
    earlier: Sequence["Export"] = ()
    deltas: "Deltas | None" = None


@dataclass(frozen=True)
class Opened:
    """`passed_over` says, for each sheet that looks like a table and is not read, why not."""

    tables: list[tuple[LogTable, Conventions]]
    passed_over: list[str]


def open_export(export: Export, log: Log, surveys: Surveys) -> Opened:
    """Raises InputError if no sheet has the log's columns, or if a file's conventions are in doubt."""
    tables = [LogTable(export.name, sheet, log, bind(sheet, log)) for sheet in _chosen(export, log)]
    found = [table for table in tables if not table.binding.faults]
    missed = sorted((t for t in tables if t.binding.faults), key=lambda t: -len(t.binding.positions))
    if missed and not found:
        raise InputError("\n".join(f"{_header_place(missed[0])}: {f}" for f in missed[0].binding.faults))
    opened = []
    for _, group in groupby(found, lambda table: table.sheet.member):
        members = list(group)
        conventions = find_conventions(export.name, members, surveys)
        opened += [(table, conventions) for table in members]
    notes = [f"{t.place} is not read: {t.binding.faults[0]}" for t in missed if _looks_like_records(t, found)]
    return Opened(opened, notes)


def _chosen(export: Export, log: Log) -> list[Sheet]:
    names = [sheet.name for sheet in export.sheets]
    if not (log.sheet and any(names)):
        return [sheet for sheet in export.sheets if sheet.chunks or not (sheet.name or sheet.member)]
    wanted = matcher(log.sheet)
    if chosen := [sheet for sheet in export.sheets if wanted(key(sheet.name))]:
        return chosen
    raise InputError(f"{export.name}: there is no sheet '{log.sheet[0]}'. {nearest(log.sheet[0], names)}")


def _header_place(table: LogTable) -> str:
    line = table.binding.header.line
    return sheet_place(table.file, table.sheet) + (f", line {line}" if line else "")


def _looks_like_records(table: LogTable, found: Sequence[LogTable]) -> bool:
    if any(other.sheet.name.startswith(f"{table.sheet.name}.") for other in found):
        return False  # JSON objects that hold the list of records.
    rows = sum(chunk.rows for chunk in table.sheet.chunks)
    columns = sum(map(bool, table.binding.header.names))
    return rows > 1 and (len(table.binding.positions) > 1 or columns > 2 or bool(table.log.sheet))
