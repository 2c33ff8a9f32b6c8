"""Closing up the sparse sheets of an xls file, whose records are those of Microsoft's [MS-XLS]."""

import io
import struct
from collections.abc import Iterator
from typing import IO

import olefile

from sojourn.pipelines.reading.workbooks.survey import SheetSurvey, Surveyed, is_dense, planned

_END, _PASSWORD, _SHEET, _EXTENT = 0x000A, 0x002F, 0x0085, 0x0200
# Each of these starts with its row and column. A run of numbers also ends with its last column.
_RUN = 0x00BD
_CELLS = {0x0006, _RUN, 0x00D6, 0x00FD, 0x0203, 0x0204, 0x0205, 0x027E}
_ONE, _TWO = struct.Struct("<H"), struct.Struct("<HH")


def survey(place: str, stream: IO[bytes]) -> Surveyed:
    """A file that cannot be followed is left as it is, for the reader to take or to refuse."""
    copy = io.BytesIO(stream.read())
    try:
        container = olefile.OleFileIO(copy, write_mode=True)
        name = "Workbook" if container.exists("Workbook") else "Book"
        if container.get_size(name) > len(copy.getbuffer()):
            return stream, {}
        data = bytearray(container.openstream(name).read())
        found = {
            position: _closed_up(f"{place} [sheet {position + 1}]", data, start)
            for position, start in enumerate(_sheet_starts(data))
        }
        if any(sheet.rows for sheet in found.values()):
            container.write_stream(name, bytes(data))
            return copy, found
    except (OSError, IndexError, ValueError, struct.error):
        pass
    return stream, {}


def _records(data: bytearray, at: int) -> Iterator[tuple[int, int, int]]:
    """The kind, place and size of each record's content, up to the end of the part that starts `at`."""
    while at + 4 <= len(data):
        kind, size = _TWO.unpack_from(data, at)
        if kind == _END:
            return
        yield kind, at + 4, size
        at += 4 + size


def _sheet_starts(data: bytearray) -> list[int]:
    records = list(_records(data, 0))
    if any(kind == _PASSWORD for kind, _, _ in records):
        return []
    return [struct.unpack_from("<I", data, at)[0] for kind, at, _ in records if kind == _SHEET]


def _closed_up(place: str, data: bytearray, start: int) -> SheetSurvey:
    """Survey one sheet, and move its cells in `data` if it is sparse."""
    rows, columns, cells, extent = set[int](), set[int](), [], None
    for kind, at, length in _records(data, start):
        if kind == _EXTENT and extent is None:
            extent = struct.Struct("<IIHH" if length == 14 else "<HHHH"), at
            _, height, _, width = extent[0].unpack_from(data, at)
            if height and is_dense(height, width, len(data)):
                return SheetSurvey()
        elif kind in _CELLS:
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
