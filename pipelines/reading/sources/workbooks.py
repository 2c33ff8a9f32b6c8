"""Excel and OpenDocument workbooks."""

import re
import zipfile
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import islice
from typing import IO

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, PasswordError, SheetTypeEnum

from sojourn.pipelines.reading.sources import limits
from sojourn.pipelines.reading.sources.cells import CHUNK_ROWS, Chunk, Sheet, as_text, pack_rows
from sojourn.schemas.errors import InputError

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]+)(\d+)"[^>/]*>')
_DIMENSION = re.compile(rb'dimension ref="(?:\w+:)?([A-Z]+)(\d+)"')


def read_workbook(place: str, stream: IO[bytes]) -> list[Sheet]:
    if zipfile.is_zipfile(stream):
        _check_size(place, zipfile.ZipFile(stream))
    stream.seek(0)
    try:
        with CalamineWorkbook.from_filelike(stream) as book:
            names = [about.name for about in book.sheets_metadata if about.typ == SheetTypeEnum.WorkSheet]
            return [Sheet(tuple(_chunks(f"{place} [{n}]", book.get_sheet_by_name(n))), n) for n in names]
    except PasswordError:
        raise InputError(f"{place}: the workbook has a password. Save a copy without one.") from None
    except BaseException as error:
        # Some damage makes the reader panic, and pyo3's exception for that cannot be imported.
        if not isinstance(error, CalamineError) and type(error).__name__ != "PanicException":
            raise
        raise InputError(f"{place}: the workbook is damaged or cut off ({error}). Save it again.") from None


def _check_size(place: str, archive: zipfile.ZipFile) -> None:
    """The reader allocates the whole rectangle around a sheet's cells, so one far-off cell can fill memory."""
    limits.check_bytes(place, sum(member.file_size for member in archive.infolist()))
    for name in archive.namelist():
        if not re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
            continue
        with archive.open(name) as stream:
            block = stream.read(4096)
            stated = _DIMENSION.search(block)
            if stated and _column_number(stated[1]) * int(stated[2]) <= limits.MAX_WORKBOOK_CELLS:
                continue
            width = height = 0
            while block:
                if cells := _FILLED_CELL.findall(block):
                    width = max(width, *map(_column_number, {letters for letters, _ in cells}))
                    height = max(height, int(cells[-1][1]))
                remedy = "Clear the cells far from the table, or save it as CSV."
                limits.within(place, width * height, limits.MAX_WORKBOOK_CELLS, "cells in a sheet", remedy)
                block = stream.read(1 << 20)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))


def _chunks(place: str, sheet: CalamineSheet) -> Iterator[Chunk]:
    limits.check_columns(place, sheet.width)
    rows, line = _rows(sheet), 1
    while batch := list(islice(rows, CHUNK_ROWS // 4)):
        yield from pack_rows(place, range(line, line + len(batch)), batch)
        line += len(batch)


def _rows(sheet: CalamineSheet) -> Iterator[list[str]]:
    """Each row from the sheet's first. A cell merged down a column stands in each of its rows."""
    if sheet.start is None:
        return
    left = sheet.start[1]
    merged: dict[int, list[int]] = {}
    for (top, column), (bottom, _) in sheet.merged_cell_ranges or ():
        for below in range(top + 1, min(bottom + 1, sheet.total_height + 1)):
            merged.setdefault(below, []).append(column - left)
    above: list[str] = []
    for number, values in enumerate(sheet.iter_rows()):
        row = [as_text(_rounded(value)) for value in values]
        if any(row):
            for column in merged.get(number, ()):
                if 0 <= column < min(len(row), len(above)):
                    row[column] = above[column]
        yield row
        above = row


def _rounded(value: object) -> object:
    """A workbook holds times as fractions of a day, which miss the second by a hair."""
    if isinstance(value, datetime) and value.year < 9999 and not 2000 < value.microsecond < 998_000:
        return (value + timedelta(milliseconds=2)).replace(microsecond=0)
    return value
