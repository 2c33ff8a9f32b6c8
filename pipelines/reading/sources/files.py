"""Opening an export. Its first bytes tell the format, since extensions often lie."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO, Any

from sojourn.pipelines.reading import limits
from sojourn.pipelines.reading.cells import Sheet
from sojourn.pipelines.reading.sources.columnar import read_parquet
from sojourn.pipelines.reading.sources.decoding import Opener, Spelling, find_encoding, undecodable
from sojourn.pipelines.reading.sources.delimited import read_delimited
from sojourn.pipelines.reading.sources.documents import read_json
from sojourn.pipelines.reading.sources.globs import is_export, is_housekeeping, is_page
from sojourn.pipelines.reading.sources.web_pages import is_markup, read_markup
from sojourn.schemas.errors import InputError

_UNPACKERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ": lzma.open,
    b"BZh": bz2.open,
}
_MAX_PACKINGS = 3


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
        from sojourn.pipelines.reading.workbooks.reader import read_workbook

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
