"""Opening an export as sheets of text cells. Its first bytes tell the format, since extensions often lie.

Archives, Parquet, DataFrames and JSON are read here. In JSON, nested objects become dotted headers, and each
list of objects becomes a sheet. Nothing here knows what a column means.
"""

from __future__ import annotations

import bz2
import gzip
import io
import json
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from sojourn.pipelines.reading import limits
from sojourn.pipelines.reading.cells import CHUNK_ROWS, Chunk, Sheet, Texts, as_text, pack, pack_rows
from sojourn.pipelines.reading.globs import is_export, is_housekeeping, is_page
from sojourn.pipelines.reading.text_files import (
    Opener,
    Spelling,
    Text,
    find_encoding,
    read_delimited,
    undecodable,
)
from sojourn.pipelines.reading.web_pages import is_markup, read_markup
from sojourn.schemas.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_UNPACKERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ": lzma.open,
    b"BZh": bz2.open,
}
_MAX_PACKINGS = 3
# Numbers stay as they were written.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)


def read_file(place: str, path: Path, spelling: Spelling) -> list[Sheet]:
    """Every sheet of the file, or an InputError if any part of it cannot be read."""
    try:
        sheets = _read(place, lambda: path.open("rb"), spelling, 0)
    except (EOFError, OSError, zipfile.BadZipFile, lzma.LZMAError, zlib.error, NotImplementedError) as error:
        if getattr(error, "errno", None):
            raise  # The system's fault, not the file's.
        raise InputError(f"{place}: the file is damaged or cut off ({error}). Export it again.") from None
    limits.check_rows(place, sum(chunk.rows for sheet in sheets for chunk in sheet.chunks) - 100)
    return sheets


def _read(place: str, opener: Opener, spelling: Spelling, packings: int) -> list[Sheet]:
    limits.within(place, packings, _MAX_PACKINGS, "archives inside each other", "Unpack it.")
    with opener() as stream:
        head = stream.read(8)
    for magic, unpack in _UNPACKERS.items():
        if head.startswith(magic):
            return _read(place, partial(_Unpacked, unpack, opener), spelling, packings + 1)
    if not head.startswith((b"PK\x03\x04", b"PK\x05\x06", b"\xd0\xcf\x11\xe0", b"PAR1\x15")):
        return _read_text(place, opener, spelling)
    with _seekable(place, opener) if packings else opener() as stream:
        if head.startswith(b"PAR1"):
            return [read_parquet(place, stream)]
        if head.startswith(b"PK"):
            archive = zipfile.ZipFile(stream)
            if not {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
                return _read_archive(place, archive, spelling, packings)
        from sojourn.pipelines.reading.workbooks import read_workbook

        return read_workbook(place, stream)


class _Unpacked(io.BufferedReader):
    """An unpacking stream that also closes the stream under it."""

    def __init__(self, unpack: Callable[[IO[bytes]], Any], opener: Opener) -> None:
        self._packed = opener()
        super().__init__(unpack(self._packed))

    def close(self) -> None:
        super().close()
        self._packed.close()


def _seekable(place: str, opener: Opener) -> IO[bytes]:
    size = 0
    with opener() as stream:
        while block := stream.read(1 << 20):
            size += len(block)
            limits.check_bytes(place, size)
    with opener() as stream:
        return io.BytesIO(stream.read())


def _read_archive(place: str, archive: zipfile.ZipFile, spelling: Spelling, packings: int) -> list[Sheet]:
    """The members in the order of their import: by modification time, then name.

    A member that is passed over is a sheet with nothing in it.
    """
    members = [m for m in archive.infolist() if is_export(m.filename.rpartition("/")[2])]
    # Beside other exports, a web page or an XML file is more likely to be a note on them.
    members = [member for member in members if not is_page(member.filename)] or members
    limits.within(place, len(members), limits.MAX_MEMBERS, "files in an archive")
    limits.check_bytes(place, sum(member.file_size for member in members))
    if not members:
        raise InputError(
            f"{place}: the archive holds no CSV, workbook, JSON or Parquet file. Export it again."
        )
    if any(member.flag_bits & 1 for member in members):
        raise InputError(f"{place}: the archive has a password. Unpack it, or pack it without one.")
    others = sorted({m.filename for m in archive.infolist() if m.file_size} - {m.filename for m in members})
    unread = [Sheet((), member=name) for name in others if not is_housekeeping(name)]
    return unread[: limits.MAX_MEMBERS] + [
        replace(sheet, member=f"{member.filename}/{sheet.member}".rstrip("/"))
        for member in sorted(members, key=lambda member: (member.date_time, member.filename))
        if member.file_size
        for sheet in _read(
            f"{place}/{member.filename}", partial(archive.open, member), spelling, packings + 1
        )
    ]


def _read_text(place: str, opener: Opener, spelling: Spelling) -> list[Sheet]:
    text = find_encoding(place, opener, spelling)
    try:
        with text.open() as stream:
            head = stream.read(4096).lstrip()
        if not head and text.size <= 4096:
            raise InputError(f"{place}: the file is empty. Export it again, or remove it.")
        if head.startswith("%PDF"):
            raise InputError(f"{place}: this is a PDF, not a table. Export the log as xlsx or CSV.")
        if is_markup(head):
            return read_markup(place, text, head)
        if re.match(r'\{\s*["}]|\[\s*[\[\]{]', head) or re.search(r"\.(nd)?jsonl?$", place, re.IGNORECASE):
            guess = text.encoding if text.guessed else ""
            return [replace(sheet, guessed_encoding=guess) for sheet in read_json(place, text)]
        return [read_delimited(place, text, spelling.separator)]
    except UnicodeError:
        raise undecodable(place, text) from None


def read_parquet(place: str, stream: IO[bytes]) -> Sheet:
    chunks: list[Chunk] = []
    line, size = 1, 0
    try:
        file = pq.ParquetFile(stream, pre_buffer=False)
        about = file.metadata
        limits.check_rows(place, about.num_rows)
        limits.check_bytes(
            place, sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        )
        for batch in file.iter_batches(CHUNK_ROWS, use_threads=False):
            size += batch.nbytes
            limits.check_bytes(place, size)
            columns = [_texts(column) for column in _flat(pa.table(batch)).columns]
            chunks += pack(place, np.arange(line, line + len(batch)), columns)
            line += len(batch)
    except (pa.ArrowException, OSError) as error:
        if getattr(error, "errno", None) or isinstance(error, MemoryError):
            raise
        raise InputError(f"{place}: the Parquet file is damaged or cut off. Export it again.") from None
    return Sheet(tuple(chunks), header=tuple(_flat(file.schema_arrow.empty_table()).column_names))


def read_frame(place: str, frame: pd.DataFrame) -> Sheet:
    """A row's line is its position, from 1. A named index counts as a column."""
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    chunks: list[Chunk] = []
    for start in range(0, len(frame), CHUNK_ROWS):
        part = frame.iloc[start : start + CHUNK_ROWS]
        columns = [_series_texts(series) for _, series in part.items()]
        chunks += pack(place, np.arange(len(part)) + start + 1, columns)
    return Sheet(tuple(chunks), header=tuple(map(str, frame.columns)))


def _flat(table: Any) -> Any:
    while any(pa.types.is_struct(kind) for kind in table.schema.types):
        table = table.flatten()
    return table


def _series_texts(series: pd.Series[Any]) -> Texts:
    if series.dtype != object:
        return _texts(pa.chunked_array([pa.array(series, from_pandas=True)]))
    # Arrow would force mixed cells into one type, and with it give naive times an offset.
    return pa.array([as_text(value) for value in series.to_numpy(na_value="")], pa.string())


def _texts(column: Any) -> Texts:
    column = column.combine_chunks()
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    kind = column.type
    if pa.types.is_timestamp(kind):
        plain = column.cast(pa.timestamp("us", "UTC" if kind.tz else None), safe=False)
        return plain.cast(pa.string())
    if pa.types.is_duration(kind) or pa.types.is_nested(kind) or pa.types.is_binary(kind):
        return pa.array([as_text(value) for value in column.to_pylist()], pa.string())
    return column.cast(pa.string())


@dataclass
class _Table:
    """A sheet in the making. Its header grows as new keys turn up."""

    place: str
    positions: dict[str, int] = field(default_factory=dict)
    chunks: list[Chunk] = field(default_factory=list)
    rows: list[list[str | None]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    last_line: int = 0

    def add(self, cells: dict[str, str], line: int) -> None:
        if not cells.keys() <= self.positions.keys():
            for key in cells:
                self.positions.setdefault(key, len(self.positions))
            limits.check_columns(self.place, len(self.positions))
        self.last_line = max(line, self.last_line + 1)
        limits.check_rows(self.place, self.last_line)
        self.rows.append([cells.get(key) for key in self.positions])
        self.lines.append(self.last_line)
        if len(self.rows) * len(self.positions) >= 10 * CHUNK_ROWS:
            self.flush()

    def flush(self) -> None:
        try:
            self.chunks += pack_rows(self.place, self.lines, self.rows)
        except UnicodeEncodeError:
            raise InputError(f"{self.place}: a \\u escape is half a character. Export it again.") from None
        self.rows, self.lines = [], []


def read_json(place: str, text: Text) -> list[Sheet]:
    """A row's line is its line in JSON Lines, and its number in its list in a JSON document."""
    tables: dict[str, _Table] = {}
    for line, value in _values(place, text):
        for name, cells in _records(place, value, "", {}, 0):
            if name not in tables:
                limits.within(place, len(tables) + 1, limits.MAX_MEMBERS, "lists of records")
                tables[name] = _Table(place)
            tables[name].add(cells, line)
    for table in tables.values():
        table.flush()
    return [Sheet(tuple(t.chunks), name, header=tuple(t.positions)) for name, t in tables.items()]


def _values(place: str, text: Text) -> Iterator[tuple[int, Any]]:
    with text.open() as stream:
        if _is_one_per_line(stream.read(limits.MAX_LINE)):
            stream.seek(0)
            for number, line in enumerate(iter(lambda: stream.readline(limits.MAX_LINE + 1), ""), 1):
                limits.within(f"{place}, line {number}", len(line), limits.MAX_LINE, "characters in a line")
                if line.strip():
                    yield number, _parse(place, line.rstrip(), number - 1)
        else:
            remedy = "Export it as JSON Lines or CSV."
            limits.within(place, text.size, limits.MAX_DOCUMENT_BYTES, "bytes in a JSON document", remedy)
            stream.seek(0)
            yield 0, _parse(place, stream.read(), 0)


def _is_one_per_line(head: str) -> bool:
    first, _, rest = head.lstrip().partition("\n")
    return first.startswith("{") and first.rstrip().endswith("}") and rest.lstrip().startswith("{")


def _parse(place: str, source: str, lines_before: int) -> Any:
    try:
        return _DECODER.decode(source)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{place}, line {lines_before + error.lineno}: this is not valid JSON ({error.msg}, column "
            f"{error.colno}). If the file is cut off, export it again; else correct it there."
        ) from None
    except RecursionError:
        _check_depth(place, limits.MAX_NESTING + 1)


def _check_depth(place: str, depth: int) -> None:
    limits.within(place, depth, limits.MAX_NESTING, "levels of nesting", "Export a flatter file.")


def _records(
    place: str, value: Any, name: str, inherited: dict[str, str], depth: int
) -> Iterator[tuple[str, dict[str, str]]]:
    """Each object as (sheet, cells). One in a list also has the cells of the list's owner."""
    _check_depth(place, depth)
    if isinstance(value, list):
        for item in value:
            yield from _records(place, item, name, inherited, depth + 1)
    elif isinstance(value, dict):
        cells, lists = dict(inherited), dict[str, Any]()
        _flatten(place, value, "", cells, lists, depth)
        if depth or not lists:
            yield name, cells
        for key, items in lists.items():
            yield from _records(place, items, f"{name}.{key}" if name else key, cells, depth + 1)
    elif value is not None:
        raise InputError(
            f"{place}: expected JSON objects, one for each row, but found {str(value)[:40]!r}. "
            "Export a list of objects, or CSV."
        )


def _flatten(
    place: str, node: dict[str, Any], prefix: str, cells: dict[str, str], lists: dict[str, Any], depth: int
) -> None:
    _check_depth(place, depth)
    for key, value in node.items():
        if isinstance(value, dict):
            _flatten(place, value, f"{prefix}{key}.", cells, lists, depth + 1)
        elif not isinstance(value, list):
            cells[prefix + key] = as_text(value)
        elif all(isinstance(item, dict) for item in value):
            lists[prefix + key] = value
        else:
            cells[prefix + key] = ", ".join(map(as_text, value))
