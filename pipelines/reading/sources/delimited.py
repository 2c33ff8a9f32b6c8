"""CSV and its relatives. Arrow reads the blocks whose lines are all whole rows, and `csv` the others."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv

from sojourn.pipelines.reading.sources import limits
from sojourn.pipelines.reading.sources.cells import Chunk, Sheet, Texts, pack, pack_rows
from sojourn.pipelines.reading.sources.decoding import Text
from sojourn.pipelines.reading.values.words import is_remark
from sojourn.schemas.errors import InputError

_SEPARATORS = "\t;,|"
_HEAD = 1 << 16
_BLOCK = 1 << 23


def read_delimited(place: str, text: Text, separator: str | None) -> Sheet:
    csv.field_size_limit(max(csv.field_size_limit(), limits.MAX_LINE))
    with text.open() as stream:
        reader = _Reader(place, stream, separator)
        chunks = tuple(reader.chunks())
    return Sheet(chunks, separator=reader.separator, guessed_encoding=text.encoding if text.guessed else "")


def _widths(head: str, separator: str) -> Counter[int]:
    rows = csv.reader(io.StringIO(head), delimiter=separator, skipinitialspace=separator != " ")
    return Counter(len(row) for row in islice(rows, 500) if len(row) > 1 and not row[0].startswith("# "))


def _find_separator(head: str) -> str:
    """The one that Excel's hint names, else the one that splits most lines into as many cells."""
    if hint := re.match(r'"?sep=(.)"?\s*\n', head, re.IGNORECASE):
        return hint[1]
    agreeing = {}
    for mark in _SEPARATORS:
        widths = _widths(head, mark)
        # Rows that leave out empty cells at their end still speak for their separator.
        agreeing[mark] = widths.total() + max(widths.values(), default=0) / 2
    return max(agreeing, key=agreeing.__getitem__)


class _Reader:
    """A pass through one text, which counts lines so that each row knows where it began."""

    def __init__(self, place: str, stream: io.TextIOWrapper, separator: str | None) -> None:
        self.place, self.stream, self.line = place, stream, 0
        self.head = self._block(_HEAD)
        self.separator = separator or _find_separator(self.head)
        widths = _widths(self.head, self.separator)
        self.width = max(widths, key=lambda width: (widths[width], width), default=1)
        self.widest = max(widths, default=1)
        self.ragged = sum(count for width, count in widths.items() if width < self.width) * 5 > widths.total()
        limits.check_columns(place, self.widest)

    def chunks(self) -> Iterator[Chunk]:
        block, size = self.head, 0
        while block:
            if columns := self._whole_rows(block):
                first, self.line = self.line + 1, self.line + len(columns[0])
                yield from pack(self.place, np.arange(first, self.line + 1), columns)
            else:
                yield from self._any_rows(block)
            # A file that grows at its end repeats all its blocks but the last, so that one is kept small.
            size += len(block)
            block = self._block(min(max(size // 2, _HEAD), _BLOCK))

    def _block(self, size: int) -> str:
        block = self.stream.read(size)
        rest = self.stream.readline(limits.MAX_LINE + 1)
        if len(rest) > limits.MAX_LINE or "\0" in block:
            line = self.line + block.partition("\0")[0].count("\n") + 1
            if "\0" in block:
                raise InputError(f"{self.place}, line {line}: the file is damaged here. Export it again.")
            limits.within(f"{self.place}, line {line}", len(rest), limits.MAX_LINE, "characters in a line")
        # Old DOS programs end a file with Ctrl-Z.
        return block + rest if rest else block.rstrip("\x1a")

    def _whole_rows(self, block: str) -> list[Texts] | None:
        """The columns, if each line of the block is one row of the usual width."""
        if '"' in block and f'{self.separator} "' in block:
            return None
        data, names = block.encode(), [str(i) for i in range(self.width)]
        try:
            table = arrow_csv.read_csv(
                pa.BufferReader(data),
                arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
                arrow_csv.ParseOptions(
                    delimiter=self.separator, newlines_in_values=True, ignore_empty_lines=False
                ),
                arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
            )
        except pa.ArrowInvalid:
            return None
        if '"' in block:
            closed = block.endswith("\n") and "\n" not in table[-1][-1].as_py()
            if not closed or len(table) != data.count(b"\n"):
                return None
        return [column.combine_chunks() for column in table.columns]

    def _any_rows(self, block: str) -> list[Chunk]:
        pending = io.StringIO(block).readlines()[::-1]
        record: list[str] = []
        reader = self._parser(self._feed(pending, record))
        numbers, rows = [], []
        while pending:
            record.clear()
            try:
                row = next(reader)
            except csv.Error:
                raise self._unclosed_quote() from None
            if len(record) > 1:
                self._check_quotes(record)
            elif not record[0].endswith("\n"):
                self._check_last(row, rows[-1] if rows else None)
            if len(row) > self.widest:
                row[self.widest :] = [self.separator.join(row[self.widest :]).rstrip(self.separator)]
            numbers.append(self.line + 1)
            rows.append(row)
            self.line += len(record)
        return pack_rows(self.place, numbers, rows)

    def _parser(self, lines: Iterator[str], strict: bool = False) -> Iterator[list[str]]:
        return csv.reader(
            lines, delimiter=self.separator, skipinitialspace=self.separator != " ", strict=strict
        )

    def _feed(self, pending: list[str], record: list[str]) -> Iterator[str]:
        """The block's lines, and then as many more as its last row needs. Each is noted in `record`."""
        while line := pending.pop() if pending else self.stream.readline(limits.MAX_LINE):
            record.append(line)
            yield line
        raise self._unclosed_quote()

    def _check_quotes(self, record: list[str]) -> None:
        """A stray quote swallows the rows after it, up to the next quote, which then stands out of place."""
        try:
            next(self._parser(iter(record), strict=True))
        except csv.Error:
            raise self._unclosed_quote() from None

    def _unclosed_quote(self) -> InputError:
        return InputError(
            f"{self.place}, line {self.line + 1}: a quote opens here and is not closed. If the file is cut "
            "off, export it again; else close the quote or remove it."
        )

    def _check_last(self, row: list[str], before: list[str] | None) -> None:
        after_gap = before is not None and not any(before)
        if len(row) < self.width and not (
            self.ragged or after_gap or not "".join(row).strip() or is_remark(row)
        ):
            raise InputError(
                f"{self.place}, line {self.line + 1}: the file stops in the middle of a row, after {len(row)} "
                f"of {self.width} cells. If it is cut off, export it again; else end the line with a line break."
            )
