"""CSV and its relatives. Arrow reads the blocks whose lines are all whole rows, and `csv` the others."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import dropwhile, islice

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv

from sojourn.pipelines.reading import limits
from sojourn.pipelines.reading.cells import Chunk, Sheet, Texts, pack, pack_rows
from sojourn.pipelines.reading.sources.decoding import Text
from sojourn.pipelines.reading.values.words import is_remark
from sojourn.schemas.errors import InputError

_SEPARATORS = "\t;,|"
_ZEROS = "\0" * 4
_HEAD = 1 << 16
_BLOCK = 1 << 23


def read_delimited(place: str, text: Text, separator: str | None) -> Sheet:
    csv.field_size_limit(max(csv.field_size_limit(), limits.MAX_LINE))
    with text.open() as stream:
        reader = _Reader(place, stream, separator)
        chunks = tuple(reader.chunks())
    return Sheet(chunks, separator=reader.separator, guessed_encoding=text.encoding if text.guessed else "")


def _widths(head: str, separator: str) -> Counter[int]:
    """How many rows have each number of cells, leaving out the narrower titles above them."""
    rows = csv.reader(io.StringIO(head), delimiter=separator, skipinitialspace=separator != " ")
    widths = [len(row) for row in islice(rows, 500) if len(row) > 1 and not row[0].startswith("# ")]
    usual = _usual(Counter(widths))
    return Counter(dropwhile(lambda width: width < usual, widths))


def _usual(widths: Counter[int]) -> int:
    return max(widths, key=lambda width: (widths[width], width), default=1)


def _find_separator(head: str) -> str:
    """The one that Excel's hint names, else the one that splits most lines into as many cells."""
    if hint := re.match(r'"?sep=([!#-~\t])"?\s*\n', head, re.IGNORECASE):
        return hint[1]

    def support(mark: str) -> float:
        widths = _widths(head, mark)
        # Two cells may be a decimal comma's doing. Rows of other widths count, but less.
        return (2 * widths.total() + widths[_usual(widths)]) * (1 if _usual(widths) > 2 else 0.3)

    return max(_SEPARATORS, key=support)


def _ends_mid_cell(cells: list[str]) -> bool:
    """Whether a column's last cell is the beginning of a time or a word like the others'."""
    *others, last = cells
    seen = Counter(filter(None, others))
    if not last or last in seen or seen.total() < 5:
        return False
    shapes = {re.sub(r"\d", "9", cell) for cell in seen}
    if len(shapes) == 1 and ":" in min(shapes) and len(last) < len(min(shapes)):
        return min(shapes).startswith(re.sub(r"\d", "9", last)) and len(last) not in (10, 16)
    return any(
        n > 1 and cell.startswith(last) and cell[len(last) - 1 :][:2].isalpha() for cell, n in seen.items()
    )


class _Reader:
    """A pass through one text, which counts lines so that each row knows where it began."""

    def __init__(self, place: str, stream: io.TextIOWrapper, separator: str | None) -> None:
        self.place, self.stream, self.line = place, stream, 0
        self.head = self._block(_HEAD)
        self.separator = separator or _find_separator(self.head)
        widths = _widths(self.head, self.separator)
        self.width = _usual(widths)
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
        zeros = "\0" in block and _ZEROS in block
        if zeros or len(rest) > limits.MAX_LINE:
            line = self.line + block.partition(_ZEROS)[0].count("\n") + 1
            if zeros:
                raise InputError(f"{self.place}, line {line}: the file is damaged here. Export it again.")
            limits.within(f"{self.place}, line {line}", len(rest), limits.MAX_LINE, "characters in a line")
        # Databases let a single NUL into text, and old DOS programs end a file with Ctrl-Z.
        return (block + rest if rest else block.rstrip("\x1a")).replace("\0", "")

    def _whole_rows(self, block: str) -> list[Texts] | None:
        """The columns, if each line of the block is one row of the usual width."""
        if not block.endswith("\n") or ('"' in block and f'{self.separator} "' in block):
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
        if '"' in block and ("\n" in table[-1][-1].as_py() or len(table) != data.count(b"\n")):
            return None
        return [column.combine_chunks() for column in table.columns]

    def _any_rows(self, block: str) -> list[Chunk]:
        pending = io.StringIO(block).readlines()[::-1]
        record: list[str] = []
        reader = self._parser(self._feed(pending, record))
        numbers, rows = list[int](), list[list[str]]()
        while pending:
            record.clear()
            try:
                row = next(reader)
            except csv.Error:
                raise self._unclosed_quote() from None
            if len(record) > 1:
                self._check_quotes(record)
            elif not record[0].endswith("\n"):
                self._check_last(row, rows[-200:])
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

    def _check_last(self, row: list[str], before: list[list[str]]) -> None:
        """A last line without a line break is ordinary, unless it looks unfinished."""
        if is_remark(row) or (before and not any(before[-1])):
            return
        short = len(row) < self.width and not self.ragged
        column = [other[-1] for other in before[1:] if len(other) == len(row)]
        if short or _ends_mid_cell([*column, row[-1]]):
            raise InputError(
                f"{self.place}, line {self.line + 1}: the file stops in the middle of a row. If it is cut "
                "off, export it again; else end the line with a line break."
            )
