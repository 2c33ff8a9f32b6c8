"""What is known of a sheet before it is read, and how a sparse one is closed up.

The workbook reader allocates the whole rectangle around a sheet's cells, so one far-off cell would fill the
memory. Such a sheet is handed to it without its empty rows and columns.
"""

import io
import shutil
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import IO
from xml.etree import ElementTree
from zipfile import ZIP_DEFLATED, ZipFile

from sojourn.pipelines.reading import limits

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
