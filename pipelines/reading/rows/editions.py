"""The sheets that a plant's logs read, in the order of their editions."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from sojourn.pipelines.reading.rows.parsed import SheetEdition
from sojourn.pipelines.reading.sheets.conventions import Surveys
from sojourn.pipelines.reading.sheets.exports import Export, Opened, open_export
from sojourn.pipelines.reading.sheets.paging import partial_exports
from sojourn.pipelines.reading.sheets.presets import preset_of, starts_are_reports
from sojourn.pipelines.reading.sheets.table_bounds import LogTable
from sojourn.pipelines.reading.sources.globs import unread_members
from sojourn.schemas.errors import InputError
from sojourn.schemas.logs import Kind, Log
from sojourn.schemas.plant import Plant
from sojourn.schemas.results.common import Notice

Logs = Sequence[tuple[Log, Sequence[Export]]]


def find_parts(plant: Plant, logs: Logs, kind: Kind) -> tuple[list[SheetEdition], list[Notice]]:
    """The parts of the logs of one kind, earliest first. Each file of an archive is an edition."""
    found, notices = [], list[Notice]()
    surveys: dict[int, Surveys] = defaultdict(dict)
    for index, (log, exports) in enumerate(logs):
        tables: list[tuple[Export, LogTable]] = []
        for export in exports if log.kind == kind else ():
            opened = _open(export, log, surveys[index])
            members = {name: i for i, name in enumerate(dict.fromkeys(s.member for s in export.sheets))}
            for table, conventions in opened.tables:
                found.append(((export.rank, members[table.sheet.member]), table, conventions, export, index))
                tables.append((export, table))
            notices += _doubts(export, opened)
        notices += _absent_columns(plant, [table for _, table in tables])
        notices += [*_idle_rules(tables), *partial_exports(tables)]
    found.sort(key=lambda entry: entry[0])
    editions = {edition: i for i, edition in enumerate(dict.fromkeys(entry[0] for entry in found))}
    return [SheetEdition(*entry[1:], editions[entry[0]]) for entry in found], notices


def _open(export: Export, log: Log, surveys: Surveys) -> Opened:
    try:
        return open_export(export, log, surveys)
    except InputError as error:
        if export.current:
            raise
        raise InputError(
            f"{error}\nThis is import {export.number}, which the store keeps from an earlier run. If a "
            'header has changed since, add renamed = { "old" = "new" } to [[logs]]. To leave it out: '
            f"sojourn withdraw PLANT {export.number}"
        ) from None


def _doubts(export: Export, opened: Opened) -> Iterator[Notice]:
    if not export.overwritten:
        yield from (Notice(code="sheet-not-read", message=note) for note in opened.passed_over)
        empty = [s.member for s in export.sheets if s.member and not (s.chunks or s.name or s.separator)]
        yield from unread_members(export.name, empty)
    if any(conventions.swapped for _, conventions in opened.tables):
        yield Notice(
            code="dates-swapped",
            serious=True,
            message=f"{export.name}: dates after the 12th are text, and the others are true dates. A "
            "spreadsheet that opens a CSV in the other date order does that, and exchanges day and month. "
            "If so, withdraw this import and use the original CSV.",
        )


def _idle_rules(tables: Sequence[tuple[Export, LogTable]]) -> Iterator[Notice]:
    """A preset's rule that lacks its column is serious if it marks planned work, or if the column went."""
    for name, (export, table) in {name: entry for entry in tables for name in entry[1].binding.idle}.items():
        rule = table.binding.idle[name]
        went = any(name not in other.binding.idle for _, other in tables)
        yield Notice(
            code="column-absent",
            serious=not export.overwritten and (went or name == "planned"),
            message=f"{table.place}{f' (import {export.number})' * export.overwritten} has no column "
            f"'{rule.headers[0]}', so {rule.otherwise}. Export it too; or if it has another header, add "
            f'renamed = {{ "that header" = "{rule.headers[0]}" }} to [[logs]]. If there are no such rows, '
            f"add {name} = {{}}.",
        )
    for _, table in tables[-1:]:
        log, binding = table.log, table.binding
        named = "repair_started_at" in binding.fields.keys() | log.columns.keys()
        if log.preset and starts_are_reports(log) and binding.rules["planned"] and not named:
            wanted = preset_of(log).columns.get("repair_started_at", ("repair_started_at",))[0]
            yield Notice(
                code="column-absent",
                message=f"{table.place} has no column '{wanted}', so preventive maintenance counts from when "
                "it was ordered. Export it too, or set start_is_report = false if that is right.",
            )


def _absent_columns(plant: Plant, tables: Sequence[LogTable]) -> Iterator[Notice]:
    """Some of a log's exports may lack a column that is not essential, but not all of them."""
    for name, table in {name: other for other in tables for name in other.binding.absent}.items():
        if all(name in other.binding.absent for other in tables):
            raise InputError(f"{table.place}: {table.binding.absent[name]}")
        message = f"{table.place} is read without `{name}`: {table.binding.absent[name]}"
        yield Notice(code="column-absent", message=message)
    blind = [table for table in tables if not {"category", "description"} & table.binding.fields.keys()]
    if blind and (plant.categories or len(blind) < len(tables)) and blind[0].log.kind != "meters":
        message = f"{blind[0].place} has no category column, so its rows are in 'all'. Name one in `columns`."
        yield Notice(code="column-absent", message=message)
