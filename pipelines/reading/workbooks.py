"""The cells of an Excel or OpenDocument workbook, by calamine, after a survey of each sheet.

The reader allocates the whole rectangle around a sheet's cells, so one far-off cell would fill the memory.
Such a sheet is closed up: it is handed over without its empty rows and columns.
"""

import io
import re
import shutil
import struct
from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from itertools import islice
from typing import IO
from xml.etree import ElementTree
from xml.etree.ElementTree import ParseError
from zipfile import ZIP_DEFLATED, ZipFile

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, PasswordError, SheetTypeEnum

from sojourn.pipelines.reading import limits
from sojourn.pipelines.reading.cells import CHUNK_ROWS, Chunk, Sheet, as_text, pack_rows
from sojourn.schemas.errors import InputError

_SMALL = 200_000
_BYTES_A_CELL = 8


@dataclass
class SheetSurvey:
    """Rows and columns count from 0.

    `errors` has, by row, the column and text of each cell such as #REF!, which the reader would give as
    empty, and so as an order still open. If the sheet was closed up, `rows` and `columns` give the new
    place of each one that is left.
    """

    errors: dict[int, list[tuple[int, str]]] = field(default_factory=dict)
    rows: dict[int, int] = field(default_factory=dict)
    columns: dict[int, int] = field(default_factory=dict)


# The workbook to give to the reader, and the surveys by each sheet's position.
Surveyed = tuple[IO[bytes], dict[int, SheetSurvey]]


def is_dense(rows: int, columns: int, size: int) -> bool:
    """Whether a rectangle of this extent is in proportion to a sheet of `size` bytes."""
    roomy = min(max(_SMALL, size // _BYTES_A_CELL), limits.MAX_WORKBOOK_CELLS)
    return rows * columns <= roomy and columns <= limits.MAX_COLUMNS


def check_area(place: str, cells: int) -> None:
    remedy = "Clear the cells far from the table, or save it as CSV."
    limits.within(place, cells, limits.MAX_WORKBOOK_CELLS, "cells in a sheet", remedy)


def planned(place: str, rows: Collection[int], columns: Collection[int], size: int) -> SheetSurvey:
    """For a sheet with values in these rows and columns: their new places, unless it can stay as it is."""
    if not rows or is_dense(max(rows) + 1, max(columns) + 1, size):
        return SheetSurvey()
    check_area(place, len(rows) * len(columns))
    return SheetSurvey({}, *({old: new for new, old in enumerate(sorted(used))} for used in (rows, columns)))


def linked_parts(archive: ZipFile, links: str) -> dict[str, str]:
    """The members of an Office archive that its workbook links to, by each link's id."""
    members = set(archive.namelist())
    found = ElementTree.fromstring(archive.read(links)) if links in members else ()
    targets = {link.get("Id", ""): link.get("Target", "") for link in found}
    parts = {key: path[1:] if path.startswith("/") else f"xl/{path}" for key, path in targets.items()}
    return {key: part for key, part in parts.items() if part in members}


def rewritten(archive: ZipFile, contents: Mapping[str, Iterable[bytes]]) -> IO[bytes]:
    """A copy of the archive, with these contents for some members."""
    data = io.BytesIO()
    with ZipFile(data, "w", ZIP_DEFLATED, compresslevel=1) as copy:
        for part in dict.fromkeys(archive.namelist()):
            with copy.open(part, "w") as target:
                if part in contents:
                    target.writelines(contents[part])
                else:
                    with archive.open(part) as source:
                        shutil.copyfileobj(source, target)
    return data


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
        stream.seek(0)
        return _survey_xls(place, stream)
    archive = ZipFile(stream)
    limits.check_bytes(place, sum(member.file_size for member in archive.infolist()))
    for member, survey in (
        (_XLSX_BOOK, _survey_xlsx),
        (_XLSB_BOOK, _survey_xlsb),
        (_ODS_CONTENT, _survey_ods),
    ):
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


# xlsx, whose error cells are found too.

_XLSX_BOOK = "xl/workbook.xml"
_CELL = re.compile(rb'<(?:\w+:)?c(?=[\s>])(?:[^>]*?\sr="([A-Z]+)(\d+)")?[^>]*(?<!/)>')
_PLACED = re.compile(rb'(<(?:\w+:)?(c|row)(?=\s)[^>]*?\sr=")([A-Z]*)(\d+)("[^>]*>)')
_ERROR = re.compile(rb'c r="([A-Z]+)(\d+)"[^>]* t="e"[^>/]*>.*?v>(#[^<]*)<')
_DIMENSION = re.compile(rb'dimension ref="\w+:([A-Z]+)(\d+)"')
_ROW_END = re.compile(rb".*</(?:\w+:)?row>", re.DOTALL)


def _survey_xlsx(place: str, stream: IO[bytes], archive: ZipFile) -> Surveyed:
    parts, found, contents = linked_parts(archive, "xl/_rels/workbook.xml.rels"), {}, {}
    for position, sheet in enumerate(
        ElementTree.fromstring(archive.read(_XLSX_BOOK)).iterfind(".//{*}sheet")
    ):
        if part := next((parts.get(value) for key, value in sheet.items() if key.endswith("}id")), None):
            found[position] = _xlsx_sheet(f"{place} [{sheet.get('name', '')}]", archive, part)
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


def _xlsx_sheet(place: str, archive: ZipFile, part: str) -> SheetSurvey:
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


# xlsb, whose records are those of Microsoft's [MS-XLSB].

_XLSB_BOOK = "xl/workbook.bin"
_XLSB_ROW, _END_OF_CELLS, _XLSB_EXTENT, _XLSB_SHEET = 0, 146, 148, 156
# A cell starts with its column, but a short one has none, and stands next to the one before it.
_BLANK, _XLSB_CELLS, _SHORT_CELLS = 1, {*range(1, 12), 62}, range(12, 19)
_NUMBER, _FOUR = struct.Struct("<I"), struct.Struct("<4I")


def _survey_xlsb(place: str, stream: IO[bytes], archive: ZipFile) -> Surveyed:
    """A file that cannot be followed is left as it is, for the reader to take or to refuse."""
    found, contents = {}, {}
    try:
        for position, name, part in _xlsb_parts(archive):
            size = archive.getinfo(part).file_size
            with archive.open(part) as member:
                data = bytearray(member.read(1 << 12))
                stated = next((at for kind, at in _xlsb_records(data) if kind == _XLSB_EXTENT), None)
                _, bottom, _, right = _FOUR.unpack_from(data, stated) if stated else (0, 0, 0, 0)
                if bottom and is_dense(bottom + 1, right + 1, size):
                    continue
                data += member.read()
            if (sheet := _xlsb_sheet(f"{place} [{name}]", data)).rows:
                found[position], contents[part] = sheet, [bytes(data)]
    except (IndexError, struct.error):
        return stream, {}
    return rewritten(archive, contents) if contents else stream, found


def _xlsb_records(data: bytes | bytearray) -> Iterator[tuple[int, int]]:
    """The kind of each record and where its content starts. Kinds and sizes come seven bits to a byte."""
    at = 0
    while at < len(data):
        kind, at = _seven_bits(data, at)
        size, at = _seven_bits(data, at)
        yield kind, at
        at += size


def _seven_bits(data: bytes | bytearray, at: int) -> tuple[int, int]:
    number = shift = 0
    while (byte := data[at]) > 127 and shift < 21:
        number, shift, at = number | (byte & 127) << shift, shift + 7, at + 1
    return number | (byte & 127) << shift, at + 1


def _xlsb_parts(archive: ZipFile) -> Iterator[tuple[int, str, str]]:
    """Each sheet's position, name and member of the archive."""
    parts, data = linked_parts(archive, "xl/_rels/workbook.bin.rels"), archive.read(_XLSB_BOOK)

    def text(at: int) -> tuple[str, int]:
        end = at + 4 + 2 * _NUMBER.unpack_from(data, at)[0]
        return data[at + 4 : end].decode("utf-16-le", "replace"), end

    links = (text(at + 8) for kind, at in _xlsb_records(data) if kind == _XLSB_SHEET)
    for position, (link, end) in enumerate(link for link in links if link[0] in parts):
        yield position, text(end)[0], parts[link]


def _xlsb_sheet(place: str, data: bytearray) -> SheetSurvey:
    """Survey one sheet, and move its cells in `data` if it is sparse."""
    heads, cells, columns = dict[int, int](), dict[int, int](), set[int]()
    head = cell = extent = 0
    column = -1
    for kind, at in _xlsb_records(data):
        if kind in _XLSB_CELLS:
            cell, column = at, _NUMBER.unpack_from(data, at)[0]
        elif kind in _SHORT_CELLS:
            column += 1
        elif kind == _XLSB_ROW:
            head, cell, column = at, 0, -1
        elif kind == _XLSB_EXTENT:
            extent = at
        elif kind == _END_OF_CELLS:
            break
        if head and kind != _BLANK and (kind in _XLSB_CELLS or kind in _SHORT_CELLS):
            heads[head] = _NUMBER.unpack_from(data, head)[0]
            columns.add(column)
            if cell:
                cells[cell] = _NUMBER.unpack_from(data, cell)[0]
    found = planned(place, set(heads.values()), columns.union(cells.values()), len(data))
    if found.rows:
        for places, new in ((heads, found.rows), (cells, found.columns)):
            for at, old in places.items():
                _NUMBER.pack_into(data, at, new[old])
        if extent:
            _FOUR.pack_into(data, extent, 0, len(found.rows) - 1, 0, len(found.columns) - 1)
    return found


# xls, whose records are those of Microsoft's [MS-XLS].

_END, _PASSWORD, _XLS_SHEET, _XLS_EXTENT = 0x000A, 0x002F, 0x0085, 0x0200
# Each of these starts with its row and column. A run of numbers also ends with its last column.
_RUN = 0x00BD
_XLS_CELLS = {0x0006, _RUN, 0x00D6, 0x00FD, 0x0203, 0x0204, 0x0205, 0x027E}
_ONE, _TWO = struct.Struct("<H"), struct.Struct("<HH")


def _survey_xls(place: str, stream: IO[bytes]) -> Surveyed:
    """A file that cannot be followed is left as it is, for the reader to take or to refuse."""
    import olefile

    copy = io.BytesIO(stream.read())
    try:
        container = olefile.OleFileIO(copy, write_mode=True)
        name = "Workbook" if container.exists("Workbook") else "Book"
        if container.get_size(name) > len(copy.getbuffer()):
            return stream, {}
        data = bytearray(container.openstream(name).read())
        found = {
            position: _xls_sheet(f"{place} [sheet {position + 1}]", data, start)
            for position, start in enumerate(_sheet_starts(data))
        }
        if any(sheet.rows for sheet in found.values()):
            container.write_stream(name, bytes(data))
            return copy, found
    except (OSError, IndexError, ValueError, struct.error):
        pass
    return stream, {}


def _xls_records(data: bytearray, at: int) -> Iterator[tuple[int, int, int]]:
    """The kind, place and size of each record's content, up to the end of the part that starts `at`."""
    while at + 4 <= len(data):
        kind, size = _TWO.unpack_from(data, at)
        if kind == _END:
            return
        yield kind, at + 4, size
        at += 4 + size


def _sheet_starts(data: bytearray) -> list[int]:
    records = list(_xls_records(data, 0))
    if any(kind == _PASSWORD for kind, _, _ in records):
        return []
    return [struct.unpack_from("<I", data, at)[0] for kind, at, _ in records if kind == _XLS_SHEET]


def _xls_sheet(place: str, data: bytearray, start: int) -> SheetSurvey:
    """Survey one sheet, and move its cells in `data` if it is sparse."""
    rows, columns, cells, extent = set[int](), set[int](), [], None
    for kind, at, length in _xls_records(data, start):
        if kind == _XLS_EXTENT and extent is None:
            extent = struct.Struct("<IIHH" if length == 14 else "<HHHH"), at
            _, height, _, width = extent[0].unpack_from(data, at)
            if height and is_dense(height, width, len(data)):
                return SheetSurvey()
        elif kind in _XLS_CELLS:
            row, column = _TWO.unpack_from(data, at)
            rows.add(row)
            columns.update(range(column, column + (max(length // 6 - 1, 1) if kind == _RUN else 1)))
            cells.append((at, length if kind == _RUN else 0))
    found = planned(place, rows, columns, len(data))
    for at, run in cells if found.rows else ():
        row, column = _TWO.unpack_from(data, at)
        _TWO.pack_into(data, at, found.rows[row], found.columns[column])
        if run:
            _ONE.pack_into(data, at + run - 2, found.columns[column] + max(run // 6 - 2, 0))
    if extent and found.rows:  # The reader reserves memory for the stated extent.
        extent[0].pack_into(data, extent[1], 0, len(rows), 0, len(columns))
    return found


# OpenDocument, where empty space is a row or a cell repeated.

_ODS_CONTENT = "content.xml"


def _element(name: bytes) -> re.Pattern[bytes]:
    """Matches a whole element, with its name, its attributes and any content as groups."""
    attributes = rb"""(?:[^>"'/]++|"[^"]*+"|'[^']*+')*+"""
    return re.compile(rb"<(table:%b)(?=[\s/>])(%b)(?:/>|>(.*?)</\1\s*>)" % (name, attributes), re.DOTALL)


_ODS_TABLE, _ODS_ROW, _ODS_CELL = map(_element, (b"table", b"table-row", b"(?:covered-)?table-cell"))
_REPEATS = re.compile(rb"""table:number-(?:rows|columns)-repeated\s*=\s*["'](\d{1,9})["']""")
_MANY_REPEATS = re.compile(rb"""-repeated\s*=\s*["']\d\d""")
_VALUE = re.compile(rb"office:(?:\w+-)?value|table:formula")


def _survey_ods(place: str, stream: IO[bytes], archive: ZipFile) -> Surveyed:
    content, found = archive.read(_ODS_CONTENT), dict[int, SheetSurvey]()
    if not _MANY_REPEATS.search(content):
        return stream, found

    def closed_up(table: re.Match[bytes]) -> bytes:
        sheet = found[len(found)] = _ods_sheet(f"{place} [sheet {len(found) + 1}]", table[3] or b"")
        return _with(table, table[2], _kept(table[3], sheet)) if sheet.rows else table[0]

    content = _ODS_TABLE.sub(closed_up, content)
    sparse = any(sheet.rows for sheet in found.values())
    return rewritten(archive, {_ODS_CONTENT: [content]}) if sparse else stream, found


def _spans(kind: re.Pattern[bytes], text: bytes) -> Iterator[tuple[re.Match[bytes], range]]:
    """Each row or cell in `text`, with the places that it stands for."""
    place = 0
    for element in kind.finditer(text):
        repeats = _REPEATS.search(element[2])
        yield element, range(place, place := place + (int(repeats[1]) if repeats else 1))


def _ods_sheet(place: str, table: bytes) -> SheetSurvey:
    rows, spans, values = list[range](), set[range](), 0
    for row, places in _spans(_ODS_ROW, table):
        filled = [span for cell, span in _spans(_ODS_CELL, row[3] or b"") if _VALUE.search(cell[2])]
        if filled:
            check_area(place, values := values + len(places) * sum(map(len, filled)))
            rows.append(places)
            spans.update(filled)
    columns = {column for span in spans for column in span}
    return planned(place, [row for span in rows for row in span], columns, len(table))


def _kept(table: bytes, sheet: SheetSurvey) -> bytes:
    """The rows that have values, each with only the columns in which some row has one."""
    columns, kept = list(sheet.columns), []
    for row, places in _spans(_ODS_ROW, table):
        if places and places[0] in sheet.rows:
            cells = []
            for cell, span in _spans(_ODS_CELL, row[3]):
                if count := bisect_left(columns, span.stop) - bisect_left(columns, span.start):
                    repeats = b'table:number-columns-repeated="%d"' % count
                    cells.append(_with(cell, _REPEATS.sub(repeats, cell[2], count=1), cell[3] or b""))
            kept.append(_with(row, row[2], b"".join(cells)))
    return b"".join(kept)


def _with(element: re.Match[bytes], attributes: bytes, content: bytes) -> bytes:
    return b"<%b%b>%b</%b>" % (element[1], attributes, content, element[1])
