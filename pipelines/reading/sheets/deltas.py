"""Reverse deltas: the older versions of a file as the newest, plus the rows that left on the way.

A row that the next version repeats in every cell that the log reads is replaced by that copy, so it need
not be parsed. A file that was overwritten daily for a year then costs little more than its last version.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sojourn.pipelines.reading.cells import Cells, Chunk, Texts
from sojourn.pipelines.reading.sheets.conventions import Surveys
from sojourn.pipelines.reading.sheets.exports import Export, Opened, open_export
from sojourn.pipelines.reading.sheets.table_bounds import LogTable, edge_positions, is_trimmed, misshapen
from sojourn.schemas.errors import InputError
from sojourn.schemas.helpers.arrays import Ints
from sojourn.schemas.logs import Log

# Each new version rewrites the rows that have left, so past this many a new run of versions begins.
MOST_GONE = 100_000


@dataclass(frozen=True)
class SheetDelta:
    """One sheet through a run of versions, numbered from 0.

    The newest has records at `lines`, each there `since` some version. `gone` has the records that left: the
    first and last version that had each (`since`, `until`), its `line` in the last, and its cells.
    """

    lines: Ints
    since: Ints
    gone: pa.Table


@dataclass(frozen=True)
class Deltas:
    """A run of `length` versions with one `layout`: their sheets, headers, date order and decimal marks."""

    length: int
    layout: str
    sheets: Sequence[SheetDelta]


def begin(export: Export, log: Log, surveys: Surveys) -> Deltas | None:
    """A run of this version alone, or None if the log cannot read it."""
    if not (opened := _opened(export, log, surveys)):
        return None
    sheets = []
    for table, _ in opened.tables:
        lines = _joined([table.records(chunk, ()).lines for chunk in table.sheet.chunks])
        sheets.append(SheetDelta(lines, np.zeros_like(lines), _no_rows(table)))
    return Deltas(1, _layout(export, opened), sheets)


def extend(deltas: Deltas, newest: Export, export: Export, log: Log, surveys: Surveys) -> Deltas | None:
    """The run that ends in `newest`, with `export` after it. None if that must begin a run of its own."""
    opened = _opened(export, log, surveys)
    if not opened or _layout(export, opened) != deltas.layout:
        return None
    sheets = []
    for (table, _), delta in zip(opened.tables, deltas.sheets, strict=True):
        before = newest.sheets[sheet_number(export, table)].chunks
        sheet = _advanced(delta, before, table, deltas.length)
        if sheet is None or len(sheet.gone) > MOST_GONE:
            return None
        sheets.append(sheet)
    return Deltas(deltas.length + 1, deltas.layout, sheets)


def sheet_number(export: Export, table: LogTable) -> int:
    """Where a table's sheet stands among its export's."""
    return next(number for number, sheet in enumerate(export.sheets) if sheet is table.sheet)


def _opened(export: Export, log: Log, surveys: Surveys) -> Opened | None:
    try:
        return open_export(export, log, surveys)
    except InputError:  # Reading the log meets it again, and reports it.
        return None


def _layout(export: Export, opened: Opened) -> str:
    sheets = [(sheet.member, sheet.name, sheet.separator) for sheet in export.sheets]
    return repr((sheets, [(table.reading, conventions) for table, conventions in opened.tables]))


def _no_rows(table: LogTable) -> pa.Table:
    numbers = {name: pa.array([], pa.int64()) for name in ("since", "until", "line")}
    return pa.table(numbers | {str(position): pa.array([], pa.string()) for position in _positions(table)})


def _positions(table: LogTable) -> list[int]:
    return sorted(table.binding.positions | edge_positions(table))


def _advanced(delta: SheetDelta, before: Sequence[Chunk], table: LogTable, version: int) -> SheetDelta | None:
    """None if a row with too few or too many cells leaves: only its own file can tell what it holds."""
    after = table.sheet.chunks
    same = {chunk.sha256 for chunk in before} & {chunk.sha256 for chunk in after}
    old, new = (
        [_filled(table, chunk) for chunk in chunks if chunk.sha256 not in same] for chunks in (before, after)
    )
    old_lines, new_lines = _joined([cells.lines for cells in old]), _joined([cells.lines for cells in new])
    changed = np.searchsorted(delta.lines, old_lines)
    copies = _copies([*map(_row_texts, old)], [*map(_row_texts, new)])
    since = np.full(len(new_lines), version)
    since[copies[copies >= 0]] = delta.since[changed[copies >= 0]]
    gone = [delta.gone]
    for cells in old:
        left = cells.only(np.isin(cells.lines, old_lines[copies < 0]))
        if misshapen(table, left, trims=False).any():
            return None
        first = delta.since[np.searchsorted(delta.lines, left.lines)]
        numbers = {"since": first, "until": np.full_like(first, version - 1), "line": left.lines}
        gone.append(pa.table(numbers | {str(i): left.columns[i] for i in _positions(table)}, gone[0].schema))
    lines = np.concatenate([np.delete(delta.lines, changed), new_lines])
    since = np.concatenate([np.delete(delta.since, changed), since])
    order = np.argsort(lines, kind="stable")
    return SheetDelta(lines[order], since[order], pa.concat_tables(gone).combine_chunks())


def _filled(table: LogTable, chunk: Chunk) -> Cells:
    """The chunk's records, with the empty cells put back that its writer trimmed off."""
    cells = table.records(chunk, _positions(table))
    if not is_trimmed(table, cells):
        return cells
    beyond = len(table.binding.header.names)
    return Cells(cells.lines, {i: c if i == beyond else c.fill_null("") for i, c in cells.columns.items()})


def _row_texts(cells: Cells) -> Texts:
    return pc.binary_join_element_wise(
        *cells.columns.values(), "\x1f", null_handling="replace", null_replacement="\x1e"
    )


def _copies(old: Sequence[Texts], new: Sequence[Texts]) -> Ints:
    """For each old row, the position of its copy among the new, or -1. Equal rows pair off in order."""
    size = sum(map(len, old))
    encoded = pa.chunked_array([*old, *new], pa.string()).dictionary_encode()
    codes = _joined([chunk.indices.to_numpy() for chunk in encoded.chunks])
    before, after = (
        side + len(codes) * pd.Series(side).groupby(side).cumcount().to_numpy()
        for side in (codes[:size], codes[size:])
    )
    return np.asarray(pd.Index(after).get_indexer(pd.Index(before)), np.int64)


def _joined(pieces: Sequence[Ints]) -> Ints:
    return np.concatenate([np.zeros(0, np.int64), *pieces])
