"""Telling a sheet's records from what surrounds them: titles, a row of units, totals and repeated headers."""

import re
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import PurePosixPath

import numpy as np
import pyarrow.compute as pc

from sojourn.pipelines.reading.cells import Cells, Chunk, Sheet, mask
from sojourn.pipelines.reading.sheets.header import ColumnMap
from sojourn.pipelines.reading.values.numbers import UNITS
from sojourn.pipelines.reading.values.words import is_remark, key, squashed, tidy
from sojourn.schemas.errors import InputError
from sojourn.schemas.helpers.arrays import Bools
from sojourn.schemas.logs import Log

UNIT_LINE = (
    r"^[#\s]*(?:unit|equipment|asset|machine|turbine|device|server)(?: (?:name|id|no\.?))?\s*[:=]\s*(.+)"
)
_UNIT_OF_MEASURE = re.compile(
    r"[(\[].*[)\]]|[dmyhjts]+([-./: ]+[dmyhjts]+)+|-|date|time|text|[€$£%]|eur|usd|gbp"
)


@dataclass(frozen=True)
class LogTable:
    """A sheet of the file `file`, under the header that a log's columns were found in."""

    file: str
    sheet: Sheet
    log: Log
    binding: ColumnMap

    @property
    def place(self) -> str:
        return sheet_place(self.file, self.sheet)

    @property
    def lead_field(self) -> str:
        """The time that every record has."""
        return next(name for name in ("at", "failed_at", "restored_at") if name in self.binding.fields)

    @cached_property
    def measures(self) -> list[str]:
        """The row under the header, if it gives each column's unit of measure."""
        cells = [key(cell) for cell in self.binding.header.below[1]]
        known = [bool(_UNIT_OF_MEASURE.fullmatch(cell)) or cell in UNITS for cell in cells if cell]
        plain = not any(re.search(r"\d", cell) for cell in cells)
        return cells if plain and known and sum(known) * 2 > len(known) else []

    @cached_property
    def unit(self) -> str:
        """The name of the sheet's one unit, or "" if a column gives each row's."""
        if self.log.unit_from == "column":
            return ""
        log, header = self.log, self.binding.header
        if log.unit_from == "line":
            texts = [" ".join(filter(None, map(tidy, row))) for row in reversed(header.above)]
        elif log.unit_from == "sheet":
            texts = [self.sheet.name]
        else:
            name = PurePosixPath(self.sheet.member or self.file).name
            texts = [re.sub(r"(\.[A-Za-z]\w{1,6})?(\.(gz|xz|bz2|zip))?$", "", name, count=1, flags=re.I)]
        pattern = _unit_pattern(log)
        if unit := next((m[1].strip() for text in texts if (m := pattern.search(text))), ""):
            return unit
        where = "a line above the header" if log.unit_from == "line" else f"the {log.unit_from}'s name"
        raise InputError(
            f"{self.place}: no unit was found in {where}. Set `unit_pattern` to the text around the name, "
            'as in "Turbine: {unit}".'
        )

    @cached_property
    def reading(self) -> Hashable:
        """All that decides how the sheet's cells are read, beside its log and its conventions."""
        header = self.binding.header
        return self.place, header.line, tuple(header.names), tuple(self.measures), self.unit

    def records(self, chunk: Chunk, positions: Iterable[int]) -> Cells:
        """These columns of the chunk's rows that are records."""
        header = self.binding.header
        lead = self.binding.fields[self.lead_field][0]
        cells = chunk.read({*positions, lead, *self.binding.fields.get("unit", ())[:1]})
        keep = cells.lines > (header.below[0] if self.measures else header.line)
        if self.sheet.header is None and (odd := keep & self._lacks_time(cells, lead)).any():
            keep[odd] = [not self._is_layout(line, row) for line, row in _whole_rows(chunk, odd)]
        return cells.only(keep)

    def _lacks_time(self, cells: Cells, lead: int) -> Bools:
        text = cells.text(lead)
        odd = pc.equal(text, self.binding.header.names[lead])
        unusual = mask(pc.or_(pc.less(text, "0"), pc.greater_equal(text, ":")))
        if unusual.any():
            odd = pc.or_(odd, pc.invert(pc.match_substring_regex(text, r"^[^#]*\d")))
        if self.log.origin and "unit" in self.binding.fields:
            # A totals row may have added up the times too.
            odd = pc.or_(
                odd, pc.match_substring_regex(cells.text(self.binding.fields["unit"][0]), "(?i)^$|total")
            )
        return mask(odd)

    def _is_layout(self, line: int, row: list[str]) -> bool:
        header = self.binding.header
        mapped = [i for i in self.binding.positions if i < len(row)]
        if mapped and all(squashed(row[i]) == squashed(header.names[i]) for i in mapped):
            if self.log.unit_from == "line":
                raise InputError(
                    f"{self.place}, line {line}: a second table starts here, perhaps of another unit. With "
                    'unit_from = "line", give each unit a file or sheet of its own.'
                )
            return True
        if not self.sheet.separator and not any(
            c.strip() and n for c, n in zip(row, header.names, strict=False)
        ):
            return True  # A stray cell beside the table.
        return is_remark(row) or _filled(row) in map(_filled, (*header.above, self.measures))


def _filled(row: Iterable[str]) -> list[str]:
    return [key(cell) for cell in row if cell.strip()]


def _whole_rows(chunk: Chunk, rows: Bools) -> Iterator[tuple[int, list[str]]]:
    cells = chunk.read().only(rows)
    return zip(cells.lines.tolist(), cells.rows(), strict=True)


def _unit_pattern(log: Log) -> re.Pattern[str]:
    if not log.unit_pattern:
        return re.compile(UNIT_LINE if log.unit_from == "line" else "(.+)", re.IGNORECASE)
    before, after = (
        re.escape(part).replace(r"\*", ".*?").replace(r"\ ", r"\s*")
        for part in log.unit_pattern.split("{unit}")
    )
    return re.compile(f"{before}(.+?){after or '$'}", re.IGNORECASE)


def sheet_place(file: str, sheet: Sheet) -> str:
    return "/".join(filter(None, (file, sheet.member))) + (f" [{sheet.name}]" if sheet.name else "")


def misshapen(table: LogTable, cells: Cells, trims: bool) -> Bools:
    """Rows of delimited text whose cells may have slipped into other columns.

    Too many cells mean a separator in unquoted text. Too few are harmless only if the writer `trims` the
    empty cells off its rows.
    """
    wrong = np.zeros(len(cells.lines), bool)
    if table.sheet.separator:
        width, beyond = header_width(table), cells.columns[len(table.binding.header.names)]
        if beyond.null_count < len(wrong):
            for column in (cells.columns[width], beyond):
                wrong |= mask(pc.and_(beyond.is_valid(), pc.not_equal(pc.utf8_trim_whitespace(column), "")))
        if not trims:
            wrong |= mask(cells.columns[width - 1].is_null())
    return wrong


def header_width(table: LogTable) -> int:
    names = table.binding.header.names
    return max(position for position, name in enumerate(names) if name.strip()) + 1


def edge_positions(table: LogTable) -> set[int]:
    """The columns that `misshapen` and `is_trimmed` look at."""
    width = header_width(table)
    return {width - 1, width, len(table.binding.header.names)} if table.sheet.separator else set()


def is_trimmed(table: LogTable, cells: Cells) -> bool:
    """Whether several rows stop short, and none ends in an empty cell that it could have left out too."""
    if not table.sheet.separator:
        return False
    last = cells.columns[header_width(table) - 1]
    return last.null_count >= 3 and not mask(pc.equal(last, "")).any()
