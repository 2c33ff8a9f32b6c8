"""The cells of a workbook, by calamine."""

from bisect import bisect_right
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import islice
from typing import IO
from xml.etree.ElementTree import ParseError
from zipfile import ZipFile

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, PasswordError, SheetTypeEnum

from sojourn.pipelines.reading import limits
from sojourn.pipelines.reading.cells import CHUNK_ROWS, Chunk, Sheet, as_text, pack_rows
from sojourn.pipelines.reading.workbooks import ods, xlsb, xlsx
from sojourn.pipelines.reading.workbooks.survey import SheetSurvey, Surveyed
from sojourn.schemas.errors import InputError


def read_workbook(place: str, stream: IO[bytes]) -> list[Sheet]:
    try:
        stream, found = _surveyed(place, stream)
        stream.seek(0)
        with CalamineWorkbook.from_filelike(stream) as book:
            sheets = (
                (about.name, book.get_sheet_by_name(about.name), found.get(position, SheetSurvey()))
                for position, about in enumerate(book.sheets_metadata)
                if about.typ == SheetTypeEnum.WorkSheet
            )
            return [Sheet(tuple(_chunks(f"{place} [{n}]", sheet, about)), n) for n, sheet, about in sheets]
    except PasswordError:
        raise InputError(f"{place}: the workbook has a password. Save a copy without one.") from None
    except BaseException as error:
        # Some damage makes the reader panic, and pyo3's exception for that cannot be imported.
        if not isinstance(error, CalamineError | ParseError) and type(error).__name__ != "PanicException":
            raise
        raise InputError(f"{place}: the workbook is damaged or cut off ({error}). Save it again.") from None


def _surveyed(place: str, stream: IO[bytes]) -> Surveyed:
    stream.seek(0)
    if stream.read(2) != b"PK":
        from sojourn.pipelines.reading.workbooks import xls

        stream.seek(0)
        return xls.survey(place, stream)
    archive = ZipFile(stream)
    limits.check_bytes(place, sum(member.file_size for member in archive.infolist()))
    for member, survey in ((xlsx.BOOK, xlsx.survey), (xlsb.BOOK, xlsb.survey), (ods.CONTENT, ods.survey)):
        if member in archive.namelist():
            return survey(place, stream, archive)
    return stream, {}


def _chunks(place: str, sheet: CalamineSheet, about: SheetSurvey) -> Iterator[Chunk]:
    limits.check_columns(place, sheet.width)
    rows = _rows(sheet, about)
    while batch := list(islice(rows, CHUNK_ROWS // 4)):
        yield from pack_rows(place, [line for line, _ in batch], [row for _, row in batch])


def _rows(sheet: CalamineSheet, about: SheetSurvey) -> Iterator[tuple[int, list[str]]]:
    """Each row that is not empty, with its line. A cell merged down a column stands in each of its rows."""
    if sheet.start is None:
        return
    numbers = list(about.rows) or range(sheet.total_height + 1)
    left = sheet.start[1]

    def position(column: int) -> int:
        return (about.columns.get(column, -1) if about.columns else column) - left

    merged: dict[int, list[tuple[int, int]]] = {}
    for (top, column), (bottom, _) in sheet.merged_cell_ranges or ():
        for below in numbers[bisect_right(numbers, top) : bisect_right(numbers, bottom)]:
            merged.setdefault(below, []).append((top, position(column)))
    last, above = -1, list[str]()
    for number, values in zip(numbers, sheet.iter_rows(), strict=False):
        if values.count("") == len(values) and number not in about.errors:
            continue
        row = [as_text(_rounded(value)) for value in values]
        for column, text in about.errors.get(number, ()):
            if 0 <= position(column) < len(row):
                row[position(column)] = text
        for top, place in merged.get(number, ()):
            if last >= top and 0 <= place < min(len(row), len(above)):
                row[place] = above[place]
        yield number + 1, row
        last, above = number, row


def _rounded(value: object) -> object:
    """A workbook holds times as fractions of a day, which miss the second by a hair."""
    if isinstance(value, datetime) and value.year < 9999 and not 2000 < value.microsecond < 998_000:
        return (value + timedelta(milliseconds=2)).replace(microsecond=0)
    return value
