"""Finding the error cells of an xlsx file, and closing up its sparse sheets."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import IO
from xml.etree import ElementTree
from zipfile import ZipFile

from sojourn.pipelines.reading.workbooks.survey import (
    SheetSurvey,
    Surveyed,
    check_area,
    is_dense,
    linked_parts,
    planned,
    rewritten,
)

BOOK = "xl/workbook.xml"
_CELL = re.compile(rb'<(?:\w+:)?c(?=[\s>])(?:[^>]*?\sr="([A-Z]+)(\d+)")?[^>]*(?<!/)>')
_PLACED = re.compile(rb'(<(?:\w+:)?(c|row)(?=\s)[^>]*?\sr=")([A-Z]*)(\d+)("[^>]*>)')
_ERROR = re.compile(rb'c r="([A-Z]+)(\d+)"[^>]* t="e"[^>/]*>.*?v>(#[^<]*)<')
_DIMENSION = re.compile(rb'dimension ref="\w+:([A-Z]+)(\d+)"')
_ROW_END = re.compile(rb".*</(?:\w+:)?row>", re.DOTALL)


def survey(place: str, stream: IO[bytes], archive: ZipFile) -> Surveyed:
    parts, found, contents = linked_parts(archive, "xl/_rels/workbook.xml.rels"), {}, {}
    for position, sheet in enumerate(ElementTree.fromstring(archive.read(BOOK)).iterfind(".//{*}sheet")):
        if part := next((parts.get(value) for key, value in sheet.items() if key.endswith("}id")), None):
            found[position] = _survey_sheet(f"{place} [{sheet.get('name', '')}]", archive, part)
            if found[position].rows:
                contents[part] = _moved(_whole_rows(archive, part), found[position])
    return rewritten(archive, contents) if contents else stream, found


def _whole_rows(archive: ZipFile, part: str) -> Iterator[bytes]:
    """A sheet's XML in blocks that end with a row."""
    rest = b""
    with archive.open(part) as stream:
        while block := stream.read(1 << 20):
            end = len(rest) + rows.end() if (rows := _ROW_END.match(block)) else 0
            rest += block
            yield rest[:end]
            rest = rest[end:]
    yield rest


def _survey_sheet(place: str, archive: ZipFile, part: str) -> SheetSurvey:
    errors: dict[int, list[tuple[int, str]]] = {}
    rows, columns, size = set[bytes](), set[bytes](), archive.getinfo(part).file_size
    with archive.open(part) as stream:
        stated = _DIMENSION.search(stream.read(1 << 16))
    dense = stated and is_dense(int(stated[2]), _column_number(stated[1]), size)
    for block in _whole_rows(archive, part):
        for letters, row, text in _ERROR.findall(block) if b' t="e"' in block else ():
            errors.setdefault(int(row) - 1, []).append((_column_number(letters) - 1, text.decode()))
        if not dense and (cells := _CELL.findall(block)):
            columns.update(letters for letters, _ in cells)
            rows.update(row for _, row in cells)
    used_rows = {int(row) - 1 for row in rows if row}
    used_columns = {_column_number(letters) - 1 for letters in columns if letters}
    if b"" in rows:  # Cells that do not state their place cannot be moved.
        check_area(place, (max(used_rows, default=-1) + 1) * (max(used_columns, default=-1) + 1))
        return SheetSurvey(errors)
    return replace(planned(place, used_rows, used_columns, size), errors=errors)


def _moved(blocks: Iterator[bytes], sheet: SheetSurvey) -> Iterator[bytes]:
    letters = {_column_letters(old + 1): _column_letters(new + 1) for old, new in sheet.columns.items()}

    def move(tag: re.Match[bytes]) -> bytes:
        if tag[0].endswith(b"/>"):
            return b""
        row = sheet.rows.get(int(tag[4]) - 1, 0) + 1
        return b"%b%b%d%b" % (tag[1], letters.get(tag[3], b""), row, tag[5])

    return (_PLACED.sub(move, block) for block in blocks)


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters:
        number = 26 * number + letter - 64
    return number


def _column_letters(number: int) -> bytes:
    return _column_letters((number - 1) // 26) + bytes([65 + (number - 1) % 26]) if number else b""
