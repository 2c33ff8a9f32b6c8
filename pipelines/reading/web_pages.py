"""Tables in markup, which many systems hand out as spreadsheets: HTML, MHTML and Excel 2003 XML."""

import email
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from html.parser import HTMLParser
from xml.etree import ElementTree

from sojourn.pipelines.reading import limits
from sojourn.pipelines.reading.cells import CHUNK_ROWS, Chunk, Sheet, pack_rows
from sojourn.pipelines.reading.text_files import Spelling, Text, find_encoding
from sojourn.schemas.errors import InputError

_MIME = re.compile(r"(?:[\w-]+:.*\n(?:[ \t].*\n)*)*?mime-version:", re.IGNORECASE)
_MARKUP = re.compile(r"<(!doctype|!--|\?xml|(html|head|meta|body|style|div|table|workbook)\b)", re.IGNORECASE)
_CHARSET = re.compile(r"""(?:charset|encoding)\s*=\s*["']?([\w-]+)""", re.IGNORECASE)
_SPREADSHEET = "urn:schemas-microsoft-com:office:spreadsheet"


def is_markup(head: str) -> bool:
    return bool(_MARKUP.match(head) or _MIME.match(head))


def read_markup(place: str, text: Text, head: str) -> list[Sheet]:
    """A sheet for each table. A row's line is its number in its table."""
    limits.within(place, text.size, limits.MAX_DOCUMENT_BYTES, "bytes in a web page", "Export it as CSV.")
    if _MIME.match(head):
        sheets = [sheet for page in _mime_pages(place, text) for sheet in _html_tables(place, page)]
    elif _SPREADSHEET in head and re.search(r"<(\w+:)?Workbook\b", head):
        return _xml_worksheets(place, text)
    else:
        declared = _CHARSET.search(head) if text.guessed else None
        sheets = _html_tables(place, _declared(text, declared[1] if declared else None))
    if not sheets:
        raise InputError(
            f"{place}: this web page or XML file holds no table. If Excel opens it, save it from there as "
            "xlsx or CSV."
        )
    return [replace(s, name=f"Table {n}") for n, s in enumerate(sheets, 1)] if sheets[1:] else sheets


def _declared(text: Text, charset: str | None) -> Text:
    """The text in the code page that it declares, if it is not UTF-8 and can be read so."""
    if not (text.guessed and charset):
        return text
    try:
        with text.opener() as stream:
            stream.read().decode(charset)
    except (LookupError, UnicodeError):
        return text
    # As in browsers: pages that declare Latin-1 are written in its Windows superset.
    return replace(text, encoding="cp1252" if charset.lower() == "iso-8859-1" else charset, guessed=False)


def _mime_pages(place: str, text: Text) -> Iterator[Text]:
    with text.opener() as stream:
        message = email.message_from_bytes(stream.read().removeprefix(b"\xef\xbb\xbf").lstrip())
    for part in message.walk():
        if part.get_content_type() == "text/html" and isinstance(
            page := part.get_payload(decode=True), bytes
        ):
            found = find_encoding(place, partial(io.BytesIO, page), Spelling())
            yield _declared(found, part.get_content_charset())


@dataclass
class _Grid:
    """A table in the making. A cell that spans rows stands in each; one that spans columns, in the first."""

    place: str
    chunks: list[Chunk] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    line: int = 0
    row: list[str] | None = None
    hanging: dict[int, tuple[int, str]] = field(default_factory=dict)

    def start_row(self, line: int = 0) -> None:
        self.end_row()
        self.line, self.row = line or self.line + 1, []

    def add(self, text: str, down: int = 1, across: int = 1, column: int = 0) -> None:
        """`column` counts from 1, and 0 is the next."""
        if self.row is None:
            self.start_row()
        assert self.row is not None
        limits.check_columns(self.place, max(column, len(self.row)) + across - 1)
        self._fill(self.row, column - 1)
        if down > 1:
            self.hanging[len(self.row)] = (self.line + down - 1, text)
        self.row += [text, *[""] * (across - 1)]

    def _fill(self, row: list[str], width: int) -> None:
        while (above := self.hanging.get(len(row), (0, "")))[0] >= self.line or len(row) < width:
            row.append(above[1] if above[0] >= self.line else "")

    def end_row(self) -> None:
        if self.row:
            self._fill(self.row, 0)
            self.rows.append(self.row)
            self.lines.append(self.line)
        self.row = None
        if len(self.rows) >= CHUNK_ROWS // 4:
            self.packed()

    def packed(self) -> tuple[Chunk, ...]:
        width = max(map(len, self.rows), default=0)
        self.chunks += pack_rows(self.place, self.lines, [r + [""] * (width - len(r)) for r in self.rows])
        self.rows, self.lines = [], []
        return tuple(self.chunks)


def _count(text: str | None, default: int) -> int:
    return max(int(text), default) if text and text.isascii() and text.isdigit() else default


@dataclass
class _OpenTable:
    grid: _Grid
    cell: list[str] | None = None
    spans: tuple[int, int] = (1, 1)

    def end_cell(self) -> None:
        if self.cell is not None:
            self.grid.add(" ".join("".join(self.cell).split()), *self.spans)
        self.cell = None


class _TableParser(HTMLParser):
    """HTML lets a page leave out the end tags of rows and cells. A table inside a table is one of its own."""

    def __init__(self, place: str) -> None:
        super().__init__()
        self.place = place
        self.open: list[_OpenTable] = []
        self.done: list[tuple[Chunk, ...]] = []
        self.ended = self.hidden = False

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self.hidden = tag in ("script", "style")
        if tag == "table":
            limits.within(self.place, len(self.open) + 1, limits.MAX_NESTING, "tables inside each other")
            limits.within(self.place, len(self.done) + 1, limits.MAX_MEMBERS, "tables")
            self.open.append(_OpenTable(_Grid(self.place)))
        elif self.open and tag in ("tr", "td", "th"):
            table, stated = self.open[-1], dict(attrs)
            table.end_cell()
            if tag == "tr":
                table.grid.start_row()
            else:
                table.cell = []
                table.spans = _count(stated.get("rowspan"), 1), _count(stated.get("colspan"), 1)
        elif tag in ("br", "p", "div", "li"):
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        self.hidden = False
        self.ended |= tag in ("body", "html")
        if self.open and tag in ("table", "tr", "td", "th"):
            self.open[-1].end_cell()
            if tag == "table":
                self.end_table()

    def handle_data(self, data: str) -> None:
        if self.open and not self.hidden and (cell := self.open[-1].cell) is not None:
            cell.append(data)

    def end_table(self) -> None:
        table = self.open.pop()
        table.end_cell()
        table.grid.end_row()
        if chunks := table.grid.packed():
            self.done.append(chunks)


def _html_tables(place: str, text: Text) -> list[Sheet]:
    parser = _TableParser(place)
    with text.open() as stream:
        while block := stream.read(1 << 20):
            parser.feed(block)
    parser.close()
    if parser.open and not parser.ended:
        raise InputError(f"{place}: the file stops in the middle of a table. Export it again.")
    while parser.open:
        parser.end_table()
    return [Sheet(chunks, guessed_encoding=text.encoding if text.guessed else "") for chunks in parser.done]


def _xml_worksheets(place: str, text: Text) -> list[Sheet]:
    def stated(element: ElementTree.Element, name: str) -> int:
        return _count(element.get(f"{{{_SPREADSHEET}}}{name}"), 0)

    sheets, grid = [], _Grid(place)
    try:
        with text.open() as stream:
            for _, element in ElementTree.iterparse(stream):
                if element.tag == f"{{{_SPREADSHEET}}}Row":
                    grid.start_row(stated(element, "Index"))
                    for cell in element.iterfind("{*}Cell"):
                        data = cell.find("{*}Data")
                        value = "" if data is None else "".join(data.itertext())
                        # A time of day is written on the day before the calendar's first.
                        value = value.removeprefix("1899-12-31T")
                        spans = stated(cell, "MergeDown") + 1, stated(cell, "MergeAcross") + 1
                        grid.add(value, *spans, stated(cell, "Index"))
                    grid.end_row()
                    element.clear()
                elif element.tag == f"{{{_SPREADSHEET}}}Worksheet":
                    sheets.append(Sheet(grid.packed(), element.get(f"{{{_SPREADSHEET}}}Name", "")))
                    grid = _Grid(place)
    except ElementTree.ParseError as error:
        raise InputError(f"{place}: the workbook is damaged or cut off ({error}). Save it again.") from None
    return sheets
