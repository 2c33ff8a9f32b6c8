"""Exports that say they are one page of several: replies of web services, and printed lists."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pyarrow.compute as pc

from sojourn.pipelines.reading.sheets.exports import Export
from sojourn.pipelines.reading.sheets.table_bounds import LogTable
from sojourn.pipelines.reading.values.words import is_nothing, key, matcher, squashed
from sojourn.schemas.results.common import Notice

# The ends of the keys with which Maximo, OData, ArcGIS and other services describe a page.
_NEXT = re.compile(r"next(page|link|cursor|records)?(href|url|uri|token|rdfresource)?$")
_MORE = re.compile(r"(hasmore|hasnext(page)?|exceededtransferlimit)$")
_PAGE = re.compile(r"(^|current|info|meta|pagination|paging)page(num|number|no)?$")
_PAGES = re.compile(r"(totalpages|pagecount|pages|lastpage)$")
_ROWS = re.compile(r"(total(count|records|results|items|elements|rows|size)?|count|nhits)$")
_PRINTED = r"(?i)^\W*(?:page|seite|p[aá]gina)\s*(\d{1,6})\s*(?:of|von|de|sur|di|van|/)\s*(\d{1,6})\W*$"
_is_true = matcher([True])


@dataclass(frozen=True)
class _Page:
    """What one sheet says of its place among others. `total` and `pages` are 0 where it does not say."""

    rows: int
    numbers: frozenset[int] = frozenset()
    pages: int = 0
    total: int = 0
    next_link: str = ""

    @property
    def is_partial(self) -> bool:
        return bool(self.next_link) or self.total > self.rows or self.pages > max(len(self.numbers), 1)

    def __str__(self) -> str:
        if self.pages > 1 and self.numbers:
            return f"is page {', '.join(map(str, sorted(self.numbers)[:9]))} of {self.pages:,}"
        if self.total > self.rows:
            return f"has {self.rows:,} of {self.total:,} records"
        return "has a next page"


def partial_exports(tables: Sequence[tuple[Export, LogTable]]) -> Iterator[Notice]:
    """A warning if one of a log's sheets is a page whose fellows are not all in the log. Earliest first."""
    pages = [_reply(table) or (None if export.overwritten else _printed(table)) for export, table in tables]
    for index, ((export, table), page) in enumerate(zip(tables, pages, strict=True)):
        if page and page.is_partial and not export.overwritten and not _is_complete(page, pages, index):
            yield Notice(
                code="partial-export",
                serious=True,
                message=f"{table.place} says that it {page}, and the log does not have all the other pages, "
                "so failures are missing from the figures. Export without paging, or save every page in one "
                "folder and make that the log's `path`.",
            )
            return


def _is_complete(page: _Page, pages: Sequence[_Page | None], index: int) -> bool:
    fellows = {other for other in pages if other and (other.total, other.pages) == (page.total, page.pages)}
    if page.pages and page.numbers:
        return len({number for other in fellows for number in other.numbers}) >= page.pages
    if page.total:
        # Pages without a number or a link can be told apart only by their files.
        counted = fellows if page.numbers or page.next_link else [p for p in pages if p and p in fellows]
        return sum(other.rows for other in counted) >= page.total
    return any(other and not other.next_link for other in pages[index + 1 :])


def _reply(table: LogTable) -> _Page | None:
    """The object that holds a JSON list gives each of its rows the same first cells."""
    sheet = table.sheet
    if sheet.header is None or not sheet.name or not sheet.chunks:
        return None
    own = min(table.binding.positions)
    cells = sheet.chunks[0].read(range(own))
    said = {
        squashed(sheet.header[position]): values[0].as_py()
        for position in range(own)
        if len(values := cells.text(position).unique()) == 1
    }

    def number(pattern: re.Pattern[str]) -> int | None:
        found = (text for name, text in said.items() if pattern.search(name))
        return next((int(text) for text in found if re.fullmatch(r"[0-9]{1,12}", text)), None)

    links = [
        text
        for name, text in said.items()
        if (_NEXT.search(name) and not is_nothing(text) and key(text) not in ("false", "0", "-1"))
        or (_MORE.search(name) and _is_true(key(text)))
    ]
    page, rows = number(_PAGE), sum(chunk.rows for chunk in sheet.chunks)
    numbers = frozenset(() if page is None else (page,))
    return _Page(rows, numbers, number(_PAGES) or 0, number(_ROWS) or 0, links[0] if links else "")


def _printed(table: LogTable) -> _Page | None:
    """A printed list has "Page 1 of 4" above its header or below its last row."""
    chunks = table.sheet.chunks
    if table.sheet.header is not None or not chunks:
        return None
    edges = [cell for row in table.binding.header.above for cell in row]
    edges += [cell or "" for column in chunks[-1].read().columns.values() for cell in column[-3:].to_pylist()]
    if not any(re.match(_PRINTED, cell) for cell in edges):
        return None
    marks = [
        found
        for chunk in chunks
        for column in chunk.read().columns.values()
        for cell in column.filter(pc.match_substring_regex(column, _PRINTED)).to_pylist()
        if (found := re.match(_PRINTED, cell))
    ]
    pages = max((int(mark[2]) for mark in marks), default=0)
    return _Page(0, frozenset(int(mark[1]) for mark in marks), pages)
