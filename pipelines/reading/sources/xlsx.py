"""What the workbook reader does not tell of an xlsx file: how far its cells reach, and which are errors."""

import re
from collections.abc import Iterator
from xml.etree import ElementTree
from zipfile import ZipFile

from sojourn.pipelines.reading.sources import limits

_CELL = rb'c r="([A-Z]+)(\d+)"'
_FILLED = re.compile(_CELL + rb"[^>/]*>")
_ERROR = re.compile(_CELL + rb'[^>]* t="e"[^>/]*>.*?v>(#[^<]*)<')
_DIMENSION = re.compile(rb'dimension ref="(?:\w+:)?([A-Z]+)(\d+)"')

# By row, the column and text of each cell such as #REF!, counted from 0.
Errors = dict[int, list[tuple[int, str]]]


def survey(place: str, archive: ZipFile) -> dict[str, Errors]:
    """Each sheet's errors, which the reader would give as empty cells, and so as orders still open.

    Raises LimitError for a sheet too large: the reader allocates the whole rectangle around its cells, so
    one far-off cell can fill the memory.
    """
    limits.check_bytes(place, sum(member.file_size for member in archive.infolist()))
    return {name: _survey_sheet(f"{place} [{name}]", archive, part) for name, part in _sheet_parts(archive)}


def _sheet_parts(archive: ZipFile) -> Iterator[tuple[str, str]]:
    parts = set(archive.namelist())
    if not {"xl/workbook.xml", "xl/_rels/workbook.xml.rels"} <= parts:
        return
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        target = next((targets.get(value, "") for key, value in sheet.items() if key.endswith("}id")), "")
        if (part := target[1:] if target.startswith("/") else f"xl/{target}") in parts:
            yield sheet.get("name", ""), part


def _survey_sheet(place: str, archive: ZipFile, part: str) -> Errors:
    errors: Errors = {}
    width = height = 0
    with archive.open(part) as stream:
        block = stream.read(1 << 20)
        stated = _DIMENSION.search(block)
        small = stated and _column_number(stated[1]) * int(stated[2]) <= limits.MAX_WORKBOOK_CELLS
        while block:
            more = stream.read(1 << 20)
            # Blocks overlap, so that a cell on an edge is whole in one of them.
            window = block + more[:4096]
            for letters, row, text in _ERROR.findall(window) if b' t="e"' in window else ():
                errors.setdefault(int(row) - 1, []).append((_column_number(letters) - 1, text.decode()))
            if not small and (cells := _FILLED.findall(window)):
                width = max(width, *map(_column_number, {letters for letters, _ in cells}))
                height = max(height, int(cells[-1][1]))
                remedy = "Clear the cells far from the table, or save it as CSV."
                limits.within(place, width * height, limits.MAX_WORKBOOK_CELLS, "cells in a sheet", remedy)
            block = more
    return errors


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters:
        number = 26 * number + letter - 64
    return number
