"""Parsing a column by its shapes, where `31/01/2024` has the shape `99/99/9999`.

A million cells have a handful of shapes. A regular expression reads each shape once, and numpy then takes the
digits of all its cells from the places that it found.
"""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from sojourn.pipelines.reading.cells import Texts, mask
from sojourn.schemas.helpers.arrays import Ints

_TO_SHAPE = bytes.maketrans(b"012345678" + bytes(range(65, 91)), b"9" * 9 + bytes(range(97, 123)))
_SIGNS = str.maketrans(
    dict.fromkeys("−–—‐年月", "-") | dict.fromkeys("日\ufeff\u200e\u200f", " ") | {"’": "'"}
)


@dataclass(frozen=True)
class Shape:
    """The cells at `rows` of a column, which all have the shape `text`."""

    text: str
    rows: Ints
    column: Texts

    @cached_property
    def cells(self) -> Texts:
        return self.column if len(self.rows) == len(self.column) else self.column.take(self.rows)

    @cached_property
    def _bytes(self) -> NDArray[np.uint8]:
        _, offsets, data = self.cells.buffers()
        start = np.frombuffer(offsets, np.int32)[self.cells.offset]
        return np.frombuffer(data, np.uint8, len(self.rows) * len(self.text), start).reshape(
            len(self.rows), -1
        )

    def digits(self, start: int, stop: int) -> Ints:
        """The number that the digits among these places make, for up to 18 digits."""
        total = np.zeros(len(self.rows), np.int64)
        for place in range(start, stop):
            if self.text[place] == "9":
                total *= 10
                total += self._bytes[:, place] - 48
        return total

    def number(self, match: re.Match[str], group: str) -> Ints:
        """A group of the match on `text`, as a number; 0 if it took no part."""
        return self.digits(*match.span(group))


def shapes(column: Texts) -> Iterator[Shape]:
    """The column, which has no nulls, by shape. Letters are in lower case and without accents."""
    if not len(column):
        return
    column = _plain(column)
    _, offsets, data = column.buffers()
    masked = pa.py_buffer((data.to_pybytes() if data else b"").translate(_TO_SHAPE))
    encoded = pa.StringArray.from_buffers(
        len(column), offsets, masked, offset=column.offset
    ).dictionary_encode()
    codes = encoded.indices.to_numpy()
    order = np.argsort(codes.astype(np.min_scalar_type(len(encoded.dictionary))), kind="stable")
    groups = np.split(order, np.cumsum(np.bincount(codes))[:-1])
    for text, rows in zip(encoded.dictionary.to_pylist(), groups, strict=True):
        yield Shape(text, rows, column)


def _plain(column: Texts) -> Texts:
    foreign = pc.invert(pc.string_is_ascii(column))
    if not mask(foreign).any():
        return column
    distinct = column.filter(foreign).dictionary_encode()
    plain = pa.array([_ascii(text) for text in distinct.dictionary.to_pylist()], pa.string())
    return pc.replace_with_mask(column, foreign, plain.take(distinct.indices))


def _ascii(text: str) -> str:
    """One byte for each character. Any currency sign becomes $, and what has no likeness ~."""
    letters = unicodedata.normalize("NFKD", text.translate(_SIGNS))
    return "".join(
        letter if letter.isascii() else "$" if unicodedata.category(letter) == "Sc" else "~"
        for letter in letters
        if not unicodedata.combining(letter)
    )
