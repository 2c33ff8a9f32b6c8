"""Closing up the sparse sheets of an OpenDocument file, where empty space is a row or a cell repeated."""

import re
from bisect import bisect_left
from collections.abc import Iterator
from typing import IO
from zipfile import ZipFile

from sojourn.pipelines.reading.workbooks.survey import SheetSurvey, Surveyed, check_area, planned, rewritten

CONTENT = "content.xml"


def _element(name: bytes) -> re.Pattern[bytes]:
    """Matches a whole element, with its name, its attributes and any content as groups."""
    attributes = rb"""(?:[^>"'/]++|"[^"]*+"|'[^']*+')*+"""
    return re.compile(rb"<(table:%b)(?=[\s/>])(%b)(?:/>|>(.*?)</\1\s*>)" % (name, attributes), re.DOTALL)


_TABLE, _ROW, _CELL = map(_element, (b"table", b"table-row", b"(?:covered-)?table-cell"))
_REPEATS = re.compile(rb"""table:number-(?:rows|columns)-repeated\s*=\s*["'](\d{1,9})["']""")
_MANY_REPEATS = re.compile(rb"""-repeated\s*=\s*["']\d\d""")
_VALUE = re.compile(rb"office:(?:\w+-)?value|table:formula")


def survey(place: str, stream: IO[bytes], archive: ZipFile) -> Surveyed:
    content, found = archive.read(CONTENT), dict[int, SheetSurvey]()
    if not _MANY_REPEATS.search(content):
        return stream, found

    def closed_up(table: re.Match[bytes]) -> bytes:
        sheet = found[len(found)] = _survey_sheet(f"{place} [sheet {len(found) + 1}]", table[3] or b"")
        return _with(table, table[2], _kept(table[3], sheet)) if sheet.rows else table[0]

    content = _TABLE.sub(closed_up, content)
    sparse = any(sheet.rows for sheet in found.values())
    return rewritten(archive, {CONTENT: [content]}) if sparse else stream, found


def _spans(kind: re.Pattern[bytes], text: bytes) -> Iterator[tuple[re.Match[bytes], range]]:
    """Each row or cell in `text`, with the places that it stands for."""
    place = 0
    for element in kind.finditer(text):
        repeats = _REPEATS.search(element[2])
        yield element, range(place, place := place + (int(repeats[1]) if repeats else 1))


def _survey_sheet(place: str, table: bytes) -> SheetSurvey:
    rows, spans, values = list[range](), set[range](), 0
    for row, places in _spans(_ROW, table):
        filled = [span for cell, span in _spans(_CELL, row[3] or b"") if _VALUE.search(cell[2])]
        if filled:
            check_area(place, values := values + len(places) * sum(map(len, filled)))
            rows.append(places)
            spans.update(filled)
    columns = {column for span in spans for column in span}
    return planned(place, [row for span in rows for row in span], columns, len(table))


def _kept(table: bytes, sheet: SheetSurvey) -> bytes:
    """The rows that have values, each with only the columns in which some row has one."""
    columns, kept = list(sheet.columns), []
    for row, places in _spans(_ROW, table):
        if places and places[0] in sheet.rows:
            cells = []
            for cell, span in _spans(_CELL, row[3]):
                if count := bisect_left(columns, span.stop) - bisect_left(columns, span.start):
                    repeats = b'table:number-columns-repeated="%d"' % count
                    cells.append(_with(cell, _REPEATS.sub(repeats, cell[2], count=1), cell[3] or b""))
            kept.append(_with(row, row[2], b"".join(cells)))
    return b"".join(kept)


def _with(element: re.Match[bytes], attributes: bytes, content: bytes) -> bytes:
    return b"<%b%b>%b</%b>" % (element[1], attributes, content, element[1])
