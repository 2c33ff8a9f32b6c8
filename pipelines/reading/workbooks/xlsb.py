"""Closing up the sparse sheets of an xlsb file, whose records are those of Microsoft's [MS-XLSB]."""

import struct
from collections.abc import Iterator
from typing import IO
from zipfile import ZipFile

from sojourn.pipelines.reading.workbooks.survey import (
    SheetSurvey,
    Surveyed,
    is_dense,
    linked_parts,
    planned,
    rewritten,
)

BOOK = "xl/workbook.bin"
_ROW, _END_OF_CELLS, _EXTENT, _SHEET = 0, 146, 148, 156
# A cell starts with its column, but a short one has none, and stands next to the one before it.
_BLANK, _CELLS, _SHORT_CELLS = 1, {*range(1, 12), 62}, range(12, 19)
_NUMBER, _FOUR = struct.Struct("<I"), struct.Struct("<4I")


def survey(place: str, stream: IO[bytes], archive: ZipFile) -> Surveyed:
    """A file that cannot be followed is left as it is, for the reader to take or to refuse."""
    found, contents = {}, {}
    try:
        for position, name, part in _sheets(archive):
            size = archive.getinfo(part).file_size
            with archive.open(part) as member:
                data = bytearray(member.read(1 << 12))
                stated = next((at for kind, at in _records(data) if kind == _EXTENT), None)
                _, bottom, _, right = _FOUR.unpack_from(data, stated) if stated else (0, 0, 0, 0)
                if bottom and is_dense(bottom + 1, right + 1, size):
                    continue
                data += member.read()
            if (sheet := _closed_up(f"{place} [{name}]", data)).rows:
                found[position], contents[part] = sheet, [bytes(data)]
    except (IndexError, struct.error):
        return stream, {}
    return rewritten(archive, contents) if contents else stream, found


def _records(data: bytes | bytearray) -> Iterator[tuple[int, int]]:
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


def _sheets(archive: ZipFile) -> Iterator[tuple[int, str, str]]:
    """Each sheet's position, name and member of the archive."""
    parts, data = linked_parts(archive, "xl/_rels/workbook.bin.rels"), archive.read(BOOK)

    def text(at: int) -> tuple[str, int]:
        end = at + 4 + 2 * _NUMBER.unpack_from(data, at)[0]
        return data[at + 4 : end].decode("utf-16-le", "replace"), end

    links = (text(at + 8) for kind, at in _records(data) if kind == _SHEET)
    for position, (link, end) in enumerate(link for link in links if link[0] in parts):
        yield position, text(end)[0], parts[link]


def _closed_up(place: str, data: bytearray) -> SheetSurvey:
    """Survey one sheet, and move its cells in `data` if it is sparse."""
    heads, cells, columns = dict[int, int](), dict[int, int](), set[int]()
    head = cell = extent = 0
    column = -1
    for kind, at in _records(data):
        if kind in _CELLS:
            cell, column = at, _NUMBER.unpack_from(data, at)[0]
        elif kind in _SHORT_CELLS:
            column += 1
        elif kind == _ROW:
            head, cell, column = at, 0, -1
        elif kind == _EXTENT:
            extent = at
        elif kind == _END_OF_CELLS:
            break
        if head and kind != _BLANK and (kind in _CELLS or kind in _SHORT_CELLS):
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
