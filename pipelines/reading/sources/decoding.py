"""Finding the encoding of a text export."""

import codecs
import io
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import IO

from sojourn.pipelines.reading import limits
from sojourn.schemas.errors import InputError

Opener = Callable[[], IO[bytes]]

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WINDOWS_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("cp932", "gb18030", "cp949", "cp950", "cp874"),
)
_OTHER_PAGES = ("cp850", "cp852", "cp866", "mac_roman", "iso8859_2", "koi8_r", "euc_jp")
_BLOCK = 1 << 20
_SAMPLE = 200_000


@dataclass(frozen=True)
class Spelling:
    """What the plant file says of a text export. Its `words` tell one code page from another."""

    encoding: str | None = None
    separator: str | None = None
    words: Sequence[str] = ()


@dataclass(frozen=True)
class Text:
    opener: Opener
    encoding: str
    guessed: bool
    size: int

    def open(self) -> io.TextIOWrapper:
        return io.TextIOWrapper(self.opener(), self.encoding)


def find_encoding(place: str, opener: Opener, spelling: Spelling) -> Text:
    """Look through the whole text once, for its encoding and against the limits.

    A byte-order mark comes first, then `encoding`, then UTF-8 if all of the text is that, then a code page.
    """
    with opener() as stream:
        head = stream.read(4096)
    marked = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
    stated = marked or spelling.encoding or _unmarked_utf16(head)
    size, sample = 0, bytearray()
    for block in _blocks(place, opener):
        size += len(block)
        if not stated and len(sample) < _SAMPLE and not block.isascii() and not _is_utf8(block):
            sample += b"\n".join(line for line in block.splitlines() if not line.isascii()) + b"\n"
    if stated or not sample:
        return Text(opener, stated or "utf-8", False, size)
    if b"\0" in head:
        raise InputError(f"{place}: this is not text or a workbook. Export it as CSV, xlsx, JSON or Parquet.")
    lines = bytes(sample).splitlines()[:2000]
    if sum(map(_is_utf8, lines)) * 2 >= len(lines):
        return Text(opener, "utf-8", False, size)  # Damaged UTF-8: reading it names the line.
    return Text(opener, *_code_page(b"\n".join(lines), spelling.words), size)


def undecodable(place: str, text: Text) -> InputError:
    """The error for a text that is not all in its encoding, with the first such line."""
    with io.TextIOWrapper(text.opener(), text.encoding, errors="replace") as stream:
        line = next((number for number, row in enumerate(stream, 1) if "\ufffd" in row), 1)
    return InputError(
        f"{place}, line {line}: this is not {text.encoding.removesuffix('-sig')} text. If the file is cut "
        'off or mixes encodings, export it again; else set `encoding` in [[logs]], as in encoding = "cp1252".'
    )


def _blocks(place: str, opener: Opener) -> Iterator[bytes]:
    size = rows = 0
    with opener() as stream:
        while block := stream.read(_BLOCK):
            block += stream.readline(_BLOCK)
            size += len(block)
            rows += block.count(b"\n")
            limits.check_bytes(place, size)
            limits.check_rows(place, rows - 100)  # Titles and the header are not rows.
            yield block


def _is_utf8(data: bytes) -> bool:
    """Whether this is UTF-8, leaving aside a character that a block's edge cuts."""
    if len(data) >= _BLOCK:
        data = data.lstrip(bytes(range(0x80, 0xC0))).rstrip(bytes(range(0x80, 0x100)))
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def _unmarked_utf16(head: bytes) -> str | None:
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(len(head) / 8, 10 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _code_page(sample: bytes, words: Sequence[str]) -> tuple[str, bool]:
    """The code page, and whether it is a guess: it is not if it makes the plant file's own words appear."""
    readings = {page: sample.decode(page, "replace") for page in (*_WINDOWS_PAGES, *_OTHER_PAGES)}
    readings = {page: text.casefold() for page, text in readings.items() if "\ufffd" not in text}
    telling = [word.strip("*").casefold() for word in words if not word.isascii()]
    found = {page: sum(word in text for word in telling) for page, text in readings.items()}
    if any(found.values()):
        return max(found, key=found.__getitem__), False
    # Western text has an accent here and there; other scripts turn into runs of them.
    western = readings.get("cp1252", "")
    if western and not re.search(r"[^\0-\x7f]{4}|[a-z][\xa1-\xb1\xb3\xb9\xbc-\xbf][a-z]", western):
        return "cp1252", True
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=list(_WINDOWS_PAGES)).best()
    return (best.encoding if best else next(iter(readings))), True
