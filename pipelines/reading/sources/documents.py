"""JSON and JSON Lines. Nested objects become dotted headers, and each list of objects becomes a sheet."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from sojourn.pipelines.reading import limits
from sojourn.pipelines.reading.cells import CHUNK_ROWS, Chunk, Sheet, as_text, pack_rows
from sojourn.pipelines.reading.sources.decoding import Text
from sojourn.schemas.errors import InputError

# Numbers stay as they were written.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)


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
