"""Parsing every version of a log, with each row that versions share parsed once, and who has which."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from sojourn.pipelines.reading.cells import pack
from sojourn.pipelines.reading.rows.parsed import ParsedRows, SheetEdition, joined
from sojourn.pipelines.reading.rows.parsing import Parser
from sojourn.pipelines.reading.sheets.deltas import sheet_number
from sojourn.pipelines.reading.sheets.table_bounds import LogTable
from sojourn.schemas.helpers.arrays import Bools, Ints


@dataclass(frozen=True)
class _SheetRun:
    """The rows of one sheet's versions, and the first and last part that has each. Sorted by the last."""

    rows: Ints
    first: Ints
    last: Ints


class Members:
    """Which rows each part has. A row's own `part` is only the last of those that have it unchanged."""

    def __init__(self, rows: ParsedRows, parts: int, runs: dict[int, _SheetRun]) -> None:
        self._bounds = np.searchsorted(rows["part"], np.arange(parts + 1))
        self._runs = runs

    def own(self, part: int) -> Ints:
        """The positions of the rows that no later version of the part's file repeats."""
        return np.arange(self._bounds[part], self._bounds[part + 1])

    def of(self, part: int) -> Ints:
        """The positions of all the part's rows."""
        if not (run := self._runs.get(part)):
            return self.own(part)
        stays = run.last.searchsorted(part)
        return run.rows[stays:][run.first[stays:] <= part]

    def apart(self, old: int, new: int) -> tuple[Ints, Ints]:
        """The rows of each of two parts, less any that they are known to share."""
        run = self._runs.get(old)
        if run is None or run is not self._runs.get(new):
            return self.of(old), self.of(new)
        left, stays = run.last.searchsorted([old, new])
        first = run.first[stays:]
        return run.rows[left:stays][run.first[left:stays] <= old], run.rows[stays:][
            (first > old) & (first <= new)
        ]


def parse_versions(
    parser: Parser, newest: Sequence[SheetEdition]
) -> tuple[list[SheetEdition], ParsedRows, Members]:
    """The parts, with the versions before them put in, and their rows, in the order of their editions."""
    families = [_family(part) for part in newest]
    parts = _in_order([entry for family in families for entry in family])
    numbers = {id(part): number for number, part in enumerate(parts)}
    first_editions = {part.log_index: part.edition for part in reversed(parts)}
    pieces: list[ParsedRows] = []
    spans = []
    # Latest first, so that a warning's example comes from a file that is still there.
    read = [list(parser.rows(part, part.edition > first_editions[part.log_index])) for part in newest[::-1]]
    for index, (part, family) in enumerate(zip(newest, families, strict=True)):
        own = np.array([numbers[id(version)] for _, version in family], np.int64)
        parsed = read.pop()
        for piece in parsed:
            piece.columns["part"] = np.broadcast_to(own[-1], piece.size)
        if part.export.deltas:
            table = sum(_same_reading(other, part) for other in newest[:index])
            delta = part.export.deltas.sheets[table]
            since = [delta.since[np.searchsorted(delta.lines, piece["line"])] for piece in parsed]
            parsed = [*_gone(parser, part, delta.gone, own), *parsed]
            first = own[np.concatenate([delta.gone["since"].to_numpy(), *since])]
            spans.append((own, sum(piece.size for piece in pieces), first))
        pieces += parsed
    rows = joined(pieces)
    runs: dict[int, _SheetRun] = {}
    order = np.argsort(rows["part"], kind="stable") if spans else None
    for own, start, first in spans:
        assert order is not None
        among = np.flatnonzero((order >= start) & (order < start + len(first)))
        run = _SheetRun(among, first[order[among] - start], rows["part"][order[among]])
        _count([parts[number] for number in own], own, run, rows["kept"][order[among]])
        runs |= dict.fromkeys(own.tolist(), run)
    for name in rows.columns if order is not None else ():
        rows.columns[name] = rows.columns[name][order]
    return parts, rows, Members(rows, len(parts), runs)


def _same_reading(one: SheetEdition, other: SheetEdition) -> bool:
    return one.export is other.export and one.log_index == other.log_index


def _family(part: SheetEdition) -> list[tuple[tuple[int, int], SheetEdition]]:
    """The part's versions, earliest first, each with its place among all editions."""
    table, sheet = part.table, sheet_number(part.export, part.table)
    member = [other.member for other in part.export.sheets].index(table.sheet.member)
    earlier = [
        replace(part, table=LogTable(table.file, old.sheets[sheet], table.log, table.binding), export=old)
        for old in part.export.earlier
    ]
    return [((version.export.rank, member), version) for version in (*earlier, part)]


def _in_order(placed: list[tuple[tuple[int, int], SheetEdition]]) -> list[SheetEdition]:
    placed.sort(key=lambda entry: entry[0])
    editions = {place: i for i, place in enumerate(dict.fromkeys(place for place, _ in placed))}
    for place, part in placed:
        part.edition = editions[place]
    return [part for _, part in placed]


def _gone(parser: Parser, part: SheetEdition, gone: pa.Table, own: Ints) -> list[ParsedRows]:
    """The rows that left the part's file, parsed as one sheet, each in the last version that had it."""
    if not len(gone):
        return []
    cells = {int(name): gone[name].combine_chunks() for name in gone.column_names if name.isdigit()}
    # The last column keeps a row whose mapped cells are all empty from being dropped as blank.
    columns = [cells.get(i, pa.nulls(len(gone), pa.string())) for i in range(max(cells) + 1)]
    chunks = pack(part.table.place, gone["line"].to_numpy(), [*columns, pa.repeat("0", len(gone))])
    # With its header named, none of a sheet's rows is taken for a title or a total.
    sheet = replace(part.table.sheet, chunks=tuple(chunks), header=tuple(part.table.binding.header.names))
    table = replace(part.table, sheet=sheet)
    (rows,) = parser.rows(replace(part, table=table), with_excluded=True)
    assert rows.size == len(gone)
    rows.columns["part"] = own[gone["until"].to_numpy()]
    return [rows]


def _count(versions: Sequence[SheetEdition], own: Ints, run: _SheetRun, kept: Bools) -> None:
    """Give each version the number of its rows, and of its kept rows that a later version stands in for."""
    first, last = np.searchsorted(own, run.first), np.searchsorted(own, run.last)

    def open_at(starts: Ints, stops: Ints) -> list[int]:
        steps = np.bincount(starts, minlength=len(own) + 1) - np.bincount(stops, minlength=len(own) + 1)
        return list(np.cumsum(steps).tolist())

    read, replaced = open_at(first, last + 1), open_at(first[kept], last[kept])
    for number, version in enumerate(versions):
        version.read, version.replaced = read[number], replaced[number]
