"""Bad rows with their cells, and the reason in the user's own headers and values."""

from collections.abc import Iterator, Sequence
from string import Formatter

import numpy as np
import pandas as pd

from sojourn.pipelines.reading.rows.parsed import ParsedRows, SheetEdition
from sojourn.pipelines.reading.rows.row_faults import REASONS, Fault
from sojourn.pipelines.reading.sheets.table_bounds import LogTable, header_width
from sojourn.pipelines.reading.values.words import is_nothing, tidy
from sojourn.schemas.helpers.arrays import Ints
from sojourn.schemas.helpers.wording import counted

_SLOTS = {
    fault: [name for _, name, _, _ in Formatter().parse(text) if name] for fault, text in REASONS.items()
}


def describe(parts: Sequence[SheetEdition], rows: ParsedRows, bad: Ints) -> pd.DataFrame:
    """The rows at the rising positions `bad`, indexed by those."""
    described = []
    for group in np.split(bad, np.flatnonzero(np.diff(rows["part"][bad])) + 1) if len(bad) else ():
        table, lines = parts[rows["part"][group[0]]].table, rows["line"][group]
        place, reasons = table.place, _Reasons(table)
        described += [
            (place, line, reasons.of(Fault(fault), row), " | ".join(row))
            for line, fault, row in zip(
                lines.tolist(), rows["fault"][group].tolist(), _cells(table, lines), strict=True
            )
        ]
    files, numbers, told, cells = np.array(described, object).reshape(-1, 4).T
    return pd.DataFrame(
        {"file": files, "line": numbers.astype(np.int64), "reason": told, "cells": cells}, bad
    )


def quoted_cell(table: LogTable, line: int, field: str) -> str:
    """The user's header for one of our names, and its cell in that line."""
    return _Reasons(table).slot(field, next(_cells(table, np.array([line]))))


def _cells(table: LogTable, lines: Ints) -> Iterator[list[str]]:
    for chunk in table.sheet.chunks:
        wanted = lines[(lines >= chunk.first_line) & (lines <= chunk.last_line)]
        if len(wanted):
            cells = chunk.read()
            cells = cells.only(np.isin(cells.lines, wanted))
            if not table.sheet.separator:
                yield from cells.rows()
                continue
            for row in zip(*(column.to_pylist() for column in cells.columns.values()), strict=True):
                yield [cell for cell in row if cell is not None]


class _Reasons:
    def __init__(self, table: LogTable) -> None:
        self.table, self.fields = table, table.binding.fields
        self.titles = {name: table.binding.title(name) for name in self.fields}
        self.aliases = {
            "start": table.lead_field,
            "state": "event" if "event" in self.fields else "state",
            "category": "category" if "category" in self.fields else "description",
        }

    def of(self, fault: Fault, cells: list[str]) -> str:
        return REASONS[fault].format_map({name: self.slot(name, cells) for name in _SLOTS[fault]})

    def slot(self, name: str, cells: list[str]) -> str:
        if name == "cells":
            overflow = (
                cells[-1].count(self.table.sheet.separator) if len(cells) > header_width(self.table) else 0
            )
            return counted(len(cells) + overflow, "cell")
        if name == "columns":
            return str(header_width(self.table))
        if name == "codes":
            return self.table.log.kind
        if name == "unit":
            return self.titles["unit"]
        if name == "lacking":
            lead = self.table.lead_field
            needs_duration = lead == "restored_at" and not is_nothing(self._value(lead, cells))
            return self.titles["duration" if needs_duration else lead]
        name = self.aliases.get(name, name)
        return f"{self.titles.get(name, name)} '{self._value(name, cells)[:80]}'"

    def _value(self, name: str, cells: list[str]) -> str:
        return tidy(" ".join(cells[i] for i in self.fields.get(name, ()) if i < len(cells)))
