"""Excel and OpenDocument workbooks."""

import zipfile
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import islice
from typing import IO
from xml.etree.ElementTree import ParseError

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, PasswordError, SheetTypeEnum

from sojourn.pipelines.reading.sources import limits
from sojourn.pipelines.reading.sources.cells import CHUNK_ROWS, Chunk, Sheet, as_text, pack_rows
from sojourn.pipelines.reading.sources.xlsx import Errors, survey
from sojourn.schemas.errors import InputError


def read_workbook(place: str, stream: IO[bytes]) -> list[Sheet]:
    try:
        stream.seek(0)
        errors = survey(place, zipfile.ZipFile(stream)) if stream.read(2) == b"PK" else {}
        stream.seek(0)
        with CalamineWorkbook.from_filelike(stream) as book:
            names = [about.name for about in book.sheets_metadata if about.typ == SheetTypeEnum.WorkSheet]
            return [
                Sheet(tuple(_chunks(f"{place} [{n}]", book.get_sheet_by_name(n), errors.get(n, {}))), n)
                for n in names
            ]
    except PasswordError:
        raise InputError(f"{place}: the workbook has a password. Save a copy without one.") from None
    except BaseException as error:
        # Some damage makes the reader panic, and pyo3's exception for that cannot be imported.
        if not isinstance(error, CalamineError | ParseError) and type(error).__name__ != "PanicException":
            raise
        raise InputError(f"{place}: the workbook is damaged or cut off ({error}). Save it again.") from None


def _chunks(place: str, sheet: CalamineSheet, errors: Errors) -> Iterator[Chunk]:
    limits.check_columns(place, sheet.width)
    rows, line = _rows(sheet, errors), 1
    while batch := list(islice(rows, CHUNK_ROWS // 4)):
        yield from pack_rows(place, range(line, line + len(batch)), batch)
        line += len(batch)


def _rows(sheet: CalamineSheet, errors: Errors) -> Iterator[list[str]]:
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
        for column, text in errors.get(number, ()):
            if 0 <= column - left < len(row):
                row[column - left] = text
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
